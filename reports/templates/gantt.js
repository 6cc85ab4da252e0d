"use strict";
// Users' text only ever goes into textContent, so it cannot become markup.
const AXIS = 24;
const LETTER = 6.8;
const MOST_DUE_MARKS = 150;
const MINUTE = 60000;
const DATE_STEPS = [1, 5, 15, 30, 60, 120, 240, 360, 720, 1440, 2880, 10080, 20160, 40320].map((n) => n * MINUTE);

function addShape(parent, tag, attributes, text) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}

// The chart of the saved page and of the workbench. Its box is the markup of gantt.html.
class Gantt {
  plan = null;
  from = 0;
  span = 1;
  isHeld = false; // by someone who drags a bar; it then neither pans nor shows tooltips
  room = () => 0; // the height that its lanes may fill
  decorate = () => {}; // draws on `overlay`
  onView = () => {};

  constructor(box) {
    this.box = box;
    [this.svg, this.tooltip, this.colourBy, this.find] = [".gantt", ".tooltip", ".colour-by", ".find"].map((name) => box.querySelector(name));
    this.colourBy.addEventListener("change", () => this.recolour());
    this.find.addEventListener("input", () => this.redraw());
    for (const button of box.querySelectorAll("[data-zoom]")) {
      button.addEventListener("click", () => this.zoom(Number(button.dataset.zoom)));
    }
    this.listenToPointer();
    addEventListener("resize", () => this.redraw());
  }

