// Requests to the documented API.

import { update } from "./store.js";

const WRITE_WITHIN_MS = 15000;
const READ_WITHIN_MS = 30000;
const STUDY_WITHIN_MS = 180000;

export class ApiError extends Error {
  /** `status` is 0 where no answer came. */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** A browser has six connections to a host. All its tabs share two for reading, so that a stop finds one free. */
export function get(route, query = []) {
  const search = String(new URLSearchParams(query));
  const [turn, withinMs] = route === "study" ? ["study", STUDY_WITHIN_MS] : ["reading", READ_WITHIN_MS];
  const read = () => request("GET", search ? `${route}?${search}` : route, { signal: AbortSignal.timeout(withinMs) });
  return navigator.locks.request(turn, read);
}

export function send(route, body, method = "POST") {
  return request(method, route, { body: body && JSON.stringify(body), signal: AbortSignal.timeout(WRITE_WITHIN_MS) });
}

async function request(method, route, options) {
  const headers = { "X-Refeed-Console": "1", "Content-Type": "application/json" };
  let response, answer;
  try {
    response = await fetch(`/api/v1/${route}`, { method, headers, ...options });
    answer = response.status === 204 ? null : await response.json();
  } catch {
    throw new ApiError(0, "Refeed does not answer.");
  }
  if (response.status === 401) update({ me: null });
  if (!response.ok) throw new ApiError(response.status, answer.detail);
  return answer;
}
