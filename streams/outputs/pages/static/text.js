// The settings, and numbers and times as people read them.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);

/** A region may have settings of its own. */
const regionKey = (name) => name?.normalize("NFKC").toUpperCase().toLowerCase().replaceAll("i\u0307", "i");
const settingsOf = (name) => new Map(DATA.own.map(([own, its]) => [regionKey(own), its])).get(regionKey(name)) ?? DATA.usual;
const enterRegion = (name) => Object.assign(DATA, settingsOf(name));
enterRegion(null);

const count = (n) => n.toLocaleString("en");
const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;
const rounded = (n) => Number(Math.abs(n) >= 100 ? n.toFixed() : n.toPrecision(3)).toLocaleString("en", { maximumFractionDigits: 6, signDisplay: "negative" });
const percent = (share) => `${(100 * Math.abs(share)).toFixed(1)}%`;

/** As in streams/support/units.py. */
function spell(n, unit) {
  if (n === null || n === undefined) return "–";
  const larger = { km: [1000, "metres"], min: [60, "seconds"], h: [3600, "seconds"] }[unit];
  if (larger) return spell(n * larger[0], larger[1]);
  const size = Math.abs(n);
  if (size < 0.01 && ["metres", "seconds"].includes(unit)) n = 0;
  if (unit === "metres") return size < 999.5 ? `${rounded(n)} m` : `${rounded(n / 1000)} km`;
  if (unit !== "seconds") return `${rounded(n)} ${rounded(n) === "1" ? unit.replace(/s$/, "") : unit}`;
  return size < 120 ? `${rounded(n)} s` : size < 7200 ? `${rounded(n / 60)} min` : `${rounded(n / 3600)} h`;
}
const distance = (n) => spell(n, DATA.unit);
const spellCost = (n) => spell(n, DATA.costUnit);
const costName = () => (DATA.costUnit === "clients" ? "Clients missed" : "Cost");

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

const objective = () => `${DATA.sizes.length > 1 ? `${DATA.sizes[0]} to ${DATA.sizes.at(-1)} centers by shift` : plural(DATA.sizes[0], "center")}, ${DATA.objective}`;
