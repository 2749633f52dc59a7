// Draw a scene's links, switches and labels, in pixels, so that lines and text keep their size at any zoom.

const LANE_PX = 7;
const DASH_PX = 7;
const MAX_LABEL_CHARACTERS = 48;
// On a more crowded map, moving switches aside would change its shape.
const MAX_MOVED_SHARE = 0.25;
const FEW_MOVED = 8;
const TURNS = [0, 1, -1, 2, -2, 3, -3, 4].map((eighths) => (eighths * Math.PI) / 4);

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
  const height = (node) => 2 * Boolean(node.site) + Boolean(node.alarm);
  nodes.sort((a, b) => height(a) - height(b)); // Sites are drawn last, on top.
  return { ...scene, nodes, links, byName };
}

const crossAt = (x, y, arm) => `M${x - arm} ${y - arm}l${2 * arm} ${2 * arm}m0 ${-2 * arm}l${-2 * arm} ${2 * arm}`;

/** Give each switch its place `px`. One that another would hide is moved aside, in the direction that it lies in. */
function placeSwitches(nodes, { viewport, radius }) {
  const [space, moves] = [new OccupiedSpace(), []];
  for (const node of nodes) node.px = viewport.toPixels(node);
  const visible = nodes.filter(({ px: { x, y } }) => x >= 0 && x <= viewport.width && y >= 0 && y <= viewport.height);
  for (const node of visible.reverse()) {
    const size = node.site ? 20 : 1.6 * radius;
    const boxAt = ({ x, y }) => ({ ...boxAround(x, y, size, size), x, y, size });
    const cover = space.overlapping(boxAt(node.px));
    let place = node.px;
    if (cover) {
      const [angle, reach] = [Math.atan2(place.y - cover.y, place.x - cover.x), (size + cover.size) / 2 + 2];
      const places = TURNS.map((turn) => {
        const [dx, dy] = [Math.cos(angle + turn), Math.sin(angle + turn)];
        const length = reach / Math.max(Math.abs(dx), Math.abs(dy));
        return { x: cover.x + dx * length, y: cover.y + dy * length };
      });
      place = places.find((each) => space.isFree(boxAt(each))) ?? place;
      if (moves.push([node, place]) > Math.max(FEW_MOVED, MAX_MOVED_SHARE * visible.length)) return;
    }
    space.take(boxAt(place));
  }
  for (const [node, place] of moves) node.px = place;
}

function drawLinks(layer, links, { lineScale, coloursByUtilization, litPairs, lit }) {
  const create = ({ key }) => svg("g", { class: "link", "data-link": key });
  for (const [group, link] of keepChildren(layer, links, ({ key }) => key, create)) {
    const [from, to] = [link.from.px, link.to.px];
    const [dx, dy] = [-Math.sin(link.angle), Math.cos(link.angle)].map((part) => part * link.lane * LANE_PX);
    const d = `M${[from, to].map(({ x, y }) => `${(x + dx).toFixed(1)} ${(y + dy).toFixed(1)}`).join("L")}`;
    const domainColours = link.colours.length ? link.colours : [IDLE_LINK_COLOUR];
    const colours = coloursByUtilization ? [utilizationColour(link.utilization)] : domainColours;
    // The first stroke is wide and unseen, for the pointer. Domains that share a link alternate in dashes.
    const parts = [-1, ...(link.isLost ? ["gap"] : colours.keys()), ...(link.isLost && !link.isConsequence ? ["cross"] : [])];
    for (const [stroke, index] of keepChildren(group, parts, String, (part) => svg("path", { class: isNaN(part) && part }))) {
      if (index === "gap") setAttributes(stroke, { d });
      if (index === "cross") setAttributes(stroke, { d: crossAt((from.x + to.x) / 2 + dx, (from.y + to.y) / 2 + dy, 5) });
      if (isNaN(index)) continue;
      setAttributes(stroke, {
        d,
        stroke: colours[index] ?? "transparent",
        "stroke-width": index < 0 ? 10 : linkWidth(link.utilization, lineScale).toFixed(2),
        "stroke-dasharray": index > 0 && `${DASH_PX} ${DASH_PX * (colours.length - 1)}`,
        "stroke-dashoffset": index > 0 && DASH_PX * index,
      });
    }
    setAttributes(group, {
      "data-utilization": link.utilization,
      "data-alarm": link.alarm ?? null,
      "data-lost": Boolean(link.isLost) && (link.isConsequence ? "with a switch" : ""),
    });
    group.classList.toggle("lit", (litPairs.has(link.pair) && !link.isLost) || lit.has(link));
  }
}

const outerRadius = (node, radius) => (node.site ? 10 : radius) + (node.alarm ? 0.6 * radius : 0);

function drawSwitches(layer, nodes, { radius, lit }) {
  const create = ({ name }) => svg("g", { class: "switch", "data-switch": name });
  for (const [group, node] of keepChildren(layer, nodes, ({ name }) => name, create)) {
    const { x, y } = node.px;
    setAttributes(group, {
      transform: `translate(${x.toFixed(1)} ${y.toFixed(1)})`,
      "data-master": node.master ?? "",
      "data-site": Boolean(node.site) && (node.site.isLost ? "lost" : ""),
      "data-alarm": node.alarm,
      "data-lost": Boolean(node.isLost) && "",
    });
    group.classList.toggle("lit", lit.has(node));
    const parts = [node.alarm && "alarm", node.site && "frame", "core", node.isLost && "cross", node.site?.isLost && "corner cross"].filter(Boolean);
    const createPart = (part) => svg({ frame: "rect", alarm: "circle", core: "circle" }[part] ?? "path", { class: part });
    for (const [shape, part] of keepChildren(group, parts, String, createPart)) {
      if (part === "core") setAttributes(shape, { r: node.site ? 5.5 : radius, fill: node.colour });
      if (part === "frame") setAttributes(shape, { x: -9, y: -9, width: 18, height: 18, rx: 4, stroke: node.site.colour });
      if (part === "cross") setAttributes(shape, { d: crossAt(0, 0, 5) });
      if (part === "corner cross") setAttributes(shape, { d: crossAt(10, -10, 4.5) });
      if (part === "alarm") {
        setAttributes(shape, { r: node.site ? 15.5 : outerRadius(node, radius), "stroke-width": radius / 4 });
      }
    }
  }
}

function drawLabels(layer, nodes, { viewport, radius, lineScale, selected, lit }) {
  const marks = nodes.map((node) => ({
    node,
    ...node.px,
    radius: outerRadius(node, radius),
    width: textWidth(node.label, Boolean(node.site)),
    sides: node.sides,
    isRequired: Boolean(node.site) || node === selected,
  }));
  const hasAlarm = (mark) => Boolean(mark.node.alarm);
  const degree = (mark) => mark.node.linkAngles.length;
  marks.sort((a, b) => b.isRequired - a.isRequired || hasAlarm(b) - hasAlarm(a) || degree(b) - degree(a));
  // On a crowded map, labels that touch would hide the links and leave in doubt whose they are.
  const placed = placeLabels(marks, viewport.width, viewport.height, 24 * (1 - lineScale));
  for (const [text, { mark, box }] of keepChildren(layer, placed, ({ mark }) => mark.node.name, () => svg("text"))) {
    const { site, label } = mark.node;
    setAttributes(text, { x: box.left.toFixed(1), y: (box.bottom - 3).toFixed(1), class: site ? "label site" : "label" });
    text.classList.toggle("lit", lit.has(mark.node));
    text.classList.toggle("lost", Boolean(mark.node.isLost || site?.isLost));
    if (text.textContent !== label) text.textContent = label;
  }
}
