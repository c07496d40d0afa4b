import * as format from "./format.js";

/** The words and units in which one monitor's figures are told. */
export class Terms {
  constructor(status, name) {
    this.monitor = status.monitors.find((monitor) => monitor.name === name);
    const { measure, value, period, ratio } = this.monitor;
    this.period = period;
    this.additive = measure === "count" || measure === "sum";
    this.fromZero = measure !== "mean" && measure !== "ratio";
    this.current = period === "day" ? "Today" : `This ${period}`;
    this.following = period === "day" ? "Tomorrow" : `Next ${period}`;
    this.quantity = {
      count: "Events",
      sum: `Sum of ${value}`,
      mean: `Mean of ${value}`,
      ratio: ratio && ratio.charAt(0).toUpperCase() + ratio.slice(1),
      volatility: `Absolute return of ${value}`,
    }[measure];
    this.unit = this.additive
      ? `${this.quantity} per ${period === "month" ? "day" : "hour"}`
      : this.quantity;
    this.value = { volatility: format.finePercent, ratio: format.share }[measure] ?? format.number;
    this.tick =
      { volatility: format.finePercent, ratio: format.shareTick }[measure] ?? format.compact;
    this.impactUnit =
      this.monitor.unit ?? { count: "events", ratio: value ?? "successes" }[measure] ?? value;
    this.impact = ["count", "ratio"].includes(measure) ? format.whole : format.number;
    this.total = measure === "count" ? format.whole : this.value;
  }

  /** What turns a value per bin into one in `unit`. */
  perUnit(axis) {
    if (!this.additive) return 1;
    return (this.period === "month" ? axis.session : 3600) / axis.binSeconds;
  }

  /** A percentage of a handful of events would only mislead. */
  change(value, expected) {
    if (this.monitor.measure === "ratio")
      return value == null || expected == null ? null : format.points(value - expected);
    return this.monitor.measure === "count" && expected < 5 ? null : format.change(value, expected);
  }

  /** Of the period that begins on a day. */
  name(day) {
    if (this.period === "month") return `${format.month(day)} ${day.slice(0, 4)}`;
    return this.period === "week"
      ? `Week of ${format.shortDate(day)} ${day.slice(0, 4)}`
      : format.fullDate(day);
  }

  /** Of a moment within a period. */
  time(moment) {
    return this.period === "day"
      ? format.time(moment)
      : `${format.date(moment)}, ${format.time(moment)}`;
  }

  shortName(day) {
    if (this.period === "day") return `${format.WEEKDAYS[format.weekday(day)]} ${+day.slice(8)}`;
    return this.period === "week" ? format.shortDate(day) : format.month(day);
  }

  /** The number of periods from one that begins on a day to one that begins on another. */
  between(from, to) {
    if (this.period === "month")
      return 12 * (to.slice(0, 4) - from.slice(0, 4)) + (to.slice(5, 7) - from.slice(5, 7));
    return (format.dayNumber(to) - format.dayNumber(from)) / (this.period === "week" ? 7 : 1);
  }

  describe() {
    const { timezone, hours } = this.monitor;
    return [`${this.quantity} by ${this.period}`, hours, timezone.replaceAll("_", " ")]
      .filter(Boolean)
      .join(" · ");
  }
}
