// Declared events: the list, and the forms that add to it.

import { send } from "../actions.js";
import { get } from "../api.js";
import { ask } from "../dialog.js";
import { h } from "../dom.js";
import * as format from "../format.js";
import { empty, heading, pager } from "../parts.js";

const PAGE_SIZE = 25;

export async function eventsPage(params, status) {
  const events = await get("events", { offset: params.offset, limit: PAGE_SIZE });
  const none = empty(
    "No event is declared",
    "Declare a campaign, a closure or a maintenance window, past or future, so that it neither alerts nor is learned as an ordinary day.",
  );
  const content = [
    heading(
      "h1",
      "Calendar",
      `${format.count(events.total, "declared event")}, the latest first`,
      ...(status.monitors.length ? [importButton(status), declareButton(status)] : []),
    ),
    h(
      "section.card.flush",
      events.items.length
        ? h(
            "ul.list.pairs",
            events.items.map((event) => eventRow(event, status)),
          )
        : none,
      pager(events, +params.offset || 0, PAGE_SIZE),
    ),
  ];
  return { title: "Calendar", content };
}

/** With a `key` and a `day`, the form starts from them. */
export function declareButton(status, key, day) {
  const onclick = async () => {
    const answer = await ask(
      "Declare an event",
      "Events of one name teach each other. Times are the monitor's; without them, whole days count.",
      "Declare",
      field("Name", { name: "name", required: true, maxlength: 200 }),
      h(
        "div.fields",
        field("First day", { name: "first", type: "date", required: true, value: day }),
        field("From", { name: "from", type: "time" }),
        field("Last day", { name: "last", type: "date" }),
        field("Until", { name: "until", type: "time" }),
      ),
      sharedFields(status, key),
    );
    if (!answer) return;
    const { name, first, from, last, until } = answer;
    const at = (date, time) => (time ? `${date}T${time}` : date);
    const span = { start: at(first, from), end: at(last || first, until) };
    send("events", { name, ...span, ...options(answer, key) }, `${name} is declared.`);
  };
  return h("button", { onclick }, "Declare event");
}

function importButton(status) {
  const onclick = async () => {
    const answer = await ask(
      "Import a calendar",
      "Each entry of an iCalendar file, of up to 60 kB, becomes an event under its title.",
      "Import",
      field("File", { name: "file", type: "file", accept: ".ics,text/calendar", required: true }),
      sharedFields(status),
    );
    if (!answer) return;
    send("events/import", { calendar: await answer.file.text(), ...options(answer) }, "Imported.");
  };
  return h("button", { onclick }, "Import calendar");
}

const field = (label, attributes) => h("label", label, h("input", attributes));

function sharedFields(status, key) {
  const names = status.monitors.map(({ name }) => h("option", name));
  // The server reads a pattern, and this key's own wildcards must match nothing else.
  const keys = key ? key.key.replace(/[*?[]/g, "[$&]") : "*";
  return [
    !key && names.length > 1 && h("label", "Monitor", h("select", { name: "monitor" }, names)),
    h(
      "div.fields",
      field("Keys, such as ATM-*", { name: "keys", value: keys, required: true }),
      field("Expected change, %", { name: "change", type: "number", min: -100, step: "any" }),
    ),
    h(
      "label.check",
      h("input", { name: "silence", type: "checkbox" }),
      "A maintenance window: judge nothing",
    ),
  ];
}

const options = ({ monitor, keys, change, silence }, key) => ({
  monitor: key?.monitor ?? monitor,
  keys,
  size: change === "" || silence ? null : 1 + change / 100,
  silence: Boolean(silence),
});

function eventRow(event, status) {
  const { id, monitor, name, keys, size } = event;
  const about = [
    spanOf(event),
    keys === "*" ? "all keys" : keys,
    status.monitors.length > 1 && monitor,
    size != null && `${format.factor(size)} expected`,
  ];
  const onclick = async () => {
    if (await ask(`Remove ${name}?`, "Its days are ordinary days again.", "Remove"))
      send("events/remove", { monitor, id }, `${name} is removed.`);
  };
  return h(
    "li",
    h(
      "div",
      h("div.row", h("b", h("bdi", name)), event.silence && h("span.pill", "Maintenance")),
      h("p.muted.small", about.filter(Boolean).join(" · ")),
    ),
    id ? h("button", { onclick }, "Remove") : h("span.muted.small", "In the configuration"),
  );
}

function spanOf({ start, end }) {
  const midnight = (moment) => moment.slice(11, 19) === "00:00:00";
  if (!midnight(start) || !midnight(end)) {
    const sameDay = start.slice(0, 10) === end.slice(0, 10);
    return `${format.moment(start)} to ${sameDay ? format.time(end) : format.moment(end)}`;
  }
  const last = format.addDays(end, -1);
  return [...new Set([start.slice(0, 10), last])].map((day) => format.fullDate(day)).join(" to ");
}
