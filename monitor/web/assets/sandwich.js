// The sandwich: the band that a subgroup's mean score should lie in, and the score itself.

const VERDICTS = { lower: "scores too low", upper: "scores too high" };

function sandwichChart(history, alerts) {
  const lines = [
    { column: "upper", label: "upper", tone: "muted", width: 1, dash: DASHES },
    { column: "lower", label: "lower", tone: "muted", width: 1 },
    { column: "mean_score", label: "mean score", tone: "score" },
  ];
  const options = { ratios: true, band: true, alerts };
  return chart("Mean score against its sandwich", history, lines, options);
}

/** The band, the tolerance around it and the mean score, on a scale that all rows share. */
function sandwichGauge({ lower, mean_score, upper, violation }, place) {
  if (mean_score === null) return el("span.gauge.muted", "no events in this step");
  const stretch = (kind, from, to) =>
    el(`span.${kind}`, {
      style: { left: percentOf(place(from)), width: percentOf(place(to) - place(from)) },
    });
  const description = `mean score ${number(mean_score)}, band ${number(lower)} to ${number(upper)}`;
  return el("span.gauge", { role: "img", "aria-label": description, title: description },
    stretch("unity", 1, 1),
    stretch("tolerance", lower / data.bounds.sandwich, upper * data.bounds.sandwich),
    stretch("band", lower, upper),
    stretch(violation ? "mean.outside" : "mean", mean_score, mean_score),
  );
}

function subgroupRow(subgroup, place) {
  const { subgroup: name, shift, violation, history } = subgroup;
  const cells = [
    el("span.name", name, shift && el("span.tag", SHIFTS[shift])),
    el("span.value", factor(subgroup.ratio)),
    sandwichGauge(subgroup, place),
    el("span.verdict", violation ? el("b", VERDICTS[violation]) : el("span.muted", "holds")),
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

function subgroupsSection(title) {
  if (!data.subgroups.length) return null;
  const tolerance = data.bounds.sandwich;
  const ends = ({ lower, mean_score, upper }) =>
    mean_score === null ? [] : [lower / tolerance, mean_score, upper * tolerance];
  const [low, high] = ratioRange(data.subgroups.flatMap(ends));
  const place = (value) => Math.log(Math.max(value, low) / low) / Math.log(high / low);
  const scale = ratioTicks(low, high).map((tick) =>
    el("small", { style: { left: percentOf(place(tick)) } }, compact(tick)),
  );
  const urgency = ({ shift, violation }) => 2 * Boolean(shift) + Boolean(violation);
  const subgroups = data.subgroups
    .map((audit) => ({ ...audit, violation: audit.violation ?? lingeringSide(audit.subgroup) }))
    .sort((a, b) => urgency(b) - urgency(a));
  return section(title,
    el("p.muted",
      "Scores can be trusted in a subgroup while their mean (●) stays on its band, ",
      "give or take the pale margin and sampling noise. ◆ marks a violation.",
    ),
    el("div.list.subgroups",
      el("div.row.muted",
        el("span.name", "subgroup"), el("span.value", "ratio"),
        el("span.gauge.scale", scale), el("span.verdict", "sandwich"),
      ),
      subgroups.map((subgroup) => subgroupRow(subgroup, place)),
    ),
  );
}
