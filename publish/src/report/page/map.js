// The map of each place's net migration or its uncertainty. Other places than countries get only its table.
const BLUES = ["#eef0ee", "#bcd8e2", "#62a3ba", "#17566c"];
const MEASURES = {
  level: isWhole
    ? { name: "Net migration", edges: [-1e5, -1e4, -1e3, 1e3, 1e4, 1e5], colors: ["#9c3620", "#d9856f", "#f1cdc2", ...BLUES], format: short, of: (row) => row.mean }
    : { name: "Arrivals", edges: [100, 1e3, 1e4], colors: BLUES, format: short, of: (row) => row.mean },
  doubt: {
    name: "Uncertainty",
    note: "The width of the 90% interval of net migration, as a share of arrivals and departures together. ",
    edges: [0.25, 0.5, 1, 2],
    colors: ["#f3eef8", "#d3c2e6", "#a98ccb", "#7d5ba6", "#432a63"],
    format: percent,
    of: (row, place, year) => (row.upper - row.lower) / Math.max(1, data.arrivals[place][year][0] + data.departures[place][year][0]),
  },
};
if (!data.hasBounds || !isWhole) delete MEASURES.doubt;

function svg(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, value));
  made.append(...children);
  return made;
}

function drawMap(view) {
  const { name, note = "", edges, colors, format, of } = MEASURES[view.measure] ?? MEASURES.level;
  const rows = data.names.map((label, place) => ({ ...balance("net", place, view.year), label, cells: { place: label }, view: { page: "place", place } }));
  $("measure").value = view.measure in MEASURES ? view.measure : "level";
  $("map-title").textContent = `${name} in ${yearLabel(years[view.year])}`;
  const ranked = rows.map((row, place) => [row, row.mean == null ? null : of(row, place, view.year)]).filter(([, value]) => value != null).sort((a, b) => b[1] - a[1]);
  const keys = { measure: name.toLowerCase(), year: years[view.year] };
  const lines = (headings, show) => () => [headings, ...ranked.map(([row, value]) => [row.label, show(value)])];
  if (name === MEASURES.doubt?.name) offer("map", keys, lines(["Place", "Width of the interval"], percent), lines(["place", "width_over_moves"], Number));
  else offerRows("map", keys, ranked.map(([row]) => row));
  for (const part of [$("map"), $("map-key"), $("measure").parentNode]) part.toggleAttribute("hidden", !areCountries);
  if (!areCountries) return;

  $("map-note").textContent = `${note}Choose a country for its page. The smallest are only in the table.`;
  const shapes = Object.entries(COUNTRIES).filter(([, { outline }]) => outline).map(([label, { outline }]) => {
    const place = data.places.indexOf(label);
    if (rows[place]?.mean == null) return svg("path", { d: outline, fill: "#ccc" });
    const value = of(rows[place], place, view.year);
    const path = svg("path", { d: outline, fill: colors[edges.filter((edge) => value >= edge).length] }, svg("title", {}, `${rows[place].label}: ${name === MEASURES.doubt?.name ? percent(value) : inFull(rows[place])}`));
    return svg("a", { href: address(rows[place].view, view), tabindex: -1, "data-place": label }, path);
  });
  $("map").replaceChildren(...shapes);
  const range = (at) => (at === 0 ? `under ${format(edges[0])}` : at === edges.length ? `over ${format(edges.at(-1))}` : `${format(edges[at - 1])} to ${format(edges[at])}`);
  $("map-key").replaceChildren(...colors.map((color, at) => element("span", { style: `border-color: ${color}` }, range(at))));
}
