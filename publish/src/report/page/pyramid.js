// Shares by sex and age. Each period has every place's arrivals, every place's foreign-born, and then the corridors.
const AGES = Array.from({ length: 16 }, (_, at) => (at < 15 ? `${5 * at}-${5 * at + 4}` : "75+"));
const pyramidBytes = data.pyramids && Uint8Array.from(atob(data.pyramids.packed), (byte) => byte.charCodeAt(0));

// `title` is given the first and the last year of the period. A negative `position` has no pyramid.
function pyramid(id, keys, position, year, title) {
  $(`${id}-figure`).hidden = !data.pyramids || position < 0;
  if ($(`${id}-figure`).hidden) return;
  const { years: span, corridors } = data.pyramids;
  const period = Math.floor(Math.min(year, lastObserved - data.firstYear) / span);
  const first = data.firstYear + period * span;
  const start = 32 * (period * (2 * data.places.length + corridors.length) + position);
  const squares = Array.from(pyramidBytes.subarray(start, start + 32), (byte) => byte * byte);
  const all = squares.reduce((sum, own) => sum + own) || 1;
  const [female, male] = [0, 16].map((from) => squares.slice(from, from + 16).map((own) => Math.round((1000 * own) / all) / 10));
  const widest = Math.ceil(Math.max(...female, ...male));
  $(`${id}-title`).textContent = title(first, Math.min(first + span - 1, lastObserved));
  const option = {
    grid: { left: 4, right: 20, top: 34, bottom: 4 },
    legend: { show: true, top: 0, selectedMode: false },
    tooltip: { trigger: "axis", axisPointer: { type: "shadow" } },
    xAxis: { type: "value", min: -widest, max: widest, axisLabel: { formatter: (value) => `${Math.abs(value)}%` } },
    yAxis: { type: "category", data: AGES, axisLine: { show: false }, axisTick: { show: false }, axisLabel: { interval: 0 } },
    series: [
      { name: "Male", type: "bar", stack: "all", color: BLUE, data: male.map((own) => -own) },
      { name: "Female", type: "bar", stack: "all", color: RED, data: female },
    ],
  };
  draw(id, option, ([{ dataIndex: at }]) => [`Aged ${AGES[at]}`, `Male: ${male[at]}%`, `Female: ${female[at]}%`]);
  const rows = AGES.map((age, at) => [age, male[at], female[at]]);
  offer(id, { ...keys, period: first }, () => [["Age", "Male, %", "Female, %"], ...rows.map((row) => row.map(String))], () => [["age", "male_percent", "female_percent"], ...rows]);
}
