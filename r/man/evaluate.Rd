\name{evaluate}
\alias{evaluate}
\alias{backtest}
\title{Score estimates and forecasts}
\description{
\code{evaluate} scores estimates against observations. \code{backtest} refits on the years up to each cut and scores forecasts of
the later ones, for which it needs the trainer. Both do what the commands of their names do.
}
\usage{
evaluate(estimates, panel, observed = character())
backtest(recipe, cut, out, ..., overwrite = FALSE, progress = interactive())
}
\arguments{
  \item{estimates}{Folders of estimates or baselines, or tables of yearly flows. All are scored on the same cells.}
  \item{panel}{The panel, with its observations.}
  \item{observed}{Further tables of flows, stocks or net migration.}
  \item{recipe}{The path of a recipe.}
  \item{cut}{Each last year that is known.}
  \item{out}{The folder for the scores and the forecasts.}
  \item{...}{The other flags of \command{migflux backtest}, such as \code{members} and \code{horizon}.}
  \item{overwrite}{Whether to replace an earlier backtest.}
  \item{progress}{Whether to say each step.}
}
\value{
A data frame of scores.
}
\examples{
w <- demo_world(reconcile = FALSE)
folder <- save_to(run(w$panel, w$ensemble, draws = 0), tempfile())
evaluate(folder, w$panel)[c("quantity", "training", "r")]
}
