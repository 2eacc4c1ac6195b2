//! Yearly imported cases of a chronic infection, from its prevalence by country of birth.
//!
//! Arrivals from different birth countries move together, so the sum is taken within each joint
//! sample. The spread is that of the migration estimates alone: prevalence is taken as known, and
//! as the same for migrants as for everyone born where they were.
//!
//! Arguments: a panel, an ensemble, a CSV file of `birth,prevalence`, and the destination's label.

use std::error::Error;

use migflux_runtime::{Ensemble, Panel, Run};
use statrs::statistics::{Data, OrderStatistics};

const DRAWS: usize = 10;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [panel, ensemble, prevalences, destination] = &arguments[..] else {
        return Err("give PANEL ENSEMBLE PREVALENCE.csv DESTINATION".into());
    };
    let (panel, ensemble) = (Panel::load(panel)?, Ensemble::load(ensemble)?);
    let place = |label: &str| panel.place(label).ok_or(format!("the panel has no place {label}"));
    let destination = place(destination)?;
    let mut shares = Vec::new();
    for row in csv::ReaderBuilder::new().comment(Some(b'#')).from_path(prevalences)?.deserialize() {
        let (birth, share): (String, f64) = row?;
        if !(0.0..=1.0).contains(&share) {
            return Err(
                format!("{prevalences}: the prevalence of {birth} is not a fraction").into()
            );
        }
        shares.push((place(&birth)?, share));
    }

    // Only these birth countries need to be run.
    let births = shares.iter().map(|&(birth, _)| &panel.places[birth]);
    let mut cases = vec![Vec::new(); panel.years.len()];
    Run::new(&panel, &ensemble).births(births).draws(DRAWS).for_each_sample(|sample| {
        for (year, cases) in panel.years.clone().zip(&mut cases) {
            let imported = |&(birth, share): &(usize, f64)| {
                Some(share * sample.arrivals(year, birth)?[destination])
            };
            cases.push(shares.iter().filter_map(imported).sum::<f64>());
        }
    })?;

    println!("year,mean,lower_5,upper_95");
    for (year, cases) in panel.years.clone().zip(cases) {
        let mean = cases.iter().sum::<f64>() / cases.len() as f64;
        let mut cases = Data::new(cases);
        println!("{year},{mean:.1},{:.1},{:.1}", cases.quantile(0.05), cases.quantile(0.95));
    }
    Ok(())
}
