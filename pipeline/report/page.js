// The shortlist, and the view of one target.

const byId = (id) => document.getElementById(id);
const LONGEST_UNWRAPPED = 16; // characters in a cell
const order = { column: null, sign: 1 };
const collator = new Intl.Collator("en", { numeric: true });

function openTarget(name) {
  const row = DATA.rows.find((row) => row.name === name);
  const figures = (isMain) => DATA.columns.flatMap((column, k) =>
    row.texts[k] && column.shown === isMain && column.name !== "designation"
      ? [html("div", { class: column.name === "flags" ? "flags" : "" }, html("dt", {}, column.heading), html("dd", {}, row.texts[k]))]
      : []);
  byId("target-name").textContent = name;
  byId("target-summary").replaceChildren(...figures(true));
  byId("target-stops").replaceChildren(...row.stops.map((line) => html("li", {}, line)));
  byId("target-charts").replaceChildren(...row.charts.map((chart) => drawChart(chart)));
  byId("target-figures").replaceChildren(...figures(false));
  byId("target").showModal();
  byId("target").scrollTop = 0;
}

function compareRows(first, second) {
  const [a, b] = [first.values[order.column], second.values[order.column]];
  if (a === null || b === null) return (a === null) - (b === null); // blanks come last either way
  return order.sign * (typeof a === "string" ? collator.compare(a, b) : a - b);
}

function classOf(column) {
  const kind = column.numeric ? "number" : column.name === "flags" ? "flags" : "";
  return column.narrow || byId("all-columns").checked ? kind : `${kind} wide-only`;
}

function headingCell(column, k) {
  const button = html("button", { id: `sort-${column.name}` }, column.heading);
  button.addEventListener("click", () => {
    Object.assign(order, { column: k, sign: order.column === k ? -order.sign : 1 });
    drawTable();
    byId(button.id).focus();
  });
  const sorted = order.column === k ? { "aria-sort": order.sign > 0 ? "ascending" : "descending" } : {};
  return html("th", { class: classOf(column), ...sorted }, button);
}

function tableRow(row, columns) {
  const cells = columns.map(([k, column]) => {
    const content = column.name === "designation" ? html("button", {}, row.texts[k]) : row.texts[k];
    const mayWrap = row.texts[k].length > LONGEST_UNWRAPPED && column.name !== "flags";
    return html("td", { class: classOf(column) + (mayWrap ? " long" : "") }, content);
  });
  const line = html("tr", {}, ...cells);
  line.addEventListener("click", () => openTarget(row.name));
  return line;
}

function drawTable() {
  const squeezed = (text) => text.toLowerCase().replaceAll(" ", "");
  const wanted = squeezed(byId("search").value);
  const columns = [...DATA.columns.entries()].filter(([, column]) => column.shown || byId("all-columns").checked);
  const searched = [...DATA.columns.keys()].filter((k) => !DATA.columns[k].numeric || DATA.columns[k].name === "number");
  const rows = DATA.rows.filter((row) => searched.some((k) => squeezed(row.texts[k]).includes(wanted)));
  if (order.column !== null) rows.sort(compareRows);
  byId("shortlist").tHead.replaceChildren(html("tr", {}, ...columns.map(([k, column]) => headingCell(column, k))));
  byId("shortlist").tBodies[0].replaceChildren(...rows.map((row) => tableRow(row, columns)));
  byId("count").textContent = `${rows.length} of ${DATA.rows.length}. Click a heading to sort, or a row to open it.`;
}

byId("search").addEventListener("input", drawTable);
byId("all-columns").addEventListener("change", drawTable);
drawTable();
byId("overview").append(...DATA.overview.map((chart) => drawChart(chart, openTarget)));
