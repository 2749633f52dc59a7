// The map, with its controls and details. It shows a scene:
//   nodes    [{name, ids, x, y, master, colour, path, pathColour, site: {caption, colour, isLost} | null,
//              alarm, isLost, facts}]
//   links    [{a, b, utilization, alarm, isLost, facts}]
//   domains  [{colour, caption}], alarmCaption and lostCaption, for the legend

const NEARBY_PX = 12;
const MAX_NEARBY_SHOWN = 12;

class NetworkMap {
  #scene = prepareScene({ nodes: [], links: [], domains: [] });
  #coloursByUtilization = false;
  // Each is {switch: name}, {link: key} or null, so that it outlasts the scene.
  #selected = null;
  #hovered = null;
  #isDrawDue = false;
  #moreAbout;
  #layers = { links: svg("g"), switches: svg("g"), labels: svg("g") };
  #details = html("div", { class: "details", hidden: "" });
  #glance = html("div", { class: "glance", hidden: "" });
  #key = html("div", { class: "key" });
  #finder = new SwitchFinder((name) => this.selectSwitch(name), () => this.#select(null));
  #canvas = svg(
    "svg",
    { class: "canvas", tabindex: 0, role: "group", "aria-label": "Map. The arrow keys pan, and + and - zoom." },
    Object.values(this.#layers),
  );
  #viewport = new Viewport(this.#canvas, () => this.#drawSoon(), () => placeOf(this.#find(this.#selected)));

  /** `moreAbout` returns further elements for the details of the selected switch or link. */
  constructor(container, moreAbout = () => []) {
    this.#moreAbout = moreAbout;
    container.append(this.#toolbar(), html("div", { class: "stage" }, this.#canvas, this.#glance, this.#details), this.#key);
    this.#canvas.addEventListener("pointerover", (event) => event.buttons || this.#hover(this.#targetOf(event)));
    this.#canvas.addEventListener("pointerleave", () => this.#hover(null));
    this.#canvas.addEventListener("click", (event) => this.#viewport.wasDragged || this.#onClick(event));
    this.#details.addEventListener("click", ({ target }) => {
      if ("close" in target.dataset) this.#select(null);
      if ("nearby" in target.dataset) this.selectSwitch(target.dataset.nearby);
    });
    document.addEventListener("keydown", (event) => event.key === "Escape" && this.#select(null));
  }

  show(scene) {
    this.#scene = prepareScene(scene);
    this.#viewport.enclose(scene.nodes);
    this.#finder.offer(scene.nodes);
    this.#draw();
  }

  selectSwitch(name) {
    this.#reveal({ switch: name });
  }

  /** Of parallel links, one with an alarm comes first. */
  selectLink(a, b) {
    const between = this.#scene.links.filter(({ pair }) => pair === pairKey(a, b));
    this.#reveal({ link: (between.find(({ alarm }) => alarm) ?? between[0])?.key });
  }

  #reveal(target) {
    if (!this.#find(target)) return;
    this.#viewport.reveal(placeOf(this.#find(target)));
    this.#select(target);
  }

