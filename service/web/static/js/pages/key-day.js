// The part of a key's page that is about the chosen period.

import { alertLink, finding } from "../alert-list.js";
import { dayChart, unitOf, windowOf } from "../charts/day.js";
import { known } from "../charts/series.js";
import { h } from "../dom.js";
import * as format from "../format.js";
import { changeMark, choices, iconButton, meter, select, tile } from "../parts.js";
import { amend, keyLink } from "../route.js";

export function dayTiles(key, day, next, terms) {
  const { total } = terms;
  const alerted = day.alerts.length > 0;
  const whole = terms.additive ? "total" : terms.monitor.ratio ? "rate" : "mean";
  const against = (label, value, expected, detail) =>
    tile(
      label,
      [total(value), changeMark(value, expected, terms, alerted)],
      detail ?? (expected == null ? "No forecast" : `${total(expected)} expected`),
    );
  const projected = day.projected?.total != null && day.projected;
  const forecast = tile(
    `Forecast ${whole}`,
    total(day.expected_total),
    day.state === "ahead"
      ? `Provisional until the ${terms.period} begins`
      : `Issued before the ${terms.period} began`,
  );
  return h(
    "dl.tiles",
    against(
      day.state === "open" ? `${terms.current} so far` : format.words(whole),
      day.total,
      day.expected_so_far,
      day.state === "ahead" ? "Not begun" : null,
    ),
    projected
      ? against(
          `Projected ${whole}`,
          projected.total,
          day.expected_total,
          `${total(projected.lower)} to ${total(projected.upper)} · ${total(day.expected_total)} forecast`,
        )
      : forecast,
    tile(
      "Score",
      [format.fixed(day.score), meter(day.score)],
      "1 is the band's edge",
      "The worst departure from the forecast, at any time scale",
    ),
    tile(
      "Depth",
      format.fixed(day.depth),
      "Higher is more typical",
      `How central this ${terms.period}'s errors are among past ones, from 0 to 1`,
    ),
    day.state === "open" &&
      tile(
        terms.following,
        total(next?.total),
        next ? [`Forecast ${whole}`, ...next.reasons.map(format.reason)].join(", ") : "No forecast yet",
      ),
  );
}

export function dayCard(key, day, params, terms) {
  const views = [
    ["intensity", terms.additive ? "Intensity" : "Level"],
    terms.additive && ["cumulative", "Cumulative"],
    ["bins", "Bins"],
  ].filter(Boolean);
  const [view] = views.find(([name]) => name === params.view) ?? views[0];
  const band = day.bands.find((one) => String(one.width) === params.width) ?? day.bands[0];
  const widths = day.bands
    .toSorted((a, b) => a.width - b.width)
    .map((one) => [String(one.width), `${windowOf(day, one)} window`]);
  const tags = [
    day.holiday && h("span.pill", "Holiday"),
    day.maintenance.map((name) => h("span.pill.caution", "Maintenance: ", h("bdi", name))),
    day.excluded && h("span.pill.caution", "Excluded from learning"),
  ];
  // Between two trading sessions, the open period is not today yet.
  const waiting = terms.monitor.hours && key.total == null;
  const names = waiting ? ["Not begun"] : [terms.current, terms.following];
  const name = names[terms.between(key.day, day.day)];
  return h(
    "section.card",
    h(
      "div.heading",
      h(
        "div",
        h("div.row", h("h2", name && `${name} · `, terms.name(day.day)), tags),
        h("p.muted.small", unitOf(day, band, view, terms)),
      ),
      h(
        "div.row",
        view === "intensity" &&
          widths.length > 1 &&
          select("Window", widths, String(band.width), (width) => amend({ width })),
        choices("View", views, view, (chosen) =>
          amend({ view: chosen === "intensity" ? null : chosen }),
        ),
        navigation(key, day, terms),
      ),
    ),
    dayChart(key, day, band, view, terms),
    day.bins.expected && h("p.footnote.reasons", h("b", "Forecast: "), why(day, terms)),
    day.alerts
      .filter(({ alert }) => alert.end)
      .map(({ alert }) =>
        h(
          "p.footnote",
          h(
            "a",
            { href: alertLink(alert) },
            `${format.words(alert.kind)} at ${alert.day === day.day ? terms.time(alert.start) : format.moment(alert.start)}`,
          ),
          ` · ${finding(alert)}`,
        ),
      ),
    h("p.footnote", explanation(key, day, band, terms)),
  );
}

/** Such as "Friday, 1st of the month +22%". */
function why(day, terms) {
  const base = terms.period === "day" ? format.weekdayName(day.day) : terms.period;
  if (!day.reasons.length) return `an ordinary ${base}`;
  return [base, ...day.reasons.map(format.reason)].join(", ");
}

function navigation(key, day, terms) {
  const go = (to, options) => amend({ day: to === key.day ? null : to, width: null }, options);
  // A year that is still being typed is a valid date too.
  const onchange = ({ target }) => target.value >= "1900" && go(target.value, { replace: true });
  return h(
    "div.row.tight",
    iconButton("left", `Previous ${terms.period}`, () => go(day.previous), !day.previous),
    h("input", { type: "date", "aria-label": "Day", value: day.day, onchange }),
    iconButton("right", `Next ${terms.period}`, () => go(day.next), !day.next),
    h("button", { onclick: () => go(key.day), disabled: day.state === "open" }, terms.current),
  );
}

function explanation(key, day, band, terms) {
  const { period } = terms;
  if (!day.bins.exposure.some(Boolean)) return `Shut for the whole ${period}.`;
  if (!day.bins.expected)
    return `There is no forecast of this ${period}: too little had been learned.`;
  if (day.state === "open" && !day.judged && day.previous) {
    const last = h("a", { href: keyLink(key, day.previous) }, `See the last ${period}`);
    return [`Nothing of this ${period} is judged yet. `, last];
  }
  if (day.presumed)
    return "The band is an ordinary day's, since this day is neither in --holidays nor a declared event.";
  if (day.holiday)
    return "On a holiday the band is wider, and each hour is also judged by the day so far.";
  if (known(band.lower) && !known(band.upper))
    return "While a new level is being learned, only silence is judged.";
  if (day.state === "open")
    return key.status === "warming_up"
      ? "The depth band appears when the warm-up is over."
      : key.note;
  if (!known(band.lower)) return `This ${period} has no depth band: the key was still warming up.`;
  return day.state === "closed"
    ? `The forecast and the band are as they were issued, before the ${period} began.`
    : `The forecast and the band are issued anew when the ${period} before has closed.`;
}
