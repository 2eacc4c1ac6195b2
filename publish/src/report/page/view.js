// What is shown. It lives in the address alone, so that Back and a shared link both restore it.
const PAGES = ["world", "place", "corridor", ...(isWhole ? ["sums"] : []), "about"];

// `unknown` says what the address names that this report lacks. A default then stands in its place.
function readView() {
  const given = new URLSearchParams(location.hash.slice(1));
  const largest = moves.pairs.find((pair) => pair.from !== pair.to) ?? { from: 0, to: 0 };
  const unknown = [];
  const read = (key, what, find, otherwise) => {
    const found = given.has(key) ? find(given.get(key).trim()) : [otherwise];
    if (found.length !== 1) unknown.push(`${found.length ? "more than one" : "no"} ${what} “${given.get(key)}”`);
    return found.length === 1 ? found[0] : otherwise;
  };
  const among = (list) => (text) => list.filter((each) => String(each) === text.toLowerCase());
  const end = (text) => ENDS_OF_SUMS.map(([key]) => key).filter((key) => key === text);
  return {
    page: read("page", "page", among(PAGES), PAGES[0]),
    year: read("year", "year", among(years), lastObserved) - data.firstYear,
    place: read("place", "place", placesNamed, largest.to),
    from: read("from", "place", placesNamed, largest.from),
    to: read("to", "place", placesNamed, largest.to),
    origin: read("origin", "origin", end, ""),
    destination: read("destination", "destination", end, ""),
    since: read("since", "year", among(years), Math.max(data.firstYear, lastObserved - 4)) - data.firstYear,
    until: read("until", "year", among(years), lastObserved) - data.firstYear,
    measure: given.get("measure") === "doubt" ? "doubt" : "level",
    unknown,
  };
}

function address(changes, view = readView()) {
  const { page, year, place, from, to, measure, origin, destination, since, until } = { ...view, ...changes };
  const ofSums = page === "sums" && { origin, destination, since: years[since], until: years[until] };
  return `#${new URLSearchParams({ page, year: years[year], place: data.places[place], from: data.places[from], to: data.places[to], measure, ...ofSums })}`;
}

// Each entry of the history keeps how far it was scrolled.
const keepScroll = () => history.replaceState({ scrolled: scrollY }, "");

function go(changes) {
  keepScroll();
  location.hash = address(changes);
}
