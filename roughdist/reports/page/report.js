"use strict";
// Names come from users' files, so they reach the page only through textContent.
const { columns, curves } = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const names = columns[0].values;
const flags = columns[columns.length - 1].values;
const groups = columns.filter((column) => column.label && column.digits === undefined);
const body = document.querySelector("#assets tbody");
const ROWS_AT_ONCE = 200;
const ROWS_PRINTED = 40; // as in the style sheet
const PAPER_WIDTH = 800;
const MISSING = 255;
const state = { order: names.map((_, i) => i), matches: [], column: null, sign: 1, picked: 0 };

function shown(column, asset) {
  const value = column.values[asset];
  if (value === null) return "–";
  if (column.digits === undefined) return value;
  if (column.title.endsWith(" q-value") && value < 0.001) return "<0.001";
  return column.digits ? value.toFixed(column.digits) : value.toLocaleString("en");
}

const classOf = (column) => (column.digits === undefined ? "text" : "") + (column.minor ? " unprinted" : "");

function addRows() {
  for (const asset of state.matches.slice(body.rows.length, body.rows.length + ROWS_AT_ONCE)) {
    const row = body.insertRow();
    row.tabIndex = 0;
    row.dataset.asset = asset;
    row.setAttribute("aria-selected", asset === state.picked);
    for (const column of columns) {
      const cell = row.insertCell();
      cell.textContent = shown(column, asset);
      cell.className = classOf(column);
    }
  }
}

function search() {
  const wanted = byId("search").value.trim().toLowerCase();
  const named = (asset) => names[asset].toLowerCase().includes(wanted);
  // Flags match from their start, or a short ticker would match most flagged assets.
  const flagged = (asset) => wanted.length > 3 && ` ${flags[asset]}`.includes(` ${wanted}`);
  const grouped = (asset) => wanted.length > 1 && groups.some(({ values }) => values[asset]?.toLowerCase().startsWith(wanted));
  state.matches = state.order.filter((asset) => named(asset) || flagged(asset) || grouped(asset));
  const [some, all] = [state.matches, names].map((list) => list.length.toLocaleString("en"));
  byId("count").textContent = `${some} of ${all}. Click a heading to sort` + (curves ? ", or a row to see its H(t)." : ".");
  byId("printed").textContent = `On paper, this table shows ${Math.min(state.matches.length, ROWS_PRINTED)} of the ${all} assets, and its main columns.`;
  body.replaceChildren();
  byId("rows").scrollTop = 0;
  addRows();
}

function sort(column, heading) {
  state.sign = state.column === column ? -state.sign : 1;
  state.column = column;
  state.order.sort((i, j) => {
    const [a, b] = [column.values[i], column.values[j]];
    if (a === null || b === null) return (a === null) - (b === null);
    return state.sign * (column.digits === undefined ? a.localeCompare(b) : a - b);
  });
  for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", state.sign > 0 ? "ascending" : "descending");
  search();
}

function curve(packed, asset) {
  packed.decoded ??= atob(packed.bytes);
  const [low, high, size] = [packed.low[asset], packed.high[asset], curves.dates.length];
  return Array.from({ length: size }, (_, i) => {
    const step = packed.decoded.charCodeAt(asset * size + i);
    return step === MISSING ? NaN : low + ((high - low) * step) / (MISSING - 1);
  });
}

