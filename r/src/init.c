// clang-format sorts includes unless SortIncludes: Never. However, the ordering
// does matter here. So, we need to disable clang-format for safety.

// clang-format off
#include <stdint.h>
#include <Rinternals.h>
#include <R_ext/Parse.h>
// clang-format on

#include "rust/api.h"

static uintptr_t TAGGED_POINTER_MASK = (uintptr_t)1;

SEXP handle_result(SEXP res_) {
    uintptr_t res = (uintptr_t)res_;

    // An error is indicated by tag.
    if ((res & TAGGED_POINTER_MASK) == 1) {
        // Remove tag
        SEXP res_aligned = (SEXP)(res & ~TAGGED_POINTER_MASK);

        // Currently, there are two types of error cases:
        //
        //   1. Error from Rust code
        //   2. Error from R's C API, which is caught by R_UnwindProtect()
        //
        if (TYPEOF(res_aligned) == CHARSXP) {
            // In case 1, the result is an error message that can be passed to
            // Rf_errorcall() directly.
            Rf_errorcall(R_NilValue, "%s", CHAR(res_aligned));
        } else {
            // In case 2, the result is the token to restart the
            // cleanup process on R's side.
            R_ContinueUnwind(res_aligned);
        }
    }

    return (SEXP)res;
}

SEXP savvy_rs_backtest__impl(SEXP c_arg__options, SEXP c_arg__out, SEXP c_arg__overwrite) {
    SEXP res = savvy_rs_backtest__ffi(c_arg__options, c_arg__out, c_arg__overwrite);
    return handle_result(res);
}

SEXP savvy_rs_demo__impl(SEXP c_arg__reconcile) {
    SEXP res = savvy_rs_demo__ffi(c_arg__reconcile);
    return handle_result(res);
}

SEXP savvy_rs_elasticities__impl(SEXP c_arg__run, SEXP c_arg__panel, SEXP c_arg__ensemble, SEXP c_arg__labels, SEXP c_arg__member, SEXP c_arg__threads) {
    SEXP res = savvy_rs_elasticities__ffi(c_arg__run, c_arg__panel, c_arg__ensemble, c_arg__labels, c_arg__member, c_arg__threads);
    return handle_result(res);
}

SEXP savvy_rs_estimate__impl(SEXP c_arg__run, SEXP c_arg__threads) {
    SEXP res = savvy_rs_estimate__ffi(c_arg__run, c_arg__threads);
    return handle_result(res);
}

SEXP savvy_rs_input__impl(SEXP c_arg__stepper, SEXP c_arg__name) {
    SEXP res = savvy_rs_input__ffi(c_arg__stepper, c_arg__name);
    return handle_result(res);
}

SEXP savvy_rs_evaluate__impl(SEXP c_arg__estimates, SEXP c_arg__panel, SEXP c_arg__observed) {
    SEXP res = savvy_rs_evaluate__ffi(c_arg__estimates, c_arg__panel, c_arg__observed);
    return handle_result(res);
}

SEXP savvy_rs_load_ensemble__impl(SEXP c_arg__path) {
    SEXP res = savvy_rs_load_ensemble__ffi(c_arg__path);
    return handle_result(res);
}

SEXP savvy_rs_load_panel__impl(SEXP c_arg__path) {
    SEXP res = savvy_rs_load_panel__ffi(c_arg__path);
    return handle_result(res);
}

SEXP savvy_rs_open_release__impl(SEXP c_arg__location, SEXP c_arg__credentials) {
    SEXP res = savvy_rs_open_release__ffi(c_arg__location, c_arg__credentials);
    return handle_result(res);
}

SEXP savvy_rs_plan__impl(SEXP c_arg__panel, SEXP c_arg__ensemble, SEXP c_arg__options, SEXP c_arg__scenario) {
    SEXP res = savvy_rs_plan__ffi(c_arg__panel, c_arg__ensemble, c_arg__options, c_arg__scenario);
    return handle_result(res);
}

SEXP savvy_rs_prepare__impl(SEXP c_arg__recipe, SEXP c_arg__observations, SEXP c_arg__data, SEXP c_arg__until) {
    SEXP res = savvy_rs_prepare__ffi(c_arg__recipe, c_arg__observations, c_arg__data, c_arg__until);
    return handle_result(res);
}

