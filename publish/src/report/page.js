"use strict";
// Labels reach the page only as text nodes or on a canvas, never as markup.
const $ = (id) => document.getElementById(id);
const data = JSON.parse($("data").textContent);
const years = data.world.map((_, at) => String(data.firstYear + at));
const [BLUE, RED, GREY] = ["#1f6f8b", "#c8553d", "#3b4249"];
const PALETTE = [BLUE, RED, "#e0a030", "#588157", "#7d5ba6", "#8c5e3c", "#d67ab1", "#4aa8a0", "#6b7a8f", "#a3a948", "#27374d"];
const short = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 }).format;

function draw(id, option) {
  const chart = echarts.getInstanceByDom($(id)) ?? echarts.init($(id));
  const tooltip = { renderMode: "richText", confine: true, valueFormatter: short, ...option.tooltip };
  chart.setOption({ animation: false, ...option, tooltip }, true);
  return chart;
}

function choose(id, labels, selected, redraw) {
  const order = labels.map((_, at) => at).sort((a, b) => labels[a].localeCompare(labels[b]));
  $(id).append(...order.map((at) => new Option(labels[at], at, false, at === selected)));
  $(id).onchange = redraw;
}

const line = (name, color, values) => ({ name, color, type: "line", symbol: "none", data: values });
const dots = (name, color, points) => ({ name, color, type: "scatter", symbolSize: 6, z: 5, data: points });
const spread = ([mean, std]) => [mean - std, mean + std];

function band(name, color, bounds, opacity = 0.2) {
  const edge = { name, color, type: "line", symbol: "none", stack: name + opacity, stackStrategy: "all", silent: true, lineStyle: { width: 0 }, tooltip: { show: false } };
  return [
    { ...edge, data: bounds.map(([lower]) => lower) },
    { ...edge, areaStyle: { opacity }, data: bounds.map(([lower, upper]) => upper - lower) },
  ];
}

const withSpread = (name, color, moments) => [line(name, color, moments.map(([mean]) => mean)), ...band(name, color, moments.map(spread))];

function overTime(id, series, min) {
  draw(id, {
    series,
    grid: { left: 4, right: 16, top: 34, bottom: 4 },
    legend: { top: 0, type: "scroll", icon: "circle", show: id !== "world" },
    tooltip: { trigger: "axis" },
    xAxis: { type: "category", data: years, boundaryGap: false },
    yAxis: { type: "value", min, axisLabel: { formatter: short } },
  });
}

function ranking(id, rows, color, format = short) {
  const width = $(id).clientWidth * 0.55;
  // A long corridor takes two lines, so that a long origin cannot push its destination out of view.
  const fitted = (name) => (echarts.format.getTextRect(name).width > width ? name.replace(" → ", "\n→ ") : name);
  const top = rows.toSorted((a, b) => b.value - a.value).slice(0, 15);
  return draw(id, {
    grid: { left: 4, right: 52, top: 4, bottom: 4 },
    tooltip: { valueFormatter: format },
    xAxis: { type: "value", show: false },
    yAxis: { type: "category", inverse: true, data: top.map((row) => row.name), axisLabel: { width, overflow: "truncate", interval: 0, lineHeight: 13, formatter: fitted } },
    series: [{ type: "bar", color, data: top, label: { show: true, position: "right", formatter: ({ value }) => format(value) } }],
  });
}

// Each corridor is its two places, then a mean and a standard deviation for each year.
const packed = atob(data.corridors.packed);
const word = (corridor, at) => {
  const byte = 2 * (corridor * (2 + 2 * years.length) + at);
  return packed.charCodeAt(byte) + 256 * packed.charCodeAt(byte + 1);
};
const corridors = data.corridors.observed.map((observed, at) => ({ at, observed, origin: word(at, 0), destination: word(at, 1) }));
const moments = ({ at }, year) => [2, 3].map((part) => Math.expm1(word(at, 2 * year + part) / data.corridors.logSteps));

function interval(mean) {
  const size = Math.log1p(mean);
  const before = data.knots.findLast((knot) => knot.size <= size) ?? data.knots[0];
  const after = data.knots.find((knot) => knot.size > size) ?? before;
  const share = after === before ? 0 : (size - before.size) / (after.size - before.size);
  const [lower, upper] = ["lower", "upper"].map((side) => Math.expm1(size + before[side] + (after[side] - before[side]) * share));
  return [Math.max(0, Math.min(lower, mean)), Math.max(upper, mean)];
}

function drawCorridor() {
  const corridor = corridors.find((c) => c.origin === +$("origin").value && c.destination === +$("destination").value);
  if (!corridor) {
    $("corridor-note").textContent = `There is no estimate for this pair${data.corridors.leftOut ? ", or it is among the smallest, which are only in the tables" : ""}.`;
    return overTime("corridor", []);
  }
  $("corridor-note").textContent = `The ${data.knots ? "pale band is the 90% interval for what a source would report, and the darker" : "band is"} one standard deviation. Dots are reports.`;
  const series = years.map((_, year) => moments(corridor, year));
  const reports = data.corridors.sources.map((name, source) => dots(name, PALETTE[(source + 1) % PALETTE.length], corridor.observed.filter((point) => point[2] === source).map((point) => point.slice(0, 2))));
  const outer = data.knots ? band("Estimate", BLUE, series.map(([mean]) => interval(mean)), 0.1) : [];
  overTime("corridor", [...withSpread("Estimate", BLUE, series), ...outer, ...reports.filter((source) => source.data.length)], 0);
}

