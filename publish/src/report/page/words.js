// Numbers and elements as people read them. Labels reach the page only as text, never as markup.
const $ = (id) => document.getElementById(id);

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const significant = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 }).format;
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 }).format;
const isTiny = (count) => Math.abs(count) < 0.5;
const people = (count) => (count == null ? "not estimated" : isTiny(count) ? "under 1" : significant(Math.round(count)));
const about = (count) => (count == null || isTiny(count) ? people(count) : `about ${people(count)}`);
const short = (count) => compact(Math.round(count) + 0);
const percent = (share) => `${Math.round(100 * share)}%`;

const interval = (row) => (row.lower == null ? "none" : `${people(row.lower)} to ${people(row.upper)}`);

function reported(row) {
  if (!row.reported) return "not in this report";
  const figures = row.reported.map(({ value, source, bound }) => `${bound} ${value.toLocaleString("en")} (${source})`.trim());
  return (figures.join("; ") || "no source reports it") + (row.hasAllReports ? "" : ", and other sources may report it too");
}

const withInterval = (row) => about(row.mean) + (row.lower == null ? "" : ` (90% interval ${interval(row)})`);

// A value with its interval, its baseline and what was reported.
function inFull(row) {
  const baseline = row.baseline == null ? "" : `; baseline ${people(row.baseline)}`;
  return `${withInterval(row)}${baseline}; ${row.reported?.length === 0 ? "" : "reported: "}${reported(row)}`;
}
