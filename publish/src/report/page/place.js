// The pages of one place and of one corridor.
function drawPlace(view) {
  const { place, year } = view;
  const [name, when] = [data.names[place], yearLabel(years[year])];
  const kinds = [["Arrivals", BLUE, "arrivals"], ["Departures", RED, "departures"], ["Net migration", GREY, "net"]].slice(0, isWhole ? 3 : 1);
  const lines = kinds.map(([name, color, key]) => ({ name, color, rows: years.map((_, at) => balance(key, place, at)) }));
  showPicked("place", view);
  $("place-title").textContent = `${name} in ${when}`;
  const sentence = ({ name, rows }, at) => element("div", {}, `${name}: ${(at === 2 ? inFull : withInterval)(rows[year])}.`);
  $("place-summary").replaceChildren(...lines.map(sentence));
  if (!isWhole) $("balance-title").textContent = "Arrivals";
  const keys = { place: data.places[place] };
  overTime("balance", keys, lines);
  pyramid("arrival-ages", keys, place, year, (first, last) => `Arrivals by sex and age, ${first} to ${last}`);
  pyramid("resident-ages", keys, data.places.length + place, year, (first) => `The foreign-born by sex and age on 1 January ${first}`);

  const lists = [
    ["origins", isWhole ? `Where arrivals came from in ${when}` : `Arrivals by birth in ${when}`, isWhole ? "origin" : "birth", moves, "to", BLUE],
    ["destinations", `Where ${isWhole ? "people" : "its natives"} went in ${when}`, "destination", moves, "from", RED],
    ["residents", `Who lives here, by birth, on 1 January ${years[year]}`, "birth", stocks, "to", BLUE],
    ["natives", `Where its natives live on 1 January ${years[year]}`, "residence", stocks, "from", RED],
  ];
  for (const [id, title, heading, table, own, color] of lists) {
    const other = own === "to" ? "from" : "to";
    const pairs = table.pairs.filter((pair) => pair[own] === place && (pair[other] !== place || table === moves));
    $(`${id}-title`).textContent = title;
    ranking(id, keys, pairs, year, (pair) => ({ label: data.names[pair[other]], cells: { [heading]: data.names[pair[other]] }, view: corridorView(pair) }), color);
    const atHome = table === stocks && stocks.find(place, place);
    if (atHome) $(`${id}-note`).prepend(`Besides these, ${withInterval(atHome.row(year))} natives live here. `);
    if (table.leftOut) $(`${id}-note`).append(" The smallest are not in this report.");
  }
  return $("place-title").textContent;
}

function drawCorridor(view) {
  const [from, to] = [data.names[view.from], data.names[view.to]];
  ["from", "to"].forEach((id) => showPicked(id, view));
  $("from-label").textContent = isWhole ? "From" : "Born in";
  $("corridor-title").textContent = `${isWhole ? "" : "Born in "}${from} → ${to}`;
  $("stock-title").textContent = `Born in ${from}, living in ${to}`;
  const when = years[view.year];
  const rank = data.pyramids?.corridors.indexOf(view.from * data.places.length + view.to) ?? -1;
  const keys = (first, second) => ({ [first]: data.places[view.from], [second]: data.places[view.to] });
  pyramid("corridor-ages", keys("origin", "destination"), rank < 0 ? rank : 2 * data.places.length + rank, view.year, (first, last) => `Moves by sex and age, ${first} to ${last}`);
  const parts = [["moves", moves, "Moves", `Moves in ${yearLabel(when)}`, BLUE], ["stock", stocks, "People", `Born there and living here on 1 January ${when}`, RED]];
  const sentences = parts.map(([id, table, name, what, color]) => {
    const pair = table.find(view.from, view.to);
    $(`${id}-figure`).hidden = !pair;
    if (!pair) return `${what}: ${table.leftOut ? "few or none. This report has no room for the smallest, which are in the tables" : "under one person, in every year"}.`;
    overTime(id, table === stocks ? keys("birth", "residence") : keys(isWhole ? "origin" : "birth", "destination"), [{ name, color, rows: table.series(pair) }]);
    return `${what}: ${inFull(pair.row(view.year))}.`;
  });
  $("corridor-summary").replaceChildren(...sentences.map((text) => element("div", {}, text)));
  return `${$("corridor-title").textContent} in ${yearLabel(when)}`;
}
