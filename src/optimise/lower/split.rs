//! Separates the linear part of each row of a smooth form from the rest.

use super::{Affine, Nonlinear, analysis::Analysis};
use crate::ir::{Display, Domain, Id, Problem, Term, Variable};

/// `linear + sum(weight * node)`
pub struct Split {
    pub linear: Affine,
    pub rest: Vec<(f64, Id)>,
}

/// The rows, then the objective.
pub fn split(form: &Nonlinear) -> (Vec<Split>, Split) {
    let variables = form.columns.iter().map(|column| {
        let (origin, lower, upper) = (column.origin.clone(), column.lower, column.upper);
        Variable { origin, domain: Domain::Continuous, lower, upper, start: 0.0, display: Display::PLAIN }
    });
    let bodies = form.rows.iter().zip(&form.bodies).map(|(row, &value)| Term { origin: row.origin.clone(), value });
    let objective = bodies.chain(form.objective.iter().cloned()).collect();
    let expressions =
        Problem { graph: form.graph.clone(), variables: variables.collect(), objective, ..Problem::default() };
    let analysis = Analysis::new(&expressions);
    let divide = |mut linear: Affine| {
        let atoms = linear.terms.split_off(linear.terms.partition_point(|term| analysis.atom(term.0).is_none()));
        let rest = atoms.into_iter().filter_map(|(leaf, weight)| Some((weight, analysis.atom(leaf)?))).collect();
        Split { linear, rest }
    };
    let terms: Vec<Affine> = form.objective.iter().map(|term| analysis.form(term.value)).collect();
    let rows = form.bodies.iter().map(|&body| divide(analysis.form(body))).collect();
    (rows, divide(Affine::sum(terms.iter().map(|term| (1.0, term)))))
}
