// The periods ahead, side by side.

import { h } from "../dom.js";
import * as format from "../format.js";
import { keyLink } from "../route.js";
import { linePlot } from "./plot.js";
import { scaled } from "./series.js";

export function outlookChart(key, ahead, axis, terms) {
  const parts = ahead[0].expected.length;
  const factor = terms.additive ? (terms.perUnit(axis) * parts) / axis.bins : 1;
  const joined = (name) =>
    scaled(
      ahead.flatMap((period) => period[name]),
      factor,
    );
  const label = (at) => {
    const [period, part] = [ahead[Math.floor(at / parts)], Math.floor(at % parts)];
    if (terms.period !== "day") return `${terms.name(period.day)}, part ${part + 1} of ${parts}`;
    return `${format.date(period.day)}, ${[part, part + 1].map((edge) => axis.label((edge * axis.bins) / parts)).join("–")}`;
  };
  const plot = {
    x: joined("expected").map((_, index) => index + 0.5),
    range: [0, ahead.length * parts],
    axis: { ticks: () => [...ahead.keys(), ahead.length].map((index) => index * parts), label },
    lines: [{ label: "Forecast", values: joined("expected"), colour: "accent", width: 1.8 }],
    areas: [
      { label: "90% interval", lower: joined("lower"), upper: joined("upper"), colour: "band" },
    ],
    terms,
    fromZero: terms.fromZero,
    legend: false,
  };
  const total = (period) =>
    h(
      "a",
      {
        href: keyLink(key, period.day),
        title: period.reasons.map(format.reason).join(", ") || null,
        onclick: () => scrollTo(0, 0),
      },
      terms.shortName(period.day),
      period.holiday ? " · holiday" : period.reasons.length > 0 && " *",
      h("b", terms.total(period.total)),
    );
  return [linePlot(`The forecast of ${key.key}`, plot), h("div.totals", ahead.map(total))];
}
