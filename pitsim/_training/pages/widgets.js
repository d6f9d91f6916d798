// Small parts that several pages show.

import { cell, figure, h, table } from "./dom.js";
import { amount, momentOf, sideWord } from "./format.js";

const WARNING_SHARE = 0.85;

export const stat = (label, value, kind) =>
  h("div", { class: "stat" }, h("small", {}, label), h("b", { class: kind }, value));

export function gauge(funds) {
  const [total, required] = [Number(funds.total), Number(funds.required_margin)];
  const share = total > 0 ? required / total : required || total ? Infinity : 0;
  const kind = share > 1 ? "over" : share >= WARNING_SHARE ? "near" : "";
  const label = share === Infinity ? "No funds left" : `${Math[share > 1 ? "ceil" : "floor"](share * 100)}% used`;
  const meter = {
    role: "meter",
    "aria-label": "Margin as a share of funds",
    "aria-valuenow": Math.round(Math.min(share, 1) * 100),
  };
  return h(
    "div",
    { class: `gauge ${kind}`, ...meter },
    h("i", { style: `width:${Math.min(share, 1) * 100}%` }),
    h("span", {}, label),
  );
}

export function newsList(headlines) {
  const items = headlines.map(({ time, text }) => h("li", {}, h("time", {}, momentOf(time)), " ", text));
  return items.length ? items.reverse() : h("li", { class: "empty" }, "No news yet.");
}

/** `how` has the words for each kind of liquidity. */
export function fillTable(fills, timeOf, how, whenEmpty) {
  const rows = fills.map((fill) => {
    const terms = [cell(sideWord(fill.side), fill.side), figure(amount(fill.quantity)), figure(fill.price)];
    const manner = fill.forced ? cell("Liquidated", "bad") : cell(how[fill.liquidity]);
    return h("tr", {}, cell(timeOf(fill.time), "dim"), cell(fill.series), terms, manner);
  });
  return table(["Time", "Series", "Side", ">Size", ">Price", "How"], rows, whenEmpty);
}

export function invitation({ addresses, code, is_open: isOpen }) {
  const label = addresses.length ? "Go to" : "On this computer only; a class needs --host 0.0.0.0";
  const shown = addresses.includes(location.origin) || !addresses.length ? [location.origin] : addresses.slice(0, 2);
  return [stat(label, shown.join(" or ")), stat("Join code", isOpen ? code : "closed", "code")];
}
