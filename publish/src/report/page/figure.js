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
function offer(id, shown, saved) {
  const old = $(`${id}-numbers`);
  const details = element("details", { id: `${id}-numbers`, open: old?.open }, element("summary", {}, "Numbers and CSV"));
  const fill = () => {
    if (!details.open || details.children.length > 1) return;
    const [headings, ...rows] = shown();
    details.append(table(headings, rows, $(`${id}-title`).textContent), element("button", { onclick: () => saveCsv(id, saved()) }, "Download CSV"));
  };
  details.ontoggle = fill;
  fill();
  if (old) old.replaceWith(details);
  else $(`${id}-figure`).append(details);
}

const savedReport = ({ value, source, isBound } = {}) => [isBound ? `under ${value}` : value, source];

// Rows have a `label` too, and perhaps the `view` that it leads to.
function offerRows(id, heading, rows) {
  const ifScenario = (value) => (data.scenario ? [value] : []);
  const rounded = (value) => (value == null ? null : Math.round(value));
  const label = (row) => (row.view ? element("a", { href: address(row.view) }, row.label) : row.label);
  offer(
    id,
    () => [
      [heading, "Estimate", "90% interval", ...ifScenario("Baseline"), "Reported"],
      ...rows.map((row) => [label(row), people(row.mean), interval(row), ...ifScenario(row.baseline == null ? "not kept" : people(row.baseline)), reported(row)]),
    ],
    () => [
      [heading.toLowerCase(), "mean", "lower_90", "upper_90", ...ifScenario("baseline"), "reported", "source"],
      ...rows.map((row) => [row.label, ...[row.mean, row.lower, row.upper, ...ifScenario(row.baseline)].map(rounded), ...savedReport(row.reported?.[0])]),
    ],
  );
}
