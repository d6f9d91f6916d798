// One trainee's round: their trades on the chart, and where the profit came from.

import { asker, tokenOf } from "./api.js";
import { drawChart, plotlyLoaded } from "./chart.js";
import { byId, cell, figure, h, show } from "./dom.js";
import { amount, momentOf, ordinal, signed, tone } from "./format.js";
import { statementTable } from "./statement.js";
import { fillTable, stat } from "./widgets.js";

const query = new URLSearchParams(location.search);
const role = query.has("name") ? "instructor" : "trainee";
const HOW = { maker: "Resting", taker: "Took it", auction: "Auction" };
const panel = (title, content, kind = "") => h("section", { class: `panel ${kind}` }, h("h2", {}, title), content);

function split({ own: { result }, brief }) {
  const parts = [
    ["Price moves", "What your positions gained or lost while you held them", result.price_moves],
    [
      Number(result.spread) > 0 ? "Spread earned" : "Spread paid",
      "Your prices, against the middle of the book just before each trade",
      result.spread,
    ],
    ["Fees", `On ${amount(result.traded)} contracts`, result.fees],
    [
      "Liquidation",
      result.liquidated
        ? `The same as spread, on the ${amount(result.liquidated)} contracts that were closed for you`
        : "Nothing was closed for you",
      result.liquidation,
    ],
    Object.keys(brief.exposure).length > 0 &&
    ["Your business", "What you had at risk outside the exchange", result.exposure],
  ].filter(Boolean);
  const terms = [
    ["Closing fine", "For missing the target at the end", result.miss_fine],
    ["Holding fine", "For time away from the target", result.holding_fine],
    ["Liquidation fine", "For being liquidated", result.liquidation_fine],
    ["Reward", `For ${amount(result.made)} contracts filled while resting`, result.maker_reward],
  ].filter(([, , sum]) => Number(sum));
  const most = Math.max(...[...parts, ...terms].map(([, , sum]) => Math.abs(sum)), 0.01);
  const row = ([what, why, sum]) => {
    const width = (50 * Math.abs(sum)) / most;
    const bar = h("i", { style: `width:${width}%;margin-left:${sum < 0 ? 50 - width : 50}%` });
    return h(
      "tr",
      {},
      cell([what, h("small", {}, why)]),
      cell(bar, `scale ${tone(sum)}`),
      figure(signed(sum), tone(sum)),
    );
  };
  const total = (what, sum) => h("tr", { class: "total" }, cell(what), cell(""), figure(signed(sum), tone(sum)));
  return h(
    "table",
    { class: "split" },
    h("tbody", {}, parts.map(row), total("Profit", result.profit), terms.map(row), total("Score", result.score)),
  );
}

async function draw(debrief) {
  const { brief, own, headlines } = debrief;
  const trades = own.trades.map(([elapsed, time, series, side, quantity, price, liquidity]) => ({
    elapsed,
    time,
    series,
    side,
    quantity,
    price,
    liquidity,
    forced: liquidity === "forced",
  }));
  const charts = Object.keys(brief.ticks).map((code) => [code, h("div", { class: "chart" })]);
  const stats = [
    stat(`Profit, ${brief.currency}`, signed(own.result.profit), tone(own.result.profit)),
    stat("Score", signed(own.result.score)),
    stat("Place", `${ordinal(debrief.place)} of ${debrief.of}`),
  ];
  const news = h(
    "ol",
    {},
    headlines.map(({ time, text }) => h("li", { class: "wraps" }, h("time", {}, momentOf(time)), " ", text)),
  );
  const questions = h("ol", {}, debrief.questions.map((text) => h("li", {}, text)));
  const statements = h("div", { class: "scrolls" }, own.statements.map((each) => statementTable(each, brief.currency)));
  byId("debrief").replaceChildren(
    h("div", { class: "summary wide" }, h("h2", {}, `${debrief.name}: ${brief.title}`), stats),
    ...charts.map(([code, node]) =>
      panel(
        `${code}, valued at ${debrief.marks[code]} at the end. Dashed lines are clearings, and numbers are news.`,
        node,
        "wide",
      )
    ),
    h(
      "div",
      { class: "stack" },
      panel(`Where the profit came from, ${brief.currency}`, split(debrief)),
      panel("Your trades", h("div", { class: "scrolls" }, fillTable(trades, momentOf, HOW, "You made no trades."))),
    ),
    h(
      "div",
      { class: "stack" },
      debrief.questions.length > 0 && panel("To think about", questions),
      headlines.length > 0 && panel("News", news),
      own.statements.length > 0 && panel("Statements", statements),
    ),
  );
  await plotlyLoaded;
  const drawCharts = () => {
    for (const [code, node] of charts) {
      drawChart(
        node,
        brief,
        code,
        debrief.bars[code],
        trades.filter((trade) => trade.series === code),
        headlines,
      );
    }
  };
  drawCharts();
  addEventListener("resize", drawCharts);
}

if (!tokenOf(role)) location.replace("/");
else {
  if (role === "instructor") Object.assign(byId("back"), { href: "/console", textContent: "Back to the console" });
  const debrief = await asker(role)("GET", `/class/debrief?${query}`).catch((error) => ({
    rounds: [],
    fault: error.message,
  }));
  const link = ([round, title]) => {
    const href = `?${new URLSearchParams({ ...Object.fromEntries(query), round })}`;
    return h("a", { href, "aria-current": round === debrief.brief?.number && "page" }, `${round}. ${title}`);
  };
  show(byId("rounds"), debrief.rounds.map(link));
  if (debrief.own) await draw(debrief);
  else show(byId("debrief"), h("p", { class: "empty" }, debrief.fault ?? "A debrief is written when a round ends."));
}
