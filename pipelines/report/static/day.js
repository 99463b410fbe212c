// The dispatch: the power balance, the stores and the schedules.

/** Column, name, colour, and the side of the axis. */
const FLOWS = [
  ["pv_kw", "Sun", "sun", 1],
  ["wind_kw", "Wind", "wind", 1],
  ["sources_kw", "Other renewables", "renewable", 1],
  ["discharge_kw", "From battery", "battery", 1],
  ["fuel_cell_kw", "Fuel cell", "hydrogen", 1],
  ["import_kw", "From grid", "grid", 1],
  ["generator_kw", "Generator", "generator", 1],
  ["unmet_kw", "Unmet", "ink", 1],
  ["charge_kw", "To battery", "battery", -1],
  ["electrolyser_kw", "Electrolyser", "hydrogen", -1],
  ["export_kw", "To grid", "grid", -1],
  ["inverter_loss_kw", "Losses", "demand", -1],
  ["excess_kw", "Thrown away", "pale", -1],
];
const NOT_DELIVERED = ["unmet_kw", "excess_kw"];

const DEVICE_KINDS = {
  generator: ["Generator", "generator"],
  machine: ["Machine", "demand"],
  flexible_load: ["Flexible load", "pale"],
};

charts.balance = (element) => {
  const flows = data.balance;
  const traces = FLOWS.filter(([column]) => column in flows).map(([column, name, tone, sign]) => {
    const filled = { color: sign > 0 ? colour(tone) : faded(tone, 0.5) };
    return hourlyBars(name, flows[column], NOT_DELIVERED.includes(column) ? hatched(tone) : filled, "kW", sign);
  });
  if (flows.load_kw) {
    const steps = [...flows.load_kw, flows.load_kw.at(-1)];
    traces.push(course("Load", steps, "ink", (kw) => `${amount(kw)} kW`, { shape: "hv", width: 2 }));
  }
  const height = isNarrow(element) ? 400 : 360;
  return { traces, layout: { height, barmode: "relative", shapes: outages(), xaxis: timeAxis(element), yaxis: axis("Power (kW)") } };
};

charts.battery = (element) => ({
  traces: [course("Charge", data.battery.soc, "battery", percent)],
  layout: {
    height: 200,
    ...limits(data.battery.taper === null ? [] : [[data.battery.taper, "Charge tapers"]], [band(), ...outages()]),
    xaxis: timeAxis(element),
    yaxis: chargeAxis({ range: [-0.02, 1.03], dtick: 0.25 }),
  },
});

charts.inverter = (element) => {
  const [rated, charger] = data.inverter.limits;
  const levels = [[rated, `Rating, ${amount(rated)} kW`]];
  if (data.inverter.kw.some((kw) => kw < 0)) levels.push([-charger, `Charger, ${amount(charger)} kW`]);
  const range = [levels[1] ? -charger - 0.1 * rated : 0, 1.25 * rated];
  const color = data.inverter.kw.map((kw) => (kw > 0 ? colour("demand") : colour("pale")));
  return {
    traces: [hourlyBars("Inverter", data.inverter.kw, { color }, "kW")],
    layout: { height: 220, ...limits(levels), xaxis: timeAxis(element), yaxis: axis("Power (kW)", { range }) },
  };
};

charts.imports = (element) => {
  const [peak] = data.peak_kw;
  const kw = data.balance?.import_kw ?? middles(data.clock).map(() => 0);
  const marks = limits([[peak, `The month's peak, ${amount(peak)} kW`]], outages());
  return {
    traces: [hourlyBars("From grid", kw, { color: colour("grid") }, "kW")],
    layout: { height: 200, ...marks, xaxis: timeAxis(element), yaxis: axis("Power (kW)", { range: [0, 1.2 * (peak || 1)] }) },
  };
};

charts.hydrogen = (element) => ({
  traces: [course("Hydrogen", data.hydrogen_kg, "hydrogen", (kg) => `${amount(kg)} kg`)],
  layout: { height: 170, xaxis: timeAxis(element), yaxis: axis("Hydrogen (kg)", { rangemode: "tozero" }) },
});

/** Each name stands above its own row, so that the hours line up with those of the charts above. */
charts.timeline = (element) => {
  const bars = data.timeline.flatMap(([kind, name, kw], row) =>
    runs(kw.map((value) => value !== null)).map(([start, end]) => {
      const kwh = kw.slice(start, end).reduce((sum, value) => sum + value);
      const text = `${plain(name, 40)}<br>${span(data.clock, start, end)}: ${amount(kwh)} kWh`;
      return { kind, row, start, end, text };
    }),
  );
  const traces = Object.entries(DEVICE_KINDS).map(([kind, [name, tone]]) => {
    const own = bars.filter((bar) => bar.kind === kind);
    return {
      type: "bar",
      orientation: "h",
      name,
      y: own.map((bar) => bar.row),
      base: own.map((bar) => bar.start),
      x: own.map((bar) => bar.end - bar.start),
      width: 0.4,
      marker: { color: colour(tone) },
      hovertext: own.map((bar) => bar.text),
      hoverinfo: "text",
    };
  });
  const annotations = data.timeline.map(([, name, kw, rests], row) => ({
    text: plain(name, isNarrow(element) ? 28 : 80) + (kw.every((value) => value === null) ? (rests ? " (day off)" : " (off)") : ""),
    ...{ x: 0, xanchor: "left", y: row - 0.18, yanchor: "bottom", showarrow: false },
  }));
  const rows = data.timeline.length;
  const yaxis = axis("", { range: [rows - 0.6, -0.75], dtick: 1, showticklabels: false, zeroline: false });
  const layout = { height: 95 + 40 * rows, barmode: "overlay", showlegend: true, annotations };
  return { traces, layout: { ...layout, xaxis: timeAxis(element), yaxis } };
};
