// The estimates as rows: { mean, lower, upper, baseline, reported }. Years are counted from the first.
const data = JSON.parse($("data").textContent);
const years = Array.from({ length: data.lastYear - data.firstYear + 1 }, (_, at) => data.firstYear + at);
const lastObserved = Math.max(data.firstYear, (data.projectedFrom ?? data.lastYear + 1) - 1);
const isWhole = !data.births;
const projection = data.isForecast ? "forecast" : "projection";
const yearLabel = (year) => (year > lastObserved && data.projectedFrom ? `${year} (${projection})` : String(year));

// No figures are an empty list if no source has any, and null if this report cannot tell.
const known = (figures, hasAll) => (figures.length || hasAll ? figures : null);

function unpack({ packed, logSteps, years: count, width, observed, sources, leftOut, hasAllReports }) {
  const words = new Uint16Array(Uint8Array.from(atob(packed), (byte) => byte.charCodeAt(0)).buffer);
  const value = (word) => (word === 65535 ? null : Math.expm1(word / logSteps));
  const pairs = observed.map((reports, at) => {
    const start = at * (2 + count * width);
    const row = (year) => {
      const [mean, lower, upper, baseline] = Array.from(words.subarray(start + 2 + year * width).subarray(0, width), value);
      const own = reports.filter(([when]) => when === year);
      const named = own.map(([, value, source]) => ({ value, source: sources[source][0], isBound: sources[source][1] }));
      return { mean, lower, upper, baseline, reported: known(named, hasAllReports) };
    };
    return { from: words[start], to: words[start + 1], row, mean: (year) => value(words[start + 2 + year * width]) };
  });
  const series = (pair) => Array.from({ length: count }, (_, year) => pair.row(year));
  return { pairs, leftOut, sources, observed, series, find: (from, to) => pairs.find((pair) => pair.from === from && pair.to === to) };
}

const moves = unpack(data.moves);
const stocks = unpack(data.stocks);

// A sum of means has no interval.
function summed(pairs, year) {
  const rows = pairs.map((pair) => pair.row(year));
  const sum = (key) => rows.reduce((total, row) => total + row[key], 0);
  return { mean: sum("mean"), baseline: data.scenario ? sum("baseline") : null, reported: null };
}

// `name` is "arrivals", "departures" or "net". A run of some births has only the first, and the place outside has none.
function balance(name, place, year) {
  if (!isWhole) return summed(moves.pairs.filter((pair) => pair.to === place), year);
  const [mean, lower, upper, baseline] = data[name][place][year] ?? [];
  const reports = data.observedNet.filter(([at, when]) => name === "net" && at === place && when === years[year]);
  return { mean, lower, upper, baseline, reported: known(reports.map(([, , value]) => ({ value, source: "net migration table" })), name === "net" && data.hasAllNet) };
}

// Some tables have only a standard deviation.
const roughly = (mean, std) => ({ mean, ...(data.hasBounds && { lower: Math.max(0, mean - 1.645 * std), upper: mean + 1.645 * std }), reported: null });

function total(year) {
  if (!isWhole) return summed(moves.pairs, year);
  const row = roughly(data.world[year].mean, data.world[year].std);
  if (data.scenario) {
    const parts = summed(moves.pairs, year);
    row.baseline = row.mean - (parts.mean - parts.baseline);
  }
  return row;
}
