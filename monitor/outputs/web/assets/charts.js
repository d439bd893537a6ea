// Charts over time, drawn by uPlot. Where events have no time, the axis is the event number.

const CHART_HEIGHT = 170;
const Y_AXIS_WIDTH = 52;
const RIGHT_MARGIN = 16;
const FEW_POINTS = 40;
const DASHES = [5, 4];

const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
const isTimed = (history) => history.time.at(-1) !== null;

/** How to draw each chart's box. A box has no width until it is on the page. */
const painters = new Map();
const plots = new Map();
const resizing = new ResizeObserver((entries) => {
  for (const { target: box, contentRect: { width } } of entries) {
    if (!width) continue;
    if (plots.has(box)) plots.get(box).setSize({ width, height: CHART_HEIGHT });
    else plots.set(box, painters.get(box)(width));
  }
});

function discardCharts() {
  resizing.disconnect();
  plots.forEach((plot) => plot.destroy());
  plots.clear();
  painters.clear();
}

/** Where an alert lies on the axis. */
function extent(alert, timed) {
  if (!timed) return [alert.first_seq, alert.last_seq];
  const from = seconds(alert.start) ?? seconds(alert.startsAt);
  return [from, seconds(alert.end) ?? seconds(alert.endsAt) ?? from];
}

/** Round ratios for a logarithmic axis, few enough to label. */
function ratioTicks(low, high) {
  const decades = Math.log10(high / low);
  const multiples = decades > 2.2 ? [1] : [1, 2, 5];
  const ticks = [];
  for (let power = -6; power <= 8; power += decades > 6 ? 2 : 1) {
    ticks.push(...multiples.map((multiple) => multiple * 10 ** power));
  }
  return ticks.filter((tick) => tick >= low && tick <= high);
}

/** A logarithmic range around the values and the bounds on the ratio. Zero lies at its foot. */
function ratioRange(values) {
  const positive = values.filter((value) => value > 0);
  const low = Math.min(1 / data.bounds.ratio, ...positive) / (values.includes(0) ? 3 : 1);
  return [low / 1.3, Math.max(data.bounds.ratio, ...positive) * 1.3];
}

function axis(options) {
  const grid = { stroke: colour("line"), width: 1 };
  return { stroke: colour("muted"), font: "12px system-ui", grid, ticks: grid, ...options };
}

function xAxis(timed) {
  const label = (time, step) => {
    if (step >= 28 * DAY) return date(time).replace(/ \d+,/, "");
    return clock(time) === "00:00" || step >= DAY ? day(time) : clock(time);
  };
  const values = (plot, ticks, index, space, step) =>
    ticks.map((tick) => (timed ? label(tick, step) : compact(tick)));
  const wholeSteps = timed ? { filter: (plot, ticks) => ticks } : {};
  return axis({ values, space: 80, size: 30, ...wholeSteps });
}

function paintBehind(plot, spans, levels) {
  const { ctx, bbox } = plot;
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  ctx.fillStyle = colour("shade");
  for (const span of spans) {
    const [left, right] = span.map((x) => plot.valToPos(x, "x", true));
    ctx.fillRect(left, bbox.top, Math.max(right - left, 2 * devicePixelRatio), bbox.height);
  }
  ctx.strokeStyle = colour("muted");
  ctx.lineWidth = devicePixelRatio;
  ctx.setLineDash(DASHES.map((length) => length * devicePixelRatio));
  ctx.beginPath();
  for (const level of levels) {
    const y = plot.valToPos(level, "y", true);
    ctx.moveTo(bbox.left, y);
    ctx.lineTo(bbox.left + bbox.width, y);
  }
  ctx.stroke();
  ctx.restore();
}

/**
 * A chart of some columns of `history`. Each of `lines` is {column, label, tone, dash, width}.
 * `ratios` makes the scale logarithmic, `levels` are drawn across it, the periods of `alerts` are
 * shaded, and `band` fills between the first two lines.
 */
function chart(caption, history, lines, { ratios, levels = [], alerts = [], band, domain } = {}) {
  const timed = isTimed(history);
  const xs = timed ? history.time : history.seq;
  const hasValue = (row) => lines.some(({ column }) => history[column][row] !== null);
  const first = [...xs.keys()].find(hasValue);
  if (first === undefined) return null;
  const rows = [...xs.keys()].filter((row) => row >= first && xs[row] !== null);
  const columns = lines.map(({ column }) => rows.map((row) => history[column][row]));
  const range = ratios ? ratioRange(columns.flat()) : null;
  const drawn = (value) => (ratios && value === 0 ? range[0] : value);
  const write = ratios ? factor : number;
  const spans = alerts.map((alert) => extent(alert, timed)).filter(([from]) => from !== null);
  const [left, right] = domain ?? [xs[rows[0]], xs[rows.at(-1)]];
  const margin = left === right ? 5 : 0;

  const options = {
    height: CHART_HEIGHT,
    padding: [10, RIGHT_MARGIN, 0, 0],
    tzDate: (time) => uPlot.tzDate(new Date(time * 1000), ZONE),
    cursor: { y: false },
    legend: { markers: { dash: (plot, index) => (lines[index - 1]?.dash ? "dashed" : "solid") } },
    scales: {
      x: {
        time: timed,
        range: (plot, low, high) =>
          low <= xs[rows[0]] && high >= xs[rows.at(-1)] ? [left - margin, right + margin] : [low, high],
      },
      y: ratios ? { distr: 3, range } : { range: (plot, low, high) => [0, 1.1 * high || 1] },
    },
    axes: [
      xAxis(timed),
      axis({
        size: Y_AXIS_WIDTH,
        values: (plot, ticks) => ticks.map(ratios ? (tick) => `${compact(tick)}×` : compact),
        ...(ratios && { splits: () => ratioTicks(...range), filter: (plot, ticks) => ticks }),
      }),
    ],
    series: [
      {
        label: timed ? "window ending" : "up to event",
        value: (plot, x) => (timed ? moment : whole)(x ?? xs[rows.at(-1)]),
      },
      ...lines.map(({ label, tone, dash, width = 2 }, index) => ({
        label,
        dash,
        width,
        stroke: colour(tone),
        points: { show: width > 1 && rows.length <= FEW_POINTS, size: 5, fill: colour(tone) },
        value: (plot, value, series, row) => write(columns[index].at(row ?? -1)),
      })),
    ],
    bands: band ? [{ series: [1, 2], fill: colour("band") }] : [],
    hooks: { drawAxes: [(plot) => paintBehind(plot, spans, levels)] },
  };
  const points = [rows.map((row) => xs[row]), ...columns.map((column) => column.map(drawn))];
  const box = el("div.chart", { role: "img", "aria-label": caption });
  painters.set(box, (width) => new uPlot({ ...options, width }, points, box));
  resizing.observe(box);
  return figure(caption, box);
}
