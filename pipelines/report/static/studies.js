// What was measured or replayed: plan against actual, the backtest and the storage trade-off.

const MEASURED = { load_kw: "ink", renewable_kw: "renewable", generator_kw: "generator", soc: "battery" };

/** A power is drawn at the middle of its hour, and a state of charge at the end. */
charts.actual = (element) => {
  const { clock, quantities } = data.actuals;
  const quantity = element.dataset.of;
  const isCharge = quantity === "soc";
  const x = isCharge ? edges(clock).slice(1) : middles(clock);
  const inWords = (value, hour) =>
    isCharge ? `${clock[hour + 1]}: ${percent(value)}` : `${span(clock, hour)}: ${amount(value)} kW`;
  const side = (name, y, tone, more) => ({
    ...line(name, x, y, tone, more),
    ...{ mode: "lines+markers", marker: { size: 5 }, cliponaxis: false, hoverinfo: "text" },
    hovertext: y.map((value, hour) => (value === null ? "" : `${name}, ${inWords(value, hour)}`)),
  });
  const { planned, actual } = quantities[quantity];
  const yaxis = isCharge ? chargeAxis({ range: [0, 1.03] }) : axis("Power (kW)", { rangemode: "tozero" });
  return {
    traces: [side("Planned", planned, "pale", { dash: "dash", width: 2 }), side("Actual", actual, MEASURED[quantity])],
    layout: { height: 250, xaxis: timeAxis(element, clock), yaxis },
  };
};

charts.backtest = (element) => {
  const totals = data.backtests[element.dataset.of];
  const trace = {
    type: "bar",
    orientation: "h",
    y: totals.map(([name]) => name),
    x: totals.map(([, , cost]) => cost),
    marker: { color: totals.map(([, strategy]) => colour(strategy === "plan" ? "ink" : "pale")) },
    hovertemplate: "%{y}: %{x:,.2f}<extra></extra>",
  };
  const yaxis = axis("", { autorange: "reversed", ticksuffix: " " });
  return { traces: [trace], layout: { height: 210, bargap: 0.35, xaxis: axis("Cost (currency)"), yaxis } };
};

charts.storage = () => {
  const { storage_kwh, capacity_kwh, outsourced_kwh, self_sufficiency, present } = data.storage;
  const hovertext = storage_kwh.map((kwh, at) =>
    [
      `${inKwh(kwh)} usable, ${inKwh(capacity_kwh[at] ?? kwh)} nameplate`,
      `${inKwh(outsourced_kwh[at])} outsourced, ${percent(self_sufficiency[at])} self-sufficient`,
    ].join("<br>"),
  );
  const marker = { size: present.map((is) => (is ? 15 : 6)), symbol: present.map((is) => (is ? "diamond" : "circle")), opacity: 1 };
  const at = present.indexOf(true);
  const toTheLeft = storage_kwh[at] > storage_kwh.at(-1) / 2;
  return {
    traces: [{ ...line("", storage_kwh, outsourced_kwh, "battery"), mode: "lines+markers", marker, hovertext, hoverinfo: "text" }],
    layout: {
      annotations: at < 0 ? [] : [callout("Present battery", storage_kwh[at], outsourced_kwh[at], toTheLeft)],
      xaxis: axis("Usable storage (kWh)"),
      yaxis: axis("Outsourced energy (kWh)", { rangemode: "tozero" }),
    },
  };
};
