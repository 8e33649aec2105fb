// What lies under the marks: a street map's tiles, and on a canvas all that is too many for SVG.

const STEPS_IN_A_DEGREE = 1e5;
const RETRY_MS = 3000, LONGEST_RETRY_MS = 120000;

class Backdrop {
  constructor(frame) {
    this.frame = frame;
    frame.leaflet.createPane("ground").style.zIndex = 300;
    this.renderer = L.canvas({ pane: "ground" });
    this.group = L.layerGroup().addTo(frame.leaflet);
    this.credit = html("div", { class: "credit", hidden: "" });
    this.trouble = html("div", { class: "trouble", hidden: "" });
    if (!DATA.tiles) return;
    // Leaflet would take any other braces for a part of its template.
    this.tiles = L.tileLayer(DATA.tiles.url.replace(/{(?![zxy]})/g, "%7B"), { maxNativeZoom: 19, maxZoom: 20 });
    this.failed = new Set();
    this.tiles.on("tileerror", ({ tile }) => this.retry(tile));
    this.tiles.on("tileload tileunload", ({ tile }) => (this.failed.delete(tile), this.tellOfTiles()));
    this.hasTiles = Boolean(DATA.tiles.isShown);
  }

  toggleTiles() {
    this.hasTiles = !this.hasTiles;
    this.draw(...this.shown);
  }

  retry(tile) {
    this.failed.add(tile);
    this.tellOfTiles();
    tile.pause = Math.min(2 * tile.pause || RETRY_MS, LONGEST_RETRY_MS);
    setTimeout(() => tile.isConnected && tile.setAttribute("src", tile.src), tile.pause);
  }

  /** OpenStreetMap wants a Referer, which a file has none of. Its refusal is a picture that loads. */
  tellOfTiles() {
    const isFile = location.protocol === "file:" && !DATA.tiles.isShown;
    const onDisk = "OpenStreetMap may refuse a page that is opened from disk. If so, serve its folder with `python3 -m http.server`.";
    patch(this.trouble, [isFile ? onDisk : "The street map did not load, and is being tried again. --tiles names the server that it comes from."]);
    this.trouble.hidden = !(this.hasTiles && (this.failed.size || isFile));
  }

  /** It draws again only if one of these is another object, or the look has changed. */
  draw(sites, specks) {
    const { frame, renderer } = this, basis = [sites, specks, frame.seam, this.hasTiles, DARK.matches];
    if (this.basis?.every((part, i) => part === basis[i])) return;
    [this.basis, this.shown] = [basis, [sites, specks]];
    const streets = this.hasTiles ? [] : DATA.grounds[DATA.ground].streets, unit = rem(), plain = { renderer, interactive: false };
    const ring = { ...plain, radius: unit * (sites.length > 1000 ? 0.08 : 0.2), color: color("soft"), weight: sites.length > 1000 ? 0.6 : 1.2, fill: false };
    const speck = { ...plain, radius: 0.1 * unit, stroke: false, fillColor: color("soft"), fillOpacity: 0.25 };
    refill(this.group, [
      ...streets.map((lines, isMajor) => L.polyline(lines.map((steps) => this.street(steps)), { ...plain, color: color(isMajor ? "avenue" : "street"), weight: unit * (isMajor ? 0.11 : 0.06) })),
      ...sites.map(({ at }) => L.circleMarker(frame.place(at), ring)),
      ...(specks ?? []).map((at) => L.circleMarker(frame.place(at), speck)),
    ]);
    if (this.tiles) frame.leaflet[this.hasTiles ? "addLayer" : "removeLayer"](this.tiles), this.tellOfTiles();
    const { credit, link } = this.hasTiles ? DATA.tiles : streets.some((lines) => lines.length) ? DATA.streetCredit : {};
    this.credit.hidden = !credit;
    this.credit.replaceChildren(link ? html("a", { href: link, target: "_blank", rel: "noopener" }, credit) : (credit ?? ""));
  }

  /** The page holds each as steps from point to point. */
  street(steps) {
    const points = [];
    for (let i = 0, lat = 0, lon = 0; i < steps.length; i += 2) {
      points.push(this.frame.place([(lat += steps[i]) / STEPS_IN_A_DEGREE, (lon += steps[i + 1]) / STEPS_IN_A_DEGREE]));
    }
    return points;
  }
}

function refill(group, layers) {
  group.clearLayers();
  for (const layer of layers) group.addLayer(layer);
}
