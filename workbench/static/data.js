// Opening a plant, and settling how a file is read.
import { andMore, badge, button, byId, counted, element, fill, markCurrent, table } from "./dom.js";
import { act, app, on, tell } from "./server.js";

const EXAMPLES = {
  template: ["A small moulding plant", "The template: three presses, two shifts, scarce moulds and one setter."],
  "santa-iria-week": ["A real factory week", "30 orders on ten presses, from the thesis that Changeover grew from."],
  "case-study": ["A plant with stock", "40 fitted orders on eight machines, from the same thesis."],
};
const AMOUNTS = ["pieces", "thousands", "pallets"];
const UNITS = { quantity: AMOUNTS, open: AMOUNTS, done: AMOUNTS, due: ["date", "end of day", "exact", "week", "min", "h"], run_time: ["h", "min", "s"] };
const AS_READ = -1;
const notation = byId("notation");
let shown = null; // the number of a sheet
let file = null;

async function begin(action, body) {
  if (await act(action, body)) tell("show", "plan");
}

async function upload(chosen) {
  if (chosen && await act("upload", chosen, { name: chosen.name })) tell("show", "data");
  byId("file").value = "";
}

function choose(changesTo) {
  const start = notation.elements.start.value;
  act("choose", () => ({ choices: { ...app.state.choices, ...changesTo(app.state.choices) }, start }));
}

function chooseColumn(header, oldField, field, unit) {
  choose((choices) => {
    const columns = Object.fromEntries(Object.entries(choices.columns).filter(([name]) => name !== oldField));
    if (field) columns[field] = unit ? `${header} (${unit})` : header;
    return { columns, ignore: [...choices.ignore.filter((own) => own !== header), ...(field ? [] : [header])] };
  });
}

function picker(label, options, chosen, onchange) {
  const select = element("select", { ariaLabel: label, onchange: () => onchange(select.value) });
  select.append(...options.map(([value, text]) => new Option(text, value, false, value === chosen)));
  return select;
}

function columnHead(sheet, column) {
  const header = sheet.rows.find(([row]) => row === sheet.header)?.[1][column];
  if (!header) return [sheet.letters[column]];
  const field = sheet.fields[column] ?? "";
  const isIgnored = app.state.choices.ignore.includes(header);
  const fields = [...(field || isIgnored ? [] : [["?", "not read"]]), ["", "ignored"], ...Object.entries(app.state.fields)];
  const unit = UNITS[field]?.find((own) => app.state.choices.columns[field] === `${header} (${own})`) ?? "";
  const units = [["", "as written"], ...(UNITS[field] ?? []).map((own) => [own, own])];
  return [
    sheet.letters[column],
    picker(`Read ${header} as`, fields, field || (isIgnored ? "" : "?"), (chosen) => chooseColumn(header, field, chosen, "")),
    field in UNITS && picker(`Unit of ${header}`, units, unit, (chosen) => chooseColumn(header, field, field, chosen)),
  ];
}

function sheetTable(sheet, remarks) {
  const marks = (row, column) => {
    const here = remarks.filter((own) => own.kind !== "note" && (own.row ?? (own.column && sheet.header)) === row && own.column === column);
    return { className: here[0]?.kind ?? "", title: here.map((own) => own.text).join("\n") };
  };
  const line = ([row, cells]) => {
    const own = marks(row, null);
    return element("tr", { className: row === sheet.header ? "header" : "", id: `row-${row}` },
      element("td", { ...own, className: `row-number ${own.className}` }, String(row)),
      sheet.letters.map((letter, column) => element("td", marks(row, letter), cells[column] ?? "")));
  };
  const head = element("tr", {}, element("th"), sheet.letters.map((_, column) => element("th", {}, columnHead(sheet, column))));
  return element("table", {}, element("thead", {}, head), element("tbody", {}, sheet.rows.map(line)));
}

