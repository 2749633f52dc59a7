// The map's legend.

const linkWidth = (utilization) => 1.2 + 6 * Math.min(utilization, 1);

function keyEntry(shapes, caption) {
  const sample = svg("svg", { class: "sample", viewBox: "-11 -9 22 18", "aria-hidden": true }, shapes);
  return html("li", {}, sample, caption);
}

const sampleLine = (colour, width) => svg("line", { x1: -10, x2: 10, stroke: colour, "stroke-width": width });

function mapKey(scene, coloursByUtilization) {
  const grey = "#59636e";
  const entries = (list) => html("ul", {}, list);
  const domains = scene.domains.map(({ colour, caption }) => keyEntry(svg("circle", { r: 5, fill: colour }), caption));
  const site = [
    svg("rect", { class: "frame", x: -7, y: -7, width: 14, height: 14, rx: 3, stroke: grey }),
    svg("circle", { r: 3.5, fill: grey }),
  ];
  const links = coloursByUtilization
    ? [
        keyEntry(sampleLine(IDLE_LINK_COLOUR, linkWidth(0)), "idle"),
        ...UTILIZATION_BANDS.map(({ below, colour, caption }) =>
          keyEntry(sampleLine(colour, linkWidth(Math.min(below, 1) - 0.1)), caption)),
      ]
    : [
        keyEntry(sampleLine(IDLE_LINK_COLOUR, linkWidth(0)), "no control path"),
        ...[0.1, 0.5, 1].map((share) => keyEntry(sampleLine(grey, linkWidth(share)), `${100 * share} % utilized`)),
      ];
  const hasAlarm = scene.nodes.some((node) => node.alarm);
  const alarm = hasAlarm && keyEntry(svg("circle", { class: "alarm", r: 7 }), scene.alarmCaption);
  return [entries(domains), entries([keyEntry(site, "controller site"), ...links, alarm])];
}
