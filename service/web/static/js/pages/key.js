import { acceptButton, acknowledgeButton, excludeButton, muteButton } from "../actions.js";
import { alertLink, alertsCard, finding } from "../alert-list.js";
import { get, getOnce } from "../api.js";
import { explainCard } from "../causes.js";
import { Axis } from "../charts/axis.js";
import { CALENDAR_SIZE, calendar } from "../charts/calendar.js";
import { modelCards } from "../charts/model.js";
import { outlookChart } from "../charts/outlook.js";
import { h } from "../dom.js";
import * as format from "../format.js";
import { card, heading, statusPill, warmStart } from "../parts.js";
import { Terms } from "../terms.js";
import { declareButton } from "./events.js";
import { dayCard, dayTiles } from "./key-day.js";

const ALERTS_SHOWN = 5;

export async function keyPage(params, status) {
  const asked = { monitor: params.monitor, key: params.key };
  const [key, day, alerts, events] = await Promise.all([
    get("key", asked),
    get("key/day", { ...asked, day: params.day }),
    get("alerts", { ...asked, limit: ALERTS_SHOWN }),
    get("events", asked),
  ]);
  const terms = new Terms(status, key.monitor);
  const size = CALENDAR_SIZE[terms.period];
  const offset = Math.floor(Math.max(terms.between(day.day, key.day) - 1, 0) / size) * size;
  // These change only when a period closes or an operator steps in.
  const stamp = [key.day, key.revision, events];
  const [days, ahead] = await Promise.all([
    getOnce("key/days", { ...asked, limit: size, offset }, stamp),
    getOnce("key/outlook", asked, stamp),
  ]);
  // After the outlook, which leaves the key's models in the server's cache.
  const model = await getOnce("key/model", asked, stamp);
  const { period } = terms;
  const axis = new Axis(day.axis, day.day, false);
  const explainable = terms.monitor.by.length > 0 && day.state !== "ahead";
  const explained = explainable && (await explainCard(key, day, params, terms));
  const content = [
    title(key, day, status, terms),
    banner(
      key,
      day,
      alerts.items.find((alert) => alert.id === key.alert),
    ),
    h(
      "div.stack.chart-first",
      dayTiles(key, day, ahead[0], terms),
      dayCard(key, day, params, terms),
    ),
    explained,
    ahead.length > 0 &&
      card(
        `The next ${ahead.length} ${period}s`,
        `${terms.unit}, with a 90% interval, and each ${period}'s ${terms.additive ? "total" : "mean"}`,
        outlookChart(key, ahead, axis, terms),
      ),
    days.items.length > 0 &&
      card(
        `Past ${period}s`,
        `Each ${period}'s worst departure from its forecast. Choose one to see it.`,
        calendar(key, days.items, day.day, terms),
      ),
    alertsCard("Alerts", alerts, asked, status),
    model.days > 0 && [
      h("div.section", heading("h2", "What the model has learned")),
      modelCards(key, model, axis, day.day, terms),
    ],
  ];
  return { title: key.key, content };
}

function title(key, day, status, terms) {
  const muted =
    key.mute &&
    h(
      "span.pill",
      `Muted for ${format.duration(format.secondsBetween(status.now, key.mute.until))}`,
    );
  const about = [status.monitors.length > 1 && key.monitor, terms.describe()]
    .filter(Boolean)
    .join(" · ");
  return h(
    "div.heading",
    h("div", h("div.row", h("h1", h("bdi", key.key)), statusPill(key), muted), h("p.muted", about)),
    h(
      "div.row",
      muteButton(key),
      declareButton(status, key, day.day),
      excludeButton(key, day, terms),
      key.expected_total != null && acceptButton(key, terms),
    ),
  );
}

function banner(key, day, alert) {
  if (alert) {
    const lead = day.state === "open" ? format.words(alert.kind) : "Firing now";
    const evidence = h("a.button", { href: alertLink(alert) }, "Evidence");
    return h(
      "div.notice.firing",
      h("p", h("b.bad", `${lead} · `), finding(alert)),
      h("div.row", evidence, acknowledgeButton(alert)),
    );
  }
  if (key.status === "normal") return null;
  const hint = key.note.startsWith("Warming") && [" ", warmStart()];
  return h("div.notice.caution", h("p", key.note, hint));
}
