//! The authors' covariates, back in natural units.

use std::collections::BTreeMap;
use std::path::Path;

use migflux_runtime::{Covariate, Error, Layout, PanelData, Result, Role, Transform};

use super::config::{Wanted, role};
use super::torch_file::Tensor;

const INPUTS: &str = "input_covariates";
const NATURAL: &str = "unscaled_covariates";
/// In standard deviations; allows for parameters that were stored rounded.
const TOLERANCE: f64 = 2e-3;

/// The roles in the paper's table of covariates, where they are not the default for the shape.
const PAPER_ROLES: &[(&str, &[&str])] = &[
    ("Birth_rate", &["j", "k"]),
    ("Death_rate", &["j", "k"]),
    ("Conflict_deaths", &["j", "k"]),
    ("Trade", &["jk", "kj"]),
    ("Distance", &["jk"]),
    ("Linguistic_similarity", &["ik", "jk"]),
    ("Religious_similarity", &["ik", "jk"]),
    ("Colonial_ties", &["ik", "jk"]),
    ("Refugees", &["ij", "ik"]),
    ("Refugees_diff", &["ij", "ik"]),
];

/// Every covariate of the folder, for when no network names them.
pub(super) fn all(folder: &Path) -> Result<Vec<Wanted>> {
    let inputs = folder.join(INPUTS);
    let mut found = Vec::new();
    for entry in std::fs::read_dir(&inputs).map_err(Error::io(&inputs))? {
        let file = entry.map_err(Error::io(&inputs))?.file_name().to_string_lossy().into_owned();
        if let Some(name) = file.strip_suffix(".pt").filter(|name| !name.starts_with('.')) {
            let letters =
                PAPER_ROLES.iter().filter(|known| known.0 == name).flat_map(|known| known.1);
            let roles = letters.filter_map(|letters| role(letters)).collect();
            found.push(Wanted {
                name: name.into(),
                alias: name.into(),
                file: Path::new(INPUTS).join(&file),
                roles,
            });
        }
    }
    found.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(found)
}

pub(super) fn read(
    folder: &Path,
    wanted: &Wanted,
    transforms: &BTreeMap<String, Transform>,
    data: &PanelData,
) -> Result<Covariate> {
    let inputs = Tensor::read(&folder.join(&wanted.file))?;
    let layout = layout(&inputs, &wanted.roles, data)?;
    let transform = transforms.get(&wanted.name).or(transforms.get(&wanted.alias)).copied();
    let at = |cell: usize| data.describe_cell(layout, cell);
    let finite = |tensor: &Tensor| match tensor.values.iter().position(|value| !value.is_finite()) {
        Some(cell) => Err(tensor.invalid(format!(
            "{}: {} is not a finite number",
            at(cell),
            tensor.values[cell]
        ))),
        None => Ok(()),
    };
    finite(&inputs)?;

    let natural_path = folder.join(NATURAL).join(format!("{}.pt", wanted.name));
    let values: Vec<f32> = if natural_path.exists() {
        let natural = Tensor::read(&natural_path)?;
        finite(&natural)?;
        natural.shaped(&inputs.shape)?
    } else {
        inputs.values.iter().map(|&x| transform.map_or(x, |t| t.invert(x.into()) as f32)).collect()
    };
    // A run transforms the natural values, which must give what the network was trained on.
    for (cell, (&natural, &input)) in values.iter().zip(&inputs.values).enumerate() {
        let rebuilt = transform.map_or(natural.into(), |transform| transform.apply(natural.into()));
        let agrees =
            (rebuilt - f64::from(input)).abs() <= TOLERANCE * (1.0 + f64::from(input.abs()));
        if !agrees {
            return Err(inputs.invalid(format!(
                "{}: the value is {input}, but {natural} from {NATURAL} and the transformation parameters give {rebuilt:.6}; the files do not belong together",
                at(cell)
            )));
        }
    }
    let mut covariate = Covariate::new(&wanted.name, layout, values);
    covariate.transform = transform;
    covariate.roles = match (&wanted.roles[..], layout.is_pair()) {
        ([], true) => vec![Role::OriginDestination],
        ([], false) => vec![Role::Birth, Role::Origin, Role::Destination],
        (roles, _) => roles.to_vec(),
    };
    Ok(covariate)
}

fn layout(tensor: &Tensor, roles: &[Role], data: &PanelData) -> Result<Layout> {
    let (years, n) = (data.years.len(), data.places.len());
    let mut layouts = vec![Layout::Place, Layout::YearPlace, Layout::Pair, Layout::YearPair];
    layouts.retain(|layout| roles.iter().all(|role| role.is_pair() == layout.is_pair()));
    let shapes: Vec<_> = layouts.iter().map(|layout| layout.shape(years, n)).collect();
    layouts.retain(|layout| layout.shape(years, n) == tensor.shape);
    match layouts[..] {
        [layout] => Ok(layout),
        [] => Err(tensor.invalid(format!("the shape is {:?}, but its roles and the other files call for one of {shapes:?}", tensor.shape))),
        _ => Err(tensor.invalid("with as many years as countries its axes are ambiguous; give a `network` whose config names its roles")),
    }
}
