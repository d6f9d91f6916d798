// The instructor's page: what its buttons and forms do.

import { asker, keepToken, poll, request, takeTokenFromLink, tokenOf } from "./api.js";
import { drawCases, drawConsole, drawSeriesChoices } from "./console-tables.js";
import { byId, h, onAction, onSubmit, show, toast } from "./dom.js";
import { typedNumber } from "./format.js";

const ask = asker("instructor");
const SOLO_NAME = "Instructor"; // which no trainee may take
let [brief, seen] = [null, null];

async function refresh() {
  seen = await ask("GET", "/instructor/console");
  if (brief?.stream !== seen.stream) {
    brief = { ...(await ask("GET", "/class/brief")), stream: seen.stream };
    drawSeriesChoices(Object.keys(brief.ticks));
  }
  byId("console").hidden = false;
  drawConsole(seen, brief);
}

/** Gives whether it was done. */
async function attempt(work, tell = (text) => toast(text, "bad")) {
  try {
    await work();
    await refresh();
    return true;
  } catch (error) {
    tell(error.message);
    return false;
  }
}

const post = (path, body) => attempt(() => ask("POST", path, body));
const command = (body) => post("/api/v1/operator/commands", body);
const newToken = async (account) => (await ask("POST", "/api/v1/operator/tokens", { account })).token;

async function practise() {
  keepToken("trainee", await newToken(SOLO_NAME));
  location.assign("/");
}

async function chooseCase() {
  drawCases(await ask("GET", "/instructor/cases"), seen.round.case);
  show(
    byId("ends-round"),
    ["running", "paused"].includes(seen.round.state) ? "The round in hand ends now, and its results are kept." : "",
  );
  show(byId("case-fault"));
  byId("chooser").showModal();
}

async function exportResults() {
  const href = URL.createObjectURL(await (await request("instructor", "GET", "/instructor/results.csv")).blob());
  h("a", { href, download: "results.csv" }).click();
}

async function linkBack(name) {
  show(byId("link"), `${seen.addresses[0] ?? location.origin}/#${await newToken(name)}`);
  byId("way-back").showModal();
}

onAction({
  control: (action) =>
    (action !== "end" || confirm("End this round now? It cannot be resumed.")) &&
    post("/instructor/control", { action }),
  halt: (series) => command({ action: "halt", series }),
  resume: (series) => command({ action: "resume", series }),
  suspend: (account) => command({ action: "suspend", account }),
  reinstate: (account) => command({ action: "reinstate", account }),
  liquidate: (account) =>
    confirm(`Close all of ${account}'s positions at the market?`) && command({ action: "liquidate", account }),
  link: (name) =>
    confirm(`Shut out ${name}'s present browser, and make a link for another?`) && attempt(() => linkBack(name)),
  remove: (name) =>
    confirm(`Remove ${name} from the class and the leaderboard, for good?`) &&
    post("/instructor/roll", { remove: name }),
  door: () => post("/instructor/roll", { is_open: !seen.is_open }),
  practise: () => practise().catch((error) => toast(error.message, "bad")),
  choose: () => attempt(chooseCase),
  export: () => attempt(exportResults),
  dismiss: (id) => byId(id).close(),
});

byId("pace").addEventListener("change", ({ target }) => {
  post("/instructor/control", { pace: target.value });
  target.blur();
});

onSubmit(byId("new-round"), async (typed, pressed) => {
  pressed.disabled = true;
  const tell = (text) => show(byId("case-fault"), text);
  if (
    await attempt(() => ask("POST", "/instructor/round", { case: typed.case, seed: typedNumber(typed.seed) }), tell)
  ) byId("chooser").close();
  pressed.disabled = false;
});

onSubmit(byId("bulletin"), async ({ headline, move, series }, pressed) => {
  pressed.disabled = true;
  const bulletin = () => ({
    headline: headline.trim() || undefined,
    move: typedNumber(move),
    series: series ? [series] : [],
  });
  if (await attempt(() => ask("POST", "/instructor/news", bulletin()))) {
    byId("bulletin").reset();
    toast(move.trim() ? `The fair value moves by ${typedNumber(move)}.` : "The news is out.");
  }
  pressed.disabled = false;
});

onSubmit(byId("terms"), async (typed) => {
  const [, number, percent] = typed.value.match(/^(.*?)(%?)\s*$/);
  const value = () => (typedNumber(number) ?? "?") + percent;
  const set = () => ask("POST", "/api/v1/operator/commands", { action: "set", ...typed, value: value() });
  if (await attempt(set)) toast(`It is now ${value()}.`);
});

takeTokenFromLink("instructor");
const unknown = "This is the instructor's page. Open the console link that pitsim train printed.";
if (tokenOf("instructor")) poll(refresh, byId("offline"), unknown);
else Object.assign(byId("offline"), { textContent: unknown, hidden: false });
