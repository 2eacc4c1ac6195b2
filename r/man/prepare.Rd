\name{prepare}
\alias{prepare}
\alias{load_panel}
\alias{load_ensemble}
\alias{save_to}
\title{Make, read and write panels and ensembles}
\description{
\code{prepare} makes a panel from the tables that a recipe names. The files are the same as those of the command line.
}
\usage{
prepare(recipe, data = NULL, until = NULL, observations = NULL)
load_panel(path)
load_ensemble(path)
save_to(x, path, overwrite = FALSE)
}
\arguments{
  \item{recipe}{The path of a recipe.}
  \item{data}{The folder of its tables; by default, its own.}
  \item{until}{A last year to extend the panel to.}
  \item{observations}{Tables of sums, as paths or data frames, whose figures go before all others.}
  \item{path}{A panel's file, or the folder of an ensemble or of estimates.}
  \item{x}{A panel, an ensemble or estimates.}
  \item{overwrite}{Whether to replace an earlier output of the same kind. No other file is ever replaced.}
}
\value{
A panel or an ensemble. A prepared panel's \code{summary} says what was read, dropped and filled. \code{save_to} gives the path.
}
\examples{
path <- save_to(demo_world()$panel, tempfile())
load_panel(path)
}
