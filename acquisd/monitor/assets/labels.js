// Finds room for labels beside their points. A box is the x and y of its middle, its width and its height.

const STEP_PX = 3;
const FARTHEST_PX = 90;
// Right and left come first: a label there reads as its point's.
const TURNS = [0, 8, 4, 12, 2, 6, 10, 14, 1, 7, 9, 15, 3, 5, 11, 13].map((n) => (n * Math.PI) / 8);

const overlap = (a, b) => 2 * Math.abs(a[0] - b[0]) < a[2] + b[2] && 2 * Math.abs(a[1] - b[1]) < a[3] + b[3];

// For each of the `points`, which are boxes, the nearest free box of this size within the square, and how far it was moved.
// A label that finds no room is null.
export function placeLabels(points, [width, height], side, obstacles) {
  const taken = [...obstacles, ...points];
  const isFree = (box) =>
    2 * Math.min(box[0], side - box[0]) >= width && 2 * Math.min(box[1], side - box[1]) >= height
    && !taken.some((other) => overlap(box, other));
  const nearest = ([x, y, across]) => {
    for (let moved = 0; moved <= FARTHEST_PX; moved += STEP_PX) {
      for (const turn of TURNS) {
        const [dx, dy] = [Math.cos(turn), Math.sin(turn)];
        const touching = Math.min((width + across) / 2 / Math.abs(dx), (height + across) / 2 / Math.abs(dy));
        const out = touching + 0.01 + moved;
        const box = [x + out * dx, y + out * dy, width, height];
        if (isFree(box)) return { box, moved };
      }
    }
    return null;
  };
  // The most crowded choose first, while there is room near them.
  const crowd = points.map(([x, y]) => points.filter((other) => Math.hypot(other[0] - x, other[1] - y) < width).length);
  const placed = points.map(() => null);
  for (const n of [...points.keys()].sort((a, b) => crowd[b] - crowd[a])) {
    placed[n] = nearest(points[n]);
    if (placed[n]) taken.push(placed[n].box);
  }
  return placed;
}
