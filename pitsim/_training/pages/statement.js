// A clearing's statement, with its arithmetic.

import { cell, figure, h } from "./dom.js";
import { amount, dayOf, held, MINUS, negated, quoted, signed, tone } from "./format.js";

const row = (what, working, sum, kind) => h("tr", { class: kind }, cell(what), cell(working, "working"), figure(sum));
const change = (what, working, sum) =>
  h("tr", {}, cell(what), cell(working, "working"), figure(signed(sum), tone(sum)));

function feeRow({ is_maker, fee, quantity, value, amount: sum }) {
  const working = fee.endsWith("%") ? `${quoted(fee)} of ${amount(value)}` : `${quoted(fee)} × ${amount(quantity)}`;
  return row(`${is_maker ? "Maker" : "Taker"}'s fee on ${amount(quantity)}`, `${working} = ${amount(sum)}`, "");
}

function sectionRows(section) {
  const lines = section.lines.map(({ is_carried, quantity, price, each, legs, amount: sum }) => {
    const what = is_carried
      ? `Carried ${held(quantity).toLowerCase()}`
      : `${quantity > 0 ? "Bought" : "Sold"} ${amount(Math.abs(quantity))}`;
    const [now, then] = [section.price, price].map((its, index) => legs && `${amount(legs[index])} at ${its}`);
    const difference = legs
      ? `${now} ${MINUS} ${then}`
      : `(${section.price} ${MINUS} ${price}) × ${section.point_worth}`;
    return change(what, `${difference} = ${amount(each)} each, × ${amount(quantity)}`, sum);
  });
  const delivery = `${section.shares > 0 ? "Receive" : "Deliver"} ${amount(Math.abs(section.shares))} shares`;
  return [
    h(
      "tr",
      {},
      h(
        "th",
        { colspan: 3 },
        `${section.series} settled at ${section.price}. You are now ${held(section.position).toLowerCase()}.`,
      ),
    ),
    section.lines[0]?.legs &&
    row(
      "Exchange rate",
      `At this clearing's rate a point is worth ${
        amount(section.point_worth)
      }. Each price is multiplied by that, and rounded`,
      "",
    ),
    ...lines,
    Number(section.paid_earlier) !== 0 &&
    change(
      "Cleared earlier today",
      "The whole day is worked again, so this is taken back",
      negated(section.paid_earlier),
    ),
    Number(section.spared) !== 0 &&
    change("Cap", "The last evening's margin is at most the initial margin", section.spared),
    Number(section.rounding) !== 0 &&
    change("Rounding", "The whole position is rounded once, not line by line", section.rounding),
    ...section.fee_lines.map(feeRow),
    (Number(section.fees) !== 0 || section.fee_lines.length > 0) &&
    change(
      Number(section.fees) < 0 ? "Rebates, less fees" : "Fees",
      section.fee_lines.length > 0 ? "Added up, and then rounded" : "",
      negated(section.fees),
    ),
    section.shares !== 0 && change(delivery, `at ${section.price} a contract`, section.delivery),
  ];
}

export function statementTable(statement, currency) {
  const { cash, cash_before: before, initial_margin: margin, margin_call: call } = statement;
  const name = statement.session.startsWith("extra")
    ? "Extra"
    : statement.session === "evening"
    ? "Evening"
    : "Intraday";
  const rows = [
    row("Cash before", "", amount(before)),
    ...statement.sections.flatMap(sectionRows),
    row("Cash after", "", amount(cash), "total"),
    row("Initial margin", "What your positions need", amount(margin)),
    Number(call) > 0 &&
    row(
      "Margin call",
      `${amount(margin)} ${MINUS} ${Number(cash) < 0 ? `(${amount(cash)})` : amount(cash)}`,
      amount(call),
      "total alarm",
    ),
  ];
  return h(
    "table",
    { class: "statement" },
    h("caption", {}, `${name} clearing of ${dayOf(statement.date)}, in ${currency}`),
    h("tbody", {}, rows),
  );
}
