SEXP savvy_rs_backtest__ffi(SEXP c_arg__options, SEXP c_arg__out, SEXP c_arg__overwrite);
SEXP savvy_rs_demo__ffi(SEXP c_arg__reconcile);
SEXP savvy_rs_elasticities__ffi(SEXP c_arg__run, SEXP c_arg__panel, SEXP c_arg__ensemble, SEXP c_arg__labels, SEXP c_arg__member, SEXP c_arg__threads);
SEXP savvy_rs_estimate__ffi(SEXP c_arg__run, SEXP c_arg__threads);
SEXP savvy_rs_input__ffi(SEXP c_arg__stepper, SEXP c_arg__name);
SEXP savvy_rs_evaluate__ffi(SEXP c_arg__estimates, SEXP c_arg__panel, SEXP c_arg__observed);
SEXP savvy_rs_load_ensemble__ffi(SEXP c_arg__path);
SEXP savvy_rs_load_panel__ffi(SEXP c_arg__path);
SEXP savvy_rs_open_release__ffi(SEXP c_arg__location, SEXP c_arg__credentials);
SEXP savvy_rs_plan__ffi(SEXP c_arg__panel, SEXP c_arg__ensemble, SEXP c_arg__options, SEXP c_arg__scenario);
SEXP savvy_rs_prepare__ffi(SEXP c_arg__recipe, SEXP c_arg__observations, SEXP c_arg__data, SEXP c_arg__until);
SEXP savvy_rs_query__ffi(SEXP c_arg__sums, SEXP c_arg__cells, SEXP c_arg__by, SEXP c_arg__threads, SEXP c_arg__estimates, SEXP c_arg__folder, SEXP c_arg__panel, SEXP c_arg__ensemble);
SEXP savvy_rs_reconcile__ffi(SEXP c_arg__panel, SEXP c_arg__ensemble, SEXP c_arg__observations, SEXP c_arg__threads);
SEXP savvy_rs_restore_state__ffi(SEXP c_arg__stepper, SEXP c_arg__state);
SEXP savvy_rs_samples__ffi(SEXP c_arg__run, SEXP c_arg__threads);
SEXP savvy_rs_save__ffi(SEXP c_arg__handle, SEXP c_arg__path, SEXP c_arg__overwrite);
SEXP savvy_rs_save_state__ffi(SEXP c_arg__stepper);
SEXP savvy_rs_set_input__ffi(SEXP c_arg__stepper, SEXP c_arg__name, SEXP c_arg__values);
SEXP savvy_rs_split__ffi(SEXP c_arg__shares, SEXP c_arg__year, SEXP c_arg__arrivals);
SEXP savvy_rs_state__ffi(SEXP c_arg__stepper);
SEXP savvy_rs_step__ffi(SEXP c_arg__stepper);
SEXP savvy_rs_stepper__ffi(SEXP c_arg__run, SEXP c_arg__member, SEXP c_arg__draw, SEXP c_arg__threads);
SEXP savvy_rs_table__ffi(SEXP c_arg__handle, SEXP c_arg__name, SEXP c_arg__years, SEXP c_arg__countries);
SEXP savvy_rs_verify__ffi(SEXP c_arg__release);
SEXP savvy_rs_world__ffi(SEXP c_arg__observations, SEXP c_arg__unchecked, SEXP c_arg__skip_missing, SEXP c_arg__reconcile, SEXP c_arg__out, SEXP c_arg__until, SEXP c_arg__from, SEXP c_arg__cache);

// methods and associated functions for Task
SEXP savvy_Task_cancel__ffi(SEXP self__);
SEXP savvy_Task_poll__ffi(SEXP self__);
