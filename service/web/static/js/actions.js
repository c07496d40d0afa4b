// The buttons with which an operator tells the monitor something.

import { post, useToken } from "./api.js";
import { ask, toast } from "./dialog.js";
import { h } from "./dom.js";
import * as format from "./format.js";
import { refresh } from "./route.js";

const MUTE_HOURS = [
  [1, "1 hour"],
  [4, "4 hours"],
  [24, "1 day"],
  [168, "1 week"],
];

export const tokenField = () =>
  h("input", {
    name: "token",
    type: "password",
    required: true,
    "aria-label": "Token",
    placeholder: "Token",
  });

export function acknowledgeButton(alert) {
  if (alert.acknowledged) return h("span.pill", "Acknowledged");
  const onclick = () =>
    send(`alerts/${encodeURIComponent(alert.id)}/acknowledge`, {}, "Acknowledged.");
  return h("button", { onclick }, "Acknowledge");
}

export function unmuteButton({ monitor, keys }) {
  const onclick = () => send("mutes", { monitor, keys, seconds: 0 }, `${keys} is no longer muted.`);
  return h("button", { onclick, title: `End the mute of ${keys}` }, "Unmute");
}

export function muteButton({ monitor, key, mute }) {
  if (mute) return unmuteButton(mute);
  const onclick = async () => {
    const options = MUTE_HOURS.map(([hours, text]) => h("option", { value: hours * 3600 }, text));
    const field = h("label", "For", h("select", { name: "seconds" }, options));
    const answer = await ask(
      `Mute ${key}?`,
      "Its alerts are still recorded and shown here, but not sent.",
      "Mute",
      field,
    );
    // The server reads a pattern, and this key's own wildcards must match nothing else.
    const keys = key.replace(/[*?[]/g, "[$&]");
    if (answer)
      send(
        "mutes",
        { monitor, keys, seconds: +answer.seconds },
        `Muted for ${format.duration(answer.seconds)}.`,
      );
  };
  return h("button", { onclick }, "Mute");
}

export function excludeButton({ monitor, key }, day, terms) {
  if (day.state === "ahead") return null;
  const body = { monitor, key, days: [day.day] };
  const name = terms.name(day.day);
  if (day.excluded) {
    return h(
      "button",
      { onclick: () => send("key/restore", body, `${name} is learned again.`) },
      `Restore this ${terms.period}`,
    );
  }
  const onclick = async () => {
    const text = `The forecast and band of ${key} are rebuilt as if it had never happened. Its events and alerts stay on record, and you can restore it.`;
    if (await ask(`Exclude ${name}?`, text, "Exclude"))
      send("key/exclude", body, `${name} is excluded.`);
  };
  return h("button", { onclick }, `Exclude this ${terms.period}`);
}

export function acceptButton({ monitor, key }, terms) {
  const onclick = async () => {
    const text = `For a change that will last. The forecast of ${key} moves to the level of this ${terms.period}, or of the last one if less than half of this one is in, and any alert ends. This cannot be undone.`;
    if (await ask("Accept the new level?", text, "Accept"))
      send("key/accept-level", { monitor, key }, "The new level is now normal.");
  };
  return h("button", { onclick }, "Accept new level");
}

export async function send(path, body, done, retrying = false) {
  const finish = toast("Working…", { busy: true });
  const error = await post(path, body).then(
    () => null,
    (refusal) => refusal,
  );
  finish();
  if (error?.status !== 401) {
    toast(error ? error.message : done);
    return refresh();
  }
  const text =
    "It is the one in DAYCURVE_TOKEN or the configuration. If none is set, daycurve made one up when it started, and printed it in a link.";
  const answer = await ask(
    retrying ? "That is not the token" : "Changes need the token",
    text,
    "Continue",
    tokenField(),
  );
  if (!answer) return;
  useToken(answer.token.replace(/^.*#token=/, ""));
  await send(path, body, done, true);
}
