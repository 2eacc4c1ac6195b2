// Tries the calls that the example does not, and prints the last year's numbers for the seed 7.
// tests/test_languages.py builds it, and compares them with the other languages'.

#include <assert.h>
#include <math.h>
#include <migflux.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define OK(call) assert((call) == MIGFLUX_STATUS_OK)
#define FAILS(call, status, words) \
    assert((call) == MIGFLUX_STATUS_##status && strstr(migflux_last_error(), words))

static MigfluxShape shape;
static double values[1024], deviations[1024];

static void print(const char *name, const double *numbers, size_t length) {
    printf("%s", name);
    for (size_t at = 0; at < length; at++) printf(" %.17g", numbers[at]);
    printf("\n");
}

static MigfluxFile read_file(const char *path) {
    FILE *file = fopen(path, "rb");
    uint8_t *bytes = malloc(1 << 23);
    MigfluxFile read = {strrchr(path, '/') + 1, bytes, fread(bytes, 1, 1 << 23, file)};
    fclose(file);
    return read;
}

static int visit(const MigfluxSample *sample, size_t member, size_t draw, void *count) {
    size_t pairs = shape.places * shape.places;
    FAILS(migflux_sample_get(sample, MIGFLUX_FLOWS, 1800, values, pairs), ARGUMENT, "1800");
    FAILS(migflux_sample_get(sample, 99, shape.last_year, values, pairs), ARGUMENT, "quantity");
    OK(migflux_sample_get(sample, MIGFLUX_STOCKS, shape.last_year + 1, values, pairs));
    OK(migflux_sample_get(sample, MIGFLUX_FLOWS, shape.last_year, values, pairs));
    if (member == 0 && draw == 1) print("sample", values, pairs);
    return ++*(int *)count == 3;
}

// The arguments are a panel, and then the files of an ensemble.
static int visit_some(const MigfluxSample *sample, size_t member, size_t draw, void *context) {
    (void)member, (void)draw, (void)context;
    OK(migflux_sample_get(sample, MIGFLUX_ARRIVALS, shape.last_year, values, shape.places * shape.places));
    assert(values[1] > 0 && isnan(values[shape.places]));
    return 1;
}

static void check_what_was_not_run(const MigfluxPanel *panel, const MigfluxEnsemble *ensemble) {
    const char *options = "{\"births\": [\"P01\"], \"members\": [3], \"scenario\": {\"name\": \"none\", \"changes\": []}}", *text;
    MigfluxRun *run;
    MigfluxStepper *stepper;
    int status;
    OK(migflux_run_new(panel, ensemble, options, 1, &run));
    OK(migflux_run_warnings(run, &text));
    assert(strstr(text, "no changes") && strchr(migflux_version(), '.'));
    OK(migflux_run_year_status(run, shape.last_year + 1, &status));
    assert(status == MIGFLUX_PROJECTION);
    OK(migflux_run_visit(run, visit_some, NULL));
    FAILS(migflux_stepper_new(run, 0, 0, &stepper), MISMATCH, "not among");
    OK(migflux_stepper_new(run, 3, 0, &stepper));
    OK(migflux_stepper_warnings(stepper, &text));
    assert(strstr(text, "no changes"));
    OK(migflux_stepper_step(stepper));
    OK(migflux_stepper_get(stepper, MIGFLUX_NET_MIGRATION, values, shape.places));
    assert(isnan(values[0]));
    migflux_stepper_free(stepper);
    migflux_run_free(run);
}

int main(int count, char **arguments) {
    MigfluxFile files[32];
    for (int at = 1; at < count; at++) files[at - 1] = read_file(arguments[at]);
    MigfluxPanel *panel;
    MigfluxEnsemble *ensemble;
    MigfluxRun *run;
    FAILS(migflux_panel_load(NULL, &panel), ARGUMENT, "path is null");
    FAILS(migflux_panel_load("absent", &panel), FILE, "absent");
    FAILS(migflux_panel_from_bytes(files[0].bytes, 100, &panel), INVALID, "");
    FAILS(migflux_panel_from_bytes(files[0].bytes, SIZE_MAX, &panel), ARGUMENT, "cannot be");
    assert(panel == NULL);
    OK(migflux_panel_from_bytes(files[0].bytes, files[0].length, &panel));
    OK(migflux_ensemble_from_files(files + 1, (size_t)count - 2, &ensemble));
    for (int at = 1; at < count; at++) free((void *)files[at - 1].bytes);
    OK(migflux_panel_shape(panel, &shape));
    FAILS(migflux_run_new(panel, NULL, NULL, 0, &run), ARGUMENT, "ensemble is null");
    FAILS(migflux_run_new(panel, ensemble, "{\"drawz\": 1}", 0, &run), INVALID, "drawz");
    OK(migflux_run_new(panel, ensemble, "{\"draws\": 2, \"seed\": 7, \"members\": [0, 1]}", 2, &run));
    check_what_was_not_run(panel, ensemble);
    migflux_panel_free(panel);
    migflux_ensemble_free(ensemble);
    migflux_ensemble_free(NULL);

    size_t pairs = shape.places * shape.places;
    int year = shape.last_year, visits = 0;
    MigfluxEstimates *estimates;
    OK(migflux_run_estimate(run, &estimates));
    FAILS(migflux_estimates_get(estimates, MIGFLUX_FLOWS, year, values, deviations, 3), ARGUMENT, "length is 3");
    FAILS(migflux_estimates_get(estimates, MIGFLUX_FLOWS, year, values, NULL, pairs), ARGUMENT, "null");
    OK(migflux_estimates_get(estimates, MIGFLUX_NET_MIGRATION, year, values, deviations, shape.places));
    print("mean", values, shape.places);
    print("std", deviations, shape.places);
    migflux_estimates_free(estimates);

    FAILS(migflux_run_visit(run, NULL, NULL), ARGUMENT, "visit is null");
    OK(migflux_run_visit(run, visit, &visits));
    assert(visits == 3);

    MigfluxStepper *stepper;
    float births[1024];
    FAILS(migflux_stepper_new(run, 99, 0, &stepper), MISMATCH, "");
    OK(migflux_stepper_new(run, 0, 1, &stepper));
    migflux_run_free(run);
    OK(migflux_stepper_get_input(stepper, "births", births, shape.places));
    FAILS(migflux_stepper_set_input(stepper, "births", births, pairs), ARGUMENT, "length");
    FAILS(migflux_stepper_step(NULL), ARGUMENT, "stepper is null");
    OK(migflux_stepper_step(stepper));
    OK(migflux_stepper_get(stepper, MIGFLUX_STOCKS, values, pairs));
    print("stepped", values, pairs);
    migflux_stepper_free(stepper);
}
