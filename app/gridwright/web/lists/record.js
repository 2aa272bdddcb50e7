// A row of a list of jobs or uploads, which can be renamed, tagged, kept and deleted in place.

import { patch, remove } from "../api.js";
import { el, setChildren } from "../dom.js";
import { formatTags, parseTags } from "../form/notation.js";

/**
 * `cells(record)` gives what the row shows. `onChanged(record)` and `onDeleted()` are told of what
 * the service has done. `warning` is said before a deletion.
 */
export function recordRow(path, first, { cells, warning, onChanged, onDeleted }) {
  const row = el("li", { class: "record" });
  let record = first;
  const button = (name, onclick, more) => el("button", { type: "button", class: "small", onclick, ...more }, name);
  const note = el("p", { class: "reading bad", role: "alert" });
  const attempt = (action) => action().catch((error) => (note.textContent = (error.lines ?? [error.message]).join(" ")));

  function show(focus) {
    const actions = { rename: button("Rename", edit), delete: button("Delete", confirm) };
    note.textContent = "";
    setChildren(row, cells(record), el("div", { class: "buttons" }, Object.values(actions)));
    actions[focus]?.focus();
  }

  function edit() {
    const [name, tags] = [el("input", { value: record.name ?? "", maxlength: 200 }), el("input", { value: formatTags(record.tags), placeholder: "tag, tag, …" })];
    const keep = el("input", { type: "checkbox", checked: record.keep });
    const onsubmit = (event) => {
      event.preventDefault();
      attempt(async () => {
        record = await patch(path, { name: name.value.trim() || null, tags: parseTags(tags.value), keep: keep.checked });
        show("rename");
        onChanged(record);
      });
    };
    const inputs = [el("label", {}, "Name", name), el("label", {}, "Tags", tags), el("label", { class: "tick" }, keep, "Keep from expiring")];
    setChildren(row, el("form", { onsubmit }, inputs, el("button", { class: "small primary" }, "Save"), button("Cancel", () => show("rename")), note));
    name.select();
    name.focus();
  }

  function confirm() {
    const proceed = () =>
      attempt(async () => {
        await remove(path).catch((error) => {
          if (error.status !== 404) throw error;
        });
        ((row.nextElementSibling ?? row.previousElementSibling ?? row.closest("dialog")).querySelector("a, button"))?.focus();
        row.remove();
        onDeleted();
      });
    const cancel = button("Cancel", () => show("delete"));
    row.lastChild.replaceWith(el("div", { class: "buttons asking" }, warning, button("Delete for good", proceed, { class: "small danger", "data-once": true }), cancel, note));
    cancel.focus();
  }

  show();
  return row;
}

export const labels = ({ tags, keep }) => [tags.map((tag) => el("span", { class: "tag" }, tag)), keep && el("span", { class: "tag kept" }, "kept")];
