// The worker's page: ask for the chosen region once a second, and draw what changed.

const REGIONS_LISTED = 200;
const map = new PlacementMap(byId("map"), byId("centers"), { centers: "centers and their moves", expected: "expected demand", demand: "last round's clients" });
let region = new URLSearchParams(location.search).get("region") ?? "";
let view = null, fleet = null, orders = [], overview = [];

/** Whether that part of the answers differs from the last time. Drawing again would lose focus. */
const seen = new Map();
function isNew(part, value) {
  const was = seen.get(part);
  return was !== seen.set(part, JSON.stringify(value)).get(part);
}

function drawFigures() {
  const { placement, service } = view, { previous, totals } = placement;
  const oddities = [[previous.late, "late"], [previous.strays, "stray"], [previous.overflow, "over capacity"]].filter(([n]) => n).map(([n, what]) => `${rounded(n)} ${what}`);
  const inTime = figure(DATA.busy ? "A free center in reach" : "A center in reach", service?.inTime === undefined ? "–" : percent(service.inTime), "of the latest clients");
  const isWorthIt = totals.static_cost - totals.cost > (totals.priced_travel || (DATA.within === null ? totals.travelled : 0));
  const ofCenters = [
    ...(DATA.within === null ? [] : [inTime]),
    figure("Mean distance", distance(service?.mean), "to the nearest center, over the latest rounds"),
    figure("95th percentile", distance(service?.p95), "of those distances"),
    figure("Last round's cost", spellCost(previous.cost), [`for ${plural(previous.clients, "client")}`, ...oddities].join(", ")),
    figure("Centers moved", `${placement.moved} of ${placement.centers.length}`, `${distance(placement.travelled)} travelled`),
    comparison("Against the best fixed", totals.cost, totals.static_cost, `over ${plural(totals.rounds, "round")}, for ${distance(totals.travelled)} of travel`, isWorthIt, ESTIMATE_ERROR),
    ...(DATA.within === null ? [figure("Regret, at most", spellCost(totals.regret_bound), `${DATA.isListed ? "proven for these sites" : "among the sites tried so far"}, of a cost of ${spellCost(totals.cost)}`)] : []),
  ];
  byId("figures").replaceChildren(...(fleet ? [...fleetFigures(fleet), ...ofCenters.slice(0, 2)] : ofCenters));
}

function drawCharts() {
  if (!view) return;
  drawChart(byId("costs"), "Cost of each round", [
    { name: "dynclust", color: "center", points: perRound(view.series, 2) },
    { name: "the best fixed placement known at the time", color: "fixed", points: view.series.slice(1).filter((row) => typeof row[5] === "number").map((row) => [row[0], row[5]]) },
  ]);
  drawRegret(byId("regret"), view.series);
}

function drawView(isOnlyFleet) {
  const { placement, demand, origins } = view, vehicles = fleet ? vehiclesOf(fleet, orders) : [];
  const unreached = fleet?.unreached ?? view.unreached, expected = [...view.expected, ...(fleet ? view.unreached : [])];
  DATA.timezone = view.timezone ?? DATA.timezone;
  const centers = placement.centers.map((c) => ({ ...c, at: positionOf(c), origin: origins[c.id] }));
  byId("round").textContent = `Placement for ${clock(Date.parse(placement.start) / 1000 / DATA.window)} (${DATA.timezone})`;
  drawFigures();
  if (!isOnlyFleet) drawCharts();
  byId("sent").hidden = !fleet;
  if (isNew("moves", vehicles.map(({ move, progress }) => move && [move, progress]))) byId("moves").replaceChildren(movesTable(vehicles, (id) => map.viewport.goTo(map.scene.vehicles.find((each) => each.id === id).at)));
  map.viewport.frame(centers.map((c) => c.at).filter((at) => at.length), [...demand, ...expected, ...unreached]);
  const shut = new Set(orders.map((order) => order.site));
  map.draw({ centers, demand, expected, unreached, vehicles, closed: map.listed.filter(({ site }) => shut.has(site)) }, isOnlyFleet);
}

function drawOrders() {
  const what = ({ site, vehicle_id, settings }) => (settings ? Object.entries(settings)[0].join(" is ") : site === undefined ? `Vehicle ${vehicle_id} is held` : `Site ${site} is closed`);
  const end = ({ until }) => (until ? new Date(until).toLocaleString("en-GB", { timeZone: view?.timezone ?? "UTC", dateStyle: "medium", timeStyle: "short" }) : "further notice");
  byId("ordered").hidden = !orders.length;
  byId("ordered").firstChild.textContent = plural(orders.length, "order");
  byId("orders").replaceChildren(table(["order", "until"], orders.map((order) => [html("span", { class: "name" }, what(order)), end(order)])));
}