  listenToPointer() {
    let dragged = null;
    this.svg.addEventListener("dblclick", (event) => this.zoom(2, this.shareAt(event)));
    this.svg.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY / 300), this.shareAt(event));
    }, { passive: false });
    this.svg.addEventListener("pointerdown", (event) => { dragged = { x: event.clientX, from: this.from }; });
    this.svg.addEventListener("pointermove", (event) => {
      if (this.isHeld) this.tooltip.hidden = true;
      else if (dragged && event.buttons) this.show(dragged.from - ((event.clientX - dragged.x) / (this.width - this.left)) * this.span, this.span);
      else this.hover(event);
    });
    this.svg.addEventListener("pointerleave", () => { this.tooltip.hidden = true; dragged = null; });
  }

  // A view that was zoomed in stays where it is.
  load(plan) {
    const [showsAll, attribute] = [!this.plan || this.span >= this.plan.end, this.colourBy.value];
    this.plan = plan;
    this.span = showsAll ? plan.end : Math.min(this.span, plan.end);
    this.from = Math.min(this.from, plan.end - this.span);
    this.left = Math.min(170, 18 + LETTER * Math.max(3, ...plan.machines.map((machine) => machine.id.length)));
    this.colourBy.replaceChildren(...plan.colourings.map((own) => new Option(own.attribute, own.attribute, false, own.attribute === attribute)));
    this.box.querySelector(".when-closed").hidden = !plan.machines.some((machine) => machine.closed.length);
    this.tooltip.hidden = true;
    this.recolour();
  }

  x(time) { return this.left + ((time - this.from) / this.span) * (this.width - this.left); }
  clipped(time) { return Math.min(Math.max(this.x(time), this.left), this.width); }
  laneTop(lane) { return AXIS + lane * this.lane; }
  isShown(time) { return time !== null && time >= this.from && time <= this.from + this.span; }
  barAt(event) { return this.plan.bars[event.target.closest("[data-bar]")?.dataset.bar]; }
  timeAt(event) { return this.from + this.shareAt(event) * this.span; }

  shareAt(event) {
    return Math.min(Math.max((event.clientX - this.svg.getBoundingClientRect().left - this.left) / (this.width - this.left), 0), 1);
  }

  laneAt(event) {
    const lane = Math.floor((event.clientY - this.svg.getBoundingClientRect().top - AXIS) / this.lane);
    return Math.min(Math.max(lane, 0), this.plan.machines.length - 1);
  }

  addPeriod(parent, begin, end, y, height, attributes) {
    if (end < this.from || begin > this.from + this.span) return 0;
    const length = Math.max(this.clipped(end) - this.clipped(begin), 0.6);
    addShape(parent, "rect", { x: this.clipped(begin), y, width: length, height, ...attributes });
    return length;
  }

  ticks() {
    const { plan, from, span } = this;
    const wanted = (span * 125) / (this.width - this.left);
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

  drawFrame(layer) {
    for (const [time, label] of this.ticks()) {
      const x = this.x(time);
      addShape(layer, "line", { class: "grid", x1: x, x2: x, y1: AXIS - 16, y2: this.height });
      if (x + label.length * LETTER < this.width) addShape(layer, "text", { x: x + 4, y: AXIS - 7 }, label);
    }
    this.plan.machines.forEach((machine, lane) => {
      const y = this.laneTop(lane);
      const room = Math.floor((this.left - 12) / LETTER);
      const name = machine.id.length > room ? `${machine.id.slice(0, room - 1)}…` : machine.id;
      addShape(layer, "line", { class: "grid", x1: 0, x2: this.width, y1: y, y2: y });
      addShape(layer, "text", { x: 2, y: y + this.lane / 2 + 4, "font-weight": 600 }, name);
    });
  }

  drawBar(layer, bar, index, showsDue) {
    const wanted = this.find.value.trim().toLowerCase();
    const isDimmed = wanted && !bar.text.split("\n")[0].toLowerCase().includes(wanted);
    const group = addShape(layer, "g", { "data-bar": index, class: isDimmed ? "dimmed" : bar.is_over ? "over" : "" });
    const [y, height] = [this.laneTop(bar.lane) + 6, this.lane - 11];
    const colouring = this.plan.colourings[this.colourBy.selectedIndex];
    if (bar.setup_end > bar.setup_start) {
      this.addPeriod(group, bar.setup_start, bar.setup_end, y + height / 4, height / 2, { class: "setup" });
    }
    const fill = colouring.colours[colouring.of_bar[index]];
    const length = this.addPeriod(group, bar.start, bar.end, y, height, { class: "run", fill });
    if (bar.is_late) this.addPeriod(group, bar.start, bar.end, y + height - 1, 4, { class: "overdue" });
    if (length > bar.label.length * LETTER + 5) {
      addShape(group, "text", { x: this.clipped(bar.start) + 3, y: y + height / 2 + 4 }, bar.label);
    }
    if (showsDue && this.isShown(bar.due)) {
      addShape(group, "path", { class: bar.is_late ? "due late" : "due", d: `M${this.x(bar.due) - 3.5},${y - 5}h7l-3.5,6z` });
    }
  }

  draw() {
    const { plan, from, span } = this;
    this.isQueued = false;
    if (!plan) return;
    const [lanes, foot] = [plan.machines.length, plan.now === null ? 2 : 14];
    const usual = lanes > 16 ? 24 : 34;
    this.lane = this.room() ? Math.min(Math.max(Math.floor((this.room() - AXIS - foot) / lanes), 24), 76) : usual;
    this.width = Math.max(this.svg.parentElement.clientWidth, 480);
    this.height = AXIS + this.lane * lanes + foot;
    this.svg.setAttribute("viewBox", `0 0 ${this.width} ${this.height}`);
    const layer = document.createDocumentFragment();
    this.drawFrame(layer);
    const due = plan.bars.filter((bar) => this.isShown(bar.due));
    const [marksAll, marksLate] = [due, due.filter((bar) => bar.is_late)].map((bars) => bars.length <= MOST_DUE_MARKS);
    plan.bars.forEach((bar, index) => {
      const inView = bar.setup_start <= from + span && Math.max(bar.end, bar.due ?? 0) >= from;
      if (inView || bar.is_late) this.drawBar(layer, bar, index, marksAll || (marksLate && bar.is_late));
    });
    plan.machines.forEach((machine, lane) => {
      for (const [begin, end] of machine.closed) {
        this.addPeriod(layer, begin, end, this.laneTop(lane), this.lane, { class: "closed", "pointer-events": "none" });
      }
    });
    if (this.isShown(plan.now)) {
      addShape(layer, "line", { class: "now", x1: this.x(plan.now), x2: this.x(plan.now), y1: AXIS - 4, y2: this.height });
      addShape(layer, "text", { class: "now", x: this.x(plan.now) + 4, y: this.height - 2 }, "now");
    }
    this.dueLine = addShape(layer, "line", { class: "due-line", y1: AXIS, y2: this.height, visibility: "hidden" });
    this.overlay = addShape(layer, "g", { "pointer-events": "none" });
    this.svg.replaceChildren(layer);
    this.decorate();
  }

  redraw() {
    if (!this.isQueued) requestAnimationFrame(() => this.draw());
    this.isQueued = true;
  }

  show(from, span, isEcho = false) {
    this.span = span;
    this.from = Math.min(Math.max(from, 0), this.plan.end - span);
    this.tooltip.hidden = true;
    this.redraw();
    if (!isEcho) this.onView(this.from, span);
  }

  // A factor of 0 shows all.
  zoom(factor, share = 0.5) {
    const span = Math.min(Math.max(this.span / factor, this.plan.end / 1e5), this.plan.end);
    this.show(this.from + share * (this.span - span), span);
  }

  hover(event) {
    const { tooltip } = this;
    const bar = this.plan && this.barAt(event);
    tooltip.hidden = !bar;
    this.dueLine?.setAttribute("visibility", bar && this.isShown(bar.due) ? "visible" : "hidden");
    if (!bar) return;
    for (const end of ["x1", "x2"]) this.dueLine.setAttribute(end, this.x(bar.due ?? 0));
    tooltip.textContent = bar.text;
    const fitsBelow = event.clientY + 18 + tooltip.offsetHeight < innerHeight;
    tooltip.style.left = `${Math.max(Math.min(event.clientX + 14, innerWidth - 440), 0)}px`;
    tooltip.style.top = `${fitsBelow ? event.clientY + 18 : event.clientY - 10 - tooltip.offsetHeight}px`;
  }

  recolour() {
    const { values, colours } = this.plan.colourings[this.colourBy.selectedIndex];
    const entries = values.slice(0, 40).map((value, index) => {
      const [entry, swatch] = [document.createElement("span"), document.createElement("i")];
      swatch.style.background = colours[index];
      entry.append(swatch, value);
      return entry;
    });
    const more = values.length > entries.length ? [`and ${values.length - entries.length} more`] : [];
    this.box.querySelector(".values").replaceChildren(...entries, ...more);
    this.draw();
  }
}
