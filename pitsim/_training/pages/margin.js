// Funds against margin, and how near a call is.

import { byId, h, show } from "./dom.js";
import { amount, countdown, momentOf, negated, signed } from "./format.js";
import { nextEvent, state } from "./state.js";
import { gauge } from "./widgets.js";

const pair = (label, value, kind) => h("div", { class: kind }, h("dt", {}, label), h("dd", {}, value));

/** What a call asks, and by when; or nothing. */
export function callText() {
  const { funds, desk, brief, round } = state;
  const owed = `${amount(funds?.margin_call ?? 0)} ${brief.currency}`;
  if (desk.standing === "liquidating") {
    return "The clearing house is closing your positions, as soon as there is anyone to trade with.";
  }
  if (desk.standing !== "called") return "";
  const deadline = nextEvent((what) => what === "deadline");
  const when = deadline.elapsed === null ? "after this round" : `in ${countdown(deadline.elapsed, round)}`;
  return `Margin call: you are ${owed} short. It is due by ${
    momentOf(deadline.time)
  } (${when}), when the clearing house starts to close your positions.`;
}

function callPrices() {
  const held = state.desk.positions.filter((row) => row.call_price != null);
  return held.map(({ series, quantity, call_price: price }) => {
    const which = state.markets.size > 1 ? series : "it";
    if (quantity > 0 && Number(price) <= 0) return h("p", {}, `No fall of ${series} can bring a call.`);
    return h(
      "p",
      {},
      `A call comes if ${which} settles at `,
      h("b", {}, price),
      quantity > 0 ? " or below." : " or above.",
    );
  });
}

export function drawMargin() {
  const { funds } = state;
  if (!funds) return show(byId("margin"), h("p", { class: "empty" }, "You will have funds from the next round."));
  const spare = (Number(funds.total) - Number(funds.required_margin)).toFixed(2);
  const sums = [
    pair("Cash", amount(funds.cash)),
    pair("Since the clearing", signed(funds.unsettled_margin)),
    pair("Fees due", signed(negated(funds.unpaid_fees))),
    pair("Funds", amount(funds.total), "total"),
    pair("Margin, with orders", amount(funds.required_margin)),
    Number(funds.margin_call)
      ? pair("Margin call", amount(funds.margin_call), "total alarm")
      : pair("Free", amount(spare), "total"),
  ];
  show(byId("margin"), gauge(funds), h("dl", {}, sums), Number(funds.margin_call) ? [] : callPrices());
}