SEXP savvy_rs_query__impl(SEXP c_arg__sums, SEXP c_arg__cells, SEXP c_arg__by, SEXP c_arg__threads, SEXP c_arg__estimates, SEXP c_arg__folder, SEXP c_arg__panel, SEXP c_arg__ensemble) {
    SEXP res = savvy_rs_query__ffi(c_arg__sums, c_arg__cells, c_arg__by, c_arg__threads, c_arg__estimates, c_arg__folder, c_arg__panel, c_arg__ensemble);
    return handle_result(res);
}

SEXP savvy_rs_reconcile__impl(SEXP c_arg__panel, SEXP c_arg__ensemble, SEXP c_arg__observations, SEXP c_arg__threads) {
    SEXP res = savvy_rs_reconcile__ffi(c_arg__panel, c_arg__ensemble, c_arg__observations, c_arg__threads);
    return handle_result(res);
}

SEXP savvy_rs_restore_state__impl(SEXP c_arg__stepper, SEXP c_arg__state) {
    SEXP res = savvy_rs_restore_state__ffi(c_arg__stepper, c_arg__state);
    return handle_result(res);
}

SEXP savvy_rs_samples__impl(SEXP c_arg__run, SEXP c_arg__threads) {
    SEXP res = savvy_rs_samples__ffi(c_arg__run, c_arg__threads);
    return handle_result(res);
}

SEXP savvy_rs_save__impl(SEXP c_arg__handle, SEXP c_arg__path, SEXP c_arg__overwrite) {
    SEXP res = savvy_rs_save__ffi(c_arg__handle, c_arg__path, c_arg__overwrite);
    return handle_result(res);
}

SEXP savvy_rs_save_state__impl(SEXP c_arg__stepper) {
    SEXP res = savvy_rs_save_state__ffi(c_arg__stepper);
    return handle_result(res);
}

SEXP savvy_rs_open_estimates__impl(SEXP c_arg__packaged, SEXP c_arg__location) {
    SEXP res = savvy_rs_open_estimates__ffi(c_arg__packaged, c_arg__location);
    return handle_result(res);
}

SEXP savvy_rs_add_lever__impl(SEXP c_arg__stepper, SEXP c_arg__lever) {
    SEXP res = savvy_rs_add_lever__ffi(c_arg__stepper, c_arg__lever);
    return handle_result(res);
}

SEXP savvy_rs_set_input__impl(SEXP c_arg__stepper, SEXP c_arg__name, SEXP c_arg__values, SEXP c_arg__follow) {
    SEXP res = savvy_rs_set_input__ffi(c_arg__stepper, c_arg__name, c_arg__values, c_arg__follow);
    return handle_result(res);
}

SEXP savvy_rs_split__impl(SEXP c_arg__shares, SEXP c_arg__year, SEXP c_arg__arrivals) {
    SEXP res = savvy_rs_split__ffi(c_arg__shares, c_arg__year, c_arg__arrivals);
    return handle_result(res);
}

SEXP savvy_rs_state__impl(SEXP c_arg__stepper) {
    SEXP res = savvy_rs_state__ffi(c_arg__stepper);
    return handle_result(res);
}

SEXP savvy_rs_step__impl(SEXP c_arg__stepper) {
    SEXP res = savvy_rs_step__ffi(c_arg__stepper);
    return handle_result(res);
}

SEXP savvy_rs_stepper__impl(SEXP c_arg__run, SEXP c_arg__member, SEXP c_arg__draw, SEXP c_arg__threads) {
    SEXP res = savvy_rs_stepper__ffi(c_arg__run, c_arg__member, c_arg__draw, c_arg__threads);
    return handle_result(res);
}

SEXP savvy_rs_table__impl(SEXP c_arg__handle, SEXP c_arg__name, SEXP c_arg__years, SEXP c_arg__countries) {
    SEXP res = savvy_rs_table__ffi(c_arg__handle, c_arg__name, c_arg__years, c_arg__countries);
    return handle_result(res);
}

SEXP savvy_rs_verify__impl(SEXP c_arg__release) {
    SEXP res = savvy_rs_verify__ffi(c_arg__release);
    return handle_result(res);
}

