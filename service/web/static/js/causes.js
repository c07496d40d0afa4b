// The slices that explain a span, observed against expected.

import { get } from "./api.js";
import { h } from "./dom.js";
import * as format from "./format.js";
import { heading } from "./parts.js";
import { amend } from "./route.js";

const SLICES_SHOWN = 5;

/** An alert's own explanation. `aside` stands beside the title. */
export function causeCard(found, terms, aside) {
  const title = found.finding === "cause" ? "Cause" : "Slices";
  return h(
    "section.card.flush",
    heading("h2", title, about(found, terms), aside),
    ranking(found, terms),
  );
}

/** Of the span in the address's `from` and `to`, once there is one. */
export async function explainCard(key, day, params, terms) {
  const asked = params.from || params.to;
  const query = {
    monitor: key.monitor,
    key: key.key,
    day: day.day,
    from: params.from,
    to: params.to,
  };
  const refused = (error) =>
    error.status === 400 ? { refusal: error.message } : Promise.reject(error);
  const found = asked && (await get("key/explanation", query).catch(refused));
  const answered = found && !found.refusal;
  const subtitle = answered
    ? about(found, terms)
    : `Which ${terms.monitor.by.join(" or ")} differs from its usual self, in any span of this ${terms.period}.`;
  return h(
    "section.card.flush.explain",
    heading("h2", "Explain", subtitle, spanForm(day, params, terms)),
    found?.refusal && h("p.verdict.bad", `${found.refusal}.`),
    answered && [h("p.verdict", found.sentence), ranking(found, terms)],
  );
}

/** A moment as the form and the API take it. */
export const spanTime = (moment, terms) =>
  terms.period === "day" ? format.time(moment) : moment.slice(0, 16);

function spanForm(day, params, terms) {
  const daily = terms.period === "day";
  const onsubmit = (event) => {
    event.preventDefault();
    const form = new FormData(event.target);
    amend({ from: form.get("from") || (daily ? "00:00" : `${day.day}T00:00`), to: form.get("to") });
  };
  // What is typed goes into the address at once, or the next redraw would undo it.
  const field = (name, label) =>
    h(
      "label",
      label,
      h("input", {
        type: daily ? "time" : "datetime-local",
        name,
        value: params[name] ?? "",
        onchange: ({ target }) => amend({ [name]: target.value }, { replace: true }),
      }),
    );
  return h(
    "form.row",
    { onsubmit },
    field("from", "From"),
    field("to", "to"),
    h("button", "Explain"),
  );
}

function about(found, terms) {
  const span = `${terms.time(found.since)} to ${terms.time(found.until).replace(/^00:00/, "24:00")}`;
  const days = found.compared_with.map(format.shortDate).join(", ");
  return days ? `${span}, against the same hours of ${days}` : span;
}

function ranking(found, terms) {
  const slices = found.slices.slice(0, SLICES_SHOWN);
  if (found.rest) slices.splice(slices.filter((slice) => slice.cause).length, 0, found.rest);
  if (!slices.length) return null;
  const byShare = ({ change }) => change === "mix" || change === "outcome";
  const figures = (slice) =>
    byShare(slice)
      ? [slice.events / found.events, slice.expected_events / found.events]
      : [slice.observed, slice.expected];
  const most = Math.max(...slices.flatMap(figures).map(Math.abs));
  const row = (slice) => {
    const [observed, expected] = figures(slice);
    const show = byShare(slice) ? format.share : terms.total;
    const width = (value) => `${(100 * Math.abs(value)) / most}%`;
    return h(
      "li",
      { class: slice.cause && "cause" },
      h("div.row.tight", name(slice.where), slice.cause && h("span.pill.firing", "Cause")),
      h(
        "div.bars",
        { "aria-hidden": "true" },
        h("i", { style: `width: ${width(observed)}` }),
        expected != null && h("b", { style: `left: ${width(expected)}` }),
      ),
      h("div.number", h("b", show(observed)), h("span.muted", ` usually ${show(expected)}`)),
      h("div.number.events.muted", format.whole(slice.events)),
      h("div.number.part", format.wholePercent(slice.share)),
    );
  };
  const what = byShare(slices[0]) ? "Share of the events" : terms.quantity;
  return h(
    "ul.list.slices",
    h(
      "li.labels",
      h("div", "Slices, the likeliest first; they overlap"),
      h("div", `${what}; the tick is what is usual`),
      h("div"),
      h("div.number", "Events"),
      h("div.number", "Of the change"),
    ),
    slices.map(row),
  );
}

const name = (where) =>
  h(
    "span",
    !Object.keys(where).length && "Everything else",
    Object.entries(where).map(([dimension, value], index) => [
      h("span.muted", `${index ? " & " : ""}${dimension} `),
      h("b", h("bdi", value || "(blank)")),
    ]),
  );
