// The page of `replay --report`.

const hasBaseline = DATA.regions.some((r) => r.baseline);
const keys = [["demand", "demand"], ["other rounds", "fixed"], ["centers, placed beforehand", "center"]];
const map = new PlacementMap(byId("map"), hasBaseline ? [...keys, ["today's sites", "baseline"]] : keys);
const slider = byId("slider");
let region, earlier, playing = null;

const centersOf = (frame) => frame.centers.map(([id, site, ...at]) => ({ id, site, at }));
const sitesOf = () => (region.baseline?.sites ?? []).map(([site, ...at]) => ({ site, at }));

function drawFrame() {
  const frame = region.frames[slider.value];
  const cost = frame.cost === null ? "no placement yet" : `cost ${spellCost(frame.cost)}`;
  byId("moment").textContent = `${clock(frame.point[0])} (${DATA.timezone}): ${count(frame.clients)} clients, ${cost}`;
  map.draw({ centers: centersOf(frame), demand: frame.demand, earlier, sites: sitesOf() });
}

function verdict() {
  const { totals, baseline, sizes } = region;
  if (!(totals.static_cost > 0)) return "There are too few rounds here to compare placements.";
  const against = (other, cost = totals.cost) => `${percent(cost / other - 1)} ${cost < other ? "less" : "more"} than`;
  const like = baseline?.cost > 0 && sizes.find((size) => size.k === baseline.sites.length && size.k !== DATA.k);
  if (like) {
    const lead = `With ${like.k} centers, dynclust would have cost ${against(baseline.cost, like.cost)} today's ${like.k}.`;
    return `${lead} The figures and the map below are for ${DATA.k}.`;
  }
  const today = baseline?.cost > 0 ? `${against(baseline.cost)} today's ${baseline.sites.length}, and ` : "";
  // The best fixed cost is an estimate, good to about one percent.
  const fixed = Math.abs(totals.cost / totals.static_cost - 1) < 0.01 ? "about the same as" : against(totals.static_cost);
  return `With ${DATA.k} centers, dynclust would have cost ${today}${fixed} the best fixed placement in hindsight.`;
}

function drawCharts() {
  const { frames, baseline, sizes } = region, series = frames.map((frame) => frame.point);
  // Means over whole days, where there are enough, so that the daily rhythm does not hide the gap.
  const span = series.at(-1)[0] - series[0][0], day = 86400 / DATA.window;
  const every = span > 10 * day ? Math.ceil(span / day / 60) * day : span / 80;
  const period = (row) => Math.floor((row[0] - series[0][0]) / every);
  const coarse = series.filter((row, i) => !i || period(row) !== period(series[i - 1]));
  const lines = [["dynclust", "center", 2], ["best fixed placement", "fixed", 3]];
  if (baseline) lines.push(["today's sites", "baseline", 5]);
  drawChart(byId("costs"), "Mean cost per round", lines.map(([name, color, i]) => ({ name, color, points: perRound(coarse, i) })));
  drawRegret(byId("regret"), series);
  byId("sizing").hidden = sizes.length < 2;
  const points = sizes.map((size) => [size.k, size.cost / (region.totals.rounds || 1)]);
  const options = { spellX: (k) => `k = ${k}`, xTicks: sizes.map((size) => size.k), dots: true };
  drawChart(byId("sizing"), "Cost against the size of the fleet", [{ name: "mean cost per round", color: "center", points }], options);
  drawFrame();
}

function showCalls() {
  const { calls } = region;
  byId("calls").hidden = !calls;
  if (!calls) return;
  const ways = "By rank, the m free vehicles move up to ranks 1 to m. With own posts, each goes back to its center.";
  byId("calls").replaceChildren(
    html("h2", {}, "Calls on busy vehicles"),
    html("p", { class: "soft" }, `${calls.title}. ${ways}`),
    html("div", { class: "scroll", tabindex: 0 }, table(calls.heads, calls.rows)),
    ...calls.notes.map((note) => html("p", {}, note)),
  );
}

