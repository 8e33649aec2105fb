// The map. A position is [lat, lon] or [x, y]; a center is {id, site, at}.

const EQUATOR_M = 40075017;

class PlacementMap {
  constructor(card, keys) {
    this.card = card;
    this.layers = {};
    this.picture = svg("svg", { role: "img", "aria-label": "Demand and centers" });
    for (const name of ["tiles", "grid", "earlier", "spokes", "demand", "sites", "trails", "centers", "scale"]) {
      this.picture.append((this.layers[name] = svg("g", { class: name })));
    }
    this.notice = html("p", { class: "notice" });
    card.append(this.picture, legend(keys), this.notice);
    if (DATA.tiles && DATA.credit) card.append(html("div", { class: "credit" }, DATA.credit));
    this.forget();
  }

  forget() {
    this.box = null;
    this.marks = new Map();
    this.layers.centers.replaceChildren();
  }

  /** Web Mercator in turns of the Earth, or the plane; either way with y downward. */
  flat([a, b]) {
    if (!DATA.geo) return [a, -b];
    const lat = (Math.max(-85, Math.min(85, a)) * Math.PI) / 180;
    const turn = (b + 180) / 360;
    return [turn < this.seam ? turn + 1 : turn, 0.5 - Math.asinh(Math.tan(lat)) / (2 * Math.PI)];
  }

  /** Frame `kept` whole and `demand` but for strays. The frame holds still while it nearly fits. */
  frame(kept, demand) {
    const all = [...kept, ...demand];
    if (!all.length) return;
    if (!this.box) {
      // Cut the world open in the widest gap, so that a city on the antimeridian stays whole.
      const turns = all.map((p) => (p[1] + 180) / 360).sort((a, b) => a - b);
      const gaps = turns.map((t, i) => (turns[i + 1] ?? turns[0] + 1) - t);
      const widest = gaps.reduce((best, gap, i) => (gap > gaps[best] ? i : best), 0);
      this.seam = (turns[widest] + gaps[widest] / 2) % 1;
    }
    const wanted = [0, 1].map((axis) => {
      const along = (points) => points.map((p) => this.flat(p)[axis]).sort((a, b) => a - b);
      const most = along(demand), strays = Math.floor(most.length * 0.004);
      const ends = [...along(kept), most[strays], most.at(-1 - strays)].filter((v) => v !== undefined);
      return [ends.reduce((a, b) => Math.min(a, b)), ends.reduce((a, b) => Math.max(a, b))];
    });
    const size = (box) => Math.max(...box.map(([low, high]) => high - low));
    const joined = wanted.map(([low, high], axis) => {
      const [oldLow, oldHigh] = this.box?.[axis] ?? [low, high];
      return [Math.min(low, oldLow), Math.max(high, oldHigh)];
    });
    this.box = size(joined) > 2.5 * size(wanted) ? wanted : joined;
  }

  draw({ centers, demand, earlier, trails = [], sites = [] }) {
    const located = centers.filter((center) => center.at.length);
    this.notice.textContent = centers.length && !located.length ? "These sites have no coordinates." : "";
    if (!this.box) return;
    const width = this.card.clientWidth, height = this.card.clientHeight, unit = rem();
    const [[x0, x1], [y0, y1]] = this.box, least = x1 - x0 + y1 - y0 ? 0 : DATA.geo ? 5e-5 : 1;
    const zoom = Math.min((width - 4 * unit) / (x1 - x0 || least), (height - 6 * unit) / (y1 - y0 || least));
    const view = { width, height, zoom, left: (x0 + x1 - width / zoom) / 2, top: (y0 + y1 - height / zoom) / 2 };
    const pixel = (position) => {
      const [x, y] = this.flat(position);
      return [(x - view.left) * zoom, (y - view.top) * zoom];
    };
    const line = ([x1, y1], [x2, y2]) => svg("line", { x1, y1, x2, y2 });
    const dot = ([cx, cy], r) => svg("circle", { cx, cy, r });
    const spots = located.map((center) => pixel(center.at));
    const nearest = ([x, y]) => spots.reduce((a, b) => (Math.hypot(a[0] - x, a[1] - y) < Math.hypot(b[0] - x, b[1] - y) ? a : b));
    const usual = demand.reduce((sum, d) => sum + d[2], 0) / demand.length;
    const radius = (weight) => unit * Math.min(0.25 * Math.sqrt(weight / usual) + 0.04, 1.2);
    const { layers } = this;
    layers.earlier.replaceChildren(svg("path", { d: earlier.map((d) => `M${pixel(d).map(Math.round)}h0`).join("") }));
    layers.demand.replaceChildren(...demand.map((d) => dot(pixel(d), radius(d[2]))));
    layers.spokes.replaceChildren(...(spots.length ? demand : []).map((d) => line(pixel(d), nearest(pixel(d)))));
    layers.trails.replaceChildren(...trails.flatMap(([from, to]) => [line(pixel(from), pixel(to)), dot(pixel(from), unit / 4)]));
    layers.sites.replaceChildren(...sites.filter((s) => s.at.length).map(({ site, at }) => {
      const [x, y] = pixel(at).map((v) => v - unit / 2);
      return svg("rect", { x, y, width: unit, height: unit }, svg("title", {}, site));
    }));
    this.drawCenters(located, spots, unit * (located.length > 40 ? 0.7 : 0.9));
    this.drawGrid(view, unit);
    if (DATA.tiles) this.drawTiles(view);
  }

