// Numbers and names, made ready to read.

/** @param {unknown} value */
export const present = (value) => value !== null && value !== undefined && value !== "";

/**
 * @param {number} n
 * @param {string} noun
 */
export const counted = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;

export const naturalOrder = new Intl.Collator("en", { numeric: true }).compare;

/**
 * @param {number | null | undefined} value
 * @param {number} decimals
 */
export function fixed(value, decimals) {
  if (typeof value !== "number" || !Number.isFinite(value)) return "–";
  return (Math.abs(value) < 1e6 ? value.toFixed(decimals) : value.toExponential(1)).replace("-", "−");
}

/**
 * A typed number, with a point or a comma. Null if nothing was typed, and NaN if it is no number.
 * @param {string} text
 */
export function typedNumber(text) {
  const typed = text.trim();
  if (!typed) return null;
  return /^-?(\d+[.,]?\d*|[.,]\d+)$/.test(typed) ? Number(typed.replace(",", ".")) : Number.NaN;
}
