\name{migflux-package}
\alias{migflux-package}
\alias{migflux}
\title{Annual migration by country of birth}
\description{
Start from \code{\link{world}} or \code{\link{prepare}}, then \code{\link{run}} the ensemble and take its tables with \code{\link{get_table}}.
The method is that of Gaskin and Abel, but the estimates are not theirs.
}
\details{
Errors have the class \code{migflux_error}. Most also have one of \code{migflux_file_error}, \code{migflux_missing_file_error},
\code{migflux_exists_error}, \code{migflux_invalid_error} (a file's content), \code{migflux_mismatch_error} (arguments),
\code{migflux_rollout_error}, \code{migflux_damaged_error}, \code{migflux_credentials_error} and \code{migflux_unavailable_error}.
Warnings have the class \code{migflux_warning}.

An interrupt stops runs and reconciling. A download or a \code{prepare} goes on unheard until it ends.

Objects live in this R session, so \code{saveRDS} cannot keep them; use \code{\link{save_to}}.
Members and draws are counted from 0, as they are in the tables and on the command line.
}
\examples{
tryCatch(load_panel("absent"), migflux_missing_file_error = conditionMessage)
}
