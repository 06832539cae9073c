//! Free MPS, with the sections `SOS`, `QUADOBJ` and `QCMATRIX`.

use super::names::{self, OBJECTIVE};
use super::quadratic::{Names, Quadratic};
use crate::optimise::lower::Conic;

pub fn mps(conic: &Conic) -> String {
    let form = Quadratic::new(conic);
    let names = form.names(conic);
    let sense = if conic.maximize { "OBJSENSE\n    MAX\n" } else { "" };
    let mut out = format!("NAME {}\n{sense}ROWS\n N  {OBJECTIVE}\n", names::title(&conic.name));
    for (row, name) in form.rows.iter().zip(&names.rows) {
        put!(out, " {}  {name}\n", if row.is_equality { 'E' } else { 'L' });
    }
    out += &columns(conic, &form, &names);
    // By convention the objective's constant is minus its right-hand side.
    put!(out, "RHS\n    rhs {OBJECTIVE} {:?}\n", 0.0 - conic.sense() * conic.constant);
    for (row, name) in form.rows.iter().zip(&names.rows).filter(|(row, _)| row.limit != 0.0) {
        put!(out, "    rhs {name} {:?}\n", row.limit);
    }
    out += "BOUNDS\n";
    for (column, name) in form.columns.iter().zip(&names.columns) {
        match (column.lower, column.upper) {
            (f64::NEG_INFINITY, f64::INFINITY) => put!(out, " FR bound {name}\n"),
            (f64::NEG_INFINITY, upper) => put!(out, " MI bound {name}\n UP bound {name} {upper:?}\n"),
            // Some readers take an integer with no upper bound for a binary.
            (lower, f64::INFINITY) if column.is_integer => put!(out, " LO bound {name} {lower:?}\n PL bound {name}\n"),
            (lower, f64::INFINITY) => put!(out, " LO bound {name} {lower:?}\n"),
            (lower, upper) if lower == upper => put!(out, " FX bound {name} {lower:?}\n"),
            (lower, upper) => put!(out, " LO bound {name} {lower:?}\n UP bound {name} {upper:?}\n"),
        }
    }
    for (count, (set, name)) in conic.sets.iter().zip(&names.sets).enumerate() {
        put!(out, "{} S2 {name}\n", if count == 0 { "SOS\n" } else { "" });
        for (weight, &member) in (1..).zip(&set.members) {
            put!(out, "    {} {weight}\n", names.columns[member as usize]);
        }
    }
    let squares = conic.quadratic.iter().zip(&names.columns).filter(|(weight, _)| **weight != 0.0);
    for (count, (weight, name)) in squares.enumerate() {
        put!(
            out,
            "{}    {name} {name} {:?}\n",
            if count == 0 { "QUADOBJ\n" } else { "" },
            2.0 * conic.sense() * weight
        );
    }
    for (row, name) in form.rows.iter().zip(&names.rows).filter(|(row, _)| !row.products.is_empty()) {
        put!(out, "QCMATRIX {name}\n");
        for &(i, j, weight) in &row.products {
            let (first, second, half) = (&names.columns[i as usize], &names.columns[j as usize], weight / 2.0);
            match i == j {
                true => put!(out, "    {first} {first} {weight:?}\n"),
                false => put!(out, "    {first} {second} {half:?}\n    {second} {first} {half:?}\n"),
            }
        }
    }
    out + "ENDATA\n"
}

fn columns(conic: &Conic, form: &Quadratic, names: &Names) -> String {
    let mut entries = vec![Vec::new(); form.columns.len()];
    for (row, name) in form.rows.iter().zip(&names.rows) {
        row.linear.iter().for_each(|&(column, weight)| entries[column as usize].push((name, weight)));
    }
    let mut out = String::from("COLUMNS\n");
    for (j, (column, name)) in form.columns.iter().zip(&names.columns).enumerate() {
        let marker = |kind| if column.is_integer { format!("    MARKER 'MARKER' '{kind}'\n") } else { String::new() };
        let cost = conic.cost.get(j).map_or(0.0, |cost| conic.sense() * cost + 0.0);
        put!(out, "{}    {name} {OBJECTIVE} {cost:?}\n", marker("INTORG"));
        entries[j].iter().for_each(|(row, weight)| put!(out, "    {name} {row} {weight:?}\n"));
        out += &marker("INTEND");
    }
    out
}
