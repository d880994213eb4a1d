// The table of parts, and a part's details. Users' text only ever enters the page as text nodes.
"use strict";
const byId = (id) => document.getElementById(id);
const readData = (name) => JSON.parse(byId(`data-${name}`).textContent);
const unit = document.body.dataset.unit;

function amount(value) {
  if (value === null) return "–";
  const digits = Math.abs(value) >= 1000 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 4 };
  return value.toLocaleString("en-US", digits);
}
const money = (value) => amount(value === null ? null : Math.abs(value) >= 100 ? Math.round(value) : +value.toFixed(2) || 0);
const percent = (share) => (share >= 0.9995 && share < 1 ? ">99.9%" : `${(100 * share).toFixed(1)}%`);

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.flat().filter((child) => child || child === 0));
  return node;
}
const tag = (text, tone = "") => element("span", { className: `tag ${tone}` }, text);
const note = (text) => element("p", { className: "note" }, text);

/** The rows of a table that is held by column, for which `wanted(index)` holds. */
function rowsOf(table, wanted = () => true) {
  const names = Object.keys(table);
  return [...table[names[0]].keys()].filter(wanted).map((i) => Object.fromEntries(names.map((name) => [name, table[name][i]])));
}

/** `columns` are [heading, class name, function from a row to its cell]. */
function tableOf(columns, rows, rowClass = () => "") {
  const head = element("tr", {}, columns.map(([text, className]) => element("th", { className }, text)));
  const body = rows.map((row) =>
    element("tr", { className: rowClass(row) }, columns.map(([, className, cell]) => element("td", { className }, cell(row)))));
  return element("div", { className: "scroll" }, element("table", {}, head, body));
}

const { parts } = readData("parts");
const PAGE = 20;
const COLUMNS = [
  ["part_id", "Part", "", (id) => element("a", { href: `#part=${encodeURIComponent(id)}` }, id)],
  ["description", "Description", "wide"],
  ["place", "Site", "wide", (site) => (site === "(no site)" ? "" : site)],
  ["model", "Model", "wide"],
  ["action", "Action", "", (action, i) => [
    action, " ",
    parts.infeasible[i] ? tag("short of target", "bad") : "",
    parts.estimated[i] ? tag("estimated") : "",
    parts.changed[i] ? tag("changed") : "",
    parts.near[i] ? tag("close call") : "",
  ]],
  ["supplier", "Supplier", "wide"],
  ["stock", "Keep", "n", amount],
  ["service", "Service", "n wide", percent],
  ["cost", "Cost", "n", money],
  ["saving", "Saving", "n", money],
];
const view = { order: [...parts.part_id.keys()], rows: [], first: 0, sorted: null, sign: 1, haystack: null };

function showPage(first) {
  view.first = first;
  const page = view.rows.slice(first, first + PAGE);
  byId("table").tBodies[0].replaceChildren(...page.map((i) =>
    element("tr", {}, COLUMNS.map(([name, , className, cell = (text) => text]) => element("td", { className }, cell(parts[name][i], i))))));
  byId("shown").textContent = page.length ? `${amount(first + 1)}–${amount(first + page.length)} of ${amount(view.rows.length)}` : "No match";
  byId("back").disabled = first === 0;
  byId("next").disabled = first + PAGE >= view.rows.length;
}

function applyFilters() {
  const words = byId("search").value.toLowerCase().split(/\s+/).filter(Boolean);
  const only = byId("filter").value;
  if (words.length) {
    const searched = [parts.part_id, parts.description, parts.place, parts.supplier, parts.model, parts.action];
    view.haystack ??= parts.part_id.map((_, i) => searched.map((column) => column[i]).join(" ").toLowerCase());
  }
  view.rows = view.order.filter((i) =>
    (!only || parts.action[i] === only || parts[only]?.[i]) && words.every((word) => view.haystack[i].includes(word)));
  showPage(0);
}

function sortBy(name, heading) {
  const values = parts[name];
  const numeric = heading.classList.contains("n");
  const compare = numeric ? (a, b) => a - b : new Intl.Collator("en", { numeric: true }).compare;
  view.sign = view.sorted === name ? -view.sign : numeric ? -1 : 1;
  view.sorted = name;
  view.order.sort((a, b) => (values[a] === null) - (values[b] === null) || view.sign * compare(values[a], values[b]));
  for (const each of heading.parentNode.children) each.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", view.sign > 0 ? "ascending" : "descending");
  applyFilters();
}

