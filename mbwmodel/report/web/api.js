// Asking the app's server. The saved report has none: see `about.served`.

import { study, takeRows } from "mbw/store";
import { shared } from "mbw/view";

/** False once the server has stopped. */
export const answering = shared(true);

/** A request that failed, in the server's words. `answer` is all that the server said. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {Record<string, any>} answer
   */
  constructor(status, answer) {
    super(answer.detail);
    this.status = status;
    this.answer = answer;
  }
}

/**
 * An address on the server. The page's own query holds the token, and the study.
 * @param {string} path
 * @param {Record<string, string>} [query]
 */
export function served(path, query = {}) {
  const own = Object.fromEntries(new URLSearchParams(location.search));
  return `${path}?${new URLSearchParams({ ...own, ...query })}`;
}

/**
 * GET or, with a `body`, POST.
 * @param {string} name
 * @param {object | null} [body]
 * @param {Record<string, string>} [query]
 * @returns {Promise<any>}
 */
export async function api(name, body, query) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(served(`/api/${name}`, query), body ? post : {}).catch(() => null);
  answering.set(response !== null && response.status !== 403); // Another start has another token.
  if (!response || !answering.get()) throw new Refusal(0, { detail: "mbw has stopped." });
  if (response.ok) return response.json();
  const tooLong = { detail: "That is more text than mbw accepts." };
  throw new Refusal(response.status, await response.json().catch(() => tooLong));
}

/** @type {Promise<unknown>} */
let lastTurn = Promise.resolve();

/**
 * One exchange about the study at a time, so that an older answer never follows a newer.
 * @template T
 * @param {() => Promise<T>} exchange
 */
export function inTurn(exchange) {
  const turn = lastTurn.then(exchange, exchange);
  lastTurn = turn;
  return turn;
}

/** Take in what another tab, a run or a command has changed. */
export const catchUp = () =>
  inTurn(async () => {
    const answer = await api("changes", study.get().revision);
    if (answer) takeRows(answer);
  });
