// Small helpers. The page joins these files into one script, in the order that page.py lists.
// Text from the store enters the page only as text nodes, never as markup.
"use strict";

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function element(name, attributes = {}, ...children) {
  return fill(document.createElement(name), attributes, children);
}

function shape(name, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);
}

/** Little-endian numbers, from base 64. */
function unpack(text, ArrayType) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let at = 0; at < letters.length; at++) bytes[at] = letters.charCodeAt(at);
  return new ArrayType(bytes.buffer);
}

function countTo(count) {
  return Array.from({ length: count }, (_, at) => at);
}

/** The least and the greatest finite value, or null if there is none. */
function extent(values) {
  let low = Infinity;
  let high = -Infinity;
  for (const value of values) {
    if (!Number.isFinite(value)) continue;
    low = Math.min(low, value);
    high = Math.max(high, value);
  }
  return low <= high ? [low, high] : null;
}

function rounded(value, digits = 6) {
  if (!Number.isFinite(value)) return String(value);
  const short = Number(value.toPrecision(digits));
  const isExtreme = short !== 0 && (Math.abs(short) < 1e-4 || Math.abs(short) >= 1e7);
  return isExtreme ? short.toExponential() : String(short);
}

function shortened(text, most) {
  return text.length > most ? text.slice(0, most - 1) + "…" : text;
}

/** A parameter or a moment, with what it means. */
function fullName({ symbol, description }) {
  return description ? `${symbol}: ${description}` : symbol;
}

/** `choices` are [value, words]. */
function menu(id, words, choices, chosen, onChange) {
  const options = choices.map(([value, text]) => element("option", { value }, text));
  const select = element("select", { id }, ...options);
  select.value = String(chosen);
  select.addEventListener("change", () => onChange(select.value));
  return element("label", { class: "field" }, element("span", {}, words), select);
}

function tableOf(id, header, rows) {
  const row = (kind, cells) => element("tr", {}, ...cells.map((cell) => element(kind, {}, cell)));
  const head = element("thead", {}, row("th", header));
  const body = element("tbody", {}, ...rows.map((cells) => row("td", cells)));
  return element("div", { class: "scroll" }, element("table", { id }, head, body));
}
