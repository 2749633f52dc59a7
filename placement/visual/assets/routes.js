// Least-delay routes between a report's switches, by number. Costs and ties follow placement/routes.py.

const COST_PER_NS = 8192;

const arcs = DATA.nodes.map(() => []);
DATA.links.forEach(([a, b, delayMs], link) => {
  const cost = Math.max(1, Math.round(delayMs * 1e6) * COST_PER_NS);
  arcs[a].push({ far: b, link, cost });
  arcs[b].push({ far: a, link, cost });
});

/** A binary heap of [cost, node]. */
class CostQueue {
  items = [];

  push(item) {
    let at = this.items.length;
    for (; at > 0 && this.items[(at - 1) >> 1][0] > item[0]; at = (at - 1) >> 1) this.items[at] = this.items[(at - 1) >> 1];
    this.items[at] = item;
  }

  pop() {
    const [{ items }, least, last] = [this, this.items[0], this.items.pop()];
    let at = 0;
    for (let child = 1; child < items.length; at = child, child = 2 * at + 1) {
      if (items[child + 1]?.[0] < items[child][0]) child++;
      if (items[child][0] >= last[0]) break;
      items[at] = items[child];
    }
    if (items.length) items[at] = last;
    return least;
  }
}

/** Return a function that gives the route from a node to the nearest root, or [] if it reaches none. */
function routesTo(roots, failedLinks = new Set()) {
  const [reached, queue] = [[], new CostQueue()];
  for (const root of roots) {
    reached[root] = { cost: 0, root, parent: -1 };
    queue.push([0, root]);
  }
  while (queue.items.length) {
    const [cost, node] = queue.pop();
    if (cost > reached[node].cost) continue;
    for (const arc of arcs[node].filter(({ link }) => !failedLinks.has(link))) {
      const [known, found] = [reached[arc.far], { cost: cost + arc.cost, root: reached[node].root, parent: node }];
      if (!known || found.cost < known.cost) queue.push([found.cost, arc.far]);
      if (!known || (found.cost - known.cost || found.root - known.root || node - known.parent) < 0) reached[arc.far] = found;
    }
  }
  return (start) => {
    const route = [];
    for (let node = start; reached[node]; node = reached[node].parent) route.push(node);
    return route;
  };
}
