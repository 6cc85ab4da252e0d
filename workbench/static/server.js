// The server holds all that counts. The page shows its state, and asks it for changes.
import { byId } from "./dom.js";

const POLL_MS = 250;
const LOST = "The workbench has stopped. All that was shown is saved. Start it again, and open the address that it prints.";

export const app = Object.assign(new EventTarget(), { state: null, status: null });
export const on = (name, listener) => app.addEventListener(name, (event) => listener(event.detail));
export const tell = (name, detail) => app.dispatchEvent(new CustomEvent(name, { detail }));

export function complain(text) {
  const inDialog = document.querySelector("dialog[open] .error");
  if (inDialog) inDialog.textContent = text ?? "";
  byId("alert").hidden = !text || Boolean(inDialog);
  byId("alert").firstChild.textContent = text ?? "";
}

// Resolves to null after a refusal, which it shows.
export async function ask(path, options) {
  let answer;
  try {
    const response = await fetch(`/api/${path}`, options);
    answer = response.status === 403 ? { error: LOST } : await response.json();
  } catch {
    answer = { error: LOST };
  }
  if (!answer.error) return answer;
  complain(answer.error);
  return null;
}

export function post(action, body = {}, query = {}) {
  const address = `${action}?${new URLSearchParams({ change: app.state.change, ...query })}`;
  return ask(address, { method: "POST", body: body instanceof Blob ? body : JSON.stringify(body) });
}

// Changes and looks at the server take turns, so that none is answered out of order.
let turn = Promise.resolve();
const inTurn = (work) => (turn = turn.then(work, work));

// A body may be a function, if it depends on the state as it is when its turn comes.
export function act(action, body, query) {
  byId("saved").textContent = "Saving…";
  return inTurn(async () => {
    complain(null);
    const answer = await post(action, body instanceof Function ? body() : body, query);
    await catchUp();
    return answer;
  });
}

async function catchUp() {
  const status = await ask("status");
  if (!status) return false;
  const hasEnded = app.status && status.outcome.number !== app.status.outcome.number;
  const state = status.change === app.state?.change ? app.state : await ask("state");
  if (!state) return false;
  const isNew = state !== app.state;
  Object.assign(app, { status, state });
  if (isNew) tell("state", state);
  tell("status", status);
  if (hasEnded) tell("ended", status.outcome);
  byId("saved").textContent = state.plant ? "Saved" : "";
  return true;
}

export async function follow() {
  if (await inTurn(catchUp)) setTimeout(follow, app.status.job ? POLL_MS : 4 * POLL_MS);
  else byId("saved").textContent = "Not connected";
}
