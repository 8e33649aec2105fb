// The worker's page: ask for the chosen region once a second, and draw what changed.

const REGIONS_LISTED = 200;
const ESTIMATE_ERROR = 0.01; // Of the best fixed placement's cost.
const map = new PlacementMap(byId("map"), byId("centers"), { centers: "centers and their moves", expected: "expected demand", demand: "last round's clients" });
const [costs, regret] = ["costs", "regret"].map((id) => new Chart(byId(id)));
let region = new URLSearchParams(location.search).get("region") ?? "";
let view = null, fleet = null, orders = [], overview = [], last = null;

/** Whether that part of the answers differs from the last time. */
const seen = new Map();
function isNew(part, value) {
  const was = seen.get(part);
  return was !== seen.set(part, JSON.stringify(value)).get(part);
}

/** A saving is green only if it is worth the travel. */
function againstFixed({ cost, static_cost, priced_travel, travelled, rounds }) {
  const isWorthIt = static_cost - cost > (priced_travel || (DATA.within === null ? travelled : 0)), share = cost / static_cost - 1;
  const gap = `${percent(share)} ${share > 0 ? "more" : DATA.within === null ? "less" : "fewer"}`, isEqual = Math.abs(share) <= ESTIMATE_ERROR;
  const note = `over ${plural(rounds, "round")}, for ${distance(travelled)} of travel`;
  return figure(`${costName()} against the best fixed`, !(static_cost > 0) ? "–" : isEqual ? "about equal" : gap, note, isWorthIt && !isEqual ? "good" : "");
}

function drawFigures() {
  const { placement, service } = view, { previous, totals } = placement;
  const oddities = [[previous.late, "late"], [previous.strays, "stray"], [previous.overflow, "over capacity"]].filter(([n]) => n).map(([n, what]) => `${rounded(n)} ${what}`);
  const inTime = figure(DATA.busy ? "A free center in reach" : "A center in reach", service?.inTime === undefined ? "–" : percent(service.inTime), "of the latest clients");
  const ofCenters = [
    ...(DATA.within === null ? [] : [inTime]),
    figure("Mean distance", distance(service?.mean), "to the nearest center, over the latest rounds"),
    figure("95th percentile", distance(service?.p95), "of those distances"),
    figure(`${costName()} in the last round`, spellCost(previous.cost), [`${DATA.within === null ? "for" : "of"} ${plural(previous.clients, "client")}`, ...oddities].join(", ")),
    figure("Centers moved", `${placement.moved} of ${placement.centers.length}`, `${distance(placement.travelled)} travelled`),
    againstFixed(totals),
    ...(DATA.within === null ? [figure("Regret, at most", spellCost(totals.regret_bound), `${DATA.isListed ? "proven for these sites" : "among the sites tried so far"}, of a cost of ${spellCost(totals.cost)}`)] : []),
  ];
  patch(byId("figures"), fleet ? [...fleetFigures(fleet), ...ofCenters.slice(0, 3)] : ofCenters);
}

function drawCharts() {
  costs.draw(`${costName()} in each round`, [
    { name: "dynclust", color: "center", points: perRound(view.series, 2) },
    { name: "the best fixed placement known at the time", color: "fixed", points: view.series.slice(1).filter((row) => typeof row[5] === "number").map((row) => [row[0], row[5]]) },
  ]);
  drawRegret(regret, view.series);
}

function drawView(isOnlyFleet) {
  const { placement, demand, origins } = view, vehicles = fleet ? vehiclesOf(fleet, orders) : [];
  const unreached = fleet?.unreached ?? view.unreached, expected = [...view.expected, ...(fleet ? view.unreached : [])];
  DATA.timezone = view.timezone ?? DATA.timezone;
  const centers = placement.centers.map((c) => ({ ...c, at: positionOf(c), origin: origins[c.id] }));
  patch(byId("round"), [`Placement for ${clock(Date.parse(placement.start) / 1000 / DATA.window)} (${DATA.timezone})`]);
  drawFigures();
  if (!isOnlyFleet) drawCharts();
  showMoves(byId("moves"), vehicles, (at) => at.length && map.frame.goTo(at));
  map.frame.cover(centers.filter(isLocated).map((c) => c.at), [...demand, ...expected, ...unreached]);
  const shut = new Set(orders.map((order) => order.site));
  map.draw({ centers, demand, expected, unreached, vehicles, closed: map.listed.filter(({ site }) => shut.has(site)) }, isOnlyFleet);
}

