library(migflux)
inputs <- demo_world()
panel <- inputs$panel
ensemble <- inputs$ensemble
class_of <- function(call) class(tryCatch(call, error = identity))[1]
small <- function(f, ...) f(panel, ensemble, ..., members = 0:1, draws = 2, threads = 2)

# Tables are the means of the joint samples, cell by cell.
estimates <- small(run)
all <- small(samples)
flows <- get_table(estimates, years = panel$years[c(1, 3)], countries = "P01")
cells <- cbind(flows$year, flows$origin, flows$destination)
stopifnot(
  setequal(flows$year, panel$years[c(1, 3)]),
  all.equal(flows$mean, rowMeans(sapply(all, function(sample) sample$flows[cells])), tolerance = 1e-6),
  identical(names(dimnames(all[[1]]$stocks)), c("year", "birth", "residence"))
)

# Scores are a data frame, and a warning has the class of its kind.
scores <- suppressMessages(evaluate(save_to(estimates, tempfile()), panel))
idle <- tryCatch(small(run, scenario = scenario(change("Income", scale = 1))), warning = identity)
stopifnot(
  is.data.frame(scores),
  scores$r[scores$quantity == "flows"] > 0.8,
  inherits(idle, "migflux_no_effect_warning"),
  class_of(backtest("no-such.toml", 2010, tempfile(), horizon = 3)) == "migflux_missing_file_error"
)

# A stepper follows its sample, and takes matrices the right way round.
model <- stepper(panel, ensemble, member = 1, draw = 1, threads = 2)
saved <- save_state(model)
stopifnot(all.equal(state(advance(model))$flows, all[[4]]$flows[1, , ]))
restore_state(model, saved)
paired <- Filter(function(name) is.matrix(get_input(model, name)), panel$covariates)[1]
values <- get_input(model, paired)
values["P01", "P02"] <- 0.5
stopifnot(identical(get_input(set_input(model, paired, values), paired), values))

# A scenario gives its difference from the baseline.
changed <- small(run, scenario = change(panel$covariates[1], scale = 1.5, places = "P01"))
changed <- get_table(changed)
stopifnot(all.equal(changed$mean - changed$difference_mean, get_table(estimates)$mean))

# What was not run is NaN, doubtful inputs warn everywhere, and later years are marked.
some <- small(samples, births = "P01")[[1]]
partial <- state(advance(stepper(panel, ensemble, births = "P01")))
warns <- function(call) inherits(tryCatch(call, warning = identity), "migflux_warning")
idle <- change("Income", scale = 1)
stopifnot(
  !anyNA(some$arrivals[, "P01", ]), is.nan(some$arrivals[, "P02", ]), is.nan(partial$net_migration),
  some$status == "estimate", partial$status == "estimate",
  warns(small(samples, scenario = idle)),
  warns(stepper(panel, ensemble, scenario = idle)),
  warns(set_input(model, "Income", 1000 * get_input(model, "Income"))),
  class_of(set_input(model, "Income", -get_input(model, "Income"))) == "migflux_invalid_error"
)

# Named regions go by their names.
regions <- setNames(rep(c("a", "b"), c(10, 20)), panel$places)
by_region <- function(regions) get_table(small(run, regions = regions), "region_flows")
stopifnot(identical(by_region(regions), by_region(rev(regions))))

path <- save_to(estimates, tempfile())
stopifnot(
  class_of(save_to(estimates, path)) == "migflux_exists_error",
  class_of(load_panel("absent")) == "migflux_missing_file_error",
  class_of(load_panel(file.path(path, "manifest.json"))) == "migflux_invalid_error",
  class_of(small(run, drawz = 1)) == "migflux_mismatch_error",
  class_of(small(run, seed = 0.5)) == "migflux_mismatch_error",
  class_of(small(run, seed = factor("42"))) == "migflux_mismatch_error",
  class_of(stepper(panel, ensemble, members = 1)) == "migflux_mismatch_error",
  class_of(change("Income", scale = c(P01 = 2))) == "migflux_mismatch_error",
  class_of(run(ensemble, panel)) == "migflux_mismatch_error",
  class_of(get_table(estimates, countries = NA)) == "migflux_mismatch_error",
  class_of(get_table(unserialize(serialize(estimates, NULL)))) == "migflux_mismatch_error",
  class_of(set_input(model, "births", rev(get_input(model, "births")))) == "migflux_mismatch_error",
  class_of(small(samples, function(sample) stop("mine"))) == "simpleError"
)

# A shell starts its background jobs with interrupts ignored, and R then never hears one.
hears_interrupts <- tryCatch(
  {
    tools::pskill(Sys.getpid(), tools::SIGINT)
    Sys.sleep(1)
    FALSE
  },
  interrupt = function(condition) TRUE
)

# An interrupt ends a run that would take many minutes.
if (hears_interrupts) {
  shares <- c()
  interrupt <- function(share) {
    shares <<- c(shares, share)
    tools::pskill(Sys.getpid(), tools::SIGINT)
  }
  ended <- tryCatch(
    run(panel, ensemble, draws = 10000, threads = 2, progress = interrupt),
    interrupt = function(condition) "interrupted"
  )
  stopifnot(identical(ended, "interrupted"), length(shares) > 0, shares < 0.5)
} else {
  message("Skipped the test of interrupts, which this process ignores.")
}

# One call opens stored estimates, and a lever is the same in a scenario and in a stepper.
stored <- open_estimates(path)
stopifnot(all.equal(get_table(stored, "flows")$mean, get_table(estimates, "flows")$mean))
banned <- get_table(small(run, scenario = scenario(lever(scale = 0, destination = "P02", year = 2010:2011))), "flows")
arrivals <- with(banned[banned$destination == "P02", ], tapply(mean, year, sum))
host <- add_lever(stepper(panel, ensemble), scale = 0, destination = "P02")
advance(host)
stopifnot(all(arrivals[c("2010", "2011")] == 0), arrivals["2012"] > 0, all(state(host)$flows[, "P02"] == 0))
