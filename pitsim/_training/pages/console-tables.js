// What the instructor's page shows.

import { button, byId, cell, figure, h, show, table } from "./dom.js";
import { amount, capital, countdown, dayOf, hourOf, momentOf, signed, tone } from "./format.js";
import { gauge, invitation, newsList, stat } from "./widgets.js";

const STANDINGS = { called: "Call", liquidating: "Liquidating", suspended: "Suspended" };

function drawRound({ round }, brief) {
  const isOn = round.state === "running" || round.state === "paused";
  const clearing = brief.events.find((event) => event.what.endsWith("clearing") && event.elapsed > round.elapsed);
  show(
    byId("progress"),
    stat(`Round ${round.number}, seed ${round.seed}`, brief.title),
    h("span", { class: `chip ${round.state === "running" ? "" : "notice"}` }, capital(round.state)),
    stat(dayOf(round.time), hourOf(round.time)),
    round.state !== "ended" &&
      [
        stat("Next clearing", clearing ? countdown(clearing.elapsed, round) : "none"),
        stat("Round ends", countdown(brief.duration, round)),
      ],
  );
  const [label, action] = { running: ["Pause", "pause"], paused: ["Resume", "start"] }[round.state] ??
    ["Start", "start"];
  show(
    byId("controls"),
    button(label, "control", action, { class: "primary", disabled: round.state === "ended" }),
    button("Clear now", "control", "clear", {
      disabled: !isOn,
      title: "An extra clearing, at the running settlement price",
    }),
    button("Skip ahead", "control", "skip", {
      disabled: !isOn,
      title: "To the next clearing, opening or deadline of a call",
    }),
    button("End", "control", "end", { disabled: !isOn }),
  );
  if (document.activeElement !== byId("pace")) byId("pace").value = String(Number(round.pace));
}

function seriesRow(series) {
  const prices = [series.bid, series.ask, series.last_price, series.running_price].map((price) =>
    figure(price ?? "–")
  );
  const isHalted = series.state === "halted";
  const action = button(isHalted ? "Resume" : "Halt", isHalted ? "resume" : "halt", series.code, {
    disabled: series.state === "expired",
  });
  const terms = [figure(series.band?.join("–") ?? "none"), figure(amount(series.initial_margin ?? 0))];
  return h(
    "tr",
    {},
    cell(series.code, "strong"),
    cell(capital(series.state)),
    prices,
    figure(series.value ?? "–", "settle"),
    terms,
    cell(action, "actions"),
  );
}

function traineeRow(trainee, { online, round, series }) {
  const { name, funds, standing, is_suspended: isSuspended } = trainee;
  const positions = Object.entries(trainee.positions).map(([code, quantity]) =>
    h("div", { class: tone(quantity) }, signed(quantity), series.length > 1 && h("small", { class: "dim" }, code))
  );
  const owed = Number(funds.margin_call) ? ` ${amount(funds.margin_call)}` : "";
  const status = standing
    ? h("span", { class: "chip alarm" }, STANDINGS[standing] + owed)
    : online.includes(name)
    ? "Online"
    : h("span", { class: "dim" }, "Offline");
  const actions = [
    round.state === "ended"
      ? h("a", { href: `/debrief?${new URLSearchParams({ name })}`, target: "_blank" }, "Debrief")
      : [
        button(isSuspended ? "Reinstate" : "Suspend", isSuspended ? "reinstate" : "suspend", name),
        button("Close out", "liquidate", name, { disabled: !positions.length || round.state === "waiting" }),
      ],
    button("Link", "link", name, { title: "For a trainee who has lost their browser" }),
    button("✕", "remove", name, { title: "Remove from the class", "aria-label": `Remove ${name}` }),
  ];
  const money = [
    figure(amount(funds.total)),
    cell(gauge(funds)),
    figure(signed(trainee.profit), tone(trainee.profit)),
    figure(signed(trainee.score)),
  ];
  const { partner } = trainee;
  const caution = partner?.percent > 50 &&
    h(
      "small",
      { title: "Of their volume. Two names may be passing money" },
      `${partner.percent}% with ${partner.name}`,
    );
  const who = cell([h("div", { class: "name", title: name }, name), caution]);
  return h(
    "tr",
    {},
    who,
    cell(status),
    figure(positions.length ? positions : "Flat"),
    figure(trainee.orders),
    money,
    cell(actions, "actions"),
  );
}

export function drawConsole(seen, brief) {
  const { trainees, round } = seen;
  show(byId("invitation"), invitation(seen), button(seen.is_open ? "Close joining" : "Open joining", "door"));
  show(byId("faults"), seen.faults.map((fault) => h("p", { class: "banner alarm" }, fault)));
  drawRound(seen, brief);
  const columns = ["Series", "State", ">Bid", ">Ask", ">Last", ">Running", ">Fair value", ">Band", ">Margin", ""];
  show(byId("series"), table(columns, seen.series.map(seriesRow)));
  show(byId("roll"), `Trainees: ${trainees.length}`, h("span", { class: "dim" }, ` · money in ${brief.currency}`));
  // In the order of their names, so that a button does not move from under the mouse.
  const rows = trainees.toSorted((a, b) => a.name.localeCompare(b.name)).map((trainee) => traineeRow(trainee, seen));
  const headings = ["Name", "Status", ">Position", ">Orders", ">Funds", "Margin", ">Profit", ">Score", ""];
  show(
    byId("trainees"),
    table(
      headings,
      rows,
      "Nobody has joined yet. Show the class the address and the join code, or press Practise alone.",
    ),
  );
  const cues = round.state === "ended"
    ? []
    : seen.script.map((cue) =>
      h("li", {}, h("time", {}, `${momentOf(cue.time)}, in ${countdown(cue.elapsed, round)}`), " ", cue.what)
    );
  show(byId("script"), cues.length ? cues : h("li", { class: "empty" }, "Nothing."));
  show(byId("news"), newsList(seen.headlines));
}

export function drawSeriesChoices(codes) {
  const options = () => codes.map((code) => h("option", { value: code }, code));
  byId("bulletin").elements.series.replaceChildren(h("option", { value: "" }, "All series"), ...options());
  byId("terms").elements.series.replaceChildren(...options());
}

export function drawCases(cases, current) {
  const choices = cases.map(({ name, title, minutes, summary, fault }) => {
    const radio = h("input", {
      type: "radio",
      name: "case",
      value: name,
      required: true,
      checked: name === current && !fault,
      disabled: Boolean(fault),
    });
    const length = h("small", { class: "dim" }, fault ? "" : `${Math.ceil(minutes)} min`);
    return h(
      "label",
      {},
      radio,
      h("b", {}, title),
      length,
      h("span", { class: fault ? "bad" : "dim" }, fault ?? summary),
    );
  });
  byId("cases").replaceChildren(...choices);
}
