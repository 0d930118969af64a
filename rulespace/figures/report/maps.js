// Draw the maps. Users' text reaches the page through textContent and fillText only.
const data = JSON.parse(document.getElementById("data").textContent);
const unpack = (Type, text) => new Type(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer);
const values = unpack(Float32Array, data.values), errors = unpack(Float32Array, data.errors);
const flags = unpack(Uint8Array, data.flags);
const ABUNDANT = 1, NEAR_FULL = 2, UNDECIDED = 4, UNSETTLED = 8, BELOW = 16;
const none = { name: "", labels: [""], places: [0.5], ticks: [] };
const [across = none, up = none] = data.axes;
const WIDTH = 500, HEIGHT = up === none ? 170 : 400;
const BOX = { left: 92, right: 476, top: 12, bottom: HEIGHT - 74 };
const columns = across.labels.length, inset = data.isGrid ? 0 : 12;
const chosen = data.controls.map((control) => control.start);
const byId = (id) => document.getElementById(id);

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

// The pixel at each value of an axis, and at the borders between their cells.
function scale(axis, from, to) {
  const start = from + Math.sign(to - from) * inset, end = to - Math.sign(to - from) * inset;
  const pixel = (place) => start + (end - start) * place, centres = axis.places.map(pixel);
  const middles = centres.slice(1).map((c, k) => Math.round((c + centres[k]) / 2));
  return { pixel, centres, edges: [from, ...middles, to] };
}
const xs = scale(across, BOX.left, BOX.right), ys = scale(up, BOX.bottom, BOX.top);
const indices = (k) => (data.isGrid ? [k % columns, Math.floor(k / columns)] : [k, up === none ? 0 : k]);
const slice = () => chosen.reduce((at, k, n) => at * data.controls[n].labels.length + k, 0);
const start = (rule) => (slice() * data.rules.length + rule) * data.points;

const isLog = data.scale.kind === "log";
const [low, high] = [data.scale.low, data.scale.high].map((v) => (isLog ? Math.log10(v) : v));
const short = (v) => (isFinite(v) ? String(Number(v.toPrecision(4))) : v > 0 ? "∞" : "-∞");
const shown = (v) => (data.scale.kind === "share" ? v.toFixed(3) : short(isLog ? 10 ** v : v));

function colour(value) {
  const place = Math.min(Math.max((value - low) / (high - low), 0), 1);
  return isNaN(value) ? null : `rgb(${data.colours[Math.round(place * (data.colours.length - 1))]})`;
}

// Cells on a grid, or dots for cases. `marks` gives each point's flags.
function paint(pen, colourAt, marks = () => 0) {
  pen.clearRect(0, 0, WIDTH, HEIGHT);
  const radius = Math.min(Math.max(130 / Math.sqrt(data.points), 2.5), 9);
  for (let k = 0; k < data.points; k++) {
    const [c, r] = indices(k), fill = colourAt(k);
    let [x, y, w, h] = [xs.centres[c] - radius, ys.centres[r] + radius, 2 * radius, -2 * radius];
    pen.fillStyle = fill ?? data.empty[0];
    Object.assign(pen, { strokeStyle: "#555", lineWidth: 1 }).beginPath();
    if (data.isGrid) {
      [x, y, w, h] = [xs.edges[c], ys.edges[r], xs.edges[c + 1] - xs.edges[c], ys.edges[r + 1] - ys.edges[r]];
      pen.fillRect(x, y, w, h);
    } else if (fill) {
      pen.arc(xs.centres[c], ys.centres[r], radius, 0, 2 * Math.PI);
      pen.fill();
      if (radius < 4) pen.beginPath();
    }
    if (marks(k) & UNDECIDED) line(pen, x, y, x + w, y + h);
    if (marks(k) & UNSETTLED) line(pen, x, y + h, x + w, y);
    pen.stroke();
  }
}

function line(pen, x1, y1, x2, y2) {
  pen.moveTo(x1, y1);
  pen.lineTo(x2, y2);
}

