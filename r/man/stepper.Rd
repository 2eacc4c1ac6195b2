\name{stepper}
\alias{stepper}
\alias{advance}
\alias{state}
\alias{get_input}
\alias{set_input}
\alias{add_lever}
\alias{save_state}
\alias{restore_state}
\title{Couple migration to your own model}
\description{
A stepper is one member with one draw, which \code{advance} moves on by a year. It changes in place, and what is set holds for the coming step.
Past the panel's last year, every input keeps its last value. After an error or an interrupt in a step, its state means nothing until \code{restore_state}.
With \code{births}, its flows and net migration are missing.
}
\usage{
stepper(panel, ensemble, member = 0, draw = 0, ..., scenario = NULL, threads = NULL)
advance(stepper)
state(stepper)
get_input(stepper, name)
set_input(stepper, name, values, follow = TRUE)
add_lever(stepper, ...)
save_state(stepper)
restore_state(stepper, state)
}
\arguments{
  \item{panel, ensemble}{As from \code{\link{world}} or \code{\link{load_panel}} and \code{\link{load_ensemble}}.}
  \item{member, draw}{Counted from 0.}
  \item{...}{The options of \code{\link{run}}, or the arguments of \code{\link{lever}}, whose year is by default the coming one.}
  \item{scenario}{A \code{\link{scenario}}, one \code{\link{change}}, or the path of a scenario file.}
  \item{threads}{How many threads to use; by default, one for each core.}
  \item{stepper}{From \code{stepper}.}
  \item{name}{\code{"births"}, \code{"death_rates"}, \code{"death_rates_by_birth"}, \code{"stocks"} or a covariate.}
  \item{values}{A vector by place or a matrix by pair, in natural units.}
  \item{follow}{Whether other covariates follow a covariate, as they would in a scenario.}
  \item{state}{The raw vector that \code{save_state} gave for the same run, member and draw.}
}
\value{
\code{state} gives the \code{year}, the \code{stocks} on its 1 January, and the last step's \code{flows}, \code{arrivals}, \code{departures} and \code{net_migration}, all with names.
}
\examples{
inputs <- demo_world()
model <- stepper(inputs$panel, inputs$ensemble, threads = 2)
set_input(model, "births", 0.9 * get_input(model, "births"))
advance(model)
head(colSums(state(model)$stocks))
}
