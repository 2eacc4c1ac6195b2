# Waiting for the native half, and turning its answers into conditions and objects.

snake_case <- function(name) tolower(gsub("(.)([A-Z])", "\\1_\\2", name))

fail <- function(kind, message) {
  kind <- snake_case(kind)
  if (kind == "exists") message <- paste0(message, "; pass overwrite = TRUE")
  kinds <- setdiff(c(kind, if (kind %in% c("missing_file", "exists")) "file"), "other")
  stop(errorCondition(message, class = c(sprintf("migflux_%s_error", kinds), "migflux_error")))
}

# The texts are named by their kinds.
warn <- function(texts) {
  for (at in seq_along(texts)) {
    class <- c(sprintf("migflux_%s_warning", snake_case(names(texts)[at])), "migflux_warning")
    warning(warningCondition(texts[[at]], class = class))
  }
}

# Gives the task's result. Leaving for any reason, an interrupt included, stops its work.
await <- function(start, on_item = function(item) NULL, progress = FALSE) {
  task <- tryCatch(start, error = function(error) {
    if (inherits(error, "migflux_error")) stop(error)
    fail("Mismatch", conditionMessage(error))
  })
  on.exit(task$cancel())
  show <- function(share) NULL
  if (is.function(progress)) {
    show <- progress
  } else if (isTRUE(progress)) {
    bar <- utils::txtProgressBar(style = 3, file = stderr())
    on.exit(close(bar), add = TRUE)
    show <- function(share) utils::setTxtProgressBar(bar, share)
  }
  repeat {
    answer <- task$poll()
    switch(names(answer)[1],
      share = if (answer$share > 0) show(answer$share),
      item = if (is.numeric(answer$item)) {
        show(answer$item)
      } else if (identical(names(answer$item), "warnings")) {
        warn(answer$item$warnings)
      } else {
        on_item(answer$item)
      },
      kind = fail(answer$kind, answer$message),
      result = break
    )
    # R hears a waiting interrupt here.
    Sys.sleep(0)
  }
  show(1)
  answer$result
}

as_object <- function(fields, class) {
  warn(fields$warnings)
  if (!is.null(fields$warnings)) fields$warnings <- as.character(fields$warnings)
  fields$handle <- .savvy_wrap_Handle(fields$handle)
  structure(fields, class = paste0("migflux_", class))
}

handle_of <- function(x, classes) {
  if (!inherits(x, paste0("migflux_", classes))) {
    fail("Mismatch", paste("this needs a migflux", paste(classes, collapse = " or ")))
  }
  x$handle
}

# as.integer() would cut a fraction without a word.
as_count <- function(x, name, most = .Machine$integer.max, length = 1) {
  if (is.null(x)) return(NULL)
  if (!is.numeric(x) || !length(x) %in% length || anyNA(x) || any(x < 0 | x > most | x != round(x))) {
    fail("Mismatch", sprintf("`%s` must be a whole number from 0 to %d", name, most))
  }
  as.integer(x)
}

as_threads <- function(threads) as_count(if (is.null(threads)) 0 else threads, "threads", 1024L)

as_path <- function(path) if (!is.null(path)) enc2utf8(path.expand(path))

as_texts <- function(x, name) {
  if (anyNA(x)) fail("Mismatch", sprintf("`%s` has a missing value; Namibia is the text \"NA\"", name))
  if (!is.null(x)) I(enc2utf8(as.character(x)))
}

# From row-major values.
as_array <- function(values, dimnames) {
  if (is.null(values)) return(NULL)
  aperm(array(values, rev(unname(lengths(dimnames))), rev(dimnames)))
}
