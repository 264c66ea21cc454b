
// Drawing the messages of one moment. With a node selected, those of the others fade.

const [FLYING, LOST, IGNORED] = ["#f0b400", "#c1121f", "#8a94a0"];
const MOST_REASONS = 30;

function drawMessages(xs, ys) {
  const [now, flying] = [view.moment < 0 ? [] : eventsAt(view.moment), inFlight()];
  const own = (event) => view.selected < 0 || [events.node[event], events.other[event]].includes(view.selected);
  // A receiver may have no place or not exist, and a broadcast that never left has none.
  const along = (event, share) => {
    const [a, b] = [events.node[event], events.other[event]];
    const [dx, dy] = Number.isFinite(xs[b]) && a !== b ? [xs[b] - xs[a], ys[b] - ys[a]] : [24, 24];
    const aside = (0.5 * nodeRadius()) / (Math.hypot(dx, dy) || 1); // the two directions of a link stay apart
    return [xs[a] + share * dx - aside * dy, ys[a] + share * dy + aside * dx];
  };
  for (const bright of [false, true]) {
    pen.globalAlpha = bright ? 1 : 0.2;
    const of = (kind) => now.filter((event) => kindOf(event) === kind && own(event) === bright);
    const received = of("received");
    drawReceived(received.filter((event) => events.reason[event]), along, IGNORED, 0.8);
    drawReceived(received.filter((event) => !events.reason[event]), along, INK, 1.3);
    drawFlying(flying.filter(([event]) => own(event) === bright), along);
    const senders = of("sent").map((event) => [xs[events.node[event]], ys[events.node[event]]]);
    stroke(FLYING, 2.5, () => senders.forEach(([x, y]) => circle(x, y, nodeRadius() + 3)));
    drawLost(of("lost"), along, bright);
  }
}

function drawReceived(received, along, colour, width) {
  stroke(colour, width, (line) => {
    for (const event of received) {
      const [[x, y], [toX, toY]] = [along(event, 0), along(event, 1)];
      const share = Math.max(1 - (nodeRadius() + 2) / Math.hypot(toX - x, toY - y), 0.5);
      arrow(line, x, y, share * (toX - x), share * (toY - y), 7);
    }
  });
}

function drawFlying(flying, along) {
  const places = flying.map(([event, share]) => [along(event, 0), along(event, 0.15 + 0.7 * share)]);
  stroke(FLYING, 1.5, (line) => places.forEach(([from, to]) => line(...from, ...to)));
  stroke(INK, 1, () => places.forEach(([, [x, y]]) => circle(x, y, Math.max(0.6 * nodeRadius(), 2))));
  Object.assign(pen, { fillStyle: FLYING }).fill();
}

function drawLost(lost, along, withReasons) {
  const ends = lost.map((event) => along(event, 0.7));
  pen.setLineDash([4, 3]);
  stroke(LOST, 1.3, (line) => lost.forEach((event, i) => line(...along(event, 0), ...ends[i])));
  pen.setLineDash([]);
  stroke(LOST, 2, (line) => ends.forEach(([x, y]) => [-4, 4].forEach((d) => line(x - 4, y - d, x + 4, y + d))));
  const seen = [...lost.keys()].filter((i) => [canvas.clientWidth, canvas.clientHeight].every((side, k) => ends[i][k] > 0 && ends[i][k] < side));
  if (withReasons && seen.length <= MOST_REASONS) {
    for (const i of seen) write(texts[events.reason[lost[i]]], ends[i][0], ends[i][1] + 16, LOST);
  }
}
