// Keeps the form's state for as long as the tab is open, so that a reload changes nothing.

const KEY = "gridwright.form";
const DELAY_MS = 300;
let timer = 0;
let unsaved = null;

export function savedState(problems) {
  const state = JSON.parse(sessionStorage.getItem(KEY));
  return problems.some(({ name }) => name === state?.problem) ? state : undefined;
}

export function forgetState() {
  unsaved = null;
  sessionStorage.removeItem(KEY);
}

export function saveState(state) {
  unsaved = state;
  clearTimeout(timer);
  timer = setTimeout(flush, DELAY_MS);
}

function flush() {
  try {
    if (unsaved) sessionStorage.setItem(KEY, JSON.stringify(unsaved));
    unsaved = null;
  } catch {
    forgetState(); // It is too large, and an older state must not come back in its place.
  }
}

addEventListener("pagehide", flush);
