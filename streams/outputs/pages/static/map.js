// The map and its list of centers. A dot is [position, position, weight].
// A center is {id, site, at, rank, load, origin}, and an origin is the [site, ...at] that it left.

const ARROWHEAD = ["under_way", "ignored"].map((id) =>
  svg("marker", { id, orient: "auto", markerWidth: 6, markerHeight: 6, refX: 5, refY: 3 }, svg("path", { d: "M1,0.5L5,3L1,5.5" })));

class PlacementMap {
  /** `names` has the legend's words for the parts of a scene. */
  constructor(card, list, names) {
    Object.assign(this, { card, list, names, marks: new Map() });
    const holder = html("div", { class: "picture", role: "application", "aria-label": "Demand and centers. Arrows, + and - move it." });
    card.append(holder);
    this.frame = new Frame(holder, () => this.redraw(false));
    this.backdrop = new Backdrop(this.frame);
    const leaflet = (this.leaflet = this.frame.leaflet);
    [this.shapes, this.ways] = [L.layerGroup().addTo(leaflet), L.layerGroup().addTo(leaflet)];
    this.tip = L.tooltip({ className: "tip", content: html("div"), offset: [rem(), 0], opacity: 1, permanent: true });
    [this.notice, this.key] = [html("p", { class: "notice" }), html("div", { class: "key" })];
    card.append(svg("svg", { class: "arrowheads" }, ...ARROWHEAD), this.key, this.controls(), this.backdrop.credit, this.backdrop.trouble, this.notice);
    leaflet.on("mousemove click", ({ containerPoint }) => this.pointAt(containerPoint));
    leaflet.on("mouseout", () => this.pointAt(null));
    leaflet.on("movestart", () => (card.classList.remove("gliding"), this.frame.isFitting || this.pointAt(null)));
    DARK.addEventListener("change", () => this.redraw(false));
    this.enter(null);
  }

  controls() {
    const { leaflet, frame, backdrop } = this;
    const streets = button("Streets", `Show a street map, fetched from ${DATA.tiles && new URL(DATA.tiles.url).host}`, () => {
      backdrop.toggleTiles();
      streets.ariaPressed = backdrop.hasTiles;
    });
    streets.ariaPressed = backdrop.hasTiles;
    return html("div", { class: "controls" },
      button("+", "Zoom in", () => leaflet.zoomIn()),
      button("−", "Zoom out", () => leaflet.zoomOut()),
      button("Fit", "Show all of the region", () => frame.showAll()),
      ...(DATA.tiles ? [streets] : []));
  }

  /** Start afresh, with that region's listed sites. */
  enter(region) {
    enterRegion(region);
    const own = DATA.grounds[DATA.ground].sites.filter((row) => row[3] === null || regionKey(row[3]) === regionKey(region));
    this.listed = own.map(([site, at, isFixed]) => ({ site, at, isFixed }));
    this.fixed = new Set(this.listed.filter((site) => site.isFixed).map((site) => site.site));
    this.scene = null;
    this.frame.forget();
    for (const group of [this.shapes, this.ways]) group.clearLayers();
    this.mark([]);
    this.list.replaceChildren();
    this.card.classList.add("blank");
  }

  draw(scene, isOnlyVehicles = false) {
    this.scene = { demand: [], expected: [], unreached: [], today: [], closed: [], vehicles: [], ...scene };
    this.located = scene.centers.filter(isLocated);
    this.notice.textContent = scene.centers.length && !this.located.length ? "These sites have no coordinates." : "";
    this.card.classList.toggle("fleet", this.scene.vehicles.length > 0);
    if (!isOnlyVehicles) this.drawList();
    this.drawKey();
    this.redraw(true);
  }

