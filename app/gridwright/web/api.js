// Talks to the service. Everything goes through fetch, which can carry the API key.

import { Refusal } from "./errors.js";

const KEY = "gridwright.key";
let onUnauthorised = () => {};

export const apiKey = {
  get: () => sessionStorage.getItem(KEY) ?? "",
  set: (key) => sessionStorage.setItem(KEY, key),
  whenNeeded: (listener) => (onUnauthorised = listener),
};

async function send(path, options = {}) {
  const headers = { ...options.headers };
  if (apiKey.get()) headers.Authorization = `Bearer ${apiKey.get()}`;
  const response = await fetch(`v1/${path}`, { ...options, headers }).catch((error) => {
    if (error.name === "AbortError") throw error;
    throw new Refusal("The service cannot be reached. Check that it is running, and try again.");
  });
  if (response.ok) return response;
  if (response.status === 401) onUnauthorised();
  const problem = await response.json().catch(() => ({}));
  const message = problem.detail ?? problem.title ?? `The service answered with status ${response.status}.`;
  throw new Refusal(message, problem.errors ?? [], response.status);
}

export const get = async (path, signal) => (await send(path, { signal })).json();

async function sendJson(method, path, body, signal) {
  const headers = { "Content-Type": "application/json" };
  return (await send(path, { method, headers, body: JSON.stringify(body), signal })).json();
}

export const post = (path, body, signal) => sendJson("POST", path, body, signal);
export const patch = (path, body) => sendJson("PATCH", path, body);
export const remove = (path) => send(path, { method: "DELETE" });

export async function upload(path, files, texts, signal) {
  const body = new FormData();
  for (const file of files) body.append("file", file);
  for (const [name, text] of Object.entries(texts)) if (text) body.append(name, text);
  return (await send(path, { method: "POST", body, signal })).json();
}

export async function download(path, name) {
  const href = URL.createObjectURL(await (await send(path)).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/**
 * Return the data of a stream's first event, and hang up. A browser opens only six connections to
 * one host, for all its tabs together, so no tab may keep one.
 */
export async function firstEvent(path, signal) {
  const reader = (await send(path, { signal })).body.pipeThrough(new TextDecoderStream()).getReader();
  let text = "";
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const [, data] = (text += chunk.value).match(/^data:(.*)\n/m) ?? [];
    if (data) return reader.cancel().then(() => JSON.parse(data));
  }
  throw new Refusal("The service gave no news of the job.");
}
