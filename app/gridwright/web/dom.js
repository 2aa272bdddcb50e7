// Builds elements. Text only ever enters as text nodes, so users' text cannot become markup.

export const byId = (id) => document.getElementById(id);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name.replace(/^on/, ""), value);
    else if (value != null && value !== false) node.setAttribute(name, value === true ? "" : value);
  }
  return setChildren(node, children);
}

/** Replace a node's children. Lists are flattened, and null and false are left out. */
export function setChildren(node, ...children) {
  node.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return node;
}

export function el(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** The service marks names with backticks. */
export function prose(text) {
  return text.split("`").map((part, index) => (index % 2 ? el("code", {}, part) : part));
}

export const bullets = (lines) => el("ul", {}, lines.map((line) => el("li", {}, prose(line))));

export const figure = (label, value) => el("div", {}, el("dt", {}, label), el("dd", {}, value));

/** Warnings that the service marks are always in view; the others are folded away. */
export function warningsNotice(warnings = []) {
  const marked = warnings.filter((text) => text.startsWith("IMPORTANT: "));
  const others = warnings.filter((text) => !marked.includes(text));
  const summary = el("summary", {}, others.length === 1 ? "1 warning" : `${others.length} warnings`);
  return warnings.length > 0 && el(
    "div",
    {},
    marked.map((text) => el("p", { class: "notice bad important" }, prose(text))),
    others.length > 0 && el("details", { class: "notice" }, summary, bullets(others)),
  );
}
