"use strict";
// Users' text reaches the page through textContent and fillText only.
const data = JSON.parse(document.getElementById("data").textContent);
const raw = atob(data.cells);
const ABUNDANT = 1 << 14, NEAR_FULL = 1 << 15, MISSING = ABUNDANT - 1;
const WIDTH = 500, HEIGHT = 400, BOX = { left: 92, right: 476, top: 12, bottom: 326 };
const none = { name: "", meaning: "", labels: [""], places: [0] };
const [across = none, up = none] = data.axes;
const columns = across.labels.length, rows = up.labels.length;
const chosen = data.controls.map((control) => control.start);

function add(parent, tag, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

// The pixel at each value of an axis, and at the borders between their cells.
function scale(axis, from, to) {
  const p = axis.places, span = p.at(-1) - p[0];
  const centres = p.map((v) => from + (to - from) * (span ? (v - p[0]) / span : 0.5));
  const middles = centres.slice(1).map((c, k) => Math.round((c + centres[k]) / 2));
  return { centres, edges: [from, ...middles, to] };
}
const xs = scale(across, BOX.left, BOX.right), ys = scale(up, BOX.bottom, BOX.top);

function cell(rule, row, column) {
  const slice = chosen.reduce((at, k, n) => at * data.controls[n].labels.length + k, 0);
  const at = 2 * (((slice * data.rules.length + rule) * rows + row) * columns + column);
  return raw.charCodeAt(at) | (raw.charCodeAt(at + 1) << 8);
}
const share = (code) => (code & MISSING) / data.steps;
const colour = (value) => `rgb(${data.colours[Math.round(value * (data.colours.length - 1))]})`;

function outline(pen, rule, bit, style) {
  const differ = (a, b) => a !== MISSING && b !== MISSING && (a ^ b) & bit;
  pen.beginPath();
  for (let r = 0; r < rows; r++) {
    for (let c = 0; c < columns; c++) {
      const here = cell(rule, r, c), x = xs.edges[c + 1], y = ys.edges[r + 1];
      if (c + 1 < columns && differ(here, cell(rule, r, c + 1))) {
        pen.moveTo(x, ys.edges[r]);
        pen.lineTo(x, y);
      }
      if (r + 1 < rows && differ(here, cell(rule, r + 1, c))) {
        pen.moveTo(xs.edges[c], y);
        pen.lineTo(x, y);
      }
    }
  }
  Object.assign(pen, { strokeStyle: style, lineWidth: 2.5, lineCap: "square" }).stroke();
}

function frame(pen) {
  Object.assign(pen, { strokeStyle: "#555", lineWidth: 1.5, fillStyle: "#333" });
  Object.assign(pen, { font: "22px system-ui, sans-serif", textBaseline: "middle" });
  pen.strokeRect(BOX.left, BOX.top, BOX.right - BOX.left, BOX.bottom - BOX.top);
  const ticks = (count) => new Set([0, count >> 1, count - 1]);
  pen.textAlign = "right";
  for (const k of ticks(rows)) pen.fillText(up.labels[k], BOX.left - 6, ys.centres[k], 62);
  pen.textAlign = "center";
  for (const k of ticks(columns)) pen.fillText(across.labels[k], xs.centres[k], BOX.bottom + 22, 48);
  pen.fillText(across.name, (BOX.left + BOX.right) / 2, BOX.bottom + 52);
  pen.save();
  pen.rotate(-Math.PI / 2);
  pen.fillText(up.name, -(BOX.top + BOX.bottom) / 2, 12);
  pen.restore();
}

function draw(canvas, rule) {
  const pen = canvas.getContext("2d");
  pen.clearRect(0, 0, WIDTH, HEIGHT);
  let lowest = 1;
  for (let r = 0; r < rows; r++) {
    for (let c = 0; c < columns; c++) {
      const code = cell(rule, r, c), x = xs.edges[c], y = ys.edges[r];
      pen.fillStyle = code === MISSING ? "#999" : colour(share(code));
      lowest = Math.min(lowest, share(code));
      pen.fillRect(x, y, xs.edges[c + 1] - x, ys.edges[r + 1] - y);
    }
  }
  // Fading into the level from above is no crossing.
  if (lowest < data.levels[0] - 1 / data.steps) outline(pen, rule, ABUNDANT, "black");
  outline(pen, rule, NEAR_FULL, "white");
  frame(pen);
}

function nearest(centres, pixel) {
  const distances = centres.map((centre) => Math.abs(centre - pixel));
  return distances.indexOf(Math.min(...distances));
}

const panels = data.rules.map((name, rule) => {
  const figure = add(document.getElementById("atlas"), "figure");
  add(figure, "figcaption", { textContent: name });
  const canvas = add(figure, "canvas", { width: WIDTH, height: HEIGHT, role: "img", ariaLabel: name });
  canvas.addEventListener("pointermove", (event) => {
    const zoom = WIDTH / canvas.clientWidth;
    const at = [nearest(xs.centres, event.offsetX * zoom), nearest(ys.centres, event.offsetY * zoom)];
    const code = cell(rule, at[1], at[0]);
    const place = data.axes.map((axis, n) => `, ${axis.name} = ${axis.labels[at[n]]}`).join("");
    const value = code === MISSING ? "is missing" : share(code).toFixed(3);
    document.getElementById("readout").textContent = `${name}${place}: ${data.variable} ${value}`;
  });
  return canvas;
});

data.controls.forEach((control, n) => {
  const label = add(document.getElementById("controls"), "label", { title: control.meaning });
  add(label, "span", { textContent: control.name });
  let input, shown = {};
  if (control.name === "game") {
    input = add(label, "select");
    control.labels.forEach((text, k) => add(input, "option", { value: k, textContent: text }));
  } else {
    input = add(label, "input", { type: "range", min: 0, max: control.labels.length - 1 });
    shown = add(label, "output", { textContent: control.labels[control.start] });
  }
  input.value = control.start;
  input.addEventListener("input", () => {
    chosen[n] = Number(input.value);
    shown.textContent = control.labels[chosen[n]];
    panels.forEach(draw);
  });
});

const key = document.getElementById("key"), range = add(key, "span");
range.append(`${data.variable}: 0`);
const ramp = add(range, "canvas", { width: data.colours.length, height: 1 }).getContext("2d");
range.append("1");
data.colours.forEach((rgb, k) => Object.assign(ramp, { fillStyle: `rgb(${rgb})` }).fillRect(k, 0, 1, 1));
const [abundant, nearFull] = data.levels;
add(key, "span", { textContent: `Black line: above ${abundant}. White line: ${nearFull} or more.` });
document.getElementById("axes").textContent = [...data.axes, ...data.controls]
  .filter((axis) => axis.meaning).map((axis) => `${axis.name}: ${axis.meaning}.`).join(" ");
panels.forEach(draw);
