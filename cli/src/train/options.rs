//! The trainer's arguments. Its own program includes this file, so the two cannot disagree.

use std::path::PathBuf;

use clap::value_parser;

/// Folds are written as one digit in this base.
pub(crate) const MAX_FOLDS: u8 = 36;

/// Fit an ensemble to a panel's observations
#[derive(clap::Parser)]
#[command(name = "migflux train", bin_name = "migflux train", version)]
pub(crate) struct Arguments {
    /// The panel file
    #[arg(long, value_name = "FILE")]
    pub(crate) panel: PathBuf,
    /// The ensemble's folder; it appears whole or not at all
    #[arg(long, value_name = "DIR")]
    pub(crate) out: PathBuf,
    /// Replace an earlier ensemble at --out
    #[arg(long)]
    pub(crate) overwrite: bool,
    /// Networks in the ensemble
    #[arg(long, value_name = "N", default_value_t = 15, value_parser = value_parser!(u16).range(1..=1000))]
    pub(crate) members: u16,
    /// A TOML file whose keys replace those of the preset
    #[arg(long, value_name = "FILE")]
    pub(crate) config: Option<PathBuf>,
    /// default, paper or paper-v1
    #[arg(long, value_name = "NAME")]
    pub(crate) preset: Option<String>,
    /// Decides the members' seeds and the held-out corridors
    #[arg(long, default_value_t = 0)]
    pub(crate) seed: u64,
    /// Hold this share of corridors out from every member [default: 0.15]
    #[arg(long, value_name = "SHARE", conflicts_with = "folds")]
    pub(crate) test_fraction: Option<f64>,
    /// Split the corridors into K folds, and hold fold m modulo K out from member m
    #[arg(long, value_name = "K", value_parser = value_parser!(u8).range(2..=i64::from(MAX_FOLDS)))]
    pub(crate) folds: Option<u8>,
    /// auto, cpu, cuda, cuda:N or mps
    #[arg(long, default_value = "auto")]
    pub(crate) device: String,
    /// The folder of checkpoints [default: OUT.work]
    #[arg(long, value_name = "DIR")]
    pub(crate) work: Option<PathBuf>,
    /// Train only this member, from 0, and leave it in the folder of checkpoints
    #[arg(long, value_name = "M", conflicts_with = "gather")]
    pub(crate) member: Option<u16>,
    /// Only gather finished members into the ensemble; fail if one is missing
    #[arg(long)]
    pub(crate) gather: bool,
    /// Members to train at once [default: one for each core, up to 4 on a CPU and 16 on CUDA; 2 for full passes on CUDA; 1 on mps]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..))]
    pub(crate) jobs: Option<u16>,
}
