// Lines over time, rankings and the ring of regions.
const [BLUE, RED, GREY] = ["#1f6f8b", "#c8553d", "#3b4249"];
const PALETTE = [BLUE, RED, "#e0a030", "#588157", "#7d5ba6", "#8c5e3c", "#d67ab1", "#4aa8a0", "#6b7a8f", "#a3a948", "#27374d"];
const RANKED = 12;
// A chart that is drawn in less room can fail for good.
const LEAST_WIDTH = 120;

// `describe` gives the lines of a tooltip.
function draw(id, option, describe) {
  if ($(id).clientWidth < LEAST_WIDTH) return null;
  const chart = echarts.getInstanceByDom($(id)) ?? echarts.init($(id));
  const selected = chart.getOption()?.legend?.[0]?.selected;
  const formatter = (point) => element("div", { style: "white-space: normal; max-width: 280px" }, ...describe(point).map((line) => element("div", {}, line)));
  chart.resize();
  chart.setOption({ animation: false, ...option, legend: { show: false, icon: "circle", ...option.legend, selected }, tooltip: { confine: true, formatter, ...option.tooltip } }, true);
  return chart;
}

function seriesOf({ name, color, rows }) {
  const line = { name, color, type: "line", symbol: "none" };
  const edge = { ...line, stack: name, stackStrategy: "all", silent: true, lineStyle: { width: 0 } };
  return [
    { ...line, data: rows.map((row) => row.mean) },
    { ...edge, data: rows.map((row) => row.lower) },
    { ...edge, areaStyle: { opacity: 0.2 }, data: rows.map((row) => (row.lower == null ? null : row.upper - row.lower)) },
    { name, color, type: "scatter", symbolSize: 6, z: 5, data: rows.flatMap((row, year) => (row.reported ?? []).filter(({ bound, isByBirth }) => !bound && !isByBirth).map(({ value }) => [year, value])) },
    ...(rows[0].baseline == null ? [] : [{ ...line, name: `${name}, baseline`, lineStyle: { type: "dashed" }, data: rows.map((row) => row.baseline) }]),
  ];
}

// Each of `lines` has a name, a colour, and a row for each year from the first.
function overTime(id, keys, lines) {
  const labels = lines[0].rows.map((_, at) => data.firstYear + at);
  const series = lines.flatMap(seriesOf);
  if (data.projectedFrom) {
    const ends = [{ name: projection, xAxis: String(lastObserved) }, { xAxis: String(labels.at(-1)) }];
    series.push({ type: "line", data: [], markArea: { silent: true, itemStyle: { color: "#0000000f" }, label: { position: "insideTop", color: GREY }, data: [ends] } });
  }
  const option = {
    series,
    grid: { left: 4, right: 20, top: data.scenario ? 52 : 34, bottom: 4 },
    legend: { show: lines.length > 1 || Boolean(data.scenario), top: 0 },
    tooltip: { trigger: "axis" },
    xAxis: { type: "category", data: labels.map(String), boundaryGap: false },
    yAxis: { type: "value", minInterval: 1, axisLabel: { formatter: short } },
  };
  draw(id, option, ([{ axisValue }]) => [yearLabel(Number(axisValue)), ...lines.map(({ name, rows }) => `${name}: ${inFull(rows[axisValue - data.firstYear])}`)]);
  const cells = (name, year) => ({ year, ...(lines.length > 1 && { series: name.toLowerCase() }), ...(data.projectedFrom && { status: statusOf(year) }) });
  offerRows(id, keys, labels.flatMap((year, at) => lines.map(({ name, rows }) => ({ ...rows[at], cells: cells(name, year) }))));
}

