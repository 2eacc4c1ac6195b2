// The page of all places together.
const corridorView = ({ from, to }) => ({ page: "corridor", from, to });

function drawOverview(view) {
  const [year, when] = [years[view.year], yearLabel(years[view.year])];
  drawMap(view);
  overTime("total", {}, [{ name: "Moves", color: BLUE, rows: years.map((_, at) => total(at)) }]);
  if (!isWhole) $("total-note").textContent = "A sum over birth countries and destinations, which has no interval.";
  else if (!data.hasBounds) $("total-note").textContent = "People who changed their place of residence.";

  $("regions-figure").hidden = !data.regions.length;
  if (data.regions.length) {
    const rows = data.regions.filter((row) => row[0] === year).map(([, source, target, mean, std]) => ({ ...roughly(mean, std), source, target, cells: { origin: source, destination: target }, label: `${source} → ${target}` }));
    $("regions-title").textContent = `Between regions in ${when}`;
    ring("regions", [...new Set(rows.map((row) => row.source))], rows);
    offerRows("regions", { year }, rows.toSorted((a, b) => b.mean - a.mean));
  }
  const name = (pair) => ({ label: `${isWhole ? "" : "Born in "}${data.names[pair.from]} → ${data.names[pair.to]}`, cells: { [isWhole ? "origin" : "birth"]: data.names[pair.from], destination: data.names[pair.to] }, view: corridorView(pair) });
  $("largest-title").textContent = `Largest ${isWhole ? "corridors" : "arrivals"} in ${when}`;
  ranking("largest", {}, moves.pairs, view.year, name, BLUE, 100);
  return `Overview of ${when}`;
}
