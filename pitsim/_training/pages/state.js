// All that the terminal knows, kept up by the stream's messages.

import { tickScale } from "./format.js";

const KEPT_TRADES = 60;
const KEPT_FILLS = 1000;

export const state = {
  brief: null,
  isLive: false,
  time: null,
  round: null,
  markets: new Map(),
  orders: new Map(),
  places: {},
  fills: [],
  funds: null,
  desk: null,
  headlines: [],
  fixings: {},
  statements: [],
  messages: [],
  // The trainee's own choices
  code: null,
  size: 1,
};

export const market = () => state.markets.get(state.code);
export const positionIn = (code) => state.desk.positions.find((row) => row.series === code) ?? { quantity: 0 };
export const nextEvent = (wanted) =>
  state.brief.events.find((event) => wanted(event.what) && Date.parse(event.time) > Date.parse(state.time));

export function begin(brief) {
  state.brief = brief;
  for (const [code, tick] of Object.entries(brief.ticks)) {
    const book = { bids: new Map(), asks: new Map() };
    state.markets.set(code, {
      code,
      scale: tickScale(tick),
      ...book,
      series: null,
      trades: [],
      bars: [],
      centre: null,
      cursor: null,
    });
  }
  [state.code] = state.markets.keys();
  [state.size] = brief.sizes;
}

/** History that was asked for may overlap what the stream has brought since. */
function merged(old, more, key, most) {
  return [...new Map([...old, ...more].map((each) => [key(each), each])).values()].sort((a, b) => key(a) - key(b))
    .slice(-most);
}

export function addTrades(own, trades) {
  if (trades.length) own.trades = merged(own.trades, trades, (trade) => trade.number, KEPT_TRADES);
}

export function addFills(fills) {
  if (fills.length) {
    state.fills = merged(state.fills, fills, (fill) => fill.trade * 2 + (fill.side === "buy"), KEPT_FILLS);
  }
}

export function addBars(own, earlier, later) {
  own.bars = merged(earlier, later, ([index]) => index, Infinity);
}

export function hear(message) {
  const isSnapshot = message.type === "snapshot";
  state.time = message.time;
  switch (message.channel) {
    case "clock":
      break;
    case "round":
    case "desk":
      state[message.channel] = message;
      break;
    case "queue":
      state.places = message.places;
      break;
    case "news":
      state.headlines = message.headlines;
      state.fixings = message.fixings;
      break;
    case "bars":
      for (const own of state.markets.values()) addBars(own, own.bars, message.latest[own.code]);
      break;
    case "account":
      if (isSnapshot) state.orders.clear();
      for (const order of message.orders) {
        if (order.status === "open" || order.status === "waiting") state.orders.set(order.number, order);
        else state.orders.delete(order.number);
      }
      addFills(message.fills ?? []);
      state.funds = message.funds[state.brief.currency] ?? null;
      break;
    default:
      hearMarket(state.markets.get(message.series.code), message, isSnapshot);
  }
}

function hearMarket(own, message, isSnapshot) {
  own.series = message.series;
  for (const side of ["bids", "asks"]) {
    if (isSnapshot) own[side].clear();
    for (const [price, quantity] of message[side]) {
      if (quantity) own[side].set(own.scale.ticks(price), quantity);
      else own[side].delete(own.scale.ticks(price));
    }
  }
  addTrades(own, message.trades ?? []);
}
