// Accept an alert as normal, or mute it for a while.

const MUTES = { "1h": "1 hour", "4h": "4 hours", "1d": "1 day" };
const ACCEPTABLE = ["OutcomeShift", "HeavyActor", "SubgroupShift", "VolumeShift"];

/** The alert whose acceptance is waiting to be confirmed. */
let confirming = null;
/** What the monitor said of the last action, if it did not simply work. */
let complaint = null;

/** Relative, to work behind a proxy; without credentials in the address, which fetch refuses. */
const apiUrl = (path) => new URL(`api/${path}`, location.origin + location.pathname);

const rerender = () => dispatchEvent(new Event("redraw"));

async function act(alert, method, verb, body) {
  for (const each of document.querySelectorAll(".actions button")) each.disabled = true;
  let said = null;
  try {
    const response = await fetch(apiUrl(`alerts/${alert.fingerprint}/${verb}`), {
      method,
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(body ?? {}),
    });
    if (!response.ok) said = await response.text();
    else if (!(await response.json()).saved) said = "Done, but not saved: a restart would undo it.";
  } catch (error) {
    said = `Cannot reach the monitor (${error.message}).`;
  }
  [confirming, complaint] = [null, said?.trim()];
  dispatchEvent(new Event("acted"));
}

const mutedUntil = (alert) => seconds(data.muted?.[alert.fingerprint]);

function muteControls(alert, id) {
  const until = mutedUntil(alert);
  if (until !== null) {
    return el("span.controls",
      el("span.muted", `The hooks hear nothing new of it until ${moment(until)}.`),
      data.actions && button(`unmute:${id}`, "Unmute", () => act(alert, "DELETE", "mute")),
    );
  }
  return data.actions && el("span.controls",
    el("span.muted", "Mute for"),
    Object.entries(MUTES).map(([span, label]) =>
      button(`mute-${span}:${id}`, label, () => act(alert, "POST", "mute", { for: span })),
    ),
  );
}

function actionBar(alert, id) {
  const ask = (which) => () => {
    confirming = which;
    rerender();
  };
  const firing = alert.status === "firing";
  if (firing && confirming === id) {
    return el("p.controls.actions",
      el("b", "Make this level the new normal? It will not alert again unless it gets worse."),
      button(`confirm:${id}`, "Accept", () => act(alert, "POST", "accept")),
      button(`accept:${id}`, "Cancel", ask(null)),
    );
  }
  const acceptable = data.actions && firing && ACCEPTABLE.includes(alert.labels.alertname);
  const mute = muteControls(alert, id);
  return mute && el("p.controls.actions",
    mute,
    acceptable && button(`accept:${id}`, "Accept as normal…", ask(id)),
  );
}