  /** A center keeps its element, so that it glides to its next site. */
  drawCenters(centers, spots, r) {
    for (const [id, mark] of this.marks) {
      if (!centers.some((center) => center.id === id)) this.marks.delete(id), mark.remove();
    }
    const stacked = new Map();
    centers.forEach(({ id, site }, i) => {
      // Centers on one site stand in a row.
      const turn = stacked.get(site) ?? 0;
      stacked.set(site, turn + 1);
      const mark = this.marks.get(id) ?? svg("g", { class: "center" });
      mark.style.transform = `translate(${spots[i][0] + 1.5 * r * turn}px, ${spots[i][1]}px)`;
      const title = svg("title", {}, `Center ${id}, at site ${site}`);
      mark.replaceChildren(title, svg("circle", { class: "halo", r: 1.9 * r }), svg("circle", { r }), svg("text", {}, id));
      if (!this.marks.has(id)) this.marks.set(id, this.layers.centers.appendChild(mark));
    });
  }

  drawGrid({ width, height, zoom, left, top }, unit) {
    const middle = Math.cosh(2 * Math.PI * (0.5 - top - height / zoom / 2));
    const perPixel = (DATA.geo ? EQUATOR_M / middle : 1) / zoom;
    const length = roundStep(perPixel * Math.max(width, height), 9), step = length / perPixel;
    let d = "";
    for (let x = (-left * zoom) % step; x < width; x += step) d += `M${x},0V${height}`;
    for (let y = (-top * zoom) % step; y < height; y += step) d += `M0,${y}H${width}`;
    this.layers.grid.replaceChildren(svg("path", { class: "rule", d: DATA.tiles ? "" : d }));
    this.layers.scale.replaceChildren(
      svg("path", { d: `M${unit},${height - 1.3 * unit}v5h${step}v-5` }),
      svg("text", { x: 1.4 * unit, y: height - 1.3 * unit }, distance(length, DATA.geo)),
    );
  }

  drawTiles({ width, height, zoom, left, top }) {
    const key = [width, height, zoom, left, top].join();
    if (key === this.tileKey) return;
    this.tileKey = key;
    const z = Math.max(0, Math.min(19, Math.round(Math.log2(zoom / 256)))), n = 2 ** z, size = zoom / n;
    const tiles = [];
    for (let x = Math.floor(left * n); x < (left + width / zoom) * n; x++) {
      for (let y = Math.max(Math.floor(top * n), 0); y < Math.min((top + height / zoom) * n, n); y++) {
        const href = DATA.tiles.replace("{z}", z).replace("{x}", ((x % n) + n) % n).replace("{y}", y);
        const box = { x: x * size - left * zoom, y: y * size - top * zoom, width: size + 0.5, height: size + 0.5 };
        tiles.push(svg("image", { href, ...box }));
      }
    }
    this.layers.tiles.replaceChildren(...tiles);
  }
}
