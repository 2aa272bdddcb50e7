// Asks for the API key. A new key starts the page afresh, so that nothing of the old one stays.

import { apiKey } from "./api.js";
import { byId } from "./dom.js";
import { forgetState } from "./form/saved.js";

/** `hasStarted()` says whether the present key has been used to show anything. */
export function offerKey(hasStarted) {
  function ask(note) {
    byId("key-note").textContent = note;
    if (byId("key-dialog").open) return;
    byId("key").value = apiKey.get();
    byId("key-dialog").showModal();
  }

  apiKey.whenNeeded(() => ask(apiKey.get() ? "The service refused this key." : "This service needs a key."));
  byId("key-open").onclick = () => ask("Needed only if the service was started with keys.");
  byId("key-form").onsubmit = () => {
    const key = byId("key").value.trim();
    if (key === apiKey.get() && hasStarted()) return;
    apiKey.set(key);
    forgetState();
    // A link that has yet to be opened is meant for the key that comes now.
    if (hasStarted()) history.replaceState(null, "", location.pathname);
    document.body.hidden = true;
    location.reload();
  };
}
