# One member with one draw, a year at a time.

stepper <- function(panel, ensemble, member = 0, draw = 0, ..., scenario = NULL, threads = NULL) {
  planned <- plan_one(panel, ensemble, list(...), scenario)
  handle <- await(
    rs_stepper(planned, as_count(member, "member"), as_count(draw, "draw"), as_threads(threads))
  )
  as_object(list(places = panel$places, handle = handle), "stepper")
}

advance <- function(stepper) {
  await(rs_step(handle_of(stepper, "stepper")))
  invisible(stepper)
}

state <- function(stepper) {
  now <- await(rs_state(handle_of(stepper, "stepper")))
  places <- stepper$places
  list(
    year = now$year,
    status = now$status,
    stocks = as_array(now$stocks, list(birth = places, residence = places)),
    flows = as_array(now$flows, list(origin = places, destination = places)),
    arrivals = as_array(now$arrivals, list(birth = places, destination = places)),
    departures = as_array(now$departures, list(birth = places, origin = places)),
    net_migration = structure(now$net_migration, names = places),
    shares = now$shares
  )
}

arrivals_by_age_sex <- function(x, year = NULL) {
  if (inherits(x, "migflux_stepper")) x <- state(x)
  if (is.null(x$shares)) fail("Mismatch", "there is no sex or age, which needs a reconciled ensemble with evidence of them")
  arrivals <- x$arrivals
  if (is.null(x$year)) {
    if (length(year) != 1 || !year %in% dimnames(arrivals)$year) fail("Mismatch", "`year` must be one of the sample's")
    arrivals <- arrivals[as.character(year), , ]
  } else {
    if (!is.null(year) || all(is.nan(arrivals))) fail("Mismatch", "a stepper has only the arrivals of its last step, and takes no `year`")
    year <- x$year - 1
  }
  ages <- c(paste(seq(0, 70, 5), seq(4, 74, 5), sep = "-"), "75+")
  values <- await(rs_split(.savvy_wrap_Handle(x$shares), as.integer(year), as.double(t(arrivals))))
  as_array(values, c(dimnames(arrivals), list(sex = c("female", "male"), age = ages)))
}

get_input <- function(stepper, name) {
  values <- await(rs_input(handle_of(stepper, "stepper"), enc2utf8(name)))
  places <- stepper$places
  if (length(values) == length(places)) {
    structure(values, names = places)
  } else {
    as_array(values, list(places, places))
  }
}

set_input <- function(stepper, name, values, follow = TRUE) {
  old <- get_input(stepper, name)
  labels <- c(list(names(values)), dimnames(values))
  is_in_order <- vapply(labels, function(own) is.null(own) || identical(own, stepper$places), NA)
  fits <- is.numeric(values) && length(values) == length(old) && NROW(values) == NROW(old)
  if (!fits || !all(is_in_order)) {
    fail("Mismatch", "`values` must have the shape of get_input(), with any names in its order")
  }
  await(rs_set_input(stepper$handle, enc2utf8(name), as.double(t(values)), isTRUE(follow)))
  invisible(stepper)
}

add_lever <- function(stepper, ...) {
  await(rs_add_lever(handle_of(stepper, "stepper"), unclass(lever(...))))
  invisible(stepper)
}

save_state <- function(stepper) await(rs_save_state(handle_of(stepper, "stepper")))

restore_state <- function(stepper, state) {
  await(rs_restore_state(handle_of(stepper, "stepper"), state))
  invisible(stepper)
}

print.migflux_stepper <- function(x, ...) {
  cat(sprintf("<migflux stepper on 1 January %d>\n", state(x)$year))
  invisible(x)
}
