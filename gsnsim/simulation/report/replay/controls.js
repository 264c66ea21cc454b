
// The controls.

const last = animation.steps.length - 1;
const FRAME_MS = 100;
const MOMENT_MS = Math.max(Math.min(20_000 / stops.length, 700), 40);
const players = {
  play: { label: "Play", wait: FRAME_MS, start: () => showStep(view.frame === last ? 0 : view.frame), advance: nextStep },
  walk: { label: "Play events", wait: MOMENT_MS, start: () => goTo(nextStop()), advance: nextMoment },
};
let playing = { name: null, timer: null };
let pending = false;

function refresh() {
  if (pending) return;
  pending = true;
  requestAnimationFrame(() => {
    pending = false;
    draw();
    fillPanels();
  });
}

// Starts one of the players, or with null stops both.
function play(name) {
  clearInterval(playing.timer);
  playing = { name, timer: name && setInterval(players[name].advance, players[name].wait) };
  for (const [id, { label }] of Object.entries(players)) part(id).textContent = id === name ? "Pause" : label;
  players[name]?.start();
}

function showStep(frame) {
  Object.assign(view, { frame, moment: -1 });
  refresh();
}

function goTo(moment) {
  if (frameOf.has(moments.step[moment])) Object.assign(view, { moment, frame: frameOf.get(moments.step[moment]) });
  refresh();
}

function nextStep() {
  showStep(Math.min(view.frame + 1, last));
  if (view.frame === last) play(null);
}

function nextMoment() {
  if (view.moment === stops.at(-1)) play(null);
  else goTo(nextStop());
}

// The next of some moments: from the end of a step that step's first, and from the run's end the very first.
function nextStop(among = stops) {
  if (view.moment >= 0) return among.find((moment) => moment > view.moment) ?? among[0];
  return (view.frame < last && among.find((moment) => moments.step[moment] >= animation.steps[view.frame])) || among[0];
}

function previousStop() {
  const before = latestMoment() + (view.moment < 0);
  return stops.findLast((moment) => moment < before) ?? stops[0];
}

function select(x, y) {
  const [xs, ys] = placesOnScreen();
  let nearest = 14;
  view.selected = -1;
  for (let node = 0; node < count; node++) {
    const distance = Math.hypot(xs[node] - x, ys[node] - y);
    if (distance < nearest) [nearest, view.selected] = [distance, node];
  }
}

function zoomAt(x, y, factor) {
  const before = scale();
  view.zoom = Math.min(Math.max(view.zoom * factor, 0.5), 1e5);
  const shift = 1 / before - 1 / scale();
  view.x += (x - canvas.clientWidth / 2) * shift;
  view.y -= (y - canvas.clientHeight / 2) * shift;
}

function listen(target, type, handle) {
  target.addEventListener(type, (event) => (handle(event), refresh()), { passive: false });
}

let drag = null;
listen(canvas, "pointerdown", (event) => {
  drag = { x: event.clientX, y: event.clientY, moved: 0 };
  canvas.setPointerCapture(event.pointerId);
});
canvas.addEventListener("pointermove", (event) => {
  if (!drag) return;
  const [dx, dy] = [event.clientX - drag.x, event.clientY - drag.y];
  drag = { x: event.clientX, y: event.clientY, moved: drag.moved + Math.hypot(dx, dy) };
  view.x -= dx / scale();
  view.y += dy / scale();
  refresh();
});
listen(canvas, "pointerup", (event) => {
  if (drag?.moved < 4) select(event.offsetX, event.offsetY);
  drag = null;
});
listen(canvas, "pointercancel", () => (drag = null));
listen(canvas, "wheel", (event) => {
  event.preventDefault();
  zoomAt(event.offsetX, event.offsetY, Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)));
});
listen(canvas, "dblclick", () => Object.assign(view, { zoom: 1, x: size[0] / 2, y: size[1] / 2 }));
for (const name in players) listen(part(name), "click", () => play(playing.name === name ? null : name));
listen(part("time"), "input", (event) => (play(null), showStep(Number(event.target.value))));
listen(part("moment"), "input", (event) => (play(null), goTo(stops[event.target.value])));
listen(part("back"), "click", () => (play(null), goTo(previousStop())));
listen(part("next"), "click", () => (play(null), goTo(nextStop())));
listen(part("loss"), "click", () => {
  const reachable = losses.filter((event) => frameOf.has(moments.step[momentOf[event]]));
  const own = reachable.filter((event) => concerns(event, view.selected));
  play(null);
  goTo(nextStop((own.length ? own : reachable).map((event) => momentOf[event])));
});
listen(part("colour"), "change", (event) => (view.colour = event.target.value));

for (const name of layers) {
  const box = make("input", { type: "checkbox", checked: true });
  listen(box, "change", () => view.hidden[box.checked ? "delete" : "add"](name));
  part("layers").append(make("label", {}, box, ` ${name}`));
}
const colourable = animation.columns.filter((name) => !/^(x_m|y_m|alive|true_.*)$/.test(name));
const published = colourable.filter((name) => name !== "value");
const first = hasMotion ? (arrays.has("field") ? "" : "value") : (published[0] ?? "value");
view.colour = colourable.includes("state") ? "state" : first;
part("colour").append(...["", ...colourable].map((value) => make("option", { value }, value || "plain")));
part("colour").value = view.colour;
part("time").max = last;
part("moment").max = stops.length - 1;
part("within").hidden = !stops.length;
part("loss").hidden = !losses.length;
const reasons = tally(losses, (event) => texts[events.reason[event]]).map(([reason, number]) => `${reason}: ${short(number)}`);
part("note").append(` ${animation.note}`, losses.length ? ` Lost messages by reason (${reasons.join("; ")}).` : "");
if (count < animation.all) part("note").append(` It shows the ${short(count)} of ${short(animation.all)} nodes nearest the middle.`);
view.frame = last;
new ResizeObserver(refresh).observe(canvas);
refresh();
