// Collects the files that are chosen, or dropped anywhere on the page, with those inside folders.

const isClutter = (path) => /(^|\/)(\.|__MACOSX\/|Thumbs\.db$)/.test(path);

/** A file is named by its path, since a script finds the files beside it by theirs. */
const named = (file, path) => (path && path !== file.name ? new File([file], path) : file);

async function filesIn(entry) {
  if (isClutter(entry.name)) return [];
  if (entry.isFile) return [named(await new Promise(entry.file.bind(entry)), entry.fullPath.slice(1))];
  const [reader, entries] = [entry.createReader(), []];
  // A folder is listed in batches, the last of which is empty.
  for (let batch; (batch = await new Promise(reader.readEntries.bind(reader))).length; ) entries.push(...batch);
  return (await Promise.all(entries.map(filesIn))).flat();
}

/** Call `listener` at once with a promise of the files, so that the latest drop is known at once. */
export function whenFilesArrive(inputs, listener) {
  for (const input of inputs) {
    input.addEventListener("change", () => {
      const files = [...input.files].filter((file) => !isClutter(file.webkitRelativePath));
      if (input.files.length) listener(Promise.resolve(files.map((file) => named(file, file.webkitRelativePath))));
      input.value = "";
    });
  }
  // A drop is refused unless the last event before it was cancelled, and that can be `dragenter`.
  for (const type of ["dragenter", "dragover", "dragleave", "drop"]) {
    document.addEventListener(type, (event) => {
      if (!event.dataTransfer?.types.includes("Files")) return;
      event.preventDefault();
      document.body.classList.toggle("dragging", type === "dragenter" || type === "dragover");
      if (type !== "drop") return;
      const items = [...event.dataTransfer.items].filter(({ kind }) => kind === "file");
      const found = items.map((item) => (item.webkitGetAsEntry()?.isDirectory ? filesIn(item.webkitGetAsEntry()) : item.getAsFile()));
      listener(Promise.all(found).then((lists) => lists.flat()));
    });
  }
}

/** The name of a drop: its folder, or its files. */
export const nameOf = (files) => [...new Set(files.map(({ name }) => name.split("/")[0]))].join(", ").slice(0, 200);
