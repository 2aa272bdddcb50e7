// The list of past jobs, newest first.

import { get } from "./api.js";
import { byId, el } from "./dom.js";
import { heading, show, standing } from "./wording.js";

const PAGE = 20;

export const linkTo = (job) => `#job=${encodeURIComponent(job.id)}`;

export function offerHistory() {
  let cursor = null;

  async function showMore() {
    byId("history-more").hidden = true;
    try {
      const page = await get(`jobs?${new URLSearchParams({ limit: PAGE, ...(cursor && { cursor }) })}`);
      if (!cursor) byId("history-rows").replaceChildren();
      byId("history-rows").append(...page.jobs.map(row));
      byId("history-note").textContent = byId("history-rows").children.length ? "" : "There are no jobs yet.";
      cursor = page.next_cursor;
      byId("history-more").hidden = !cursor;
    } catch (error) {
      byId("history-note").textContent = error.message;
    }
  }

  byId("history-more").onclick = showMore;
  byId("history-open").onclick = () => {
    cursor = null;
    byId("history").showModal();
    showMore();
  };
}

function row(job) {
  const { key, name } = standing(job);
  const created = new Date(job.created_at).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });
  const link = el("a", { href: linkTo(job), onclick: () => byId("history").close() }, created);
  const cells = [link, heading(job.problem), job.method, el("span", { class: `badge ${key}` }, name)];
  return el("tr", {}, cells.map((cell) => el("td", {}, cell)), el("td", { class: "number" }, show(job.result?.objective)));
}
