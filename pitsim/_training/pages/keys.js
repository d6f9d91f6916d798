// Hot keys. They go by a key's place, so that they work under a Cyrillic layout too.

import { byId, toast } from "./dom.js";
import { cancelAt, moveCursor, placeAt, recentre } from "./ladder.js";
import { market, state } from "./state.js";
import { focusTicket, setSize } from "./ticket.js";
import { cancelAll, flatten, place } from "./trading.js";

const MOVES = { ArrowUp: 1, ArrowDown: -1, PageUp: 10, PageDown: -10 };

function atCursor(act) {
  if (market().cursor === null) toast("First choose a price, with ↑ and ↓.");
  else act(market().cursor);
}

const trade = (side) => (event) => (event.shiftKey ? place({ side }) : atCursor((ticks) => placeAt(side, ticks)));

export function watchKeys(chooseSeries, redraw) {
  const turn = (step) => () => {
    const codes = [...state.markets.keys()];
    chooseSeries(codes.at((codes.indexOf(state.code) + step) % codes.length));
  };
  const keys = {
    Space: recentre,
    KeyB: trade("buy"),
    KeyS: trade("sell"),
    KeyX: () => atCursor(cancelAt),
    KeyC: cancelAll,
    KeyF: flatten,
    KeyT: focusTicket,
    BracketLeft: turn(-1),
    BracketRight: turn(1),
    ...Object.fromEntries(state.brief.sizes.map((size, index) => [`Digit${index + 1}`, () => setSize(size)])),
  };
  addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || byId("help").open || !state.round) return;
    if (event.key === "Escape") document.activeElement.blur();
    // No field here takes a letter, so C cancels wherever the focus is.
    const isTyping = event.target.matches("[type=checkbox]")
      ? event.code === "Space"
      : event.target.matches("input, select");
    if (isTyping && event.code !== "KeyC") return;
    if (event.key === "?") byId("help").showModal();
    else if (event.code in MOVES) moveCursor(MOVES[event.code]);
    else if (!(event.code in keys)) return;
    else if (!event.repeat) keys[event.code](event);
    event.preventDefault();
    redraw();
  });
  // Firefox presses a focused button when Space comes up.
  addEventListener(
    "keyup",
    (event) => event.code === "Space" && event.target.matches("#floor button") && event.preventDefault(),
  );
}
