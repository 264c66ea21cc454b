
// What stands beside and below the map. All text goes in as text, never as markup.

const part = (name) => document.getElementById(`replay-${name}`);
const MOST_LISTED = 200;
const isShown = (name) => !["x_m", "y_m", "alive", "state"].includes(name) && (hasMotion || !name.startsWith("true_"));
const plotted = animation.columns.filter((name) => isShown(name) && !/^(true|known)_/.test(name));
let listedFor = "";

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function nodeRows(node) {
  const [at, id] = [(name) => current(name)[node], animation.ids[node]];
  const rows = [["Node", animation.names[node]]];
  if (id in animation.roles) rows.push(["Role", animation.roles[id]]);
  rows.push(["State", at("alive") ? animation.states.at(current("state")?.[node] ?? -1) : "down or absent"]);
  if (animation.names[node] !== String(id)) rows.push(["Id", String(id)]);
  rows.push(["x_m", short(at("x_m") + animation.bounds[0])], ["y_m", short(at("y_m") + animation.bounds[1])]);
  rows.push(...animation.columns.filter(isShown).map((name) => [name, short(at(name))]));
  const loads = Object.entries(animation.loads).map(([name, values]) => [name, short(values[node], 3, "unknown")]);
  return [...rows, ["Whole run:", ""], ...loads];
}

function keyRows() {
  const rows = [];
  if (view.colour === "state") rows.push(...animation.states.map((name, index) => [colourOf(index), name]));
  else if (view.colour) rows.push(...rangeOf(view.colour).map((value) => [colourOf(value ?? NaN), short(value)]));
  if (column("alive", view.frame).some((alive) => !alive)) rows.push([DOWN, "down or absent"]);
  if (stops.length) rows.push([FLYING, "sent (ring), in flight (dot)"], [INK, "received (arrow)"], [IGNORED, "received, no action"]);
  if (losses.length) rows.push([LOST, "lost (cross)"]);
  if (layers.includes("estimates")) rows.push(["#d55e00", "estimated motion"]);
  if (layers.includes("truth")) rows.push(["#55616f", "true motion"]);
  const { name, limits, unit } = animation.field;
  if (layers.includes("field")) rows.push(["#5fa2d2", `${name}, ${apart(...limits).join(" to ")} ${unit}`]);
  return rows;
}

function seconds(moment) {
  return `${moments.time[moment].toLocaleString("en", { maximumFractionDigits: 6 })} s`;
}

function momentInWords() {
  if (view.moment < 0) return "end of the step";
  const step = moments.step[view.moment];
  const first = moments.step.indexOf(step);
  return `moment ${view.moment - first + 1} of ${moments.step.lastIndexOf(step) - first + 1}, ${seconds(view.moment)}`;
}

// The events of this moment, or those of the selected node around it. A click on one goes to its moment.
function listEvents() {
  const [node, latest] = [view.selected, latestMoment()];
  if (listedFor === (listedFor = [node, latest, view.moment].join())) return;
  const all = node >= 0 ? [...events.kind.keys()].filter((event) => concerns(event, node)) : view.moment < 0 ? [] : eventsAt(latest);
  const counts = tally(all, kindOf).map(([kind, number]) => `${short(number)} ${kind.startsWith("state") ? `× new ${kind}` : kind}`);
  const next = node < 0 ? 0 : all.findLastIndex((event) => momentOf[event] <= latest);
  const first = Math.max(Math.min(next - MOST_LISTED / 2, all.length - MOST_LISTED), 0);
  // In a crowd, losses come first, so that the cut does not hide them.
  if (node < 0 && all.length > MOST_LISTED) all.sort((a, b) => (kindOf(b) === "lost") - (kindOf(a) === "lost"));
  const rows = all.slice(first, first + MOST_LISTED).map((event) => {
    const moment = momentOf[event];
    const className = `${kindOf(event) === "lost" ? "lost" : ""} ${moment > latest ? "later" : node >= 0 && moment === view.moment ? "now" : ""}`;
    const cells = [`step ${moments.step[moment]}`, seconds(moment), inWords(event)].map((cell) => make("td", {}, cell));
    return make("tr", { className, onclick: () => goTo(moment) }, ...cells);
  });
  const whose = node >= 0 ? `Events of node ${animation.names[node]}` : "Events of this moment";
  const cut = all.length > MOST_LISTED ? `; ${MOST_LISTED} are listed` : "";
  part("heading").textContent = node < 0 && view.moment < 0 ? "" : `${whose}: ${counts.join(", ") || "none"}${cut}`;
  part("events").replaceChildren(...rows);
  const scroller = part("events").parentElement;
  scroller.scrollTop = (rows[next - first]?.offsetTop ?? 0) - scroller.clientHeight / 2;
}

