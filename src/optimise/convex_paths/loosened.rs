//! A relaxation of a problem whose subsystems have too many modes to list. What the modes would hold still is free instead.

use super::logic::Bits;
use super::reduction::Reduction;
use super::structure::{Role, Structure};
use crate::ir::{Domain, Problem, Relation, Subsystem};

pub struct Loosened {
    pub problem: Problem,
    pub inputs: Vec<Vec<usize>>,
    pub subsystems: Vec<Subsystem>,
}

impl Loosened {
    /// `modes` has a value for each. The unknowns that those pin become inputs, and the others still follow from them.
    pub fn new(structure: &Structure, modes: Bits) -> Loosened {
        let (stepped, reduction) = (structure.stepped, Reduction::new(structure, modes));
        let (mut problem, mut freed) = (stepped.problem.clone(), vec![Vec::new(); stepped.inputs.len()]);
        // Of the binaries, only the switches stay tied to continuous variables.
        let is_kept = |index: usize| {
            let (Relation::AtMost(left, right) | Relation::Equal(left, right)) =
                stepped.problem.constraints[index].relation
            else {
                return false;
            };
            let read =
                Vec::from_iter([left, right].into_iter().flat_map(|side| structure.forms[side.index()].variables()));
            let is_binary = |it: &usize| matches!(structure.roles[*it], Role::Discrete);
            let is_input = |it: &usize| matches!(structure.roles[*it], Role::Input(_) | Role::Defined(_));
            let is_choice = |it: &usize| structure.parts.iter().any(|part| part.choices.contains(it));
            !read.iter().any(|it| is_binary(it) && structure.is_mode(*it) || is_choice(it) && read.iter().any(is_input))
        };
        let kept = Vec::from_iter((0..problem.constraints.len()).filter(|&index| is_kept(index)));
        problem.constraints = kept.iter().map(|&index| stepped.problem.constraints[index].clone()).collect();
        let place = |row: usize| kept.partition_point(|&index| index < row);
        let renumbered = |it: &Subsystem| Subsystem { rows: place(it.rows.start)..place(it.rows.end), ..it.clone() };
        for (index, variable) in problem.variables.iter_mut().enumerate() {
            if variable.domain == Domain::Binary && structure.is_mode(index) {
                (variable.lower, variable.upper) = (0.0, 0.0);
            }
        }
        for (index, equations) in structure.equations.iter().enumerate() {
            let step = structure.blocks.iter().position(|block| *block == equations.columns).unwrap_or(0);
            let pinned = reduction.pinned(index).into_iter().map(|it| it.variables[0].0);
            let own = Vec::from_iter(pinned.filter(|&it| matches!(structure.roles[it], Role::Unknown(_))));
            // The two subsystems that a vertex reads get the same columns in their steps, and so share its multiplier.
            let reads = |vertex: &usize| {
                let read = structure.variables_of(structure.parts[2 * vertex].terms.iter().map(|term| &term.0), []);
                read.range(stepped.subsystems[index].unknowns.clone())
                    .any(|&it| matches!(structure.roles[it], Role::Unknown(_)))
            };
            freed[step].push(((step.saturating_sub(1)..=step).find(reads).map_or(2, |vertex| vertex % 2), own));
        }
        let inputs = stepped.inputs.iter().zip(freed).map(|(own, mut freed)| {
            freed.sort();
            own.iter().copied().chain(freed.into_iter().flat_map(|it| it.1)).collect()
        });
        Loosened { problem, inputs: inputs.collect(), subsystems: stepped.subsystems.iter().map(renumbered).collect() }
    }
}
