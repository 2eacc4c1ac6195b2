\name{elasticities}
\alias{elasticities}
\title{How single flows respond to their inputs}
\description{
Gives the percent change in an edge's flow for one percent of each input, in one member's unperturbed rollout.
}
\usage{
elasticities(panel, ensemble, edges, member = 0, ..., scenario = NULL, threads = NULL)
}
\arguments{
  \item{panel, ensemble}{As from \code{\link{world}} or \code{\link{load_panel}} and \code{\link{load_ensemble}}.}
  \item{edges}{A data frame of labels, with the columns \code{birth}, \code{origin} and \code{destination}.}
  \item{member}{Counted from 0.}
  \item{...}{The options of \code{\link{run}}.}
  \item{scenario}{A \code{\link{scenario}}, one \code{\link{change}}, or the path of a scenario file.}
  \item{threads}{How many threads to use; by default, one for each core.}
}
\value{
A data frame with a row for each edge, year and input.
}
\examples{
inputs <- demo_world()
edge <- data.frame(birth = "P01", origin = "P01", destination = "P02")
head(elasticities(inputs$panel, inputs$ensemble, edge, threads = 2))
}
