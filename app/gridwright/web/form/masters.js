// The OpenDSS scripts among some files that a circuit could be read from.

const BUILDS_CIRCUIT = /^\s*(new\s+"?(object\s*=\s*)?circuit\.|redirect\s|compile\s)/im;
const [DIRECTORY_END, DIRECTORY_ENTRY, LONGEST_TAIL] = [0x06054b50, 0x02014b50, 65_557];

const isScript = (name) => /\.dss$/i.test(name) && !name.includes("__MACOSX/");

export async function mastersIn(files) {
  const within = async (file) => {
    if (/\.zip$/i.test(file.name)) return (await namesInArchive(file).catch(() => [])).filter(isScript);
    return isScript(file.name) && BUILDS_CIRCUIT.test(await file.text()) ? [file.name] : [];
  };
  return (await Promise.all(files.map(within))).flat().sort();
}

/** Read the names in a zip archive's central directory, without unpacking it. */
async function namesInArchive(file) {
  const bytes = async (...range) => new DataView(await file.slice(...range).arrayBuffer());
  const tail = await bytes(-LONGEST_TAIL);
  let end = tail.byteLength - 22;
  while (tail.getUint32(end, true) !== DIRECTORY_END) end--;
  const start = tail.getUint32(end + 16, true);
  const [directory, names] = [await bytes(start, start + tail.getUint32(end + 12, true)), []];
  for (let at = 0; at < directory.byteLength && directory.getUint32(at, true) === DIRECTORY_ENTRY; ) {
    const [name, extra, comment] = [28, 30, 32].map((offset) => directory.getUint16(at + offset, true));
    names.push(new TextDecoder().decode(new Uint8Array(directory.buffer, at + 46, name)));
    at += 46 + name + extra + comment;
  }
  return names;
}
