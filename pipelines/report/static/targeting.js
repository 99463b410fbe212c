// Power pinch analysis: the composite curves, the storage cascade and the matches.

const inKwh = (kwh) => `${amount(kwh)} kWh`;

function cumulative(values, start = 0) {
  let total = start;
  return [start, ...values.map((value) => (total += value))];
}

/** A dot and a label on a curve, at this position in the day. */
function pinchAt(at, curve) {
  const marker = { size: 10, color: colour("paper"), line: { width: 2, color: colour("ink") } };
  const dot = { type: "scatter", mode: "markers", x: [at], y: [curve[at]], marker, cliponaxis: false };
  return {
    traces: [{ ...dot, showlegend: false, hoverinfo: "skip" }],
    annotations: [callout(`Pinch, ${data.clock[at]}`, at, curve[at], at > 8)],
  };
}

/** The pinch ends the hour that the targets name. If that hour comes twice, it is the emptier. */
function pinchOf({ pinch_hour }, curve, stored = curve) {
  const ends = edges(data.clock).slice(1).filter((end) => parseInt(data.clock[end - 1], 10) === pinch_hour);
  if (!ends.length) return { traces: [], annotations: [] };
  return pinchAt(ends.sort((a, b) => stored[a] - stored[b])[0], curve);
}

charts.composites = (element) => {
  const { cascade, start_up } = data.targeting;
  const [sources, demand] = [cumulative(cascade.supply_kwh), cumulative(cascade.demand_kwh)];
  const traces = [course("Sources", sources, "renewable", inKwh), course("Demand", demand, "ink", inKwh)];
  const layout = { xaxis: timeAxis(element), yaxis: axis("Energy since midnight (kWh)", { rangemode: "tozero" }) };
  if (!start_up.outsourced_kwh) return { traces, layout };
  const raised = cumulative(cascade.supply_kwh, start_up.outsourced_kwh);
  const pinch = pinchOf(start_up, demand, raised.map((kwh, at) => kwh - demand[at]));
  traces.push(course("Sources, raised", raised, "renewable", inKwh, { dash: "dash", width: 2 }), ...pinch.traces);
  return { traces, layout: { ...layout, annotations: pinch.annotations } };
};

charts.cascade = (element) => {
  const { cascade, normal } = data.targeting;
  const stored = [normal.initial_storage_kwh, ...cascade.stored_kwh];
  const pinch = pinchOf(normal, stored);
  const bars = [
    hourlyBars("Outsourced", cascade.outsourced_kwh, { color: colour("outsourced") }, "kWh"),
    hourlyBars("To spare", cascade.exported_kwh, hatched("pale"), "kWh", -1),
  ];
  return {
    traces: [
      { ...course("Stored", stored, "battery", inKwh), fill: "tozeroy", fillcolor: faded("battery", 0.12) },
      ...bars.filter((trace) => trace.y.some(Boolean)),
      ...pinch.traces,
    ],
    layout: {
      ...{ barmode: "relative", showlegend: true, annotations: pinch.annotations },
      ...{ xaxis: timeAxis(element), yaxis: axis("Energy (kWh)") },
    },
  };
};

/** The nodes and links of the flow diagram. A source and a demand may have the same name. */
function flowGraph() {
  const { source, demand, via_storage, kwh } = data.targeting.matches;
  const kinds = new Map(data.targeting.kinds);
  const [nodes, links] = [new Map(), new Map()];
  const node = (side, name, tone) => {
    const key = `${side} ${name}`;
    if (!nodes.has(key)) nodes.set(key, { at: nodes.size, side, name, tone, given: 0, taken: 0 });
    return nodes.get(key);
  };
  const link = (from, to, energy) => {
    const key = `${from.at} ${to.at}`;
    links.set(key, { from, to, kwh: energy + (links.get(key)?.kwh ?? 0) });
    from.given += energy;
    to.taken += energy;
  };
  kwh.forEach((energy, row) => {
    if (!energy) return;
    const from =
      source[row] === "outsourced"
        ? node("outside", "Outsourced", "outsourced")
        : node("source", source[row], RENEWABLES[kinds.get(source[row])] ?? "renewable");
    const to = demand[row] === "export" ? node("spare", "To spare", "pale") : node("demand", demand[row], "demand");
    const stops = via_storage[row] ? [from, node("store", "Store", "battery"), to] : [from, to];
    stops.slice(1).forEach((stop, at) => link(stops[at], stop, energy));
  });
  return [[...nodes.values()], [...links.values()]];
}

charts.matches = (element) => {
  const [nodes, links] = flowGraph();
  const total = (node) => Math.max(node.given, node.taken);
  // On a phone, the store's label would run into those of the demands.
  const label = (node) =>
    isNarrow(element) && node.given && node.taken ? "" : `${plain(node.name, isNarrow(element) ? 14 : 36)} · ${amount(total(node))}`;
  const trace = {
    type: "sankey",
    arrangement: "fixed",
    valueformat: ",.3~r",
    valuesuffix: " kWh",
    node: {
      label: nodes.map(label),
      color: nodes.map((node) => colour(node.tone)),
      ...{ pad: 16, thickness: 14, line: { width: 0 }, hoverinfo: "none" },
    },
    link: {
      source: links.map((link) => link.from.at),
      target: links.map((link) => link.to.at),
      value: links.map((link) => link.kwh),
      color: links.map((link) => faded(link.from.tone, link.from.tone === "sun" ? 0.45 : 0.25)),
      customdata: links.map((link) => `${plain(link.from.name, 30)} → ${plain(link.to.name, 30)}`),
      hovertemplate: "%{customdata}: %{value}<extra></extra>",
    },
  };
  const demands = nodes.filter((node) => !node.given).length;
  const height = 190 + 34 * Math.max(demands, nodes.length - demands);
  return { traces: [trace], layout: { height, margin: { l: 2, r: 2, t: 16, b: 16 } } };
};
