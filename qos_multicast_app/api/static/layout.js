// Places for switches, such that the distance between two follows the hops between them.
// It is stress minimisation by stochastic gradient descent, and one network gives one picture.

const HOP = 100;
const ROUNDS = 30;
const MOST_STRETCH = 1.7;

function seededRandom() {
  let state = 1;
  return () => (state = (state * 48271) % 2147483647) / 2147483647;
}

function hopsFrom(start, neighbours) {
  const hops = new Map([[start, 0]]);
  for (const [node, count] of hops) {
    for (const next of neighbours[node]) if (!hops.has(next)) hops.set(next, count + 1);
  }
  return hops;
}

// Move two points a share of the way to a wanted distance.
function relax(a, b, distance, share) {
  const [dx, dy] = [a.x - b.x, a.y - b.y];
  const now = Math.sqrt(dx * dx + dy * dy) || 1;
  const step = (share * (now - distance)) / now / 2;
  if (!a.pinned) { a.x -= step * dx; a.y -= step * dy; }
  if (!b.pinned) { b.x += step * dx; b.y += step * dy; }
}

export function bounds(points) {
  const [xs, ys] = ["x", "y"].map((axis) => points.map((point) => point[axis]));
  const [left, top] = [Math.min(...xs), Math.min(...ys)];
  return { left, top, width: Math.max(...xs) - left, height: Math.max(...ys) - top };
}

// The configured coordinates at the map's scale, with north up.
export function givenPlaces(switches) {
  const placed = switches.filter((each) => each.x != null && each.y != null);
  const { width, height } = bounds(placed);
  const scale = (HOP * Math.sqrt(switches.length)) / (Math.max(width, height) || 1);
  return new Map(placed.map((each) => [String(each.dpid), { x: each.x * scale, y: -each.y * scale }]));
}

// `pinned` keep their places. Without any, the picture is stretched towards the window's `aspect`.
export function layOut(ids, cables, pinned, aspect) {
  const random = seededRandom();
  const centre = pinned.values().next().value ?? { x: 0, y: 0 };
  const points = ids.map((id) => (pinned.has(id)
    ? { ...pinned.get(id), pinned: true }
    : { x: centre.x + HOP * random(), y: centre.y + HOP * random(), pinned: false }));
  const index = new Map(ids.map((id, number) => [id, number]));
  const neighbours = ids.map(() => []);
  for (const { from, to } of cables) {
    neighbours[index.get(from)].push(index.get(to));
    neighbours[index.get(to)].push(index.get(from));
  }
  const hops = ids.map((id, number) => hopsFrom(number, neighbours));
  const farthest = 1 + Math.max(...hops.map((each) => Math.max(...each.values())));
  const pairs = [];
  points.forEach((a, i) => points.slice(0, i).forEach((b, j) => {
    if (a.pinned && b.pinned) return;
    const other = Math.floor(random() * (pairs.length + 1)); // Shuffled as they are added.
    pairs.push(pairs[other]);
    pairs[other] = { a, b, hops: hops[i].get(j) ?? farthest };
  }));
  for (let round = 0; round < ROUNDS; round++) {
    const boldness = farthest ** 2 * (0.1 / farthest ** 2) ** (round / (ROUNDS - 1));
    for (const pair of pairs) relax(pair.a, pair.b, HOP * pair.hops, Math.min(1, boldness / (pair.hops * pair.hops)));
  }
  if (!pinned.size) stretch(points, aspect);
  spread(points, pairs, cables.map(({ from, to }) => [from, to].map((id) => points[index.get(id)])));
  return new Map(ids.map((id, number) => [id, { x: points[number].x, y: points[number].y }]));
}

function stretch(points, aspect) {
  const { width, height } = bounds(points);
  const factor = Math.min(MOST_STRETCH, Math.max(1 / MOST_STRETCH, (aspect * height) / width || 1));
  for (const point of points) point.x *= factor;
}

// A switch that lies on another's link would seem to be plugged into it.
function stepAside(point, a, b, gap) {
  const [dx, dy] = [b.x - a.x, b.y - a.y];
  const length = Math.sqrt(dx * dx + dy * dy);
  const across = ((point.x - a.x) * dy - (point.y - a.y) * dx) / length;
  if (point.pinned || point === a || point === b || !(Math.abs(across) < gap)) return;
  const along = ((point.x - a.x) * dx + (point.y - a.y) * dy) / length;
  if (along < 0 || along > length) return;
  const step = ((across < 0 ? -gap : gap) - across) / length / 2;
  point.x += step * dy;
  point.y -= step * dx;
}

// A well-meshed network has many switches at like distances, which would lie on one another.
function spread(points, pairs, lines) {
  const { width, height } = bounds(points);
  const gap = Math.min(0.7 * HOP, 0.7 * Math.sqrt((width * height) / points.length));
  for (let round = 0; round < ROUNDS; round++) {
    for (const { a, b } of pairs) if ((a.x - b.x) ** 2 + (a.y - b.y) ** 2 < gap * gap) relax(a, b, gap, 1);
    for (const [a, b] of lines) for (const point of points) stepAside(point, a, b, gap / 4);
  }
}
