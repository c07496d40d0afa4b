// Arithmetic on curves, in which null is a missing value.

const BAND_ROOM = 5;

export const scaled = (values, factor) =>
  values?.map((value) => (value == null ? null : value * factor));

export const known = (values) => Boolean(values?.some((value) => value != null));

/** Running totals, which stand still over what is missing, and stop after `count` values. */
export function running(values, count = Infinity) {
  let total = 0;
  return values?.map((value, index) => (index < count ? (total += value ?? 0) : null));
}

/** The stretches of indices at which a test holds, each as [first, one past the last]. */
export function runs(length, test) {
  const found = [];
  for (let index = 0; index < length; index++) {
    if (!test(index)) continue;
    if (found.at(-1)?.[1] === index) found.at(-1)[1]++;
    else found.push([index, index + 1]);
  }
  return found;
}

/** Where a curve is outside a band: its values there, and those of the edge that it has passed. */
export function outside({ observed, lower, upper }) {
  const edge = observed.map((value, i) => {
    if (value == null) return null;
    return value < (lower[i] ?? -Infinity)
      ? lower[i]
      : value > (upper[i] ?? Infinity)
        ? upper[i]
        : null;
  });
  return { curve: observed.map((value, i) => (edge[i] == null ? null : value)), edge };
}

/**
 * A period's first windows hold few bins, and the band around them is so wide that it would dwarf
 * the rest. This leaves out those before `settled` that are, unless the curve is outside there.
 * The spike that one event makes in such a window, as a rate per hour, goes with them.
 */
export function trimmed(band, settled) {
  const { lower, upper } = band;
  const reach = (i) => upper[i] - lower[i];
  const usual = lower.map((_, i) => reach(i)).sort((a, b) => a - b)[lower.length >> 1];
  const { curve } = outside(band);
  const limit = Math.max(1.25 * reach(settled), usual / 3);
  const first = lower.findIndex((_, i) => i >= settled || reach(i) <= limit || curve[i] != null);
  const cut = (side) => side.map((value, i) => (i < first ? null : value));
  const isSpike = (value, i) => i < first && value > (upper[first] ?? Infinity);
  const observed = band.observed.map((value, i) => (isSpike(value, i) ? null : value));
  return { ...band, observed, lower: cut(lower), upper: cut(upper) };
}

/** The extent of some lines and their band, which is cut off before it can flatten them. */
export function frame(lines, sides, fromZero) {
  const [low, high] = extent([...lines, ...sides], fromZero);
  if (!lines.some((line) => line.some(Boolean))) return [low, high];
  const [least, most] = extent(lines, fromZero);
  const room = BAND_ROOM * (most - least);
  return [Math.max(low, least - room), Math.min(high, most + room)];
}

/** The least and the greatest of some curves. A level need not be drawn down to zero. */
export function extent(curves, fromZero) {
  let [low, high] = fromZero ? [0, 0] : [Infinity, -Infinity];
  for (const value of curves.flat()) {
    if (value != null) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high) return [0, 1];
  return low < high ? [low, high] : [Math.min(low, 0), Math.max(high, 0) || 1];
}
