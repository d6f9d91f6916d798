// Candles, the running settlement price, and one's own trades. The x axis is class time, in which nights are short.

import { hourOf, momentOf, tickScale } from "./format.js";

const style = getComputedStyle(document.documentElement);
const colour = (name) => style.getPropertyValue(`--${name}`).trim();
const FEWEST_TICKS = 12;

export const plotlyLoaded = new Promise((resolve) => {
  document.head.append(Object.assign(document.createElement("script"), { src: "/plotly.js", onload: resolve }));
});

/** The class time of a market time. */
export function elapsedAt(brief, time) {
  const [at, hours] = [Date.parse(time), brief.hours.map(([elapsed, moment]) => [elapsed, Date.parse(moment)])];
  const index = Math.max(hours.slice(0, -1).findLastIndex(([, moment]) => moment <= at), 0);
  const [[from, start], [to, end]] = hours.slice(index, index + 2);
  return from + ((at - start) / (end - start)) * (to - from);
}

/** Whole hours of each trading day, about eight in all. */
function timeLabels(brief) {
  const days = brief.hours.flatMap((
    start,
    index,
  ) => (index % 2 || !brief.hours[index + 1] ? [] : [[start[1], brief.hours[index + 1][1]]]));
  const length = days.reduce((sum, [start, end]) => sum + Date.parse(end) - Date.parse(start), 0);
  const step = ([1, 5, 15, 30, 60, 120, 180, 240].find((minutes) => length / minutes / 6e4 <= 8) ?? 1440) * 6e4;
  const labels = [];
  for (const [start, end] of days) {
    const offset = Date.parse(`${start.slice(0, 19)}Z`) - Date.parse(start);
    for (let at = Date.parse(start); at + step / 2 < Date.parse(end) || at === Date.parse(start); at += step) {
      const local = new Date(at + offset).toISOString();
      labels.push([
        elapsedAt(brief, new Date(at).toISOString()),
        at === Date.parse(start) ? momentOf(local) : hourOf(local),
      ]);
    }
  }
  return { tickvals: labels.map(([x]) => x), ticktext: labels.map(([, text]) => text) };
}

const upright = (x, color, dash) => ({
  type: "line",
  x0: x,
  x1: x,
  yref: "paper",
  y0: 0,
  y1: 1,
  layer: "below",
  line: { color, dash, width: 1 },
});

function backdrop(brief, headlines) {
  const nights = brief.hours.flatMap(([x0], index) =>
    index % 2 && brief.hours[index + 1]
      ? [{
        type: "rect",
        x0,
        x1: brief.hours[index + 1][0],
        yref: "paper",
        y0: 0,
        y1: 1,
        fillcolor: colour("line"),
        opacity: 0.6,
        layer: "below",
        line: { width: 0 },
      }]
      : []
  );
  const clearings = brief.events.filter((event) => event.what.endsWith("clearing") && event.elapsed !== null);
  const news = headlines.map(({ time }) => elapsedAt(brief, time));
  return {
    shapes: [
      ...nights,
      ...clearings.map((event) => upright(event.elapsed, colour("dim"), "dash")),
      ...news.map((x) => upright(x, colour("line"), "solid")),
    ],
    annotations: news.map((x, index) => ({
      x,
      y: 1,
      yref: "paper",
      text: `${index + 1}`,
      showarrow: false,
      xanchor: "left",
      yanchor: "top",
    })),
  };
}

function markers(name, trades, symbol, color) {
  const marker = { symbol, color, size: 10, line: { color: colour("panel"), width: 1 } };
  const [x, y, text] = [
    trades.map((each) => each.elapsed),
    trades.map((each) => Number(each.price)),
    trades.map((each) => `${each.quantity} at ${each.price}`),
  ];
  return { name, mode: "markers", x, y, text, marker, hoverinfo: "text+name" };
}

/** No text of a user's goes in, because Plotly reads some HTML in its labels. */
export function drawChart(node, brief, code, bars, trades, headlines = []) {
  const { size, places } = tickScale(brief.ticks[code]);
  const x = bars.map(([index]) => (index + 0.5) * brief.bar_seconds);
  const [open, high, low, close, running] = [1, 2, 3, 4, 5].map((at) => bars.map((bar) => bar[at] * size));
  const outline = { color: colour("candle"), width: 1 };
  const candles = {
    increasing: { line: outline, fillcolor: colour("panel") },
    decreasing: { line: outline, fillcolor: colour("candle") },
  };
  const chosen = trades.filter((trade) => !trade.forced);
  const traces = [
    { type: "candlestick", x, open, high, low, close, ...candles, showlegend: false, hoverinfo: "skip" },
    {
      name: "Running settlement",
      mode: "lines",
      x,
      y: running,
      line: { color: colour("settle"), width: 1.5, shape: "hv" },
      hoverinfo: "y",
    },
    markers("Bought", chosen.filter((trade) => trade.side === "buy"), "triangle-up", colour("buy")),
    markers("Sold", chosen.filter((trade) => trade.side === "sell"), "triangle-down", colour("sell")),
    markers("Forced", trades.filter((trade) => trade.forced), "x", colour("alarm")),
  ];
  const [least, most] = [Math.min(...low, ...running), Math.max(...high, ...running)];
  const room = Math.max((most - least) * 0.08, (FEWEST_TICKS * size - (most - least)) / 2);
  const axis = { gridcolor: colour("grid"), zeroline: false, fixedrange: true };
  const layout = {
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    font: { color: colour("dim"), size: 11, family: style.fontFamily },
    margin: { l: 36, r: 62, t: 28, b: 22, autoexpand: false },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", font: { size: 10 } },
    xaxis: {
      ...axis,
      range: [0, Math.min(Math.max((x.at(-1) ?? 0) * 1.15, brief.duration / 3), brief.duration)],
      rangeslider: { visible: false },
      tickangle: 0,
      ...timeLabels(brief),
    },
    yaxis: {
      ...axis,
      side: "right",
      tickformat: `.${places}f`,
      visible: bars.length > 0,
      range: [least - room, most + room],
    },
    width: node.clientWidth,
    height: node.clientHeight,
    ...backdrop(brief, headlines),
  };
  return Plotly.react(node, traces, layout, { displayModeBar: false });
}
