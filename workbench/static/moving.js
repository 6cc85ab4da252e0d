// Selecting, moving and pinning jobs on the chart, by mouse or keyboard.
import { button, byId, element, fill, listed, tone } from "./dom.js";
import { act, app, post } from "./server.js";

const HINT = "Drag a job to move it. Or click one: arrows select, Enter picks up and puts down, Esc cancels, P pins.";
const LEAST_DRAG = 4; // pixels
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const key = (name) => JSON.stringify(name);
const middle = (bar) => (bar.start + bar.end) / 2;

export class Mover {
  selected = null;
  target = null; // while a job is held: a lane, a place among its other bars, and the time that is pointed at
  isPricing = false;

  constructor(chart) {
    this.chart = chart;
    Object.assign(chart.svg, { tabIndex: 0, role: "application", ariaLabel: `The plan. ${HINT}` });
    chart.decorate = () => this.draw();
    chart.svg.addEventListener("keydown", (event) => this.onKey(event));
    this.listenToPointer();
  }

  get bars() { return this.chart.plan.bars; }
  isPinned(bar) { return app.state.pins.some((pin) => key(pin) === key(bar.names[0])); }
  others(lane) { return this.bars.filter((bar) => bar.lane === lane && bar !== this.selected); }

  listenToPointer() {
    const { chart } = this;
    let pressed = null;
    chart.svg.addEventListener("pointerdown", (event) => {
      const bar = event.button === 0 && chart.barAt(event);
      if (!bar) return;
      this.select(bar);
      pressed = event;
      chart.isHeld = true;
      chart.svg.setPointerCapture(event.pointerId);
    });
    chart.svg.addEventListener("pointermove", (event) => {
      const isDrag = pressed && Math.hypot(event.clientX - pressed.clientX, event.clientY - pressed.clientY) > LEAST_DRAG;
      if (isDrag && (this.target || this.mayMove())) this.aimAt(chart.laneAt(event), chart.timeAt(event));
    });
    for (const name of ["pointerup", "pointercancel"]) {
      chart.svg.addEventListener(name, () => {
        if (pressed && this.target) this.putDown(name === "pointerup");
        pressed = null;
        chart.isHeld = false;
      });
    }
    addEventListener("keydown", (event) => {
      if (event.key !== "Escape" || !this.target) return;
      pressed = null;
      this.putDown(false);
    });
  }

