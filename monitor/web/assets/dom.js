// Building the page. Every string becomes a text node, so an event's text is never markup.

/** el("p.muted", {id: "x"}, "text", child). The attributes are optional; empty children vanish. */
function el(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  if (children[0]?.constructor === Object) {
    for (const [name, value] of Object.entries(children.shift())) {
      if (name === "style") Object.assign(element.style, value);
      else element.setAttribute(name, printable(value));
    }
  }
  for (const child of children.flat(Infinity)) {
    if (child) element.append(child instanceof Node ? child : printable(child));
  }
  return element;
}

const section = (title, ...children) => el("section", el("h2", title), children);
const figure = (caption, ...children) => el("figure", el("figcaption", caption), children);
const percentOf = (share) => `${(100 * share).toFixed(2)}%`;

function button(id, label, onClick) {
  const element = el("button", { id, type: "button" }, label);
  element.addEventListener("click", onClick);
  return element;
}

function table(headings, rows) {
  const head = el("thead", el("tr", headings.map((text) => el("th", { scope: "col" }, text))));
  const body = el("tbody", rows.map((row) => el("tr", row.map((cell) => el("td", cell)))));
  return el("div.scroll", el("table", head, body));
}

/** The ids of the folds that the reader has opened, which a refresh must keep open. */
const opened = new Set();

/** A <details> whose content is built when it is first opened. */
function fold(id, summary, content) {
  const details = el("details", { id }, el("summary", summary));
  const fill = () => {
    if (details.childElementCount === 1) details.append(el("div.content", content()));
  };
  details.addEventListener("toggle", () => {
    if (!details.open) return opened.delete(details.id);
    opened.add(details.id);
    fill();
  });
  if (opened.has(details.id)) {
    details.open = true;
    fill();
  }
  return details;
}