// Bars for the first rows, with their intervals. Choosing a row leads to its `view`.
function bars(id, rows, color, format = short, describe = inFull) {
  const top = rows.slice(0, RANKED);
  const whisker = (_, api) => {
    const [[left, y], [right]] = [1, 2].map((side) => api.coord([api.value(side), api.value(0)]));
    return { type: "line", shape: { x1: left, y1: y, x2: right, y2: y }, style: { stroke: GREY } };
  };
  const names = { width: $(id).clientWidth * 0.42, overflow: "break", interval: 0, lineHeight: 13 };
  const axis = (labels, more) => ({ type: "category", inverse: true, data: labels, axisLine: { show: false }, axisTick: { show: false }, ...more });
  const option = {
    grid: { left: 4, right: 4, top: 4, bottom: 4 },
    tooltip: { trigger: "axis", axisPointer: { type: "shadow" } },
    xAxis: { type: "value", show: false, max: "dataMax" },
    yAxis: [axis(top.map((row) => row.label), { axisLabel: names }), axis(top.map((row) => format(row.mean)), { axisPointer: { show: false } })],
    series: [
      { type: "bar", color, itemStyle: { opacity: 0.75 }, data: top.map((row) => row.mean) },
      { type: "custom", renderItem: whisker, encode: { x: [1, 2], y: 0 }, silent: true, z: 5, data: top.map((row, at) => [at, row.lower ?? row.mean, row.upper ?? row.mean]) },
      { type: "scatter", color: GREY, symbol: "diamond", silent: true, z: 6, data: top.map((row, at) => [row.baseline, at]).filter(([value]) => value != null) },
    ],
  };
  const chart = draw(id, option, ([{ dataIndex }]) => [top[dataIndex].label, describe(top[dataIndex])]);
  $(id).style.cursor = top[0]?.view ? "pointer" : "";
  $(id).onclick = ({ clientY }) => {
    const row = top[chart?.convertFromPixel({ yAxisIndex: 0 }, clientY - $(id).getBoundingClientRect().top)];
    if (row?.view) go(row.view);
  };
}

// The largest of some pairs in a year. `name` gives a pair's label, cells and view.
function ranking(id, keys, pairs, year, name, color, most = Infinity) {
  const largest = pairs.map((pair) => [pair.mean(year), pair]).sort((a, b) => b[0] - a[0]).slice(0, most);
  const rows = largest.map(([, pair]) => ({ ...pair.row(year), ...name(pair) }));
  const key = `${rows[0]?.lower == null ? "" : "Lines are 90% intervals. "}${data.scenario ? "Diamonds are the baseline. " : ""}Choose a row to see it over time.`;
  $(`${id}-note`).textContent = rows.length ? key : "This report has no such estimates.";
  bars(id, rows, color);
  offerRows(id, { ...keys, year: years[year] }, rows);
}

// Regions are numbered on the ring and named in a legend, which has room for them at any width.
function ring(id, regions, rows) {
  const between = rows.filter((row) => row.source !== row.target);
  const sum = (end, name) => people(between.reduce((all, row) => all + (row[end] === name ? row.mean : 0), 0));
  const isNarrow = $(id).clientWidth < 460;
  const radius = isNarrow ? Math.min(100, $(id).clientWidth / 2 - 24) : 135;
  const number = (name) => String(regions.indexOf(name) + 1);
  const links = between.map(({ source, target, mean }) => ({ source, target, value: mean }));
  const option = {
    color: PALETTE,
    legend: { show: true, bottom: 0, itemGap: 6, selectedMode: false, textStyle: { fontSize: 11 }, data: regions, formatter: (name) => `${number(name)} ${name}` },
    series: [{ type: "chord", center: ["50%", radius + 24], radius: [radius - 10, radius], padAngle: 2, label: { show: true, formatter: ({ name }) => number(name) }, data: regions.map((name) => ({ name })), links, lineStyle: { color: "source", opacity: 0.45 } }],
  };
  draw(id, option, ({ dataType, dataIndex, name }) =>
    dataType === "edge"
      ? [between[dataIndex].label, withInterval(between[dataIndex])]
      : [name, `${sum("target", name)} arrivals from other regions, and ${sum("source", name)} departures to them`],
  );
}
