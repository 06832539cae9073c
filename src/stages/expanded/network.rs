//! The equations of one snapshot, as a problem whose variables are the slots.

use crate::ir::{
    Constraint, Display, Domain, Node, Origin, Phase, Problem, Relation, Role, RowKind, Stage, System, Term, Variable,
};

pub struct Network {
    /// Its objective terms are the stage's observables.
    pub problem: Problem,
    pub roles: Vec<Role>,
    /// For each constraint, whether it sets a derivative to zero, and so has no part in a jump.
    pub is_derivative: Vec<bool>,
}

impl Network {
    pub fn new(stage: &Stage, system: &System, mut variables: Vec<Variable>, others: Vec<Constraint>) -> Network {
        let roles: Vec<Role> = system.slots.iter().map(|slot| slot.role).collect();
        for (variable, _) in variables.iter_mut().zip(&roles).filter(|(_, role)| **role == Role::Switch) {
            variable.domain = Domain::Binary;
        }
        let mut terms = vec![Vec::new(); system.rows.len()];
        for &(row, term) in system.blocks.iter().flat_map(|block| &block.terms) {
            terms[row as usize].push(term);
        }
        let mut problem = Problem { graph: system.graph.clone(), variables, ..Problem::default() };
        let zero = problem.graph.constant(0.0);
        let mut is_derivative = Vec::new();
        for (row, terms) in system.rows.iter().zip(terms) {
            if matches!(row.phase, Phase::Both | Phase::Dynamic) {
                let relation = Relation::Equal(problem.graph.push(Node::Sum(terms.into()), row.origin.span), zero);
                let origin = row.origin.clone();
                problem.constraints.push(Constraint { origin, condition: None, relation, display: Display::PLAIN });
                is_derivative.push(row.kind != RowKind::Algebraic);
            }
        }
        problem.constraints.extend(others);
        is_derivative.resize(problem.constraints.len(), false);
        let observed = stage.observables.iter().map(|one| Term { origin: Origin::named(""), value: one.value });
        problem.objective = observed.collect();
        Network { problem, roles, is_derivative }
    }

    /// The system as it is simulated, with its settings fixed.
    pub fn exact(stage: &Stage, system: &System, initial: &[f64]) -> Network {
        let variables = system.slots.iter().zip(initial).map(|(slot, &start)| {
            let free = Variable::free(slot.origin.clone(), start, slot.display);
            if matches!(slot.role, Role::Setting | Role::Derived) {
                Variable { lower: start, upper: start, ..free }
            } else {
                free
            }
        });
        Network::new(stage, system, variables.collect(), Vec::new())
    }
}
