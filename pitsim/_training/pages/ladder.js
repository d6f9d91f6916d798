// The price ladder. Its prices move only when the trainee moves them, so a click lands where it was aimed.

import { button, byId, h, show } from "./dom.js";
import { amount, ordinal } from "./format.js";
import { market, positionIn, state } from "./state.js";
import { setPrice } from "./ticket.js";
import { cancel, place } from "./trading.js";

const ROW_HEIGHT = 20; // as in terminal.css
const body = byId("ladder");
const rowCount = () => Math.max(Math.floor(body.clientHeight / ROW_HEIGHT), 3);
const topOf = (own) => own.centre + Math.floor(rowCount() / 2);

function middleOf({ series, scale }) {
  const quoted = [series.bid, series.ask].filter((price) => price !== null).map(scale.ticks);
  return quoted.length
    ? Math.round((quoted[0] + quoted.at(-1)) / 2)
    : scale.ticks(series.last_price ?? series.settlement_price);
}

export function recentre() {
  market().centre = middleOf(market());
  market().cursor = null;
}

function choose(ticks) {
  market().cursor = ticks;
  setPrice(market().scale.price(ticks));
}

/** The first move only shows the cursor. At an edge it takes the ladder along. */
export function moveCursor(ticks) {
  const own = market();
  const [top, bottom] = [topOf(own), topOf(own) - rowCount() + 1];
  choose(own.cursor === null ? own.centre : own.cursor + ticks);
  own.centre += Math.max(own.cursor - top, 0) + Math.min(own.cursor - bottom, 0);
}

export const placeAt = (side, ticks) => place({ side, price: market().scale.price(ticks) });

function ordersAt(ticks, side) {
  const { scale, code } = market();
  const priceOf = (order) => (order.status === "waiting" ? order.stop_price : order.price);
  return [...state.orders.values()].filter(
    (order) => order.series === code && scale.ticks(priceOf(order)) === ticks && (!side || order.side === side),
  );
}

export function cancelAt(ticks, side) {
  for (const order of ordersAt(ticks, side)) cancel(order.number);
}

export function placeInQueue(order) {
  const [orders, contracts] = state.places[order.number] ?? [];
  if (orders === undefined) return order.status === "waiting" ? "waits for its stop" : "";
  return orders ? `${ordinal(orders + 1)}, ${amount(contracts)} ahead` : "1st in line";
}

/** Of several orders at a price it shows the place of the first; the tooltip has them all. */
function ownCell(ticks, side) {
  const orders = ordersAt(ticks, side);
  if (!orders.length) return h("div", { class: "own" });
  const total = orders.reduce((sum, order) => sum + order.remaining, 0);
  const ahead = Math.min(...orders.map((order) => state.places[order.number]?.[1] ?? Infinity));
  const note = ahead === Infinity ? "stop" : ahead ? `${amount(ahead)} ahead` : "first";
  const title = [...orders.map((order) => `${amount(order.remaining)}: ${placeInQueue(order)}`), "Click to cancel"]
    .join("\n");
  return h(
    "div",
    { class: `own mine ${side}`, "data-cancel": side },
    h("b", { title }, amount(total)),
    h("small", { title }, note),
  );
}

function sizeCell(quantity, side, most) {
  const bar = quantity && h("i", { style: `width:${Math.ceil((100 * quantity) / most)}%` });
  return h("div", { class: `size ${side}`, "data-place": side }, bar, h("span", {}, quantity ? amount(quantity) : ""));
}

export function drawLadder() {
  const own = market();
  const { series, scale, bids, asks } = own;
  own.centre ??= middleOf(own);
  const prices = Array.from({ length: rowCount() }, (_, index) => topOf(own) - index);
  const most = Math.max(...prices.map((ticks) => Math.max(bids.get(ticks) ?? 0, asks.get(ticks) ?? 0)));
  const [lowest, highest] = series.band?.map(scale.ticks) ?? [-Infinity, Infinity];
  const last = scale.ticks(series.last_price);
  const marks = [
    ["S", scale.ticks(series.settlement_price)],
    ["R", scale.ticks(series.running_price)],
    ["!", scale.ticks(positionIn(own.code).call_price)],
  ];
  const rows = prices.map((ticks) => {
    const edge = ticks === highest ? "max" : ticks === lowest ? "min" : "";
    const kinds = [
      edge,
      ticks === last && "last",
      ticks === own.cursor && "cursor",
      (ticks < lowest || ticks > highest) && "outside",
    ];
    const mark = marks.filter(([, at]) => at === ticks).map(([letter]) => letter);
    const before = h("em", {}, edge ? edge.toUpperCase() : ticks === last ? "►" : "");
    const price = h(
      "div",
      { class: ["price", ...kinds].filter(Boolean).join(" ") },
      before,
      scale.price(ticks),
      h("em", {}, mark),
    );
    const sizes = [sizeCell(bids.get(ticks), "buy", most), sizeCell(asks.get(ticks), "sell", most)];
    const row = { class: "rung", "data-ticks": ticks, "data-price": scale.price(ticks) };
    return h("div", row, ownCell(ticks, "buy"), sizes[0], price, sizes[1], ownCell(ticks, "sell"));
  });
  show(body, rows);
  const off = Math.max(middleOf(own) - prices[0], 0) + Math.min(middleOf(own) - prices.at(-1), 0);
  const label = off ? `${off > 0 ? "▲" : "▼"} ${amount(Math.abs(off))} ticks off` : "Recentre";
  show(byId("recentre"), button([label, h("kbd", {}, "Space")], "recentre", null, { class: off ? "urgent" : null }));
}

export function watchLadder(redraw) {
  body.addEventListener("click", (event) => {
    const target = event.target.closest(".rung > div");
    if (!target) return;
    const ticks = Number(target.parentElement.dataset.ticks);
    if (target.dataset.place) placeAt(target.dataset.place, ticks);
    else if (target.dataset.cancel && event.detail < 2) cancelAt(ticks, target.dataset.cancel);
    else if (target.matches(".price")) choose(ticks);
    redraw();
  });
  let turned = 0;
  const scroll = (event) => {
    turned -= (event.deltaMode ? event.deltaY * ROW_HEIGHT : event.deltaY) / (2 * ROW_HEIGHT);
    market().centre += Math.trunc(turned);
    turned %= 1;
    redraw();
  };
  body.addEventListener("wheel", scroll, { passive: true });
  new ResizeObserver(redraw).observe(body);
}