function outline(pen, at, bit, style) {
  const differ = (a, b) => !isNaN(values[a] + values[b]) && (flags[a] ^ flags[b]) & bit;
  pen.beginPath();
  for (let k = 0; k < data.points; k++) {
    const [c, r] = indices(k), x = xs.edges[c + 1], y = ys.edges[r + 1];
    if (c + 1 < columns && differ(at + k, at + k + 1)) line(pen, x, ys.edges[r], x, y);
    if (k + columns < data.points && differ(at + k, at + k + columns)) line(pen, xs.edges[c], y, x, y);
  }
  Object.assign(pen, { strokeStyle: style, lineWidth: 2.5, lineCap: "square" }).stroke();
}

function frame(pen, size) {
  Object.assign(pen, { strokeStyle: "#555", lineWidth: 1.5, fillStyle: "#333" }).beginPath();
  Object.assign(pen, { font: `${size}px system-ui, sans-serif`, textBaseline: "middle" });
  pen.rect(BOX.left, BOX.top, BOX.right - BOX.left, BOX.bottom - BOX.top);
  pen.textAlign = "right";
  for (const [place, text] of up.ticks) {
    pen.fillText(text, BOX.left - 9, ys.pixel(place), 60);
    line(pen, BOX.left - 5, ys.pixel(place), BOX.left, ys.pixel(place));
  }
  pen.textAlign = "center";
  for (const [place, text] of across.ticks) {
    pen.fillText(text, xs.pixel(place), BOX.bottom + 22, 48);
    line(pen, xs.pixel(place), BOX.bottom, xs.pixel(place), BOX.bottom + 5);
  }
  pen.stroke();
  pen.fillText(across.name, (BOX.left + BOX.right) / 2, BOX.bottom + 52);
  pen.save();
  pen.rotate(-Math.PI / 2);
  pen.fillText(up.name, -(BOX.top + BOX.bottom) / 2, 12);
  pen.restore();
  nameGames(pen);
}

function nameGames(pen) {
  const [x = null, y = null] = data.cuts;
  pen.beginPath();
  pen.setLineDash([2, 5]);
  if (x !== null) line(pen, xs.pixel(x), BOX.top, xs.pixel(x), BOX.bottom);
  if (y !== null) line(pen, BOX.left, ys.pixel(y), BOX.right, ys.pixel(y));
  pen.stroke();
  pen.setLineDash([]);
  for (const [right, top, initials] of data.corners) {
    const at = [right ? BOX.right - 24 : BOX.left + 24, top ? BOX.top + 16 : BOX.bottom - 16];
    Object.assign(pen, { fillStyle: "#fffd" }).fillRect(at[0] - 19, at[1] - 12, 38, 23);
    Object.assign(pen, { fillStyle: "#111" }).fillText(initials, ...at);
  }
}

function nearest(x, y) {
  let best = 0, least = Infinity;
  for (let k = 0; k < data.points; k++) {
    const [c, r] = indices(k), distance = Math.hypot(xs.centres[c] - x, ys.centres[r] - y);
    if (distance < least) [best, least] = [k, distance];
  }
  return best;
}

// A canvas with two pixels to the unit, which says what is under the pointer.
function map(parent, name, describe) {
  const canvas = add(parent, "canvas", { width: 2 * WIDTH, height: 2 * HEIGHT, role: "img", ariaLabel: name });
  canvas.addEventListener("pointermove", (event) => {
    const zoom = WIDTH / canvas.clientWidth, k = nearest(event.offsetX * zoom, event.offsetY * zoom);
    const place = data.axes.map((axis, n) => `, ${axis.name} = ${axis.labels[indices(k)[n]]}`).join("");
    byId("readout").textContent = `${name}${data.isGrid ? "" : `, case ${data.names[k]}`}${place}: ${describe(k)}`;
  });
  const pen = canvas.getContext("2d");
  pen.scale(2, 2);
  return pen;
}

function swatch(parent, background, text) {
  add(parent, "span", { className: "swatch" }).style.background = background;
  parent.append(text);
}

