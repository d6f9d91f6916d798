// What the trainee is told as it happens. Each notice is also kept under Messages.

import { selectTab, toast } from "./dom.js";
import { amount, capital } from "./format.js";
import { state } from "./state.js";

const KEPT = 100;
const STATES = {
  halted: "is halted",
  auction: "is in an auction: orders gather, and trade at its end",
  expired: "has stopped trading",
};

export function tell(text, kind = "") {
  toast(text, kind);
  state.messages = [{ time: state.time, text, kind }, ...state.messages.slice(0, KEPT)];
}

/** Call it before the message changes the state. */
export function noticeOf(message) {
  if (message.type !== "update") return;
  if (message.channel === "account") ofAccount(message);
  else if (message.series) ofSeries(state.markets.get(message.series.code).series, message.series);
  else if (message.channel === "round" && state.round.state === "waiting" && message.state === "running") {
    selectTab("chart");
  }
}

/** The statement comes to the front, unless that would hide working orders. */
export function noticeOfClearing() {
  const statement = state.statements.at(-1);
  if (!statement?.sections.length) return;
  tell(`Cleared: your cash goes from ${amount(statement.cash_before)} to ${amount(statement.cash)}.`);
  if (!state.orders.size) selectTab("statements");
}

function ofAccount({ orders, fills }) {
  for (const order of orders) {
    const what = `${order.side} ${order.quantity ?? ""} at ${order.price ?? "market"}`;
    const own = fills.filter((fill) => fill.order === order.number);
    if (own.length) {
      const quantity = own.reduce((sum, fill) => sum + fill.quantity, 0);
      const prices = [...new Set([own[0].price, own.at(-1).price])].join(" to ");
      const verb = order.side === "buy" ? "bought" : "sold";
      const text = `${verb} ${amount(quantity)} ${order.series} at ${prices}`;
      if (own[0].forced) tell(`The clearing house ${text} for you.`, "bad");
      else tell(capital(text), order.side);
    }
    if (order.detail) tell(`${order.status === "rejected" ? "Refused" : "Cancelled"}: ${what}. ${order.detail}`, "bad");
    else if (order.status === "expired") tell(`Expired: ${what}.`);
    else if (
      order.status === "cancelled" && (order.tif === "ioc" || order.tif === "fok" || order.price === null) &&
      !order.stop_price
    ) {
      const why = order.tif === "fok"
        ? "it could not all"
        : order.filled
        ? `only ${amount(order.filled)} could`
        : "none could";
      tell(`Cancelled: ${what}, because ${why} trade at once.`, "bad");
    }
  }
}

function ofSeries(old, fresh) {
  const { code } = fresh;
  if (fresh.state !== old.state && STATES[fresh.state]) tell(`${code} ${STATES[fresh.state]}.`);
  if (fresh.state === "trading" && STATES[old.state]) tell(`${code} is trading again.`);
  if (fresh.initial_margin !== old.initial_margin) {
    tell(`Initial margin on ${code} is now ${amount(fresh.initial_margin ?? 0)} ${fresh.currency} a contract.`);
  }
  const isCleared = fresh.settlement_price !== old.settlement_price; // which always moves the band
  if (fresh.band && String(fresh.band) !== String(old.band) && !isCleared) {
    tell(`The band of ${code} is now ${fresh.band.join(" to ")}.`);
  }
}
