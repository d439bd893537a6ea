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
  return data.alerts?.find((alert) => anchor(alert) === name || alert.fingerprint === name);
}

function draw() {
  const focused = document.activeElement.matches("summary") && document.activeElement.parentNode.id;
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
  if (focused) byId(focused)?.firstChild.focus({ preventScroll: true });
  if (view === "status") document.title = `${document.querySelector("h1").textContent} · ${title}`;
}

function followLink() {
  const alert = linkedAlert();
  if (alert) {
    opened.add(anchor(alert));
    if (!isIncident(alert)) opened.add("violations");
  }
  draw();
  const target = alert ? byId(anchor(alert)) : document.querySelector("main > .notice");
  // The first card is already in view, under a headline that says what else is firing.
  if (target && target !== document.querySelector(".card")) target.scrollIntoView();
}

function warn(text) {
  byId("trouble").textContent = text;
  byId("trouble").hidden = !text;
}

function showFreshness() {
  const updated = `updated ${exactClock(Date.now() / 1000)} ${ZONE}`;
  byId("freshness").textContent = `${plural(data.events, "event")} · ${updated}`;
  warn(data.problem ? `The stream is not being watched. ${printable(data.problem)}` : "");
}

/** What the sections show. After the warm-up the count of events is only in the header. */
function drawnPart({ problem, events, ...rest }) {
  return JSON.stringify(rest.warmup < 1 ? [events, rest] : rest);
}

/** A redraw would take away the text being copied, or the chart being read. */
const readerIsBusy = () =>
  !getSelection().isCollapsed || Boolean(document.querySelector(".chart:hover"));

const firingNow = () => data.alerts.filter(isFiring).map(anchor).join();

async function keepFresh() {
  // Relative, to work behind a proxy; without credentials in the address, which fetch refuses.
  const url = new URL("api/status", location.origin + location.pathname);
  let [drawn, firing] = [drawnPart(data), firingNow()];
  showFreshness();
  for (;;) {
    await new Promise((resolve) => setTimeout(resolve, REFRESH_MS));
    try {
      const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) });
      if (!response.ok) throw new Error(`status ${response.status}`);
      data = await response.json();
    } catch (error) {
      warn(`Cannot reach the monitor (${error.message}). This is the last that it said.`);
      continue;
    }
    showFreshness();
    if (drawnPart(data) !== drawn && (!readerIsBusy() || firingNow() !== firing)) {
      [drawn, firing] = [drawnPart(data), firingNow()];
      draw();
    }
  }
}

addEventListener("hashchange", followLink);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
followLink();
if (view === "status") keepFresh();
