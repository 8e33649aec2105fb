// The page of `replay --report`. Its address holds the region, the fleet's size and the time.

const map = new PlacementMap(byId("map"), byId("centers"), { centers: "centers, placed beforehand", demand: "demand" });
const charts = Object.fromEntries(["hours", "sizing", "costs", "regret"].map((id) => [id, new Chart(byId(id))]));
const slider = byId("slider"), when = byId("when");
let region, size, earlier, playing = null;

const centersOf = (frame) => frame.centers.map(([id, site, rank, load, ...at]) => ({ id, site, rank, load, at, origin: frame.origins[id] }));
const sitesOf = () => (region.baseline?.sites ?? []).map(([site, ...at]) => ({ site, at }));
const fleetName = ({ label }) => `${label} ${region.calls ? "vehicle" : "center"}${label === "1" ? "" : "s"}`;
const bySize = () => region.sizes.toSorted((a, b) => a.k - b.k);

/** On the region's clocks, as the field writes it. Such texts sort by time. */
const localTime = (frame) => new Date(Math.round(frame.point[0] * DATA.window * 1000)).toLocaleString("sv", { timeZone: DATA.timezone }).replace(" ", "T").replace(/:00$/, "");

/** The last frame that begins by then, or else the first. */
function frameAt(time) {
  let [low, high] = [0, size.frames.length];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    [low, high] = localTime(size.frames[middle]) <= time ? [middle, high] : [low, middle];
  }
  return low;
}

function showFrame(index) {
  slider.value = index;
  const frame = size.frames[slider.value], { demand, unreached } = frame, time = `${clock(frame.point[0])} (${DATA.timezone})`;
  const cost = frame.within === null ? `at a cost of ${spellCost(frame.cost)}` : `${rounded(frame.cost ?? 0)} missed`;
  const outcome = frame.cost === null ? ", before the first placement" : region.calls ? "" : `, ${cost}`;
  byId("moment").textContent = `${time}: ${plural(frame.clients, "client")}${outcome}`;
  slider.ariaValueText = time;
  if (document.activeElement !== when) when.value = localTime(frame);
  DATA.within = frame.within;
  map.draw({ centers: centersOf(frame), demand, unreached, earlier, today: sitesOf() });
}

function remember() {
  history.replaceState(null, "", `#${new URLSearchParams({ region: region.name, size: size.label, at: localTime(size.frames[slider.value]) })}`);
}

function step(frames, days = 0) {
  const later = new Date(Date.parse(`${localTime(size.frames[slider.value])}Z`) + days * 86400000).toISOString();
  const index = Number(slider.value), next = frameAt(later);
  showFrame(days && next !== index ? next : index + Math.sign(frames + days));
  remember();
}

function drawHours() {
  const isShare = Boolean(region.calls) || DATA.within !== null;
  const valueOf = (hour) => (region.calls ? (hour?.[0] ?? null) : !hour[0] ? null : isShare ? 1 - hour[2] / hour[0] : hour[1] / hour[0]);
  const line = (name, color, { hours }) => ({ name, color, points: hours.map((hour, i) => [i, valueOf(hour)]) });
  const lines = [line(fleetName(size), "center", size)], like = region.sizes.find(({ label }) => label === region.baseline?.like);
  if (like && like !== size) lines.push(line(fleetName(like), "demand", like));
  if (like) lines.push(line(`today's ${count(region.baseline.sites.length)}`, "baseline", region.baseline));
  if (region.calls) lines[0].band = size.hours.map((hour, i) => (hour && hour[2] - hour[1] < 1 ? [i, hour[1], hour[2]] : [i, null, null]));
  byId("hours").hidden = !region.calls && DATA.window >= 86400;
  const title = `${region.calls ? "Calls in time" : isShare ? "Clients in reach" : "Mean distance"}, by the hour of the day`;
  charts.hours.draw(title, lines, { ticks: [0, 6, 12, 18, 23], spellX: (hour) => `${String(hour).padStart(2, 0)}:00`, spellY: isShare ? percent : distance, isShare });
}

