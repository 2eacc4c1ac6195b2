\name{reconcile}
\alias{reconcile}
\title{Make an ensemble honour the observations}
\description{
Adds effects to the networks, so that they match the panel's flows and stocks and have a spread that covers the truth.
}
\usage{
reconcile(panel, ensemble, threads = NULL, progress = interactive(), observations = NULL)
}
\arguments{
  \item{panel, ensemble}{As from \code{\link{world}} or \code{\link{load_panel}} and \code{\link{load_ensemble}}.}
  \item{threads}{How many threads to use; by default, one for each core.}
  \item{progress}{\code{TRUE} for a progress bar, or a function that is given the share that is done.}
  \item{observations}{Tables of sums, as paths or data frames, whose figures go before all others.}
}
\value{
An ensemble, whose \code{reconciliation} says how well it matches.
}
\examples{
inputs <- demo_world()
reconcile(inputs$panel, inputs$ensemble, threads = 2)
}
