// The C library of migflux. This header is generated from c/src; docs/c.md is its manual.
//
// Errors. A function that can fail gives a MigfluxStatus, and migflux_last_error() then says why.
// Null pointers and wrong lengths are errors. No Rust panic leaves the library.
//
// Ownership. What a function writes through a pointer to a handle is yours, to pass once to the
// matching _free function, which ignores null. After a failure that handle is null. Handles keep
// what they need, so they may be freed in any order. The library copies all that you pass in.
//
// Threads. Panels, ensembles, runs and estimates may be shared between threads. A stepper may move
// between threads, but only one may use it at a time. A call's workers end before it returns.
//
// Arrays are row-major, with places in the panel's order. Texts are UTF-8.

#ifndef MIGFLUX_H
#define MIGFLUX_H

#include <stddef.h>
#include <stdint.h>

// The moves of a year, as [origin, destination].
#define MIGFLUX_FLOWS 0

// The people on 1 January of a year, as [birth, residence].
#define MIGFLUX_STOCKS 1

// A year's immigration less its emigration, as [place].
#define MIGFLUX_NET_MIGRATION 2

// The arrivals of a year, as [birth, destination]. Estimates do not give them.
#define MIGFLUX_ARRIVALS 3

// The same as [birth, destination, sex, age], for female and male and the 16 groups from 0-4 to 75+. It needs a
// reconciled ensemble with evidence of those.
#define MIGFLUX_ARRIVALS_BY_AGE_SEX 4

// The departures of a year, as [birth, origin]. Estimates do not give them.
#define MIGFLUX_DEPARTURES 5

// A year among the panel's observed ones.
#define MIGFLUX_ESTIMATE 0

// A later year, to which a reconciled ensemble carries on past patterns.
#define MIGFLUX_FORECAST 1

// A later year whose figures hold only given the inputs or a scenario.
#define MIGFLUX_PROJECTION 2

// A later year that some reports reach, and that is fitted to those.
#define MIGFLUX_NOWCAST 3

// How a call ended.
typedef enum {
  // It succeeded.
  MIGFLUX_STATUS_OK = 0,
  // A null pointer, a wrong length, or a text or a number that is not allowed.
  MIGFLUX_STATUS_ARGUMENT = 1,
  // A file could not be read.
  MIGFLUX_STATUS_FILE = 2,
  // A file, some bytes or the options are damaged or wrong.
  MIGFLUX_STATUS_INVALID = 3,
  // The panel, the ensemble and the options do not fit each other.
  MIGFLUX_STATUS_MISMATCH = 4,
  // A member's flows overflowed.
  MIGFLUX_STATUS_ROLLOUT = 5,
  // A bug in migflux. Do not go on with a stepper that gave this.
  MIGFLUX_STATUS_BUG = 6,
} MigfluxStatus;

// Networks that share their inputs.
typedef struct MigfluxEnsemble MigfluxEnsemble;

// Means and standard deviations over all samples of a run.
typedef struct MigfluxEstimates MigfluxEstimates;

// Places, years, covariates, demography and initial stocks.
typedef struct MigfluxPanel MigfluxPanel;

// An ensemble on a panel, with its options.
typedef struct MigfluxRun MigfluxRun;

// One member with one draw. It lasts only for the call that is given it.
typedef struct MigfluxSample MigfluxSample;

// One member with one draw, advanced a year at a time. What is set holds for the coming step.
typedef struct MigfluxStepper MigfluxStepper;

// The sizes of a panel's arrays.
typedef struct {
  // The number of places.
  size_t places;
  // The first year with flows.
  int32_t first_year;
  // The last year with flows. Stocks have one more.
  int32_t last_year;
} MigfluxShape;

// One file of an ensemble's folder, in memory.
typedef struct {
  // Such as "manifest.json".
  const char *name;
  // Its content.
  const uint8_t *bytes;
  // How many bytes there are.
  size_t length;
} MigfluxFile;

// Takes a sample, its member and draw, and your pointer. Any result but 0 ends the run, with success.
typedef int (*MigfluxVisit)(const MigfluxSample *sample, size_t member, size_t draw, void *context);

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

// The library's version, such as "1.0.0".
const char *migflux_version(void);

// Reads a panel file.
MigfluxStatus migflux_panel_load(const char *path, MigfluxPanel **out);

// Reads the content of a panel file.
MigfluxStatus migflux_panel_from_bytes(const uint8_t *bytes, size_t length, MigfluxPanel **out);

// Gives a panel's places and years.
MigfluxStatus migflux_panel_shape(const MigfluxPanel *panel, MigfluxShape *out);

// Gives the label of a place, counted from 0. The text lasts as long as this handle.
MigfluxStatus migflux_panel_label(const MigfluxPanel *panel, size_t place, const char **out);

// Frees a panel.
void migflux_panel_free(MigfluxPanel *panel);

// Reads an ensemble's folder. Its members must be dense networks, as those of migflux are.
MigfluxStatus migflux_ensemble_load(const char *folder, MigfluxEnsemble **out);

