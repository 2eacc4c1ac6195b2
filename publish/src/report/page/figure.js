// The numbers under each chart, as a table and as CSV.
function table(headings, rows, label) {
  const line = ([first, ...rest]) => element("tr", {}, element("th", { scope: "row" }, first), ...rest.map((text) => element("td", {}, text)));
  const head = element("thead", {}, element("tr", {}, ...headings.map((text) => element("th", { scope: "col" }, text))));
  const scroll = element("div", { className: "scroll", tabIndex: 0, role: "region", ariaLabel: label }, element("table", {}, head, element("tbody", {}, ...rows.map(line))));
  const whole = element("div", {}, element("p", { className: "cue" }, "Scroll sideways for more columns →"), scroll);
  new ResizeObserver(() => whole.classList.toggle("is-cut", scroll.scrollWidth > scroll.clientWidth)).observe(scroll);
  return whole;
}

function saveCsv(name, lines) {
  // A spreadsheet would run a text that begins like a formula.
  const cell = (value) => (typeof value === "string" ? `"${value.replace(/^[=+\-@\t\r]/, "'$&").replaceAll('"', '""')}"` : (value ?? ""));
  const text = lines.map((line) => `${line.map(cell).join(",")}\n`).join("");
  element("a", { href: `data:text/csv;charset=utf-8,${encodeURIComponent(text)}`, download: `${name}.csv` }).click();
}

// `shown` and `saved` give the headings and then the rows. They are called only when someone asks.
// The file is named for the chart and for the `keys` that all its rows share, which become its first columns.
function offer(id, keys, shown, saved) {
  const old = $(`${id}-numbers`);
  const details = element("details", { id: `${id}-numbers`, open: old?.open }, element("summary", {}, "Numbers and CSV"));
  const save = () => {
    const [headings, ...rows] = saved();
    const name = [id, ...Object.values(keys)].join("-").replace(/[^\p{L}\p{N}-]+/gu, "_").slice(0, 100);
    saveCsv(name, [[...Object.keys(keys), ...headings], ...rows.map((row) => [...Object.values(keys), ...row])]);
  };
  const fill = () => {
    if (!details.open || details.children.length > 1) return;
    const [headings, ...rows] = shown();
    const note = element("p", {}, "Estimates are rounded to three digits here, and less in the CSV.");
    details.append(table(headings, rows, $(`${id}-title`).textContent), note, element("button", { onclick: save }, "Download CSV"));
  };
  details.ontoggle = fill;
  fill();
  if (old) old.replaceWith(details);
  else $(`${id}-figure`).append(details);
}

// Each row has `cells`, which name it in the table and have a column each in the CSV, and perhaps the `view` that it leads to.
function offerRows(id, keys, rows) {
  const ifScenario = (value) => (data.scenario ? [value] : []);
  const rounded = (value) => (value == null ? null : Math.round(value));
  const columns = Object.keys(rows[0]?.cells ?? { row: "" });
  const named = ({ cells, view }) => Object.values(cells).map((cell, at) => (view && at === 0 ? element("a", { href: address(view) }, cell) : String(cell)));
  const sources = () => [...new Set(rows.flatMap((row) => row.reported ?? []).map(({ source }) => source))].sort();
  const figures = (row, source) => {
    const own = (row.reported ?? []).filter((each) => each.source === source).map(({ value, bound }) => (bound ? `${bound} ${value}` : value));
    return own.length > 1 ? own.join("; ") : own[0];
  };
  const saved = (sources) => [
    [...columns, "mean", "lower_90", "upper_90", ...ifScenario("baseline"), ...sources.map((source) => `reported: ${source}`)],
    ...rows.map((row) => [...Object.values(row.cells), ...[row.mean, row.lower, row.upper, ...ifScenario(row.baseline)].map(rounded), ...sources.map((source) => figures(row, source))]),
  ];
  offer(
    id,
    keys,
    () => [
      [...columns.map((name) => name[0].toUpperCase() + name.slice(1)), "Estimate", "90% interval", ...ifScenario("Baseline"), "Reported"],
      ...rows.map((row) => [...named(row), people(row.mean), interval(row), ...ifScenario(row.baseline == null ? "not kept" : people(row.baseline)), reported(row)]),
    ],
    () => saved(sources()),
  );
}
