# The tables of estimates and of releases.

get_table <- function(x, name = "flows", years = NULL, countries = NULL) {
  years <- as_count(years, "years", length = 1:9999)
  span <- if (!is.null(years)) range(years)
  rows <- list2DF(await(
    rs_table(handle_of(x, c("estimates", "release", "stored")), name, span, as_texts(countries, "countries"))
  ))
  if (!is.null(years) && "year" %in% names(rows)) {
    rows <- rows[rows$year %in% years, , drop = FALSE]
    row.names(rows) <- NULL
  }
  rows
}

open_estimates <- function(location = NULL) {
  packaged <- system.file("world_estimates", package = "migflux")
  as_object(await(rs_open_estimates(packaged, as_path(location))), "stored")
}

open_release <- function(location, credentials = "environment") {
  as_object(await(rs_open_release(as_path(location), credentials)), "release")
}

verify <- function(release) {
  await(rs_verify(handle_of(release, "release")))
  invisible(release)
}

print.migflux_estimates <- function(x, ...) {
  cat(sprintf("<migflux estimates: %s>\n", toString(x$tables)))
  invisible(x)
}

print.migflux_stored <- function(x, ...) {
  cat(sprintf("<migflux estimates at %s: %s>\n", x$location, toString(x$tables)))
  invisible(x)
}

print.migflux_release <- function(x, ...) {
  cat(sprintf("<migflux release %s: %s>\n", x$version, toString(x$tables)))
  invisible(x)
}
