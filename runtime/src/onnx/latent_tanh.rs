//! Recognises the ending that passes every output but the first through tanh.

use std::ops::Range;

use super::constants::Constants;
use super::messages::Node;

/// Whether `nodes` make `output` in that way from `input`, which has this many columns.
pub(crate) fn is_latent_tanh(
    nodes: &[&Node],
    constants: &Constants,
    [input, output]: [&str; 2],
    width: usize,
) -> bool {
    let maker = |name: &str| nodes.iter().find(|node| node.output.iter().any(|made| made == name));
    let part = |name: &str| {
        let node = maker(name).filter(|node| node.argument(0) == input)?;
        columns(node, name, constants, width as i64)
    };
    let Some(concat) = maker(output).filter(|node| node.operator() == Some("Concat")) else {
        return false;
    };
    let [flow, latent] = &concat.input[..] else { return false };
    let Some(tanh) = maker(latent).filter(|node| node.operator() == Some("Tanh")) else {
        return false;
    };
    is_columns(concat.int("axis", 0))
        && part(flow) == Some(0..1)
        && part(tanh.argument(0)) == Some(1..width as i64)
}

fn is_columns(axis: i64) -> bool {
    matches!(axis, 1 | -1)
}

/// The columns of its input that a `Slice` or `Split` gives under this name.
fn columns(node: &Node, name: &str, constants: &Constants, width: i64) -> Option<Range<i64>> {
    let single = |at: usize| match constants.ints(node.argument(at))?[..] {
        [value] => Some(value),
        _ => None,
    };
    match node.operator()? {
        "Slice" => {
            let is_plain =
                is_columns(single(3)?) && (node.argument(4).is_empty() || single(4)? == 1);
            let bound = |at: i64| (if at < 0 { at + width } else { at }).clamp(0, width);
            is_plain.then_some(bound(single(1)?)..bound(single(2)?))
        }
        "Split" if is_columns(node.int("axis", 0)) => {
            // The sizes were an attribute before operator set 13.
            let listed = node.find("split").map(|split| split.ints.clone());
            let sizes = listed.or_else(|| constants.ints(node.argument(1)))?;
            let [first, rest] = sizes[..] else { return None };
            let part = if node.result() == name { 0..first } else { first..width };
            (first.checked_add(rest) == Some(width)).then_some(part)
        }
        _ => None,
    }
}
