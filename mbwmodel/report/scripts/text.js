// Making elements and numbers to read. Text only ever enters the page as text nodes.

const byId = (id) => document.getElementById(id);
const present = (value) => value !== null && value !== undefined && value !== "";

/** An element from "tag.class.class", its properties, and children; absent ones are skipped. */
function el(name, properties = {}, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = Object.assign(document.createElement(tag), properties);
  element.classList.add(...classes);
  return fill(element, children);
}

function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((c) => present(c) && c !== false));
  return element;
}

const counted = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
const naturalOrder = new Intl.Collator("en", { numeric: true }).compare;

function fixed(value, decimals) {
  if (!Number.isFinite(value)) return "–";
  return (Math.abs(value) < 1e6 ? value.toFixed(decimals) : value.toExponential(1)).replace("-", "−");
}

/** Any stored value: numbers to four significant figures, but with every digit before the point. */
function plain(value) {
  if (!present(value)) return "–";
  if (typeof value !== "number") return String(value);
  return String(Math.abs(value) >= 1000 ? Math.round(value) : +value.toPrecision(4)).replace("-", "−");
}

function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

/** Whether every word of a search is somewhere in the fields. */
function matches(search, fields) {
  const text = fields.join(" ").toLowerCase();
  return search.toLowerCase().split(/\s+/).every((word) => text.includes(word));
}
