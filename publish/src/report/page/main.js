// Draws whatever the address says.
const DRAW = { world: drawOverview, place: drawPlace, corridor: drawCorridor, about: drawAbout };
let shownPage, shownWidth;

function show() {
  const view = readView();
  $("year").value = view.year;
  $("unknown").hidden = !view.unknown.length;
  document.querySelector("main").hidden = Boolean(view.unknown.length);
  $("unknown").replaceChildren(`This report has ${view.unknown.join(" and ")}, which the link names. `, element("a", { href: address({}, view) }, "Go on without that."));
  for (const link of document.querySelectorAll("nav a")) {
    const { page } = link.dataset;
    link.href = address({ page }, view);
    link.ariaCurrent = page === view.page ? "page" : null;
    $(`${page}-page`).hidden = page !== view.page;
  }
  if (view.unknown.length) return;
  DRAW[view.page](view);
  if (shownPage && shownPage !== view.page) scrollTo(0, Math.min(scrollY, document.querySelector("header").offsetHeight));
  [shownPage, shownWidth] = [view.page, innerWidth];
}

writeHeader();
$("year").append(...years.map((year, at) => new Option(yearLabel(year), at)));
$("year").onchange = () => go({ year: Number($("year").value) });
$("measure").append(...Object.entries(MEASURES).map(([key, { name }]) => new Option(name, key)));
$("measure").onchange = () => go({ measure: $("measure").value });
["place", "from", "to"].forEach(setUpPicker);
document.querySelector("nav").hidden = false;
$("loading").hidden = true;
show();
addEventListener("hashchange", show);
// A phone's keyboard changes only the height.
addEventListener("resize", () => innerWidth !== shownWidth && show());