function drawOrders() {
  const what = ({ site, vehicle_id, settings }) => (settings ? Object.entries(settings)[0].join(" is ") : site === undefined ? `Vehicle ${vehicle_id} is held` : `Site ${site} is closed`);
  const end = ({ until }) => (until ? new Date(until).toLocaleString("en-GB", { timeZone: view?.timezone ?? "UTC", dateStyle: "medium", timeStyle: "short" }) : "further notice");
  patch(byId("order-count"), [plural(orders.length, "order")]);
  showTable(byId("orders"), ["order", "until"], orders.map((order) => [html("span", { class: "name" }, what(order)), end(order)]));
}

function showDeployment({ regions, rejected }) {
  if (isNew("regions", regions)) {
    patch(byId("region"), regions.map((name) => html("option", { value: name, "data-key": name }, name)));
    refreshOverview();
  }
  byId("region").hidden = byId("overview").hidden = !regions.length;
  if (isNew("choice", [region, regions])) byId("region").selectedIndex = regions.indexOf(region);
  const reasons = Object.entries(rejected).sort((a, b) => b[1] - a[1]);
  showTable(byId("rejected"), null, reasons.length ? reasons.map(([reason, n]) => [reason, count(n)]) : [["None"]]);
}

/** With no view, it shows the notice. */
function showRegion(answer, notice) {
  if (isNew("region", answer.view?.placement.region ?? null)) map.enter(answer.view?.placement.region ?? null);
  ({ view = null, fleet = null, orders = [] } = answer);
  if (view?.placing) Object.assign(DATA, view.placing, { sizes: [view.placing.k] });
  patch(byId("objective"), view ? [objective() + (view.placing?.shift ? `, in the shift from ${view.placing.shift}` : "")] : []);
  document.body.classList.toggle("empty", !view);
  [byId("ordered").hidden, byId("sent").hidden, byId("dispatch").hidden] = [!orders.length, !fleet, !(orders.length || fleet)];
  if (!view) [byId("round").textContent, map.notice.textContent] = ["", notice];
  const [isNewView, isNewFleet] = [isNew("view", [view, orders]), isNew("fleet", fleet)];
  if (isNewView) drawOrders();
  if (view && (isNewView || isNewFleet)) drawView(!isNewView);
}

/** The tables in those cards say why their figures have stopped, or with no reason nothing. */
function markStopped(ids, reason) {
  for (const id of ids) byId(id).querySelectorAll(".stopped").forEach((mark) => patch(mark, reason ? [reason] : []));
}

/** While the worker has no news to give, the last map stays. */
function showAbsence(why) {
  const since = last?.time;
  setStatus("bad", `${why}${view ? ` The map is as it was on ${since}.` : ""}`);
  for (const id of ["vitals", "elsewhere"]) patch(byId(id), []);
  markStopped(["dispatch", "listing", "overview", "rejections"], since && `stopped on ${since}`);
  document.body.classList.add("away");
  if (!view) showRegion({}, "The map will appear once the worker can give it.");
}

function setStatus(tone, text) {
  byId("health").className = `card ${tone}`;
  patch(byId("status"), [text]);
}

const notReady = (why) => `Not ready: ${why}${why.endsWith(".") ? "" : "."}`;

function showStatus({ waiting, error, status, regions }) {
  const { problems, eventAge, placementAge, silence, rate, lag, shares } = status;
  const faults = [error, waiting && notReady(waiting)].filter(Boolean);
  const well = DATA.isPlayback ? "Demo: playing past events" : "Live";
  setStatus(faults.length ? "bad" : problems.length ? "warn" : "good", [...faults, ...problems].join(" ") || well);
  const anywhere = eventAge === null ? (placementAge === null ? "none" : "–") : `${age(eventAge)} ago`;
  const others = overview.filter(([name, , isOld, , , , isSilent]) => name !== region && (isOld || isSilent)).map(([name]) => name);
  const named = [...others.slice(0, 3), ...(others.length > 3 ? [`${count(others.length - 3)} more`] : [])];
  patch(byId("elsewhere"), others.length ? [`Silent or overdue: ${named.join(", ")}`] : []);
  const vitals = {
    "Last event": regions.length > 1 && view ? lastEvent(silence) : anywhere,
    "Placement's age": age(placementAge),
    ...(regions.length > 1 && { "Last in any region": anywhere }),
    "Events a second": rate === null ? "–" : rounded(rate),
    "Lag": lag === null ? "–" : plural(lag, "record"),
    "Late": shares ? percent(shares[0]) : "–",
    "Rejected": shares ? percent(shares[1]) : "–",
  };
  patch(byId("vitals"), Object.entries(vitals).map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value))));
  markStopped(["dispatch", "rejections"], waiting && "stopped until the worker is ready");
  markStopped(["listing"], status.isOverdue && `overdue, from ${age(placementAge)} ago`);
}

