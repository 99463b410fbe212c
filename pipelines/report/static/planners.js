// The planners of demand: the machines' Pareto front, and the grand composite curve.

const OPTION_MEASURES = {
  production_cost: "Production cost (currency)",
  excess_kwh: "Surplus energy (kWh)",
  energy_cost: "Energy cost (currency)",
  battery_life_days: "Battery life (days)",
  soc_end: "Charge at the day's end (%)",
  unmet_kwh: "Unmet load (kWh)",
  co2_kg: "CO₂ (kg)",
};

/** The table has a row for each option and machine. This gives the rows of each option. */
function optionRows() {
  const rows = new Map();
  data.options.option_id.forEach((id, row) => rows.set(id, [...(rows.get(id) ?? []), row]));
  return [...rows.values()];
}

/** What an axis can show, each with a value for every option. Those that vary come first. */
function measures(options) {
  const table = data.options;
  const found = Object.entries(OPTION_MEASURES).map(([column, title]) => {
    const values = options.map(([row]) => table[column][row]);
    return { title, values: column === "soc_end" ? values.map((soc) => soc && 100 * soc) : values };
  });
  const outputs = options[0].map((row, machine) => ({
    title: `Output of ${table.machine[row]}${table.unit[row] ? ` (${table.unit[row]})` : ""}`,
    values: options.map((rows) => table.production[rows[machine]]),
  }));
  found.splice(4, 0, ...outputs);
  const rank = ({ values }) => (new Set(values).size < 2 ? 2 : values.includes(null) ? 1 : 0);
  return found.filter(({ values }) => values.some((value) => value !== null)).sort((a, b) => rank(a) - rank(b));
}

/** The two lists that pick the axes. They are made when the chart is first drawn. */
function axisPickers(element, choices) {
  if (!element.pickers) {
    const box = Object.assign(document.createElement("div"), { className: "axes" });
    element.pickers = ["Across", "Up"].map((name, side) => {
      const [label, select] = [document.createElement("label"), document.createElement("select")];
      select.append(...choices.map(({ title }) => new Option(title)));
      select.selectedIndex = side;
      select.addEventListener("change", () => draw(element));
      label.append(`${name} `, select);
      box.append(label);
      return select;
    });
    element.before(box);
  }
  return element.pickers.map((select) => choices[select.selectedIndex]);
}

function hoursOf(row) {
  const { machine, pattern, production, unit } = data.options;
  const spans = runs([...pattern[row]].map((hour) => hour === "1")).map((run) => span(data.clock, ...run));
  const hours = spans.map((text, at) => (at % 3 ? " " : "<br>") + text).join(",");
  return `<b>${plain(machine[row], 30)}</b>: ${amount(production[row])} ${plain(unit[row] ?? "", 12)}${hours || "<br>off"}`;
}

charts.front = (element) => {
  const options = optionRows();
  const [across, up] = axisPickers(element, measures(options));
  const points = (name, chosen, marker) => {
    const own = [...options.keys()].filter((at) => data.options.chosen[options[at][0]] === chosen);
    const [x, y] = [across, up].map(({ values }) => own.map((at) => values[at]));
    const hovertext = own.map((at) => options[at].map(hoursOf).join("<br>"));
    return { type: "scatter", mode: "markers", name, x, y, marker, hovertext, hoverinfo: "text" };
  };
  return {
    traces: [
      points("Other options", false, { size: 10, color: faded("pale", 0.7), line: { width: 1, color: colour("demand") } }),
      points("Chosen", true, { size: 18, symbol: "star", color: colour("ink") }),
    ],
    layout: { height: 360, xaxis: axis(plain(across.title, 40)), yaxis: axis(plain(up.title, 40)) },
  };
};

charts.grandComposite = (element) => {
  const from = (socs) => [data.battery.soc[0], ...socs];
  const pinches = ["Lower pinch", "Upper pinch"].map((text, at) => ({
    ...{ text, xref: "paper", x: 0, xanchor: "left", y: data.battery.band[at], yanchor: at ? "top" : "bottom" },
    ...{ showarrow: false, font: { size: 11, color: colour("muted") } },
  }));
  return {
    traces: [
      course("Before shifting", from(data.grand_composite.soc_usual), "muted", percent, { dash: "dash", width: 2 }),
      course("After shifting", from(data.grand_composite.soc_planned), "battery", percent),
    ],
    layout: { shapes: [band()], annotations: pinches, xaxis: timeAxis(element), yaxis: chargeAxis() },
  };
};