const redraws = data.rules.map((name, rule) => {
  const figure = add(byId("atlas"), "figure");
  add(figure, "figcaption", { textContent: name });
  const pen = map(figure, name, (k) => {
    const at = start(rule) + k, error = errors[at] > 0 ? ` ± ${errors[at].toPrecision(2)}` : "";
    const doubts = (flags[at] & UNDECIDED ? ", undecided" : "") + (flags[at] & UNSETTLED ? ", still drifting" : "");
    return isNaN(values[at]) ? data.empty[1] : `${data.variable} ${shown(values[at])}${error}${doubts}`;
  });
  return () => {
    const at = start(rule), part = values.subarray(at, at + data.points);
    paint(pen, (k) => colour(part[k]), (k) => flags[at + k]);
    if (data.isGrid && data.levels.length) {
      // Fading into the level from above is no crossing.
      const below = (_, k) => flags[at + k] & (BELOW | UNDECIDED);
      if (part.some(below)) outline(pen, at, ABUNDANT, "black");
      outline(pen, at, NEAR_FULL, "white");
    }
    frame(pen, 22);
  };
});

if (data.winners) {
  const { classes, others } = data.winners, cells = unpack(Int32Array, data.winners.cells);
  const winner = (k) => cells[slice() * data.points + k];
  const pen = map(byId("winners"), `highest ${data.variable}`, (k) => classes[winner(k)][0]);
  const list = add(byId("winners"), "ul");
  byId("contest").hidden = false;
  redraws.push(() => {
    paint(pen, (k) => (winner(k) === -1 ? null : classes[winner(k)][1]));
    frame(pen, 16);
    const counts = new Map();
    for (let k = 0; k < data.points; k++) {
      const [name, fill] = classes[winner(k)], entry = counts.get(fill) ?? { count: 0, names: new Set() };
      counts.set(fill, { count: entry.count + 1, names: entry.names.add(name) });
    }
    list.replaceChildren();
    for (const [fill, { count, names }] of [...counts].sort((a, b) => b[1].count - a[1].count)) {
      const name = fill === others && names.size > 1 ? `${names.size} other rules` : [...names][0];
      swatch(add(list, "li"), fill, `${name}: ${count} of ${data.points} points`);
    }
  });
}
const redraw = () => redraws.forEach((draw) => draw());

data.controls.forEach((control, n) => {
  const label = add(byId("controls"), "label", { title: control.meaning });
  add(label, "span", { textContent: control.name });
  let input, output = {};
  if (control.isList) {
    input = add(label, "select");
    control.labels.forEach((text, k) => add(input, "option", { value: k, textContent: text }));
  } else {
    input = add(label, "input", { type: "range", min: 0, max: control.labels.length - 1 });
    output = add(label, "output", { textContent: control.labels[control.start] });
  }
  input.value = control.start;
  input.addEventListener("input", () => {
    chosen[n] = Number(input.value);
    output.textContent = control.labels[chosen[n]];
    redraw();
  });
});

const key = byId("key"), range = add(key, "span");
range.append(`${data.variable}: ${short(data.scale.low)}`);
const ramp = add(range, "canvas", { width: data.colours.length, height: 1 }).getContext("2d");
range.append(short(data.scale.high) + (isLog ? " (log scale)" : ""));
data.colours.forEach((rgb, k) => Object.assign(ramp, { fillStyle: `rgb(${rgb})` }).fillRect(k, 0, 1, 1));
if (data.isGrid && data.levels.length) {
  add(key, "span", { textContent: `Black line: above ${data.levels[0]}. White line: ${data.levels[1]} or more.` });
}
if (data.empty[1] && data.isGrid) swatch(add(key, "span"), ...data.empty);
else if (data.empty[1]) add(key, "span").textContent = `No dot: ${data.empty[1]}.`;
for (const [bit, text] of [[UNDECIDED, "╱ undecided"], [UNSETTLED, "╲ still drifting"]]) {
  if (flags.some((flag) => flag & bit)) add(key, "span", { textContent: text });
}
byId("axes").textContent = [
  ...[...data.axes, ...data.controls].filter((axis) => axis.meaning).map((axis) => `${axis.name}: ${axis.meaning}.`),
  ...data.corners.map(([, , initials, name]) => `${initials}: ${name}.`),
].join(" ");
redraw();
