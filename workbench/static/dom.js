// Elements are built from nodes and text, never from markup, so users' text stays text.
export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.flat().filter((child) => child !== null && child !== undefined && child !== false));
  return made;
}

export const button = (label, onclick, properties = {}) => element("button", { type: "button", onclick, ...properties }, label);
export const badge = (text, kind = "") => element("span", { className: `badge ${kind}` }, String(text));
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const andMore = (count) => count > 0 && element("p", { className: "note" }, `… and ${count.toLocaleString("en")} more`);
export const tone = (sign) => ["better", "", "worse"][sign + 1];

export function fill(parent, ...children) {
  parent.replaceChildren(...element("div", {}, ...children).childNodes);
}

export function table([header, ...rows]) {
  const line = (tag) => (cells) => element("tr", {}, cells.map((cell) => element(tag, {}, cell)));
  return element("table", {}, element("thead", {}, line("th")(header)), element("tbody", {}, rows.map(line("td"))));
}

export function listed(names, most = 6) {
  return names.slice(0, most).join(", ") + (names.length > most ? ` and ${names.length - most} more` : "");
}

export function card(label, value, remark, className = "") {
  return element("div", { className: "card" }, label, element("div", {}, element("b", {}, value), element("span", { className }, remark)));
}

export function markCurrent(buttons, isCurrent) {
  [...buttons].forEach((own, index) => own.setAttribute("aria-current", isCurrent(own, index)));
}
