// The map's legend.

const linkWidth = (utilization, lineScale) => 1.2 + 6 * lineScale * Math.min(utilization, 1);

function keyEntry(shapes, caption) {
  const sample = svg("svg", { class: "sample", viewBox: "-11 -9 22 18", "aria-hidden": true }, shapes);
  return html("li", {}, sample, caption);
}

function mapKey(scene, { coloursByUtilization, lineScale }) {
  const linkEntry = (colour, utilization, caption) => {
    const width = linkWidth(utilization, lineScale);
    return keyEntry(svg("line", { x1: -10, x2: 10, stroke: colour, "stroke-width": width }), caption);
  };
  const grey = "#59636e";
  const entries = (list) => html("ul", {}, list);
  const domains = scene.domains.map(({ colour, caption }) => keyEntry(svg("circle", { r: 5, fill: colour }), caption));
  const site = [
    svg("rect", { class: "frame", x: -7, y: -7, width: 14, height: 14, rx: 3, stroke: grey }),
    svg("circle", { r: 3.5, fill: grey }),
  ];
  const links = coloursByUtilization
    ? [
        linkEntry(IDLE_LINK_COLOUR, 0, "idle"),
        ...UTILIZATION_BANDS.map(({ below, colour, caption }) => linkEntry(colour, Math.min(below, 1) - 0.1, caption)),
      ]
    : [
        linkEntry(IDLE_LINK_COLOUR, 0, "no control path"),
        linkEntry(grey, 0.1, "10 % utilized"),
        linkEntry(grey, 0.5, "50 %"),
        linkEntry(grey, 1, "100 % or more"),
      ];
  const hasAlarm = scene.nodes.some((node) => node.alarm && !node.isLost);
  const alarm = hasAlarm && keyEntry(svg("circle", { class: "alarm", r: 7, "stroke-width": 1.5 }), scene.alarmCaption);
  const hasLoss = [...scene.nodes, ...scene.links].some(({ isLost, site: own }) => isLost || own?.isLost);
  const loss = hasLoss && keyEntry(svg("path", { class: "cross", d: crossAt(0, 0, 4) }), scene.lostCaption);
  return [entries(domains), entries([keyEntry(site, "controller site"), ...links, alarm, loss])];
}
