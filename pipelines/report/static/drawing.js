// What the charts share: the page's data, colours, axes, and the care taken with users' text.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent);

/** By `data-chart` name: functions from the element to a figure of `traces` and `layout`. */
const charts = {};

const style = getComputedStyle(document.documentElement);
const colour = (name) => style.getPropertyValue(`--${name}`).trim();

function faded(name, opacity) {
  const channels = colour(name).match(/\w\w/g).map((hex) => parseInt(hex, 16));
  return `rgba(${channels}, ${opacity})`;
}

const RENEWABLES = { pv_kw: "sun", wind_kw: "wind", sources_kw: "renewable" };

/** Plotly reads markup in its labels, so every name that a user chose passes through here. */
function plain(text, longest = Infinity) {
  const letters = [...String(text)];
  const kept = letters.length > longest ? [...letters.slice(0, longest - 1), "…"] : letters;
  return kept.join("").replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

/** Three figures, and whole units from 100 up. */
function amount(value) {
  const digits = Math.abs(value) < 100 ? { maximumSignificantDigits: 3 } : { maximumFractionDigits: 0 };
  return (value + 0).toLocaleString("en-GB", digits);
}

const percent = (share) => `${Math.round(100 * share)}%`;
const isNarrow = (element) => element.clientWidth < 520;

// An hour is drawn at its position in the day and labelled by the clock, so that a day of 23 or
// 25 hours has no gap and no overlap. `clock` holds each hour's start, and then the day's end.

const edges = (clock) => clock.map((_, position) => position);
const middles = (clock) => edges(clock).slice(1).map((end) => end - 0.5);
const span = (clock, start, end = start + 1) => `${clock[start]}–${clock[end]}`;

/** The start and end of each unbroken run of true values. */
function runs(chosen) {
  const found = [];
  chosen.forEach((on, hour) => {
    if (on && chosen[hour - 1]) found.at(-1)[1] = hour + 1;
    else if (on) found.push([hour, hour + 1]);
  });
  return found;
}

function axis(title, more = {}) {
  return {
    title: { text: title, standoff: 8 },
    gridcolor: colour("rule"),
    zerolinecolor: colour("pale"),
    automargin: true,
    fixedrange: true,
    separatethousands: true,
    exponentformat: "none",
    ...more,
  };
}

function timeAxis(element, clock = data.clock) {
  const step = clock.length < 6 ? 1 : isNarrow(element) && clock.length > 13 ? 6 : 3;
  const ticks = edges(clock).filter((position) => parseInt(clock[position], 10) % step === 0);
  return axis("Local time", {
    range: [0, clock.length - 1],
    tickvals: ticks,
    ticktext: ticks.map((position) => clock[position]),
    tickangle: 0,
    zeroline: false,
  });
}

const chargeAxis = (more) => axis("State of charge (%)", { tickformat: ".0%", ...more });

function line(name, x, y, tone, more = {}) {
  return { type: "scatter", mode: "lines", name, x, y, line: { color: colour(tone), width: 2.5, ...more } };
}

/** A line through the ends of the hours, with the time and the value on hover. */
function course(name, y, tone, inWords, more = {}, clock = data.clock) {
  const hovertext = y.map((value, at) => (value === null ? "" : `${name} at ${clock[at]}: ${inWords(value)}`));
  return { ...line(name, edges(clock), y, tone, more), hovertext, hoverinfo: "text" };
}

function hourlyBars(name, values, marker, unit, sign = 1) {
  return {
    type: "bar",
    name,
    x: middles(data.clock),
    y: values.map((value) => sign * value),
    width: 0.9,
    marker,
    hovertext: values.map((value, hour) => `${name}, ${span(data.clock, hour)}: ${amount(value)} ${unit}`),
    hoverinfo: "text",
  };
}

function hatched(tone) {
  return { color: colour("paper"), pattern: { shape: "/", fgcolor: colour(tone), size: 5, solidity: 0.45 } };
}

/** The battery's band, behind the lines. */
function band() {
  const [y0, y1] = data.battery.band;
  const fillcolor = faded("battery", 0.09);
  return { type: "rect", xref: "paper", x0: 0, x1: 1, y0, y1, fillcolor, line: { width: 0 }, layer: "below" };
}

/** Dashed lines across a chart, each with its words: a layout's `shapes` and `annotations`. */
function limits(levels, behind = []) {
  const line = { color: colour("muted"), width: 1, dash: "dash" };
  const words = { xref: "paper", x: 0, xanchor: "left", yanchor: "bottom", showarrow: false, bgcolor: faded("paper", 0.7) };
  return {
    shapes: [...behind, ...levels.map(([y]) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line }))],
    annotations: levels.map(([y, text]) => ({ ...words, y, text, font: { size: 11, color: colour("muted") } })),
  };
}

/** The hours in which the grid is off, behind the bars. */
function outages() {
  const shade = { type: "rect", yref: "paper", y0: 0, y1: 1, fillcolor: faded("pale", 0.25), line: { width: 0 }, layer: "below" };
  return runs(data.outages ?? []).map(([x0, x1]) => ({ ...shade, x0, x1 }));
}

function callout(text, x, y, toTheLeft) {
  const arrow = { arrowhead: 0, arrowwidth: 1, arrowcolor: colour("ink"), standoff: 6 };
  const side = { ax: toTheLeft ? -18 : 18, ay: -30, xanchor: toTheLeft ? "right" : "left" };
  return { text, x, y, ...arrow, ...side, bgcolor: faded("paper", 0.85) };
}

function draw(element) {
  const { traces, layout } = charts[element.dataset.chart](element);
  const shared = {
    width: element.clientWidth,
    height: 320,
    margin: { l: 56, r: 22, t: 14, b: 44 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("ink") },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom", traceorder: "normal" },
    hovermode: "closest",
    hoverlabel: { align: "left", bgcolor: colour("paper"), bordercolor: colour("pale"), font: { color: colour("ink") } },
    dragmode: false,
  };
  return Plotly.react(element, traces, { ...shared, ...layout }, { displayModeBar: false });
}

/** Called once Plotly has loaded. Charts are drawn again when the page changes its width. */
async function drawCharts() {
  const elements = [...document.querySelectorAll("[data-chart]")];
  await Promise.all(elements.map(draw));
  addEventListener("resize", () => {
    const stale = (element) => element.clientWidth && element.clientWidth !== element.layout.width;
    elements.filter(stale).forEach(draw);
  });
  document.body.dataset.drawn = elements.length;
}
