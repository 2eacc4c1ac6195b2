// What is shown. It lives in the address alone, so that Back and a shared link both restore it.
const PAGES = ["world", "place", "corridor", "about"];

function readView() {
  const given = new URLSearchParams(location.hash.slice(1));
  const largest = moves.pairs.find((pair) => pair.from !== pair.to) ?? { from: 0, to: 0 };
  const position = (list, value, otherwise) => (list.includes(value) ? list.indexOf(value) : otherwise);
  return {
    page: PAGES[position(PAGES, given.get("page"), 0)],
    year: position(years, Number(given.get("year")), lastObserved - data.firstYear),
    place: position(data.places, given.get("place"), largest.to),
    from: position(data.places, given.get("from"), largest.from),
    to: position(data.places, given.get("to"), largest.to),
    measure: given.get("measure") === "doubt" ? "doubt" : "level",
  };
}

function address(changes, view = readView()) {
  const { page, year, place, from, to, measure } = { ...view, ...changes };
  return `#${new URLSearchParams({ page, year: years[year], place: data.places[place], from: data.places[from], to: data.places[to], measure })}`;
}

const go = (changes) => { location.hash = address(changes); };
