//! AMPL's `.nl` format, as text, with its `.row` and `.col` files of names.

use super::names::{self, OBJECTIVE};
use super::prefix::Prefix;
use crate::diagnostic::Diagnostic;
use crate::ir::{Graph, Id, Node, Problem};
use crate::optimise::lower::{self, Column, Split};
use rayon::prelude::*;

#[derive(Clone, Debug)]
pub struct Nl {
    pub nl: String,
    pub row: String,
    pub col: String,
}

/// Where a column appears other than linearly. The format orders columns by this, and then by `Values`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Use {
    Both,
    Rows,
    Objective,
    Linear,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Values {
    Real,
    Binary,
    Integer,
}

impl Values {
    fn of(column: &Column) -> Values {
        match column.is_integer && column.is_free() {
            false => Values::Real,
            true if column.is_binary() => Values::Binary,
            true => Values::Integer,
        }
    }
}

pub fn nl(problem: &Problem) -> Result<Nl, Vec<Diagnostic>> {
    let form = lower::nonlinear(problem)?;
    let (splits, objective) = lower::split(&form);
    let origins = form.rows.iter().map(|row| &row.origin).zip(&splits);
    let goal = form.objective.first().map(|term| (&term.origin, &objective));
    let is_finite = |split: &Split| split.linear.is_finite() && split.rest.iter().all(|term| term.0.is_finite());
    if let Some((origin, _)) = origins.chain(goal).find(|(_, split)| !is_finite(split)) {
        return Err(vec![
            Diagnostic::error(format!("`{origin}` holds a number that is NaN or infinite")).at(origin.span),
        ]);
    }
    let inner: Vec<Vec<u32>> = splits.par_iter().map(|split| inner_columns(&form.graph, split)).collect();
    let inner_objective = inner_columns(&form.graph, &objective);
    let mut kinds: Vec<_> = form.columns.iter().map(|column| (Use::Linear, Values::of(column))).collect();
    inner.iter().flatten().for_each(|&j| kinds[j as usize].0 = Use::Rows);
    for &j in &inner_objective {
        kinds[j as usize].0 = if kinds[j as usize].0 == Use::Rows { Use::Both } else { Use::Objective };
    }
    let columns = sorted_by(kinds.len(), |j| kinds[j]);
    let position = sorted_by(columns.len(), |at| columns[at]);
    let rows = sorted_by(splits.len(), |i| splits[i].rest.is_empty());
    let jacobian: Vec<_> = rows.par_iter().map(|&i| gradient(&splits[i], &inner[i], &position)).collect();
    let slopes = gradient(&objective, &inner_objective, &position);
    let roots: Vec<Id> = splits.iter().chain([&objective]).flat_map(|split| &split.rest).map(|term| term.1).collect();
    let (prefix, (column_names, row_names)) = rayon::join(
        || Prefix::new(&form.graph, &position, &roots),
        || (names::of_columns(&form.columns), names::unique(form.rows.iter().map(|row| &row.origin))),
    );

    let equalities = form.rows.iter().filter(|row| row.lower == row.upper).count();
    let curved_rows = splits.iter().filter(|split| !split.rest.is_empty()).count();
    let longest = |names: &[String]| names.iter().map(String::len).fold(OBJECTIVE.len(), usize::max);
    let mut out =
        format!("g3 1 1 0\t# {}\n {} {} 1 0 {equalities}\n", names::title(&problem.name), columns.len(), rows.len());
    put!(out, " {curved_rows} {}\n 0 0\n{}", usize::from(!objective.rest.is_empty()), column_counts(&kinds));
    put!(out, " {} {}\n", jacobian.iter().map(Vec::len).sum::<usize>(), slopes.len());
    put!(out, " {} {}\n {} 0 0 0 0\n", longest(&row_names), longest(&column_names), prefix.defined_count());
    out += &prefix.definitions;
    let expressions = || {
        for (at, &i) in rows.iter().enumerate() {
            put!(out, "C{at}\n");
            prefix.write_rest(&splits[i], 0.0, &mut out);
        }
        put!(out, "O0 {}\n", u8::from(form.maximize));
        prefix.write_rest(&objective, objective.linear.constant, &mut out);
    };
    let numbers = || {
        let mut out = format!("x{}\n", columns.len());
        columns.iter().enumerate().for_each(|(at, &j)| put!(out, "{at} {:?}\n", form.start[j]));
        out += if rows.is_empty() { "" } else { "r\n" };
        for &i in &rows {
            let constant = splits[i].linear.constant;
            range(form.rows[i].lower - constant, form.rows[i].upper - constant, &mut out);
        }
        out += "b\n";
        columns.iter().for_each(|&j| range(form.columns[j].lower, form.columns[j].upper, &mut out));
        linear_segments(&jacobian, &slopes, columns.len(), &mut out);
        out
    };
    let ((), numbers) = rayon::join(expressions, numbers);
    out += &numbers;
    let row = rows.iter().flat_map(|&i| [&row_names[i], "\n"]).chain([OBJECTIVE, "\n"]).collect();
    Ok(Nl { nl: out, row, col: columns.iter().flat_map(|&j| [&column_names[j], "\n"]).collect() })
}

