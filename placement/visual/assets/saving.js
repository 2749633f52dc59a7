// Save what the page shows as files.

// A saved drawing has no style sheet, so each shape carries these itself.
const SAVED_STYLES = [
  "fill", "stroke", "stroke-width", "stroke-dasharray", "stroke-dashoffset", "stroke-linecap", "stroke-linejoin",
  "opacity", "paint-order", "font-size", "font-weight", "text-anchor",
];
const KEY_ROW_PX = 20;
const NOT_XML = /[^\t\n\r\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;

function saveFile(name, type, text) {
  const address = URL.createObjectURL(new Blob([text], { type }));
  html("a", { href: address, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60000);
}

/** Return a copy that looks the same on its own. Drawing programs read attributes best, and no `rgba`. */
function standalone(element, inherited = {}) {
  const [computed, copy] = [getComputedStyle(element), element.cloneNode(false)];
  const styles = {};
  if (computed.display === "none" && element.tagName !== "title") return null;
  for (const name of SAVED_STYLES) {
    const value = computed.getPropertyValue(name);
    const [, colour, alpha] = value.match(/^rgba\((.*), ([^,]*)\)$/) ?? [];
    styles[name] = colour ? `rgb(${colour})` : value.replaceAll("px", "");
    if (name === "fill" || name === "stroke") styles[`${name}-opacity`] = alpha ?? "1";
  }
  if (styles.fill === "none" && (styles.stroke === "none" || styles["stroke-opacity"] === "0") && !element.firstChild) return null;
  for (const { name } of [...copy.attributes]) if (/^(class|role|tabindex|aria-|data-)/.test(name)) copy.removeAttribute(name);
  for (const [name, value] of Object.entries(styles)) setAttributes(copy, { [name]: value !== inherited[name] && value });
  const passed = { ...styles, opacity: "1" };
  return filled(copy, {}, [...element.childNodes].map((child) => (child instanceof Element ? standalone(child, passed) : child.textContent)));
}

/** Return the legend's entries as shapes in rows from `top` on, and where they end. */
function keyShapes(key, width, top) {
  const shapes = [];
  let y = top;
  for (const list of key?.children ?? []) {
    let x = 8;
    y += KEY_ROW_PX;
    for (const entry of list.children) {
      const length = 40 + textWidth(entry.textContent, false);
      if (x > 8 && x + length > width) [x, y] = [8, y + KEY_ROW_PX];
      const sample = [...entry.firstChild.children].map((shape) => standalone(shape));
      const caption = svg("text", { x: 15, y: 4, "font-size": 11 }, entry.textContent);
      shapes.push(svg("g", { transform: `translate(${x + 11} ${y - 6})` }, sample, caption));
      x += length;
    }
  }
  return [shapes, shapes.length ? y + 8 : top];
}

function saveSvg(name, drawing, key = null) {
  const { width, height } = drawing.hasAttribute("viewBox") ? drawing.viewBox.baseVal : drawing.getBoundingClientRect();
  const [legend, bottom] = keyShapes(key, width, height);
  const picture = svg(
    "svg",
    { width, height: bottom, viewBox: `0 0 ${width} ${bottom}`, "font-family": "Helvetica, Arial, sans-serif" },
    svg("title", {}, document.querySelector("h1").textContent),
    svg("rect", { width, height: bottom, fill: "#fff" }),
    svg("svg", { width, height }, [...drawing.children].map((child) => standalone(child))),
    legend,
  );
  saveFile(name, "image/svg+xml", new XMLSerializer().serializeToString(picture).replace(NOT_XML, " "));
}
