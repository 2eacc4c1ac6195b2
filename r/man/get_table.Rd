\name{get_table}
\alias{get_table}
\alias{open_estimates}
\alias{open_release}
\alias{verify}
\title{Tables of estimates and of releases}
\description{
\code{get_table} gives one table as a data frame. A release's files are fetched and checked when they are asked for, and \code{verify} checks them all.
\code{open_estimates} opens any stored estimates for \code{get_table} and \code{\link{query}}.
}
\usage{
get_table(x, name = "flows", years = NULL, countries = NULL)
open_estimates(location = NULL)
open_release(location, credentials = "environment")
verify(release)
}
\arguments{
  \item{x}{Estimates or a release.}
  \item{name}{One of \code{x$tables}.}
  \item{years}{Only these years.}
  \item{countries}{Only the rows that name one of these places, by label or by name.}
  \item{location}{A release's folder or URL, which may end in \code{/latest}. \code{open_estimates} also takes a folder of estimates, and by default opens the world's that migflux ships.}
  \item{credentials}{\code{"environment"}, \code{"instance"} or \code{"anonymous"}.}
  \item{release}{From \code{open_release}.}
}
\value{
A data frame, whose labels are never missing values, or a release. A table without years or places, as \code{elasticities}, is not filtered by them,
and \code{region_flows} is not filtered by countries. A row is absent where the model puts nobody, or in compact estimates next to nobody.
}
\examples{
inputs <- demo_world()
estimates <- run(inputs$panel, inputs$ensemble, draws = 0, threads = 2)
head(get_table(estimates, "stocks", years = inputs$panel$years[1], countries = "P01"))
}
