// The estimates as rows: { mean, lower, upper, baseline, reported }. Years are counted from the first.
const data = JSON.parse($("data").textContent);
const years = Array.from({ length: data.lastYear - data.firstYear + 1 }, (_, at) => data.firstYear + at);
const lastObserved = Math.max(data.firstYear, (data.projectedFrom ?? data.lastYear + 1) - 1);
const isWhole = !data.births;
const projection = data.isForecast ? "forecast" : "projection";
const statusOf = (year) => (!data.projectedFrom || year < data.projectedFrom ? "estimate" : year < data.forecastFrom ? "nowcast" : projection);
const yearLabel = (year) => (statusOf(year) === "estimate" ? String(year) : `${year} (${statusOf(year)})`);

// No figures are an empty list if no source has any, and null if this report cannot tell.
const known = (figures, hasAll) => (figures.length || hasAll ? figures : null);

// Gives a function that gives the next of some packed whole numbers.
async function numbersIn(packed) {
  const [text, deflated] = [atob(packed), []];
  for (let at = 0; at < text.length; at += 1 << 20) deflated.push(Uint8Array.from(text.slice(at, at + (1 << 20)), (byte) => byte.charCodeAt(0)));
  const stream = new ReadableStream({ pull: (queue) => (deflated.length ? queue.enqueue(deflated.shift()) : queue.close()) });
  const bytes = new Uint8Array(await new Response(stream.pipeThrough(new DecompressionStream("deflate"))).arrayBuffer());
  let at = 0;
  return () => {
    let [number, place] = [0, 1];
    for (; bytes[at] >= 128; place *= 128) number += (bytes[at++] - 128) * place;
    number += bytes[at++] * place;
    return number % 2 ? -(number + 1) / 2 : number / 2;
  };
}

async function unpack({ packed, count, years: length, width, sources, leftOut, hasAllReports }) {
  const [next, values] = [await numbersIn(packed), new Float64Array(count * width * length)];
  const pairs = Array.from({ length: count }, (_, at) => {
    const [from, to, figures, start] = [next(), next(), next(), at * width * length];
    for (let cell = 0; cell < width * length; cell++) values[start + cell] = next() + (cell % length ? values[start + cell - 1] : 0);
    const reports = Array.from({ length: figures }, () => [next(), next(), next()]);
    const row = (year) => {
      const [mean, lower, upper, baseline] = Array.from({ length: width }, (_, column) => values[start + column * length + year]).map((value) => (value < 0 ? null : value));
      const named = reports.filter(([when]) => when === year).map(([, value, source]) => ({ value, source: sources[source][0], bound: sources[source][1], isByBirth: sources[source][2] }));
      return { mean, lower, upper, baseline, reported: known(named, hasAllReports), hasAllReports };
    };
    return { from, to, reports, row, mean: (year) => values[start + year] };
  });
  const series = (pair) => Array.from({ length }, (_, year) => pair.row(year));
  return { pairs, leftOut, sources, series, find: (from, to) => pairs.find((pair) => pair.from === from && pair.to === to) };
}

// They are unpacked before anything is drawn.
let moves, stocks;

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
  return { mean, lower, upper, baseline, reported: known(reports.map(([, , value, source, bound]) => ({ value, source, bound })), name === "net" && data.hasAllNet), hasAllReports: data.hasAllNet };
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
