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
function marksOf(vehicles, unit) {
  const size = unit * (vehicles.length > 300 ? 0.5 : vehicles.length > 60 ? 0.7 : 1);
  return vehicles.filter(isLocated).map((vehicle) => {
    const { id, state, at, isHeld } = vehicle;
    return { key: `vehicle ${id}`, kind: `vehicle ${state}${isHeld ? " held" : ""}`, at, size, above: 2000, about: () => aboutVehicle(vehicle) };
  });
}

/** The ends and the class of each move that is yet to be made. */
function waysOf(vehicles) {
  const sent = vehicles.filter(({ at, move, progress }) => at.length && move && positionOf(move).length && ["under_way", "ignored"].includes(progress));
  return sent.map(({ at, move, progress }) => [[at, positionOf(move)], `way ${progress}`]);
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
function showMoves(holder, vehicles, goTo) {
  const sent = vehicles.filter(({ move }) => move).sort((a, b) => Date.parse(b.move.ts) - Date.parse(a.move.ts));
  const rows = sent.slice(0, MOVES_LISTED).map(({ id, at, progress, move }) => [
    button(id, `Go to vehicle ${id}`, () => goTo(at)),
    html("span", { class: "name" }, destination(move)),
    age(move.eta_s),
    html("span", { class: progress === "ignored" ? "warn" : "" }, PROGRESS[progress]),
  ]);
  if (rows.length) showTable(holder, ["vehicle", "sent to", "drive", "now"], rows);
  else patch(holder, ["No move stands."]);
}