  redraw(isNews) {
    if (!this.scene || !this.frame.bounds) return;
    const { scene, located } = this, unit = rem(), width = this.leaflet.getSize().x;
    this.card.classList.remove("blank");
    this.card.classList.toggle("gliding", isNews);
    this.backdrop.draw(this.listed, scene.earlier);
    refill(this.shapes, this.shapesOf(scene, unit, width));
    refill(this.ways, waysOf(scene.vehicles).map(([ends, className]) => this.line(ends, className)));
    const size = unit * (located.length > 100 ? 1 : located.length > 20 || width < 30 * unit ? 1.4 : 1.8), stacked = new Map();
    const centers = located.map((center) => {
      // Centers on one site stand in a row.
      const { id, site, at } = center, turn = stacked.get(site) ?? 0, shape = this.fixed.has(site) ? " square" : "";
      stacked.set(site, turn + 1);
      return { key: `center ${id}`, kind: `center${shape}`, text: id, at, size, shift: 0.75 * size * turn, above: 1000, about: () => this.about(center) };
    });
    this.movables = [...marksOf(scene.vehicles, unit), ...centers];
    this.mark([
      // Wide enough to show around a center.
      ...scene.today.filter(isLocated).map(({ at }, i) => ({ key: `today ${i}`, kind: "today", at, size: 1.2 * size })),
      ...scene.closed.map(({ site, at }) => ({ key: `closed ${site}`, kind: "closed", text: "×", at, size: 3 * unit })),
      ...this.movables,
    ]);
    this.pointAt(this.pointer, this.movables.find(({ key }) => key === this.subject?.key));
  }

  line(ends, className) {
    return L.polyline(ends.map((at) => this.frame.place(at)), { className, interactive: false });
  }

  /** From the bottom up. */
  shapesOf({ demand, expected, unreached }, unit, width) {
    const { located, frame, leaflet } = this, isForecast = Boolean(this.names.expected);
    const dot = (at, radius, className) => L.circleMarker(frame.place(at), { radius, className, interactive: false });
    const sized = (dots, among, size, className) => {
      const usual = among.reduce((sum, d) => sum + d[2], 0) / among.length;
      return dots.map((d) => dot(d, unit * size * Math.min(Math.sqrt(d[2] / usual || 0) + 0.16, 4), className));
    };
    const kin = [...(isForecast ? expected : demand), ...unreached], blob = Math.max(0.3, Math.min(0.55, width / unit / 90));
    // A line to the nearest center would be a guess where roads or capacities decide.
    const hasSpokes = !isForecast && located.length && DATA.isStraight && DATA.capacity === null;
    const centerOf = (at) => nearest(located, (center) => leaflet.distance(frame.place(at), frame.place(center.at)))[0].at;
    return [
      ...(this.hasCircles ? located : []).map(({ at }) => L.circle(frame.place(at), { radius: DATA.within, className: "reach", interactive: false })),
      ...sized(expected, kin, blob, "expected"),
      ...(hasSpokes ? demand : []).map((at) => this.line([at, centerOf(at)], "spoke")),
      ...sized(demand, isForecast ? demand : kin, isForecast ? 0.15 : 0.25, "demand"),
      ...sized(unreached, kin, isForecast ? blob : 0.25, "unreached"),
      ...located.filter((c) => c.origin?.length > 1).flatMap(({ origin: [, ...from], at }) => [this.line([from, at], "trail"), dot(from, unit / 4, "origin")]),
    ];
  }

  /** A mark keeps its element, so that it glides to its next place. */
  mark(wanted) {
    const old = this.marks;
    this.marks = new Map(wanted.map(({ key, kind, text = "", at, size, shift = 0, above = 0 }) => {
      const place = this.frame.place(at), icon = () => L.divIcon({ className: "mark", iconSize: [0, 0] });
      const marker = old.get(key)?.setLatLng(place) ?? L.marker(place, { icon: icon(), interactive: false, keyboard: false, zIndexOffset: above }).addTo(this.leaflet);
      patch(marker.getElement(), [html("span", { class: kind, style: `--size:${size}px;left:${shift}px` }, text)]);
      return [key, marker];
    }));
    for (const [key, marker] of old) if (!this.marks.has(key)) marker.remove();
  }

  get unreached() {
    return this.scene.vehicles.length ? "no free vehicle in reach" : "out of reach";
  }

  get hasCircles() {
    return DATA.within !== null && DATA.isStraight && !this.scene.vehicles.length;
  }

  drawKey() {
    const { names, scene } = this;
    const entries = [
      ...fleetLegend(scene.vehicles),
      [this.located.length, scene.vehicles.length ? "centers" : names.centers, "center", scene.vehicles.length ? "faint" : ""],
      [this.fixed.size, "on a fixed site", "center", "square"],
      [scene.expected.length, names.expected, "demand", "faint"],
      [scene.demand.length, names.demand, names.expected ? "ink" : "demand", names.expected && "small"],
      [scene.unreached.length, this.unreached, "bad", names.expected && "faint"],
      [this.hasCircles, `within ${distance(DATA.within)}`, "center", "ring"],
      [scene.earlier?.length, "other rounds", "fixed", "small"],
      [this.listed.length, "listed sites", "soft", "ring small"],
      [scene.closed.length, "closed", "bad", "cross"],
      [scene.today.length, "today's sites", "baseline", "ring square"],
    ];
    patch(this.key, [legend(entries.filter(([isShown]) => isShown).map((entry) => entry.slice(1)))]);
  }

