# Scoring estimates and forecasts.

# A nested score, such as `intervals$coverage`, becomes the column `intervals.coverage`.
as_data_frame <- function(rows) {
  flatten <- function(row) do.call(c, lapply(row, function(x) if (is.list(x)) x else list(x)))
  rows <- lapply(rows, function(row) Filter(function(x) length(x) == 1, flatten(row)))
  column <- function(name) unlist(lapply(rows, function(row) if (is.null(row[[name]])) NA else row[[name]]))
  columns <- unique(unlist(lapply(rows, names)))
  keys <- intersect(c("cut", "estimates", "quantity", "horizon", "method", "source", "training"), columns)
  as.data.frame(sapply(union(keys, columns), column, simplify = FALSE))
}

evaluate <- function(estimates, panel, observed = character()) {
  as_data_frame(await(rs_evaluate(as_path(estimates), handle_of(panel, "panel"), as_path(observed)), message))
}

backtest <- function(recipe, cut, out, ..., overwrite = FALSE, progress = interactive()) {
  options <- list(recipe = as_path(recipe), cut = I(cut), ...)
  as_data_frame(await(rs_backtest(options, as_path(out), overwrite), function(note) if (!isFALSE(progress)) message(note)))
}
