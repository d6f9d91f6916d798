// The trainee's own tables: positions, working orders, fills, statements and messages.

import { button, byId, cell, figure, h, show, table } from "./dom.js";
import { amount, held, momentOf, secondOf, sideWord, signed, tone } from "./format.js";
import { placeInQueue } from "./ladder.js";
import { state } from "./state.js";
import { statementTable } from "./statement.js";
import { fillTable } from "./widgets.js";

const SHOWN_FILLS = 200;
const LIQUIDITY = { maker: "You were resting", taker: "You took it", auction: "In the auction" };

function positionRows() {
  const { brief, desk } = state;
  const rows = desk.positions.map((row) => {
    const target = Object.hasOwn(brief.target, row.series) ? held(brief.target[row.series]) : "";
    const position = cell(held(row.quantity), `strong ${tone(row.quantity)}`);
    return h(
      "tr",
      {},
      cell(row.series),
      position,
      cell(target),
      figure(row.average ?? ""),
      figure(row.mark ?? ""),
      figure(signed(row.profit), tone(row.profit)),
    );
  });
  const exposure = Object.entries(brief.exposure).map(([code, quantity]) => `${held(quantity).toLowerCase()} ${code}`);
  if (exposure.length) {
    const what = h("td", { colspan: 4 }, `As if ${exposure.join(" and ")}`);
    rows.push(h("tr", {}, cell("Your business"), what, figure(signed(desk.exposure), tone(desk.exposure))));
  }
  return rows;
}

function orderRow(order) {
  const terms = [
    order.tif.toUpperCase(),
    order.stop_price && `stop ${order.stop_price}`,
    order.shown && order.shown < order.remaining && `shows ${order.shown}`,
  ];
  const [step] = state.brief.sizes;
  const actions = [
    order.price && button("↑", "higher", order.number, { title: "A tick higher", "aria-label": "A tick higher" }),
    order.price && button("↓", "lower", order.number, { title: "A tick lower", "aria-label": "A tick lower" }),
    button("−", "smaller", order.number, { title: `${step} fewer: keeps its place`, "aria-label": `${step} fewer` }),
    button("+", "larger", order.number, { title: `${step} more: goes to the back`, "aria-label": `${step} more` }),
    button("Cancel", "cancel", order.number),
  ];
  const sizes = figure(
    order.filled ? `${amount(order.remaining)} of ${amount(order.quantity)}` : amount(order.remaining),
  );
  const cells = [cell(order.series), cell(sideWord(order.side), order.side), sizes, figure(order.price ?? "market")];
  return h(
    "tr",
    {},
    cells,
    cell(terms.filter(Boolean).join(", ")),
    cell(placeInQueue(order)),
    cell(actions, "actions"),
  );
}

const TABS = {
  orders: () =>
    table(
      ["Series", "Side", ">Left", ">Price", "Terms", "Place in the queue", ""],
      [...state.orders.values()].map(orderRow),
      "No working orders. Click in the ladder's Bids column to buy, or Asks to sell.",
    ),
  fills: () => fillTable(state.fills.slice(-SHOWN_FILLS).reverse(), secondOf, LIQUIDITY, "No fills yet."),
  statements: () =>
    state.statements.length
      ? state.statements.map((each) => statementTable(each, state.brief.currency)).reverse()
      : h("p", { class: "empty" }, "Each clearing leaves a statement here."),
  messages: () =>
    table(
      ["Time", "Message"],
      state.messages.map(({ time, text, kind }) =>
        h("tr", {}, cell(momentOf(time), "dim"), cell(text, `wraps ${kind}`))
      ),
      "No messages yet.",
    ),
};

export function drawBlotter() {
  show(
    byId("positions"),
    table([
      "Series",
      "Position",
      Object.keys(state.brief.target).length ? "Target" : "",
      ">Average",
      ">Market",
      ">Profit",
    ], positionRows()),
  );
  for (const [name, content] of Object.entries(TABS)) if (!byId(name).hidden) show(byId(name), content());
  show(byId("order-count"), state.orders.size || "");
  show(byId("statement-count"), state.statements.length || "");
}
