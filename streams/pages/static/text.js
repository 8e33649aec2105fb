// Building elements and spelling numbers. Text only ever goes in as text, never as markup.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const rem = () => parseFloat(getComputedStyle(document.documentElement).fontSize);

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
const short = (n) =>
  n.toLocaleString("en", { maximumSignificantDigits: 3, notation: Math.abs(n) < 1e5 ? "standard" : "compact" });
const percent = (share) => `${(100 * Math.abs(share)).toFixed(1)}%`;

function distance(n, metres = DATA.metres) {
  if (n === null) return "–";
  if (!metres) return short(n);
  return Math.abs(n) < 1000 ? `${short(n)} m` : `${short(n / 1000)} km`;
}

/** With --within, a cost is a weight of clients, and otherwise a distance. */
const spellCost = (n) => distance(n, DATA.metres && DATA.within === null);

/** A region may have settings of its own. */
const enterRegion = (name) => Object.assign(DATA, new Map(DATA.own).get(name) ?? DATA.usual);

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

function objective() {
  const names = { 1: "total distance", inf: "largest distance" };
  const lead = `${DATA.k} centers, `;
  if (DATA.within !== null) {
    const busy = DATA.busy ? `, each center busy ${percent(DATA.busy)} of the time` : "";
    return `${lead}clients missed within ${distance(DATA.within)}${busy}`;
  }
  const held = typeof DATA.capacity === "number" ? `, at most ${count(DATA.capacity)} to a center` : ", within capacities";
  return lead + (names[DATA.p] ?? `${DATA.p}-norm of distances`) + (DATA.capacity === null ? "" : held);
}

/** A headline figure. */
function figure(label, value, note = "", tone = "") {
  const body = html("dd", {}, html("span", { class: tone }, value), html("small", {}, note));
  return html("div", { class: "card" }, html("dt", {}, label), body);
}

function comparison(label, cost, other, note) {
  if (!(other > 0)) return figure(label, "–", note);
  const share = cost / other - 1;
  return figure(label, `${percent(share)} ${share < 0 ? "less" : "more"}`, note, share < 0 ? "good" : "");
}

function table(heads, rows) {
  const line = (tag, cells) => html("tr", {}, ...cells.map((cell) => html(tag, {}, String(cell))));
  return html("table", {}, ...(heads ? [line("th", heads)] : []), ...rows.map((row) => line("td", row)));
}

function legend(entries) {
  const key = ([name, color]) => html("span", {}, html("i", { style: `background:var(--${color})` }), name);
  return html("div", { class: "legend" }, ...entries.map(key));
}
