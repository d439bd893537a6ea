// The three views, each as a list of sections: status, report and comparison.

const headline = (tone, title, ...detail) => el(`div.headline.${tone}`, el("h1", title), detail);
const warmedUp = () => `${Math.floor(100 * data.warmup)}%`;

function statusHeadline(firing) {
  if (firing.length) {
    const link = (alert) => el("li", el("a", { href: `#${anchor(alert)}` }, alert.summary));
    const title = `${plural(firing.length, "alert")} firing`;
    return headline("alarm", title, firing.length > 1 && el("ul", firing.map(link)));
  }
  if (data.warmup < 1) {
    return headline("waiting", `Warming up: ${warmedUp()}`,
      el("progress", { value: data.warmup, "aria-label": "Warm-up" }),
      el("p", data.events
        ? `Learning what is normal, from ${plural(data.events, "event")} so far.`
        : "No readable event has arrived yet."),
    );
  }
  if (!data.window) return headline("waiting", "Waiting for the first window");
  if (data.window.skipped) {
    return headline("waiting", "Not judging", el("p", `The window has ${data.window.skipped}.`));
  }
  return headline("calm", "All quiet",
    el("p", `No shift among the ${plural(data.window.events, "event")} of the latest window.`),
  );
}

function streamSection() {
  const timed = isTimed(data.volume);
  const xs = [data.divergence, data.volume].flatMap((history) => history[timed ? "time" : "seq"]);
  if (!xs.length) return null;
  const incidents = data.alerts.filter(isIncident);
  const [first, last] = [Math.min(...xs.filter((x) => x !== null)), Math.max(...xs)];
  const alerts = incidents.filter((alert) => extent(alert, timed)[1] >= first);
  const domain = [first, last];
  const lines = [{ column: "kl", label: "KL in nats", tone: "score" }];
  const caption = "Divergence of the window from the baseline";
  return section("The stream", el("div.panel",
    alerts.length > 0 && figure("Incidents (hollow: drops)", timeline(alerts, domain)),
    chart(caption, data.divergence, lines, { alerts, domain }),
    volumeChart(alerts, domain),
  ));
}

function pastSection(title, alerts) {
  if (!alerts.length) return null;
  const incidents = alerts.filter(isIncident);
  const violations = alerts.filter((alert) => !isIncident(alert));
  const note = `${plural(violations.length, "sandwich violation")}, where scores were off`;
  return section(title,
    incidents.length > 0 && alertList(incidents),
    violations.length > 0 && fold("violations", note, () => alertList(violations)),
    data.alerts_omitted > 0 && el("p.muted", `${whole(data.alerts_omitted)} more are not listed.`),
  );
}

function fieldsSection() {
  if (!data.fields.length) return null;
  const used = data.fields.filter(({ kind }) => kind !== "ignored");
  const ignored = data.fields.filter(({ kind }) => kind === "ignored");
  const row = ({ name, kind, reason }) =>
    [name, kind === "ignored" ? el("b", "left out") : kind, reason];
  return section(`Fields: ${used.length} used, ${ignored.length} left out`,
    el("div.panel", table(["field", "read as", "why"], [...ignored, ...used].map(row))),
  );
}

function statusView() {
  const firing = data.alerts.filter(isFiring);
  const incidents = firing.filter(isIncident);
  const violations = firing.filter((alert) => !isIncident(alert));
  return [
    statusHeadline(incidents),
    incidents.map(alertCard),
    violations.length > 0 && section("Where scores are off",
      el("p.muted", "This is usual as an incident starts or ends, and the next refits cure it."),
      alertList(violations),
    ),
    streamSection(),
    pastSection("Resolved", data.alerts.filter((alert) => !isFiring(alert))),
    subgroupsSection("Subgroups"),
    fieldsSection(),
  ];
}

function reportHeadline() {
  const events = plural(data.events, "event");
  if (data.divergence.kl.every((kl) => kl === null)) {
    const cause = data.warmup < 1
      ? `The ${events} ended ${warmedUp()} into the warm-up. Shorten baseline.warmup.`
      : `Each window had ${data.window?.skipped ?? "too few events"}. Try another window.size.`;
    return headline("waiting", "Nothing was judged", el("p", cause));
  }
  const count = data.alerts.filter(isIncident).length;
  const times = data.volume.time;
  const dates = new Set(isTimed(data.volume) ? [date(times[0] - 1), date(times.at(-1) - 1)] : []);
  return headline(count ? "alarm" : "calm",
    `${count ? plural(count, "incident") : "No incidents"} in ${events}`,
    dates.size > 0 && el("p", `Judged ${[...dates].join(" – ")}. Times are in ${ZONE}.`),
  );
}

function reportView() {
  const start = (alert) => extent(alert, isTimed(data.volume))[0];
  return [
    reportHeadline(),
    streamSection(),
    pastSection("Incidents", data.alerts.toSorted((a, b) => start(a) - start(b))),
    subgroupsSection("Subgroups at the last step"),
    fieldsSection(),
  ];
}

function comparisonHeadline() {
  const { findings, window: { events, kl, skipped } } = data;
  if (skipped) return headline("waiting", "Nothing was judged", el("p", `There are ${skipped}.`));
  return headline(findings.length ? "alarm" : "calm",
    `${findings.length ? plural(findings.length, "subgroup") : "No subgroup"} shifted`,
    el("p", `The ${plural(events, "event")} diverge from the baseline by ${number(kl)} nats.`),
  );
}

function comparisonView() {
  const card = (finding) =>
    el("article.card",
      el("p", el("span.tag", SHIFTS[finding.direction])),
      el("h3", finding.summary),
      findingEvidence(finding),
    );
  return [
    comparisonHeadline(),
    data.findings.map(card),
    subgroupsSection("Subgroups"),
    fieldsSection(),
    data.notices.length > 0 && section("Notices", data.notices.map((text) => el("p", text))),
  ];
}
