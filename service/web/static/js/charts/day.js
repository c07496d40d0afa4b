// One period against its forecast, in three views.

import * as format from "../format.js";
import { Axis } from "./axis.js";
import { linePlot } from "./plot.js";
import { known, outside, running, runs, scaled, trimmed } from "./series.js";

const CURVES = ["observed", "expected", "lower", "upper", "median", "projected"];
const LEAST_SHADE = 1 / 400;

export const axisOf = (day) => new Axis(day.axis, day.day);

export const windowOf = (day, band) => format.duration(band.width * axisOf(day).binSeconds);

export function dayChart(key, day, band, view, terms) {
  const axis = axisOf(day);
  const drawn = { intensity, cumulative, bins }[view](day, band, terms.perUnit(axis));
  const observed = drawn.lines.find((line) => line.label === "Observed").values;
  const plot = {
    ...drawn,
    subject: JSON.stringify([key.monitor, key.key, day.day]),
    x: axis.ends,
    range: [0, axis.bins],
    axis,
    terms,
    fromZero: terms.fromZero,
    shades: shades(day, terms),
    marks: marks(day, axis, observed, view === "intensity" && outside(band).curve, terms),
  };
  return linePlot(`${key.key} on ${terms.name(day.day)}, against its forecast`, plot, "tall");
}

/** What the vertical axis of a view measures. */
export function unitOf(day, band, view, terms) {
  if (view === "cumulative") return `${terms.quantity}, running total`;
  if (view === "bins")
    return `${terms.quantity} in each bin of ${format.duration(axisOf(day).binSeconds)}`;
  return `${terms.unit}, in a moving window of ${windowOf(day, band)}`;
}

function intensity(day, band, factor) {
  const settled = Math.min(band.width - 1, Math.floor(day.axis.bins / 8));
  const real = trimmed(
    Object.fromEntries(CURVES.map((name) => [name, scaled(band[name], factor)])),
    settled,
  );
  const { curve, edge } = outside(real);
  return {
    lines: [...curves(real, day.judged), { values: curve, colour: "alert", width: 2.4 }],
    areas: [
      {
        label: day.state === "ahead" ? "Depth band, provisional" : "Depth band",
        lower: real.lower,
        upper: real.upper,
        colour: "band",
        edge: "band-edge",
      },
      { lower: curve, upper: edge, colour: "alert-fill" },
    ],
    settled,
  };
}

function cumulative(day) {
  const { observed, expected, median, projected } = day.bins;
  const totals = {
    observed: running(observed, day.judged),
    expected: running(expected),
    median: running(median),
    projected: running(projected),
  };
  return { lines: curves(totals, day.judged), areas: [fan(day, totals)] };
}

function bins(day) {
  const { observed, expected, lower, upper } = day.bins;
  return {
    lines: [
      { label: "Observed", values: observed, colour: "bar", style: "bars" },
      { label: "Forecast", values: expected, colour: "ink", width: 1.2 },
    ],
    areas: [{ label: "90% interval of a bin", lower, upper, colour: "band", edge: "band-edge" }],
  };
}

function curves({ observed, expected, median, projected }, judged) {
  const rest = projected?.map((value, bin) => (judged && bin >= judged - 1 ? value : null));
  return [
    { label: "Moving median", values: median, colour: "median", style: "dotted" },
    { label: "Forecast", values: expected, colour: "forecast", width: 1.3 },
    { label: "Projection", values: rest, colour: "accent", style: "dashed" },
    { label: "Observed", values: observed, colour: "accent", width: 2.2 },
  ];
}

/** The close's interval, reached in step with the volume that is still to come. */
function fan({ projected: close, judged }, { projected }) {
  if (close?.lower == null || close.upper == null || !judged) return null;
  const toCome = projected.at(-1) - projected[judged - 1];
  const side = (bound) =>
    projected.map((total, bin) =>
      bin < judged - 1 || !toCome
        ? null
        : total + ((bound - close.total) * (total - projected[judged - 1])) / toCome,
    );
  return {
    label: "To the close's 90% interval",
    lower: side(close.lower),
    upper: side(close.upper),
    colour: "band",
  };
}

function shades({ axis, bins: { exposure, observed }, judged, alerts }, terms) {
  const where = (label, colour, test) =>
    runs(axis.bins, test).map(([from, to]) => ({ label, colour, from, to }));
  const sparse = terms.monitor.measure === "mean" && known(observed);
  return [
    ...where(
      terms.monitor.hours ? "Shut" : "Skipped by the clocks",
      "missing",
      (bin) => exposure[bin] === 0,
    ),
    ...where("Repeated by the clocks", "caution-wash", (bin) => exposure[bin] > 1.01),
    ...where(
      "No data",
      "missing",
      (bin) => !sparse && bin < judged && exposure[bin] > 0 && observed[bin] == null,
    ),
    ...alerts.map(({ since, until }) => ({
      label: "Alert",
      colour: "alert-wash",
      cap: "alert",
      from: since,
      to: Math.max(until, since + axis.bins * LEAST_SHADE),
    })),
  ];
}

function marks(day, axis, observed, departed, terms) {
  const fired = day.alerts
    .filter((span) => span.fired != null)
    .map((span) => ({
      at: span.fired,
      label: `${format.words(span.alert.kind)} ${terms.time(span.alert.start)}`,
      colour: "alert",
      value: departed && departed[span.fired - 1] != null ? observed[span.fired - 1] : null,
    }));
  const firing = day.alerts.some((span) => !span.alert.end);
  const now = {
    at: day.judged,
    label: axis.label(day.judged),
    colour: firing ? "alert" : "accent",
    value: observed[day.judged - 1],
    bare: true,
  };
  return day.state === "open" && day.judged ? [...fired, now] : fired;
}
