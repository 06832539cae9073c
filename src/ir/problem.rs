//! An optimisation problem over scalar variables.

use super::{Display, Graph, Id, Origin};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    Continuous,
    Binary,
    /// Only in a plain problem.
    Integer,
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub origin: Origin,
    pub domain: Domain,
    /// Infinite where there is no bound.
    pub lower: f64,
    pub upper: f64,
    pub start: f64,
    pub display: Display,
}

impl Variable {
    /// A continuous variable without bounds.
    pub fn free(origin: Origin, start: f64, display: Display) -> Variable {
        Variable { origin, domain: Domain::Continuous, lower: f64::NEG_INFINITY, upper: f64::INFINITY, start, display }
    }
}

#[derive(Clone, Debug)]
pub enum Relation {
    /// `left <= right`
    AtMost(Id, Id),
    Equal(Id, Id),
    /// At most two of these non-negative variables are non-zero, and those are neighbours.
    Sos2(Vec<u32>),
}

/// The premise of an implication: an affine expression in binary variables that is 0 or 1.
/// The constraint applies while it is 1.
#[derive(Clone, Copy, Debug)]
pub struct Condition(pub Id);

#[derive(Clone, Debug)]
pub struct Constraint {
    pub origin: Origin,
    pub condition: Option<Condition>,
    pub relation: Relation,
    pub display: Display,
}

impl Constraint {
    /// The nodes that it reads.
    pub fn roots(&self) -> impl Iterator<Item = Id> + Clone + use<> {
        let sides = match self.relation {
            Relation::AtMost(left, right) | Relation::Equal(left, right) => Some([left, right]),
            Relation::Sos2(_) => None,
        };
        sides.into_iter().flatten().chain(self.condition.map(|condition| condition.0))
    }
}

/// One named part of the objective.
#[derive(Clone, Debug)]
pub struct Term {
    pub origin: Origin,
    pub value: Id,
}

#[derive(Clone, Debug, Default)]
pub struct Problem {
    pub name: String,
    pub graph: Graph,
    pub variables: Vec<Variable>,
    pub constraints: Vec<Constraint>,
    /// The objective is the sum of these.
    pub objective: Vec<Term>,
    pub maximize: bool,
}

impl Problem {
    /// The factor that makes its objective one to minimise.
    pub fn sign(&self) -> f64 {
        if self.maximize { -1.0 } else { 1.0 }
    }
}

/// Variables that the equations among some constraints determine, once the earlier variables are known.
#[derive(Clone, Debug)]
pub struct Subsystem {
    pub unknowns: std::ops::Range<usize>,
    pub rows: std::ops::Range<usize>,
}
