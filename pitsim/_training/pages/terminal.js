// The trainee's page: joining, and then keeping the terminal's parts up to date.

import { asker, forgetToken, keepToken, takeTokenFromLink, tokenOf } from "./api.js";
import { drawBlotter } from "./blotter.js";
import { drawChart, elapsedAt, plotlyLoaded } from "./chart.js";
import { byId, onAction, onSubmit, selectTab, show } from "./dom.js";
import { watchKeys } from "./keys.js";
import { drawLadder, recentre, watchLadder } from "./ladder.js";
import { drawMargin } from "./margin.js";
import { noticeOf, noticeOfClearing, tell } from "./notices.js";
import { drawBrief, drawPanels } from "./panels.js";
import { addBars, addFills, addTrades, begin, hear, market, state } from "./state.js";
import { keepStreaming } from "./stream.js";
import { clearPrices, setSize, watchTicket } from "./ticket.js";
import { ask, cancel, cancelAll, flatten, reprice, resize } from "./trading.js";

const CHART_INTERVAL = 700; // milliseconds; a chart costs far more than the rest
let isDue = false;
let charted = "";

function redraw() {
  if (isDue || !state.round) return;
  isDue = true;
  requestAnimationFrame(() => {
    isDue = false;
    for (const draw of [drawPanels, drawLadder, drawBlotter, drawMargin]) draw();
  });
}

function redrawChart() {
  const node = byId("chart");
  if (!state.round || node.hidden || document.hidden || !globalThis.Plotly) return;
  const fills = state.fills.filter((fill) => fill.series === state.code);
  const shown = JSON.stringify([state.code, market().bars, fills.length, node.clientWidth, node.clientHeight]);
  if (shown === charted) return;
  charted = shown;
  const trades = fills.map((fill) => ({ ...fill, elapsed: elapsedAt(state.brief, fill.time) }));
  drawChart(node, state.brief, state.code, market().bars, trades);
}

function chooseSeries(code) {
  state.code = code;
  clearPrices();
  redrawChart();
}

/** A failure means that the line is down, and its return asks again. */
const fetchInto = (path, keep) => ask("GET", path).then(keep, () => {}).then(redraw);

const fetchStatements = () => fetchInto("/class/statements", ({ statements }) => (state.statements = statements));

const fetchBars = () =>
  fetchInto(
    "/class/bars",
    (bars) =>
      state.markets.forEach((own) =>
        addBars(own, bars[own.code], own.bars.filter(([index]) => index >= (bars[own.code].at(-1)?.[0] ?? 0)))
      ),
  );

function onFrame(messages) {
  const isFirst = !state.round;
  for (const message of messages) {
    // A skip goes through more bars than an update holds.
    if (message.channel === "round" && message.elapsed - state.round?.elapsed > state.brief.bar_seconds) fetchBars();
    if (message.statements?.length) fetchStatements().then(noticeOfClearing).then(redraw);
    state.time = message.time;
    noticeOf(message);
    hear(message);
  }
  if (isFirst) selectTab(state.round.state === "waiting" ? "brief" : "chart");
  redraw();
}

function onLive() {
  state.isLive = true;
  fetchStatements();
  fetchBars();
  fetchInto("/api/v1/fills?limit=1000", addFills);
  for (const own of state.markets.values()) {
    fetchInto(`/api/v1/trades?limit=60&series=${encodeURIComponent(own.code)}`, (trades) => addTrades(own, trades));
  }
}

function onStale() {
  state.isLive = false;
  redraw();
}

async function prepare() {
  const brief = await ask("GET", "/class/brief");
  if (!state.brief) open(brief);
  else if (JSON.stringify(brief) !== JSON.stringify(state.brief)) {
    location.reload(); // a new round
    await new Promise(() => {});
  }
  return [
    "round",
    "news",
    "bars",
    "account",
    "desk",
    "queue",
    ...[...state.markets.keys()].map((code) => `market:${code}`),
  ];
}

function open(brief) {
  begin(brief);
  byId("floor").hidden = false;
  drawBrief();
  setSize(state.size);
  watchLadder(redraw);
  watchTicket(redraw);
  watchKeys(chooseSeries, redraw);
  const control = (action) =>
    asker("instructor")("POST", "/instructor/control", { action }).catch((error) => tell(error.message, "bad"));
  onAction({
    tab: selectTab,
    series: chooseSeries,
    size: (size) => setSize(Number(size)),
    smaller: (number) => resize(number, -brief.sizes[0]),
    larger: (number) => resize(number, brief.sizes[0]),
    higher: (number) => reprice(number, 1),
    lower: (number) => reprice(number, -1),
    cancel,
    cancelAll,
    flatten,
    recentre,
    control,
    help: () => byId("help").showModal(),
    token: () => show(byId("token"), `pitsim.Client("${location.origin}", "${tokenOf("trainee")}")`),
    leave: () =>
      confirm("Only a link from the instructor brings this name back. Leave it?") &&
      (forgetToken("trainee"), location.reload()),
  });
  document.addEventListener("click", redraw);
  plotlyLoaded.then(() => setInterval(redrawChart, CHART_INTERVAL));
}

function join() {
  const form = byId("join");
  form.hidden = false;
  form.elements.name.focus();
  return new Promise((joined) => {
    onSubmit(form, async (typed) => {
      form.elements.enter.disabled = true;
      try {
        keepToken("trainee", (await ask("POST", "/class/join", typed)).token);
        form.hidden = true;
        joined();
      } catch (error) {
        show(byId("join-fault"), error.message);
      }
      form.elements.enter.disabled = false;
    });
  });
}

takeTokenFromLink("trainee");
if (!tokenOf("trainee")) await join();
await keepStreaming({ prepare, onFrame, onLive, onStale });
forgetToken("trainee");
location.reload();
