// The first thing on each page: what the reader most needs to know, in a few words.

/** How long an alert that ended without a recovery keeps the headline from turning green. */
const UNRECOVERED_FOR = DAY;

const headline = (tone, title, ...detail) => el(`div.headline.${tone}`, el("h1", title), detail);
const warmedUp = () => `${Math.floor(100 * data.warmup)}%`;
const linkTo = (alert, text) => el("a", { href: `#${anchor(alert)}` }, text);

/** While the monitor itself is in trouble, its silence means nothing. */
function troubleHeadline([first, ...others], firing) {
  const title = firing.length ? `${first.title}, and ${firingInWords(firing)}` : first.title;
  return el("div.headline.trouble", { role: "alert" },
    el("h1", title),
    el("p", first.detail),
    others.map(({ title, detail }) => el("p", el("b", `${title}. `), detail)),
  );
}

const firingInWords = (firing) => `${plural(firing.length, "alert")} firing`;

function timeLeft() {
  const { events, seconds: left } = data.warmup_left;
  if (events === null) return `It needs ${duration(left)} more of events.`;
  const pace = left === null ? "" : `, or about ${duration(left)} at this pace`;
  return `It needs ${plural(events, "more event")}${pace}.`;
}

function warmupHeadline() {
  const learning = `Learning what is normal, from ${plural(data.events, "event")} so far.`;
  return headline("waiting", `Warming up: ${warmedUp()}`,
    el("progress", { value: data.warmup, "aria-label": "Warm-up" }),
    el("p", data.events ? learning : "No readable event has arrived yet.", " ", timeLeft()),
  );
}

/** Pages that ended lately without a recovery, and have not fired since. */
function unrecovered() {
  const now = data.volume.time.at(-1);
  const latest = [...Map.groupBy(data.alerts, ({ fingerprint }) => fingerprint).values()];
  return latest.map(([alert]) => alert).filter((alert) =>
    isPage(alert) && ![undefined, "recovered"].includes(alert.annotations.resolution) &&
    now - (seconds(alert.endsAt) ?? now) < UNRECOVERED_FOR);
}

function unrecoveredList() {
  const item = (alert) => el("li", linkTo(alert, alert.name), `: ${alert.ending}`);
  return unrecovered().length > 0 && el("ul", unrecovered().map(item));
}

function whySkipped() {
  const why = data.window?.skipped ?? "too few events";
  return why === "window still filling" ? "The window is still filling." : `The window has ${why}.`;
}

function statusHeadline(firing) {
  if (data.troubles.length) return troubleHeadline(data.troubles, firing);
  if (firing.length) {
    const item = (alert) => el("li", linkTo(alert, alert.summary));
    return headline("alarm", firingInWords(firing), firing.length > 1 && el("ul", firing.map(item)));
  }
  if (data.warmup < 1) return warmupHeadline();
  const open = unrecoveredList();
  if (!data.window) return headline("waiting", "Waiting for the first window", open);
  if (data.window.skipped) {
    return headline("waiting", "Not judging", el("p", whySkipped()), open);
  }
  const ended = `${whole(unrecovered().length)} ended without a recovery`;
  if (open) return headline("waiting", `No alert firing, but ${ended}`, open);
  const events = plural(data.window.events, "event");
  return headline("calm", "All quiet",
    el("p", `No ${data.outcomes.length ? "harm" : "shift"} among the ${events} of the latest window.`),
  );
}

function reportHeadline() {
  const events = plural(data.events, "event");
  if (data.divergence.kl.every((kl) => kl === null)) {
    const cause = data.warmup < 1
      ? `The ${events} ended ${warmedUp()} into the warm-up. Shorten baseline.warmup.`
      : `${whySkipped()} Try another window.size.`;
    return headline("waiting", "Nothing was judged", el("p", cause));
  }
  const count = data.alerts.filter(isPage).length;
  const times = data.volume.time;
  const dates = new Set(isTimed(data.volume) ? [date(times[0] - 1), date(times.at(-1) - 1)] : []);
  return headline(count ? "alarm" : "calm",
    `${count ? plural(count, "incident") : "No incidents"} in ${events}`,
    dates.size > 0 && el("p", `Judged ${[...dates].join(" – ")}. Times are in ${ZONE}.`),
  );
}

function comparisonHeadline() {
  const { harms, floods, findings, judges_harm, window: { events, skipped } } = data;
  if (skipped) return headline("waiting", "Nothing was judged", el("p", `There are ${skipped}.`));
  const shifted = `${findings.length ? plural(findings.length, "subgroup") : "No subgroup"} shifted`;
  const parts = [
    judges_harm && (harms.length ? `Harm in ${plural(harms.length, "place")}` : "No harm"),
    floods.length > 0 && plural(floods.length, "heavy actor"),
    (findings.length > 0 || !(judges_harm || floods.length)) && shifted,
  ];
  const grave = harms.length || floods.length || (findings.length && !judges_harm);
  return headline(grave ? "alarm" : findings.length ? "waiting" : "calm",
    parts.filter(Boolean).join(", "),
    el("p", `${plural(events, "event")} were compared with the baseline.`),
  );
}