function show(answer) {
  if (isNew("regions", answer.regions)) {
    byId("region").replaceChildren(...answer.regions.map((name) => html("option", { value: name }, name)));
    refreshOverview();
  }
  if (isNew("rejected", answer.rejected)) {
    const reasons = Object.entries(answer.rejected).sort((a, b) => b[1] - a[1]);
    byId("rejected").replaceChildren(reasons.length ? table(null, reasons.map(([r, n]) => [r, count(n)])) : "None");
  }
  const name = answer.view?.placement.region ?? null;
  byId("region").hidden = byId("overview").hidden = !answer.regions.length;
  if (isNew("choice", [name, answer.regions])) byId("region").selectedIndex = answer.regions.indexOf(name);
  if (isNew("region", name)) map.enter(name);
  ({ view, fleet, orders } = answer);
  if (view?.placing) Object.assign(DATA, view.placing, { sizes: [view.placing.k] });
  byId("objective").textContent = objective() + (view?.placing?.shift ? `, in the shift from ${view.placing.shift}` : "");
  document.body.classList.toggle("empty", !view);
  if (!view) {
    byId("round").textContent = "";
    map.notice.textContent = answer.error ?? "No round has closed yet. The first placement will appear here.";
  }
  const [isNewView, isNewFleet] = [isNew("view", [view, orders]), isNew("fleet", fleet)];
  if (isNewView) drawOrders();
  if (view && (isNewView || isNewFleet)) drawView(!isNewView);
}

function setStatus(tone, text) {
  byId("health").className = `card ${tone}`;
  if (isNew("status", text)) byId("status").textContent = text;
}

function showStatus({ waiting, error, status }) {
  const { problems, eventAge, placementAge, rate, lag, shares } = status;
  const faults = [error, waiting && `Not ready: ${waiting}${waiting.endsWith(".") ? "" : "."}`].filter(Boolean);
  const well = DATA.isPlayback ? "Demo: playing past events" : "Live";
  setStatus(faults.length ? "bad" : problems.length ? "warn" : "good", [...faults, ...problems].join(" ") || well);
  const vitals = {
    "Last event": eventAge === null ? (placementAge === null ? "none" : "–") : `${age(eventAge)} ago`,
    "Placement's age": age(placementAge),
    "Events a second": rate === null ? "–" : rounded(rate),
    "Lag": lag === null ? "–" : plural(lag, "record"),
    "Late": shares ? percent(shares[0]) : "–",
    "Rejected": shares ? percent(shares[1]) : "–",
  };
  byId("vitals").replaceChildren(...Object.entries(vitals).map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value))));
}

/** Overdue regions come first. */
function drawOverview() {
  const sought = byId("filter").value.toLowerCase(), hasInTime = overview.some((row) => row[4]?.inTime !== undefined);
  const found = overview.filter(([name]) => name.toLowerCase().includes(sought)).sort((a, b) => b[2] - a[2]);
  const rows = found.slice(0, REGIONS_LISTED).map(([name, seconds, isOld, clients, service]) => {
    const link = html("a", { class: "name", href: `?region=${encodeURIComponent(name)}` }, name), { unit } = settingsOf(name);
    const inTime = service?.inTime === undefined ? "–" : percent(service.inTime);
    return [link, html("span", { class: isOld ? "warn" : "" }, age(seconds)), count(clients), spell(service?.mean, unit), spell(service?.p95, unit), ...(hasInTime ? [inTime] : [])];
  });
  const heads = ["region", "placement's age", "clients", "mean", "95th percentile", ...(hasInTime ? ["in reach"] : [])];
  const rest = found.length - rows.length;
  byId("regions").replaceChildren(table(heads, rows), ...(rest ? [html("p", { class: "soft" }, `${count(rest)} more. Type part of a name to find one.`)] : []));
  byId("filter").hidden = overview.length <= 10;
}

/** The page's address less any login in it, which `fetch` refuses. The browser sends the login. */
const BASE = location.origin + location.pathname;
/** Null if there is no answer. An unknown region has one, with an error in it. */
const ask = (path) => fetch(new URL(path, BASE), { signal: AbortSignal.timeout(5000) }).then((response) => response.json()).catch(() => null);

async function refreshOverview() {
  overview = (await ask("regions.json")) ?? overview;
  if (!byId("regions").contains(document.querySelector("a:focus"))) drawOverview();
}

async function refresh() {
  const asked = region, answer = await ask(`map.json?region=${encodeURIComponent(asked)}`);
  if (!answer?.status) {
    byId("vitals").replaceChildren();
    return setStatus("bad", "There is no answer from the worker. The page shows what it said last.");
  }
  if (asked !== region) return;
  // Stay with the first region that was shown, when others come that sort before it.
  region ||= answer.view?.placement.region ?? "";
  showStatus(answer);
  show(answer);
}

function repeat(work, seconds) {
  work().finally(() => setTimeout(repeat, 1000 * seconds, work, seconds));
}

byId("region").addEventListener("change", ({ target }) => {
  region = target.value;
  history.replaceState(null, "", `?region=${encodeURIComponent(region)}`);
  refresh();
});
byId("filter").addEventListener("input", drawOverview);
addEventListener("resize", drawCharts);
repeat(refresh, 1);
repeat(refreshOverview, 5);
