// Draw a scene's links, switches and labels, in pixels, so that lines and text keep their size at any zoom.

const LANE_PX = 7;
const DASH_PX = 7;
const MAX_LABEL_CHARACTERS = 48;

const measuringContext = document.createElement("canvas").getContext("2d");
const textWidths = new Map();

function textWidth(text, isBold) {
  const key = `${isBold} ${text}`;
  if (!textWidths.has(key)) {
    measuringContext.font = `${isBold ? "700 12.5px" : "11px"} ${getComputedStyle(document.body).fontFamily}`;
    textWidths.set(key, measuringContext.measureText(text).width);
  }
  return textWidths.get(key);
}

function labelText({ name, site }) {
  const characters = [...(site?.caption ?? name)];
  return characters.slice(0, MAX_LABEL_CHARACTERS).join("") + (characters.length > MAX_LABEL_CHARACTERS ? "…" : "");
}

const stepKeys = (path) => path.slice(1).map((name, at) => pairKey(path[at], name));

/** Work out once for each scene what panning and zooming don't change. */
function prepareScene(scene) {
  const byName = new Map(scene.nodes.map((node) => [node.name, { ...node, linkAngles: [] }]));
  const [pathColours, bundles] = [new Map(), new Map()];
  for (const node of scene.nodes) for (const key of stepKeys(node.path)) addTo(pathColours, key, node.pathColour);
  for (const link of scene.links) {
    if (byName.has(link.a) && byName.has(link.b)) addTo(bundles, pairKey(link.a, link.b), link);
  }
  const links = [...bundles].flatMap(([pair, bundle]) => {
    const [from, to] = JSON.parse(pair).map((name) => byName.get(name));
    const [angle, carried] = [Math.atan2(to.y - from.y, to.x - from.x), pathColours.get(pair) ?? []];
    from.linkAngles.push(angle);
    to.linkAngles.push(angle + Math.PI);
    const shared = { pair, from, to, angle, pathCount: carried.length, colours: [...new Set(carried)].sort() };
    return bundle.map((link, at) => ({ ...link, ...shared, key: pair + at, lane: at - (bundle.length - 1) / 2 }));
  });
  const nodes = [...byName.values()];
  for (const node of nodes) Object.assign(node, { label: labelText(node), sides: clearestSides(node.linkAngles) });
  nodes.sort((a, b) => Boolean(a.site) - Boolean(b.site)); // Sites are drawn last, on top.
  return { ...scene, nodes, links, byName };
}

function drawLinks(layer, links, { viewport, lineScale, coloursByUtilization, litPairs, focus }) {
  const create = ({ key }) => svg("g", { class: "link", "data-link": key });
  for (const [group, link] of keepChildren(layer, links, ({ key }) => key, create)) {
    const [from, to] = [viewport.toPixels(link.from), viewport.toPixels(link.to)];
    const [dx, dy] = [-Math.sin(link.angle), Math.cos(link.angle)].map((part) => part * link.lane * LANE_PX);
    const d = `M${[from, to].map(({ x, y }) => `${(x + dx).toFixed(1)} ${(y + dy).toFixed(1)}`).join("L")}`;
    const domainColours = link.colours.length ? link.colours : [IDLE_LINK_COLOUR];
    const colours = coloursByUtilization ? [utilizationColour(link.utilization)] : domainColours;
    // The first stroke is wide and unseen, for the pointer. Domains that share a link alternate in dashes.
    for (const [stroke, index] of keepChildren(group, [-1, ...colours.keys()], String, () => svg("path"))) {
      setAttributes(stroke, {
        d,
        stroke: colours[index] ?? "transparent",
        "stroke-width": index < 0 ? 10 : linkWidth(link.utilization, lineScale).toFixed(2),
        "stroke-dasharray": index > 0 && `${DASH_PX} ${DASH_PX * (colours.length - 1)}`,
        "stroke-dashoffset": index > 0 && DASH_PX * index,
      });
    }
    setAttributes(group, { "data-utilization": link.utilization });
    group.classList.toggle("lit", litPairs.has(link.pair) || link === focus);
  }
}

const outerRadius = (node, radius) => (node.site ? 10 : radius) + (node.alarm ? 0.6 * radius : 0);

function drawSwitches(layer, nodes, { viewport, radius, focus }) {
  const create = ({ name }) => svg("g", { class: "switch", "data-switch": name });
  for (const [group, node] of keepChildren(layer, nodes, ({ name }) => name, create)) {
    const { x, y } = viewport.toPixels(node);
    setAttributes(group, {
      transform: `translate(${x.toFixed(1)} ${y.toFixed(1)})`,
      "data-master": node.master ?? "",
      "data-site": Boolean(node.site) && "",
      "data-alarm": node.alarm,
    });
    group.classList.toggle("lit", node === focus);
    const parts = [node.alarm && "alarm", node.site && "frame", "core"].filter(Boolean);
    const createPart = (part) => svg(part === "frame" ? "rect" : "circle", { class: part });
    for (const [shape, part] of keepChildren(group, parts, String, createPart)) {
      if (part === "core") setAttributes(shape, { r: node.site ? 5.5 : radius, fill: node.colour });
      if (part === "frame") setAttributes(shape, { x: -9, y: -9, width: 18, height: 18, rx: 4, stroke: node.site.colour });
      if (part === "alarm") {
        setAttributes(shape, { r: node.site ? 15.5 : outerRadius(node, radius), "stroke-width": radius / 4 });
      }
    }
  }
}

function drawLabels(layer, nodes, { viewport, radius, lineScale, focus }) {
  const marks = nodes.map((node) => ({
    node,
    ...viewport.toPixels(node),
    radius: outerRadius(node, radius),
    width: textWidth(node.label, Boolean(node.site)),
    sides: node.sides,
    isRequired: Boolean(node.site),
  }));
  const hasAlarm = (mark) => Boolean(mark.node.alarm);
  const degree = (mark) => mark.node.linkAngles.length;
  marks.sort((a, b) => b.isRequired - a.isRequired || hasAlarm(b) - hasAlarm(a) || degree(b) - degree(a));
  // On a crowded map, labels that touch would hide the links and leave in doubt whose they are.
  const placed = placeLabels(marks, viewport.width, viewport.height, 24 * (1 - lineScale));
  for (const [text, { mark, box }] of keepChildren(layer, placed, ({ mark }) => mark.node.name, () => svg("text"))) {
    const { site, label } = mark.node;
    setAttributes(text, { x: box.left.toFixed(1), y: (box.bottom - 3).toFixed(1), class: site ? "label site" : "label" });
    text.classList.toggle("lit", mark.node === focus);
    if (text.textContent !== label) text.textContent = label;
  }
}
