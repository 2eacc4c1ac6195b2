\name{scenario}
\alias{scenario}
\alias{change}
\alias{lever}
\title{Change covariates or flows}
\description{
A scenario is run against its baseline on the same draws. It shows what the model associates with the changes, and is not a causal effect.
}
\usage{
scenario(..., name = NULL)
change(covariate, scale = NULL, shift = NULL, set = NULL, relative_error = NULL,
       hold = FALSE, places = NULL, origins = NULL, destinations = NULL,
       since = NULL, until = NULL)
lever(scale = NULL, cap = NULL, birth = NULL, origin = NULL, destination = NULL,
      year = NULL)
}
\arguments{
  \item{...}{Changes, in the order that they apply, and levers.}
  \item{name}{The scenario's name.}
  \item{covariate}{One of the panel's \code{covariates}.}
  \item{scale, shift, set}{Multiplies its values, adds to them or replaces them. A lever scales flows.}
  \item{cap}{The most persons a year on a lever's flows together.}
  \item{birth, origin, destination, year}{A lever's flows, as in \code{\link{query}}.}
  \item{relative_error}{Gives each draw an error of this relative size in them.}
  \item{hold}{Keeps it from following other covariates.}
  \item{places, origins, destinations}{Only these places, or these ends of pairs.}
  \item{since, until}{Only from and to these years.}
}
\value{
The argument \code{scenario} of \code{\link{run}}, whose tables then gain \code{difference_mean} and \code{difference_std}.
}
\examples{
inputs <- demo_world()
more <- change(inputs$panel$covariates[1], scale = 1.1, places = "P01")
estimates <- run(inputs$panel, inputs$ensemble, draws = 0, scenario = more, threads = 2)
head(get_table(estimates, "net_migration", countries = "P01"))
}
