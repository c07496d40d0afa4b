// One alert, with the evidence for it.

import { acceptButton, acknowledgeButton, excludeButton, muteButton } from "../actions.js";
import { alertList, alertPill, finding, lasted, zoneOf } from "../alert-list.js";
import { get } from "../api.js";
import { causeCard, spanTime } from "../causes.js";
import { dayChart, unitOf, windowOf } from "../charts/day.js";
import { bounds } from "../charts/plot.js";
import { h } from "../dom.js";
import * as format from "../format.js";
import { card, changeMark, empty, heading, meter, select, tile } from "../parts.js";
import { amend, keyLink, link } from "../route.js";
import { Terms } from "../terms.js";

const PEERS_SHOWN = 20;
const BY_SLICE =
  "One slice was far from its own usual rate. That shows sooner than in the whole curve, which need not leave its band.";
const MEANINGS = {
  shape:
    "The total was normal, but it came at the wrong hours. That is judged at the close, on the whole curve, which need not leave the band at any one time.",
  level_shift:
    "Several periods in a row were on the same side of their forecasts, so the model has moved to the new level. No one of them need leave the band.",
  source_unreachable:
    "The source did not answer. Event time stands still meanwhile, so no key is judged silent, and the backlog is counted when it arrives.",
  consumer_stalled:
    "The source has messages that are not being read. Event time stands still meanwhile, so no key is judged silent.",
  feed_silent:
    "The source answers and is read to its end, but no key has events. The fault is likely to be upstream, so the keys' own silences are not sent.",
  data_lost:
    "The source deleted events before they were read. That time counts as missing, not as zero.",
  test: "This alert was raised on request, to try the receivers.",
};

export async function alertPage(params, status) {
  const alert = await get(`alerts/${encodeURIComponent(params.id)}`);
  const title = `${format.words(alert.kind)}: ${alert.key || "the feed"}`;
  if (!alert.key) {
    return {
      title,
      content: [
        top(alert, "Feed"),
        h("dl.tiles", timing(alert)),
        card("What it means", null, h("p", MEANINGS[alert.kind])),
      ],
    };
  }
  const asked = { monitor: alert.monitor, key: alert.key };
  const expired = (error) => (error.status === 404 ? null : Promise.reject(error));
  const [key, day, found, scope] = await Promise.all([
    get("key", asked),
    get("key/day", { ...asked, day: alert.day }).catch(expired),
    get(`alerts/${encodeURIComponent(alert.id)}/explanation`),
    get(`alerts/${encodeURIComponent(alert.id)}/scope`, { limit: params.peers ?? PEERS_SHOWN }),
  ]);
  const terms = new Terms(status, alert.monitor);
  const name = h("a", { href: keyLink(key, day?.day) }, h("bdi", key.key));
  const content = [
    top(
      alert,
      name,
      muteButton(key),
      day && excludeButton(key, day, terms),
      !alert.end && acceptButton(key, terms),
    ),
    h("dl.tiles", figures(alert, terms), timing(alert)),
    found?.slices.length > 0 && causeCard(found, terms, otherSpan(alert, found, terms)),
    day
      ? evidence(alert, key, day, terms, params.width)
      : h(
          "section.card",
          empty("The curve is no longer kept", "It is older than the retention of curves."),
        ),
    scope.summary && together(alert, scope, status),
  ];
  return { title, content };
}

function otherSpan({ monitor, key }, found, terms) {
  const [from, to] = [found.since, found.until].map((moment) => spanTime(moment, terms));
  const span = { day: found.since.slice(0, 10), from, to: to === "00:00" ? null : to };
  return h("a", { href: link("key", { monitor, key, ...span }) }, "Explain another span");
}

function together(alert, { summary, alerts }, status) {
  const peers = Math.min(alerts.total, 1000);
  const all =
    alerts.items.length < peers &&
    h("a", { href: link("alert", { id: alert.id, peers }) }, `Show ${format.whole(peers)}`);
  return h(
    "section.card.flush",
    heading("h2", `${summary} departed together`, "The same way, from about the same time", all),
    alertList(alerts.items, status),
  );
}

function top(alert, name, ...actions) {
  return h(
    "div.heading",
    h(
      "div",
      h("div.row", h("h1", name, ` · ${format.words(alert.kind)}`), alertPill(alert)),
      h("p.muted", finding(alert)),
    ),
    h("div.row", acknowledgeButton(alert), actions),
  );
}

function figures(alert, terms) {
  const span = `From ${terms.time(alert.since)} until it fired`;
  return [
    tile(
      "Observed",
      [terms.total(alert.observed), changeMark(alert.observed, alert.expected, terms, true)],
      span,
    ),
    tile(
      "Expected",
      terms.value(alert.expected),
      alert.opened_by === "slice"
        ? "Found in one slice, not by a band"
        : `Band: ${bounds(alert.lower, alert.upper, terms.value)}`,
    ),
    alert.impact != null &&
      tile(
        "Impact",
        (alert.impact > 0 ? "+" : "") + terms.impact(alert.impact),
        `${format.words(terms.impactUnit)}, ${alert.end ? "in all" : "so far"}`,
      ),
    tile(
      "Score",
      [format.fixed(alert.score), meter(alert.score)],
      "At its worst; 1 is the band's edge",
    ),
  ];
}

function timing(alert) {
  const at = (moment) => format.time(moment) + zoneOf(alert);
  const told = `${format.words(alert.severity)} · ${alert.notified ? "sent" : "recorded, not sent"}`;
  return [
    tile("Fired", at(alert.start), [format.fullDate(alert.start), h("br"), told]),
    tile(
      "Resolved",
      alert.end ? at(alert.end) : "Not yet",
      alert.end && [format.fullDate(alert.end), h("br"), lasted(alert) && `After ${lasted(alert)}`],
    ),
  ];
}

function evidence(alert, key, day, terms, chosen) {
  const width = day.alerts.find((span) => span.alert.id === alert.id)?.width;
  const left = day.bands.find((one) => one.width === width) ?? day.bands[0];
  // A slice's alert left no band, and its own few minutes of the whole curve are mostly noise.
  const widest = day.bands.reduce((one, other) => (other.width > one.width ? other : one), left);
  const first = alert.opened_by === "slice" ? widest : left;
  const band = day.bands.find((one) => String(one.width) === chosen) ?? first;
  const widths = day.bands.map((one) => [String(one.width), `${windowOf(day, one)} window`]);
  const own = { ...day, alerts: day.alerts.filter((span) => span.alert.id === alert.id) };
  const why = `Each ${terms.period} is watched over several windows at once. It was in the one of ${windowOf(day, left)} that the curve left the band that was issued before the ${terms.period} began.`;
  return h(
    "section.card",
    heading(
      "h2",
      `Evidence · ${terms.name(day.day)}`,
      unitOf(day, band, "intensity", terms),
      widths.length > 1 &&
        select("Window", widths, String(band.width), (width) => amend({ width })),
      h("a", { href: keyLink(key, day.day) }, `Open this ${terms.period}`),
    ),
    dayChart(key, own, band, "intensity", terms),
    h("p.footnote", alert.opened_by === "slice" ? BY_SLICE : (MEANINGS[alert.kind] ?? why)),
  );
}
