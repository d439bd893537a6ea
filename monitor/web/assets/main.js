// Draws the page, follows links to alerts, and keeps the status page fresh.

const REFRESH_MS = 3000;
const PATIENCE_MS = 10000;

const VIEWS = { status: statusView, report: reportView, comparison: comparisonView };
const view = document.body.dataset.view;
const title = document.title;
const byId = (id) => document.getElementById(id);

/** The alert that the address names: by its anchor, or the latest with that fingerprint. */
function linkedAlert() {
  const name = location.hash.slice(1);
  const alert = data.alerts?.find((each) => anchor(each) === name || each.fingerprint === name);
  return alert && (teller(alert) ?? alert);
}

function draw() {
  const active = document.activeElement;
  const focused = active.matches("summary") ? active.parentNode.id : active.id;
  const linked = linkedAlert();
  const forgotten = !linked && /^#[0-9a-f]{16}/.test(location.hash);
  const position = scrollY;
  discardCharts();
  document.querySelector("main").replaceWith(el("main",
    forgotten && el("p.notice", "The alert in this link is over, and is no longer listed."),
    VIEWS[view](),
  ));
  scrollTo(scrollX, position);
  if (linked) byId(anchor(linked))?.classList.add("linked");
  const again = focused && byId(focused);
  if (again) (again.matches("details") ? again.firstChild : again).focus({ preventScroll: true });
  if (view === "status") document.title = `${document.querySelector("h1").textContent} · ${title}`;
}

function followLink() {
  const alert = linkedAlert();
  if (alert) {
    if (!isChosen(alert)) clearFilters();
    const notes = isFiring(alert) && view === "status" ? "notes" : "past-notes";
    const around = isViolation(alert) ? ["subgroups", "violations"] : isNote(alert) ? [notes] : [];
    for (const id of [anchor(alert), ...around]) opened.add(id);
  }
  draw();
  const target = alert ? byId(anchor(alert)) : document.querySelector("main > .notice");
  // The first card is already in view, under a headline that says what else is firing.
  if (target && target !== document.querySelector(".card")) target.scrollIntoView();
}

function showFreshness() {
  const updated = `updated ${exactClock(Date.now() / 1000)} ${ZONE}`;
  byId("freshness").textContent = `${plural(data.events, "event")} · ${updated}`;
}

/** What the sections show. After the warm-up the count of events is only in the header. */
function drawnPart() {
  const { events, ...rest } = data;
  const silences = data.alerts.filter(({ labels }) => labels.alertname === "StreamSilent");
  return JSON.stringify([rest, rest.warmup < 1 && events, silences.map(lasted).map(duration)]);
}

/** A redraw would take away the text being copied or typed, or the chart being read. */
const readerIsBusy = () =>
  !getSelection().isCollapsed ||
  (document.hasFocus() && Boolean(document.querySelector(":is(input, select):focus"))) ||
  Boolean(document.querySelector(":is(.chart, button):hover"));

/** What must show at once, however busy the reader is. */
const urgentPart = () => JSON.stringify([
  data.alerts.filter((alert) => isFiring(alert) && isPage(alert)).map(anchor),
  data.troubles.map((trouble) => trouble.title),
  data.muted,
]);

let drawn = {};

async function refresh(atOnce) {
  try {
    const response = await fetch(apiUrl("status"), { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (!response.ok) throw new Error(`status ${response.status}`);
    data = await response.json();
    showFreshness();
  } catch (error) {
    const detail = `The request failed (${error.message}). Below is the last that it said.`;
    data = { ...data, troubles: [{ title: "Cannot reach the monitor", detail }] };
  }
  const now = { all: drawnPart(), urgent: urgentPart() };
  if (atOnce || now.urgent !== drawn.urgent || (now.all !== drawn.all && !readerIsBusy())) {
    drawn = now;
    draw();
  }
}

async function keepFresh() {
  drawn = { all: drawnPart(), urgent: urgentPart() };
  showFreshness();
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
    await refresh();
  }
}

addEventListener("hashchange", followLink);
addEventListener("redraw", draw);
addEventListener("acted", async () => {
  await refresh(true);
  if (complaint) document.querySelector("main > .notice").scrollIntoView({ block: "nearest" });
});
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
followLink();
if (view === "status") keepFresh();
