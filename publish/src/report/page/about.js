// What the estimates are, who made them, and how far to trust them.
const INPUTS = { GDP_cap: "GDP per head", Refugees_diff: "Change in refugees", Stock: "Migrant stock", EU: "EU membership" };
const ENDS = { birth: "birthplace", origin: "origin", destination: "destination" };
const figure = (value) => value?.toFixed(2) ?? "–";

function inputLabel(name, role) {
  const ends = role.split("_").map((end) => ENDS[end] ?? end);
  const input = Object.hasOwn(INPUTS, name) ? INPUTS[name] : name.replaceAll("_", " ");
  return `${input} ${ends.length === 1 ? `at the ${ends[0]}` : `from ${ends[0]} to ${ends[1]}`}`;
}

function writeHeader() {
  const kind = data.isSynthetic || moves.sources.some(([name]) => name === "synthetic") ? "Synthetic migration" : "Migration";
  const births = data.births?.map((label) => data.names[data.places.indexOf(label)]).join(", ");
  const subject = `${births ? `of people born in ${births}` : `between ${data.places.length} places`}, ${data.firstYear}–${data.lastYear}`;
  $("title").textContent = `${kind} ${subject}${data.scenario ? `, in the scenario “${data.scenario}”` : ""}`;
  $("summary").textContent = `About ${short(total(lastObserved - data.firstYear).mean)} people moved in ${lastObserved}. All figures are estimates.`;
  $("summary").append(" ", element("a", { href: address({ page: "about" }) }, "How far to trust them"));
  $("caveat").textContent = data.scenario ? "A scenario is a what-if, and not a causal effect." : data.projectedFrom ? `Years from ${data.projectedFrom} on are not observed.` : "";
  const samples = `${data.samples.toLocaleString("en")} samples from ${data.members} network${data.members === 1 ? "" : "s"}`;
  $("made").textContent = `This page was written${data.date ? ` on ${data.date}` : ""}${data.author ? ` by ${data.author}` : ", and names no author"}. Its estimates are from ${data.software}, as means of ${samples}.`;
}

function cautions() {
  return [
    data.caveat,
    data.isReconciled ? null : "These estimates were not fitted to agree with the reported figures, so at most single corridors have intervals.",
    `Read ${lastObserved} with care, since few sources reach it and no later figures check it.`,
    areCountries ? "Estimates are rough for places of under a million people, and can be far off in a crisis." : null,
    data.hasFigures ? null : "This page leaves out the sources' own figures, which are under their publishers' terms.",
    ...data.warnings.map((text) => `The program noted: ${text}.`),
  ].filter(Boolean);
}

function heldOut() {
  if (!data.heldOut) return "These networks come with no scores on figures that they never saw, so nothing here tests their predictions.";
  const { count, median_relative_error: error, r, r_of_logs: logs } = data.heldOut;
  const test = `Each of ${count.toLocaleString("en")} reported flows was hidden from some of the networks, which then predicted it. They were off by a median ${percent(error)}, with an r of ${figure(r)} on counts and ${figure(logs)} on logs.`;
  if (data.isReconciled) return `${test} The estimates on this page were then fitted to all the reports, those flows too. So that error is a guide only to corridors that no source reports, and the test says nothing of the intervals drawn here.`;
  const covered = data.heldOutCoverage == null ? "" : ` The corridors' intervals drawn here covered ${percent(data.heldOutCoverage)} of them, when calibrated on other corridors.`;
  return `${test}${covered} The estimates on this page average all the networks, most of which were trained on each flow.`;
}

function credit([title, url, terms]) {
  const name = /^https?:\/\//.test(url ?? "") ? element("a", { href: url, rel: "noreferrer" }, title) : title;
  return element("li", {}, name, terms ? ` (${terms})` : "");
}

function drawAbout() {
  $("held-out").textContent = heldOut();
  $("warnings").replaceChildren(...cautions().map((text) => element("li", {}, text)));
  const line = (row) => [row.quantity.replaceAll("_", " "), row.source, { trained: "yes", reconciled: "yes", unseen: "no" }[row.training] ?? "unknown", row.count.toLocaleString("en"), ...[row.r, row.r_of_logs, row.median_relative_error, row.coverage?.overall].map(figure)];
  const headings = ["Quantity", "Source", "Fitted to", "Figures", "r", "r of logs", "Median relative error", "Share in the 90% interval"];
  $("agreement").hidden = !data.scores.length;
  $("scores").replaceChildren(table(headings, data.scores.map(line), "Scores"));
  $("interval-term").textContent = `An estimate is the mean of the samples. Its interval holds their central 90%${data.isReconciled ? "" : ", or for a corridor 90% of what a source would report"}. Estimates add up, but intervals do not.`;
  $("credits").replaceChildren(...(data.credits.length ? data.credits : [["These estimates do not name their sources."]]).map(credit));

  const rows = data.elasticities.map(([name, role, mean, std]) => ({ label: inputLabel(name, role), mean, std })).sort((a, b) => b.mean - a.mean);
  $("elasticities-figure").hidden = !rows.length;
  if (rows.length) drawElasticities(rows);
  return "Accuracy and sources";
}

function drawElasticities(rows) {
  const size = (value) => `${figure(value)}%`;
  bars("elasticities", rows, PALETTE[3], size, (row) => `${size(row.mean)}, with a standard deviation of ${size(row.std)}`);
  const lines = (headings, format) => () => [headings, ...rows.map((row) => [row.label, format(row.mean), format(row.std)])];
  offer("elasticities", {}, lines(["Input", "Mean size", "Standard deviation"], size), lines(["input", "mean_abs", "std_abs"], Number));
}
