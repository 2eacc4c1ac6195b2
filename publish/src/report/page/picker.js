// Finds a place by any common name.
const areCountries = !data.ofRegions && data.places.filter((label) => Object.hasOwn(COUNTRIES, label)).length > data.places.length / 2;
const folded = (text) => text.normalize("NFD").replace(/[^\p{L}\p{N}]/gu, "").toLowerCase();
const spellings = data.places.map((label, at) => [data.names[at], label, ...((areCountries && COUNTRIES[label]?.names) || [])]);
const placesWith = (test) => data.places.map((_, at) => at).filter((at) => spellings[at].some(test));

// The places with that label, or else that very name, or else that name in any case.
function placesNamed(text) {
  const found = [data.places.includes(text) ? [data.places.indexOf(text)] : [], placesWith((name) => name === text), placesWith((name) => folded(name) === folded(text))];
  return (folded(text) && found.find((places) => places.length)) || [];
}

// A part of a name may be a whole name elsewhere, as "America" and "Kosovo" are, so it only suggests.
function suggest(id, text, found) {
  const alike = found.length ? found : folded(text) ? placesWith((name) => folded(name).includes(folded(text))) : [];
  const label = (at) => (data.names.filter((name) => name === data.names[at]).length > 1 ? `${data.names[at]} (${data.places[at]})` : data.names[at]);
  const links = alike.slice(0, 6).flatMap((at, order) => [order ? "; " : "", element("a", { href: address({ [id]: at }), onclick: () => showPicked(id, { [id]: at }) }, label(at))]);
  const opening = found.length ? "Several places have that name. " : "No place has that name. ";
  $(`${id}-hint`).replaceChildren(opening, ...(alike.length ? ["Did you mean ", ...links, alike.length > 6 ? "; …? " : "? "] : []));
}

// The input's id is its key in the view.
function setUpPicker(id) {
  $(`${id}-list`).append(...data.names.toSorted((a, b) => a.localeCompare(b)).map((name) => new Option(name, name)));
  $(id).onfocus = () => $(id).select();
  $(id).onchange = () => {
    const text = $(id).value.trim();
    const found = placesNamed(text);
    if (found.length !== 1) return suggest(id, text, found);
    showPicked(id, { [id]: found[0] });
    go({ [id]: found[0] });
  };
}

function showPicked(id, view) {
  $(id).value = data.names[view[id]];
  $(`${id}-hint`).textContent = "";
}
