// Small tools for the page: its elements and its numbers.

/** @param {string} id */
export function element(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no element ${id}`);
  return found;
}

/**
 * @param {string} id
 * @param {string} text
 */
export function show(id, text) {
  // A screen reader would announce even the same text again.
  if (element(id).textContent !== text) element(id).textContent = text;
}

/** By their number of decimals. They are slow to make, so they are made once. */
const FORMATS = [0, 1, 2, 3, 4, 5].map(
  (digits) =>
    new Intl.NumberFormat("en", {
      minimumFractionDigits: digits,
      maximumFractionDigits: digits,
      signDisplay: "negative",
    }),
);

/**
 * @param {number} value
 * @param {number} decimals
 */
export function fixed(value, decimals) {
  if (Number.isNaN(value)) return "–";
  if (value === Infinity) return "∞";
  return FORMATS[decimals].format(value);
}

/**
 * The fewest decimals, from `least` up, at which values that differ also look different.
 * @param {number[]} values
 * @param {number} least
 */
export function decimalsToTell(values, least) {
  /** @type {(decimals: number) => number} */
  const looks = (decimals) => new Set(values.map((value) => fixed(value, decimals))).size;
  let decimals = least;
  while (looks(decimals) < new Set(values).size && decimals < FORMATS.length - 1) decimals++;
  return decimals;
}

/**
 * A small loss must not look like none.
 * @param {number} lost
 */
export function lossText(lost) {
  return fixed(lost, decimalsToTell([0, lost], 2));
}

/** @param {number} share */
export function percent(share) {
  if (!Number.isFinite(share)) return fixed(share, 0);
  return `${fixed(100 * share, share < 10 ? 2 : 0)}%`;
}
