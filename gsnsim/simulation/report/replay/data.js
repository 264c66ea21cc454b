// The replay's data, unpacked. Places are metres from the south-west corner of `animation.bounds`.

const animation = JSON.parse(document.getElementById("replay-data").textContent);
const arrays = await unpack(animation.packed, animation.layout);
const count = animation.names.length;
const size = [animation.bounds[2] - animation.bounds[0], animation.bounds[3] - animation.bounds[1]];

async function unpack(text, layout) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();
  const types = { f4: Float32Array, f8: Float64Array, i4: Int32Array, u1: Uint8Array, u2: Uint16Array, u4: Uint32Array };
  const entries = Object.entries(layout);
  return new Map(entries.map(([name, [type, offset, length]]) => [name, new types[type](buffer, offset, length)]));
}

function column(name, frame) {
  return arrays.get(`column ${name}`)?.subarray(frame * count, (frame + 1) * count);
}

function linksAt(frame) {
  const ends = arrays.get("link ends");
  const index = Math.min(frame, ends.length - 1);
  return arrays.get("links").subarray(index ? ends[index - 1] : 0, ends[index]);
}

function quantile(values, share) {
  const known = values.filter(Number.isFinite).sort();
  return known[Math.round(share * (known.length - 1))];
}

function typicalSpeed() {
  for (const prefix of ["true_", ""]) {
    const [east, north] = ["vx_mps", "vy_mps"].map((name) => arrays.get(`column ${prefix}${name}`));
    const speed = east && north && quantile(east.map((x, i) => Math.hypot(x, north[i])), 0.5);
    if (speed) return speed;
  }
  return 1;
}

function short(value, digits = 3, missing = "none") {
  if (!Number.isFinite(value)) return missing;
  return Number.isInteger(value) || Math.abs(value) >= 10 ** digits
    ? Math.round(value).toLocaleString("en")
    : String(Number(value.toPrecision(digits)));
}

// The ends of a range, with the digits that it takes to tell them apart.
function apart(low, high) {
  const digits = [3, 4, 5, 6, 7].find((digits) => short(low, digits) !== short(high, digits));
  return digits ? [short(low, digits), short(high, digits)] : [short(low)];
}
