// Prints the first year's arrivals by sex and age. The arguments are a panel and an ensemble.

#include <assert.h>
#include <migflux.h>
#include <stdio.h>
#include <stdlib.h>

#define OK(call) assert((call) == MIGFLUX_STATUS_OK)

int main(int count, char **arguments) {
    MigfluxPanel *panel;
    MigfluxEnsemble *ensemble;
    MigfluxRun *run;
    MigfluxStepper *stepper;
    MigfluxShape shape;
    assert(count == 3);
    OK(migflux_panel_load(arguments[1], &panel));
    OK(migflux_panel_shape(panel, &shape));
    OK(migflux_ensemble_load(arguments[2], &ensemble));
    OK(migflux_run_new(panel, ensemble, NULL, 1, &run));
    OK(migflux_stepper_new(run, 0, 1, &stepper));
    OK(migflux_stepper_step(stepper));
    size_t length = shape.places * shape.places * 2 * 16;
    double *values = malloc(length * sizeof *values);
    OK(migflux_stepper_get(stepper, MIGFLUX_ARRIVALS_BY_AGE_SEX, values, length));
    printf("arrivals");
    for (size_t at = 0; at < length; at++) printf(" %.17g", values[at]);
    return 0;
}
