// A finding as a filter for other tools, ready to copy.

const LANGUAGES = {
  jq: ["jq", "Give it a file of JSON lines."],
  sql: ["SQL", "Put it after SELECT * FROM your table."],
  logql: ["LogQL", "Put it after your stream selector."],
  subgroups: ["subgroups entry", "Add it to the config, to have this subgroup always exported."],
};

/** The language last copied under each finding, whose text then stays on show. */
const copied = new Map();

/** The clipboard's own API is missing on a plain-HTTP page, where this one still works. */
function copy(text) {
  const put = (event) => {
    event.clipboardData.setData("text/plain", text);
    event.preventDefault();
  };
  document.addEventListener("copy", put);
  const done = document.execCommand("copy");
  document.removeEventListener("copy", put);
  return done;
}

function filterBar(id, filters) {
  const shown = el("div.copied", { role: "status" });
  const show = ([language, done]) => shown.replaceChildren(
    el("pre", filters[language].split("\n").map((line) => el("div", line))),
    el("small.muted", done ? "Copied. " : "Select and copy it. ", LANGUAGES[language][1]),
    language === "subgroups" ? "" : el("small", filters.left_out.map((field) =>
      ` It selects more than the alert does, as it cannot test ${field} the way the monitor reads it.`)),
  );
  if (copied.has(id)) show(copied.get(id));
  const buttons = Object.entries(LANGUAGES).map(([language, [label]]) =>
    button(`${language}:${id}`, label, () => {
      copied.set(id, [language, copy(filters[language])]);
      show(copied.get(id));
    }),
  );
  return el("div.filters", el("p.controls", el("span.muted", "Copy as"), buttons), shown);
}
