// A Leaflet map that shows all of a region until its reader moves it. A position is [lat, lon] or [x, y].

/** Leaflet's own would call the plane's units metres. */
const ScaleBar = L.Control.Scale.extend({
  _updateMetric(most) {
    const power = 10 ** Math.floor(Math.log10(most)), length = power * [5, 2, 1, 0.5].find((n) => n * power <= most);
    this._updateScale(this._mScale, spell(length, DATA.geo ? "metres" : "map units"), length / most);
  },
});

class Frame {
  constructor(holder, onResize) {
    const space = DATA.geo ? { minZoom: 0, maxZoom: 20 } : { crs: L.CRS.Simple, minZoom: -60, maxZoom: 40 };
    // On a phone, one finger scrolls the page and two move the map.
    const options = { zoomSnap: 0.125, zoomControl: false, attributionControl: false, trackResize: false, dragging: !L.Browser.mobile };
    this.leaflet = L.map(holder, { ...space, ...options }).setView([0, 0], 0).addControl(new ScaleBar({ imperial: false, maxWidth: DATA.geo ? 100 : 240 }));
    this.leaflet.on("movestart", () => (this.isOwn ||= !this.isFitting));
    new ResizeObserver(() => (this.fit(), onResize())).observe(holder);
    this.forget();
  }

  forget() {
    [this.bounds, this.isOwn, this.seam] = [null, false, -180];
  }

  place([a, b]) {
    return DATA.geo ? L.latLng(Math.max(-85, Math.min(a, 85)), b < this.seam ? b + 360 : b) : L.latLng(b, a);
  }

  /** Show `kept` whole and `demand` but for strays. The frame holds still while it nearly fits. */
  cover(kept, demand) {
    const all = [...kept, ...demand];
    if (!all.length) return;
    if (!this.bounds && DATA.geo) {
      // Cut the world open in the widest gap, so that a city on the antimeridian stays whole.
      const lons = all.map((p) => p[1]).sort((a, b) => a - b), gaps = lons.map((lon, i) => (lons[i + 1] ?? lons[0] + 360) - lon);
      const widest = gaps.reduce((best, gap, i) => (gap > gaps[best] ? i : best), 0);
      this.seam = ((lons[widest] + gaps[widest] / 2 + 180) % 360) - 180;
    }
    const [lats, lngs] = ["lat", "lng"].map((axis) => demand.map((p) => this.place(p)[axis]).sort((a, b) => a - b));
    const strays = Math.floor(demand.length * 0.004), corners = demand.length ? [strays, -1 - strays].map((i) => [lats.at(i), lngs.at(i)]) : [];
    const wanted = L.latLngBounds([...kept.map((p) => this.place(p)), ...corners]);
    const joined = L.latLngBounds([]).extend(wanted).extend(this.bounds ?? wanted);
    const size = (bounds) => this.leaflet.distance(bounds.getSouthWest(), bounds.getNorthEast());
    const next = size(joined) > 2.5 * size(wanted) ? wanted : joined;
    if (this.bounds?.equals(next, 0)) return;
    [this.bounds, this.isPoint] = [next, !size(next)];
    this.fit();
  }

  fit() {
    this.isFitting = true;
    const { x, y } = this.leaflet.invalidateSize().getSize(), unit = rem();
    if (this.bounds && !this.isOwn && x && y) {
      const margin = [2 * unit, (x < 40 * unit ? 5 : 3.5) * unit]; // For the legend and the buttons.
      this.leaflet.fitBounds(this.bounds, { padding: margin, animate: false, maxZoom: this.isPoint ? (DATA.geo ? 15 : 8) : undefined });
      this.fitted = this.leaflet.getZoom();
    }
    this.isFitting = false;
  }

  showAll() {
    this.isOwn = false;
    this.fit();
  }

  goTo(position) {
    this.leaflet.setView(this.place(position), Math.max(this.leaflet.getZoom(), this.fitted + 1.5));
  }
}
