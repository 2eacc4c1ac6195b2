//! The trainer's arguments. The command reads them too, so the two cannot disagree.
//!
//! ```
//! use clap::Parser;
//!
//! let arguments = migflux_train::Arguments::parse_from(["train", "--panel", "p", "--out", "o"]);
//! assert_eq!(arguments.members, 15);
//! ```

use std::path::PathBuf;

use clap::value_parser;

/// Folds are written as one digit in this base.
pub const MAX_FOLDS: u8 = 36;

/// Fit an ensemble to a panel's observations
#[derive(clap::Parser)]
#[command(name = "migflux train", bin_name = "migflux train", version)]
pub struct Arguments {
    /// The panel file
    #[arg(long, value_name = "FILE")]
    pub panel: PathBuf,
    /// The ensemble's folder; it appears whole or not at all
    #[arg(long, value_name = "DIR")]
    pub out: PathBuf,
    /// Replace an earlier ensemble at --out
    #[arg(long)]
    pub overwrite: bool,
    /// Networks in the ensemble
    #[arg(long, value_name = "N", default_value_t = 15, value_parser = value_parser!(u16).range(1..=1000))]
    pub members: u16,
    /// A TOML file whose keys replace those of the preset
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// default or paper
    #[arg(long, value_name = "NAME")]
    pub preset: Option<String>,
    /// Decides the members' seeds and the held-out corridors
    #[arg(long, default_value_t = 0)]
    pub seed: u64,
    /// Hold this share of corridors out from every member [default: 0.15]
    #[arg(long, value_name = "SHARE", conflicts_with = "folds")]
    pub test_fraction: Option<f64>,
    /// Split the corridors into K folds, and hold fold m modulo K out from member m
    #[arg(long, value_name = "K", value_parser = value_parser!(u8).range(2..=i64::from(MAX_FOLDS)))]
    pub folds: Option<u8>,
    /// auto, cpu, cuda, cuda:N or mps
    #[arg(long, default_value = "auto")]
    pub device: String,
    /// The folder of checkpoints [default: OUT.work]
    #[arg(long, value_name = "DIR")]
    pub work: Option<PathBuf>,
    /// Train only this member, from 0, and leave it in the folder of checkpoints
    #[arg(long, value_name = "M", conflicts_with = "gather")]
    pub member: Option<u16>,
    /// Only gather finished members into the ensemble; fail if one is missing
    #[arg(long)]
    pub gather: bool,
    /// Members to train at once [default: one for each core, up to 4 on a CPU and 16 on CUDA; 2 for full passes on CUDA; 1 on mps]
    #[arg(long, value_name = "N", value_parser = value_parser!(u16).range(1..))]
    pub jobs: Option<u16>,
}
