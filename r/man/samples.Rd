\name{samples}
\alias{samples}
\title{Joint samples}
\description{
Calls a function on each sample in turn. Cells move together, so take any sum within each sample, and then quantiles over samples.
}
\usage{
samples(panel, ensemble, fun = identity, ..., scenario = NULL, threads = NULL,
        progress = interactive())
}
\arguments{
  \item{panel, ensemble}{As from \code{\link{world}} or \code{\link{load_panel}} and \code{\link{load_ensemble}}.}
  \item{fun}{Is given each sample. One of the real world has 45 MB, so keep only what you need.}
  \item{...}{The options of \code{\link{run}}.}
  \item{scenario}{A \code{\link{scenario}}, one \code{\link{change}}, or the path of a scenario file.}
  \item{threads}{How many threads to use; by default, one for each core.}
  \item{progress}{\code{TRUE} for a progress bar, or a function that is given the share that is done.}
}
\value{
A list of the results of \code{fun}. A sample is a list of \code{member}, \code{draw}, and arrays with dimnames: \code{flows} (year, origin, destination),
\code{net_migration} (year, country), \code{arrivals} (year, birth, destination) and \code{stocks} (year, birth, residence).
The first two are \code{NULL} in a run of some births. With a scenario, \code{baseline} is the same sample without it.
}
\examples{
inputs <- demo_world()
arrivals <- function(sample) sum(sample$flows[, , "P01"])
quantile(unlist(samples(inputs$panel, inputs$ensemble, arrivals, draws = 2, threads = 2)))
}
