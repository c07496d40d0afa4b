// The small pieces that pages share.

import { h, svg } from "./dom.js";
import * as format from "./format.js";
import { amend } from "./route.js";

const ICONS = {
  left: "M10 3 5 8l5 5",
  right: "m6 3 5 5-5 5",
  theme: "M13.5 9.5A5.8 5.8 0 0 1 6.5 2.5a5.8 5.8 0 1 0 7 7z",
};
const STATUS = {
  firing: "▲ Firing",
  normal: "Normal",
  not_judged: "Not judged",
  warming_up: "Warming up",
  gone: "Gone",
};

export function iconButton(icon, label, onclick, disabled = false) {
  const picture = svg("svg.icon", { viewBox: "0 0 16 16" }, svg("path", { d: ICONS[icon] }));
  return h("button.square", { "aria-label": label, title: label, onclick, disabled }, picture);
}

export const statusPill = ({ status, score }) =>
  h(
    "span.pill",
    { class: status },
    status === "normal" && score > 1 ? "Back to normal" : STATUS[status],
  );

export function heading(tag, title, subtitle, ...aside) {
  const about = subtitle && h("p.muted", { class: tag === "h2" && "small" }, subtitle);
  return h("div.heading", h("div", h(tag, title), about), aside.length > 0 && h("div.row", aside));
}

export const card = (title, subtitle, ...content) =>
  h("section.card", heading("h2", title, subtitle), content);

export const empty = (title, ...text) => h("div.empty", h("h2", title), h("p", text));

export const warmStart = () => [
  "To start warm, give a new state some history with ",
  h("code", "daycurve replay"),
  " before you run on it.",
];

export const tile = (label, figure, detail, title) =>
  h("div.tile", { title }, h("dt", label), h("dd.figure", figure), h("dd.detail", detail));

export function changeMark(value, expected, terms, bad) {
  const text = terms.change(value, expected);
  return text && h("span.change", { class: bad && "bad" }, text);
}

/** A score as a bar, whose tick is the band's edge. */
export function meter(score) {
  if (score == null) return null;
  return h(
    "span.meter",
    { class: score > 1 && "over" },
    h("i", { style: `width: ${Math.min(score, 2) * 50}%` }),
  );
}

/** Buttons for one of the address's parameters. Each option is a value and its label. */
export function choices(label, options, current, choose) {
  const button = ([value, text]) =>
    h("button", { "aria-pressed": String(value === current), onclick: () => choose(value) }, text);
  return h("div.choices", { role: "group", "aria-label": label }, options.map(button));
}

export function select(label, options, current, choose) {
  const option = ([value, text]) => h("option", { value, selected: value === current }, text);
  return h(
    "select",
    { "aria-label": label, onchange: (event) => choose(event.target.value) },
    options.map(option),
  );
}

export function pager(page, offset, size) {
  if (!offset && page.next == null) return null;
  const turn = (to) => () => {
    amend({ offset: to || null });
    scrollTo(0, 0);
  };
  const range = `${format.whole(offset + 1)}–${format.whole(offset + page.items.length)}`;
  return h(
    "div.pager",
    page.items.length > 0 && `${range} of ${format.whole(page.total)}`,
    iconButton(
      "left",
      "Previous page",
      turn(Math.max(Math.min(offset, page.total) - size, 0)),
      !offset,
    ),
    iconButton("right", "Next page", turn(page.next), page.next == null),
  );
}
