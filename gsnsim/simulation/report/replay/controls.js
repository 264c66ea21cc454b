
// The controls. All text goes in as text, never as markup.

const part = (name) => document.getElementById(`replay-${name}`);
const last = animation.steps.length - 1;
const FRAME_MS = 100;
let playing = null;
let pending = false;

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function nodeRows(node) {
  const at = (name) => column(name, view.frame)[node];
  const rows = [["Node", animation.names[node]]];
  if (animation.ids[node] in animation.roles) rows.push(["Role", animation.roles[animation.ids[node]]]);
  const state = arrays.has("column state") ? animation.states[at("state")] : animation.states.at(-1);
  rows.push(["State", at("alive") ? state : "down or absent"]);
  rows.push(["x_m", short(at("x_m") + animation.bounds[0])], ["y_m", short(at("y_m") + animation.bounds[1])]);
  const others = animation.columns.filter((name) => !["x_m", "y_m", "alive", "state"].includes(name));
  rows.push(...others.filter((name) => hasMotion || !name.startsWith("true_")).map((name) => [name, short(at(name))]));
  rows.push(["Whole run:", ""], ...Object.entries(animation.loads).map(([name, values]) => [name, short(values[node])]));
  return rows;
}

function keyRows() {
  const rows = [];
  if (view.colour === "state") rows.push(...animation.states.map((name, index) => [colourOf(index), name]));
  else if (view.colour) rows.push(...rangeOf(view.colour).map((value) => [colourOf(value ?? NaN), short(value)]));
  if (layers.includes("estimates")) rows.push(["#d55e00", "estimated motion"]);
  if (layers.includes("truth")) rows.push(["#55616f", "true motion"]);
  const { name, limits, unit } = animation.field;
  if (layers.includes("field")) rows.push(["#5fa2d2", `${name}, ${limits.map(short).join(" to ")} ${unit}`]);
  return rows;
}

function refresh() {
  if (pending) return;
  pending = true;
  requestAnimationFrame(() => {
    pending = false;
    draw();
    const [step, rows] = [animation.steps[view.frame], view.selected < 0 ? [] : nodeRows(view.selected)];
    part("time").value = view.frame;
    part("clock").textContent = `step ${step}, ${short(step * animation.interval_s)} s`;
    part("node").replaceChildren(...rows.map((cells) => make("tr", {}, ...cells.map((cell) => make("td", {}, cell)))));
    const swatch = ([colour, text]) => make("div", {}, make("i", { style: `background: ${colour}` }), text);
    part("key").replaceChildren(...keyRows().map(swatch));
  });
}

function play(on) {
  clearInterval(playing);
  playing = on ? setInterval(advance, FRAME_MS) : null;
  part("play").textContent = on ? "Pause" : "Play";
  if (on && view.frame === last) view.frame = 0;
  refresh();
}

function advance() {
  view.frame = Math.min(view.frame + 1, last);
  if (view.frame === last) play(false);
  refresh();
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
listen(part("play"), "click", () => play(!playing));
listen(part("time"), "input", (event) => ((view.frame = Number(event.target.value)), play(false)));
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
if (count < animation.all) part("note").append(` It shows the ${short(count)} of ${short(animation.all)} nodes nearest the middle.`);
view.frame = last;
new ResizeObserver(refresh).observe(canvas);
refresh();