fn sorted_by<K: Ord>(count: usize, key: impl Fn(usize) -> K) -> Vec<usize> {
    let mut order: Vec<usize> = (0..count).collect();
    order.sort_by_key(|&index| key(index));
    order
}

/// The columns in the part that is not linear, each once.
fn inner_columns(graph: &Graph, split: &Split) -> Vec<u32> {
    let nodes = graph.reach(split.rest.iter().map(|term| term.1)).into_iter();
    let mut columns: Vec<u32> =
        nodes.filter_map(|id| if let Node::Var(j) = graph.node(id) { Some(*j) } else { None }).collect();
    columns.sort_unstable();
    columns.dedup();
    columns
}

/// Every column of a row, in the file's order, with its linear weight.
fn gradient(split: &Split, inner: &[u32], position: &[usize]) -> Vec<(usize, f64)> {
    let all = split.linear.terms.iter().copied().chain(inner.iter().map(|&j| (j, 0.0)));
    let mut entries: Vec<_> = all.map(|(j, weight)| (position[j as usize], weight)).collect();
    entries.sort_by_key(|entry| entry.0);
    entries.dedup_by_key(|entry| entry.0);
    entries
}

/// Lines 5 to 7 of the header.
fn column_counts(kinds: &[(Use, Values)]) -> String {
    let uses = [Use::Both, Use::Rows, Use::Objective, Use::Linear];
    let [both, rows, objective, _] = uses.map(|wanted| kinds.iter().filter(|kind| kind.0 == wanted).count());
    let [a, b, c, linear] =
        uses.map(|wanted| kinds.iter().filter(|kind| kind.0 == wanted && kind.1 != Values::Real).count());
    let binary = kinds.iter().filter(|&&kind| kind == (Use::Linear, Values::Binary)).count();
    // Each count is the length of a leading run of columns, so the objective's takes in those before its own.
    let through_objective = if objective > 0 { both + rows + objective } else { both };
    format!(" {} {through_objective} {both}\n 0 0 0 1\n {binary} {} {a} {b} {c}\n", both + rows, linear - binary)
}

fn range(lower: f64, upper: f64, mut out: &mut String) {
    match (lower, upper) {
        (f64::NEG_INFINITY, f64::INFINITY) => put!(out, "3\n"),
        (f64::NEG_INFINITY, _) => put!(out, "1 {upper:?}\n"),
        (_, f64::INFINITY) => put!(out, "2 {lower:?}\n"),
        _ if lower == upper => put!(out, "4 {lower:?}\n"),
        _ => put!(out, "0 {lower:?} {upper:?}\n"),
    }
}

fn linear_segments(jacobian: &[Vec<(usize, f64)>], slopes: &[(usize, f64)], columns: usize, mut out: &mut String) {
    let mut counts = vec![0; columns];
    jacobian.iter().flatten().for_each(|entry| counts[entry.0] += 1);
    if counts.pop().is_some() {
        put!(out, "k{}\n", counts.len());
    }
    let mut total = 0;
    for count in counts {
        total += count;
        put!(out, "{total}\n");
    }
    let segments = jacobian.iter().enumerate().map(|(at, entries)| ('J', at, &entries[..])).chain([('G', 0, slopes)]);
    for (letter, at, entries) in segments.filter(|segment| !segment.2.is_empty()) {
        put!(out, "{letter}{at} {}\n", entries.len());
        entries.iter().for_each(|(column, weight)| put!(out, "{column} {weight:?}\n"));
    }
}
