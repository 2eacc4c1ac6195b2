// The page of sums over regions and years. An end is "" for anywhere, "region:NAME" or "place:LABEL".
const regionNames = [...new Set(data.regionOf)].sort();
const ENDS_OF_SUMS = [["", "Anywhere"], ...regionNames.map((name) => [`region:${name}`, name]), ...data.places.map((label, at) => [`place:${label}`, data.names[at]]).sort((a, b) => a[1].localeCompare(b[1]))];
const nameOfEnd = (end) => ENDS_OF_SUMS.find(([key]) => key === end)[1];
const isIn = (end, place) => ["", `region:${data.regionOf[place]}`, `place:${data.places[place]}`].includes(end);

// By series, year and sample, each sample's distance from the mean. The series are every two regions,
// and then each place's arrivals and departures.
let deviations;

async function unpackSums({ regions, samples, packed }) {
  const next = await numbersIn(packed);
  deviations = new Float32Array((regions.length ** 2 + 2 * data.places.length) * years.length * samples);
  for (let start = 0; start < deviations.length; start += samples) {
    const step = next();
    for (let sample = 0; sample < samples; sample++) deviations[start + sample] = step * next();
  }
}

// The series that add up to a sum, or null if the report has none that do.
function seriesOfSum(from, to) {
  if (!deviations) return null;
  const { regions } = data.sums;
  const ofPlaces = (end, way) => data.places.flatMap((_, at) => (isIn(end, at) ? [regions.length ** 2 + 2 * at + way] : []));
  if (from === "") return ofPlaces(to, 0);
  if (to === "") return ofPlaces(from, 1);
  const [first, second] = [from, to].map((end) => regions.findIndex((name) => end === `region:${name}`));
  return first < 0 || second < 0 ? null : [first * regions.length + second];
}

// Means come from the tables, since the pairs are rounded.
function meanOfSum(from, to, year) {
  const total = (name, end) => data.places.reduce((sum, _, at) => sum + (isIn(end, at) ? (data[name][at][year]?.[0] ?? 0) : 0), 0);
  if (from === "" || to === "") return from === "" ? total("arrivals", to) : total("departures", from);
  const ofRegions = data.regions.find(([when, first, second]) => when === years[year] && from === `region:${first}` && to === `region:${second}`);
  const [origins, destinations] = [from, to].map((end) => data.places.map((_, at) => isIn(end, at)));
  return ofRegions?.[3] ?? moves.pairs.reduce((sum, pair) => sum + (origins[pair.from] && destinations[pair.to] ? pair.mean(year) : 0), 0);
}

// Sums are taken within each sample, since bounds do not add up.
function sumOver(series, means, first, last) {
  const mean = means.slice(first, last + 1).reduce((sum, own) => sum + own, 0);
  if (!series) return { mean, reported: null };
  const sums = new Float64Array(data.sums.samples).fill(mean);
  for (const own of series) {
    const start = own * years.length * sums.length;
    for (let at = first * sums.length; at < (last + 1) * sums.length; at++) sums[at % sums.length] += deviations[start + at];
  }
  sums.sort();
  const rank = Math.max(0, 0.05 * (sums.length + 1) - 1);
  const at = (rank) => Math.max(0, sums[Math.floor(rank)] + (rank % 1) * (sums[Math.ceil(rank)] - sums[Math.floor(rank)]));
  return { mean, lower: at(rank), upper: at(sums.length - 1 - rank), reported: null };
}

function setUpSums() {
  for (const id of ["origin", "destination"]) $(id).append(...ENDS_OF_SUMS.map(([key, name]) => new Option(name, key)));
  for (const id of ["since", "until"]) $(id).append(...years.map((year, at) => new Option(yearLabel(year), at)));
  for (const id of ["origin", "destination"]) $(id).onchange = () => go({ [id]: $(id).value });
  for (const id of ["since", "until"]) $(id).onchange = () => go({ [id]: Number($(id).value) });
}

function drawSums(view) {
  const { origin, destination } = view;
  const [first, last] = [view.since, view.until].sort((a, b) => a - b);
  for (const id of ["origin", "destination", "since", "until"]) $(id).value = view[id];
  const [series, means] = [seriesOfSum(origin, destination), years.map((_, at) => meanOfSum(origin, destination, at))];
  const title = `${nameOfEnd(origin)} → ${nameOfEnd(destination)}, ${years[first]}${last > first ? ` to ${years[last]}` : ""}`;
  const lacking = series ? "" : " This report has no interval for this sum. Intervals are of the moves between two regions, or between anywhere and a place or region.";
  $("sums-title").textContent = title;
  $("sums-summary").textContent = `Moves: ${withInterval(sumOver(series, means, first, last))}.${lacking}`;
  $("yearly-note").textContent = series ? `Intervals are from ${data.sums.samples} joint samples, so they differ a little from those of the tables. Moves within a region count.` : "";
  overTime("yearly", { origin: nameOfEnd(origin), destination: nameOfEnd(destination) }, [{ name: "Moves", color: BLUE, rows: years.map((_, at) => sumOver(series, means, at, at)) }]);
  return title;
}
