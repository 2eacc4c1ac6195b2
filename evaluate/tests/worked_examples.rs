//! Against the numbers printed in the manual of the R package migest.

use migflux_evaluate::{Method, Period};
use serde_json::Value;

fn numbers(value: &Value) -> Vec<f64> {
    value.as_array().map_or_else(
        || Vec::from_iter(value.as_f64()),
        |items| items.iter().flat_map(numbers).collect(),
    )
}

/// `None` if the shared folder is absent.
fn examples() -> Option<Vec<Value>> {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/data/peers/worked_examples.json");
    let Ok(text) = std::fs::read_to_string(path) else {
        assert!(std::env::var_os("CI").is_none(), "needs ../shared, which is absent");
        // Not eprintln, which the test harness would hide.
        std::io::Write::write_all(&mut std::io::stderr(), b"skipped: needs ../shared\n").unwrap();
        return None;
    };
    serde_json::from_str::<Value>(&text).unwrap()["examples"].as_array().cloned()
}

#[test]
fn ipf_matches() {
    let Some(mut cases) = examples() else { return };
    cases.retain(|case| case["function"] == "ipf2");
    assert_eq!(cases.len(), 4);
    for case in cases {
        let (mut table, columns) = (numbers(&case["seed"]), numbers(&case["col_tot"]));
        migflux_runtime::ipf::ipf(
            &mut table,
            &numbers(&case["row_tot"]),
            (!columns.is_empty()).then_some(&columns),
        );
        let rounding = 0.5 * 0.1_f64.powf(case["decimals"].as_f64().unwrap());
        assert!(
            table.iter().zip(numbers(&case["expected"])).all(|(a, b)| (a - b).abs() <= rounding),
            "{}: {table:?}",
            case["id"]
        );
    }
}

#[test]
fn baselines_match() {
    let Some(cases) = examples() else { return };
    let mut matched = 0;
    for case in cases {
        let method = match (case["method"].as_str(), case["match_birthplace_tot_method"].as_str()) {
            (Some(name), _) => name.parse().unwrap(),
            (_, Some("open")) => Method::DaMinOpen,
            (_, Some("open-dr")) => Method::DaMinOpenDr,
            _ if case["function"] == "ffs_demo" => Method::DaMinClosed,
            _ => continue,
        };
        let [births, deaths] = ["births", "deaths"]
            .map(|key| [numbers(&case[key]), vec![0.0; 4]].concat()[..4].to_vec());
        let period = Period {
            years: 0..5,
            start: numbers(&case["stock_start"]),
            end: numbers(&case["stock_end"]),
            births,
            deaths,
        };
        let flows = method.flows(&period).flows;
        // The manual's own fitting stops at about this precision.
        assert!(
            flows.iter().zip(numbers(&case["expected_flow"])).all(|(a, b)| (a - b).abs() < 2e-3),
            "{}: {flows:?}",
            case["id"]
        );
        matched += 1;
    }
    assert_eq!(matched, 11);
}

#[test]
fn the_pseudo_bayesian_flows_mix_in_independent_moves() {
    let (start, end) = (vec![80.0, 20.0, 0.0, 50.0], vec![70.0, 30.0, 0.0, 50.0]);
    let flows = Method::DaPbClosed
        .flows(&Period { years: 0..5, start, end, births: vec![0.0; 2], deaths: vec![0.0; 2] })
        .flows;
    let expected = [0.0, 0.87 * 10.0 + 0.13 * 80.0 * 0.3, 0.13 * 20.0 * 0.7, 0.0];
    assert!(flows.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-6), "{flows:?}");
}