function drawSizing() {
  // Sizes that differ by shift have no one place on the axis.
  const sizes = bySize().filter(({ label }) => !label.includes("/")), how = { ticks: sizes.map(({ k }) => k), spellX: count };
  if ((byId("sizing").hidden = sizes.length < 2)) return;
  if (!region.calls) return charts.sizing.draw(`${costName()} in a round, by the number of centers`, [{ name: "mean", color: "center", points: sizes.map(({ k, cost }) => [k, cost / (region.rounds || 1)]) }], how);
  const points = sizes.map(({ k, inTime }) => [k, inTime[0]]), band = sizes.map(({ k, inTime }) => [k, ...inTime.slice(1)]);
  charts.sizing.draw("Calls in time, by the number of vehicles", [{ name: "with moves", color: "center", points, band }], { ...how, spellY: percent, isShare: true });
}

function drawCosts() {
  const [{ frames, label }] = region.sizes;
  let paid = 0;
  const series = frames.map(({ point }) => point.with(5, (paid += point[5])));
  if ((byId("costs").hidden = byId("regret").hidden = series.length < 3)) return;
  // Means over whole days, where there are enough, so that the daily rhythm does not hide the gap.
  const span = series.at(-1)[0] - series[0][0], day = 86400 / DATA.window;
  const every = span > 10 * day ? Math.ceil(span / day / 60) * day : span / 80;
  const period = (row) => Math.floor((row[0] - series[0][0]) / every);
  const coarse = series.filter((row, i) => !i || period(row) !== period(series[i - 1]));
  const lines = [[`dynclust, ${fleetName({ label })}`, "center", 2]];
  if (frames.some((frame) => frame.point[5] !== null)) lines.push(["the best fixed placement", "fixed", 5]);
  if (region.baseline?.like === label) lines.push(["today's sites", "baseline", 6]);
  charts.costs.draw(`${costName()} in a round, on average`, lines.map(([name, color, i]) => ({ name, color, points: perRound(coarse, i) })));
  drawRegret(charts.regret, series);
}

/** A flag and its value stay on one line. */
const withFlags = (text) => text.split(/(--[a-z-]+(?: auto| [\d.]*\d)?)/).map((part, i) => (i % 2 ? html("code", {}, part) : part));

function showAnswers() {
  const answer = ({ headline, sentences, tiles }) => html("section", {},
    html("h2", {}, headline), html("dl", { class: "figures" }, ...tiles.map((tile) => figure(...tile))), html("p", {}, ...withFlags(sentences.join(" "))));
  const [first, ...rest] = region.answers.map(answer);
  byId("verdict").replaceChildren(first, ...region.warnings.map((text) => html("mark", {}, text)), ...rest);
}

function showFleets({ title, heads, rows, marked, notes }) {
  byId("played").textContent = title;
  showTable(byId("fleets"), heads, rows);
  byId("fleets").querySelectorAll("tr")[marked + 1].ariaCurrent = true;
  byId("notes").replaceChildren(...notes.map((note) => html("p", {}, note)));
}

function showService() {
  const row = (name, s) => [name, ...[s.mean, s.p95].map((d) => distance(s.weight ? d : null)), spellCost(s.cost), distance(s.travelled)];
  const rows = [...bySize().map((s) => row(fleetName(s), s)), ...(region.baseline ? [row("today's sites", region.baseline)] : [])];
  showTable(byId("service"), ["", "mean", "95th percentile", costName().toLowerCase(), "travel"], rows);
}

/** What is not given, or not in the report, is as the report opens. */
function choose({ region: name, size: label, at }) {
  const before = region;
  region = DATA.regions.find((each) => each.name === name) ?? DATA.regions[0];
  size = region.sizes.find((each) => each.label === label) ?? region.sizes[0];
  if (region !== before) showRegion();
  const { frames } = size;
  byId("size").value = size.label;
  slider.max = frames.length - 1;
  [when.min, when.max] = [frames[0], frames.at(-1)].map(localTime);
  drawHours();
  // Open on the busiest of the latest rounds.
  showFrame(at ? frameAt(at) : frames.reduce((best, f, i) => (i < frames.length * 0.9 || f.clients >= frames[best].clients ? i : best), 0));
}

