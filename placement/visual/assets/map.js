// The map, with its controls and details. It shows a scene:
//   nodes    [{name, x, y, master, colour, path, pathColour, site: {caption, colour} | null, alarm, facts}]
//   links    [{a, b, utilization, facts}]
//   domains  [{colour, caption}], and alarmCaption, for the legend

class NetworkMap {
  #scene = prepareScene({ nodes: [], links: [], domains: [] });
  #coloursByUtilization = false;
  // Each is {switch: name}, {link: key} or null, so that it outlasts the scene.
  #selected = null;
  #hovered = null;
  #isDrawDue = false;
  #layers = { links: svg("g"), switches: svg("g"), labels: svg("g") };
  #details = html("div", { class: "details", hidden: "" });
  #key = html("div", { class: "key" });
  #names = html("datalist", { id: "switch-names" });
  #canvas = svg(
    "svg",
    { class: "canvas", tabindex: 0, role: "group", "aria-label": "Map. The arrow keys pan, and + and - zoom." },
    Object.values(this.#layers),
  );
  #viewport = new Viewport(this.#canvas, () => this.#drawSoon());

  constructor(container) {
    container.append(this.#toolbar(), html("div", { class: "stage" }, this.#canvas, this.#details), this.#key);
    this.#canvas.addEventListener("pointerover", (event) => event.buttons || this.#hover(this.#targetOf(event)));
    this.#canvas.addEventListener("pointerleave", () => this.#hover(null));
    this.#canvas.addEventListener("click", (event) => this.#viewport.wasDragged || this.#select(this.#targetOf(event)));
    container.addEventListener("keydown", (event) => event.key === "Escape" && this.#select(null));
  }

  show(scene) {
    this.#scene = prepareScene(scene);
    this.#viewport.enclose(scene.nodes);
    keepChildren(this.#names, scene.nodes, ({ name }) => name, ({ name }) => html("option", { value: name }));
    this.#draw();
  }

  selectSwitch(name) {
    if (!this.#scene.byName.has(name)) return;
    this.#viewport.reveal(this.#scene.byName.get(name));
    this.#select({ switch: name });
  }

  #toolbar() {
    const modes = html("div", { class: "buttons", role: "group", "aria-label": "Colour links by" });
    buttonGroup(modes, ["Control paths", "Utilization"], (mode) => {
      this.#coloursByUtilization = mode === 1;
      this.#drawSoon();
    })(0);
    const hint = "Find a switch";
    const finder = html("input", { type: "search", list: this.#names.id, placeholder: hint, "aria-label": hint });
    finder.addEventListener("input", () => this.selectSwitch(finder.value));
    const zooms = [
      ["−", "Zoom out", () => this.#viewport.zoomBy(1 / ZOOM_STEP)],
      ["+", "Zoom in", () => this.#viewport.zoomBy(ZOOM_STEP)],
      ["Fit", "Fit the map", () => this.#viewport.fit()],
    ].map(([caption, meaning, act]) => {
      const button = html("button", { type: "button", "aria-label": meaning }, caption);
      button.addEventListener("click", act);
      return button;
    });
    return html("div", { class: "toolbar" }, modes, finder, this.#names, html("div", { class: "buttons" }, zooms));
  }

  #targetOf(event) {
    const element = event.target.closest("[data-switch], [data-link]");
    return element && { ...element.dataset };
  }

  #find(target) {
    return target && (this.#scene.byName.get(target.switch) ?? this.#scene.links.find(({ key }) => key === target.link));
  }

  #hover(target) {
    if (target === this.#hovered) return;
    this.#hovered = target;
    this.#drawSoon();
  }

  #select(target) {
    this.#selected = target;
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

  #draw() {
    const [{ nodes, links }, viewport] = [this.#scene, this.#viewport];
    const selected = this.#find(this.#selected);
    const focus = this.#find(this.#hovered) ?? selected;
    // Marks shrink where switches have little room each.
    const roomPx = viewport.scale / Math.sqrt(nodes.length || 1);
    const look = {
      viewport,
      focus,
      radius: clamp(Math.round(roomPx / 4) / 2, 2.5, 6),
      lineScale: clamp(roomPx / 70, 0.45, 1),
      coloursByUtilization: this.#coloursByUtilization,
      litPairs: new Set(stepKeys(selected?.path ?? [])),
    };
    this.#canvas.classList.toggle("tracing", look.litPairs.size > 0);
    drawLinks(this.#layers.links, links, look);
    drawSwitches(this.#layers.switches, nodes, look);
    drawLabels(this.#layers.labels, nodes, look);
    this.#drawDetails(focus);
    setContent(this.#key, mapKey(this.#scene, look));
  }

  #drawDetails(focus) {
    this.#details.hidden = !focus;
    if (!focus) return;
    const isLink = "pair" in focus;
    const facts = isLink
      ? [["Utilization", percent(focus.utilization)], ...focus.facts, ["Control paths", figure(focus.pathCount)]]
      : [...focus.facts, ["Control path", focus.path.join(" › ") || "none"]];
    const heading = html("h3", {}, isLink ? `${focus.a} – ${focus.b}` : focus.name);
    setContent(this.#details, heading, focus.alarm ? html("p", { class: "bad" }, focus.alarm) : null, factList(facts));
    // It keeps to the side away from what it describes.
    this.#details.classList.toggle("right", this.#viewport.toPixels(focus.from ?? focus).x < this.#viewport.width / 2);
  }
}
