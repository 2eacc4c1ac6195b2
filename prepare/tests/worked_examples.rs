//! Against the numbers printed in the manual of the R package migest.

use serde_json::Value;

fn numbers(value: &Value) -> Vec<f64> {
    value.as_array().map_or_else(
        || Vec::from_iter(value.as_f64()),
        |items| items.iter().flat_map(numbers).collect(),
    )
}

#[test]
fn ipf_matches_the_worked_examples() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../shared/data/peers/worked_examples.json");
    let Ok(text) = std::fs::read_to_string(path) else {
        assert!(std::env::var_os("CI").is_none(), "needs ../shared, which is absent");
        // Not eprintln, which the test harness would hide.
        return std::io::Write::write_all(&mut std::io::stderr(), b"skipped: needs ../shared\n")
            .unwrap();
    };
    let all: Value = serde_json::from_str(&text).unwrap();
    let cases: Vec<_> = all["examples"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|case| case["function"] == "ipf2")
        .collect();
    assert_eq!(cases.len(), 4);
    for case in cases {
        let (mut table, columns) = (numbers(&case["seed"]), numbers(&case["col_tot"]));
        migflux_prepare::ipf(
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
