// The leaderboard. Before the first round it shows who has joined.

import { asker, poll, tokenOf } from "./api.js";
import { byId, cell, figure, h, show, table } from "./dom.js";
import { signed, tone } from "./format.js";
import { invitation } from "./widgets.js";

const ONE_COLUMN = 12; // trainees
const role = tokenOf("instructor") ? "instructor" : "trainee";

/** The first `earlier` rounds share one column, so that the table fits however many there are. */
function standingRow(standing, own, earlier) {
  const rounds = standing.rounds.slice(earlier).map(({ rank, score }) => {
    const detail = h(
      "small",
      { class: score === null ? "dim" : tone(score) },
      score === null ? "absent" : signed(score),
    );
    return figure([detail, h("span", { class: "rank" }, rank)]);
  });
  if (earlier) {
    rounds.unshift(figure(standing.rounds.slice(0, earlier).reduce((sum, { rank }) => sum + Number(rank), 0)));
  }
  const kinds = `${standing.place === 1 ? "leader" : ""} ${standing.name === own ? "own" : ""}`;
  return h(
    "tr",
    { class: kinds },
    figure(standing.place, "place"),
    cell(standing.name, "strong name"),
    rounds,
    figure(standing.total, "strong"),
  );
}

async function refresh() {
  const board = await asker(role)("GET", "/class/leaderboard");
  const { rounds, standings } = board;
  show(byId("invitation"), board.code && invitation(board));
  const isCrowded = standings.length > ONE_COLUMN;
  byId("board").classList.toggle("crowded", isCrowded);
  if (!rounds.length) {
    const names = standings.map(({ name }) => h("span", { class: "chip" }, name));
    return show(
      byId("board"),
      h("div", { class: "arrivals" }, h("p", {}, `${names.length} joined. The first round has not started.`), names),
    );
  }
  const earlier = Math.max(rounds.length - (isCrowded ? 1 : 3), 0);
  const titles = rounds.slice(earlier).map((round) => `>${round.title}${round.is_final ? "" : " (live)"}: score, rank`);
  if (earlier) titles.unshift(">Earlier ranks");
  const rows = standings.map((standing) => standingRow(standing, board.name, earlier));
  const half = Math.ceil(rows.length / 2);
  const parts = isCrowded ? [rows.slice(0, half), rows.slice(half)] : [rows];
  show(byId("board"), parts.map((part) => table(["", "Name", ...titles, ">Total"], part, "Nobody has joined.")));
}

if (tokenOf(role)) poll(refresh, byId("offline"), "Join the class first, or open the instructor's console.");
else location.replace("/");
