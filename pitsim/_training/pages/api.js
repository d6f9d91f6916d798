// Who this browser is, and asking the server.

const PATIENCE = 8000;

export class Problem extends Error {
  /** A status of 0 means that no answer came. */
  constructor(status, text) {
    super(text);
    this.status = status;
  }
}

/** A tab keeps its own token, so two people can share a browser. A new tab takes the latest. */
export function tokenOf(role) {
  const token = sessionStorage.getItem(role) ?? localStorage.getItem(role);
  if (token) sessionStorage.setItem(role, token);
  return token;
}

export function keepToken(role, token) {
  for (const storage of [sessionStorage, localStorage]) storage.setItem(role, token);
}

export function forgetToken(role) {
  if (localStorage.getItem(role) === tokenOf(role)) localStorage.removeItem(role);
  sessionStorage.removeItem(role);
}

/** Takes a token out of the address, which may be on a projector. */
export function takeTokenFromLink(role) {
  addEventListener("hashchange", () => location.reload());
  if (location.hash.length > 1) keepToken(role, location.hash.slice(1));
  history.replaceState(null, "", location.pathname + location.search);
}

export async function request(role, method, path, body) {
  const headers = { Authorization: `Bearer ${tokenOf(role)}`, "Content-Type": "application/json" };
  let answer;
  try {
    answer = await fetch(path, { method, headers, body: JSON.stringify(body), signal: AbortSignal.timeout(PATIENCE) });
  } catch {
    throw new Problem(0, "The server does not answer.");
  }
  if (answer.ok) return answer;
  const problem = await answer.json().catch(() => ({ detail: answer.statusText }));
  throw new Problem(answer.status, problem.detail);
}

export const asker = (role) => async (method, path, body) => (await request(role, method, path, body)).json();

export const sleep = (milliseconds) => new Promise((wake) => setTimeout(wake, milliseconds));

/** Keeps a page up to date, and says in `notice` when it is not. It stops if the token is refused. */
export async function poll(refresh, notice, whenUnknown) {
  for (;;) {
    try {
      await refresh();
      notice.hidden = true;
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      const isUnknown = error.status === 401 || error.status === 403;
      notice.textContent = isUnknown ? whenUnknown : `This page is out of date. ${error.message} Trying again…`;
      notice.hidden = false;
      if (isUnknown) return;
    }
    await sleep(1000);
  }
}
