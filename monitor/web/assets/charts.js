// Charts over time, drawn by uPlot.

const CHART_HEIGHT = 170;
const RIGHT_MARGIN = 30;
const FEW_POINTS = 40;
const DASHES = [5, 4];
/** The room for the baseline's blocks, left of the axis, as a share of the axis. */
const BEFORE_WIDTH = 0.5;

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

/** Paints what is not a series. uPlot's canvas counts in device pixels. */
function paintBehind(plot, { spans, levels, dots }) {
  const { ctx, bbox: { left, top, width, height } } = plot;
  const [x, y] = ["x", "y"].map((scale) => (value) => plot.valToPos(value, scale, true));
  const pixel = devicePixelRatio;
  ctx.save();
  ctx.beginPath();
  ctx.rect(left, top, width, height + 2 * pixel); // with room for a dot at zero
  ctx.clip();

  ctx.fillStyle = colour("shade");
  ctx.beginPath();
  for (const [from, to] of spans) {
    ctx.rect(x(from), top, Math.max(x(to) - x(from), 2 * pixel), height);
  }
  ctx.fill();

  ctx.fillStyle = colour("muted");
  for (const level of levels) {
    for (let dash = left; dash < left + width; dash += 9 * pixel) {
      ctx.fillRect(dash, Math.round(y(level)), 5 * pixel, pixel);
    }
  }
  for (const [position, value] of dots) {
    ctx.beginPath();
    ctx.arc(x(position), y(value), 2 * pixel, 0, 2 * Math.PI);
    ctx.fill();
  }
  ctx.restore();
}

/** Names the dots, where the axis beneath them has no labels. */
function labelDots(plot, dots) {
  const { ctx, bbox: { left, top, height } } = plot;
  const middle = plot.valToPos((dots[0][0] + dots.at(-1)[0]) / 2, "x", true);
  if (middle < left) return;
  ctx.save();
  Object.assign(ctx, { fillStyle: colour("muted"), textAlign: "center", textBaseline: "top" });
  ctx.font = FONT.replace(/\d+/, (size) => size * devicePixelRatio);
  ctx.fillText("baseline", middle, top + height + 10 * devicePixelRatio);
  ctx.restore();
}

/** The rows to draw, in order: event time can go back, and a column can start late. */
function rowsOf(xs, columns) {
  const first = xs.findIndex((x, row) => columns.some((column) => column[row] !== null));
  const rows = [...xs.keys()].filter((row) => first >= 0 && row >= first && xs[row] !== null);
  return rows.sort((a, b) => xs[a] - xs[b]);
}

/**
 * A chart of some columns of `history`. Each of `lines` is {column, label, tone, dash, width}.
 *
 * ratios  makes the scale logarithmic
 * shares  writes the values as percentages
 * levels  are values to draw dashes at
 * alerts  have their periods shaded
 * band    fills between the first two lines
 * before  are values from the baseline, drawn as dots left of the axis
 * domain  is the ends of the axis, to line it up with others
 */
function chart(caption, history, lines, extras) {
  const { ratios, shares, levels = [], alerts, band, before = [], domain } = extras;
  const timed = isTimed(history);
  const positions = timed ? history.time : history.seq;
  const rows = rowsOf(positions, lines.map(({ column }) => history[column]));
  if (!rows.length) return null;
  const xs = rows.map((row) => positions[row]);
  const columns = lines.map(({ column }) => rows.map((row) => history[column][row]));
  const range = ratios ? ratioRange([...columns.flat(), ...before]) : null;
  const write = ratios ? factor : shares ? percent : amount;
  const drawn = (value) => (ratios && value === 0 ? range[0] * ZERO_LIFT : value);

  const spans = alerts.map((alert) => extent(alert, timed)).filter(([from]) => from !== null);
  const onset = before.length ? Math.min(xs[0], ...spans.flat()) : xs[0];
  const [start, end] = domain ?? [onset, xs.at(-1)];
  const length = Math.max(end - start, 1);
  const room = before.length ? BEFORE_WIDTH * length : 0;
  const place = (index) => end - length - room * (1 - (index + 1) / (before.length + 2));
  const dots = before.map((value, index) => [place(index), drawn(value)]);
  const zoomed = (low, high) => low < high && (low !== xs[0] || high !== xs.at(-1));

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
          xs[0] < xs.at(-1) && zoomed(low, high) ? [low, high] : [end - length - room, end],
      },
      y: ratios ? { distr: 3, range } : { range: (plot, low, high) => plainRange(low, Math.max(high, ...before)) },
    },
    axes: [xAxis(timed, end - length), yAxis(range, shares ? sharePercent : compact)],
    // The legend shows the point under the pointer, or else the latest.
    series: [
      {
        label: timed ? "window ending" : "up to event",
        value: (plot, x) => (timed ? moment : whole)(x ?? xs.at(-1)),
      },
      ...lines.map(({ label, tone, dash, width = 1.5 }, index) => ({
        label,
        dash,
        width,
        stroke: colour(tone),
        points: { show: width > 1 && xs.length <= FEW_POINTS, size: 5, fill: colour(tone) },
        value: (plot, value, series, row) => write(columns[index].at(row ?? -1)),
      })),
    ],
    bands: band ? [{ series: [1, 2], fill: colour("band") }] : [],
    hooks: {
      drawAxes: [
        (plot) => paintBehind(plot, { spans, levels, dots }),
        (plot) => dots.length && labelDots(plot, dots),
      ],
    },
  };
  const points = [xs, ...columns.map((column) => column.map(drawn))];
  const box = el("div.chart", { role: "img", "aria-label": el("span", caption).textContent });
  painters.set(box, (width) => new uPlot({ ...options, width }, points, box));
  resizing.observe(box);
  return figure(caption, box);
}
