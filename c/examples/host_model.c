// A host model that sets each year's births, and lets migflux move the people.
//
//     cc host_model.c $(pkg-config --cflags --libs migflux) -o host_model
//     ./host_model PANEL ENSEMBLE

#include <migflux.h>
#include <stdio.h>
#include <stdlib.h>

// Every place starts at this birth rate, which then falls by 2% a year.
static const double FIRST_BIRTH_RATE = 0.015;

#define TRY(call) \
    if ((call) != MIGFLUX_STATUS_OK) { \
        fprintf(stderr, "error: %s\n", migflux_last_error()); \
        goto end; \
    }

static double residents(const double *stocks, size_t places, size_t place) {
    double people = 0;
    for (size_t birth = 0; birth < places; birth++) people += stocks[birth * places + place];
    return people;
}

int main(int count, char **arguments) {
    if (count != 3) {
        fprintf(stderr, "usage: %s PANEL ENSEMBLE\n", arguments[0]);
        return 2;
    }
    int code = 1;
    MigfluxPanel *panel = NULL;
    MigfluxEnsemble *ensemble = NULL;
    MigfluxRun *run = NULL;
    MigfluxStepper *stepper = NULL;
    double *stocks = NULL, *net = NULL, rate = FIRST_BIRTH_RATE;
    float *births = NULL;
    MigfluxShape shape;
    const char *label;

    TRY(migflux_panel_load(arguments[1], &panel));
    TRY(migflux_panel_shape(panel, &shape));
    TRY(migflux_panel_label(panel, 0, &label));
    TRY(migflux_ensemble_load(arguments[2], &ensemble));
    TRY(migflux_run_new(panel, ensemble, "{\"seed\": 1}", 1, &run));
    TRY(migflux_stepper_new(run, 0, 0, &stepper));
    size_t places = shape.places;
    stocks = malloc(places * places * sizeof *stocks);
    net = malloc(places * sizeof *net);
    births = malloc(places * sizeof *births);
    if (!stocks || !net || !births) goto end;

    printf("year,place,population,net_migration\n");
    for (int year = shape.first_year; year <= shape.last_year; year++, rate *= 0.98) {
        TRY(migflux_stepper_get(stepper, MIGFLUX_STOCKS, stocks, places * places));
        for (size_t place = 0; place < places; place++) {
            births[place] = (float)(rate * residents(stocks, places, place));
        }
        TRY(migflux_stepper_set_input(stepper, "births", births, places));
        TRY(migflux_stepper_step(stepper));
        TRY(migflux_stepper_get(stepper, MIGFLUX_NET_MIGRATION, net, places));
        printf("%d,%s,%.0f,%.0f\n", year, label, residents(stocks, places, 0), net[0]);
    }
    code = 0;

end:
    free(births);
    free(net);
    free(stocks);
    migflux_stepper_free(stepper);
    migflux_run_free(run);
    migflux_ensemble_free(ensemble);
    migflux_panel_free(panel);
    return code;
}
