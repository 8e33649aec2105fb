// Line charts, by uPlot. A line is {name, color, points: [[x, y], ...]}, and may have a `band` of
// [x, low, high]. A y of null is a gap.

const DARK = matchMedia("(prefers-color-scheme: dark)");
const color = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

class Chart {
  constructor(card) {
    [this.title, this.holder] = [html("h2"), html("div", { class: "plot", role: "img" })];
    card.append(this.title, this.holder);
    new ResizeObserver(() => this.plot?.setSize(this.size)).observe(this.holder);
    DARK.addEventListener("change", () => this.last && this.draw(...this.last));
  }

  get size() {
    return { width: this.holder.clientWidth, height: 13 * rem() };
  }

  /** Without `ticks`, x is a round. New figures for the same lines leave the cursor where it is. */
  draw(title, lines, how = {}) {
    this.last = [title, lines, how];
    const column = (points, i) => [points.map((p) => (how.ticks ? p[0] : p[0] * DATA.window)), points.map((p) => p[i])];
    const banded = lines.filter((line) => line.band);
    const data = uPlot.join([...lines.map((line) => column(line.points, 1)), ...banded.flatMap(({ band }) => [column(band, 2), column(band, 1)])]);
    const kind = JSON.stringify([title, lines.map((line) => line.name), how.ticks, DARK.matches, DATA.timezone, DATA.costUnit, DATA.unit]);
    if (kind === this.kind) return this.plot.setData(data);
    this.plot?.destroy();
    this.title.textContent = this.holder.ariaLabel = title;
    [this.kind, this.plot] = [kind, new uPlot(this.options(lines, banded, how), data, this.holder)];
  }

  options(lines, banded, { ticks, spellX, spellY = spellCost, isShare }) {
    const axis = { stroke: color("soft"), font: `${0.78 * rem()}px system-ui`, ticks: { show: false }, grid: { stroke: color("line"), width: 1 } };
    const times = (_, splits, __, ___, step) => splits.map((at) => clock(at / DATA.window, step >= 86400 ? DAY : step >= 4 * 3600 ? { weekday: "short", ...HOUR } : HOUR));
    const orNothing = (spellIt) => (_, value) => (value === null ? "" : spellIt(value));
    const edge = { class: "edge", width: 0, points: { show: false } };
    return {
      ...this.size,
      padding: [rem() / 2, 1.5 * rem(), 0, 0],
      tzDate: (at) => uPlot.tzDate(new Date(1000 * at), DATA.timezone),
      cursor: { y: false, drag: { x: false } },
      scales: {
        x: { time: !ticks },
        y: { range: (_, low, high) => (isShare ? [Math.max(Math.min(low, 0.98) - 0.02, 0), Math.min(high + 0.02, 1)] : uPlot.rangeNum(Math.min(low, 0), Math.max(high, 0), 0.1, true)) },
      },
      axes: [
        { ...axis, size: 2 * rem(), grid: { show: false }, space: 6 * rem(), ...(ticks ? { splits: () => ticks, values: () => ticks.map(spellX) } : { values: times }) },
        { ...axis, values: (_, splits) => splits.map((value) => spellY(value)), size: (_, texts) => rem() * (1 + 0.48 * Math.max(3, ...(texts ?? []).map((text) => text.length))) },
      ],
      series: [
        { class: "when", label: " ", value: orNothing(spellX ?? ((at) => clock(at / DATA.window))) },
        ...lines.map((line) => ({ label: line.name + (line.band ? ", and shaded its interval" : ""), stroke: color(line.color), width: 2, points: { show: Boolean(ticks), fill: color(line.color) }, value: orNothing(spellY) })),
        ...banded.flatMap(() => [{ ...edge }, { ...edge }]),
      ],
      bands: banded.map((line, i) => ({ series: [1, 2].map((n) => lines.length + 2 * i + n), fill: `${color(line.color)}26` })),
    };
  }
}

// A row of a series is the round; the totals of rounds scored, cost, best fixed cost and its lower
// bound; what one fixed placement paid since the row before; and the baseline's total.

/** From a column of totals. */
function perRound(series, column) {
  const steps = series.slice(1).map((row, i) => [row[0], row[column] - series[i][column], row[1] - series[i][1]]);
  return steps.filter(([, , rounds]) => rounds).map(([at, cost, rounds]) => [at, cost / rounds]);
}

function drawRegret(chart, series) {
  chart.draw(`Regret: ${costName().toLowerCase()} so far, less the best fixed placement's`, [
    { name: "estimate; below 0, dynclust is better", color: "center", points: series.map((r) => [r[0], r[2] - r[3]]) },
    { name: DATA.isListed ? "at most, proven for these sites" : "at most, among the sites tried so far", color: "fixed", points: series.map((r) => [r[0], r[2] - r[4]]) },
  ]);
}
