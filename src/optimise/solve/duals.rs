//! Duals: how fast the optimum rises with the right side of each constraint.

use super::{Settings, Solution};
use crate::ir::{Domain, Problem, Relation};
use crate::optimise::lower::{self, Place, Shift};

/// How fast a minimised objective rises as each row or cone is moved. See `Place`.
#[derive(Clone, Debug, Default)]
pub struct Multipliers {
    pub rows: Vec<f64>,
    pub cones: Vec<f64>,
}

impl Multipliers {
    /// One for each constraint of the problem that was lowered.
    pub fn duals(&self, problem: &Problem, shifts: &[Shift]) -> Vec<f64> {
        let mut duals = vec![0.0; problem.constraints.len()];
        for &Shift { constraint, place, weight } in shifts {
            let multiplier = match place {
                Place::Row(row) => self.rows[row as usize],
                Place::Cone(cone) => self.cones[cone as usize],
            };
            duals[constraint as usize] += problem.sign() * weight * multiplier;
        }
        duals
    }
}

/// The duals at a solution. Those of a mixed-integer problem are found by solving it again with its choices held.
pub fn duals(problem: &Problem, solution: &Solution, settings: &Settings) -> Option<Vec<f64>> {
    if !lower::is_discrete(problem) || !solution.status.has_point() {
        return solution.duals.clone();
    }
    // A search that used up its time still gets the prices of what it found.
    let patient = Settings { deadline: None, ..settings.clone() };
    super::problem(&with_choices_held(problem, &solution.values), &patient).ok()?.duals
}

/// The problem with its integers at their values, and each SOS2 set on its segment.
fn with_choices_held(problem: &Problem, values: &[f64]) -> Problem {
    let mut held = problem.clone();
    for (variable, &value) in held.variables.iter_mut().zip(values) {
        variable.start = value;
        if variable.domain != Domain::Continuous {
            (variable.lower, variable.upper) = (value.round(), value.round());
        }
    }
    for constraint in &mut held.constraints {
        let Relation::Sos2(members) = &mut constraint.relation else { continue };
        let weight = |pair: &[u32]| values[pair[0] as usize] + values[pair[1] as usize];
        let Some(pair) = members.windows(2).max_by(|a, b| weight(a).total_cmp(&weight(b))).map(<[u32]>::to_vec) else {
            continue;
        };
        for &member in members.iter().filter(|member| !pair.contains(member)) {
            let variable = &mut held.variables[member as usize];
            (variable.lower, variable.upper) = (0.0, 0.0);
        }
        *members = pair;
    }
    held
}
