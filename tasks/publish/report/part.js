// A part's page.
"use strict";
const PARAMETERS = {
  unit_price: "price", lead_time_days: "lead time, days", development_cost: "development cost",
  life_ratio: "life ratio", demand_per_year: "demand a year",
};
const optionName = (row) => `${row.offer_id}${row.rush ? ` + ${row.rush}` : ""}, ${row.policy.replaceAll("_", " ")}`;
const boundName = (row) => `${row.offer_id ? `${row.offer_id}: ` : ""}${PARAMETERS[row.parameter]}`;
const CHARTED_SITES = 4;
let details;

function todayAgainstOurs(sites) {
  const both = (today, ours) => (r) => (r.current_max === null ? ours(r) : `${today(r)} → ${ours(r)}`);
  const known = (name) => sites.some((r) => r[name] !== null);
  return tableOf([
    ["Site", "", (r) => siteName(r.site_id) || (known("current_max") ? "Today → ours" : "Ours")],
    known("position") && ["Position", "n wide", (r) => amount(r.position)],
    known("run_out_date") && ["Runs out, with no new order", "n wide", (r) => r.run_out_date ?? "–"],
    ["Min", "n", both((r) => amount(r.current_min), (r) => (r.stock_level ? amount(r.reorder_point) : "–"))],
    ["Max", "n", both((r) => amount(r.current_max), (r) => amount(r.stock_level))],
    ["Service", "n", both((r) => (r.today_service_level === null ? "–" : percent(r.today_service_level)), (r) => percent(r.service_level))],
    ["Cost a year", "n wide", both((r) => money(r.today_annual_cost), (r) => money(r.annual_cost))],
    known("override_cost_per_year") && ["Override costs", "n", (r) => money(r.override_cost_per_year)],
  ].filter(Boolean), sites);
}

/** What is known of one part at one site or network. */
function describe(i, body) {
  const [reasons, options, bounds, stretches, levels] = ["reasons", "options", "bounds", "stretches", "levels"].map((name) =>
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
  body.append(todayAgainstOurs(reasons));
  const total = (name) => reasons.reduce((sum, r) => sum + r[name], 0);
  if (reasons[0].annual_saving !== null && (total("annual_saving") || total("saving_from_today_per_year"))) {
    body.append(note(`Saving a year: ${unit}${money(total("saving_from_today_per_year"))} from today's stock and levels. ` +
      `In the long run ${money(total("annual_saving"))}: the current offers would keep ${amount(total("baseline_stock_level"))} ` +
      `for ${money(total("baseline_annual_cost"))}, and ours costs ${money(total("annual_cost"))}.`));
  }
  const pair = body.appendChild(element("div", { className: "charts" }));
  const figure = (title) => pair.appendChild(element("figure", {}, heading(title), element("div", { className: "chart" }))).lastChild;
  for (const site of reasons.slice(0, CHARTED_SITES)) {
    const [history] = rowsOf(details.history, (k) => details.history.part_id[k] === site.part_id && details.history.place[k] === site.site_id);
    if (history) drawHistory(figure(`Demand${reasons.length > 1 ? ` at ${site.site_id}` : ""}`), history, site);
  }
  const [ahead] = rowsOf(details.ahead, (k) => details.ahead.part_id[k] === parts.part_id[i] && details.ahead.place[k] === parts.place[i]);
  if (ahead) {
    const events = rowsOf(details.events, (k) => details.events.part_id[k] === parts.part_id[i])
      .filter((r) => r.site_id === null || reasons.some((site) => [r.site_id, "(no site)"].includes(site.site_id)));
    drawAhead(figure("Projected stock"), ahead, events);
  }
  if (levels.length > 1) drawLevels(figure("Cost against stock"), levels, reasons.length === 1 ? reasons[0] : {});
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
    body.append(tableOf([["", "", (r) => bounds.indexOf(r) + 1], ["Value", "", (r) => [boundName(r), " ", r.is_approximate && tag("approximate")]], ["Today", "n", (r) => amount(r.current_value)],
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
  for (const action of rowsOf(actions, (k) => actions.part_id[k] === id).slice(0, PAGE)) {
    body.append(element("p", { className: "to-do" }, `${siteName(action.place) || "To do"}: ${action.reason}`));
  }
  for (const i of places.slice(0, PAGE)) describe(i, body);
  if (places.length > PAGE) body.append(note(`It is at ${places.length - PAGE} more sites.`));
}

byId("part").onclose = () => !byId("part").open && location.hash.startsWith("#part=") && history.replaceState(null, "", "#");
addEventListener("hashchange", openPart);
addEventListener("load", openPart);
