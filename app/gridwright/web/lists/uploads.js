// The list of uploaded grids.

import { byId, el, setChildren } from "../dom.js";
import { counts, moment } from "../wording.js";
import { labels, recordRow } from "./record.js";

export function offerUploads(grids) {
  const note = (text) => (byId("uploads-note").textContent = text ?? (byId("uploads-rows").children.length ? "" : "There are no uploads. Drop a grid's files anywhere on the page."));
  const refresh = () => grids.load().then(() => note(), (error) => note(error.message));
  const row = (grid) => recordRow(`grids/${grid.id}`, grid, { cells, warning: "Its jobs stay.", onChanged: refresh, onDeleted: refresh });

  byId("uploads-open").onclick = async () => {
    setChildren(byId("uploads-rows"));
    byId("uploads").showModal();
    await grids.load().then(
      () => {
        setChildren(byId("uploads-rows"), grids.all.filter(({ example }) => !example).map(row));
        note();
      },
      (error) => note(error.message),
    );
  };
}

function cells(grid) {
  const files = grid.files.length > 3 ? `${grid.files.length} files` : grid.files.join(", ");
  const about = [grid.created_at && moment(grid.created_at), files !== grid.name && files, counts(grid.summary)].filter(Boolean).join(" · ");
  return el("div", { class: "about" }, el("strong", {}, grid.name), labels(grid), el("p", { class: "help" }, about));
}