// Reads an ensemble from `count` files in memory.
MigfluxStatus migflux_ensemble_from_files(const MigfluxFile *files,
                                          size_t count,
                                          MigfluxEnsemble **out);

// Gives the number of an ensemble's members.
MigfluxStatus migflux_ensemble_members(const MigfluxEnsemble *ensemble, size_t *out);

// Frees an ensemble.
void migflux_ensemble_free(MigfluxEnsemble *ensemble);

// Sets up a run. `options` is null, or JSON with keys of the runtime's `RunOptions`, such as
// `{"draws": 20, "seed": 1}`. With 0 `threads` it uses one for each core.
MigfluxStatus migflux_run_new(const MigfluxPanel *panel,
                              const MigfluxEnsemble *ensemble,
                              const char *options,
                              size_t threads,
                              MigfluxRun **out);

// Gives what to know before using a run's numbers, a line for each warning, such as a covariate far
// outside its training range. The text lasts until this thread next asks for warnings.
MigfluxStatus migflux_run_warnings(const MigfluxRun *run, const char **out);

// Gives `MIGFLUX_ESTIMATE`, `MIGFLUX_FORECAST` or `MIGFLUX_PROJECTION` for the moves of a year, which may
// be one that only a stepper reaches.
MigfluxStatus migflux_run_year_status(const MigfluxRun *run,
                                      int32_t year,
                                      int *out);

// Frees a run.
void migflux_run_free(MigfluxRun *run);

// Makes all of a run's samples, and keeps their moments.
MigfluxStatus migflux_run_estimate(const MigfluxRun *run, MigfluxEstimates **out);

// Fills two arrays of `length` with a year's means and standard deviations. A cell that the run
// lacks, as the stocks of a birth country outside it, is NaN.
MigfluxStatus migflux_estimates_get(const MigfluxEstimates *estimates,
                                    int quantity,
                                    int32_t year,
                                    double *means,
                                    double *deviations,
                                    size_t length);

// Frees some estimates.
void migflux_estimates_free(MigfluxEstimates *estimates);

// Calls `visit` with each joint sample, in order, and on the caller's thread. It must not jump or throw
// out of the call.
MigfluxStatus migflux_run_visit(const MigfluxRun *run,
                                MigfluxVisit visit,
                                void *context);

// Fills an array of `length` with a year of a sample. Birth countries outside the run have NaN, and
// such a run has no flows or net migration.
MigfluxStatus migflux_sample_get(const MigfluxSample *sample,
                                 int quantity,
                                 int32_t year,
                                 double *out,
                                 size_t length);

// Why this thread's last failed call failed. The text lasts until its next failure, and is empty
// before the first.
const char *migflux_last_error(void);

// Starts a stepper in the panel's first year. Members and draws are counted from 0.
MigfluxStatus migflux_stepper_new(const MigfluxRun *run,
                                  size_t member,
                                  size_t draw,
                                  MigfluxStepper **out);

// Gives the year that the next step covers.
MigfluxStatus migflux_stepper_year(const MigfluxStepper *stepper, int32_t *out);

// Advances by one year. Past the panel's last year, every input keeps its last value.
MigfluxStatus migflux_stepper_step(MigfluxStepper *stepper);

// Fills an array of `length` with the stocks now, or with the last step's moves. What was not run is
// NaN: other birth countries and sums over births in a run of some, and all after a failed step.
MigfluxStatus migflux_stepper_get(const MigfluxStepper *stepper,
                                  int quantity,
                                  double *out,
                                  size_t length);

// Fills an array of `length` with this year's "births", "death_rates", "death_rates_by_birth", or a covariate
// by its name. It is by place or by pair, in natural units.
MigfluxStatus migflux_stepper_get_input(const MigfluxStepper *stepper,
                                        const char *name,
                                        float *out,
                                        size_t length);

// Replaces this year's values of such an input. Other covariates follow a covariate as they would in a scenario.
MigfluxStatus migflux_stepper_set_input(MigfluxStepper *stepper,
                                        const char *name,
                                        const float *values,
                                        size_t length);

// Replaces the people on 1 January, as [birth, residence].
MigfluxStatus migflux_stepper_set_stocks(MigfluxStepper *stepper,
                                         const double *values,
                                         size_t length);

// Scales or caps some flows in the coming year. `lever` is JSON with the keys of the runtime's `Lever`, such as
// {"action": {"cap": 50000}, "foreign": true, "destinations": ["GBR"]}.
MigfluxStatus migflux_stepper_add_lever(MigfluxStepper *stepper,
                                        const char *lever);

// As `migflux_run_warnings`, with a further line for each covariate that was set far outside its range.
MigfluxStatus migflux_stepper_warnings(const MigfluxStepper *stepper,
                                       const char **out);

// Frees a stepper.
void migflux_stepper_free(MigfluxStepper *stepper);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* MIGFLUX_H */
