
// The events within steps. A moment is one turn of the engine; `view.moment` is -1 at the end of a step.

const FIELDS = ["kind", "node", "other", "name", "text", "reason", "sent", "value"];
const events = Object.fromEntries(FIELDS.map((name) => [name, arrays.get(`event ${name}`) ?? []]));
const moments = Object.fromEntries(["start", "step", "time"].map((name) => [name, arrays.get(`moment ${name}`) ?? []]));
const texts = arrays.has("texts") ? JSON.parse(new TextDecoder().decode(arrays.get("texts"))) : [];
const frameOf = new Map(animation.steps.map((step, frame) => [step, frame]));
const stops = [...moments.step.keys()].filter((moment) => frameOf.has(moments.step[moment]));
const momentOf = new Uint32Array(events.kind.length);
moments.step.forEach((_, moment) => momentOf.fill(moment, moments.start[moment], moments.start[moment + 1]));
const kindOf = (event) => animation.kinds[events.kind[event]];
const arrivals = [...events.kind.keys()].filter((event) => ["received", "lost"].includes(kindOf(event)));
const losses = arrivals.filter((event) => kindOf(event) === "lost");
let replayed = { moment: -1, columns: null };

function eventsAt(moment) {
  return Array.from({ length: moments.start[moment + 1] - moments.start[moment] }, (_, i) => moments.start[moment] + i);
}

// The last moment that has passed.
function latestMoment() {
  return view.moment >= 0 ? view.moment : moments.step.findLastIndex((step) => step <= animation.steps[view.frame]);
}

// A column as it stands now: within a step, states and published values follow the events.
function current(name) {
  if (view.moment < 0 || !(name === "state" || animation.published.includes(name))) return column(name, view.frame);
  if (replayed.moment !== view.moment) {
    const columns = new Map(animation.published.map((name) => [name, new Float64Array(count).fill(NaN)]));
    columns.set("state", new Float64Array(count).fill(animation.states.indexOf(animation.initial)));
    for (let event = 0; event < moments.start[view.moment + 1]; event++) {
      const [kind, node, name] = [kindOf(event), events.node[event], texts[events.name[event]]];
      if (kind === "state") columns.get("state")[node] = animation.states.indexOf(name);
      else if (kind === "published" && columns.has(name)) columns.get(name)[node] = events.value[event];
    }
    replayed = { moment: view.moment, columns };
  }
  return replayed.columns.get(name);
}

// Each message that has left and not arrived, with the share of its way that it has come.
function inFlight() {
  const latest = latestMoment();
  const now = view.moment >= 0 ? moments.time[latest] : (animation.steps[view.frame] + 1) * animation.interval_s;
  return arrivals
    .filter((event) => events.sent[event] <= latest && latest < momentOf[event])
    .map((event) => {
      const [left, due] = [moments.time[events.sent[event]], moments.time[momentOf[event]]];
      return [event, due > left ? (now - left) / (due - left) : 0.5];
    });
}

function concerns(event, node) {
  if (kindOf(event) === "received") return events.other[event] === node;
  return events.node[event] === node || (kindOf(event) === "lost" && events.other[event] === node);
}

function inWords(event) {
  const [name, text, reason] = ["name", "text", "reason"].map((field) => texts[events[field][event]]);
  const [node, other] = [events.node[event], events.other[event]].map((id) =>
    id < 0 ? "all" : (animation.names[id] ?? `${id} (no such node)`),
  );
  const thing = text ? `${name}(${text})` : name;
  switch (kindOf(event)) {
    case "sent":
      return `${node} sent ${thing} to ${other}`;
    case "received":
      return `${other} received ${thing} from ${node}${reason && `: ${reason}`}`;
    case "lost":
      return `${thing} from ${node} to ${other} was lost (reason: ${reason})`;
    case "timer":
      return `${node} had the timer ${thing}`;
    case "published":
      return `${node} published ${name} = ${short(events.value[event], 6)}`;
    default:
      return `${node} became ${name}${kindOf(event) === "state" ? "" : " in a lower layer"}${reason && `: ${reason}`}`;
  }
}

function tally(some, nameOf) {
  const counts = new Map();
  for (const event of some) counts.set(nameOf(event), (counts.get(nameOf(event)) ?? 0) + 1);
  return [...counts];
}
