//! Bounds a problem whose subsystems have too many modes to list. What the modes would hold still is free instead.

use super::reduction::Reduction;
use super::structure::{Role, Structure};
use super::walk::Walk;
use super::{LOOSE_SOLVER, Request, Stepped, Unfit, solutions};
use crate::diagnostic::Span;
use crate::ir::{Constraint, Domain, Problem, Relation, Subsystem};
use crate::optimise::solve::{Solution, Status};
use rayon::prelude::*;

/// A branch takes about this many times as long as one of a problem without modes.
const BRANCH_COST: usize = 60;

/// Takes the bound from the loosened problem, and solutions from walks along its best orders and along the starts.
pub fn solve(structure: &Structure, request: &Request) -> Result<Vec<Solution>, Unfit> {
    let (stepped, sign) = (structure.stepped, structure.stepped.problem.sign());
    let walks = |orders: &[Vec<(u32, f64)>]| {
        let found = orders.par_iter().map(|order| Walk::along(structure, order).descend(request.settings));
        Ok(Vec::from_iter(found.collect::<Result<Vec<_>, Unfit>>()?.into_iter().flatten()))
    };
    let ((problem, subsystems), inputs) = (without_modes(structure)?, inputs_and_pinned(structure)?);
    let mut best = walks(request.starts)?;
    let least = best.iter().map(|it| it.0).min_by(f64::total_cmp);
    let progress = |_, bound: f64| (request.progress)(least.map(|least| sign * least), bound);
    let loose = Stepped { problem: &problem, switches: stepped.switches.clone(), inputs, subsystems: &subsystems };
    let most_branches = request.most_branches / BRANCH_COST;
    let found = super::solve(&loose, &Request { most_branches, progress: &progress, ..*request })?;
    let order = |it: &Solution| Vec::from_iter(stepped.switches.iter().flatten().map(|&at| (at as u32, it.values[at])));
    let is_new =
        |order: &Vec<(u32, f64)>| !request.starts.iter().any(|start| order.iter().all(|it| start.contains(it)));
    best.extend(walks(&Vec::from_iter(found.iter().filter(|it| it.status.has_point()).map(order).filter(is_new)))?);
    best.sort_by(|a, b| a.0.total_cmp(&b.0));
    best.dedup();
    best.truncate(request.count.max(1));
    let bound = match found[0].status {
        Status::Infeasible => f64::INFINITY,
        _ => found[0].bound.map_or(f64::NEG_INFINITY, |bound| sign * bound),
    };
    Ok(solutions(stepped.problem, best, bound, request, LOOSE_SOLVER))
}

/// Leaves out the SOS2 sets, the rows that are linear in a mode, and those that tie inputs to a vertex's choice.
fn without_modes(structure: &Structure) -> Result<(Problem, Vec<Subsystem>), Unfit> {
    let Stepped { problem: whole, subsystems, .. } = structure.stepped;
    let is_mode = |it: &usize| whole.variables[*it].domain == Domain::Binary && structure.is_mode(*it);
    let is_input = |it: &usize| matches!(structure.roles[*it], Role::Input(_) | Role::Defined(_));
    let is_choice = |it: &usize| structure.parts.iter().any(|part| part.choices.contains(it));
    let is_kept = |constraint: &Constraint| {
        let (Relation::AtMost(left, right) | Relation::Equal(left, right)) = constraint.relation else { return false };
        let read = Vec::from_iter([left, right].into_iter().flat_map(|side| structure.forms[side.index()].variables()));
        !read.iter().any(|it| is_mode(it) || is_choice(it) && read.iter().any(is_input))
    };
    let kept = Vec::from_iter((0..whole.constraints.len()).filter(|&index| is_kept(&whole.constraints[index])));
    let constraints = kept.iter().map(|&index| whole.constraints[index].clone()).collect();
    let mut problem = Problem { constraints, ..(*whole).clone() };
    let roots =
        problem.constraints.iter().flat_map(Constraint::roots).chain(problem.objective.iter().map(|it| it.value));
    if let Some(mode) = structure.variables_of(std::iter::empty(), roots).into_iter().find(is_mode) {
        return Err(Unfit::at(
            &whole.variables[mode].origin,
            "is one of too many binaries in the network, and is in a product or a term",
        ));
    }
    for (_, variable) in problem.variables.iter_mut().enumerate().filter(|(index, _)| is_mode(index)) {
        (variable.lower, variable.upper) = (0.0, 0.0);
    }
    let place = |row: usize| kept.partition_point(|&index| index < row);
    let renumbered = |it: &Subsystem| Subsystem { rows: place(it.rows.start)..place(it.rows.end), ..it.clone() };
    Ok((problem, subsystems.iter().map(renumbered).collect()))
}

/// The inputs of each step, and the unknowns that the modes pin at their starts. The other unknowns follow from those.
fn inputs_and_pinned(structure: &Structure) -> Result<Vec<Vec<usize>>, Unfit> {
    let contradiction = || Unfit { reason: "its binaries' starts contradict each other".into(), span: Span::NONE };
    let reduction = Reduction::new(structure, Walk::along(structure, &[]).bits().ok_or_else(contradiction)?);
    let (stepped, is_unknown) = (structure.stepped, |it: &usize| matches!(structure.roles[*it], Role::Unknown(_)));
    let mut freed = vec![Vec::new(); stepped.inputs.len()];
    for (index, equations) in structure.equations.iter().enumerate() {
        let step = structure.blocks.iter().position(|block| *block == equations.columns).unwrap_or(0);
        let own = Vec::from_iter(reduction.pinned(index).into_iter().map(|it| it.variables[0].0).filter(is_unknown));
        // The two subsystems that a vertex reads get the same columns in their steps, and so share its multiplier.
        let reads = |vertex: &usize| {
            let terms = structure.parts.get(2 * vertex).into_iter().flat_map(|part| &part.terms);
            let read = structure.variables_of(terms.map(|term| &term.0), []);
            read.range(stepped.subsystems[index].unknowns.clone()).any(is_unknown)
        };
        freed[step].push(((step.saturating_sub(1)..=step).find(reads).map_or(2, |vertex| vertex % 2), own));
    }
    freed.iter_mut().for_each(|own| own.sort());
    let both = |(own, freed): (&Vec<usize>, Vec<(usize, Vec<usize>)>)| {
        own.iter().copied().chain(freed.into_iter().flat_map(|it| it.1)).collect()
    };
    Ok(stepped.inputs.iter().zip(freed).map(both).collect())
}
