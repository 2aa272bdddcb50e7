// Joins the parts of the page. The address names the job that is shown, so a link reopens it.

import { apiKey, get } from "./api.js";
import { byId } from "./dom.js";
import { clearError, reporting } from "./errors.js";
import { linkTo, offerHistory } from "./history.js";
import { JobPanel } from "./job.js";
import { Setup } from "./setup.js";

const panel = new JobPanel();
const setup = new Setup((job) => {
  history.pushState(null, "", linkTo(job));
  panel.follow(job);
});

const linkedId = () => new URLSearchParams(location.hash.slice(1)).get("job");

const openLinkedJob = reporting("The job could not be opened", async () => {
  const id = linkedId();
  clearError();
  panel.close();
  if (!id) return;
  const path = `jobs/${encodeURIComponent(id)}`;
  const job = await get(path);
  if (id !== linkedId()) return;
  panel.follow(job);
  const request = await get(`${path}/request`);
  if (id === linkedId()) setup.restore(job.problem, request);
});

const start = reporting("The page could not start", async () => {
  await setup.load();
  await openLinkedJob();
});

function askForKey(note) {
  byId("key-note").textContent = note;
  byId("key").value = apiKey.get();
  if (!byId("key-dialog").open) byId("key-dialog").showModal();
}

apiKey.whenNeeded(() => askForKey(apiKey.get() ? "The service refused this key." : "This service needs a key."));
byId("key-open").onclick = () => askForKey("Needed only if the service was started with keys.");
byId("key-form").onsubmit = () => {
  apiKey.set(byId("key").value.trim());
  start();
};
addEventListener("hashchange", openLinkedJob);
offerHistory();
start();
