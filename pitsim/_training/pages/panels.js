// The terminal's header, status line, series, news, and time and sales.

import { tokenOf } from "./api.js";
import { button, byId, cell, figure, h, paragraphs, show, table } from "./dom.js";
import { amount, capital, countdown, dayOf, hourOf, momentOf, quoted, secondOf, signed, tone } from "./format.js";
import { callText } from "./margin.js";
import { market, nextEvent, state } from "./state.js";
import { newsList, stat } from "./widgets.js";

const FRESH_NEWS = 12_000; // milliseconds for which a headline stands out
const WAITS = {
  waiting: "The round has not started. Read the brief.",
  paused: "Paused. You can cancel orders, but not place them.",
};
let latest = { count: null, at: -Infinity };

function drawHeader() {
  const { brief, round, desk, time } = state;
  const clearing = round.state !== "ended" && nextEvent((what) => what.endsWith("clearing"));
  const pace = Number(round.pace) === 1 ? "" : ` at ${round.pace}×`;
  show(
    byId("stats"),
    stat(dayOf(time), hourOf(time)),
    stat(
      clearing ? `${capital(clearing.what)}, ${hourOf(clearing.time)}` : "Next clearing",
      clearing ? `in ${countdown(clearing.elapsed, round)}` : "none",
    ),
    stat(`Round ends${pace}`, round.state === "ended" ? "over" : `in ${countdown(brief.duration, round)}`),
    stat(`Profit, ${brief.currency}`, signed(desk.profit), tone(desk.profit)),
    brief.scoring.length > 1 && stat("Score", signed(desk.score)),
  );
  show(byId("line"), h("span", { class: `chip ${state.isLive ? "" : "alarm"}` }, state.isLive ? "● Live" : "✕ Stale"));
}

/** One line of fixed height, so that the ladder never shifts under the mouse. */
function status() {
  const { round, desk, headlines } = state;
  if (latest.count !== headlines.length) {
    latest = { count: headlines.length, at: latest.count === null ? -Infinity : performance.now() };
  }
  if (!state.isLive) return ["alarm", "The connection is lost, and these prices are stale. Reconnecting…"];
  if (round.state === "ended") {
    return [
      "notice",
      "The round is over. ",
      h("a", { href: "/debrief" }, "Read your debrief"),
      " or ",
      h("a", { href: "/leaderboard" }, "see the leaderboard"),
      ".",
    ];
  }
  if (callText()) return ["alarm", round.state === "paused" ? "Paused. " : "", callText()];
  if (WAITS[round.state]) return ["notice", WAITS[round.state]];
  if (round.is_stalled) return ["notice", "The clearing is waiting for the instructor."];
  if (desk.standing === "suspended") {
    return ["alarm", "The instructor has suspended you. You can cancel orders, but not place them."];
  }
  if (performance.now() - latest.at < FRESH_NEWS) return ["notice", `News: ${headlines.at(-1).text}`];
  const opening = market().series.state === "closed" && nextEvent((what) => what === "opening");
  if (opening) {
    return ["notice", `The market is closed until ${momentOf(opening.time)}, in ${countdown(opening.elapsed, round)}.`];
  }
  return ["", headlines.length ? `News: ${headlines.at(-1).text}` : "Press ? for the keys."];
}

function drawStatus() {
  const [kind, ...words] = status();
  byId("status").className = kind;
  show(byId("status"), words);
  byId("floor").classList.toggle("waiting", state.round.state === "waiting");
  document.body.classList.toggle("stale", !state.isLive);
  // One who practises alone is the instructor too.
  const action = tokenOf("instructor") && { waiting: "Start", paused: "Resume", running: "Pause" }[state.round.state];
  show(
    byId("solo"),
    action &&
      button(action, "control", action === "Pause" ? "pause" : "start", { class: action !== "Pause" && "primary" }),
  );
}

function drawSeries() {
  const { series } = market();
  const tabs = [...state.markets.keys()].map((code) =>
    button(code, "series", code, { "aria-pressed": String(code === state.code) })
  );
  const kind = { trading: "", halted: "alarm" }[series.state] ?? "notice";
  const label = series.state === "closed" && state.round.state !== "running"
    ? state.round.state
    : series.state.replace("_", " ");
  show(byId("series"), tabs, h("span", { class: `chip ${kind}` }, capital(label)));
  show(
    byId("quote"),
    stat("► Last", series.last_price ?? "–"),
    stat("R Running", series.running_price ?? "–", "settle"),
    stat("S Settled", series.settlement_price ?? "–"),
    stat("Band", series.band?.join("–") ?? "none"),
  );
  const sizes = state.brief.sizes.map((size) =>
    button(amount(size), "size", size, { "aria-pressed": String(size === state.size) })
  );
  show(byId("sizes"), sizes);
  const { maker_fee: maker, taker_fee: taker } = series;
  const fees = maker === taker ? `fee ${quoted(taker)}` : `maker ${quoted(maker)} · taker ${quoted(taker)}`;
  const fee = parseFloat(maker) || parseFloat(taker) ? ` · ${fees}` : "";
  const margin = series.initial_margin ? ` · margin ${amount(series.initial_margin)}` : "";
  show(
    byId("terms"),
    `Tick ${series.tick}${margin}${fee}${
      series.last_trading_day ? ` · trades to ${dayOf(series.last_trading_day)}` : ""
    }`,
  );
}

function drawTape() {
  const rows = market().trades.map(({ time, price, quantity, taker_side: side }) =>
    h(
      "tr",
      {},
      cell(secondOf(time), "dim"),
      figure(price),
      figure(`${amount(quantity)} ${side === "buy" ? "▲" : "▼"}`, side),
    )
  );
  show(byId("tape"), table(["Time", ">Price", ">Size"], rows.reverse(), "No trades yet."));
}

export function drawBrief() {
  const { brief } = state;
  document.title = `${brief.name} · pitsim`;
  show(byId("title"), h("small", {}, `Round ${brief.number}`), h("b", {}, brief.title));
  show(byId("name"), brief.name);
  show(byId("currency"), brief.currency);
  show(
    byId("brief"),
    paragraphs(brief.text),
    h("h3", {}, "Your score"),
    h("ul", {}, brief.scoring.map((rule) => h("li", {}, rule))),
  );
}

export function drawPanels() {
  drawHeader();
  drawStatus();
  drawSeries();
  drawTape();
  show(byId("fixings"), Object.entries(state.fixings).map(([name, value]) => stat(`${name}, last fixing`, value)));
  show(byId("news"), newsList(state.headlines));
}
