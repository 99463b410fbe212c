// The fleet page: its table, which sorts and filters, and its recent days.

/** More rows than these wait for a click, which keeps a large fleet quick to sort. */
const FIRST_ROWS = 250;

function dailyBars(column, title, tone) {
  const { date, sites } = data.days;
  const values = data.days[column];
  const hovertext = date.map((day, at) => `${day}: ${amount(values[at])}<br>Sites planned: ${sites[at]}`);
  const dayMs = 86400000;
  const days = (Date.parse(date.at(-1)) - Date.parse(date[0])) / dayMs + 1;
  const xaxis = axis("Day", { type: "date", tickformat: "%-d %b", tick0: date.at(-1), dtick: dayMs * Math.ceil(days / 5) });
  return {
    traces: [{ type: "bar", x: date, y: values, width: 0.7 * dayMs, marker: { color: colour(tone) }, hovertext, hoverinfo: "text" }],
    layout: { height: 230, xaxis, yaxis: axis(title, { rangemode: "tozero" }) },
  };
}

charts.fleetFuel = () => dailyBars("fuel_l", "Fuel (litres)", "generator");
charts.fleetCost = () => dailyBars("cost", "Cost (currency)", "demand");

/** The rows in the order of a column. Those without a figure come last either way. */
function sortedBy(rows, column, sign) {
  const { compare } = new Intl.Collator(undefined, { numeric: true });
  const key = (cell) => (column ? parseFloat(cell.dataset.value) : cell.textContent);
  const order = column
    ? (a, b) => Number.isNaN(a) - Number.isNaN(b) || sign * (a - b) || 0
    : (a, b) => sign * compare(a, b);
  const keyed = rows.map((row) => [key(row.cells[column]), row]);
  return keyed.sort(([a], [b]) => order(a, b)).map(([, row]) => row);
}

function enliven(table) {
  const [find, showAll] = ["find", "show-all"].map((id) => document.getElementById(id));
  const headings = [...table.tHead.rows[0].cells];
  let rows = [...table.tBodies[0].rows];
  let limit = FIRST_ROWS;

  function show() {
    const wanted = find?.value.trim().toLowerCase() ?? "";
    const found = rows.filter((row) => row.cells[0].textContent.toLowerCase().includes(wanted));
    const shown = new Set(found.slice(0, limit));
    const body = document.createElement("tbody");
    table.tBodies[0].remove();
    for (const row of rows) body.appendChild(row).hidden = !shown.has(row);
    table.append(body);
    showAll.hidden = found.length <= limit;
    showAll.textContent = `Show all ${found.length.toLocaleString("en-GB")} sites`;
  }

  headings.forEach((heading, column) =>
    heading.addEventListener("click", () => {
      const was = heading.getAttribute("aria-sort");
      const ascending = was ? was === "descending" : column === 0;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
      rows = sortedBy(rows, column, ascending ? 1 : -1);
      show();
    }),
  );
  showAll.addEventListener("click", () => {
    limit = Infinity;
    show();
  });
  find?.addEventListener("input", show);
  find?.removeAttribute("hidden");
  show();
}

document.querySelectorAll("#fleet").forEach(enliven);
