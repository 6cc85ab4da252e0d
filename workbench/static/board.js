// The plan: its figures, its chart, and the solver at work.
import { andMore, button, byId, card, counted, element, fill, table } from "./dom.js";
import { Mover } from "./moving.js";
import { act, ask, on, tell } from "./server.js";

const chart = new Gantt(byId("chart"));
const mover = new Mover(chart);
chart.room = () => chart.svg.parentElement.clientHeight;

function showFindings({ plan, before }) {
  const late = ({ order, by, why }) => element("details", { className: "late-order" },
    element("summary", { onclick: () => mover.selectOrder(order) }, order, element("span", { className: "worse" }, by)),
    element("p", {}, why));
  const comparing = { left: "before", right: "draft", titles: ["Before", "After"] };
  fill(byId("findings"),
    plan.doubts.length > 0 && [element("h2", {}, counted(plan.doubts.length, "doubt")), ...plan.doubts.map((text) => element("p", { className: "remark doubt" }, text))],
    (plan.notes.length > 0 || before) && [element("h2", {}, "Notes"), ...plan.notes.map((text) => element("p", {}, text))],
    before && button("Before and after", () => tell("compare", comparing)),
    element("h2", {}, plan.late_count ? counted(plan.late_count, "late order") : "No order is late"),
    plan.late.map(late),
    andMore(plan.late_count - plan.late.length));
}

function showOrders({ plant, before }) {
  const advice = before ? "These data are newer than the last plan. Replan from it, or plan afresh." : "Press Plan.";
  byId("headline").textContent = `Ready to plan ${plant.name}`;
  byId("proof").textContent = plant.summary;
  fill(byId("no-plan"), element("p", {}, advice), plant.doubts.map((text) => element("p", { className: "doubts" }, text)),
    element("div", { className: "scroll" }, table(plant.table), andMore(plant.more)));
}

on("state", (state) => {
  const { plant, plan, before, pins } = state;
  if (!plant) return;
  const isLater = !plan && before?.start && plant.start > before.start;
  const shown = { board: plan, cards: plan, inquire: plan, improve: plan, longer: plan, "no-plan": !plan, happened: plan || before, carry: isLater };
  for (const [id, isShown] of Object.entries(shown)) byId(id).hidden = !isShown;
  byId("plan").textContent = plan || before ? "Plan afresh" : "Plan";
  byId("happened").textContent = plan ? "Something happened" : "Replan";
  byId("improve").textContent = pins.length ? `Improve around ${counted(pins.length, "pin")}` : "Improve";
  const next = plan ? "improve" : isLater ? "carry" : before ? "happened" : "plan";
  for (const own of byId("idle-actions").children) own.classList.toggle("primary", own.id === next);
  byId("headline").className = plan ? (plan.is_late ? "late" : "good") : "";
  if (!plan) return showOrders(state);
  byId("headline").textContent = plan.headline;
  byId("proof").textContent = byId("proof").title = plan.proof;
  fill(byId("cards"), plan.cards.map((own) => card(own.label, own.value, own.gap)));
  showFindings(state);
  chart.load(plan.gantt);
  mover.refresh();
});

on("status", ({ job }) => {
  byId("idle-actions").hidden = Boolean(job);
  byId("job").hidden = !job;
  if (!job) return;
  const title = job.is_compiling ? `Compiling the solver, which happens once: ${job.compiling}` : `${job.title}…`;
  byId("job-words").textContent = [title, job.figures.join(" · ")].join("\n").trim();
  if (job.is_compiling) byId("job-share").removeAttribute("value");
  else byId("job-share").value = job.share;
});

on("shown", (view) => view === "plan" && chart.draw());
byId("plan").onclick = () => act("plan");
byId("carry").onclick = () => act("plan", { carries_over: true });
byId("improve").onclick = () => act("improve");
byId("longer").onclick = () => act("improve", { is_longer: true });
byId("stop").onclick = () => ask("stop", { method: "POST" });
