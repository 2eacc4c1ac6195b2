// Draws whatever the address says.
const DRAW = { world: drawOverview, place: drawPlace, corridor: drawCorridor, sums: drawSums, about: drawAbout };
let shownPage, shownWidth;

// Each of DRAW gives its view's title.
function show() {
  const view = readView();
  $("year").value = view.year;
  $("year").parentNode.hidden = ["sums", "about"].includes(view.page);
  $("unknown").hidden = !view.unknown.length;
  document.querySelector("main").hidden = Boolean(view.unknown.length);
  $("unknown").replaceChildren(`This report has ${view.unknown.join(" and ")}, which the link names. `, element("a", { href: address({}, view) }, "Go on without that."));
  for (const link of document.querySelectorAll("nav a")) {
    const { page } = link.dataset;
    link.href = address({ page }, view);
    link.hidden = !PAGES.includes(page);
    link.ariaCurrent = page === view.page ? "page" : null;
    $(`${page}-page`).hidden = page !== view.page;
  }
  if (view.unknown.length) return;
  document.title = `${DRAW[view.page](view)} · ${$("title").textContent}`;
  [shownPage, shownWidth] = [view.page, innerWidth];
}

function navigate() {
  const before = shownPage;
  show();
  if (history.state) scrollTo(0, history.state.scrolled);
  else if (before && before !== shownPage) scrollTo(0, Math.min(scrollY, document.querySelector("header").offsetHeight));
}

async function start() {
  [moves, stocks] = await Promise.all([unpack(data.moves), unpack(data.stocks), data.sums && unpackSums(data.sums)]);
  writeHeader();
  $("year").append(...years.map((year, at) => new Option(yearLabel(year), at)));
  $("year").onchange = () => go({ year: Number($("year").value) });
  $("measure").append(...Object.entries(MEASURES).map(([key, { name }]) => new Option(name, key)));
  $("measure").onchange = () => go({ measure: $("measure").value });
  ["place", "from", "to"].forEach(setUpPicker);
  setUpSums();
  document.querySelector("nav").hidden = false;
  $("loading").hidden = true;
  history.scrollRestoration = "manual";
  navigate();
  addEventListener("hashchange", navigate);
  addEventListener("click", keepScroll, { capture: true });
  addEventListener("scrollend", keepScroll);
  // A phone's keyboard changes only the height.
  addEventListener("resize", () => innerWidth !== shownWidth && show());
}

start();