function showRegion() {
  byId("region").selectedIndex = DATA.regions.indexOf(region);
  map.enter(region.name);
  DATA.timezone = region.timezone;
  byId("about").textContent = `${DATA.file.name}: ${plural(DATA.file.rows, "row")}; ${objective()}`;
  byId("size").replaceChildren(...bySize().map((each) => html("option", { value: each.label }, fleetName(each))));
  [byId("sizes").hidden, byId("calls").hidden, byId("unbusy").hidden] = [region.sizes.length < 2, !region.calls, Boolean(region.calls)];
  showAnswers();
  if (region.calls) showFleets(region.calls);
  else showService(), drawCosts();
  drawSizing();
  const kept = [...region.sizes.flatMap(({ frames }) => frames.flatMap(centersOf)), ...sitesOf()].filter(isLocated);
  const demand = region.sizes[0].frames.flatMap((frame) => [...frame.demand, ...frame.unreached]), stride = Math.ceil(demand.length / 4000);
  earlier = demand.filter((_, i) => i % stride === 0);
  map.frame.cover(kept.map(({ at }) => at), demand);
}

function togglePlay() {
  playing = playing ? clearInterval(playing) : setInterval(() => showFrame((Number(slider.value) + 1) % size.frames.length), 250);
  byId("play").textContent = playing ? "Pause" : "Play";
  remember();
}

function showLeftOut({ leftOut }) {
  const lines = leftOut.map(({ reason, count: rows, examples }) => {
    const where = examples.length ? ` (${[...examples, ...(rows > examples.length ? ["…"] : [])].join("; ")})` : "";
    return html("div", {}, `${reason}: ${count(rows)}`, html("span", { class: "soft" }, where));
  });
  byId("left-out").append(...lines, lines.length ? html("p", { class: "soft" }, "The summary that the command prints says what is wrong with each.") : "None");
}

const onChoice = (element, event, act) => element.addEventListener(event, () => (act(), remember()));
const followAddress = () => choose(Object.fromEntries(new URLSearchParams(location.hash.slice(1))));
const regionLink = ({ name }) => fill(button(name, `Show ${name}`, () => (choose({ region: name }), remember(), scrollTo(0, 0))), { class: "name" }, []);

showLeftOut(DATA.file);
byId("region").append(...DATA.regions.map((r) => html("option", {}, r.name)));
byId("region").hidden = DATA.regions.length === 1 && DATA.regions[0].name === "default";
byId("overview").hidden = DATA.regions.length < 2;
showTable(byId("regions"), null, DATA.regions.map((r) => [regionLink(r), html("span", { class: "name" }, r.answers[0].headline)]));
byId("steps").append(button("«", "A day earlier", () => step(0, -1)), button("‹", "A round earlier", () => step(-1)), button("›", "A round later", () => step(1)), button("»", "A day later", () => step(0, 1)));
when.step = DATA.window % 60 ? 1 : 60;
onChoice(byId("region"), "change", () => choose({ region: DATA.regions[byId("region").selectedIndex].name }));
onChoice(byId("size"), "change", () => choose({ region: region.name, size: byId("size").value, at: localTime(size.frames[slider.value]) }));
onChoice(when, "change", () => when.value && showFrame(frameAt(when.value)));
when.addEventListener("blur", () => showFrame(slider.value));
slider.addEventListener("input", () => showFrame(slider.value));
slider.addEventListener("change", remember);
byId("play").addEventListener("click", togglePlay);
// The wheel scrolls the page. A pinch on a touchpad comes as the wheel with Ctrl.
byId("map").addEventListener("wheel", (event) => event.ctrlKey || event.metaKey || event.stopPropagation(), { capture: true, passive: true });
addEventListener("hashchange", followAddress);
followAddress();