const PARAMETERS = {
  unit_price: "price", lead_time_days: "lead time, days", development_cost: "development cost",
  life_ratio: "life ratio", demand_per_year: "demand a year",
};
const optionName = (row) => `${row.offer_id}${row.rush ? ` + ${row.rush}` : ""}, ${row.policy.replaceAll("_", " ")}`;
const boundName = (row) => `${row.offer_id ? `${row.offer_id}: ` : ""}${PARAMETERS[row.parameter]}`;
let details;

/** What is known of one part at one site or network. */
function describe(i, body) {
  const [reasons, options, bounds, stretches] = ["reasons", "options", "bounds", "stretches"].map((name) =>
    rowsOf(details[name], (k) => details[name].part_id[k] === parts.part_id[i] && details[name].place[k] === parts.place[i]));
  const heading = (text) => element("h3", {}, text);
  const chart = () => body.appendChild(element("div", { className: "chart" }));
  if (parts.place[i] !== "(no site)") body.append(heading(`At ${parts.place[i]}`));
  if (!reasons.length) {
    body.append(element("p", {}, `To ${parts.action[i]}; keep ${amount(parts.stock[i])}; cost ${unit}${money(parts.cost[i])} a year.`),
      note("This page has no room for every part's details. `sparewise explain` prints them."));
    return;
  }
  body.append(element("p", {}, reasons[0].reason));
  if (reasons.length > 1) {
    body.append(tableOf([["Site", "", (r) => r.site_id], ["Keep", "n", (r) => amount(r.stock_level)],
      ["Service", "n", (r) => percent(r.service_level)]], reasons));
  }
  body.append(heading("Options, in cost a year"));
  drawOptions(chart(), options);
  const marks = (r) => [r.is_chosen && tag("chosen", "good"), r.is_baseline && tag("baseline"), r.is_estimated && tag("estimated"),
    !r.feasible && tag("not feasible", "bad"), r.note && note(r.note)];
  body.append(tableOf([["", "", (r) => options.indexOf(r) + 1], ["Option", "", (r) => [optionName(r), " ", ...marks(r)]],
    ["Keep", "n", (r) => amount(r.stock)], ["Cost", "n", (r) => money(r.total)]], options, (r) => (r.is_chosen ? "chosen" : "")));
  body.append(heading("Where the choice holds"));
  if (bounds.length) {
    drawBounds(chart(), bounds);
    const edge = (value, choice) => (value === null ? "–" : [amount(value), note(`then ${choice}`)]);
    body.append(tableOf([["", "", (r) => bounds.indexOf(r) + 1], ["Value", "", boundName], ["Today", "n", (r) => amount(r.current_value)],
      ["Down to", "", (r) => edge(r.lower, r.choice_below)], ["Up to", "", (r) => edge(r.upper, r.choice_above)]], bounds));
  }
  body.append(note(parts.near[i] === null ? "Break-evens are turned off in the settings."
    : `No ${bounds.length ? "other " : ""}price, lead time or demand changes the choice in the range searched.`));
  if (stretches.length) {
    body.append(heading("In a shortage, by days left until the resupply"), element("div", { className: "days" }, stretches.map((r) =>
      element("span", { className: r.action, style: `flex-grow: ${r.last - r.first + 1}` }, `${r.action} ${r.first}${r.last > r.first ? `–${r.last}` : ""}`))));
  }
}

function openPart() {
  if (!location.hash.startsWith("#part=")) return byId("part").close();
  const id = decodeURIComponent(location.hash.slice("#part=".length));
  const places = [...parts.part_id.keys()].filter((i) => parts.part_id[i] === id);
  const body = byId("part-body");
  details ??= readData("details");
  byId("part-title").replaceChildren(id, " ", element("span", { className: "note" }, parts.description[places[0]]));
  body.querySelectorAll(".chart").forEach(erase);
  body.replaceChildren(places.length ? "" : note("This part is not on this page. `sparewise explain` says what became of it."));
  byId("part").showModal();
  for (const i of places.slice(0, PAGE)) describe(i, body);
  if (places.length > PAGE) body.append(note(`It is at ${places.length - PAGE} more sites.`));
}

byId("table").tHead.append(element("tr", {}, COLUMNS.map(([name, text, className]) =>
  element("th", { className }, element("button", { onclick: (event) => sortBy(name, event.target.parentNode) }, text)))));
byId("search").oninput = byId("filter").onchange = applyFilters;
byId("back").onclick = () => showPage(view.first - PAGE);
byId("next").onclick = () => showPage(view.first + PAGE);
byId("part").onclose = () => !byId("part").open && location.hash.startsWith("#part=") && history.replaceState(null, "", "#");
addEventListener("hashchange", openPart);
addEventListener("load", openPart);
applyFilters();