SEXP savvy_rs_world__impl(SEXP c_arg__observations, SEXP c_arg__unchecked, SEXP c_arg__skip_missing, SEXP c_arg__reconcile, SEXP c_arg__out, SEXP c_arg__until, SEXP c_arg__from, SEXP c_arg__cache) {
    SEXP res = savvy_rs_world__ffi(c_arg__observations, c_arg__unchecked, c_arg__skip_missing, c_arg__reconcile, c_arg__out, c_arg__until, c_arg__from, c_arg__cache);
    return handle_result(res);
}


SEXP savvy_Task_cancel__impl(SEXP self__) {
    SEXP res = savvy_Task_cancel__ffi(self__);
    return handle_result(res);
}

SEXP savvy_Task_poll__impl(SEXP self__) {
    SEXP res = savvy_Task_poll__ffi(self__);
    return handle_result(res);
}


static const R_CallMethodDef CallEntries[] = {
    {"savvy_rs_backtest__impl", (DL_FUNC) &savvy_rs_backtest__impl, 3},
    {"savvy_rs_demo__impl", (DL_FUNC) &savvy_rs_demo__impl, 1},
    {"savvy_rs_elasticities__impl", (DL_FUNC) &savvy_rs_elasticities__impl, 6},
    {"savvy_rs_estimate__impl", (DL_FUNC) &savvy_rs_estimate__impl, 2},
    {"savvy_rs_input__impl", (DL_FUNC) &savvy_rs_input__impl, 2},
    {"savvy_rs_evaluate__impl", (DL_FUNC) &savvy_rs_evaluate__impl, 3},
    {"savvy_rs_load_ensemble__impl", (DL_FUNC) &savvy_rs_load_ensemble__impl, 1},
    {"savvy_rs_load_panel__impl", (DL_FUNC) &savvy_rs_load_panel__impl, 1},
    {"savvy_rs_open_release__impl", (DL_FUNC) &savvy_rs_open_release__impl, 2},
    {"savvy_rs_plan__impl", (DL_FUNC) &savvy_rs_plan__impl, 4},
    {"savvy_rs_prepare__impl", (DL_FUNC) &savvy_rs_prepare__impl, 4},
    {"savvy_rs_query__impl", (DL_FUNC) &savvy_rs_query__impl, 8},
    {"savvy_rs_reconcile__impl", (DL_FUNC) &savvy_rs_reconcile__impl, 4},
    {"savvy_rs_restore_state__impl", (DL_FUNC) &savvy_rs_restore_state__impl, 2},
    {"savvy_rs_samples__impl", (DL_FUNC) &savvy_rs_samples__impl, 2},
    {"savvy_rs_save__impl", (DL_FUNC) &savvy_rs_save__impl, 3},
    {"savvy_rs_save_state__impl", (DL_FUNC) &savvy_rs_save_state__impl, 1},
    {"savvy_rs_set_input__impl", (DL_FUNC) &savvy_rs_set_input__impl, 4},
    {"savvy_rs_open_estimates__impl", (DL_FUNC) &savvy_rs_open_estimates__impl, 2},
    {"savvy_rs_add_lever__impl", (DL_FUNC) &savvy_rs_add_lever__impl, 2},
    {"savvy_rs_split__impl", (DL_FUNC) &savvy_rs_split__impl, 3},
    {"savvy_rs_state__impl", (DL_FUNC) &savvy_rs_state__impl, 1},
    {"savvy_rs_step__impl", (DL_FUNC) &savvy_rs_step__impl, 1},
    {"savvy_rs_stepper__impl", (DL_FUNC) &savvy_rs_stepper__impl, 4},
    {"savvy_rs_table__impl", (DL_FUNC) &savvy_rs_table__impl, 4},
    {"savvy_rs_verify__impl", (DL_FUNC) &savvy_rs_verify__impl, 1},
    {"savvy_rs_world__impl", (DL_FUNC) &savvy_rs_world__impl, 8},

    {"savvy_Task_cancel__impl", (DL_FUNC) &savvy_Task_cancel__impl, 1},
    {"savvy_Task_poll__impl", (DL_FUNC) &savvy_Task_poll__impl, 1},
    {NULL, NULL, 0}
};

void R_init_migflux(DllInfo *dll) {
    R_registerRoutines(dll, NULL, CallEntries, NULL, NULL);
    R_useDynamicSymbols(dll, FALSE);

    // Functions for initialization, if any.

}
