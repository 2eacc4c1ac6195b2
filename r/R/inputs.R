# Panels and ensembles.

load_panel <- function(path) as_object(await(rs_load_panel(as_path(path))), "panel")

load_ensemble <- function(path) as_object(await(rs_load_ensemble(as_path(path))), "ensemble")

as_inputs <- function(both) {
  list(panel = as_object(both$panel, "panel"), ensemble = as_object(both$ensemble, "ensemble"))
}

demo_world <- function(reconcile = TRUE) as_inputs(await(rs_demo(reconcile)))

world <- function(out = NULL, until = NULL, from = NULL, unchecked = FALSE, cache = NULL,
                  reconcile = TRUE, progress = interactive(), observations = NULL, skip_missing = FALSE) {
  as_inputs(await(
    rs_world(
      as_sums_tables(observations, "observations"), unchecked, skip_missing, reconcile,
      as_path(out), as_count(until, "until"), as_path(from), as_path(cache)
    ),
    function(note) if (!isFALSE(progress)) message(note),
    progress
  ))
}

prepare <- function(recipe, data = NULL, until = NULL, observations = NULL) {
  own <- as_sums_tables(observations, "observations")
  as_object(await(rs_prepare(as_path(recipe), own, as_path(data), as_count(until, "until"))), "panel")
}

reconcile <- function(panel, ensemble, threads = NULL, progress = interactive(), observations = NULL) {
  own <- as_sums_tables(observations, "observations")
  as_object(await(
    rs_reconcile(handle_of(panel, "panel"), handle_of(ensemble, "ensemble"), own, as_threads(threads)),
    progress = progress
  ), "ensemble")
}

save_to <- function(x, path, overwrite = FALSE) {
  await(rs_save(handle_of(x, c("panel", "ensemble", "estimates")), as_path(path), overwrite))
  invisible(path)
}

print.migflux_panel <- function(x, ...) {
  cat(sprintf("<migflux panel of %d places, %d to %d>\n", length(x$places), min(x$years), max(x$years)))
  invisible(x)
}

print.migflux_ensemble <- function(x, ...) {
  cat(sprintf("<migflux ensemble of %d%s members>\n", x$members, if (is.null(x$reconciliation)) "" else " reconciled"))
  invisible(x)
}
