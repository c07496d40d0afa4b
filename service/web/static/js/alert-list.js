import { acknowledgeButton } from "./actions.js";
import { h } from "./dom.js";
import * as format from "./format.js";
import { heading } from "./parts.js";
import { link } from "./route.js";

export const alertLink = (alert) => link("alert", { id: alert.id });

export const alertPill = (alert) =>
  h("span.pill", { class: !alert.end && "firing" }, alert.end ? "Resolved" : "▲ Firing");

/** Alerts about the source belong to no monitor, so they have no local clock. */
export const zoneOf = (alert) => (alert.monitor ? "" : " UTC");

/** The summary, less the key with which it starts; then the cause and the impact. */
export function finding(alert) {
  const leads = alert.key && alert.summary.startsWith(alert.key);
  const text = leads ? alert.summary.slice(alert.key.length).replace(/^:? /, "") : alert.summary;
  return text.charAt(0).toUpperCase() + text.slice(1) + (alert.detail && `. ${alert.detail}`);
}

export function lasted(alert) {
  const seconds = alert.end && format.secondsBetween(alert.start, alert.end);
  return seconds ? format.duration(seconds) : null;
}

export function alertList(alerts, status, { keys = true } = {}) {
  return h(
    "ul.list.alerts",
    alerts.map((alert) => row(alert, status, keys)),
  );
}

/** The first page of some alerts, and a link to all that the same `filter` finds. */
export function alertsCard(title, page, filter, status) {
  const all =
    page.next != null &&
    h("a", { href: link("alerts", filter) }, `All ${format.whole(page.total)}`);
  const list = page.total
    ? alertList(page.items, status, { keys: !filter.key })
    : h("p.empty", "None on record.");
  return h("section.card.flush", heading("h2", title, null, all), list);
}

function row(alert, status, withKey) {
  const facts = [
    format.moment(alert.start) + zoneOf(alert),
    format.words(alert.kind),
    lasted(alert) && `lasted ${lasted(alert)}`,
    alert.severity === "critical" && "critical",
    status.monitors.length > 1 && alert.monitor,
  ];
  const name = withKey && [h("b", h("bdi", alert.key || "Feed")), " · "];
  return h(
    "li",
    alertPill(alert),
    h(
      "div",
      h("a.whole", { href: alertLink(alert) }, name, finding(alert)),
      h("p.muted.small", facts.filter(Boolean).join(" · ")),
    ),
    h("div", (!alert.end || alert.acknowledged) && acknowledgeButton(alert)),
  );
}