  onKey(event) {
    const bar = this.selected;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in ARROWS) (this.target ? this.nudge : this.step).call(this, ...ARROWS[event.key]);
    else if (bar && ["Enter", " "].includes(event.key)) this.target ? this.putDown(true) : this.pickUp();
    else if (bar && event.key.toLowerCase() === "p" && !this.target) this.togglePin();
    else return;
    event.preventDefault();
  }

  step(along, across) {
    const { selected, bars } = this;
    if (!selected) return this.select(bars.find((bar) => bar.lanes.length) ?? bars[0], true);
    const lanes = [...new Set(bars.map((bar) => bar.lane))];
    const line = bars.filter((bar) => bar.lane === lanes[lanes.indexOf(selected.lane) + across]);
    const distance = (bar) => Math.abs(middle(bar) - middle(selected));
    const next = across ? line.toSorted((a, b) => distance(a) - distance(b))[0] : line[line.indexOf(selected) + along];
    this.select(next ?? selected, true);
  }

  nudge(along, across) {
    const { lane, place, time } = this.target;
    if (across) return this.aimAt(Math.min(Math.max(lane + across, 0), this.chart.plan.machines.length - 1), time, true);
    const line = this.others(lane);
    const next = Math.min(Math.max(place + along, 0), line.length);
    this.aimAt(lane, line[next - 1]?.end ?? 0, true, next);
  }

  mayMove() {
    const bar = this.selected;
    const reason = app.status.job ? "The solver is at work." : !bar.lanes.length ? `${bar.label} has begun, and stays where it is.`
      : this.isPinned(bar) && `${bar.label} is pinned. Unpin it to move it.`;
    if (reason) this.say([[reason, "worse"]]);
    return !reason;
  }

  pickUp() {
    const bar = this.selected;
    if (this.mayMove()) this.aimAt(bar.lane, bar.start, true, this.bars.filter((own) => own.lane === bar.lane).indexOf(bar));
  }

  aimAt(lane, time, reveals = false, place = this.others(lane).filter((bar) => middle(bar) < time).length) {
    const begun = this.others(lane).findLastIndex((bar) => !bar.lanes.length) + 1;
    const old = this.target;
    this.target = { lane, place: Math.max(place, begun), time };
    if (reveals) this.reveal(lane, time);
    this.draw();
    if (old?.lane !== lane || old.place !== this.target.place) this.price();
  }

  get request() {
    const { lane, place } = this.target;
    const behind = this.others(lane)[place - 1]?.names.at(-1) ?? null;
    return { names: this.selected.names, machine: this.chart.plan.machines[lane].id, behind };
  }

  get isAtHome() {
    const { lane, place } = this.target;
    return lane === this.selected.lane && this.bars.filter((bar) => bar.lane === lane).indexOf(this.selected) === place;
  }

  // One question at a time, and always about the latest place.
  async price() {
    const { request, selected } = this;
    if (!selected.lanes.includes(this.target.lane)) return this.say([[`${request.machine} cannot run ${selected.label}.`, "worse"]]);
    if (this.isAtHome) return this.say([[`${selected.label} stays where it is.`, ""]]);
    if (this.isPricing) return;
    this.isPricing = true;
    const answer = await post("price", request);
    this.isPricing = false;
    if (!this.target || !answer) return;
    if (key(request) === key(this.request)) this.say(this.words(request, answer));
    else this.price();
  }

  words({ machine, behind }, { refusal, values, newly_late: late, saved }) {
    if (refusal) return [[refusal, "worse"]];
    const changed = values.filter((own) => own.sign).slice(0, 2);
    return [
      [`${this.selected.label} on ${machine}, ${behind ? `after ${behind[0]}` : "first"}`, ""],
      late.length ? [`becomes late: ${listed(late, 4)}`, "worse"] : ["nobody becomes late", ""],
      ...(saved.length ? [[`saved: ${listed(saved, 3)}`, "better"]] : []),
      ...(changed.length ? changed.map((own) => [`${own.label} ${own.by}`, tone(own.sign)]) : [["it costs nothing", ""]]),
    ];
  }

  async putDown(isMeant) {
    const request = isMeant && !this.isAtHome && this.request;
    const isAble = this.selected.lanes.includes(this.target.lane);
    this.target = null;
    this.draw();
    if (!request) return this.say(null);
    const answer = isAble && await post("price", request);
    if (answer && (answer.refusal || await act("move", request))) this.say(this.words(request, answer));
  }

  togglePin() {
    const bar = this.selected;
    if (bar.lanes.length) act("pin", { names: bar.names, is_pinned: !this.isPinned(bar) });
  }

  say(parts) {
    byId("price").classList.toggle("is-priced", Boolean(parts));
    fill(byId("price"), parts?.map(([text, className]) => element("span", { className }, text)) ?? HINT);
  }

  selectOrder(order) { this.select(this.bars.findLast((bar) => bar.names[0][0] === order), true); }

  // After the plan has changed.
  refresh() {
    const name = key(this.selected?.names[0]);
    this.target = null;
    this.select(this.bars.find((bar) => bar.names.some((own) => key(own) === name)));
    this.say(null);
  }

  select(bar, reveals = false) {
    this.selected = bar ?? null;
    if (bar && reveals) this.reveal(bar.lane, middle(bar));
    const [title, ...lines] = bar?.text.split("\n") ?? [];
    const byKeys = () => { this.chart.svg.focus(); this.pickUp(); };
    fill(byId("selection"), bar && [element("h2", {}, title), element("p", {}, lines.join("\n"))],
      bar?.lanes.length > 0 && [button(this.isPinned(bar) ? "Unpin" : "Pin", () => this.togglePin()), button("Move with the arrow keys", byKeys)]);
    this.draw();
  }

  reveal(lane, time) {
    const { chart } = this;
    const [canvas, top] = [chart.svg.parentElement, chart.laneTop(lane)];
    if (!chart.isShown(time)) chart.show(time - chart.span / 2, chart.span);
    canvas.scrollTop = Math.min(Math.max(canvas.scrollTop, top + chart.lane - canvas.clientHeight), top - chart.lane);
  }

  draw() {
    const { chart, selected, target } = this;
    const layer = chart.overlay;
    if (!layer || !app.state.plan) return;
    layer.replaceChildren();
    const pins = new Set(app.state.pins.map(key));
    for (const bar of this.bars.filter((own) => pins.has(key(own.names[0])) && chart.isShown(own.start))) {
      addShape(layer, "circle", { class: "pin", cx: chart.x(bar.start) + 2, cy: chart.laneTop(bar.lane) + 7, r: 5 });
    }
    if (!selected) return;
    const height = chart.lane - 11;
    chart.addPeriod(layer, selected.start, selected.end, chart.laneTop(selected.lane) + 6, height, { class: "selected" });
    if (!target) return;
    chart.plan.machines.forEach((machine, lane) => {
      if (selected.lanes.includes(lane)) return;
      chart.addPeriod(layer, 0, chart.plan.end, chart.laneTop(lane) + 1, chart.lane - 1, { class: "barred" });
      addShape(layer, "text", { class: "reason", x: chart.left + 8, y: chart.laneTop(lane) + chart.lane / 2 + 4 }, `${machine.id} cannot run this job`);
    });
    if (!selected.lanes.includes(target.lane)) return;
    const [x, y] = [chart.clipped(this.others(target.lane)[target.place - 1]?.end ?? chart.plan.now ?? 0), chart.laneTop(target.lane)];
    chart.addPeriod(layer, target.time, target.time + selected.end - selected.start, y + 6, height, { class: "ghost" });
    addShape(layer, "line", { class: "slot", x1: x, x2: x, y1: y, y2: y + chart.lane });
  }
}
