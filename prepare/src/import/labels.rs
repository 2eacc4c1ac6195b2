//! The labels of the country axis, which the authors' layout does not store.

use std::path::Path;

use migflux_runtime::{Error, Result};

use crate::files::{self, invalid};

/// The ISO 3166-1 codes of the 231 countries that Gaskin & Abel model, in their sorted order.
const WORLD: &str = "\
    ABW AFG AGO AIA ALB AND ARE ARG ARM ASM ATG AUS AUT AZE BDI BEL BEN BES BFA BGD BGR BHR BHS \
    BIH BLR BLZ BMU BOL BRA BRB BRN BTN BWA CAF CAN CHE CHL CHN CIV CMR COD COG COK COL COM CPV \
    CRI CUB CUW CYM CYP CZE DEU DJI DMA DNK DOM DZA ECU EGY ERI ESH ESP EST ETH FIN FJI FLK FRA \
    FRO FSM GAB GBR GEO GHA GIB GIN GLP GMB GNB GNQ GRC GRD GRL GTM GUF GUM GUY HKG HND HRV HTI \
    HUN IDN IMN IND IRL IRN IRQ ISL ISR ITA JAM JOR JPN KAZ KEN KGZ KHM KIR KNA KOR KWT LAO LBN \
    LBR LBY LCA LIE LKA LSO LTU LUX LVA MAC MAR MCO MDA MDG MDV MEX MHL MKD MLI MLT MMR MNE MNG \
    MNP MOZ MRT MSR MTQ MUS MWI MYS MYT NAM NCL NER NGA NIC NIU NLD NOR NPL NRU NZL OMN PAK PAN \
    PER PHL PLW PNG POL PRI PRK PRT PRY PSE PYF QAT REU ROU RUS RWA SAU SDN SEN SGP SHN SLB SLE \
    SLV SMR SOM SPM SRB SSD STP SUR SVK SVN SWE SWZ SXM SYC SYR TCA TCD TGO THA TJK TKL TKM TLS \
    TON TTO TUN TUR TUV TWN TZA UGA UKR URY USA UZB VCT VEN VGB VIR VNM VUT WLF WSM YEM ZAF ZMB \
    ZWE";

/// Reads one label a line, or takes the authors' countries if there are as many as theirs.
pub(super) fn read(list: Option<&Path>, folder: &Path, count: usize) -> Result<Vec<String>> {
    let Some(path) = list else {
        let world: Vec<String> = WORLD.split(' ').map(str::to_owned).collect();
        let cause = format!(
            "it has {count} countries, not the authors' {}; list their labels with `countries`",
            world.len()
        );
        return if world.len() == count {
            Ok(world)
        } else {
            Err(Error::invalid(folder.display(), cause))
        };
    };
    let mut labels: Vec<String> = Vec::new();
    for (line, text) in (1..).zip(files::read_text(path)?.replace("\r\n", "\n").split(['\n', '\r']))
    {
        let label = text.trim().trim_matches('"');
        if labels.len() <= count && labels.iter().any(|seen| seen == label) {
            return Err(invalid(path)(format!("line {line}: '{label}' appears twice")));
        }
        labels.extend((!label.is_empty()).then(|| label.to_owned()));
    }
    if labels.len() != count {
        let cause = format!(
            "{} labels, but {} has {count} countries; give one label a line, with no header",
            labels.len(),
            folder.display()
        );
        return Err(invalid(path)(cause));
    }
    Ok(labels)
}
