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
  overTime("balance", lines);
  pyramid("arrival-ages", place, year, (first, last) => `Arrivals by sex and age, ${first} to ${last}`);
  pyramid("resident-ages", data.places.length + place, year, (first) => `The foreign-born by sex and age on 1 January ${first}`);

  const lists = [
    ["origins", isWhole ? `Where arrivals came from in ${when}` : `Arrivals by birth in ${when}`, isWhole ? "Origin" : "Birthplace", moves, "to", BLUE],
    ["destinations", `Where ${isWhole ? "people" : "its natives"} went in ${when}`, "Destination", moves, "from", RED],
    ["residents", `Who lives here, by birth, on 1 January ${years[year]}`, "Birthplace", stocks, "to", BLUE],
    ["natives", `Where its natives live on 1 January ${years[year]}`, "Residence", stocks, "from", RED],
  ];
  for (const [id, title, heading, table, own, color] of lists) {
    const other = own === "to" ? "from" : "to";
    const pairs = table.pairs.filter((pair) => pair[own] === place && (pair[other] !== place || table === moves));
    $(`${id}-title`).textContent = title;
    ranking(id, heading, pairs, year, (pair) => ({ label: data.names[pair[other]], view: corridorView(pair) }), color);
    const atHome = table === stocks && stocks.find(place, place);
    if (atHome) $(`${id}-note`).prepend(`Besides these, ${withInterval(atHome.row(year))} natives live here. `);
    if (table.leftOut) $(`${id}-note`).append(" The smallest are not in this report.");
  }
}

function drawCorridor(view) {
  const [from, to] = [data.names[view.from], data.names[view.to]];
  ["from", "to"].forEach((id) => showPicked(id, view));
  $("from-label").textContent = isWhole ? "From" : "Born in";
  $("corridor-title").textContent = `${isWhole ? "" : "Born in "}${from} → ${to}`;
  $("stock-title").textContent = `Born in ${from}, living in ${to}`;
  const when = years[view.year];
  const rank = data.pyramids?.corridors.indexOf(view.from * data.places.length + view.to) ?? -1;
  pyramid("corridor-ages", rank < 0 ? rank : 2 * data.places.length + rank, view.year, (first, last) => `Moves by sex and age, ${first} to ${last}`);
  const parts = [["moves", moves, "Moves", `Moves in ${yearLabel(when)}`, BLUE], ["stock", stocks, "People", `Born there and living here on 1 January ${when}`, RED]];
  const sentences = parts.map(([id, table, name, what, color]) => {
    const pair = table.find(view.from, view.to);
    $(`${id}-figure`).hidden = !pair;
    if (!pair) return `${what}: there is no estimate${table.leftOut ? ", or it is among the smallest, which are only in the Parquet tables" : ""}.`;
    overTime(id, [{ name, color, rows: table.series(pair) }]);
    return `${what}: ${inFull(pair.row(view.year))}.`;
  });
  $("corridor-summary").replaceChildren(...sentences.map((text) => element("div", {}, text)));
}
