//! `migflux demo`: a shipped ensemble on the synthetic world.

use migflux_prepare::SyntheticWorld;
use migflux_publish::{Folder, Work};
use migflux_reconcile::Reconcile;
use migflux_runtime::{Ensemble, OutputKind, Panel, Run};

use crate::messages::say;
use crate::out::Out;
use crate::run;

macro_rules! embedded {
    ($($name:literal)+) => {
        [$(($name, include_bytes!(concat!("../ensembles/demo/", $name)) as &[u8])),+]
    };
}

const ENSEMBLE: &[(&str, &[u8])] = &embedded!(
    "manifest.json"
    "member-00.onnx" "member-01.onnx" "member-02.onnx" "member-03.onnx" "member-04.onnx"
    "member-05.onnx" "member-06.onnx" "member-07.onnx" "member-08.onnx" "member-09.onnx"
    "member-10.onnx" "member-11.onnx" "member-12.onnx" "member-13.onnx" "member-14.onnx"
);

#[derive(clap::Args)]
pub(crate) struct Arguments {
    #[command(flatten)]
    out: Out,
    /// Draws for each of the 15 members; 0 runs the networks alone, once each
    #[arg(long, value_name = "N", default_value_t = 100)]
    draws: usize,
    /// Run the networks alone, as in the paper, without effects that honour the observations
    #[arg(long)]
    no_reconcile: bool,
}

/// The synthetic world of `migflux demo`, and the shipped ensemble that was fitted to it, with
/// effects if it is to be `reconciled`.
///
/// # Errors
/// None, unless the program is damaged.
pub fn demo_inputs(reconciled: bool) -> migflux_runtime::Result<(Panel, Ensemble)> {
    let (panel, networks) = (SyntheticWorld::new(0, true)?.panel, Ensemble::from_files(ENSEMBLE)?);
    let ensemble =
        if reconciled { Reconcile::new(&panel, &networks).fit()?.ensemble } else { networks };
    Ok((panel, ensemble))
}

pub(crate) fn main(arguments: Arguments) -> anyhow::Result<()> {
    let folder = Folder::default().with_panel().with_report();
    let output = arguments.out.open(OutputKind::Estimates)?;
    let (panel, ensemble) = demo_inputs(arguments.draws > 0 && !arguments.no_reconcile)?;
    let run = Run::new(&panel, &ensemble).draws(arguments.draws);
    let (opened, bar) = run::start(run, None, Work::default().without_checkpoints(), output)?;
    let manifest = opened.write_estimates(&folder)?;
    bar.finish_and_clear();
    run::say_written(arguments.out.path(), &manifest);
    let report = arguments.out.path().join("report.html");
    say(format_args!("Open {} to see them.", report.display()));
    say(
        "These data are synthetic: 30 made-up places over 10 years. They describe no real country.",
    );
    Ok(())
}
