\name{arrivals_by_age_sex}
\alias{arrivals_by_age_sex}
\title{Split arrivals by sex and age}
\description{
It needs an ensemble that was reconciled with evidence by sex or age, as that of \code{\link{world}} is.
}
\usage{
arrivals_by_age_sex(x, year = NULL)
}
\arguments{
  \item{x}{One of the \code{\link{samples}}, or a \code{\link{stepper}} that has taken a step.}
  \item{year}{For a sample, the year.}
}
\value{
An array by birth, destination, sex and age group, which adds up to the arrivals.
}
