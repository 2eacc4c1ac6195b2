// What the estimates are, who made them, and how far to trust them.
const INPUTS = { GDP_cap: "GDP per head", Refugees_diff: "Change in refugees", Stock: "Migrant stock", EU: "EU membership" };
const ENDS = { birth: "birthplace", origin: "origin", destination: "destination" };
const figure = (value) => value?.toFixed(2) ?? "–";

function inputLabel(name, role) {
  const ends = role.split("_").map((end) => ENDS[end] ?? end);
  const input = Object.hasOwn(INPUTS, name) ? INPUTS[name] : name.replaceAll("_", " ");
  return `${input} ${ends.length === 1 ? `at the ${ends[0]}` : `from ${ends[0]} to ${ends[1]}`}`;
}

function lastYearWarning() {
  const reports = moves.observed.flat().filter(([year]) => years[year] === lastObserved);
  const reaching = new Set(reports.map(([, , source]) => moves.sources[source][0]));
  if (reaching.size === new Set(moves.sources.map(([name]) => name)).size) return `Read ${lastObserved} with care: no later figures check it.`;
  return `Read ${lastObserved} with care: ${reaching.size ? `of the sources of flows, it has only ${[...reaching].join(" and ")}` : "no source of flows reaches it"}.`;
}

function writeHeader() {
  const kind = data.isSynthetic || moves.sources.some(([name]) => name === "synthetic") ? "Synthetic migration" : "Migration";
  const births = data.births?.map((label) => data.names[data.places.indexOf(label)]).join(", ");
  const subject = `${births ? `of people born in ${births}` : `between ${data.places.length} places`}, ${data.firstYear}–${data.lastYear}`;
  document.title = $("title").textContent = `${kind} ${subject}${data.scenario ? `, in the scenario “${data.scenario}”` : ""}`;
  $("summary").textContent = `An estimated ${short(total(lastObserved - data.firstYear).mean)} people moved in ${lastObserved}. All figures are a model's estimates.`;
  const small = areCountries ? ["Estimates are rough for places of under a million people."] : [];
  const narrow = data.isReconciled ? [] : ["These estimates are not reconciled with the reported figures, so at most single corridors have intervals."];
  const bare = data.hasFigures ? [] : ["This page leaves out the sources' own figures, which are under their publishers' terms."];
  $("warnings").append(...[...data.warnings, ...narrow, ...bare, lastYearWarning(), ...small].map((text) => element("li", {}, text)));
  const samples = `${data.samples.toLocaleString("en")} samples from ${data.members} network${data.members === 1 ? "" : "s"}`;
  $("made").textContent = `This page was written${data.date ? ` on ${data.date}` : ""}${data.author ? ` by ${data.author}` : ", and names no author"}. Its estimates are from ${data.software}, as means of ${samples}.`;
}

function heldOut() {
  if (!data.heldOut) return "These networks come with no scores on figures that they never saw, so nothing here tests their predictions.";
  const { count, median_relative_error: error, r, r_of_logs: logs } = data.heldOut;
  const covered = data.heldOutCoverage == null ? "" : ` Intervals that were calibrated on other corridors covered ${percent(data.heldOutCoverage)} of them.`;
  const which = data.isReconciled ? " These scores are from before reconciling, and the intervals shown here are those of the reconciled samples." : "";
  return `On ${count.toLocaleString("en")} reported flows that were hidden from them, the networks were off by a median ${percent(error)}, with an r of ${figure(r)} on counts and ${figure(logs)} on logs. Expect that of a corridor that no source reports.${covered}${which}`;
}

function drawAbout() {
  $("held-out").textContent = heldOut();
  const line = (row) => [row.quantity.replaceAll("_", " "), row.source, row.training, row.count.toLocaleString("en"), ...[row.r, row.r_of_logs, row.median_relative_error, row.coverage?.overall].map(figure)];
  const headings = ["Quantity", "Source", "Corridors", "Figures", "r", "r of logs", "Median relative error", "Share in the 90% interval"];
  $("scores").replaceChildren(table(headings, data.scores.map(line), "Scores"));
  $("interval-term").textContent = `An estimate is the mean of the samples. Its interval holds their central 90%${data.isReconciled ? "" : ", or for a corridor 90% of what a source would report"}. Estimates add up, but intervals do not.`;
  $("credits").replaceChildren(...(data.credits.length ? data.credits : ["The panel does not name its sources."]).map((text) => element("li", {}, text)));

  const rows = data.elasticities.map(([name, role, mean, std]) => ({ label: inputLabel(name, role), mean, std })).sort((a, b) => b.mean - a.mean);
  $("elasticities-figure").hidden = !rows.length;
  if (!rows.length) return;
  const size = (value) => `${figure(value)}%`;
  bars("elasticities", rows, PALETTE[3], size, (row) => `${size(row.mean)}, with a standard deviation of ${size(row.std)}`);
  const lines = (headings, format) => () => [headings, ...rows.map((row) => [row.label, format(row.mean), format(row.std)])];
  offer("elasticities", lines(["Input", "Mean size", "Standard deviation"], size), lines(["input", "mean_abs", "std_abs"], Number));
}
