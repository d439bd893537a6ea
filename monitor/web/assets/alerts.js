// Alerts: a card for each that fires, a folded row for the others, and the timeline.

const MOST_LANES = 12;

const isFiring = (alert) => alert.status === "firing";
/** A violation says that scores are off, as they are at most onsets. It is no incident itself. */
const isIncident = (alert) => alert.labels.severity !== "info";

/** An alert can fire many times. Its bare fingerprint, which links use, leads to the latest. */
const anchor = (alert) => `${alert.fingerprint}-${alert.first_seq ?? seconds(alert.startsAt)}`;

function kindTag({ labels: { alertname, direction, side } }) {
  const kinds = {
    SubgroupShift: SHIFTS[direction],
    VolumeShift: `${SHIFTS[direction]} in volume`,
    SandwichViolation: VERDICTS[side],
    StreamSilent: "silence",
  };
  return el("span.tag", kinds[alertname] ?? alertname);
}

function volumeChart(alerts, domain) {
  const has = (column) => data.volume[column].some((value) => value !== null);
  if (has("per_second")) {
    const lines = [{ column: "per_second", label: "events a second", tone: "score" }];
    return chart("Volume", data.volume, lines, { alerts, domain });
  }
  if (!isTimed(data.volume)) return null;
  const lines = [{ column: "events", label: "events in the window", tone: "score" }];
  if (has("usual")) {
    lines.push({ column: "usual", label: "usual", tone: "muted", width: 1, dash: DASHES });
  }
  return chart("Volume", data.volume, lines, { alerts, domain });
}

function alertEvidence(alert) {
  const { labels, finding, history } = alert;
  if (!labels.subgroup) return volumeChart([alert]);
  if (!history) return el("p.muted", "Its charts were dropped to make room for others.");
  if (labels.side) return sandwichChart(history, [alert]);
  if (!finding) return ratioChart(history, [alert]);
  const sandwich = () => sandwichChart(history, []);
  return [
    findingEvidence(finding, ratioChart(history, [alert], finding.baseline_ratios)),
    fold(`scores:${anchor(alert)}`, "How well the scores followed it", sandwich),
  ];
}

function lifetime(alert) {
  const [from, to] = [seconds(alert.startsAt), seconds(alert.endsAt)];
  if (from === null) return null;
  if (to !== null) return `Fired ${moment(from)}, resolved ${moment(to)}.`;
  const lasted = data.volume.time.at(-1) - from;
  return `Firing since ${moment(from)}${lasted >= 1 ? `, for ${duration(lasted)}` : ""}`;
}

/** A shift can fire on without a finding: while it fades, or when another finding explains it. */
function sinceLastFinding({ finding, history, last_seq }) {
  const ratio = history?.ratio.at(-1) ?? null;
  if (!finding || ratio === null || history.seq.at(-1) <= last_seq) return null;
  const within = ratio < data.bounds.ratio && ratio > 1 / data.bounds.ratio;
  return el("p",
    within && el("b", "Easing. "),
    `That was an earlier window; the latest has ${factor(ratio)} its usual share.`,
  );
}

function alertCard(alert) {
  return el("article.card", { id: anchor(alert) },
    el("p.muted", kindTag(alert), lifetime(alert)),
    el("h3", alert.summary),
    sinceLastFinding(alert),
    alertEvidence(alert),
  );
}

function alertRow(alert) {
  const summary = el(isIncident(alert) ? "span.row" : "span.row.minor",
    el("span.when", period(alert), isFiring(alert) && el("small", "still firing")),
    el("span", kindTag(alert), alert.summary),
  );
  return fold(anchor(alert), summary, () => [el("p.muted", lifetime(alert)), alertEvidence(alert)]);
}

const alertList = (alerts) => el("div.list.alerts", alerts.map(alertRow));

/** One lane for each of the commonest subjects, and one for the rest. Each mark is a link. */
function timeline(alerts, [left, right]) {
  const timed = isTimed(data.volume);
  const place = (x) => Math.min(1, Math.max(0, (x - left) / (right - left || 1)));
  const mark = (alert) => {
    const [from, to] = extent(alert, timed).map(place);
    const title = `${period(alert)}: ${alert.summary}`;
    const style = { left: percentOf(from), width: percentOf(to - from) };
    const attributes = { href: `#${anchor(alert)}`, title, "aria-label": title, style };
    return el(alert.labels.direction === "drop" ? "a.drop" : "a", attributes);
  };
  // Thresholds differ a little from one incident to the next: ms>110 and ms>118 share a lane.
  const subject = ({ labels }) => labels.subgroup ?? "the whole stream";
  const likeness = (alert) => subject(alert).replace(/(>|<=)-?\d[\d.e+-]*/g, "$1…");
  const label = (name, members) =>
    new Set(members.map(subject)).size > 1 ? name : subject(members[0]);
  const lanes = [...Map.groupBy(alerts.toReversed(), likeness)]
    .map(([name, members]) => [label(name, members), members])
    .sort(([, a], [, b]) => b.length - a.length);
  if (lanes.length > MOST_LANES) {
    const rest = lanes.splice(MOST_LANES - 1);
    lanes.push([`${rest.length} other subgroups`, rest.flatMap(([, members]) => members)]);
  }
  return el("div.timeline",
    lanes.map(([name, members]) => el("div.lane", el("small", name), members.map(mark))),
  );
}
