# Tables of sums, and queries.

# Paths, a data frame, or a list of both.
as_sums_tables <- function(x, name) {
  if (is.data.frame(x)) x <- list(x)
  table <- function(each, at) {
    if (is.character(each) && length(each) == 1) return(I(as_path(each)))
    if (!is.data.frame(each)) fail("Mismatch", sprintf("`%s` must be paths or data frames", name))
    quoted <- function(cells) {
      cells <- ifelse(is.na(cells), "", enc2utf8(as.character(cells)))
      sprintf("\"%s\"", gsub("\"", "\"\"", cells, fixed = TRUE))
    }
    rows <- do.call(paste, c(unname(lapply(each, quoted)), sep = ","))
    csv <- paste(c(paste(quoted(names(each)), collapse = ","), rows), collapse = "\n")
    c(if (length(x) == 1) name else paste(name, at), csv)
  }
  unname(Map(table, as.list(x), seq_along(x)))
}

# Several years become one cell, such as "2015-2019".
as_period <- function(year) {
  if (length(year) > 1) {
    if (!is.numeric(year) || any(diff(year) != 1)) fail("Mismatch", "`year` must have every year from its first to its last")
    year <- paste(range(year), collapse = "-")
  }
  year
}

query <- function(estimates, sums = NULL, quantity = NULL, year = NULL, birth = NULL, origin = NULL,
                  destination = NULL, residence = NULL, by = character(), panel = NULL,
                  threads = NULL, progress = interactive(), ensemble = NULL, sex = NULL, age = NULL) {
  year <- as_period(year)
  cells <- list(quantity = quantity, year = year, birth = birth, origin = origin, destination = destination, residence = residence, sex = sex, age = age)
  cells <- Filter(Negate(is.null), cells)
  joined <- function(name) if (length(cells[[name]])) paste(as_texts(cells[[name]], name), collapse = ";") else ";"
  cells <- as.character(rbind(names(cells), vapply(names(cells), joined, "")))
  if (inherits(estimates, "migflux_stored")) estimates <- estimates$location
  is_folder <- is.character(estimates)
  columns <- await(
    rs_query(
      as_sums_tables(sums, "sums"), cells, as.character(by), as_threads(threads),
      if (!is_folder) handle_of(estimates, "estimates"), if (is_folder) as_path(estimates), as_path(panel),
      as_path(ensemble)
    ),
    function(note) if (!isFALSE(progress)) message(note),
    progress
  )
  answers <- list2DF(columns)
  if (is.data.frame(sums) && !length(by) && nrow(sums) == nrow(answers)) answers[seq_along(sums)] <- sums
  answers
}
