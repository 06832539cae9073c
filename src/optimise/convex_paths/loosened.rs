//! Bounds a problem whose subsystems have too many modes to list.
//!
//! The modes give way to their ports, which are further inputs. Each edge holds those within its frame, and is split into
//! cases of the levels that matter to it.

use super::disjunction::{Disjunction, disjunctions};
use super::framer::Framer;
use super::lattice::Lattice;
use super::rounding::Rounding;
use super::structure::{Role, Structure};
use super::walk::Walk;
use super::{LOOSE_SOLVER, Request, Stepped, Unfit, regions, solutions};
use crate::diagnostic::Span;
use crate::ir::{Constraint, Domain, Problem, Relation, Subsystem};
use crate::optimise::solve::Solution;
use std::collections::BTreeSet;

/// Takes the bound from the loosened problem, and solutions from walks along the starts and along its best paths.
pub fn solve(structure: &Structure, request: &Request) -> Result<Vec<Solution>, Unfit> {
    let stepped = structure.stepped;
    let (mut problem, subsystems, read) = without_modes(structure)?;
    let contradiction = || Unfit { reason: "its binaries' starts contradict each other".into(), span: Span::NONE };
    let disjunctions = disjunctions(structure, &Walk::along(structure, &[]).bits().ok_or_else(contradiction)?, &read)?;
    open_ports(&mut problem, &disjunctions);
    let inputs = inputs_and_ports(structure, &disjunctions);
    let loose = Stepped { problem: &problem, switches: stepped.switches.clone(), inputs, subsystems: &subsystems };
    let loose = Structure::new(&loose)?;
    let framer = Framer::new(structure, &loose, &disjunctions);
    let mut lattice = Lattice::new(&loose)?;
    lattice.framer = Some(&framer);

    let mut rounding = Rounding::new(structure, &disjunctions, request);
    rounding.start_along(request.starts)?;
    let bound = regions::search(lattice, &framer, &mut rounding, request)?;
    if bound < rounding.cutoff() && request.most_branches > 0 {
        rounding.polish()?;
    }
    Ok(solutions(stepped.problem, &rounding.best, bound, request, LOOSE_SOLVER))
}

/// Leaves out the SOS2 sets and the rows that are linear in a mode. It also gives the variables that terms and limits read.
fn without_modes(structure: &Structure) -> Result<(Problem, Vec<Subsystem>, BTreeSet<usize>), Unfit> {
    let Stepped { problem: whole, subsystems, .. } = structure.stepped;
    let is_mode = |it: &usize| whole.variables[*it].domain == Domain::Binary && structure.is_mode(*it);
    let is_kept = |constraint: &Constraint| {
        let (Relation::AtMost(left, right) | Relation::Equal(left, right)) = constraint.relation else { return false };
        ![left, right].into_iter().flat_map(|side| structure.forms[side.index()].variables()).any(|it| is_mode(&it))
    };
    let kept = Vec::from_iter((0..whole.constraints.len()).filter(|&index| is_kept(&whole.constraints[index])));
    let read_by = |rows: &mut dyn Iterator<Item = &usize>| {
        let roots = rows.flat_map(|&index| whole.constraints[index].roots());
        structure.variables_of(std::iter::empty(), roots.chain(whole.objective.iter().map(|it| it.value)))
    };
    if let Some(mode) = read_by(&mut kept.iter()).into_iter().find(is_mode) {
        return Err(Unfit::at(
            &whole.variables[mode].origin,
            "is one of too many binaries in the network, and is in a product or a term",
        ));
    }
    let is_limit = |index: &&usize| {
        let Constraint { relation, condition, .. } = &whole.constraints[**index];
        condition.is_some()
            || !matches!(relation, Relation::Equal(..))
            || !subsystems.iter().any(|it| it.rows.contains(index))
    };
    let constraints = kept.iter().map(|&index| whole.constraints[index].clone()).collect();
    let mut problem = Problem { constraints, ..(*whole).clone() };
    for (_, variable) in problem.variables.iter_mut().enumerate().filter(|(index, _)| is_mode(index)) {
        (variable.lower, variable.upper) = (0.0, 0.0);
    }
    let place = |row: usize| kept.partition_point(|&index| index < row);
    let renumbered = |it: &Subsystem| Subsystem { rows: place(it.rows.start)..place(it.rows.end), ..it.clone() };
    Ok((problem, subsystems.iter().map(renumbered).collect(), read_by(&mut kept.iter().filter(is_limit))))
}

/// The kept unknowns and the ports come to stand for all that are gated.
fn open_ports(problem: &mut Problem, disjunctions: &[Disjunction]) {
    for Disjunction { gated, kept, ports, .. } in disjunctions {
        let kept = kept.iter().map(|&unknown| (unknown, (f64::NEG_INFINITY, f64::INFINITY)));
        for (unknown, range) in
            gated.iter().map(|&unknown| (unknown, (0.0, 0.0))).chain(kept).chain(ports.iter().copied())
        {
            (problem.variables[unknown].lower, problem.variables[unknown].upper) = range;
        }
    }
}

/// The inputs of each step, and then its ports.
fn inputs_and_ports(structure: &Structure, disjunctions: &[Disjunction]) -> Vec<Vec<usize>> {
    let (stepped, is_unknown) = (structure.stepped, |it: &usize| matches!(structure.roles[*it], Role::Unknown(_)));
    let mut freed = vec![Vec::new(); stepped.inputs.len()];
    for copies in disjunctions.chunk_by(|a, b| a.subsystem == b.subsystem) {
        let index = copies[0].subsystem;
        let step = structure.blocks.iter().position(|block| *block == structure.equations[index].columns).unwrap_or(0);
        // The two subsystems that a vertex reads get the same columns in their steps, and so share its multiplier.
        let reads = |vertex: &usize| {
            let terms = structure.parts.get(2 * vertex).into_iter().flat_map(|part| &part.terms);
            let read = structure.variables_of(terms.map(|term| &term.0), []);
            read.range(stepped.subsystems[index].unknowns.clone()).any(is_unknown)
        };
        let own = Vec::from_iter(copies.iter().flat_map(|it| &it.ports).map(|port| port.0));
        freed[step].push(((step.saturating_sub(1)..=step).find(reads).map_or(2, |vertex| vertex % 2), own));
    }
    freed.iter_mut().for_each(|own| own.sort());
    let both = |(own, freed): (&Vec<usize>, Vec<(usize, Vec<usize>)>)| {
        own.iter().copied().chain(freed.into_iter().flat_map(|it| it.1)).collect()
    };
    stepped.inputs.iter().zip(freed).map(both).collect()
}
