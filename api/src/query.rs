//! Any sums, with the spread of their joint samples.

use std::path::Path;

use migflux_evaluate::central;
use migflux_io::as_text;
use migflux_prepare::{Key, Question, Questions};
use migflux_publish::{Compact, Manifest, Moved, ReleaseError, Replayed};
use migflux_runtime::{Error, Output, OutputKind, Provenance, Result, Run};
use statrs::statistics::{Data, Median, Statistics};

use crate::{Observer, Stage, open_release};

/// A sum of compact estimates is rough if under this share of its people have samples.
const LEAST_SAMPLED: f64 = 0.5;

/// The rows of a query, each with its figures.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answers {
    /// The headings of the question.
    pub columns: Vec<String>,
    /// Its cells.
    pub rows: Vec<Vec<String>>,
    /// For each row, the [figures](Self::FIGURES). Bounds are `None` where tables have none either.
    pub figures: Vec<[Option<f64>; 5]>,
}

/// Answers from a folder of estimates or a release, by replaying its samples. A release may be at a URL, to which
/// the environment's credentials are sent as for a download.
///
/// # Errors
/// Those of reading the folder or the release, and as [`query_run`].
pub fn query(
    estimates: &Path,
    moved: Moved,
    question: &Question,
    by: &[Key],
    observer: &dyn Observer,
) -> Result<Answers> {
    let fetched = estimates.to_str().filter(|text| text.contains("://")).map(|url| {
        let release = open_release(url, "environment")?;
        release.for_queries(moved, &|event| observer.event(event)).map(|folder| (folder, release))
    });
    let fetched = fetched.transpose().map_err(|error| match error {
        ReleaseError::Local(error) => error,
        other => Error::Mismatch(other.to_string()),
    })?;
    let folder =
        fetched.as_ref().map_or(migflux_io::follow_latest(estimates), |own| own.0.path().into());
    let answers = || {
        let manifest = Manifest::load_part(&folder)?;
        if manifest.compact.is_some() {
            return of_compact(&folder, &manifest, (question, by), observer);
        }
        let stored = Replayed::load(&folder, moved)?;
        answer(stored.run()?, Some(&stored.provenance), (question, by), observer)
    };
    answers().map_err(|error| match (error, &fetched) {
        (Error::Invalid { subject, cause }, Some((_, release))) => {
            Error::invalid(subject.replace(&*folder.to_string_lossy(), release.location()), cause)
        }
        (other, _) => other,
    })
}

fn of_compact(
    folder: &Path,
    manifest: &Manifest,
    (question, by): (&Question, &[Key]),
    observer: &dyn Observer,
) -> Result<Answers> {
    let frame = Compact::frame(manifest);
    let Questions { columns, rows, terms, .. } =
        Questions::among(question, by, &frame, &|sum| Compact::compile(&frame, sum))?;
    refuse_taken(&columns)?;
    manifest.run.caveat().into_iter().for_each(|text| observer.note(text));
    let (compact, mut rough) = (Compact::load(folder, manifest, &terms)?, 0);
    let of_sum = |terms| {
        if observer.is_cancelled() {
            return Err(Error::Cancelled);
        }
        Ok(compact.figures(terms).map(|own| own.map(Some)).unwrap_or_else(|| {
            let (samples, share) = compact.samples(terms);
            rough += usize::from(share < LEAST_SAMPLED);
            figures(samples, true)
        }))
    };
    let figures = terms.iter().map(of_sum).collect::<Result<_>>()?;
    if rough > 0 {
        observer.note(format!(
            "{rough} of these sums are mostly of flows or stocks too small to have samples in compact estimates, so their bounds are rough"
        ));
    }
    Ok(Answers { columns, rows, figures })
}

fn refuse_taken(columns: &[String]) -> Result<()> {
    match columns.iter().find(|name| Answers::FIGURES.contains(&name.to_lowercase().as_str())) {
        Some(name) => Err(Error::Mismatch(format!(
            "the sums have a column '{name}', as the answer will; rename it"
        ))),
        None => Ok(()),
    }
}

fn figures(samples: Vec<f64>, has_bounds: bool) -> [Option<f64>; 5] {
    let bounds = central(samples.clone()).filter(|_| has_bounds);
    let [lower, upper] = [0, 1].map(|side| bounds.map(|both| both[side]));
    let (mean, std) = (samples.iter().mean(), samples.iter().population_std_dev());
    [Some(mean), Some(Data::new(samples).median()), Some(std), lower, upper]
}

/// Answers from the samples of a run, with a row for each year or place of the columns in `by`.
///
/// # Errors
/// The first bad row, with its file, line and cause, before any sample is made; and those of the run.
pub fn query_run(
    run: Run,
    question: &Question,
    by: &[Key],
    observer: &dyn Observer,
) -> Result<Answers> {
    answer(run, None, (question, by), observer)
}

fn answer(
    run: Run,
    provenance: Option<&Provenance>,
    (question, by): (&Question, &[Key]),
    observer: &dyn Observer,
) -> Result<Answers> {
    let Questions { columns, rows, terms, .. } = Questions::read(question, by, &run)?;
    refuse_taken(&columns)?;
    let provenance = provenance.cloned().map_or_else(|| run.provenance(), Ok)?;
    provenance.caveat().into_iter().for_each(|text| observer.note(text));
    if !provenance.has_bounds() {
        observer.note(
            "there are no bounds, since those need a reconciled ensemble and 19 samples".into(),
        );
    }
    observer.stage(Stage::Sampling);
    let samples = observer.watch(run).sample_sums(&terms)?.into_iter();
    let figures = samples.map(|own| figures(own, provenance.has_bounds())).collect();
    Ok(Answers { columns, rows, figures })
}

impl Answers {
    /// The columns that follow the question's.
    pub const FIGURES: [&str; 5] = ["mean", "median", "std", "lower_90", "upper_90"];

    /// As CSV, in which no cell can pass for a formula.
    pub fn to_csv(&self) -> Vec<u8> {
        let text = |cell: &String| match cell.replace(',', ".").parse::<f64>() {
            Ok(_) => cell.clone(),
            Err(_) => as_text(cell).into_owned(),
        };
        let header = self.columns.iter().map(text).chain(Self::FIGURES.map(String::from));
        let rows = self.rows.iter().zip(&self.figures).map(|(cells, figures)| {
            let figures =
                figures.map(|figure| figure.map(|value| value.to_string()).unwrap_or_default());
            Vec::from_iter(cells.iter().map(text).chain(figures))
        });
        let mut writer = csv::Writer::from_writer(Vec::new());
        for record in [Vec::from_iter(header)].into_iter().chain(rows) {
            writer.write_record(record).expect("every row is as wide as the header");
        }
        writer.into_inner().expect("memory takes any write")
    }

    /// Writes that CSV.
    ///
    /// # Errors
    /// As [`Output::write_file`].
    pub fn save(&self, output: Output) -> Result<()> {
        output.recorded_as(OutputKind::Query).write_file(&self.to_csv())
    }
}
