// The map and its list of centers. A dot is [position, position, weight].
// A center is {id, site, at, rank, load, origin}, and an origin is the [site, ...at] that it left.

const LAYERS = ["reach", "expected", "spokes", "demand", "unreached", "trails", "sites", "closed", "centers", "vehicles", "scale"];

class PlacementMap {
  /** `names` has the legend's words for the parts of a scene. */
  constructor(card, list, names) {
    Object.assign(this, { card, list, names, layers: {} });
    this.picture = svg("svg", { role: "img", "aria-label": "Demand and centers. Arrows, + and - move it.", tabindex: 0 });
    for (const name of LAYERS) this.picture.append((this.layers[name] = svg("g", { class: name })));
    this.viewport = new Viewport(this.picture, () => this.redraw(false));
    this.backdrop = new Backdrop(this.viewport, (hasFailed) => this.tellOfTiles(hasFailed));
    this.notice = html("p", { class: "notice" });
    this.tip = html("div", { class: "tip", role: "tooltip", hidden: "" });
    this.credit = html("div", { class: "credit", hidden: "" });
    this.trouble = html("div", { class: "trouble", hidden: "" });
    this.key = html("div", { class: "key" });
    card.append(this.backdrop.tiles, this.backdrop.canvas, this.picture, this.key, this.controls(), this.credit, this.trouble, this.notice, this.tip);
    for (const name of ["pointermove", "click"]) this.picture.addEventListener(name, (event) => this.hover(event));
    this.picture.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && (this.tip.hidden = true));
    new ResizeObserver(() => this.redraw(false)).observe(card);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.redraw(false));
    this.enter(null);
  }

  controls() {
    const { viewport, backdrop } = this;
    const streets = button("Streets", `Show a street map, fetched from ${DATA.tiles && new URL(DATA.tiles.url).host}`, () => {
      streets.setAttribute("aria-pressed", (backdrop.hasTiles = !backdrop.hasTiles));
      this.tellOfTiles(false);
      this.redraw(false);
    });
    streets.setAttribute("aria-pressed", backdrop.hasTiles);
    return html("div", { class: "controls" },
      button("+", "Zoom in", () => viewport.move([0, 0], 2)),
      button("−", "Zoom out", () => viewport.move([0, 0], 0.5)),
      button("Fit", "Show all of the region", () => viewport.show(null)),
      ...(DATA.tiles ? [streets] : []));
  }

  /** OpenStreetMap wants a Referer, which a file has none of. Its refusal is a picture that loads. */
  tellOfTiles(hasFailed) {
    const isFile = location.protocol === "file:" && !DATA.tiles.isShown;
    const onDisk = "OpenStreetMap may refuse a page that is opened from disk. If so, serve its folder with `python3 -m http.server`.";
    this.trouble.textContent = isFile ? onDisk : "The street map did not load. --tiles names the server that it comes from.";
    this.trouble.hidden = !(this.backdrop.hasTiles && (hasFailed || isFile));
  }

  /** Start afresh, with that region's listed sites. */
  enter(region) {
    enterRegion(region);
    const own = DATA.grounds[DATA.ground].sites.filter((row) => row[3] === null || regionKey(row[3]) === regionKey(region));
    this.listed = own.map(([site, at, isFixed]) => ({ site, at, isFixed }));
    this.fixed = new Set(this.listed.filter((site) => site.isFixed).map((site) => site.site));
    this.scene = null;
    this.marks = new Map();
    this.viewport.forget();
    for (const part of [...Object.values(this.layers), this.list]) part.replaceChildren();
    this.card.classList.add("blank");
  }

  draw(scene, isOnlyVehicles = false) {
    this.scene = { demand: [], expected: [], unreached: [], earlier: [], today: [], closed: [], vehicles: [], ...scene };
    this.located = scene.centers.filter((center) => center.at.length);
    this.notice.textContent = scene.centers.length && !this.located.length ? "These sites have no coordinates." : "";
    this.card.classList.toggle("fleet", this.scene.vehicles.length > 0);
    if (!isOnlyVehicles) this.drawList();
    this.drawKey();
    this.redraw(true);
  }

  redraw(isNews) {
    if (!this.scene || !this.viewport.box) return;
    const { layers, viewport, located } = this, { demand, expected, unreached, earlier, today } = this.scene, unit = rem();
    this.card.classList.remove("blank");
    this.card.classList.toggle("gliding", isNews);
    if (!isNews) this.tip.hidden = true;
    viewport.measure();
    const pixel = (position) => viewport.pixel(position), spots = located.map((center) => pixel(center.at));
    const line = ([x1, y1], [x2, y2]) => svg("line", { x1, y1, x2, y2 });
    const dot = ([cx, cy], r) => svg("circle", { cx, cy, r });
    const sized = (dots, among, size) => {
      const usual = among.reduce((sum, d) => sum + d[2], 0) / among.length;
      return dots.map((d) => dot(pixel(d), unit * size * Math.min(Math.sqrt(d[2] / usual || 0) + 0.16, 4)));
    };
    const isForecast = Boolean(this.names.expected), kin = [...(isForecast ? expected : demand), ...unreached];
    const blob = Math.max(0.3, Math.min(0.55, viewport.width / unit / 90));
    layers.expected.replaceChildren(...sized(expected, kin, blob));
    layers.unreached.replaceChildren(...sized(unreached, kin, isForecast ? blob : 0.25));
    layers.demand.replaceChildren(...sized(demand, isForecast ? demand : kin, isForecast ? 0.15 : 0.25));
    // A line to the nearest center would be a guess where roads or capacities decide.
    const hasSpokes = !isForecast && spots.length && DATA.isStraight && DATA.capacity === null;
    layers.spokes.replaceChildren(...(hasSpokes ? demand : []).map(pixel).map((at) => line(at, nearest(spots, at, (spot) => spot))));
    const reach = (at) => dot(pixel(at), DATA.within * viewport.scaleAt(viewport.flat(at)[1]));
    layers.reach.replaceChildren(...(this.hasCircles ? located : []).map(({ at }) => reach(at)));
    layers.trails.replaceChildren(...located.filter((c) => c.origin?.length > 1).flatMap(({ origin: [, ...from], at }) => [line(pixel(from), pixel(at)), dot(pixel(from), unit / 4)]));
    const r = unit * (located.length > 100 ? 0.5 : located.length > 20 || viewport.width < 30 * unit ? 0.7 : 0.9);
    layers.sites.replaceChildren(...today.filter(({ at }) => at.length).map(({ at }) => {
      const [x, y] = pixel(at).map((v) => v - 1.2 * r);  // Wide enough to show around a center.
      return svg("rect", { x, y, width: 2.4 * r, height: 2.4 * r, rx: 2 });
    }));
    layers.closed.replaceChildren(...this.scene.closed.map(({ at }) => {
      const [x, y] = pixel(at), arm = 0.5 * unit;
      return svg("path", { d: `M${x - arm},${y - arm}l${2 * arm},${2 * arm}m0,${-2 * arm}l${-2 * arm},${2 * arm}` });
    }));
    this.drawCenters(spots, r);
    drawVehicles(layers.vehicles, this.scene.vehicles, pixel, unit);
    this.backdrop.draw({ sites: this.listed, earlier }, unit);
    const [length, pixels] = this.backdrop.step(), bottom = viewport.height - 1.3 * unit;
    layers.scale.replaceChildren(
      svg("path", { d: `M${unit},${bottom}v5h${pixels}v-5` }),
      svg("text", { x: 1.4 * unit, y: bottom }, spell(length, DATA.geo ? "metres" : "units")),
    );
    this.drawCredit();
  }

  get unreached() {
    return this.scene.vehicles.length ? "no free vehicle in reach" : "out of reach";
  }

  get hasCircles() {
    return DATA.within !== null && DATA.isStraight && !this.scene.vehicles.length;
  }

  /** A center keeps its element, so that it glides to its next site. */
  drawCenters(spots, r) {
    const ids = new Set(this.located.map((center) => center.id)), stacked = new Map();
    for (const [id, mark] of this.marks) if (!ids.has(id)) this.marks.delete(id), mark.remove();
    this.targets = this.located.map((center, i) => {
      // Centers on one site stand in a row.
      const { id, site } = center, turn = stacked.get(site) ?? 0, [x, y] = [spots[i][0] + 1.5 * r * turn, spots[i][1]];
      stacked.set(site, turn + 1);
      const mark = this.marks.get(id) ?? svg("g", { class: "center" });
      mark.style.transform = `translate(${x}px, ${y}px)`;
      const shape = this.fixed.has(site) ? svg("rect", { x: -r, y: -r, width: 2 * r, height: 2 * r, rx: r / 5 }) : svg("circle", { r });
      mark.replaceChildren(shape, svg("text", { style: `font-size:${r * (id > 99 ? 0.85 : 1.05)}px` }, id));
      if (!this.marks.has(id)) this.marks.set(id, this.layers.centers.appendChild(mark));
      return { spot: [x, y], center };
    });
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
      [scene.earlier.length, "other rounds", "fixed", "small"],
      [this.listed.length, "listed sites", "soft", "cross"],
      [scene.closed.length, "closed", "bad", "cross turned"],
      [scene.today.length, "today's sites", "baseline", "ring square"],
    ];
    this.key.replaceChildren(legend(entries.filter(([isShown]) => isShown).map((entry) => entry.slice(1))));
  }

  drawCredit() {
    const { credit, link } = this.backdrop.hasTiles ? DATA.tiles : this.backdrop.hasStreets ? DATA.streetCredit : {};
    this.credit.hidden = !credit;
    if (credit && credit !== this.credit.textContent) {
      this.credit.replaceChildren(link ? html("a", { href: link, target: "_blank", rel: "noopener" }, credit) : credit);
    }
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
      c.at.length ? button(c.id, `Go to center ${c.id}`, () => this.viewport.goTo(c.at)) : c.id,
      ...(isListed ? [html("span", { class: "name" }, c.site + (this.fixed.has(c.site) ? " (fixed)" : ""))] : []),
      ...(hasPositions ? [coordinates(c.at)] : []),
      c.rank ?? "–", loadOf(c), moveOf(c),
    ]);
    this.list.replaceChildren(table(heads, rows));
  }

  /** Say what is under the pointer. A vehicle wins over a center, that over a site, and a site over demand. */
  hover(event) {
    this.tip.hidden = true;
    if (!this.scene || !this.viewport.box || event.buttons) return;
    const { viewport, scene, names } = this, spot = viewport.spotOf(event), unit = rem();
    const near = (items, spotOf, most) => {
      const best = items.length && nearest(items, spot, spotOf);
      return best && apart(spotOf(best), spot) < most * unit ? best : null;
    };
    const site = (kind, sites) => {
      const found = near(sites.filter(({ at }) => at.length), ({ at }) => viewport.pixel(at), 0.6);
      return found && [`${kind} ${found.site}`, coordinates(found.at)];
    };
    const dot = (kind, dots, most) => {
      const found = near(dots, (d) => viewport.pixel(d), most);
      return found && [`${kind[0].toUpperCase()}${kind.slice(1)}: ${rounded(found[2])}`, coordinates(found)];
    };
    const center = near(this.targets, (target) => target.spot, 1.1)?.center;
    const vehicle = near(scene.vehicles.filter(({ at }) => at.length), ({ at }) => viewport.pixel(at), 0.7);
    const lines = (vehicle && aboutVehicle(vehicle)) ?? (center && this.about(center)) ?? site("Today's site", scene.today) ?? site("Closed site", scene.closed) ?? site("Site", this.listed)
      ?? dot(names.demand, scene.demand, 0.4) ?? dot(this.unreached, scene.unreached, 1) ?? dot(names.expected, scene.expected, 1);
    if (!lines) return;
    this.tip.replaceChildren(...lines.map((text, i) => html(i ? "div" : "b", {}, text)));
    this.tip.hidden = false;
    const beside = (at, size, room) => Math.max(0, at + unit + size < room ? at + unit : at - unit - size);
    this.tip.style.left = `${beside(spot[0], this.tip.offsetWidth, viewport.width)}px`;
    this.tip.style.top = `${beside(spot[1], this.tip.offsetHeight, viewport.height)}px`;
  }

  about(c) {
    const where = this.listed.length ? `, at ${this.fixed.has(c.site) ? "the fixed site " : ""}${c.site}` : "";
    const duties = c.rank === undefined ? [] : [`Rank ${c.rank}, expected load ${this.loadSpeller()(c)}`];
    return [`Center ${c.id}${where}`, coordinates(c.at), ...duties, c.origin ? `Moved ${moveOf(c)}` : "Did not move"];
  }
}

const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
const nearest = (items, spot, spotOf) => {
  const gaps = items.map((item) => apart(spotOf(item), spot));
  return items[gaps.reduce((best, gap, i) => (gap < gaps[best] ? i : best), 0)];
};

/** How far a center came or, where that is not a straight line, from which site. */
function moveOf({ origin, at }) {
  if (!origin) return "–";
  const [site, ...from] = origin;
  if (!DATA.isStraight) return site === null ? "yes" : `from ${site}`;
  if (!DATA.geo) return distance(apart(from, at));
  const [lat0, lon0, lat1, lon1] = [...from, ...at].map((degrees) => (degrees * Math.PI) / 180);
  const half = Math.sin((lat1 - lat0) / 2) ** 2 + Math.cos(lat0) * Math.cos(lat1) * Math.sin((lon1 - lon0) / 2) ** 2;
  return distance(2 * 6371008.8 * Math.asin(Math.sqrt(Math.min(half, 1))));
}
