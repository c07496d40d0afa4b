// What stands above every page.

import { alertLink, zoneOf } from "./alert-list.js";
import { h } from "./dom.js";
import * as format from "./format.js";
import { iconButton } from "./parts.js";
import { link } from "./route.js";

export const keysWith = (status, state) =>
  status.monitors.reduce((sum, monitor) => sum + monitor.keys[state], 0);

export const firing = (status) => keysWith(status, "firing") + status.health.length;

/** The monitor whose event time is furthest on. */
export function foremost(status) {
  const begun = status.monitors.filter((monitor) => monitor.watermark);
  return begun.sort((a, b) => Date.parse(b.watermark) - Date.parse(a.watermark))[0];
}

export function topBar(page, status, answering) {
  const tab = (to, label, pages, badge) =>
    h("a", { href: link(to), "aria-current": pages.includes(page) && "page" }, label, badge);
  const alarms =
    status && firing(status) > 0 && h("span.pill.firing", format.whole(firing(status)));
  return h(
    "div.bar",
    h(
      "a.brand",
      { href: link("") },
      h("img", { src: "static/icon.svg", alt: "", width: 26, height: 26 }),
      "daycurve",
    ),
    h(
      "nav",
      tab("", "Overview", ["", "key"]),
      tab("alerts", "Alerts", ["alerts", "alert"], alarms),
      tab("events", "Calendar", ["events"]),
      tab("feed", "Feed", ["feed"]),
    ),
    status?.monitors.some((monitor) => monitor.simulated) &&
      h("span.pill.caution", "Simulated data"),
    status && eventClock(status, answering),
    iconButton("theme", "Switch between light and dark", () =>
      dispatchEvent(new Event("themetoggle")),
    ),
  );
}

export function notices(status, trouble) {
  const stale =
    trouble &&
    h(
      "p",
      h("b", `${trouble.message}. `),
      status && "What you see may be out of date. ",
      "Trying again…",
    );
  const outage = (alert) =>
    h(
      "div.notice.firing",
      h(
        "p",
        h("b", `▲ ${format.words(alert.kind)} since ${format.time(alert.since)}${zoneOf(alert)}. `),
        alert.summary,
      ),
      h("a", { href: alertLink(alert) }, "Details"),
    );
  return [stale && h("div.notice.caution", { role: "alert" }, stale), status?.health.map(outage)];
}

function eventClock(status, answering) {
  const monitor = foremost(status);
  if (!monitor) return null;
  const live = status.live && answering;
  const date = (live ? format.date : format.fullDate)(monitor.watermark);
  const when = h("span", h("span.date", `${date}, `), format.time(monitor.watermark));
  const title = `Events are complete up to this time, in ${monitor.timezone}`;
  return h(
    "span.clock",
    { class: live && "live", title },
    h("span.state", live ? "Live ·" : "Data ends"),
    when,
  );
}
