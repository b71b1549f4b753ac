"use strict";
// Values reach the page through textContent only.
const STEP = 10;
const get = (id) => document.getElementById(id);
const fold = (text) => text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
const count = (number) => number.toLocaleString("en-US");

const cards = [...get("cards").children].map((element) => {
  const cells = [...element.querySelectorAll(".members td")].map((cell) => cell.textContent);
  const ids = JSON.parse(element.dataset.ids);
  ids.push(...[...element.querySelectorAll("th.id")].map((cell) => cell.textContent));
  return { element, ids, text: fold([...ids, ...cells].join("\n")) };
});
const index = JSON.parse(get("index").textContent);
const others = index.rows.map(([size, ids, ...values]) => (
  { size, ids, values, text: fold([...ids, ...values].join("\n")) }
));
const buttons = [...document.querySelectorAll("[data-order]")];
const NOTES = {
  size: "The entities with the most members. Values that differ are marked.",
  doubt: "The entities whose weakest match has the lowest score, and then the lowest weight.",
};
let order = "size";
let shown = STEP;

const rank = (card) => Number(card.element.dataset[order] ?? Number.MAX_SAFE_INTEGER);

// An id finds its own entity. Anything else finds those that hold all its words.
function search(query) {
  const words = fold(query).split(/\s+/);
  const all = [...cards, ...others];
  const exact = all.filter((each) => each.ids.includes(query));
  const loose = all.filter((each) => words.every((word) => each.text.includes(word)));
  return { exact, all: [...new Set([...exact, ...loose])] };
}

function table(rows) {
  const element = document.createElement("table");
  const add = (part, kind, texts) => {
    const row = part.insertRow();
    for (const text of texts) row.appendChild(document.createElement(kind)).textContent = text;
  };
  add(element.createTHead(), "th", ["members", ...index.columns]);
  const body = element.createTBody();
  for (const { size, ids, values } of rows) {
    const more = size > 8 ? ` and ${count(size - 8)} more` : "";
    add(body, "td", [ids.slice(0, 8).join(", ") + more, ...values]);
  }
  return element;
}

function draw(fresh) {
  const query = get("search").value.trim();
  cards.sort((a, b) => rank(a) - rank(b));
  const found = query ? search(query) : { exact: [] };
  found.all ??= cards.filter((card) => order in card.element.dataset);
  if (fresh) shown = found.exact.length || STEP;
  const visible = found.all.slice(0, shown);
  const elements = visible.filter((each) => each.element).map((each) => each.element);
  if (fresh) elements.forEach((element, position) => { element.open = position === 0; });
  get("cards").replaceChildren(...elements);
  const rows = visible.filter((each) => !each.element);
  get("others").replaceChildren(...(rows.length ? [table(rows)] : []));
  get("more").hidden = found.all.length <= shown;
  for (const button of buttons) button.setAttribute("aria-pressed", button.dataset.order === order);
  get("status").textContent = status(query, found);
}

function status(query, { exact, all }) {
  if (!query) return cards.length ? NOTES[order] : "No nodes were merged.";
  if (exact.length) {
    const more = all.length - exact.length;
    return `The entity that holds this id.${more ? ` ${count(more)} more contain the text.` : ""}`;
  }
  if (!all.length) return "No entity in this report matches.";
  return all.length === 1 ? "1 entity matches." : `${count(all.length)} entities match.`;
}

get("search").addEventListener("input", () => draw(true));
get("more").addEventListener("click", () => { shown += 5 * STEP; draw(false); });
for (const button of buttons) {
  button.addEventListener("click", () => { order = button.dataset.order; draw(true); });
}
draw(true);
