\name{run}
\alias{run}
\title{Estimate flows, stocks and net migration}
\description{
Pushes sampled initial stocks through every member of an ensemble.
}
\usage{
run(panel, ensemble, ..., scenario = NULL, threads = NULL, progress = interactive())
}
\arguments{
  \item{panel, ensemble}{As from \code{\link{world}} or \code{\link{load_panel}} and \code{\link{load_ensemble}}.}
  \item{...}{Options, by their full names; see the details.}
  \item{scenario}{A \code{\link{scenario}}, one \code{\link{change}}, or the path of a scenario file.}
  \item{threads}{How many threads to use; by default, one for each core.}
  \item{progress}{\code{TRUE} for a progress bar, or a function that is given the share that is done.}
}
\details{
\describe{
  \item{\code{draws}, \code{seed}}{There are 100 draws for each member, from the seed 0. With 0 draws each member runs once, unperturbed.}
  \item{\code{sampling}}{For networks that are not reconciled: \code{"exact"}, \code{"adaptive"}, or by default \code{"auto"}, which is adaptive where that pays.}
  \item{\code{births}, \code{members}}{Only these birth countries, or these members, counted from 0.}
  \item{\code{stock_error}}{A relative error of the initial stocks, in place of the panel's errors.}
  \item{\code{stock_offset}}{\code{FALSE} keeps the stocks from being shifted towards the observed ones.}
  \item{\code{regions}}{The region of each place, for the table \code{region_flows}.}
  \item{\code{elasticity_edges}}{How many edges the summary of elasticities samples, or \code{"all"}.}
  \item{\code{precision}, \code{backend}}{\code{"float32"} or \code{"int16"}, and the instruction set, which is \code{"auto"} by default.}
}
}
\value{
Estimates, for \code{\link{get_table}} and \code{\link{save_to}}. They list their \code{tables} and \code{provenance}.
}
\examples{
inputs <- demo_world()
estimates <- run(inputs$panel, inputs$ensemble, draws = 2, threads = 2)
head(get_table(estimates, "net_migration"))
}
