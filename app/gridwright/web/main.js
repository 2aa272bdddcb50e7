// Starts the page.

import { get } from "./api.js";
import { reporting } from "./errors.js";
import { Grids } from "./form/grids.js";
import { FormModel } from "./form/model.js";
import { savedState, saveState } from "./form/saved.js";
import { offerKey } from "./key.js";
import { Workspace } from "./workspace.js";

let workspace = null;

/** A quick job ends between the two clicks of a double click, and the second would start another. */
function ignoreRepeat(event) {
  const isRepeat = event.type === "click" ? event.detail > 1 && event.target.closest("[data-once]") : event.repeat && event.key === "Enter" && !event.target.matches("textarea");
  if (!isRepeat) return;
  event.preventDefault();
  event.stopPropagation();
}

for (const type of ["click", "keydown"]) addEventListener(type, ignoreRepeat, { capture: true });
offerKey(() => workspace !== null);
reporting("The page could not start", async () => {
  const grids = new Grids();
  const [{ problems }] = await Promise.all([get("problems"), grids.load()]);
  const form = new FormModel(problems, savedState(problems));
  form.onChange(() => saveState(form.state));
  workspace = new Workspace(form, grids);
})();
