\name{world}
\alias{world}
\alias{demo_world}
\title{The real world, or a small made-up one}
\description{
\code{world} downloads the sources, prepares the panel of 231 countries and reconciles the shipped ensemble with it.
That takes some minutes the first time, and later only what is missing is done. \code{demo_world} needs no data.
}
\usage{
world(out = NULL, until = NULL, from = NULL, unchecked = FALSE, cache = NULL,
      reconcile = TRUE, progress = interactive(), observations = NULL, skip_missing = FALSE)
demo_world(reconcile = TRUE)
}
\arguments{
  \item{out}{The folder to keep it in; by default, one in the user's cache.}
  \item{until}{A last year to forecast to.}
  \item{from}{The folder or URL of a mirror, in place of the sources.}
  \item{unchecked}{Whether to take files that do not have their pinned hashes.}
  \item{cache}{A folder for the downloads.}
  \item{reconcile}{Whether to make the ensemble honour the observations.}
  \item{progress}{\code{TRUE} for a progress bar, or a function that is given the share that is done.}
  \item{observations}{Tables of sums, as paths or data frames, whose figures go before all others.}
  \item{skip_missing}{Whether to go on without any files of evidence that cannot be had.}
}
\value{
A list of \code{panel} and \code{ensemble}. A panel has \code{places}, \code{names}, \code{years}, \code{covariates} and \code{credits}.
}
\examples{
inputs <- demo_world()
inputs$panel$places
\dontrun{
inputs <- world(until = 2030)
}
}