/** One region's events are known only by the round. */
const lastEvent = (silence) => (silence === null ? "in the last round" : `over ${age(silence)} ago`);

/** Regions that are overdue or silent come first. */
function drawOverview() {
  const sought = byId("filter").value.toLowerCase(), hasInTime = overview.some((row) => row[4]?.inTime !== undefined);
  const found = overview.filter(([name]) => name.toLowerCase().includes(sought)).sort((a, b) => (b[2] || b[6]) - (a[2] || a[6]));
  const rows = found.slice(0, REGIONS_LISTED).map(([name, seconds, isOld, clients, service, silence, isSilent]) => {
    const link = html("a", { class: "name", href: `?region=${encodeURIComponent(name)}` }, name), { unit } = settingsOf(name);
    const inTime = service?.inTime === undefined ? "–" : percent(service.inTime);
    return [link, html("span", { class: isOld ? "warn" : "" }, `${age(seconds)}${isOld ? ", overdue" : ""}`), html("span", { class: isSilent ? "warn" : "" }, age(silence)), count(clients), spell(service?.mean, unit), spell(service?.p95, unit), ...(hasInTime ? [inTime] : [])];
  });
  const heads = ["region", "placement's age", "silent for", "clients", "mean", "95th percentile", ...(hasInTime ? ["in reach"] : [])];
  const rest = found.length - rows.length;
  showTable(byId("regions"), heads, rows, ...(rest ? [html("p", { class: "soft" }, `${count(rest)} more. Type part of a name to find one.`)] : []));
  byId("filter").hidden = overview.length <= 10;
}

/** The page's address less any login in it, which `fetch` refuses. The browser sends the login. */
const BASE = location.origin + location.pathname;
/** Null if there is no answer. An unknown region has one, with an error in it. */
const ask = (path) => fetch(new URL(path, BASE), { signal: AbortSignal.timeout(5000) }).then((response) => response.json()).catch(() => null);

async function refreshOverview() {
  const rows = await ask("regions.json");
  if (document.body.classList.contains("away")) return;
  markStopped(["overview"], !Array.isArray(rows) && "stopped, with no answer from the worker");
  if (Array.isArray(rows)) (overview = rows), drawOverview();
}

async function refresh() {
  const asked = region, answer = await ask(`map.json?region=${encodeURIComponent(asked)}`);
  if (asked !== region) return;
  if (!answer?.status) return showAbsence("There is no answer from the worker.");
  if (!answer.hasViews && (view || !answer.view)) return showAbsence(`The worker is starting. ${notReady(answer.waiting ?? "reading the latest placements")}`);
  // The worker has other settings, or is another release.
  if (answer.version !== document.documentElement.dataset.version) return location.reload();
  if (document.body.classList.contains("away")) seen.delete("regions");
  document.body.classList.remove("away");
  // Stay with the first region that was shown, when others come that sort before it.
  if (answer.view && region !== answer.view.placement.region) choose(answer.view.placement.region);
  showDeployment(answer);
  showRegion(answer, answer.error ?? "No round has closed yet. The first placement will appear here.");
  showStatus(answer);
  last = { answer, time: new Date().toLocaleString("en-GB", { timeZone: DATA.timezone, timeZoneName: "short", ...DAY, ...HOUR, second: "2-digit" }) };
}

function choose(name) {
  history.replaceState(null, "", `?region=${encodeURIComponent((region = name))}`);
}

function repeat(work, seconds) {
  work().finally(() => setTimeout(repeat, 1000 * seconds, work, seconds));
}

byId("region").addEventListener("change", ({ target }) => {
  choose(target.value);
  showRegion(last?.answer.view?.placement.region === region ? last.answer : {}, "Asking the worker.");
  refresh();
});
byId("filter").addEventListener("input", drawOverview);
repeat(refresh, 1);
repeat(refreshOverview, 5);
