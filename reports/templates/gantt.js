"use strict";
// Users' text only ever goes into textContent, so it cannot become markup.
const plan = JSON.parse(document.getElementById("plan").textContent);
const svg = document.getElementById("gantt");
const tooltip = document.getElementById("tooltip");
const colourBy = document.getElementById("colour-by");
const find = document.getElementById("find");

const AXIS = 24;
const LANE = plan.machines.length > 16 ? 24 : 34;
const LETTER = 6.8;
const LEFT = Math.min(170, 18 + LETTER * Math.max(3, ...plan.machines.map((machine) => machine.id.length)));
const HEIGHT = AXIS + LANE * plan.machines.length + (plan.now === null ? 2 : 14);
const MOST_DUE_MARKS = 150;
const MINUTE = 60000;
const DATE_STEPS = [1, 5, 15, 30, 60, 120, 240, 360, 720, 1440, 2880, 10080, 20160, 40320].map((n) => n * MINUTE);

let from = 0;
let span = plan.end;
let width = 0;
let dragged = null;
let isQueued = false;

const x = (time) => LEFT + ((time - from) / span) * (width - LEFT);
const clipped = (time) => Math.min(Math.max(x(time), LEFT), width);
const laneTop = (lane) => AXIS + lane * LANE;

function add(parent, tag, attributes, text) {
  const element = document.createElementNS(svg.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

function addPeriod(parent, begin, end, y, height, attributes) {
  if (end < from || begin > from + span) return 0;
  const length = Math.max(clipped(end) - clipped(begin), 0.6);
  add(parent, "rect", { x: clipped(begin), y, width: length, height, ...attributes });
  return length;
}

function ticks() {
  const wanted = (span * 125) / (width - LEFT);
  const marks = [];
  if (plan.start === null) {
    const power = 10 ** Math.floor(Math.log10(wanted));
    const step = [1, 2, 5, 10].map((n) => n * power).find((size) => size >= wanted);
    for (let n = Math.ceil(from / step); n * step <= from + span; n++) {
      marks.push([n * step, `${(n * step).toLocaleString("en", { maximumFractionDigits: 6 })} ${plan.unit}`]);
    }
    return marks;
  }
  // The plant's clock is treated as UTC, so that the reader's time zone changes nothing.
  const least = wanted * plan.unit_ms;
  const step = DATE_STEPS.find((size) => size >= least) ?? Math.ceil(least / DATE_STEPS.at(-1)) * DATE_STEPS.at(-1);
  const monday = 4 * 1440 * MINUTE;
  const first = Math.ceil((plan.start + from * plan.unit_ms - monday) / step) * step + monday;
  for (let stamp = first; stamp <= plan.start + (from + span) * plan.unit_ms; stamp += step) {
    const words = new Date(stamp).toUTCString().replace(",", "").split(" ");
    const label = step >= 1440 * MINUTE ? words.slice(0, 3) : [words[0], words[1], (words[4] ?? "").slice(0, 5)];
    marks.push([(stamp - plan.start) / plan.unit_ms, label.join(" ")]);
  }
  return marks;
}

function drawFrame(layer) {
  for (const [time, label] of ticks()) {
    add(layer, "line", { class: "grid", x1: x(time), x2: x(time), y1: AXIS - 16, y2: HEIGHT });
    if (x(time) + label.length * LETTER < width) add(layer, "text", { x: x(time) + 4, y: AXIS - 7 }, label);
  }
  plan.machines.forEach((machine, lane) => {
    const y = laneTop(lane);
    const room = Math.floor((LEFT - 12) / LETTER);
    const name = machine.id.length > room ? `${machine.id.slice(0, room - 1)}…` : machine.id;
    add(layer, "line", { class: "grid", x1: 0, x2: width, y1: y, y2: y });
    add(layer, "text", { x: 2, y: y + LANE / 2 + 4, "font-weight": 600 }, name);
  });
}

function drawBar(layer, bar, index, showsDue) {
  const wanted = find.value.trim().toLowerCase();
  const isDimmed = wanted && !bar.text.split("\n")[0].toLowerCase().includes(wanted);
  const group = add(layer, "g", { "data-bar": index, class: isDimmed ? "dimmed" : bar.is_over ? "over" : "" });
  const [y, height] = [laneTop(bar.lane) + 6, LANE - 11];
  const colouring = plan.colourings[colourBy.selectedIndex];
  if (bar.setup_end > bar.setup_start) {
    addPeriod(group, bar.setup_start, bar.setup_end, y + height / 4, height / 2, { class: "setup" });
  }
  const fill = colouring.colours[colouring.of_bar[index]];
  const length = addPeriod(group, bar.start, bar.end, y, height, { class: "run", fill });
  if (bar.is_late) addPeriod(group, bar.start, bar.end, y + height - 1, 4, { class: "overdue" });
  if (length > bar.label.length * LETTER + 5) {
    add(group, "text", { x: clipped(bar.start) + 3, y: y + height / 2 + 4 }, bar.label);
  }
  if (bar.due !== null && (showsDue || bar.is_late) && bar.due >= from && bar.due <= from + span) {
    add(group, "path", { class: bar.is_late ? "due late" : "due", d: `M${x(bar.due) - 3.5},${y - 5}h7l-3.5,6z` });
  }
}

function draw() {
  isQueued = false;
  width = Math.max(svg.parentElement.clientWidth, 480);
  svg.setAttribute("viewBox", `0 0 ${width} ${HEIGHT}`);
  const layer = document.createDocumentFragment();
  drawFrame(layer);
  const inView = (bar) => bar.setup_start <= from + span && Math.max(bar.end, bar.due ?? 0) >= from;
  const showsDue = plan.bars.filter((bar) => bar.due >= from && bar.due <= from + span).length <= MOST_DUE_MARKS;
  plan.bars.forEach((bar, index) => {
    if (inView(bar) || bar.is_late) drawBar(layer, bar, index, showsDue);
  });
  plan.machines.forEach((machine, lane) => {
    for (const [begin, end] of machine.closed) {
      addPeriod(layer, begin, end, laneTop(lane), LANE, { class: "closed", "pointer-events": "none" });
    }
  });
  if (plan.now !== null && plan.now >= from && plan.now <= from + span) {
    add(layer, "line", { class: "now", x1: x(plan.now), x2: x(plan.now), y1: AXIS - 4, y2: HEIGHT });
    add(layer, "text", { class: "now", x: x(plan.now) + 4, y: HEIGHT - 2 }, "now");
  }
  add(layer, "line", { id: "due-line", class: "due-line", y1: AXIS, y2: HEIGHT, visibility: "hidden" });
  svg.replaceChildren(layer);
}

function redraw() {
  if (!isQueued) requestAnimationFrame(draw);
  isQueued = true;
}

function show(newFrom, newSpan) {
  span = newSpan;
  from = Math.min(Math.max(newFrom, 0), plan.end - span);
  tooltip.hidden = true;
  redraw();
}

function zoom(factor, share = 0.5) {
  const newSpan = Math.min(Math.max(span / factor, plan.end / 1e5), plan.end);
  show(from + share * (span - newSpan), newSpan);
}

function shareAt(event) {
  return Math.min(Math.max((event.clientX - svg.getBoundingClientRect().left - LEFT) / (width - LEFT), 0), 1);
}

function hover(event) {
  const bar = plan.bars[event.target.closest("[data-bar]")?.dataset.bar];
  const line = document.getElementById("due-line");
  tooltip.hidden = !bar;
  line.setAttribute("visibility", bar && bar.due !== null && bar.due >= from ? "visible" : "hidden");
  if (!bar) return;
  for (const end of ["x1", "x2"]) line.setAttribute(end, x(bar.due ?? 0));
  tooltip.textContent = bar.text;
  const fitsBelow = event.clientY + 18 + tooltip.offsetHeight < innerHeight;
  tooltip.style.left = `${Math.max(Math.min(event.clientX + 14, innerWidth - 440), 0)}px`;
  tooltip.style.top = `${fitsBelow ? event.clientY + 18 : event.clientY - 10 - tooltip.offsetHeight}px`;
}

function recolour() {
  const { values, colours } = plan.colourings[colourBy.selectedIndex];
  const entries = values.slice(0, 40).map((value, index) => {
    const [entry, swatch] = [document.createElement("span"), document.createElement("i")];
    swatch.style.background = colours[index];
    entry.append(swatch, value);
    return entry;
  });
  const more = values.length > entries.length ? [`and ${values.length - entries.length} more`] : [];
  document.getElementById("legend").replaceChildren(...entries, ...more);
  draw();
}

colourBy.append(...plan.colourings.map((colouring) => new Option(colouring.attribute)));
colourBy.addEventListener("change", recolour);
find.addEventListener("input", redraw);
document.getElementById("zoom-in").addEventListener("click", () => zoom(2));
document.getElementById("zoom-out").addEventListener("click", () => zoom(0.5));
document.getElementById("zoom-all").addEventListener("click", () => show(0, plan.end));
svg.addEventListener("dblclick", (event) => zoom(2, shareAt(event)));
svg.addEventListener("wheel", (event) => {
  if (!event.ctrlKey && !event.metaKey) return;
  event.preventDefault();
  zoom(Math.exp(-event.deltaY / 300), shareAt(event));
}, { passive: false });
svg.addEventListener("pointerdown", (event) => { dragged = { x: event.clientX, from }; });
svg.addEventListener("pointermove", (event) => {
  if (dragged && event.buttons) show(dragged.from - ((event.clientX - dragged.x) / (width - LEFT)) * span, span);
  else hover(event);
});
svg.addEventListener("pointerleave", () => { tooltip.hidden = true; dragged = null; });
addEventListener("resize", redraw);
recolour();
