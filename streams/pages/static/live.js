// The worker's page: ask for the chosen region once a second, and draw what changed.

const map = new PlacementMap(byId("map"), [["last round's demand", "demand"], ["earlier", "fixed"], ["centers now, and their moves", "center"]]);
let region = new URLSearchParams(location.search).get("region") ?? "";
let view = null, lastAnswer = "", listed = "";
let earlier = []; // Demand seen while the page has been open. It shows the shape of the city.

function drawView() {
  const { placement, demand, moves, series } = view, { previous, totals } = placement;
  const position = (c) => (DATA.geo ? [c.lat, c.lon] : [c.x, c.y]).filter((v) => v !== undefined);
  const centers = placement.centers.map((c) => ({ id: c.id, site: c.site, at: position(c) }));
  const trails = moves.map(([id, ...from]) => [from, centers.find((c) => c.id === id).at]);
  const oddities = [[previous.late, "late"], [previous.strays, "stray"], [previous.overflow, "over capacity"]].filter(([n]) => n).map(([n, what]) => `${count(n)} ${what}`);
  enterRegion(placement.region);
  byId("objective").textContent = objective();
  byId("round").textContent = `Placement for ${clock(Date.parse(placement.start) / 1000 / DATA.window)} (${DATA.timezone})`;
  byId("figures").replaceChildren(
    figure("Last round's cost", spellCost(previous.cost), [`for ${count(previous.clients)} clients`, ...oddities].join(", ")),
    figure("Centers moved", `${placement.moved} of ${centers.length}`, `${distance(placement.travelled)} travelled`),
    comparison("Against the best fixed", totals.cost, totals.static_cost, `estimated over ${count(totals.rounds)} rounds`),
    figure("Regret, at most", spellCost(totals.regret_bound), `proven; cost so far ${spellCost(totals.cost)}`),
  );
  const moved = new Set(moves.map((move) => move[0]));
  byId("centers").replaceChildren(table(null, centers.map((c) => [`${c.id} at site ${c.site}`, moved.has(c.id) ? "moved" : ""])));
  drawChart(byId("costs"), "Cost per round", [
    { name: "dynclust", color: "center", points: perRound(series, 2) },
    { name: "best fixed placement", color: "fixed", points: perRound(series, 3) },
  ]);
  drawRegret(byId("regret"), series);
  map.frame(centers.map((c) => c.at).filter((at) => at.length), demand);
  map.draw({ centers, demand, earlier, trails });
}

function show(answer) {
  if (JSON.stringify(answer.regions) !== listed) {
    listed = JSON.stringify(answer.regions);
    byId("region").replaceChildren(...answer.regions.map((name) => html("option", { value: name }, name)));
  }
  const reasons = Object.entries(answer.rejected).sort((a, b) => b[1] - a[1]);
  byId("rejected").replaceChildren(reasons.length ? table(null, reasons.map(([r, n]) => [r, count(n)])) : "None");
  byId("region").hidden = byId("figures").hidden = byId("costs").hidden = byId("regret").hidden = !answer.view;
  if (!answer.view) {
    map.notice.textContent = "No round has closed yet. The first placement will appear here.";
    return;
  }
  if (answer.view.placement.region !== view?.placement.region) {
    map.forget();
    earlier = [];
  } else if (answer.view.placement.round !== view.placement.round) {
    earlier = [...earlier, ...view.demand].slice(-4000);
  }
  view = answer.view;
  byId("region").value = view.placement.region;
  drawView();
}

function setStatus(problem) {
  byId("status").className = problem ? "bad" : "good";
  byId("status").textContent = problem ? `● ${problem}` : "● live";
}

async function refresh() {
  const asked = region;
  let text;
  try {
    const response = await fetch(`map.json?region=${encodeURIComponent(asked)}`, { signal: AbortSignal.timeout(5000) });
    if (!response.ok) throw new Error(response.statusText);
    text = await response.text();
  } catch {
    return setStatus("no answer from the worker; showing what it said last");
  }
  const answer = JSON.parse(text);
  setStatus(answer.waiting);
  if (asked === region && text !== lastAnswer) show(answer);
  lastAnswer = text;
}

byId("objective").textContent = objective();
byId("region").addEventListener("change", ({ target }) => {
  region = target.value;
  history.replaceState(null, "", `?region=${encodeURIComponent(region)}`);
  refresh();
});
addEventListener("resize", () => view && drawView());
(function poll() {
  refresh().finally(() => setTimeout(poll, 1000));
})();