// One value of the selected node at the end of each step, with a line at the step shown.
function plot(name) {
  const [width, height, left, top, bottom] = [310, 116, 66, 22, 96];
  const chart = make("canvas", { width: width * devicePixelRatio, height: height * devicePixelRatio, role: "img" });
  const own = chart.getContext("2d");
  const values = animation.steps.map((_, frame) => column(name, frame)[view.selected]);
  const [low, high] = [0, 1].map((share) => quantile(Float64Array.from(values), share));
  const [start, end] = [animation.steps[0], animation.steps.at(-1)];
  const across = (step) => left + (end > start ? (step - start) / (end - start) : 0.5) * (width - left - 12);
  const down = (value) => bottom - 4 - (high > low ? (value - low) / (high - low) : 0.5) * (bottom - top - 8);
  const label = (text, x, y, textAlign) => Object.assign(own, { textAlign }).fillText(text, x, y);
  chart.ariaLabel = `${name} over time, from ${short(low)} to ${short(high)}`;
  own.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(own, { font: "11px system-ui, sans-serif", fillStyle: INK, strokeStyle: "#b8bec6" });
  own.strokeRect(left - 4, top, width - left - 4, bottom - top);
  label(animation.labels[name], left - 4, top - 7, "left");
  apart(low, high).forEach((text, i) => label(text, left - 8, down(i ? high : low) + 4 || 62, "right"));
  label(short(start * animation.interval_s), left - 4, bottom + 14, "left");
  label(short(end * animation.interval_s), width - 8, bottom + 14, "right");
  label("Time (s)", (left + width) / 2, bottom + 14, "center");
  Object.assign(own, { fillStyle: "#d55e00" }).fillRect(across(animation.steps[view.frame]) - 0.5, top, 1, bottom - top);
  Object.assign(own, { fillStyle: animation.colours[0], strokeStyle: animation.colours[0], lineWidth: 1.5 });
  values.forEach((value, frame) => {
    const [x, y] = [across(animation.steps[frame]), down(value)];
    if (!Number.isFinite(value)) return;
    own[Number.isFinite(values[frame - 1]) ? "lineTo" : "moveTo"](x, y);
    own.fillRect(x - 1.5, y - 1.5, 3, 3);
  });
  own.stroke();
  return chart;
}

function fillPanels() {
  const [step, rows] = [animation.steps[view.frame], view.selected < 0 ? [] : nodeRows(view.selected)];
  part("time").value = view.frame;
  part("clock").textContent = `step ${step}, ${short(step * animation.interval_s)} s`;
  part("node").replaceChildren(...rows.map((cells) => make("tr", {}, ...cells.map((cell) => make("td", {}, cell)))));
  part("plots").replaceChildren(...(view.selected < 0 ? [] : plotted.map(plot)));
  const swatch = ([colour, text]) => make("div", {}, make("i", { style: `background: ${colour}` }), text);
  part("key").replaceChildren(...keyRows().map(swatch));
  if (!stops.length) return;
  const latest = latestMoment();
  part("moment").value = Math.max(stops.findLastIndex((moment) => moment <= latest), 0);
  part("when").textContent = momentInWords();
  listEvents();
}
