// The whole stream over time: its incidents, its outcomes, its volume and its mix.

const MOST_LANES = 12;
const LEAST_MARK = 4, TALLEST_MARK = 20;

/** One lane for each of the commonest subjects, and one for the rest. Each mark is a link. */
function timeline(alerts, [left, right]) {
  const [timed, largest] = [isTimed(data.volume), largestSize(alerts)];
  const place = (x) => Math.min(1, Math.max(0, (x - left) / (right - left || 1)));
  const mark = (alert) => {
    const [from, to] = extent(alert, timed).map(place);
    const title = `${period(alert)}: ${alert.summary}`;
    const tall = LEAST_MARK + (TALLEST_MARK - LEAST_MARK) * ((alert.size ?? largest) / largest);
    const style = { left: percentOf(from), width: percentOf(to - from), height: `${tall}px` };
    const attributes = { href: `#${anchor(alert)}`, title, "aria-label": title, style };
    return el(alert.labels.direction === "drop" ? "a.drop" : "a", attributes);
  };
  // Thresholds differ a little from one incident to the next: ms>110 and ms>118 share a lane.
  const likeness = ({ name }) => name.replace(/(>|<=)-?\d[\d.e+-]*/g, "$1…");
  const label = (shared, members) =>
    new Set(members.map(({ name }) => name)).size > 1 ? shared : members[0].name;
  const weight = (members) => members.reduce((sum, { size }) => sum + (size ?? largest), 0);
  const lanes = [...Map.groupBy(alerts.toReversed(), likeness)]
    .map(([shared, members]) => [label(shared, members), members])
    .sort(([, a], [, b]) => weight(b) - weight(a));
  if (lanes.length > MOST_LANES) {
    const rest = lanes.splice(MOST_LANES - 1);
    lanes.push([`${rest.length} others`, rest.flatMap(([, members]) => members)]);
  }
  return el("div.timeline",
    lanes.map(([name, members]) => el("div.lane", el("small", name), members.map(mark))),
  );
}

const natsInWords = () => el("p.muted",
  "This is the Kullback–Leibler divergence of the window from the baseline. Its unit, the nat, ",
  "is the natural logarithm's: at 0 the mix of events is as usual, and at 0.7 a typical event ",
  "is of a kind that has become twice as common. No alert depends on it.",
);

function streamSection() {
  const timed = isTimed(data.volume);
  const xs = [data.divergence, data.volume].flatMap((history) => history[timed ? "time" : "seq"]);
  if (!xs.length) return null;
  const domain = [Math.min(...xs.filter((x) => x !== null)), Math.max(...xs)];
  const alerts = data.alerts.filter((alert) => isPage(alert) && extent(alert, timed)[1] >= domain[0]);
  const outcomeChart = ({ name, description, kind, history }) => {
    const own = alerts.filter(({ labels }) => labels.outcome === name);
    const caption = [el("b", name), ` in the whole stream: ${description}`];
    return history && levelChart(caption, history, kind, { alerts: own, domain, tone: "score" });
  };
  const key = alerts.some(({ labels }) => labels.direction === "drop") ? ", and hollow is a drop" : "";
  const mix = [el("b", "Change of mix"), ": how unlike the baseline the window is"];
  const lines = [{ column: "kl", label: "divergence", tone: "score" }];
  return section("The stream", el("div.panel",
    alerts.length > 0 && figure([el("b", "Incidents"), `: taller is larger${key}`],
      timeline(alerts, domain)),
    data.outcomes.map(outcomeChart),
    volumeChart(alerts.filter(({ labels }) => !labels.outcome), domain),
    chart(mix, data.divergence, lines, { alerts, domain }),
    fold("nats", "How is the change of mix measured?", natsInWords),
  ));
}