function showSheet(number, row) {
  const { sheets, remarks, orders } = app.state.upload;
  shown = number;
  markCurrent(byId("sheet-tabs").children, (_, index) => index === number + 1);
  if (number === AS_READ) fill(byId("sheet"), orders && [table(orders.table), andMore(orders.more)]);
  else fill(byId("sheet"), sheetTable(sheets[number], remarks.filter((own) => own.sheet === number)), andMore(sheets[number].more));
  byId(`row-${row}`)?.scrollIntoView({ block: "center" });
}

function showRemarks({ remarks, more, orders }) {
  const group = (kind, title) => {
    const own = remarks.filter((remark) => remark.kind === kind);
    const entry = (remark) => button(remark.text, () => remark.sheet !== null && showSheet(remark.sheet, remark.row), { className: `remark ${kind}` });
    return own.length ? [element("h2", {}, title(own.length)), ...own.map(entry)] : [];
  };
  fill(byId("remarks"),
    orders && [element("h2", {}, "Read"), element("p", {}, orders.summary)],
    group("fault", (count) => `${counted(count, "fault")} to mend`),
    group("doubt", (count) => `${counted(count, "doubt")}: the plan may be wrong`),
    group("note", () => "Passed over"),
    andMore(more));
}

function showReading(upload, choices) {
  const { sheets, remarks, orders } = upload;
  byId("reading-title").textContent = `${upload.name}${upload.is_orders ? `: new orders for ${app.state.plant.name}` : ""}`;
  byId("accept").disabled = !orders;
  for (const name of ["decimal", "date_order", "encoding"]) notation.elements[name].value = choices[name] ?? "";
  notation.elements.start.value = upload.start ?? "";
  notation.elements.skip_status.value = choices.skip_status.join(", ");
  notation.elements.skip_bad_orders.checked = choices.skip_bad_orders;
  const tab = (sheet, number) => {
    const own = remarks.filter((remark) => remark.sheet === number && remark.kind !== "note");
    return button([sheet.name, own.length > 0 && badge(own.length, own[0].kind)], () => showSheet(number));
  };
  fill(byId("sheet-tabs"), button("Orders as read", () => showSheet(AS_READ), { disabled: !orders }), sheets.map(tab));
  showRemarks(upload);
  const first = remarks.find((own) => own.kind !== "note" && own.sheet !== null)?.sheet ?? sheets.findIndex((sheet) => sheet.header);
  const stays = file === upload.name && shown < sheets.length && (shown !== AS_READ || orders);
  showSheet(stays ? shown : first === AS_READ && sheets.length && !orders ? 0 : first);
}

on("state", ({ upload, plant, choices, examples }) => {
  byId("welcome").hidden = Boolean(upload);
  byId("reading").hidden = !upload;
  if (upload) showReading(upload, choices);
  file = upload?.name;
  fill(byId("examples"), ["template", ...examples].map((name) => {
    const [title, about] = EXAMPLES[name] ?? [name, ""];
    return button([element("b", {}, title), element("small", {}, about)], () => begin("open_example", { name }));
  }));
  byId("present").hidden = !plant;
  if (!plant) return;
  fill(byId("present"), element("h2", {}, `Open now: ${plant.name}`), element("p", { className: "note" }, plant.summary),
    element("div", { className: "scroll" }, table(plant.table), andMore(plant.more)));
});

notation.onsubmit = (event) => event.preventDefault();
notation.onchange = () => {
  const { decimal, date_order, encoding, skip_status, skip_bad_orders } = notation.elements;
  const changes = {
    decimal: decimal.value || null,
    date_order: date_order.value || null,
    encoding: encoding.value || null,
    skip_status: skip_status.value.split(",").map((own) => own.trim()).filter(Boolean),
    skip_bad_orders: skip_bad_orders.checked,
  };
  choose(() => changes);
};
byId("accept").onclick = () => begin("accept");
byId("discard").onclick = () => act("discard");
byId("file").onchange = (event) => upload(event.target.files[0]);
for (const name of ["dragover", "dragleave", "drop"]) {
  addEventListener(name, (event) => {
    event.preventDefault();
    document.body.classList.toggle("is-dropping", name === "dragover");
    if (name === "drop") upload(event.dataTransfer.files[0]);
  });
}
