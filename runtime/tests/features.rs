//! What each form of the crate runs, and its owned handles. Both forms are tested.

mod toy;

use migflux_runtime::*;

fn world() -> (Panel, Ensemble) {
    let panel = toy::panel(3, 5);
    let ensemble = toy::ensemble(&panel, 3, StockRule::Conserve, 2);
    (panel, ensemble)
}

#[test]
fn a_graph_that_is_not_dense_needs_tract() {
    let (panel, ensemble) = world();
    let mut onnx = ensemble.members()[0].onnx().to_vec();
    for at in 0..onnx.len() - 4 {
        if onnx[at..].starts_with(b"Tanh") {
            onnx[at..at + 4].copy_from_slice(b"Atan");
        }
    }
    let member = Member::from_onnx(onnx).map(|member| member.layers().is_none());
    let run = Run::new(&panel, &ensemble).draws(0).backend(Backend::Tract).estimate().map(|_| true);
    assert_eq!(Backend::Tract.is_available(), cfg!(feature = "tract"));
    for outcome in [member, run] {
        match outcome {
            Ok(is_right) => assert!(is_right && cfg!(feature = "tract")),
            Err(error) => {
                assert!(!cfg!(feature = "tract") && error.to_string().contains("`tract` feature"));
            }
        }
    }
}

#[test]
fn owned_handles_outlive_their_run_and_give_its_numbers() {
    let (panel, ensemble) = world();
    let json = r#"{"draws": 2, "seed": 4, "stock_error": 0.2, "elasticity_edges": "all"}"#;
    let options: RunOptions = serde_json::from_str(json).unwrap();
    let (estimates, mut stepper) = {
        let run = OwnedRun::new(panel.clone(), ensemble.clone(), options.clone());
        (run.estimate().unwrap(), run.stepper(1, 1).unwrap())
    };
    let stepper = std::thread::spawn(move || stepper.change(|each| each.step()).map(|()| stepper));

    let run = Run::new(&panel, &ensemble).draws(2).seed(4).stock_error(0.2);
    let run = run.elasticity_edges(ElasticityEdges::All);
    assert_eq!(run.options(), &options);
    let (expected, mut stepped) = (run.estimate().unwrap(), run.stepper(1, 1).unwrap());
    stepped.step().unwrap();
    assert!(expected.total_flow(2003).unwrap().std > 0.0);
    assert_eq!(estimates.get().total_flow(2003), expected.total_flow(2003));
    assert_eq!(estimates.get().elasticities(), expected.elasticities());
    assert_eq!(stepper.join().unwrap().unwrap().get().stocks(), stepped.stocks());
}

#[test]
fn options_survive_json_and_refuse_a_misspelt_key() {
    let (panel, ensemble) = world();
    let scenario = Scenario::new("wages").with(Change::new("wage", Effect::Scale(2.0)));
    let run = Run::new(&panel, &ensemble).scenario(scenario).backend(Backend::Avx512).members([1]);
    let json = serde_json::to_string(run.options()).unwrap();
    assert_eq!(&serde_json::from_str::<RunOptions>(&json).unwrap(), run.options());
    assert!(serde_json::from_str::<RunOptions>(r#"{"draw": 2}"#).is_err());
}
