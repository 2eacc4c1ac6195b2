// Finds a place by any common name.
const areCountries = data.places.filter((label) => Object.hasOwn(COUNTRIES, label)).length > data.places.length / 2;
const folded = (text) => text.normalize("NFD").replace(/[^\p{L}\p{N}]/gu, "").toLowerCase();
const spellings = data.places.map((label, at) => [data.names[at], label, ...((areCountries && COUNTRIES[label]?.names) || [])]);

// The places with that very name, or else those with a name that begins so, or else that contains it.
function placesNamed(text) {
  const wanted = folded(text);
  const tests = [(name) => name === text, (name) => folded(name) === wanted, (name) => folded(name).startsWith(wanted), (name) => folded(name).includes(wanted)];
  const found = tests.map((test) => data.places.map((_, at) => at).filter((at) => spellings[at].some(test)));
  return (wanted && found.find((places) => places.length)) || [];
}

// The input's id is its key in the view.
function setUpPicker(id) {
  $(`${id}-list`).append(...data.names.toSorted((a, b) => a.localeCompare(b)).map((name) => new Option(name, name)));
  $(id).onfocus = () => $(id).select();
  $(id).onchange = () => {
    const found = placesNamed($(id).value.trim());
    const choice = `Which one: ${found.slice(0, 6).map((at) => data.names[at]).join("; ")}${found.length > 6 ? "; …" : ""}? `;
    $(`${id}-hint`).textContent = found.length === 1 ? "" : found.length ? choice : "No place has that name. ";
    if (found.length !== 1) return;
    $(id).value = data.names[found[0]];
    go({ [id]: found[0] });
  };
}

function showPicked(id, view) {
  $(id).value = data.names[view[id]];
  $(`${id}-hint`).textContent = "";
}
