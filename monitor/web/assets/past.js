// Past incidents, which the reader can sort and filter.

const startOf = (alert) => extent(alert, isTimed(data.volume))[0];
const lengthOf = (alert) => lasted(alert) ?? alert.last_seq - alert.first_seq;

const ORDERS = {
  "Newest first": (a, b) => startOf(b) - startOf(a),
  "Oldest first": (a, b) => startOf(a) - startOf(b),
  "Largest first": (a, b) => (b.size ?? 0) - (a.size ?? 0),
  "Longest first": (a, b) => lengthOf(b) - lengthOf(a),
};
const EVERY_KIND = "Every kind";

/** What the reader has chosen, which a refresh must keep. */
const choice = { order: null, kind: EVERY_KIND, words: "" };

function clearFilters() {
  Object.assign(choice, { kind: EVERY_KIND, words: "" });
}

function isChosen(alert) {
  const { name, summary, annotations: { resolution } } = alert;
  const text = printable([name, summary, period(alert), ENDINGS[resolution]].join(" "));
  const has = (word) => text.toLowerCase().includes(word);
  return [EVERY_KIND, kindOf(alert)].includes(choice.kind) &&
    choice.words.toLowerCase().split(/\s+/).every(has);
}

function pastLists(alerts) {
  const chosen = alerts.filter(isChosen).sort(ORDERS[choice.order]);
  const [pages, notes] = [chosen.filter(isPage), chosen.filter(isNote)];
  const hidden = alerts.length - chosen.length;
  return [
    pages.length > 0 && alertList(pages, largestSize(alerts.filter(isPage))),
    notes.length > 0 && fold("past-notes", `${plural(notes.length, "note")}, which paged nobody`,
      () => alertList(notes, largestSize(alerts.filter(isNote)))),
    hidden > 0 && el("p.muted", `The filter hides ${whole(hidden)} of ${whole(alerts.length)}.`),
  ];
}

function pastSection(title, alerts, order) {
  if (!alerts.length) return null;
  choice.order ??= order;
  let lists = el("div", pastLists(alerts));
  const control = (key, label, element) => {
    Object.assign(element, { id: `past-${key}`, ariaLabel: label, value: choice[key] });
    element.addEventListener("input", () => {
      choice[key] = element.value;
      const stale = lists;
      stale.replaceWith(lists = el("div", pastLists(alerts)));
    });
    return element;
  };
  const menu = (options) => el("select", [...new Set(options)].map((text) => el("option", text)));
  return section(title,
    alerts.length > 1 && el("p.controls",
      control("words", "Filter", el("input", { type: "search", placeholder: "Filter by words" })),
      control("kind", "Kind", menu([EVERY_KIND, choice.kind, ...alerts.map(kindOf)].sort())),
      control("order", "Order", menu(Object.keys(ORDERS))),
    ),
    lists,
    data.alerts_omitted > 0 && el("p.muted", `${whole(data.alerts_omitted)} more are not listed.`),
  );
}
