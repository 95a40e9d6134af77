// What both pages use. All text from a run goes in as text, and never as markup.
"use strict";
const element = (id) => document.getElementById(id);
const data = JSON.parse(element("run").textContent);
const colour = (index) => `hsl(${(210 + index * 137.5) % 360}, 60%, 38%)`;
const grouped = (number) => number.toLocaleString("en");
// JSON has no numbers for infinity and NaN, so they come as text.
const numeric = (value) => (typeof value === "number" ? value : ({ inf: Infinity, "-inf": -Infinity }[value] ?? NaN));
const rounded = (number, digits = 6) =>
  number === null ? "" : String(Number.isInteger(number) ? number : +number.toPrecision(digits));

function make(kind, properties, ...children) {
  const node = Object.assign(document.createElement(kind), properties);
  node.append(...children);
  return node;
}

// A cell is a text, a number or an element.
function fillTable(id, heads, rows) {
  const row = (kind) => (cells) => make("tr", {}, ...cells.map((cell) => make(kind, {}, cell)));
  element(id).replaceChildren(...(rows.length ? [row("th")(heads)] : []), ...rows.map(row("td")));
}

function legendEntry(ink, text) {
  const entry = make("span", {}, `\u25a0 ${text}`);
  entry.style.color = ink;
  return entry;
}

// A range with some room around these bounds, also where they are equal.
function padded(low, high) {
  const room = (high - low) * 0.06 || Math.abs(low) * 0.1 || 1;
  return [low - room, high + room];
}

// About `count` round numbers between two bounds.
function ticks(low, high, count) {
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = [1, 2, 5, 10].map((factor) => factor * power).find((step) => step * 1.3 >= rough);
  if (!step) return [low];
  const first = Math.ceil(low / step);
  const round = Array.from({ length: 2 * count + 2 }, (_, index) => +((first + index) * step).toPrecision(14));
  return [...new Set(round)].filter((tick) => tick >= low && tick <= high);
}
