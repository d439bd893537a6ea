// The evidence for one finding: its numbers, its ratio over time, its fields and its examples.

const SHIFTS = { surge: "▲ surge", drop: "▼ drop" };

function ratioChart(history, alerts, before) {
  const { ratio } = data.bounds;
  const lines = [{ column: "ratio", label: "ratio", tone: "accent" }];
  const options = { ratios: true, levels: [ratio, 1 / ratio], alerts, before };
  return chart("Ratio over time (dashes: alert bounds)", history, lines, options);
}

function ratioInterval({ ratio, ratio_low, ratio_high }) {
  const interval = `a 95% interval of ${number(ratio_low)} to ${number(ratio_high)}`;
  return el("p.ratio", el("b", factor(ratio)), ` its usual share, with ${interval}`);
}

/** The bars are HTML rather than canvas, so that long values wrap and can be copied. */
function histogram({ field, labels, baseline, window, selected }, conditions) {
  const tallest = Math.max(...baseline, ...window) || 1;
  const bar = (kind, share) =>
    el("div.bar",
      el(`span.${kind}`, { style: { width: percentOf((0.8 * share) / tallest) } }),
      el("small", { title: kind }, percent(share)),
    );
  const rows = labels.map((label, index) =>
    el(selected[index] ? "tr.selected" : "tr",
      el("th", { scope: "row" }, label),
      el("td", bar("baseline", baseline[index]), bar("window", window[index])),
    ),
  );
  const others = conditions.filter((condition) => condition.field !== field);
  const among = others.length ? ` where ${others.map(conditionText).join(" and ")}` : "";
  const key = (kind) => el("span", el(`span.swatch.${kind}`), kind);
  return figure([el("b", field), among],
    el("table.histogram", el("tbody", rows)),
    el("p.key", key("baseline"), key("window"), el("span", "% of all events")),
  );
}

function conditionText({ field, op, value }) {
  if (op === "missing" || op === "present") return `${field} is ${op}`;
  if (op === "gt" || op === "le") return `${field} ${op === "gt" ? ">" : "≤"} ${value}`;
  return `${field} ${op === "in" ? "is" : "is not"} ${value.join(" or ")}`;
}

function examplesTable({ examples, conditions }) {
  if (!examples.length) return null;
  const involved = conditions.map(({ field }) => field);
  const fields = [...new Set([...involved, ...examples.flatMap(Object.keys)])];
  const cell = (event, field) => {
    const value = Object.hasOwn(event, field) ? event[field] : null;
    if (value === null) return el("i.muted", "missing");
    return involved.includes(field) ? el("b", String(value)) : String(value);
  };
  const rows = examples.map((event) => fields.map((field) => cell(event, field)));
  return figure("Example events", table(fields, rows));
}

/** `overTime` is the chart to show beside the histograms, if there is one. */
function findingEvidence(finding, overTime) {
  const histograms = finding.histograms.map((each) => histogram(each, finding.conditions));
  return [ratioInterval(finding), el("div.figures", overTime, histograms), examplesTable(finding)];
}
