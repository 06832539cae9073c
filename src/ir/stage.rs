//! A problem over a sequence of episodes, some of whose variables are read from snapshots of the network.

use super::{CaseFamily, Constraint, Display, Id, LimitTable, Node, Origin, Problem, Term, Variable, Wording};
use crate::diagnostic::Span;
use std::sync::LazyLock;

/// What a snapshot holds an input slot at.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Binding {
    Variable(u32),
    Constant(f64),
}

impl Binding {
    pub fn value(self, variables: &[f64]) -> f64 {
        match self {
            Binding::Variable(index) => variables[index as usize],
            Binding::Constant(value) => value,
        }
    }
}

/// A state of the network, defined implicitly by its inputs.
#[derive(Clone, Debug)]
pub struct Snapshot {
    pub origin: Origin,
    /// For a jump, the steady snapshot whose states hold. None for a steady state.
    pub jump_from: Option<u32>,
    /// Input slots, in order. The others keep their initial values, or in a jump those of `jump_from`.
    pub inputs: Vec<(u32, Binding)>,
}

/// What is taken of a quantity over the transient after a switching.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Functional {
    /// The integral of the squared distance from the settled value.
    Energy,
    /// The integral over the whole episode.
    Integral,
    Highest,
    Lowest,
}

/// The integral of the squared linear response from one snapshot to a steady one.
#[derive(Clone, Debug)]
pub struct Gramian {
    pub from: u32,
    pub steady: u32,
    /// Expressions in the network's graph.
    pub outputs: Vec<Id>,
    pub tuning: Vec<(u32, Binding)>,
    /// States with a shorter time constant are taken as instantaneous.
    pub faster_than: f64,
    pub diagonal: bool,
}

/// Where a variable that is not a decision gets its value.
#[derive(Clone, Debug)]
pub enum Probe {
    Value {
        snapshot: u32,
        observable: u32,
    },
    /// The value that the previous stage gave a variable.
    Incoming(u32),
    Gramian(Box<Gramian>),
    /// The least damping ratio among the modes of a steady state whose frequency in rad/s is within `band`.
    Damping {
        snapshot: u32,
        tuning: Vec<(u32, Binding)>,
        band: (f64, f64),
    },
    /// Known only from a simulation.
    Response {
        episode: u32,
        observable: u32,
        functional: Functional,
    },
}

#[derive(Clone, Debug)]
pub enum Source {
    /// Chosen by the stage if `is_free`, and otherwise kept from the previous stage.
    Decision {
        plans: Option<Planned>,
        is_free: bool,
    },
    Probe(Probe),
}

/// The variable is the value of an input slot in an episode. Episode 0 is the start.
#[derive(Clone, Copy, Debug)]
pub struct Planned {
    pub episode: u32,
    pub slot: u32,
}

/// An expression in the network's graph that the stage reads at snapshots.
#[derive(Clone, Copy, Debug)]
pub struct Observable {
    pub value: Id,
    /// The system's limit whose excess this is.
    pub limit: Option<u32>,
}

#[derive(Clone, Debug, Default)]
pub struct Stage {
    pub problem: Problem,
    /// One for each variable of the problem.
    pub sources: Vec<Source>,
    pub snapshots: Vec<Snapshot>,
    pub observables: Vec<Observable>,
    /// Further constraints, each of which stands for many.
    pub tables: Vec<LimitTable>,
    /// Values to tell the user, which are not part of the objective.
    pub reports: Vec<Term>,
    pub report_displays: Vec<Display>,
    /// What the user is warned of if it does not hold. Each is named by its message.
    pub expectations: Vec<Constraint>,
    /// Further constraints and expectations, each of which stands for one in every case.
    pub families: Vec<CaseFamily>,
    /// Empty but for a plain problem.
    pub wording: Wording,
}

impl Stage {
    /// Adds a variable, and gives its node.
    pub fn add_variable(&mut self, variable: Variable, source: Source) -> Id {
        let id = self.problem.graph.push(Node::Var(self.sources.len() as u32), variable.origin.span);
        self.problem.variables.push(variable);
        self.sources.push(source);
        id
    }

    /// The same for one that takes what a probe finds.
    pub fn add_probe(&mut self, probe: Probe, display: Display, span: Span) -> Id {
        static NAMELESS: LazyLock<Origin> = LazyLock::new(|| Origin::named("reading"));
        self.add_variable(Variable::free(Origin { span, ..NAMELESS.clone() }, 0.0, display), Source::Probe(probe))
    }

    /// Each variable that stands for an input in an episode.
    pub fn planned(&self) -> impl Iterator<Item = (usize, Planned)> + '_ {
        self.sources.iter().enumerate().filter_map(|(variable, source)| match source {
            Source::Decision { plans, .. } => Some((variable, (*plans)?)),
            Source::Probe(_) => None,
        })
    }

    pub fn is_free(&self, variable: usize) -> bool {
        let bounds = &self.problem.variables[variable];
        matches!(self.sources[variable], Source::Decision { is_free: true, .. }) && bounds.lower < bounds.upper
    }

    /// Whether a snapshot holds an input at a free variable.
    pub fn moves(&self, snapshot: &Snapshot) -> bool {
        snapshot.inputs.iter().any(|input| matches!(input.1, Binding::Variable(index) if self.is_free(index as usize)))
    }

    pub fn episodes(&self) -> usize {
        self.planned().map(|(_, planned)| planned.episode as usize).max().unwrap_or(0)
    }
}