function drawCountry() {
  const place = +$("country").value;
  const part = (name, color, at) => withSpread(name, color, data.countries[place].map((year) => year.slice(at, at + 2)));
  const reported = data.observedNet.filter(([at]) => at === place).map(([, year, value]) => [year - data.firstYear, value]);
  overTime("balance", [...part("Arrivals", BLUE, 2), ...part("Departures", RED, 4), ...part("Net", GREY, 0), dots("Net", GREY, reported)]);
}

function drawYear() {
  const year = +$("year").value;
  const regions = [...new Set(data.regions.map((row) => row[1]))];
  const between = data.regions.filter(([when, from, to]) => when === data.firstYear + year && from !== to);
  const total = between.reduce((sum, row) => sum + row[3], 0);
  const links = between.filter((row) => row[3] > total / 500).map(([, source, target, value]) => ({ source, target, value }));
  const width = Math.max(240, $("chord").clientWidth);
  const radius = Math.min(160, width * 0.28);
  // Labels at the top and bottom of the ring would lie on one line, so those nearest the middle step outwards.
  const labelLayout = ({ rect, labelRect }) => {
    const nearness = Math.max(0, 1 - Math.abs(rect.x + rect.width / 2 - width / 2) / (radius * 0.45));
    return { hideOverlap: true, dy: Math.sign(labelRect.y - $("chord").clientHeight / 2) * 16 * nearness };
  };
  draw("chord", {
    color: PALETTE,
    series: [{ type: "chord", radius: [radius - 10, radius], padAngle: 3, minAngle: 14, labelLayout, data: regions.map((name) => ({ name })), links, lineStyle: { color: "source", opacity: 0.45 }, label: { fontSize: width < 400 ? 9 : 11, lineHeight: 13, width: width / 2 - radius - 6, overflow: "break" } }],
  });
  $("largest-title").textContent = `Largest corridors in ${years[year]}`;
  const rows = corridors.map((c) => ({ name: `${data.names[c.origin]} → ${data.names[c.destination]}`, value: moments(c, year)[0], ends: [c.origin, c.destination] }));
  ranking("largest", rows, BLUE).off("click").on("click", (event) => {
    [$("origin").value, $("destination").value] = event.data.ends;
    drawCorridor();
    $("corridor").scrollIntoView({ block: "center" });
  });
}

function drawScores() {
  const figure = (value) => value?.toFixed(2) ?? "–";
  const add = (tag, texts) => $("scores").insertRow().append(...texts.map((text) => Object.assign(document.createElement(tag), { textContent: text })));
  add("th", ["Quantity", "Source", "Corridors", "Cells", "r", "r of logs", "Median relative error", "90% interval covers"]);
  for (const row of data.scores) {
    const figures = [row.r, row.r_of_logs, row.median_relative_error, row.coverage?.overall].map(figure);
    add("td", [row.quantity.replaceAll("_", " "), row.source, row.training, row.count.toLocaleString("en"), ...figures]);
  }
}

function drawAll() {
  overTime("world", withSpread("Moves", BLUE, data.world.map(({ mean, std }) => [mean, std])), 0);
  drawYear();
  drawCountry();
  drawCorridor();
  ranking("elasticities", data.elasticities.map(([name, role, value]) => ({ name: `${name} (${role})`.replaceAll("_", " "), value })), PALETTE[3]);
  const doubt = (rows) => rows.map(([, std, arrivals, , departures]) => std / Math.max(1, arrivals + departures)).sort((a, b) => a - b)[rows.length >> 1];
  ranking("uncertain", data.countries.map((rows, at) => ({ name: data.names[at], value: doubt(rows) })), RED, (share) => `${(100 * share).toFixed(0)}%`);
}

const synthetic = data.corridors.sources.includes("synthetic");
$("title").textContent = `${synthetic ? "Synthetic migration" : "Migration"} between ${data.places.length} places, ${years[0]}–${years.at(-1)}`;
$("summary").textContent = `An estimated ${short(data.world.at(-1).mean)} people moved in ${years.at(-1)}. Figures are means of ${data.samples.toLocaleString("en")} samples from ${data.members} networks.`;
$("warnings").textContent = data.warnings.join(" ");
$("sources").hidden = !data.credits.length;
$("credits").append(...data.credits.map((textContent) => Object.assign(document.createElement("li"), { textContent })));
if (!data.regions.length) $("chord-note").textContent = "This run has no regions. Give them with --regions.";
choose("year", years, years.length - 1, drawYear);
choose("country", data.names, corridors[0]?.destination, drawCountry);
choose("origin", data.names, corridors[0]?.origin, drawCorridor);
choose("destination", data.names, corridors[0]?.destination, drawCorridor);
drawScores();
drawAll();
addEventListener("resize", () => {
  document.querySelectorAll(".chart").forEach((element) => echarts.getInstanceByDom(element).resize());
  drawAll();
});
