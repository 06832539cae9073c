//! From a problem's expressions to the forms that solvers and solver files take: conic or smooth.
//!
//! Nothing here knows a solver. No pass recurses over the graph, so depth costs no stack.

mod affine;
mod analysis;
mod atoms;
mod builder;
mod fold;
mod interval;
mod kinks;
mod model;
mod polyhedral;
mod rules;
mod smooth;
mod sos2;
mod split;
#[cfg(any(test, feature = "fuzz"))]
pub mod testing;
#[cfg(test)]
mod tests;

use crate::diagnostic::Diagnostic;
use crate::ir::{Constraint, Domain, Problem, Relation};
pub use affine::Affine;
use analysis::Analysis;
use builder::Builder;
use fold::folded;
pub use model::{Column, Cone, Conic, Place, Row, Shift};
pub use polyhedral::polyhedral;
pub use rules::Side;
pub use smooth::Nonlinear;
pub use split::{Split, split};
use std::borrow::Cow;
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

/// The problem in the form that NLP solvers take.
pub fn nonlinear(problem: &Problem) -> Result<Nonlinear, Vec<Diagnostic>> {
    if smooth::is_smooth(problem) { smooth::of_folded(folded(problem.clone())) } else { kinks::smoothed(problem) }
}

pub enum Form {
    Conic(Box<Conic>),
    Nonlinear(Box<Nonlinear>),
}

/// The conic form if the problem has one, and otherwise the smooth form, which takes over the memory of a problem that
/// is given away.
pub fn narrowest(problem: Cow<Problem>) -> Result<Form, Vec<Diagnostic>> {
    let as_conic = |problem: &Problem| conic(problem).map(Box::new).map(Form::Conic);
    if !smooth::is_smooth(&problem) {
        return as_conic(&problem).or_else(|_| kinks::smoothed(&problem).map(Box::new).map(Form::Nonlinear));
    }
    let problem = folded(problem.into_owned());
    // Without binaries no curved equality is conic, which spares a large network the attempt.
    let may_be_conic = !Analysis::of_folded(&problem).has_curved_equality();
    match may_be_conic.then(|| as_conic(&problem)) {
        Some(Ok(form)) => Ok(form),
        _ => smooth::of_folded(problem).map(Box::new).map(Form::Nonlinear),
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

/// Whether each constraint is one linear row over continuous variables, whatever their bounds are.
pub fn has_affine_constraints(problem: &Problem) -> bool {
    let analysis = Analysis::of_folded(problem);
    let is_affine = |constraint: &Constraint| match (&constraint.relation, constraint.condition) {
        (&Relation::AtMost(left, right) | &Relation::Equal(left, right), None) => {
            analysis.difference(left, right).terms.iter().all(|term| analysis.atom(term.0).is_none())
        }
        _ => false,
    };
    problem.variables.iter().all(|variable| variable.domain == Domain::Continuous)
        && problem.constraints.iter().all(is_affine)
}

/// Whether the problem has a free binary or integer variable, or an SOS2 set that can bind.
pub fn is_discrete(problem: &Problem) -> bool {
    problem
        .variables
        .iter()
        .any(|variable| variable.domain != Domain::Continuous && Column::of(variable.clone()).is_free())
        || problem.constraints.iter().any(|row| matches!(&row.relation, Relation::Sos2(set) if set.len() > 2))
}
