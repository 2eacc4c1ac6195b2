\name{query}
\alias{query}
\title{Any sum of flows, net migration or stocks, with its interval}
\description{
Takes each sum within every sample of a run. The samples are made again, so ask all your questions in one call.
}
\usage{
query(estimates, sums = NULL, quantity = NULL, year = NULL, birth = NULL, origin = NULL,
      destination = NULL, residence = NULL, by = character(), panel = NULL,
      threads = NULL, progress = interactive(), ensemble = NULL, sex = NULL, age = NULL)
}
\arguments{
  \item{sex, age}{\code{"female"} or \code{"male"}, and a band such as \code{"20-24"} or \code{"65+"}.}
  \item{estimates}{From \code{\link{run}}, or the folder of estimates or of a release.}
  \item{sums}{A table of sums, as a data frame or a path. Its columns are the next six arguments.}
  \item{quantity}{For one sum: \code{"flow"}, which is the default, \code{"net"} or \code{"stock"}.}
  \item{year}{Years such as \code{2015:2019}, dates such as \code{"2022-07-01/2023-06-30"}, or a stock's year or date.}
  \item{birth, origin, destination, residence}{Codes, names or regions; by default, all. A birth may be \code{"foreign"}.}
  \item{by}{Any of \code{"year"} and the four roles of places, to get a row for each.}
  \item{panel, ensemble}{The paths of the run's inputs, if a folder no longer finds them.}
  \item{threads}{How many threads to use; by default, one for each core.}
  \item{progress}{\code{TRUE} for a progress bar, or a function that is given the share that is done.}
}
\value{
A data frame of the sums in their order, with \code{mean}, \code{median}, \code{std}, \code{lower_90} and \code{upper_90}.
}
\examples{
inputs <- demo_world()
estimates <- run(inputs$panel, inputs$ensemble, draws = 2, threads = 2)
query(estimates, destination = c("P01", "P02"), year = 2015:2019, by = "year", threads = 2)
}