function choose(index) {
  region = DATA.regions[index];
  const { totals, ours, baseline, frames, sizes } = region;
  enterRegion(region.name);
  byId("about").textContent = `${DATA.file.name}: ${count(DATA.file.rows)} rows; ${objective()}`;
  byId("verdict").textContent = verdict();
  showCalls();
  const reached = (service) => percent(1 - service.cost / service.weight), [excess, overflowing] = region.overflow;
  const today = (name) => (baseline ? `today ${distance(baseline[name])}` : "to the nearest center");
  // Where centers fill up, not everyone is served by the nearest.
  const isSplit = DATA.capacity !== null && ours.weight > 0, asSplit = (s) => distance(s.cost / s.weight);
  byId("figures").replaceChildren(
    ...(DATA.within !== null && ours.weight ? [figure(DATA.busy ? "A free center in reach" : "A center in reach", reached(ours), baseline ? `today ${reached(baseline)}` : "of the clients")] : []),
    ...(overflowing ? [figure("Over all capacity", short(excess), `in ${count(overflowing)} rounds`, "bad")] : []),
    ...(baseline ? [comparison("Cost against today's", totals.cost, baseline.cost, `today ${spellCost(baseline.cost)}, with ${baseline.sites.length}`)] : []),
    comparison("Against the best fixed", totals.cost, totals.static_cost, `ours ${spellCost(totals.cost)}`),
    ...(isSplit ? [figure("Mean distance, as split", asSplit(ours), baseline ? `today ${asSplit(baseline)}` : "within capacities")] : []),
    figure(isSplit ? "Mean to the nearest" : "Mean distance", distance(ours.mean), today("mean")),
    ...(isSplit ? [] : [figure("95th percentile", distance(ours.p95), today("p95"))]),
    figure("Moves", count(totals.moves), `${distance(totals.travelled)} in ${count(totals.rounds)} rounds`),
  );
  const row = (name, s) => [name, distance(s.mean), distance(s.p95), spellCost(s.cost)];
  const rows = [...sizes.map((s) => row(`dynclust, k = ${s.k}`, s)), ...(baseline ? [row("today's sites", baseline)] : [])];
  byId("service").replaceChildren(table(["", "mean", "95th percentile", "cost"], rows));
  slider.max = frames.length - 1;
  // Open on the busiest of the latest rounds.
  slider.value = frames.reduce((best, f, i) => (i < frames.length * 0.9 || f.clients >= frames[best].clients ? i : best), 0);
  const kept = [...frames.flatMap(centersOf), ...sitesOf()].map((place) => place.at);
  map.forget();
  const demand = frames.flatMap((frame) => frame.demand), stride = Math.ceil(demand.length / 4000);
  earlier = demand.filter((_, i) => i % stride === 0);
  map.frame(kept.filter((at) => at.length), demand);
  drawCharts();
}

function togglePlay() {
  const advance = () => {
    slider.value = (Number(slider.value) + 1) % region.frames.length;
    drawFrame();
  };
  playing = playing ? clearInterval(playing) : setInterval(advance, 250);
  byId("play").textContent = playing ? "Pause" : "Play";
}

const { leftOut } = DATA.file;
byId("left-out").append(...(leftOut.length ? [] : ["None"]));
for (const reason of leftOut) {
  const examples = html("ul", { class: "soft" }, ...reason.examples.map((text) => html("li", {}, text)));
  byId("left-out").append(html("div", {}, `${reason.reason}: ${count(reason.count)}`, examples));
}
byId("region").append(...DATA.regions.map((r) => html("option", {}, r.name)));
byId("region").hidden = DATA.regions.length === 1 && DATA.regions[0].name === "default";
byId("region").addEventListener("change", ({ target }) => choose(target.selectedIndex));
byId("play").addEventListener("click", togglePlay);
slider.addEventListener("input", drawFrame);
addEventListener("resize", drawCharts);
choose(0);
