// Build and update elements. Text only ever enters the page as text nodes, so no name can become markup.

const byId = (id) => document.getElementById(id);
const DATA = JSON.parse(byId("data").textContent);

/** A value of null or false removes the attribute. */
function setAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value === null || value === false) element.removeAttribute(name);
    else if (element.getAttribute(name) !== String(value)) element.setAttribute(name, value);
  }
  return element;
}

function filled(element, attributes, children) {
  element.append(...children.flat().filter((child) => child !== null && child !== false));
  return setAttributes(element, attributes);
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Leave the element alone if nothing would change, so that a reader's selection of text survives a poll. */
function setContent(element, ...children) {
  const draft = filled(element.cloneNode(false), {}, children);
  if (!draft.isEqualNode(element)) element.replaceChildren(...draft.childNodes);
}

const keptChildren = new WeakMap();

/** Give `parent` one child for each item, in order. An item keeps its element for as long as its key stays. */
function keepChildren(parent, items, keyOf, create) {
  const before = keptChildren.get(parent) ?? new Map();
  const after = new Map(items.map((item) => [keyOf(item), before.get(keyOf(item)) ?? create(item)]));
  for (const [key, element] of before) if (!after.has(key)) element.remove();
  let next = parent.firstChild;
  for (const element of after.values()) {
    if (element === next) next = next.nextSibling;
    else parent.insertBefore(element, next);
  }
  keptChildren.set(parent, after);
  return items.map((item) => [after.get(keyOf(item)), item]);
}

const cells = (contents) => contents.map((content) => html("td", {}, content));
const row = (contents, attributes = {}) => html("tr", attributes, cells(contents));

function fillTable(table, headings, rows) {
  const head = html("tr", {}, headings.map((heading) => html("th", { scope: "col" }, heading)));
  table.replaceChildren(html("thead", {}, head), html("tbody", {}, rows));
}

const factList = (facts) =>
  html("dl", {}, facts.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]));

/** Fill `parent` with buttons, of which one is pressed at a time. Return a function that presses one. */
function buttonGroup(parent, captions, onChoice) {
  const buttons = captions.map((caption) => html("button", { type: "button" }, caption));
  const press = (chosen) => {
    buttons.forEach((button, at) => button.setAttribute("aria-pressed", at === chosen));
    onChoice(chosen);
  };
  buttons.forEach((button, at) => button.addEventListener("click", () => press(at)));
  parent.replaceChildren(...buttons);
  return press;
}

const dot = (colour) =>
  svg("svg", { class: "dot", viewBox: "-6 -6 12 12", "aria-hidden": true }, svg("circle", { r: 5, fill: colour }));

const NEGATIVE_ZERO = /^-(?=[0.]+$)/;

function figure(value) {
  const size = Math.abs(value);
  const digits = Number.isInteger(value) ? 0 : size >= 100 ? 1 : size >= 1 ? 2 : 3;
  const text = value.toLocaleString("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
  return text.replace(NEGATIVE_ZERO, "");
}

const signed = (value) => (Math.abs(value) < 0.0005 ? "0" : `${value > 0 ? "+" : "−"}${figure(Math.abs(value))}`);
const percent = (share) => `${(100 * share).toFixed(1)} %`;
const counted = (count, one, many = `${one}s`) => `${figure(count)} ${count === 1 ? one : many}`;
const switchCount = (count) => counted(count, "switch", "switches");
const pairKey = (a, b) => JSON.stringify([a, b].sort());
const clamp = (value, low, high) => Math.min(high, Math.max(low, value));

function addTo(lists, key, item) {
  if (!lists.has(key)) lists.set(key, []);
  lists.get(key).push(item);
}
