// Labels have one size on the screen at any zoom. One that finds no free room is left out.

const HEIGHT = 14;
const PAPER = "#f8fafc";

const overlaps = (a, b) => a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;

function spots({ at, radius, elsewhere }, width) {
  if (!radius) return [at, ...elsewhere].map(({ x, y }) => [x - width / 2, y - HEIGHT / 2]);
  const gap = radius + 2;
  return [
    [at.x - width / 2, at.y + gap], [at.x - width / 2, at.y - gap - HEIGHT],
    [at.x + gap, at.y - HEIGHT / 2], [at.x - gap - width, at.y - HEIGHT / 2],
  ];
}

// A mark has a point on the screen, and a radius; without one, its label covers that point or one `elsewhere`.
// Returns the boxes of the labels that were drawn.
export function drawLabels(context, marks, window) {
  const isInside = (box) => box.x >= 0 && box.y >= 0 && box.x + box.width <= window.width && box.y + box.height <= window.height;
  const visible = marks.filter(({ at }) => isInside({ ...at, width: 0, height: 0 }));
  const taken = visible.filter((mark) => mark.radius).map(({ at, radius, isBold, isCrossed }) => (
    { x: at.x - radius, y: at.y - radius, width: 2 * radius, height: 2 * radius, isPlain: !isBold && !isCrossed }));
  const drawn = [];
  Object.assign(context, { textAlign: "center", textBaseline: "middle" });
  for (const mark of visible.filter((each) => each.label).sort((a, b) => a.rank - b.rank)) {
    context.font = `${mark.isBold ? 600 : 400} ${mark.radius ? 12 : 11}px system-ui, sans-serif`;
    const width = 2 * Math.ceil(context.measureText(mark.label).width / 2) + 4;
    const boxes = spots(mark, width).map(([x, y]) => ({ x: Math.round(x), y: Math.round(y), width, height: HEIGHT, text: mark.label }));
    const clearOf = (obstacles) => boxes.find((each) => isInside(each) && !obstacles.some((other) => overlaps(each, other)));
    // The name of a switch in trouble matters more than a plain dot beside it.
    const box = clearOf(taken) ?? (mark.isBold && mark.radius && clearOf(taken.filter((each) => !each.isPlain)));
    if (!box) continue;
    taken.push(box);
    drawn.push(box);
    Object.assign(context, { fillStyle: PAPER, globalAlpha: 0.88 });
    context.fillRect(box.x, box.y, width, HEIGHT);
    Object.assign(context, { fillStyle: mark.radius ? "#1e293b" : "#475569", globalAlpha: 1 });
    context.fillText(mark.label, box.x + width / 2, box.y + HEIGHT / 2 + 1);
  }
  return drawn;
}
