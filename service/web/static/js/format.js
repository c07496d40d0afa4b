// Times come with the monitor's own offset, and are shown as written: never in the browser's zone.

export const NOTHING = "–";
export const WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
export const MONTHS = [
  "Jan",
  "Feb",
  "Mar",
  "Apr",
  "May",
  "Jun",
  "Jul",
  "Aug",
  "Sep",
  "Oct",
  "Nov",
  "Dec",
];
const DAY_MS = 86_400_000;

const formatter = (options) => {
  const { format } = new Intl.NumberFormat("en", options);
  return (value) => (value == null ? NOTHING : format(value || 0).replace("-", "−"));
};
export const whole = formatter({ maximumFractionDigits: 0 });
export const fixed = formatter({ minimumFractionDigits: 2, maximumFractionDigits: 2 });
export const compact = formatter({ notation: "compact", maximumSignificantDigits: 4 });
export const percent = formatter({ style: "percent", maximumSignificantDigits: 2 });
export const finePercent = formatter({ style: "percent", maximumSignificantDigits: 3 });
export const wholePercent = formatter({ style: "percent" });
const tenths = formatter({ style: "percent", minimumFractionDigits: 1 });
const hundredths = formatter({ style: "percent", minimumFractionDigits: 2 });
/** A ratio, finer where it is close to none or all. */
export const share = (value) =>
  (value > 0 && value < 1 && Math.min(value, 1 - value) < 0.01 ? hundredths : tenths)(value);
export const shareTick = formatter({ style: "percent", maximumFractionDigits: 3 });
const signedTenths = formatter({ maximumFractionDigits: 1, signDisplay: "exceptZero" });
export const points = (difference) => `${signedTenths(100 * difference)} pt`;
const threeFigures = formatter({ maximumSignificantDigits: 3 });
const signedPercent = formatter({ style: "percent", signDisplay: "exceptZero" });

export function number(value) {
  const size = Math.abs(value);
  return size >= 1e7 ? compact(value) : size >= 100 ? whole(value) : threeFigures(value);
}

/** How far a value is from the one expected, where a ratio means anything. */
export function change(value, expected) {
  if (value == null || !(expected > 0) || value > 100 * expected) return null;
  return value >= 3 * expected
    ? `×${(value / expected).toFixed(1)}`
    : signedPercent(value / expected - 1);
}

export const factor = (size) => change(size, 1) ?? `×${whole(size)}`;
export const reason = (one) => `${one.name} ${factor(one.factor)}`;

export const count = (n, noun) => `${whole(n)} ${noun}${n === 1 ? "" : "s"}`;
export const words = (name) => name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");

export function duration(seconds) {
  const minutes = Math.round(seconds / 60);
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (minutes < 58) return `${minutes} min`;
  if (minutes < 47.5 * 60) return `${+(minutes / 60).toFixed(minutes < 600 ? 1 : 0)} h`;
  return `${+(minutes / 1440).toFixed(minutes < 14_400 ? 1 : 0)} days`;
}

export const secondsBetween = (from, to) => (Date.parse(to) - Date.parse(from)) / 1000;
export const dayNumber = (day) => Math.round(Date.parse(day.slice(0, 10)) / DAY_MS);
export const addDays = (day, n) =>
  new Date((dayNumber(day) + n) * DAY_MS).toISOString().slice(0, 10);
export const weekday = (day) => (((dayNumber(day) + 3) % 7) + 7) % 7;
export const weekdayName = (day) =>
  new Date(dayNumber(day) * DAY_MS).toLocaleDateString("en", { weekday: "long", timeZone: "UTC" });
export const month = (day) => MONTHS[day.slice(5, 7) - 1];
export const shortDate = (day) => `${+day.slice(8, 10)} ${month(day)}`;
export const date = (day) => `${WEEKDAYS[weekday(day)]} ${shortDate(day)}`;
export const fullDate = (day) => `${date(day)} ${day.slice(0, 4)}`;
export const time = (moment) => moment.slice(11, 16);
export const moment = (when) => `${fullDate(when)}, ${time(when)}`;

/** Of seconds after midnight. */
export function clock(seconds) {
  const minutes = Math.round(seconds / 60);
  const hours = minutes === 1440 ? 24 : Math.floor(minutes / 60) % 24;
  return [hours, minutes % 60].map((part) => String(part).padStart(2, "0")).join(":");
}
