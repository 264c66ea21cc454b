
// Drawing one frame. Each layer is one path for each colour, which keeps thousands of nodes smooth.

const canvas = document.getElementById("replay-map");
const pen = canvas.getContext("2d", { alpha: false });
const view = { frame: 0, moment: -1, zoom: 1, x: size[0] / 2, y: size[1] / 2, colour: "", selected: -1, hidden: new Set() };
const INK = "#1c2530";
const DOWN = "#d8dee6";
const MOST_NAMED = 40;
const RAMP = ["#440154", "#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#e8d51c"];
const speed = typicalSpeed();
const picture = Object.assign(document.createElement("canvas"), { width: animation.field.pixels, height: animation.field.pixels });
const roadMap = document.createElement("canvas");
const slots = new Map(animation.ids.map((id, slot) => [id, slot]));
const ranges = new Map();
let roadsDrawnFor = "";

function scale() {
  return view.zoom * Math.min(canvas.clientWidth / size[0], canvas.clientHeight / size[1]);
}

function toScreen() {
  const [k, left, top] = [scale(), canvas.clientWidth / 2, canvas.clientHeight / 2];
  return [(x) => left + (x - view.x) * k, (y) => top - (y - view.y) * k];
}

function placesOnScreen() {
  const [across, down] = toScreen();
  return [column("x_m", view.frame).map(across), column("y_m", view.frame).map(down)];
}

function drawField() {
  const pixels = animation.field.pixels;
  const shades = arrays.get("field").subarray(view.frame * pixels ** 2);
  const image = new ImageData(pixels, pixels);
  for (let i = 0; i < pixels ** 2; i++) {
    const shade = shades[(pixels - 1 - Math.floor(i / pixels)) * pixels + (i % pixels)];
    const t = shade / 254;
    image.data.set(shade === 255 ? [236, 236, 236, 255] : [255 - 160 * t, 255 - 93 * t, 255 - 45 * t, 255], 4 * i);
  }
  picture.getContext("2d").putImageData(image, 0, 0);
  const [across, down] = toScreen();
  pen.drawImage(picture, across(0), down(size[1]), size[0] * scale(), size[1] * scale());
}

function drawRoads() {
  const key = [view.zoom, view.x, view.y, canvas.width, canvas.height].join();
  if (key !== roadsDrawnFor) {
    roadsDrawnFor = key;
    Object.assign(roadMap, { width: canvas.width, height: canvas.height });
    const [own, points, [across, down]] = [roadMap.getContext("2d"), arrays.get("roads"), toScreen()];
    own.setTransform(pen.getTransform());
    for (let i = 0; i < points.length; i += 2) {
      own[i && !Number.isNaN(points[i - 2]) ? "lineTo" : "moveTo"](across(points[i]), down(points[i + 1]));
    }
    Object.assign(own, { strokeStyle: animation.road, lineWidth: 0.8 }).stroke();
  }
  pen.drawImage(roadMap, 0, 0, canvas.clientWidth, canvas.clientHeight);
}

function stroke(colour, width, trace) {
  pen.beginPath();
  trace((x, y, toX, toY) => (pen.moveTo(x, y), pen.lineTo(toX, toY)));
  Object.assign(pen, { strokeStyle: colour, lineWidth: width }).stroke();
}

function circle(x, y, radius) {
  pen.moveTo(x + radius, y);
  pen.arc(x, y, radius, 0, 7);
}

function arrow(line, x, y, dx, dy, headLength) {
  const [toX, toY, head] = [x + dx, y + dy, headLength / Math.max(Math.hypot(dx, dy), headLength)];
  line(x, y, toX, toY);
  for (const side of [-0.5, 0.5]) line(toX, toY, toX - head * (dx + side * dy), toY - head * (dy - side * dx));
}

function write(text, x, y, colour) {
  Object.assign(pen, { font: "12px system-ui, sans-serif", textAlign: "center", lineJoin: "round" });
  const half = pen.measureText(text).width / 2 + 2;
  if (x > 0 && x < canvas.clientWidth) x = Math.min(Math.max(x, half), canvas.clientWidth - half);
  Object.assign(pen, { strokeStyle: "#fff", lineWidth: 3 }).strokeText(text, x, y);
  Object.assign(pen, { fillStyle: colour }).fillText(text, x, y);
}

function drawLinks(xs, ys, alive) {
  const pairs = linksAt(view.frame);
  stroke(pairs.length > 6000 || (view.moment >= 0 && pairs.length > 200) ? "#009e7340" : "#009e7390", 1 / devicePixelRatio, (line) => {
    for (let i = 0; i < pairs.length; i += 2) {
      const [a, b] = [pairs[i], pairs[i + 1]];
      if (alive[a] && alive[b]) line(xs[a], ys[a], xs[b], ys[b]);
    }
  });
}

function drawChosen(xs, ys) {
  stroke(view.moment < 0 ? INK : "#1c253050", 1.5, (line) => {
    for (const name of animation.chosen) {
      current(name).forEach((id, a) => slots.has(id) && line(xs[a], ys[a], xs[slots.get(id)], ys[slots.get(id)]));
    }
  });
}