  #toolbar() {
    const modes = html("div", { class: "buttons", role: "group", "aria-label": "Colour links by" });
    buttonGroup(modes, ["Control paths", "Utilization"], (mode) => {
      this.#coloursByUtilization = mode === 1;
      this.#drawSoon();
    })(0);
    const actions = [
      ["−", "Zoom out", () => this.#viewport.zoomOnSelection(1 / ZOOM_STEP)],
      ["+", "Zoom in", () => this.#viewport.zoomOnSelection(ZOOM_STEP)],
      ["Fit", "Fit the map", () => this.#viewport.fit()],
      ["Save SVG", "Save the map as SVG", () => saveSvg("map.svg", this.#canvas, this.#key)],
    ].map(([caption, meaning, act]) => {
      const button = html("button", { type: "button", "aria-label": meaning }, caption);
      button.addEventListener("click", act);
      return button;
    });
    return html("div", { class: "toolbar" }, modes, this.#finder.elements, html("div", { class: "buttons" }, actions));
  }

  #targetOf(event) {
    const { switch: name, link } = event.target.closest("[data-switch], [data-link]")?.dataset ?? {};
    return name === undefined ? (link ? { link } : null) : { switch: name };
  }

  /** Clicking a selected switch again goes on to the next one that it covers. */
  #onClick(event) {
    const target = this.#targetOf(event);
    const node = this.#scene.byName.get(target?.switch);
    const covered = node ? this.#nearby(node, 0.75 * outerRadius(node, this.#radius)) : [];
    const at = covered.findIndex(({ name }) => name === this.#selected?.switch);
    this.#select(at < 0 ? target : { switch: covered[(at + 1) % covered.length].name });
  }

  /** Return the switches that are drawn within this distance, the nearest first. */
  #nearby(node, distancePx) {
    const distance = ({ px }) => Math.hypot(px.x - node.px.x, px.y - node.px.y);
    return this.#scene.nodes.filter((other) => distance(other) <= distancePx).sort((a, b) => distance(a) - distance(b));
  }

  #find(target) {
    return target && (this.#scene.byName.get(target.switch) ?? this.#scene.links.find(({ key }) => key === target.link));
  }

  #hover(target) {
    if (JSON.stringify(target) === JSON.stringify(this.#hovered)) return;
    this.#hovered = target;
    this.#drawSoon();
  }

  #select(target) {
    [this.#selected, this.#hovered] = [target, null];
    this.#drawSoon();
  }

  #drawSoon() {
    if (this.#isDrawDue) return;
    this.#isDrawDue = true;
    requestAnimationFrame(() => {
      this.#isDrawDue = false;
      this.#draw();
    });
  }

  // Marks shrink where switches have little room each.
  get #roomPx() {
    return this.#viewport.scale / Math.sqrt(this.#scene.nodes.length || 1);
  }

  get #radius() {
    return clamp(Math.round(this.#roomPx / 4) / 2, 2.5, 6);
  }

  #draw() {
    const [{ nodes, links }, viewport] = [this.#scene, this.#viewport];
    const [selected, hovered] = [this.#selected, this.#hovered].map((target) => this.#find(target));
    const look = {
      viewport,
      selected,
      lit: new Set([selected, hovered]),
      radius: this.#radius,
      lineScale: clamp(this.#roomPx / 70, 0.45, 1),
      coloursByUtilization: this.#coloursByUtilization,
      litPairs: new Set(stepKeys(selected?.path ?? [])),
    };
    this.#canvas.classList.toggle("tracing", look.litPairs.size > 0);
    placeSwitches(nodes, look);
    drawLinks(this.#layers.links, links, look);
    drawSwitches(this.#layers.switches, nodes, look);
    drawLabels(this.#layers.labels, nodes, look);
    this.#details.classList.toggle("selected", Boolean(selected));
    this.#describe(this.#details, selected ?? hovered, selected ? this.#actionsFor(selected) : []);
    this.#describe(this.#glance, selected && hovered !== selected ? hovered : null, []);
    setContent(this.#key, mapKey(this.#scene, look));
  }

  #actionsFor(selected) {
    const others = "pair" in selected ? [] : this.#nearby(selected, NEARBY_PX).filter((node) => node !== selected);
    const buttons = others.slice(0, MAX_NEARBY_SHOWN).map(({ name }) => html("button", { type: "button", "data-nearby": name }, name));
    return [
      html("button", { type: "button", class: "close plain", "data-close": "", "aria-label": "Close the details" }, "×"),
      ...this.#moreAbout(selected),
      buttons.length > 0 && html("div", { class: "buttons" }, html("span", { class: "quiet" }, "Also here:"), buttons),
    ];
  }

  #describe(box, focus, more) {
    box.hidden = !focus;
    if (!focus) return;
    const isLink = "pair" in focus;
    const facts = isLink
      ? [["Utilization", percent(focus.utilization)], ...focus.facts, ["Control paths", figure(focus.pathCount)]]
      : [...focus.facts, ["Control path", focus.path.join(" › ") || "none"]];
    const heading = html("h3", {}, isLink ? `${focus.a} – ${focus.b}` : focus.name);
    const alarm = focus.alarm ? html("p", { class: "bad" }, focus.alarm) : null;
    setContent(box, heading, alarm, factList(focus.isLost ? focus.facts : facts), more);
    // It keeps to the side away from what it describes.
    box.classList.toggle("right", this.#viewport.toPixels(placeOf(focus)).x < this.#viewport.width / 2);
  }
}

/** Return a switch, or the middle of a link. */
function placeOf(mark) {
  return mark?.from ? { x: (mark.from.x + mark.to.x) / 2, y: (mark.from.y + mark.to.y) / 2 } : mark;
}
