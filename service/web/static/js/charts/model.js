// What a key's models have learned.

import { h, svg } from "../dom.js";
import * as format from "../format.js";
import { card, empty } from "../parts.js";
import { keyLink } from "../route.js";
import { linePlot, swatch } from "./plot.js";
import { extent, scaled } from "./series.js";

const COMPONENTS = 3;
const WEIGHTS = 9;

export function modelCards(key, model, axis, selected, terms) {
  const shape = { x: axis.ends, range: [0, axis.bins], axis };
  const { period } = terms;
  const varies = model.components.length > 1 && model.scores.length > 2;
  const early = () => empty("Not yet", `This needs a few ${period}s that differ.`);
  return [
    h(
      "div.columns.three",
      card(`The mean ${period}`, terms.unit, mean(model, shape, terms)),
      card(
        "Principal components",
        `How ${period}s differ, with shares of variance`,
        varies ? components(model, shape) : early(),
      ),
      card(
        "Scores",
        `The last ${format.count(model.scores.length, period)} on the first two components`,
        varies ? scores(key, model, selected, terms) : early(),
      ),
    ),
    h(
      "div.columns",
      card(
        "Recent forecast errors",
        errorSummary(model, terms),
        model.errors.length ? errors(model, terms) : early(),
      ),
      card(
        "Model weights",
        `What the forecast of the ${model.model} model is made of`,
        weights(model),
      ),
    ),
  ];
}

function mean(model, shape, terms) {
  const values = scaled(model.mean, terms.perUnit(shape.axis));
  const lines = [
    {
      label: `Mean of ${format.count(model.days, terms.period)}`,
      values,
      colour: "accent",
      width: 2,
    },
  ];
  return linePlot("The mean curve", {
    ...shape,
    lines,
    terms,
    fromZero: terms.fromZero,
  });
}

function components(model, shape) {
  const lines = model.components.slice(0, COMPONENTS).map(({ share, curve }, i) => ({
    label: `PC${i + 1} ${format.percent(share)}`,
    values: curve,
    colour: `hue-${i}`,
    width: i ? 1.5 : 2,
    style: [undefined, "dashed", "dotted"][i],
  }));
  const terms = { value: format.fixed, tick: format.compact };
  return linePlot("The principal components", {
    ...shape,
    lines: lines.reverse(),
    terms,
    fromZero: true,
  });
}

function scores(key, model, selected, terms) {
  const [across, up] = [0, 1].map((component) => {
    const [low, high] = extent(
      model.scores.map((day) => day.scores[component]),
      true,
    );
    return (value) => 4 + (92 * (value - low)) / (high - low);
  });
  const [x, y] = [(value) => `${across(value)}%`, (value) => `${100 - up(value)}%`];
  const daily = terms.period === "day";
  const point = ({ day, scores: [first, second] }) => {
    const weekday = daily ? format.weekday(day) : 0;
    const mark =
      weekday < 5
        ? svg("circle.point", { cx: x(first), cy: y(second), r: 4.5 })
        : svg("rect.point", {
            x: x(first),
            y: y(second),
            width: 8,
            height: 8,
            transform: "translate(-4 -4)",
          });
    const link = {
      href: keyLink(key, day),
      tabindex: -1,
      "aria-current": day === selected && "date",
      onclick: () => scrollTo(0, 0),
    };
    return svg(
      "a",
      { ...link, style: `color: var(--hue-${weekday})` },
      svg("title", terms.name(day)),
      mark,
    );
  };
  return [
    svg(
      "svg.scatter",
      { role: "group", "aria-label": "Scores on the first two components" },
      svg("line", { x1: 0, x2: "100%", y1: y(0), y2: y(0) }),
      svg("line", { y1: 0, y2: "100%", x1: x(0), x2: x(0) }),
      model.scores.map(point),
      svg("text", { x: "100%", y: y(0), dy: -5, "text-anchor": "end" }, "PC1"),
      svg("text", { x: x(0), dx: 5, y: 10 }, "PC2"),
    ),
    daily &&
      h(
        "div.legend.tight",
        format.WEEKDAYS.map((name, i) =>
          h("span", swatch(`hue-${i}`, i < 5 ? "dot" : "dot square"), name),
        ),
      ),
  ];
}

function errorSummary({ errors }, terms) {
  const sorted = errors
    .map((error) => error.relative)
    .filter((error) => error != null)
    .sort((a, b) => a - b);
  const parts =
    terms.period === "day" && !terms.monitor.hours ? "hours" : `24ths of a ${terms.period}`;
  const typical = sorted.length ? `; typically ${format.percent(sorted[sorted.length >> 1])}` : "";
  return `Absolute error on ${parts}, over what was observed${typical}`;
}

function errors({ errors }, terms) {
  const ticks = (min, max, pixels) => {
    const step = Math.ceil(((max - min) * 80) / pixels);
    return [...errors.keys()].filter(
      (index) => index % step === step >> 1 && index >= min && index <= max,
    );
  };
  const tickLabel = (at) =>
    (terms.period === "month" ? terms.name : format.shortDate).call(terms, errors[at].day);
  return linePlot("Recent forecast errors", {
    x: [...errors.keys()],
    range: [-0.6, errors.length - 0.4],
    axis: { ticks, tickLabel, label: (at) => terms.name(errors[at].day) },
    lines: [
      {
        label: "Error",
        values: errors.map((error) => error.relative),
        colour: "bar",
        style: "bars",
      },
    ],
    terms: { value: format.percent, tick: format.finePercent },
    fromZero: true,
    legend: false,
  });
}

function weights(model) {
  const sorted = Object.entries(model.weights).sort((a, b) => b[1] - a[1]);
  const rest = sorted.length > WEIGHTS ? sorted.splice(WEIGHTS - 1) : [];
  if (rest.length)
    sorted.push([`${rest.length} others`, rest.reduce((sum, [, weight]) => sum + weight, 0)]);
  const most = Math.max(...sorted.map(([, weight]) => weight));
  const row = ([name, weight]) => [
    h("span", format.words(name)),
    h("i", { style: `width: ${(100 * weight) / most}%` }),
    h("span.number.muted", format.percent(weight)),
  ];
  return h("div.weights", sorted.map(row));
}
