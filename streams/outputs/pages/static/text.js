// Building elements and spelling numbers. Text only ever goes in as text, never as markup.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

/** A region may have settings of its own. */
const regionKey = (name) => name?.normalize("NFKC").toUpperCase().toLowerCase().replaceAll("i\u0307", "i");
const settingsOf = (name) => new Map(DATA.own.map(([own, its]) => [regionKey(own), its])).get(regionKey(name)) ?? DATA.usual;
const enterRegion = (name) => Object.assign(DATA, settingsOf(name));
enterRegion(null);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}
const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const count = (n) => n.toLocaleString("en");
const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
function rounded(n) {
  if (n && Math.abs(n) < 1e-4) return Number(n.toPrecision(3)).toExponential();
  return n.toLocaleString("en", Math.abs(n) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 });
}
const percent = (share) => `${(100 * Math.abs(share)).toFixed(1)}%`;

/** As in streams/support/units.py. */
function spell(n, unit) {
  if (n === null || n === undefined) return "–";
  const larger = { km: [1000, "metres"], min: [60, "seconds"], h: [3600, "seconds"] }[unit];
  if (larger) return spell(n * larger[0], larger[1]);
  const size = Math.abs(n);
  if (size < 0.01 && ["metres", "seconds"].includes(unit)) n = 0;
  if (unit === "metres") return size < 999.5 ? `${rounded(n)} m` : `${rounded(n / 1000)} km`;
  if (unit !== "seconds") return `${rounded(n)} ${unit}`;
  return size < 120 ? `${rounded(n)} s` : size < 7200 ? `${rounded(n / 60)} min` : `${rounded(n / 3600)} h`;
}
const distance = (n) => spell(n, DATA.unit);
const spellCost = (n) => spell(n, DATA.costUnit);

function age(seconds) {
  if (seconds === null) return "–";
  const [scale, name] = [[86400, "days"], [3600, "h"], [60, "min"]].find(([s]) => seconds >= 2 * s) ?? [1, "s"];
  return `${count(Math.round(Math.max(seconds, 0) / scale))} ${name}`;
}

const coordinates = (at) => at.slice(0, 2).map((v) => (DATA.geo ? v.toFixed(5) : String(Number(v.toPrecision(7))))).join(", ");

const DAY = { day: "numeric", month: "short" };
const HOUR = { hour: "2-digit", minute: "2-digit", second: DATA.window < 60 ? "2-digit" : undefined };
/** `round` is a time in windows since 1970, which --round-start can make a fraction. */
function clock(round, parts = { weekday: "short", ...DAY, year: "numeric", ...HOUR }) {
  const start = new Date(Math.round(round * DATA.window * 1000));
  return start.toLocaleString("en-GB", { timeZone: DATA.timezone, ...parts });
}
function clockFor(rounds) {
  const days = (rounds * DATA.window) / 86400;
  return (round) => clock(round, days > 3 ? DAY : days > 0.9 ? { weekday: "short", ...HOUR } : HOUR);
}

const objective = () => `${DATA.sizes.length > 1 ? `${DATA.sizes[0]} to ${DATA.sizes.at(-1)} centers by shift` : plural(DATA.sizes[0], "center")}, ${DATA.objective}`;

/** A headline figure. */
function figure(label, value, note = "", tone = "") {
  const body = html("dd", {}, html("span", { class: tone }, value), html("small", {}, note));
  return html("div", { class: "card" }, html("dt", {}, label), body);
}

const ESTIMATE_ERROR = 0.01; // Of the best fixed placement's cost.

/** A saving is green only if it is worth the travel. */
function comparison(label, cost, other, note, isWorthIt, error = 0.0005) {
  if (!(other > 0)) return figure(label, "–", note);
  const share = cost / other - 1;
  if (Math.abs(share) <= error) return figure(label, "about equal", note);
  return figure(label, `${percent(share)} ${share < 0 ? "less" : "more"}`, note, isWorthIt ? "good" : "");
}

/** A cell is text, a number or an element. */
function table(heads, rows) {
  const line = (tag, cells) => html("tr", {}, ...cells.map((cell) => html(tag, {}, cell)));
  return html("table", {}, ...(heads ? [line("th", heads)] : []), ...rows.map((row) => line("td", row)));
}

function button(text, label, act) {
  const element = html("button", { type: "button", title: label, "aria-label": label }, text);
  element.addEventListener("click", act);
  return element;
}

/** An entry is a name, a color and perhaps a shape. */
function legend(entries) {
  const key = ([name, color, shape = ""]) => html("span", {}, html("i", { class: shape, style: `color:var(--${color})` }), name);
  return html("div", { class: "legend" }, ...entries.map(key));
}
