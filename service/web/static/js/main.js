// Draw the page that the address names, and draw it again when the state has moved on.

import "./charts/plot.js";
import { tokenField } from "./actions.js";
import { Refusal, get, useToken } from "./api.js";
import { h, patch } from "./dom.js";
import { firing, notices, topBar } from "./frame.js";
import { alertPage } from "./pages/alert.js";
import { alertsPage } from "./pages/alerts.js";
import { eventsPage } from "./pages/events.js";
import { feedPage } from "./pages/feed.js";
import { keyPage } from "./pages/key.js";
import { overviewPage } from "./pages/overview.js";
import { empty } from "./parts.js";
import { here, link, refresh } from "./route.js";

const PAGES = new Map([
  ["", overviewPage],
  ["key", keyPage],
  ["alerts", alertsPage],
  ["alert", alertPage],
  ["events", eventsPage],
  ["feed", feedPage],
]);
const POLL_MS = 1500;
const REDRAW_MS = 10_000;
const main = document.querySelector("main");

let status = null;
let shown = { subject: null, state: null, at: 0 };
let turn = 0;
let timer = null;

async function update({ force }) {
  const mine = ++turn;
  const began = performance.now();
  const { page, params } = here();
  let trouble = null;
  clearTimeout(timer);
  if (force) main.setAttribute("aria-busy", "true");
  try {
    status = await get("status");
    if (force) frame(page, null);
    const state = JSON.stringify([status.monitors, status.health]);
    if (force || state !== shown.state || began - shown.at > REDRAW_MS) {
      const drawn = await (PAGES.get(page) ?? missing)(params, status);
      if (mine === turn) show(drawn, JSON.stringify([page, params.key, params.id]), state);
    }
  } catch (error) {
    if (!(error instanceof Refusal)) console.error(error);
    if (!(error.status >= 400 && error.status < 500)) trouble = error;
    else if (mine === turn)
      show(
        error.status === 401 ? locked() : missing(params, status, error.message),
        "refused",
        null,
      );
  }
  if (mine !== turn) return;
  if (trouble) shown.state = null;
  frame(page, trouble);
  main.removeAttribute("aria-busy");
  // A slow server is asked less often, and a hidden tab only keeps its title up to date.
  const pause = Math.max(
    document.hidden ? 3 * REDRAW_MS : POLL_MS,
    4 * (performance.now() - began),
  );
  timer = setTimeout(() => update({ force: false }), Math.min(pause, 3 * REDRAW_MS));
}

function frame(page, trouble) {
  patch(document.getElementById("top"), topBar(page, status, !trouble));
  patch(document.getElementById("notices"), notices(status, trouble));
}

function show({ title, content }, subject, state) {
  if (subject !== shown.subject) {
    main.replaceChildren();
    scrollTo(0, 0);
  }
  patch(main, content);
  document.title = `${status && firing(status) ? `(${firing(status)}) ` : ""}${title} · daycurve`;
  shown = { subject, state, at: performance.now() };
}

function missing(params, _, reason = "There is no such page") {
  const { day, ...rest } = params;
  const back = day
    ? h("a", { href: link("key", rest) }, "Go to the latest")
    : h("a", { href: link("") }, "Go to the overview");
  return {
    title: "Not found",
    content: h("section.card", empty("Nothing here", `${reason}. `, back)),
  };
}

function locked() {
  const onsubmit = (event) => {
    event.preventDefault();
    useToken(new FormData(event.target).get("token"));
    event.target.reset();
    refresh();
  };
  const text = "It is the one in DAYCURVE_TOKEN, or in the [http] table of the configuration.";
  const form = h(
    "form.stack.empty",
    { onsubmit },
    h("div", h("h2", "This dashboard needs its token"), text),
    tokenField(),
    h("button.primary", "Open"),
  );
  return { title: "Token", content: h("section.card", form) };
}

function start() {
  if (location.hash.startsWith("#token=")) {
    useToken(new URLSearchParams(location.hash.slice(1)).get("token"));
    history.replaceState(null, "", link(""));
  }
  update({ force: true });
}

addEventListener("hashchange", start);
addEventListener("refresh", start);
document.addEventListener("visibilitychange", () => document.hidden || start());
start();