function draw(tag, attributes, text = "") {
  const element = document.createElementNS(byId("path").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  byId("path").append(element);
}

const LEFT = 56;
let right = 0;
const xOf = (i) => LEFT + ((right - LEFT) * i) / Math.max(curves.dates.length - 1, 1);

// Draws a vertical axis for these values, and returns their scale.
function axis(values, top, bottom, title) {
  const finite = values.filter(Number.isFinite);
  const low = Math.min(...finite), span = Math.max(...finite) - low || 1;
  const yOf = (value) => bottom - ((bottom - top) * (value - low)) / span;
  const rough = span / ((bottom - top) / 30), power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  for (let k = Math.ceil(low / step); k * step <= low + span; k++) {
    draw("line", { x1: LEFT, x2: right, y1: yOf(k * step), y2: yOf(k * step), stroke: "#e8e8e8" });
    draw("text", { x: LEFT - 6, y: yOf(k * step) + 4, "text-anchor": "end" }, +(k * step).toPrecision(6));
  }
  draw("text", { transform: `translate(12 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, title);
  return yOf;
}

// Positions with a value, split where a hole is longer than a holiday.
function runs(values) {
  const found = [], longest = Math.max(10 / curves.averaged, 1);
  values.forEach((value, i) => {
    if (!Number.isFinite(value)) return;
    if (!found.length || i - found.at(-1).at(-1) > longest) found.push([]);
    found.at(-1).push(i);
  });
  return found;
}

const points = (run, values, yOf) => run.map((i) => `${xOf(i).toFixed(1)},${yOf(values[i]).toFixed(1)}`).join(" ");

function pick(asset, paperWidth) {
  state.picked = asset;
  for (const row of body.rows) row.setAttribute("aria-selected", +row.dataset.asset === asset);
  if (!curves) return;
  const [hurst, error, level] = [curves.hurst, curves.error, curves.level].map((c) => (c ? curve(c, asset) : []));
  const [lower, upper] = [-1.96, 1.96].map((z) => hurst.map((value, i) => value + z * error[i]));
  byId("detail").hidden = false;
  byId("picked").textContent = `${names[asset]}: H(t) by ${curves.method}`;
  // Drawn at the page's own width, so that the text keeps its size on a phone.
  const width = paperWidth ?? Math.max(byId("detail").clientWidth, 280), foot = curves.level ? 315 : 210;
  right = width - 6;
  byId("path").setAttribute("viewBox", `0 0 ${width} ${foot + 5}`);
  byId("path").replaceChildren();
  const averaged = curves.averaged > 1 ? ` Each point is the mean of ${curves.averaged} dates.` : "";
  if (hurst.some(Number.isFinite)) {
    const yOf = axis([...hurst, ...lower, ...upper], 10, 190, "H");
    for (const run of runs(lower)) {
      const outline = `${points(run, upper, yOf)} ${points([...run].reverse(), lower, yOf)}`;
      draw("polygon", { points: outline, fill: "#0072b2", opacity: 0.22 });
    }
    for (const run of runs(hurst)) draw("polyline", { class: "hurst", points: points(run, hurst, yOf), fill: "none", stroke: "#0072b2", "stroke-width": 1.5 });
    const last = hurst.findLast(Number.isFinite);
    byId("reading").textContent = `The band is the 95% interval. The last point is ${last.toFixed(3)}.${averaged}`;
  } else {
    byId("reading").textContent = "This asset has no estimate: it has too few observations for the window, or they do not vary.";
  }
  if (level.some(Number.isFinite)) {
    const yOf = axis(level, 210, 295, curves.quantity);
    for (const run of runs(level)) draw("polyline", { points: points(run, level, yOf), fill: "none", stroke: "#777", "stroke-width": 0.8 });
  }
  const ticks = Math.min(Math.floor(width / 140), 6);
  for (let tick = 0; tick <= ticks; tick++) {
    const i = Math.round(((curves.dates.length - 1) * tick) / ticks);
    draw("text", { x: xOf(i), y: foot, "text-anchor": ["start", "middle", "end"][(tick > 0) + (tick === ticks)] }, curves.dates[i]);
  }
}

for (const column of columns) {
  const heading = document.querySelector("#assets thead tr").appendChild(document.createElement("th"));
  heading.appendChild(document.createElement("button")).textContent = column.title;
  heading.className = classOf(column);
  heading.addEventListener("click", () => sort(column, heading));
}
for (const type of ["click", "keydown"]) {
  body.addEventListener(type, (event) => {
    const row = event.target.closest("tr");
    if (row && (type === "click" || event.key === "Enter")) pick(+row.dataset.asset);
  });
}
for (const row of curves ? document.querySelectorAll(".of-assets tbody tr") : []) {
  const asset = names.indexOf(row.cells[0].textContent);
  row.classList.add("pickable");
  row.addEventListener("click", () => {
    pick(asset);
    byId("detail").scrollIntoView();
  });
}
for (const type of ["resize", "afterprint"]) addEventListener(type, () => pick(state.picked));
addEventListener("beforeprint", () => pick(state.picked, PAPER_WIDTH));
byId("search").addEventListener("input", search);
byId("rows").addEventListener("scroll", ({ target }) => {
  if (target.scrollTop + 2 * target.clientHeight > target.scrollHeight) addRows();
});
search();
pick(0);
