//! From a problem's expressions to the forms that solvers and solver files take: conic or smooth.
//!
//! Nothing here knows a solver. No pass recurses over the graph, so depth costs no stack.

mod affine;
mod analysis;
mod atoms;
mod builder;
mod interval;
mod model;
mod rules;
mod smooth;
mod sos2;
mod split;
#[cfg(any(test, feature = "fuzz"))]
pub mod testing;
#[cfg(test)]
mod tests;

use crate::diagnostic::Diagnostic;
use crate::ir::{Domain, Problem, Relation};
pub use affine::Affine;
use analysis::Analysis;
use builder::Builder;
pub use model::{Column, Cone, Conic, Row};
pub use rules::Side;
pub use smooth::{Nonlinear, nonlinear};
pub use split::{Split, split};
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    Lp,
    Qp,
    Socp,
    Milp,
    Misocp,
    Nlp,
    Minlp,
}

impl fmt::Display for Class {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Class::Lp => "LP",
            Class::Qp => "QP",
            Class::Socp => "SOCP",
            Class::Milp => "MILP",
            Class::Misocp => "MISOCP",
            Class::Nlp => "NLP",
            Class::Minlp => "MINLP",
        })
    }
}

/// The problem as linear rows and second-order cones, or the reasons why it has no such form.
pub fn conic(problem: &Problem) -> Result<Conic, Vec<Diagnostic>> {
    Builder::lower(problem).finish()
}

pub enum Form {
    Conic(Box<Conic>),
    Nonlinear(Nonlinear),
}

/// The conic form if the problem has one, and otherwise the smooth form.
pub fn narrowest(problem: &Problem) -> Result<Form, Vec<Diagnostic>> {
    // Without binaries no curved equality is conic, which spares a large network the attempt.
    match smooth::is_smooth(problem).then(|| Analysis::brief(problem)).filter(Analysis::has_curved_equality) {
        Some(analysis) => smooth::from_analysis(analysis, false).map(Form::Nonlinear),
        None => conic(problem).map(Box::new).map(Form::Conic).or_else(|_| nonlinear(problem).map(Form::Nonlinear)),
    }
}

/// The narrowest class that holds the problem. A missing bound does not change the class.
pub fn classify(problem: &Problem) -> Class {
    let built = Builder::lower(problem);
    let has_squares = built.quadratic.iter().any(|&weight| weight != 0.0);
    match (is_discrete(problem), built.is_convex) {
        (true, false) => Class::Minlp,
        (false, false) => Class::Nlp,
        (true, true) if has_squares || !built.cones.is_empty() => Class::Misocp,
        (true, true) => Class::Milp,
        (false, true) if !built.cones.is_empty() => Class::Socp,
        (false, true) if has_squares => Class::Qp,
        (false, true) => Class::Lp,
    }
}

/// Whether the problem has a free binary variable or an SOS2 set that can bind.
fn is_discrete(problem: &Problem) -> bool {
    problem.variables.iter().any(|variable| variable.domain == Domain::Binary && Column::of(variable).is_free())
        || problem.constraints.iter().any(|row| matches!(&row.relation, Relation::Sos2(set) if set.len() > 2))
}
