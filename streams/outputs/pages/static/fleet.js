// A fleet on the live map. A vehicle's row is [id, state, how its move is going, ...position].

const PROGRESS = { under_way: "under way", arrived: "arrived", ignored: "not following", left: "has left" };
const MOVES_LISTED = 200;
const positionOf = (thing) => (DATA.geo ? [thing.lat, thing.lon] : [thing.x, thing.y]).filter((v) => v !== undefined);

/** Each with its position and any move that stands. */
function vehiclesOf(fleet, orders) {
  const held = new Set(orders.map((order) => order.vehicle_id));
  const moves = new Map(fleet.moves.map((move) => [move.vehicle_id, move]));
  return fleet.vehicles.map(([id, state, progress, ...at]) => ({ id, state, progress, at, move: moves.get(id), isHeld: held.has(id) }));
}

/** The states differ in shape as well as in color. */
function drawVehicles(layer, vehicles, pixel, unit) {
  const r = unit * (vehicles.length > 300 ? 0.22 : vehicles.length > 60 ? 0.32 : 0.45), marks = [], ways = [];
  for (const { state, progress, at, move, isHeld } of vehicles.filter(({ at }) => at.length)) {
    const [x, y] = pixel(at), goal = move && ["under_way", "ignored"].includes(progress) ? positionOf(move) : [];
    marks.push(state === "busy" ? svg("rect", { class: state, x: x - r, y: y - r, width: 2 * r, height: 2 * r }) : svg("circle", { class: state, cx: x, cy: y, r }));
    if (isHeld) marks.push(svg("circle", { class: "held", cx: x, cy: y, r: 2 * r }));
    if (!goal.length) continue;
    const [endX, endY] = pixel(goal), angle = Math.atan2(endY - y, endX - x);
    const barb = (turn) => `${endX - 1.6 * r * Math.cos(angle + turn)},${endY - 1.6 * r * Math.sin(angle + turn)}`;
    ways.push(svg("path", { class: progress, d: `M${x},${y}L${endX},${endY}M${barb(0.5)}L${endX},${endY}L${barb(-0.5)}` }));
  }
  layer.replaceChildren(...ways, ...marks);
}

function fleetLegend(vehicles) {
  const has = (part, ...values) => vehicles.some((vehicle) => values.includes(vehicle[part]));
  return [
    [has("state", "free"), "free", "good"],
    [has("state", "busy"), "busy", "baseline", "square"],
    [has("state", "off", "silent"), "off or silent", "fixed", "ring"],
    [has("isHeld", true), "held", "warn", "ring"],
    [has("progress", "under_way"), "move", "good", "dash"],
    [has("progress", "ignored"), "move not followed", "warn", "dash"],
  ];
}

const destination = (move) => (DATA.isListed ? move.site : coordinates(positionOf(move)));

function aboutVehicle({ id, state, progress, at, move, isHeld }) {
  return [`Vehicle ${id}, ${state}${isHeld ? ", held" : ""}`, coordinates(at), ...(move ? [`Sent to ${destination(move)}: ${PROGRESS[progress]}`] : [])];
}

function fleetFigures({ figures: { free, busy, off, silent, coverage }, limit }) {
  return [
    figure("Free vehicles", `${count(free)} of ${count(free + busy)}`, `on duty; ${count(off - silent)} off, ${count(silent)} silent`),
    figure(`Reached in ${spell(limit, "seconds")}`, coverage === null ? "–" : percent(coverage), "of the expected demand, by a free vehicle"),
  ];
}

/** The newest first. */
function movesTable(vehicles, goTo) {
  const sent = vehicles.filter(({ move }) => move).sort((a, b) => Date.parse(b.move.ts) - Date.parse(a.move.ts));
  const rows = sent.slice(0, MOVES_LISTED).map(({ id, progress, move }) => [
    button(id, `Go to vehicle ${id}`, () => goTo(id)),
    html("span", { class: "name" }, destination(move)),
    age(move.eta_s),
    html("span", { class: progress === "ignored" ? "warn" : "" }, PROGRESS[progress]),
  ]);
  return rows.length ? table(["vehicle", "sent to", "drive", "now"], rows) : "No move stands.";
}
