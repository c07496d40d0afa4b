// The way of events in and of alerts out.

import { h } from "../dom.js";
import * as format from "../format.js";
import { foremost } from "../frame.js";
import { empty, heading } from "../parts.js";
import { Terms } from "../terms.js";

const TROUBLES = {
  source_unreachable: "Unreachable",
  consumer_stalled: "Stalled",
  feed_silent: "Silent",
};
const BEHIND_SECONDS = 300;

/** A monitor that keeps only some events is not failing when it passes over the rest. */
export const rejected = (status) =>
  Math.max(
    0,
    ...status.monitors.map(({ rejects }) =>
      Object.entries(rejects).reduce((sum, [why, n]) => sum + (why === "filtered" ? 0 : n), 0),
    ),
  );

export function feedHealth(status) {
  const [trouble] = status.health;
  if (trouble)
    return {
      bad: true,
      word: TROUBLES[trouble.kind] ?? format.words(trouble.kind),
      detail: `For ${format.duration(format.secondsBetween(trouble.since, status.now))}`,
    };
  if (!status.live) return { word: "Not live", detail: "Nothing is adding to this state" };
  if (status.sinks.some((sink) => sink.failures))
    return { bad: true, word: "Not sending", detail: "A receiver refuses alerts" };
  const watermark = foremost(status)?.watermark;
  if (!watermark) return { word: "Waiting", detail: "No events yet" };
  const behind = Math.max(format.secondsBetween(watermark, status.now), 0);
  const lag = status.sources.reduce((sum, source) => sum + source.lag, 0);
  const word = behind < BEHIND_SECONDS ? "Healthy" : lag ? "Catching up" : "Behind";
  return {
    word,
    detail: `${format.duration(behind)} behind the clock${lag ? ` · lag ${format.number(lag)}` : ""}`,
  };
}

export function feedPage(_, status) {
  const { word, detail } = feedHealth(status);
  const sources = status.sources.map((source) => {
    const heard = `heard ${format.duration(Math.max(format.secondsBetween(source.confirmed_at, status.now), 0))} ago`;
    if (source.source.startsWith("files:")) return pair("A replay of files", "", heard);
    return pair(
      source.source,
      source.lag == null ? "" : `lag ${format.whole(source.lag)}`,
      `${format.count(source.partitions, "partition")} · ${heard}`,
    );
  });
  const sinks = status.sinks.map((sink) => {
    const failing =
      sink.failures > 0 &&
      h("span.bad", `${format.count(sink.failures, "failure")} in a row: ${sink.error}`);
    return pair(sink.sink, `${format.whole(sink.waiting)} waiting`, failing);
  });
  const content = [
    heading("h1", "Feed", `${word} · ${detail}`),
    h(
      "div.columns",
      h(
        "div.stack",
        status.monitors.map((monitor) => monitorCard(monitor, status)),
      ),
      h(
        "div.stack",
        listCard("Sources", null, sources, "Nothing has been read into this state."),
        listCard("Receivers", null, sinks, "Alerts are recorded here, and sent nowhere."),
      ),
    ),
    h(
      "p.footnote",
      `daycurve ${status.version} · `,
      h("a", { href: "metrics" }, "Metrics"),
      " · ",
      h("a", { href: "openapi.json" }, "OpenAPI"),
    ),
  ];
  return { title: "Feed", content };
}

function monitorCard(monitor, status) {
  const rejects = Object.entries(monitor.rejects).sort((a, b) => b[1] - a[1]);
  const rows = [
    pair("Complete up to", monitor.watermark ? format.moment(monitor.watermark) : format.NOTHING),
    pair("Keys", format.whole(Object.values(monitor.keys).reduce((a, b) => a + b))),
    pair("Events used", format.whole(monitor.events)),
    delayRows(monitor.delays),
    rejects.map(([reason, events]) =>
      pair(`Set aside: ${reason.replaceAll("_", " ")}`, format.whole(events)),
    ),
    rejects.length
      ? h(
          "li.muted.small",
          h("span", "To see the faulty ones, run ", h("code", "daycurve export rejects")),
        )
      : pair("Set aside", "0"),
  ];
  return listCard(`Monitor ${monitor.name}`, new Terms(status, monitor.name).describe(), rows);
}

/** Shares that came within the same time are told once, by the largest. */
function delayRows(delays) {
  const distinct = delays.filter(({ seconds }, at) => seconds !== delays[at + 1]?.seconds);
  return distinct.map(({ share, seconds }, at) =>
    pair(
      `${+(100 * share).toFixed(1)}% of events arrive`,
      seconds ? `within ${format.duration(seconds)}` : "on time",
      at === 0 && "Over the last seven days",
    ),
  );
}

const pair = (name, value, detail) =>
  h("li", h("div", name, detail && h("p.muted.small", detail)), h("span.number", value));

const listCard = (title, subtitle, rows, ifNone) =>
  h(
    "section.card.flush",
    heading("h2", title, subtitle),
    rows.length ? h("ul.list.pairs", rows) : empty("None", ifNone),
  );
