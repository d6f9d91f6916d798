// Sending and cancelling orders. What becomes of them comes by the stream.

import { asker } from "./api.js";
import { toast } from "./dom.js";
import { tell } from "./notices.js";
import { positionIn, state } from "./state.js";

const DOUBLE_CLICK = 500; // milliseconds
const WHY_NOT = {
  waiting: "The round has not started yet.",
  paused: "The round is paused. You can cancel orders, but not place them.",
  ended: "The round is over.",
};
export const ask = asker("trainee");
let last = { terms: "", at: 0 };

async function send(method, path, body) {
  try {
    await ask(method, `/api/v1/orders${path}`, body);
  } catch (error) {
    tell(
      error.status ? error.message : "No answer came, so this may or may not have been done. Check your orders.",
      "bad",
    );
  }
}

function mayPlace() {
  const why = state.isLive ? WHY_NOT[state.round.state] : "Your prices are out of date, so nothing was sent.";
  if (why) tell(why, "bad");
  return !why;
}

export function place(terms) {
  const order = { series: state.code, quantity: state.size, ...terms };
  if (!mayPlace()) return;
  if (JSON.stringify(order) === last.terms && performance.now() - last.at < DOUBLE_CLICK) {
    toast("That was taken for a double click, and sent once.");
    return;
  }
  last = { terms: JSON.stringify(order), at: performance.now() };
  // `crypto.randomUUID` is missing on a page that comes by plain HTTP.
  send("POST", "", { ...order, id: crypto.getRandomValues(new Uint32Array(2)).join("-") });
}

export const cancel = (number) => send("DELETE", `/${number}`);
export const cancelAll = () => send("DELETE", "");

export function resize(number, change) {
  const order = state.orders.get(Number(number));
  if (order && mayPlace()) send("PATCH", `/${number}`, { quantity: Math.max(order.quantity + change, order.filled) });
}

export function reprice(number, change) {
  const order = state.orders.get(Number(number));
  const scale = state.markets.get(order?.series)?.scale;
  if (order && mayPlace()) send("PATCH", `/${number}`, { price: scale.price(scale.ticks(order.price) + change) });
}

/** Reduce-only, so that it cannot go past flat even if a fill is on its way. */
export async function flatten() {
  const { code } = state;
  await send("DELETE", `?series=${encodeURIComponent(code)}`);
  const { quantity } = positionIn(code);
  if (quantity) {
    place({ series: code, side: quantity > 0 ? "sell" : "buy", quantity: Math.abs(quantity), reduce_only: true });
  } else toast(`You are flat in ${code}.`);
}
