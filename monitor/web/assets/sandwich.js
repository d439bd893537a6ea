// The sandwich: the band that a subgroup's mean score should lie in, and the score itself.

const VERDICTS = { lower: "scores too low", upper: "scores too high" };

const sandwichInWords = () => el("p.muted",
  "Each event gets a score: how many times as common its kind has become. In any subgroup the ",
  "mean score should lie between two bounds that the events themselves give, which is called the ",
  "sandwich. Scores often leave it as an incident starts or ends, and come back with the next ",
  "refits, in which the scoring is learnt again from the latest window. This pages nobody.",
);

function sandwichChart(history, alerts) {
  const lines = [
    { column: "upper", label: "upper bound", tone: "muted", width: 1, dash: DASHES },
    { column: "lower", label: "lower bound", tone: "muted", width: 1 },
    { column: "mean_score", label: "mean score", tone: "score" },
  ];
  const options = { ratios: true, band: true, alerts };
  return chart([el("b", "Mean score"), " between its bounds"], history, lines, options);
}

/** The bounds, widened by the tolerance that the config allows. */
const bandOf = ({ lower, upper }) => [lower / data.bounds.sandwich, upper * data.bounds.sandwich];

function verdict(subgroup) {
  const { mean_score, violation } = subgroup;
  const [low, high] = bandOf(subgroup);
  const inside = mean_score >= low && mean_score <= high;
  if (violation) return el("b", inside && mean_score !== null ? "coming back" : VERDICTS[violation]);
  if (mean_score === null) return null;
  return el("span.muted", inside ? "holds" : "may be chance");
}

/** The band and the mean score, on a scale that all rows share. */
function sandwichGauge(subgroup, place) {
  const { mean_score, violation } = subgroup;
  const [lower, upper] = bandOf(subgroup);
  if (mean_score === null) return el("span.gauge.muted", "no events in this step");
  const stretch = (kind, from, to) =>
    el(`span.${kind}`, {
      style: { left: percentOf(place(from)), width: percentOf(place(to) - place(from)) },
    });
  const description = `mean score ${number(mean_score)}, band ${number(lower)} to ${number(upper)}`;
  return el("span.gauge", { role: "img", "aria-label": description, title: description },
    stretch("unity", 1, 1),
    stretch("band", lower, upper),
    stretch(violation ? "mean.outside" : "mean", mean_score, mean_score),
  );
}

function subgroupRow(subgroup, place) {
  const { subgroup: name, shift, history } = subgroup;
  const cells = [
    el("span.name", name, shift && el("span.tag", SHIFTS[shift])),
    el("span.value", factor(subgroup.ratio)),
    sandwichGauge(subgroup, place),
    el("span.verdict", verdict(subgroup)),
  ];
  if (!history) return el("div.row", cells);
  const alerts = data.alerts.filter(({ labels }) => labels.subgroup === name);
  const during = (kind) => alerts.filter(({ labels }) => labels.alertname === kind);
  return fold(`subgroup:${name}`, el("span.row", cells), () =>
    el("div.figures",
      ratioChart(history, during("SubgroupShift")),
      sandwichChart(history, during("SandwichViolation")),
    ),
  );
}

/** A violation's alert lasts until the gap has clearly closed, and its row should agree. */
function lingeringSide(subgroup) {
  const matches = ({ status, labels }) =>
    status === "firing" && labels.side && labels.subgroup === subgroup;
  return data.alerts?.find(matches)?.labels.side;
}

function subgroupList() {
  if (!data.subgroups.length) return null;
  const ends = (each) => (each.mean_score === null ? [] : [each.mean_score, ...bandOf(each)]);
  const [low, high] = ratioRange(data.subgroups.flatMap(ends));
  const place = (value) => Math.log(Math.max(value, low) / low) / Math.log(high / low);
  const scale = ratioTicks(low, high).map((tick) =>
    el("small", { style: { left: percentOf(place(tick)) } }, compact(tick)),
  );
  const urgency = ({ shift, violation }) => 2 * Boolean(shift) + Boolean(violation);
  const subgroups = data.subgroups
    .map((audit) => ({ ...audit, violation: audit.violation ?? lingeringSide(audit.subgroup) }))
    .sort((a, b) => urgency(b) - urgency(a));
  return [
    el("p.muted", "The mean score (●) should lie on its band. ◆ is off by more than chance."),
    el("div.list.subgroups",
      el("div.row.muted",
        el("span.name", "subgroup"), el("span.value", "ratio"),
        el("span.gauge.scale", scale), el("span.verdict", "scores"),
      ),
      subgroups.map((subgroup) => subgroupRow(subgroup, place)),
    ),
  ];
}
