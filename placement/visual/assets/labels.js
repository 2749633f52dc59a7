// Decide where labels go. All lengths are pixels.

const LABEL_HEIGHT = 14;
const LABEL_GAP = 3;
const CELL_SIZE = 48;
const SIDES = [[1, 0], [-1, 0], [0, -1], [0, 1], [1, -1], [1, 1], [-1, -1], [-1, 1]];
const FARTHER_GAPS = [LABEL_GAP, 12, 24, 40];
const MAX_ATTEMPTS = 4;
const FEW_LEFT_OUT = 8;

/** Boxes that are taken, filed by grid cell so that thousands can be tested in one frame. */
class OccupiedSpace {
  #cells = new Map();

  *#cellsOf({ left, top, right, bottom }) {
    for (let x = Math.floor(left / CELL_SIZE); x * CELL_SIZE <= right; x++) {
      for (let y = Math.floor(top / CELL_SIZE); y * CELL_SIZE <= bottom; y++) yield x * 4096 + y;
    }
  }

  take(box) {
    for (const cell of this.#cellsOf(box)) addTo(this.#cells, cell, box);
  }

  overlapping(box) {
    const overlaps = (other) =>
      box.left < other.right && other.left < box.right && box.top < other.bottom && other.top < box.bottom;
    for (const cell of this.#cellsOf(box)) {
      const found = this.#cells.get(cell)?.find(overlaps);
      if (found) return found;
    }
    return null;
  }

  isFree(box) {
    return !this.overlapping(box);
  }
}

const boxAround = (x, y, width, height) =>
  ({ left: x - width / 2, right: x + width / 2, top: y - height / 2, bottom: y + height / 2 });

/** Return the sides of a node, with those farthest from its links first. */
function clearestSides(linkAngles) {
  const crowding = ([dx, dy]) =>
    Math.max(0.3, ...linkAngles.map((angle) => Math.cos(angle - Math.atan2(dy, dx)))) + (dx && dy ? 0.15 : 0);
  return SIDES.map((side) => [crowding(side), side]).sort((a, b) => a[0] - b[0]).map(([, side]) => side);
}

function boxesBeside({ x, y, radius, width, sides }, gap) {
  return sides.map(([dx, dy]) => {
    const reach = (radius + gap) * (dx && dy ? 0.75 : 1);
    return boxAround(x + dx * (reach + width / 2), y + dy * (reach + LABEL_HEIGHT / 2), width, LABEL_HEIGHT);
  });
}

/**
 * Return {mark, box} for each label that fits. Marks come most important first, as {x, y, radius, width,
 * sides, isRequired}. A required label may cover marks that are not required, and as a last resort anything.
 * Labels keep `spacing` apart.
 */
function placeLabels(marks, width, height, spacing) {
  let order = marks.filter(({ x, y }) => x >= 0 && x <= width && y >= 0 && y <= height);
  let best = [];
  // Where only a few are left out, they mostly fit if they choose before their neighbours.
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const placed = placeInOrder(order, width, height, spacing);
    if (placed.length > best.length) best = placed;
    if (placed.length === order.length || order.length - placed.length > FEW_LEFT_OUT) break;
    const labelled = new Set(placed.map(({ mark }) => mark));
    order = [...order].sort((a, b) => b.isRequired - a.isRequired || labelled.has(a) - labelled.has(b));
  }
  return best;
}

function placeInOrder(visible, width, height, spacing) {
  const [shapes, labels, placed] = [new OccupiedSpace(), new OccupiedSpace(), []];
  for (const { x, y, radius, isRequired } of visible) {
    (isRequired ? labels : shapes).take(boxAround(x, y, 1.5 * radius, 1.5 * radius));
  }
  const isInside = (box) => box.left >= 0 && box.right <= width && box.top >= 0 && box.bottom <= height;
  const isLegible = (box) => isInside(box) && labels.isFree(box);
  for (const mark of visible) {
    const near = boxesBeside(mark, LABEL_GAP);
    let box = near.find((each) => isLegible(each) && shapes.isFree(each));
    if (mark.isRequired) box ??= FARTHER_GAPS.flatMap((gap) => boxesBeside(mark, gap)).find(isLegible) ?? near[0];
    if (!box) continue;
    const [across, down] = mark.isRequired ? [4, 0] : [4 + spacing, spacing];
    labels.take({ left: box.left - across, right: box.right + across, top: box.top - down, bottom: box.bottom + down });
    placed.push({ mark, box });
  }
  return placed;
}