function drawArrows(xs, ys, shown, prefix, colour, width) {
  const [east, north] = ["vx_mps", "vy_mps"].map((name) => current(prefix + name));
  stroke(colour, width, (line) => {
    for (const node of shown) {
      const k = 26 / Math.max(speed, Math.hypot(east[node], north[node]) / 3);
      arrow(line, xs[node], ys[node], east[node] * k, -north[node] * k, 5);
    }
  });
}

// One node in each small square of the screen shows its arrows, so zooming in shows more.
function uncrowded(xs, ys, alive) {
  const [cells, [across, down]] = [new Map(), toScreen()];
  const [left, top, east] = [across(0), down(0), column("vx_mps", view.frame)];
  for (let node = 0; node < count; node++) {
    const cell = Math.floor((xs[node] - left) / 22) * 1e6 + Math.floor((ys[node] - top) / 22);
    if (alive[node] && (!cells.has(cell) || Number.isNaN(east[cells.get(cell)]))) cells.set(cell, node);
  }
  return [...cells.values()];
}

function rangeOf(name) {
  if (!ranges.has(name)) ranges.set(name, [0.01, 0.99].map((share) => quantile(arrays.get(`column ${name}`), share)));
  return ranges.get(name);
}

function colourOf(value) {
  if (Number.isNaN(value)) return "#b8bec6";
  if (view.colour === "state") return animation.colours[value % animation.colours.length];
  const [low, high] = rangeOf(view.colour);
  return RAMP[Math.max(0, Math.min(Math.floor(((value - low) / (high - low || 1)) * RAMP.length), RAMP.length - 1))];
}

function nodeRadius() {
  return Math.min(Math.max((view.colour ? 70 : 45) / Math.sqrt(count), 1.6) * Math.sqrt(view.zoom), 6);
}

function drawNames(xs, ys) {
  animation.names.forEach((name, node) => write(name.slice(0, 24), xs[node], ys[node] - nodeRadius() - 7, INK));
}

function drawNodes(xs, ys, alive) {
  const [values, groups, radius] = [current(view.colour), new Map(), nodeRadius()];
  for (let node = 0; node < count; node++) {
    const colour = alive[node] ? (values ? colourOf(values[node]) : INK) : DOWN;
    if (!groups.has(colour)) groups.set(colour, new Path2D());
    const [path, r] = [groups.get(colour), animation.ids[node] in animation.roles ? radius + 2.5 : radius];
    if (r < 2.2 || r > radius) path.rect(xs[node] - r, ys[node] - r, 2 * r, 2 * r);
    else path.moveTo(xs[node] + r, ys[node]), path.arc(xs[node], ys[node], r, 0, 7);
  }
  for (const [colour, path] of groups) Object.assign(pen, { fillStyle: colour }).fill(path);
  // Without an outline, a node that is down has the colour of a weak field.
  if (groups.has(DOWN)) Object.assign(pen, { strokeStyle: "#55616f", lineWidth: radius / 6 }).stroke(groups.get(DOWN));
  stroke("#d55e00", 2, () => pen.arc(xs[view.selected], ys[view.selected], radius + 5, 0, 7));
}

function drawScale() {
  const metres = 10 ** Math.floor(Math.log10(200 / scale()));
  const bottom = canvas.clientHeight - 8;
  stroke(INK, 2, (line) => line(10, bottom, 10 + metres * scale(), bottom));
  Object.assign(pen, { fillStyle: INK, font: "11px system-ui, sans-serif", textAlign: "left" });
  pen.fillText(metres >= 1000 ? `${metres / 1000} km` : `${metres} m`, 10, bottom - 5);
  Object.assign(pen, { textAlign: "right" }).fillText(animation.credit, canvas.clientWidth - 6, bottom + 2);
}

const hasMotion = arrays.has("column vx_mps") && arrays.has("column vy_mps");
const layers = Object.entries({
  field: arrays.has("field"),
  roads: arrays.get("roads").length,
  links: true,
  chosen: animation.chosen.length,
  truth: hasMotion && arrays.get("column true_vx_mps").some(Number.isFinite),
  estimates: hasMotion,
  messages: stops.length,
  names: count <= MOST_NAMED,
}).flatMap(([name, present]) => (present ? [name] : []));

function draw() {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * devicePixelRatio));
  if (!width || !height) return;
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  Object.assign(pen, { fillStyle: "#fff" }).fillRect(0, 0, canvas.clientWidth, canvas.clientHeight);
  const [[xs, ys], alive] = [placesOnScreen(), column("alive", view.frame)];
  const shown = hasMotion ? uncrowded(xs, ys, alive) : [];
  const painters = {
    field: drawField,
    roads: drawRoads,
    links: () => drawLinks(xs, ys, alive),
    chosen: () => drawChosen(xs, ys),
    truth: () => drawArrows(xs, ys, shown, "true_", "#55616f", 1),
    estimates: () => drawArrows(xs, ys, shown, "", "#d55e00", 1.5),
    messages: () => drawMessages(xs, ys),
    names: () => drawNames(xs, ys),
  };
  for (const name of layers) if (!view.hidden.has(name)) painters[name]();
  drawNodes(xs, ys, alive);
  drawScale();
}