  /** A load that is next to nothing beside the largest is 0. */
  loadSpeller() {
    const least = 1e-3 * Math.max(...this.scene.centers.map((c) => c.load ?? 0));
    return ({ load }) => (load === undefined ? "–" : rounded(load < least ? 0 : load));
  }

  drawList() {
    const loadOf = this.loadSpeller();
    const isListed = this.listed.length || !DATA.isStraight, hasPositions = this.located.length;
    const heads = ["center", ...(isListed ? ["site"] : []), ...(hasPositions ? [DATA.geo ? "lat, lon" : "x, y"] : []), "rank", "load", "move"];
    const rows = this.scene.centers.map((c) => [
      isLocated(c) ? button(c.id, `Go to center ${c.id}`, () => this.frame.goTo(c.at)) : c.id,
      ...(isListed ? [html("span", { class: "name" }, c.site + (this.fixed.has(c.site) ? " (fixed)" : ""))] : []),
      ...(hasPositions ? [coordinates(c.at)] : []),
      c.rank ?? "–", loadOf(c), moveOf(c),
    ]);
    showTable(this.list, heads, rows);
  }

  /** A tooltip stays with its vehicle or center, wherever that goes, until the pointer moves. */
  pointAt(pointer, subject) {
    this.subject = (this.pointer = pointer) && this.scene && this.frame.bounds && (subject ?? this.find(pointer));
    if (!this.subject) return this.tip.remove();
    patch(this.tip.getContent(), this.subject.about().map((text, i) => html(i ? "div" : "b", {}, text)));
    this.tip.setLatLng(this.frame.place(this.subject.at)).addTo(this.leaflet).update();
  }

  /** A vehicle or a center wins over a site, and a site over demand. */
  find(pointer) {
    const { scene, names } = this;
    const near = (items, most) => {
      const pixel = ({ at, shift = 0 }) => this.leaflet.latLngToContainerPoint(this.frame.place(at)).add([shift, 0]);
      const [best, gap] = nearest(items, (item) => pointer.distanceTo(pixel(item)));
      return gap < most * rem() ? best : null;
    };
    const site = (kind, sites) => near(sites.filter(isLocated).map(({ site, at }) => ({ at, about: () => [`${kind} ${site}`, coordinates(at)] })), 0.6);
    const dot = (kind, dots, most) => near(dots.map((at) => ({ at, about: () => [`${kind[0].toUpperCase()}${kind.slice(1)}: ${spell(at[2], "clients")}`, coordinates(at)] })), most);
    return near(this.movables, 1) ?? site("Today's site", scene.today) ?? site("Closed site", scene.closed) ?? site("Site", this.listed)
      ?? dot(names.demand, scene.demand, 0.4) ?? dot(this.unreached, scene.unreached, 1) ?? dot(names.expected, scene.expected, 1);
  }

  about(c) {
    const where = this.listed.length ? `, at ${this.fixed.has(c.site) ? "the fixed site " : ""}${c.site}` : "";
    const duties = c.rank === undefined ? [] : [`Rank ${c.rank}, expected load ${this.loadSpeller()(c)}`];
    return [`Center ${c.id}${where}`, coordinates(c.at), ...duties, c.origin ? `Moved ${moveOf(c)}` : "Did not move"];
  }
}

const isLocated = ({ at }) => at.length > 0;

/** The item with the least gap, and that gap. */
const nearest = (items, gapOf) => items.map((item) => [item, gapOf(item)]).reduce((best, each) => (each[1] < best[1] ? each : best), [null, Infinity]);

/** How far a center came or, where that is not a straight line, from which site. */
function moveOf({ origin, at }) {
  if (!origin) return "–";
  const [site, ...from] = origin;
  if (!DATA.isStraight) return site === null ? "yes" : `from ${site}`;
  return distance((DATA.geo ? L.CRS.Earth : L.CRS.Simple).distance(L.latLng(from), L.latLng(at)));
}
