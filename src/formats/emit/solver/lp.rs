//! The LP format, with quadratic rows and SOS2 sets.

use super::names::{self, CONSTANT, OBJECTIVE};
use super::quadratic::Quadratic;
use crate::optimise::lower::Conic;

pub fn lp(conic: &Conic) -> String {
    let form = Quadratic::new(conic);
    let names = form.names(conic);
    let mut file = Writer { out: String::new(), columns: &names.columns, line_start: 0 };
    put!(file.out, "\\ {}\n{}\n", names::title(&conic.name), if conic.maximize { "Maximize" } else { "Minimize" });
    file.label(OBJECTIVE);
    // Listing every column fixes their order and declares those that are in no row.
    (0..form.columns.len())
        .for_each(|j| file.term(conic.cost.get(j).map_or(0.0, |cost| conic.sense() * cost), j as u32));
    // Gurobi reads a bare number here as the name of a column, so the constant is the cost of a fixed one.
    if conic.constant != 0.0 {
        file.weight(conic.sense() * conic.constant);
        put!(file.out, " {CONSTANT}");
    }
    let squares = (0..).zip(&conic.quadratic).filter(|(_, weight)| **weight != 0.0);
    file.products(&squares.map(|(j, weight)| (j, j, 2.0 * conic.sense() * weight)).collect::<Vec<_>>(), " / 2");
    file.out += "\nSubject To\n";
    for (row, name) in form.rows.iter().zip(&names.rows) {
        file.label(name);
        row.linear.iter().for_each(|&(column, weight)| file.term(weight, column));
        if row.linear.is_empty() && row.products.is_empty() {
            file.term(0.0, 0);
        }
        file.products(&row.products, "");
        put!(file.out, " {} {:?}\n", if row.is_equality { "=" } else { "<=" }, row.limit);
    }
    file.out += "Bounds\n";
    for (column, name) in form.columns.iter().zip(&names.columns) {
        match (column.lower, column.upper) {
            (f64::NEG_INFINITY, f64::INFINITY) => put!(file.out, " {name} free\n"),
            (lower, f64::INFINITY) => put!(file.out, " {name} >= {lower:?}\n"),
            (lower, upper) => put!(file.out, " {lower:?} <= {name} <= {upper:?}\n"),
        }
    }
    if conic.constant != 0.0 {
        put!(file.out, " {CONSTANT} = 1.0\n");
    }
    for (heading, is_binary) in [("Binaries\n", true), ("Generals\n", false)] {
        let whole = form.columns.iter().zip(&names.columns).filter(|(column, _)| column.is_integer && column.is_free());
        for (count, (_, name)) in whole.filter(|(column, _)| column.is_binary() == is_binary).enumerate() {
            put!(file.out, "{} {name}\n", if count == 0 { heading } else { "" });
        }
    }
    for (count, (set, name)) in conic.sets.iter().zip(&names.sets).enumerate() {
        put!(file.out, "{} {name}: S2 ::", if count == 0 { "SOS\n" } else { "" });
        for (weight, &member) in (1..).zip(&set.members) {
            put!(file.out, "\n  {}:{weight}", names.columns[member as usize]);
        }
        file.out.push('\n');
    }
    file.out + "End\n"
}

struct Writer<'a> {
    out: String,
    columns: &'a [String],
    line_start: usize,
}

impl Writer<'_> {
    fn label(&mut self, name: &str) {
        self.line_start = self.out.len();
        put!(self.out, " {name}:");
    }

    /// Starts a term, on a new line if this one is long.
    fn weight(&mut self, weight: f64) {
        if self.out.len() - self.line_start > 100 {
            self.out += "\n ";
            self.line_start = self.out.len();
        }
        put!(self.out, " {} {:?}", if weight < 0.0 { '-' } else { '+' }, weight.abs());
    }

    fn term(&mut self, weight: f64, column: u32) {
        self.weight(weight);
        put!(self.out, " {}", self.columns[column as usize]);
    }

    fn products(&mut self, products: &[(u32, u32, f64)], suffix: &str) {
        if products.is_empty() {
            return;
        }
        self.out += " + [";
        for &(i, j, weight) in products {
            self.term(weight, i);
            if i == j { self.out += " ^2" } else { put!(self.out, " * {}", self.columns[j as usize]) }
        }
        put!(self.out, " ]{suffix}");
    }
}
