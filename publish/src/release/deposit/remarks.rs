//! What an answer lists under `errors`, which even a successful one may have.

use serde_json::Value;

/// The faults, each as `field: messages`. A failed upload has one sentence in place of a list.
pub(super) fn faults(answer: &Value) -> Vec<String> {
    match answer["errors"].as_str() {
        Some(sentence) => vec![sentence.into()],
        None => entries(answer).filter(|entry| !is_advice(entry)).map(describe).collect(),
    }
}

/// The results of a community's checks that block nothing.
pub(super) fn advice(answer: &Value) -> Vec<String> {
    entries(answer).filter(|entry| is_advice(entry)).map(describe).collect()
}

fn entries(answer: &Value) -> impl Iterator<Item = &Value> {
    answer["errors"].as_array().into_iter().flatten()
}

fn is_advice(entry: &Value) -> bool {
    entry["severity"].as_str().is_some_and(|severity| severity != "error")
}

fn describe(entry: &Value) -> String {
    let messages: Vec<_> =
        entry["messages"].as_array().into_iter().flatten().filter_map(Value::as_str).collect();
    format!("{}: {}", entry["field"].as_str().unwrap_or("?"), messages.join(" "))
}
