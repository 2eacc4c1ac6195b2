//! The changes in observed stocks, and the weights of those and of the stocks themselves.

use std::collections::BTreeMap;

use migflux_runtime::ObservedStocks;

use super::context::Context;
use crate::method::stock_differences::difference;
use crate::method::stock_errors::stock_errors;
use crate::method::weights::weights;

/// Errors come from successive whole tables, so the tables of the `partial` years change none.
pub(super) fn weigh(context: &mut Context, partial: &[i32]) {
    let stocks = &mut context.data.stock_tables;
    let set_aside = Vec::from_iter(stocks.extract_if(.., |(year, _)| partial.contains(year)));
    weigh_whole_tables(context);
    let observed = &mut context.data;
    observed.stock_tables.extend(set_aside);
    observed.stock_tables.sort_by_key(|(year, _)| *year);

    // A stock changes from each of its observations to its next, whatever tables lie between.
    let mut spans = BTreeMap::<_, Vec<usize>>::new();
    for cell in 0..observed.initial_stocks.len() {
        let is_seen = |&at: &usize| observed.stock_tables[at].1.weights[cell] > 0.0;
        for &ends in
            Vec::from_iter((0..observed.stock_tables.len()).filter(is_seen)).array_windows::<2>()
        {
            spans.entry(ends).or_default().push(cell);
        }
    }
    let most = spans.values().map(Vec::len).max().unwrap_or(0);
    for (ends, cells) in spans {
        let [(from, earlier), (to, later)] = ends.map(|at| &observed.stock_tables[at]);
        // A span across whole tables joins the trainer's intervals, which a few stocks are not worth.
        let counts = partial.contains(from) || partial.contains(to) || 100 * cells.len() > most;
        if counts && observed.stock_differences.iter().all(|(span, _)| *span != (*from..*to)) {
            let mut change = difference(earlier, later);
            change.weights.fill(0.0);
            cells.into_iter().for_each(|cell| change.weights[cell] = 1.0);
            observed.stock_differences.push((*from..*to, change));
        }
    }
    observed.stock_differences.sort_by_key(|(span, _)| (span.start, span.end));
}

fn weigh_whole_tables(context: &mut Context) {
    let Some(errors) = stock_errors(&context.data, usize::MAX) else {
        return context
            .detail("one table gives no errors, so a run will need a relative stock error");
    };
    let observed = &mut context.data;
    for ([(from, earlier), (to, later)], [first, second]) in
        observed.stock_tables.array_windows().zip(errors.array_windows())
    {
        let mut change = difference(earlier, later);
        reweigh(&mut change, |cell| first[cell].hypot(second[cell]));
        observed.stock_differences.push((*from..*to, change));
    }
    for ((_, table), errors) in observed.stock_tables.iter_mut().zip(&errors) {
        reweigh(table, |cell| errors[cell]);
    }
    context.data.initial_stock_errors = errors.into_iter().next();
}

fn reweigh(table: &mut ObservedStocks, error: impl Fn(usize) -> f32) {
    let cells = Vec::from_iter((0..table.values.len()).filter(|&cell| table.weights[cell] > 0.0));
    let relative = |&cell: &usize| f64::from(error(cell)) / f64::from(table.values[cell].abs());
    let weights = weights(&Vec::from_iter(cells.iter().map(relative)));
    cells.into_iter().zip(weights).for_each(|(cell, weight)| table.weights[cell] = weight);
}
