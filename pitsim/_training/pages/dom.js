// Building and updating the page. Whatever is not a node becomes text, so no name or headline is ever read as HTML.

export const byId = (id) => document.getElementById(id);

export function h(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value != null) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...children.flat(2).filter((child) => child !== false && child != null));
  return node;
}

export const cell = (text, kind) => h("td", { class: kind }, text);
export const figure = (text, kind = "") => cell(text, `number ${kind}`);
export const paragraphs = (text) => text.split(/\n\s*\n/).map((part) => h("p", {}, part));

/** Makes a node's children like these, touching only what differs. So a click is not lost to an update. */
export function show(parent, ...children) {
  patch(parent, h("div", {}, ...children));
}

function patch(old, fresh) {
  const wanted = [...fresh.childNodes];
  wanted.forEach((node, index) => {
    const present = old.childNodes[index];
    if (!present) old.append(node);
    else if (present.isEqualNode(node)) return;
    else if (node.nodeType === Node.ELEMENT_NODE && present.cloneNode().isEqualNode(node.cloneNode())) {
      patch(present, node);
    } else present.replaceWith(node);
  });
  while (old.childNodes.length > wanted.length) old.lastChild.remove();
}

/** A heading that begins with ">" is of a column of numbers. */
export function table(headings, rows, whenEmpty = "") {
  if (!rows.length) return h("p", { class: "empty" }, whenEmpty);
  const head = headings.map((text) => h("th", { class: text[0] === ">" && "number" }, text.replace(/^>/, "")));
  return h("table", {}, h("thead", {}, h("tr", {}, head)), h("tbody", {}, rows));
}

export const button = (label, action, subject, more = {}) =>
  h("button", { type: "button", "data-action": action, "data-subject": subject, ...more }, label);

/** A double click counts once: the second would fall on whatever has taken the first one's place. */
export function onAction(actions) {
  document.addEventListener("click", (event) => {
    const { action, subject } = event.target.closest("[data-action]")?.dataset ?? {};
    if (event.detail < 2) actions[action]?.(subject);
  });
}

export function onSubmit(form, act) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    act(Object.fromEntries(new FormData(form)), event.submitter);
  });
}

export function selectTab(name) {
  const chosen = document.querySelector(`[role=tab][data-subject=${name}]`);
  for (const tab of chosen.parentElement.querySelectorAll("[role=tab]")) {
    tab.setAttribute("aria-selected", tab === chosen);
    byId(tab.dataset.subject).hidden = tab !== chosen;
  }
}

export function toast(text, kind = "") {
  const node = h("div", { class: `toast ${kind}` }, text);
  const holder = byId("toasts");
  holder.append(node);
  if (holder.children.length > 3) holder.firstChild.remove();
  setTimeout(() => node.remove(), kind === "bad" ? 8000 : 3500);
}
