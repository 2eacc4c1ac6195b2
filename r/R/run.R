# Runs, scenarios, joint samples and elasticities.

change <- function(covariate, scale = NULL, shift = NULL, set = NULL, relative_error = NULL,
                   hold = FALSE, places = NULL, origins = NULL, destinations = NULL,
                   since = NULL, until = NULL) {
  if (!is.null(names(c(scale, shift, set, relative_error)))) {
    fail("Mismatch", "a change has one number without a name; choose its places with `places`")
  }
  keys <- list(
    covariate = enc2utf8(as.character(covariate)), scale = scale, shift = shift, set = set,
    relative_error = relative_error, hold = hold, places = as_texts(places, "places"),
    origins = as_texts(origins, "origins"), destinations = as_texts(destinations, "destinations"),
    since = since, until = until
  )
  structure(keys, class = "migflux_change")
}

lever <- function(scale = NULL, cap = NULL, birth = NULL, origin = NULL, destination = NULL, year = NULL) {
  keys <- list(
    scale = scale, cap = cap, birth = as_texts(birth, "birth"), origin = as_texts(origin, "origin"),
    destination = as_texts(destination, "destination"), year = as_period(year)
  )
  structure(keys, class = "migflux_lever")
}

scenario <- function(..., name = NULL) {
  parts <- unname(list(...))
  is_lever <- vapply(parts, inherits, NA, "migflux_lever")
  keys <- list(name = if (!is.null(name)) enc2utf8(name), changes = parts[!is_lever], levers = parts[is_lever])
  structure(keys, class = "migflux_scenario")
}

# The native half checks the options' names and values, and knows their defaults.
plan <- function(panel, ensemble, options, scenario) {
  if (length(options) > 0 && (is.null(names(options)) || any(names(options) == ""))) {
    fail("Mismatch", "every option needs a name")
  }
  if (anyNA(unlist(list(options, scenario)))) fail("Mismatch", "an option has a missing value")
  if (!is.null(names(options[["regions"]]))) options$regions <- options$regions[panel$places]
  for (name in intersect(c("births", "regions"), names(options))) {
    options[name] <- list(as_texts(options[[name]], name))
  }
  if (!is.null(options[["members"]])) options$members <- I(options[["members"]])
  edges <- options[["elasticity_edges"]]
  if (is.numeric(edges)) options$elasticity_edges <- list(sample = edges)
  if (inherits(scenario, c("migflux_change", "migflux_lever"))) scenario <- migflux::scenario(scenario)
  if (is.character(scenario)) scenario <- as_path(scenario)
  options["scenario"] <- list(NULL)
  .savvy_wrap_Handle(await(
    rs_plan(handle_of(panel, "panel"), handle_of(ensemble, "ensemble"), options, scenario)
  ))
}

# `member` chooses the one member here.
plan_one <- function(panel, ensemble, options, scenario) {
  if ("members" %in% names(options)) fail("Mismatch", "this takes one `member`, and not `members`")
  plan(panel, ensemble, options, scenario)
}

run <- function(panel, ensemble, ..., scenario = NULL, threads = NULL, progress = interactive()) {
  planned <- plan(panel, ensemble, list(...), scenario)
  as_object(await(rs_estimate(planned, as_threads(threads)), progress = progress), "estimates")
}

as_sample <- function(sample, panel) {
  if (is.null(sample)) return(NULL)
  year <- panel$years
  places <- panel$places
  list(
    member = sample$member,
    draw = sample$draw,
    status = structure(sample$status, names = year),
    flows = as_array(sample$flows, list(year = year, origin = places, destination = places)),
    net_migration = as_array(sample$net_migration, list(year = year, country = places)),
    arrivals = as_array(sample$arrivals, list(year = year, birth = places, destination = places)),
    stocks = as_array(sample$stocks, list(year = c(year, max(year) + 1L), birth = places, residence = places)),
    shares = sample$shares,
    baseline = as_sample(sample$baseline, panel)
  )
}

samples <- function(panel, ensemble, fun = identity, ..., scenario = NULL, threads = NULL,
                    progress = interactive()) {
  planned <- plan(panel, ensemble, list(...), scenario)
  fun <- match.fun(fun)
  results <- list()
  keep <- function(sample) results[length(results) + 1] <<- list(fun(as_sample(sample, panel)))
  await(rs_samples(planned, as_threads(threads)), keep, progress)
  results
}

elasticities <- function(panel, ensemble, edges, member = 0, ..., scenario = NULL, threads = NULL) {
  roles <- c("birth", "origin", "destination")
  if (!is.data.frame(edges) || !all(roles %in% names(edges))) {
    fail("Mismatch", "`edges` must be a data frame with the columns birth, origin and destination")
  }
  labels <- as_texts(t(as.matrix(edges[roles])), "edges")
  planned <- plan_one(panel, ensemble, list(...), scenario)
  list2DF(await(rs_elasticities(
    planned, panel$handle, ensemble$handle, labels, as_count(member, "member"), as_threads(threads)
  )))
}
