import { alertLink, alertsCard } from "../alert-list.js";
import { get } from "../api.js";
import { ruler, sparkline } from "../charts/sparkline.js";
import { h } from "../dom.js";
import * as format from "../format.js";
import { firing, keysWith } from "../frame.js";
import {
  changeMark,
  empty,
  heading,
  meter,
  pager,
  select,
  statusPill,
  tile,
  warmStart,
} from "../parts.js";
import { amend, keyLink, link } from "../route.js";
import { Terms } from "../terms.js";
import { feedHealth, rejected } from "./feed.js";

const PAGE_SIZE = 25;
const ALERTS_SHOWN = 4;
const TYPING_MS = 150;
const STATES = [
  ["firing", "Firing"],
  ["normal", "Normal"],
  ["not_judged", "Not judged"],
  ["warming_up", "Warming up"],
  ["gone", "Gone"],
];
const ORDERS = [
  ["", "Worst first"],
  ["volume", "Largest first"],
  ["key", "By name"],
];

export async function overviewPage(params, status) {
  const total = STATES.reduce((sum, [state]) => sum + keysWith(status, state), 0);
  if (!total) return { title: "Overview", content: h("section.card", waiting(status)) };
  const [keys, alerts, past] = await Promise.all([
    get("keys", { ...params, limit: PAGE_SIZE, sparklines: true }),
    firing(status) ? get("alerts", { state: "firing", limit: ALERTS_SHOWN }) : null,
    get("alerts", { state: "resolved", limit: ALERTS_SHOWN }),
  ]);
  const latest = alerts?.items.find((alert) => alert.key);
  const scope = latest && (await get(`alerts/${latest.id}/scope`, { limit: 1 }));
  return {
    title: "Overview",
    content: [
      tiles(status, total),
      scope?.summary && together(scope),
      2 * keysWith(status, "warming_up") > total && warmUp(),
      alerts?.total > 0 && alertsCard("Firing now", alerts, { state: "firing" }, status),
      keysCard(keys, params, status, total),
      past.total > 0 && alertsCard("Last resolved", past, { state: "resolved" }, status),
    ],
  };
}

function waiting(status) {
  const aside = rejected(status);
  if (aside)
    return empty(
      "No event could be used",
      `${format.count(aside, "event")} had to be set aside. `,
      h("a", { href: link("feed") }, "See why"),
    );
  if (status.live)
    return empty(
      "Waiting for the first events",
      "Each key appears here with its first event. ",
      h("a", { href: link("feed") }, "Check the feed"),
    );
  return empty(
    "This state has no events",
    "Read some history into it with ",
    h("code", "daycurve replay"),
    ", or consume a topic with ",
    h("code", "daycurve run"),
    ".",
  );
}

function together({ summary, alerts }) {
  const [worst] = alerts.items;
  return h(
    "div.notice.firing",
    h("p", h("b.bad", summary), ` departed together, from about ${format.time(worst.since)}.`),
    h("a.button", { href: alertLink(worst) }, "See them"),
  );
}

function warmUp() {
  const text =
    "A key that is warming up has no band yet, and raises no alerts. Its page says for how long. ";
  return h("div.notice.caution", h("p", text, warmStart()));
}

function tiles(status, total) {
  const alarms = keysWith(status, "firing");
  const others = STATES.slice(1).filter(([state]) => keysWith(status, state));
  const events = Math.max(...status.monitors.map((monitor) => monitor.events));
  const health = feedHealth(status);
  const unjudged = keysWith(status, "not_judged");
  const allClear = unjudged
    ? h("span.bad", `${format.count(unjudged, "key")} not judged`)
    : "No key has an alert";
  return h(
    "dl.tiles",
    tile(
      "Firing",
      h("span", { class: alarms > 0 && "bad" }, format.whole(alarms)),
      alarms ? `of ${format.count(total, "key")}` : allClear,
    ),
    tile(
      "Keys",
      format.whole(total),
      others
        .map(([state, label]) => `${format.whole(keysWith(status, state))} ${label.toLowerCase()}`)
        .join(" · "),
    ),
    tile(
      "Events",
      format.number(events),
      rejected(status)
        ? h("a", { href: link("feed") }, `${format.number(rejected(status))} set aside`)
        : "None set aside",
    ),
    tile("Feed", h("span", { class: health.bad && "bad" }, health.word), health.detail),
  );
}

function keysCard(keys, params, status, total) {
  const [only] = status.monitors.filter(
    (monitor) => status.monitors.length === 1 || monitor.name === params.monitor,
  );
  const terms = only && new Terms(status, only.name);
  const labels = h(
    "li.labels",
    h("span", "Key"),
    terms && keys.items.length ? ruler(keys.items[0]) : h("span", "The open period on its band"),
    h("span.number", "So far"),
    h("span.number", "Projected"),
    h("span.number", { title: "The worst departure so far, where 1 is the band's edge" }, "Score"),
  );
  const list = h(
    "ul.list.keys",
    { style: `--keys: ${total}` },
    labels,
    keys.items.map((key) => row(key, status)),
  );
  return h(
    "section.card.flush",
    heading(
      "h2",
      terms ? `${terms.current}, key by key` : "Keys",
      terms?.describe() ?? format.count(status.monitors.length, "monitor"),
      filters(params, status),
    ),
    keys.items.length ? list : empty("No key matches", h("a", { href: link("") }, "Show all keys")),
    pager(keys, +params.offset || 0, PAGE_SIZE),
  );
}

let typing = null;

function filters(params, status) {
  const oninput = ({ target }) => {
    clearTimeout(typing);
    typing = setTimeout(
      () => target.isConnected && amend({ search: target.value, offset: null }, { replace: true }),
      TYPING_MS,
    );
  };
  const filter = (name, label, options) =>
    select(label, options, params[name] ?? "", (value) => amend({ [name]: value, offset: null }));
  return [
    h("input", {
      type: "search",
      placeholder: "Search keys",
      "aria-label": "Search keys",
      value: params.search ?? "",
      maxlength: 200,
      oninput,
    }),
    status.monitors.length > 1 &&
      filter("monitor", "Monitor", [
        ["", "All monitors"],
        ...status.monitors.map(({ name }) => [name, name]),
      ]),
    filter("status", "Status", [["", "Any status"], ...STATES]),
    filter("order", "Order", ORDERS),
  ];
}

function row(key, status) {
  const terms = new Terms(status, key.monitor);
  const against = (value, expected) => [
    h("b", terms.total(value)),
    " ",
    changeMark(value, expected, terms, key.status === "firing"),
    expected != null && h("p.muted.small", `${terms.total(expected)} expected`),
  ];
  const tags = [
    statusPill(key),
    key.mute && h("span.pill", "Muted"),
    status.monitors.length > 1 && h("span.muted.small", key.monitor),
  ];
  return h(
    "li",
    h("div.name", h("a.whole", { href: keyLink(key) }, h("bdi", key.key)), h("div.row", tags)),
    h(
      "div.trend",
      ["gone", "not_judged"].includes(key.status)
        ? h("span.muted.small", key.note)
        : sparkline(key, terms.fromZero),
    ),
    h("div.number.so-far", against(key.total, key.expected_so_far)),
    h("div.number.projected", against(key.projected_total, key.expected_total)),
    h("div.number.score", format.fixed(key.score), meter(key.score)),
  );
}
