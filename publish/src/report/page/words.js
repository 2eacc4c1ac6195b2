// Numbers and elements as people read them. Labels reach the page only as text, never as markup.
const $ = (id) => document.getElementById(id);

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const significant = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 }).format;
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 }).format;
const isTiny = (count) => count !== 0 && Math.abs(count) < 0.5;
const people = (count) => (count == null ? "not estimated" : isTiny(count) ? "under 1" : significant(Math.round(count) + 0));
const short = (count) => (isTiny(count) ? "under 1" : compact(Math.round(count) + 0));
const percent = (share) => `${Math.round(100 * share)}%`;

const interval = (row) => (row.lower == null ? "none" : `${people(row.lower)} to ${people(row.upper)}`);

function reported(row) {
  if (!row.reported) return "not in this report";
  return row.reported.map(({ value, source, isBound }) => `${isBound ? "under " : ""}${value.toLocaleString("en")} (${source})`).join("; ") || "no source reports it";
}

const withInterval = (row) => people(row.mean) + (row.lower == null ? "" : ` (90% interval ${interval(row)})`);

// A value with its interval, its baseline and what was reported.
function inFull(row) {
  const baseline = row.baseline == null ? "" : `; baseline ${people(row.baseline)}`;
  return `${withInterval(row)}${baseline}; ${row.reported?.length === 0 ? "" : "reported: "}${reported(row)}`;
}
