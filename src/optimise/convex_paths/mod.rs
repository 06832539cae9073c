//! Solves a mixed-integer convex problem whose decisions come in steps, as a shortest path in a graph of convex sets
//! (Marcucci, Umenberger, Parrilo and Tedrake).
//!
//! With the switches of a step known, its linear subsystems are eliminated, and what is left is small and convex. So no
//! big-M is needed. `structure` cuts the problem into parts, `lattice` lays those along the switches' positions,
//! `relaxation` bounds the rest of any path with the multipliers that `ascent` finds, and `branching` closes the gap.
//! `loosened` takes over where the subsystems have too many binaries of their own to list.

mod ascent;
mod balance;
mod branching;
mod chain;
mod disjunction;
mod flows;
mod forms;
mod frame;
mod framer;
mod incumbents;
mod kept;
mod lattice;
mod layout;
mod logic;
mod loosened;
mod modes;
mod narrowing;
mod piece;
mod ranking;
mod reduction;
mod regions;
mod relaxation;
mod rounding;
mod scope;
mod structure;
mod tight;
mod tilted;
mod walk;

use super::solve::{Settings, Solution, Status};
use crate::diagnostic::Span;
use crate::ir::{Origin, Problem, Subsystem};
use incumbents::Incumbents;
use lattice::{Lattice, Link};
use ranking::{Found, Ranking};
use structure::Structure;
pub use tight::tight;

const SOLVER: &str = "shortest paths";
/// The solver of solutions whose bound is that of a loosened problem, and so may not close.
pub const LOOSE_SOLVER: &str = "shortest paths, loosened";
/// The modes of a cut are not listed if they have more binaries than this.
const MOST_MODES: usize = 16;

pub struct Stepped<'a> {
    pub problem: &'a Problem,
    /// For each step, the binaries that make up its state, in one order throughout, and its continuous decisions.
    /// Those of the first step are fixed.
    pub switches: Vec<Vec<usize>>,
    pub inputs: Vec<Vec<usize>>,
    pub subsystems: &'a [Subsystem],
}

pub struct Request<'a> {
    /// How many solutions are wanted that differ in their switches.
    pub count: usize,
    /// Values of the switches to try first.
    pub starts: &'a [Vec<(u32, f64)>],
    pub most_branches: usize,
    pub settings: &'a Settings,
    /// Is told the best objective so far, and a bound.
    pub progress: &'a (dyn Fn(Option<f64>, f64) + Sync),
}

/// Why a problem does not have the structure.
#[derive(Clone, Debug)]
pub struct Unfit {
    pub reason: String,
    pub span: Span,
}

impl Unfit {
    fn at(origin: &Origin, predicate: &str) -> Unfit {
        Unfit { reason: format!("`{origin}` {predicate}"), span: origin.span }
    }
}

impl Request<'_> {
    fn tell(&self, problem: &Problem, least: Option<f64>, bound: f64) {
        (self.progress)(least.map(|least| problem.sign() * least), problem.sign() * bound.min(least.unwrap_or(bound)));
    }
}

/// The best solutions that differ in their switches, best first, or one without a point. Each has the bound on all.
pub fn solve(stepped: &Stepped, request: &Request) -> Result<Vec<Solution>, Unfit> {
    let structure = Structure::new(stepped)?;
    let modes = structure.cuts.iter().map(|cut| cut.len() - stepped.switches[0].len()).max().unwrap_or(0);
    match (modes <= MOST_MODES || !structure.is_consistent).then(|| Lattice::new(&structure)) {
        Some(Ok(lattice)) => search(&lattice, request),
        Some(Err(unfit)) if modes == 0 => Err(unfit),
        _ => loosened::solve(&structure, request),
    }
}

/// Loosens even modes that could be listed, so that the two ways can be compared.
#[cfg(test)]
pub fn solve_loosened(stepped: &Stepped, request: &Request) -> Result<Vec<Solution>, Unfit> {
    loosened::solve(&Structure::new(stepped)?, request)
}

fn search(lattice: &Lattice, request: &Request) -> Result<Vec<Solution>, Unfit> {
    let (problem, must_stop) = (lattice.structure.stepped.problem, || request.settings.is_over());
    let mut incumbents = Incumbents::new(lattice, 1.0, request.count);
    let starts = Vec::from_iter(request.starts.iter().filter_map(|start| path_along(lattice, start)));
    incumbents.try_orders(starts, &must_stop)?;
    incumbents.take_size();

    let mut bound = f64::NEG_INFINITY;
    if let Some(relaxation) = ascent::relax(lattice, incumbents.size, &must_stop)? {
        incumbents.try_orders(Vec::from_iter(relaxation.shortest()), &must_stop)?;
        incumbents.take_size();
        request.tell(problem, incumbents.best.least(), relaxation.bound());
        let frontier = branching::branch(&mut incumbents, &relaxation, request, f64::INFINITY)?;
        bound = frontier.lowest(|_| true);
    }
    Ok(solutions(problem, &incumbents.best, bound, request, SOLVER))
}

/// The bound holds for all paths, and is as if the problem minimised.
fn solutions(problem: &Problem, best: &Ranking, bound: f64, request: &Request, solver: &'static str) -> Vec<Solution> {
    let sign = problem.sign();
    let Some(least) = best.least() else {
        let status = if bound == f64::INFINITY { Status::Infeasible } else { Status::NotFound };
        return vec![Solution {
            bound: bound.is_finite().then_some(sign * bound),
            ..Solution::without_point(status, solver)
        }];
    };
    let solution = |(objective, values): Found| Solution {
        status: if bound >= request.settings.cutoff(objective) { Status::Optimal } else { Status::Feasible },
        objective: Some(sign * objective),
        bound: (bound > f64::NEG_INFINITY).then_some(sign * bound.min(least)),
        values,
        ..Solution::without_point(Status::NotFound, solver)
    };
    best.all().cloned().map(solution).collect()
}

fn path_along(lattice: &Lattice, start: &[(u32, f64)]) -> Option<Vec<Link>> {
    lattice.path(|links| {
        let cut = links.first()?.part + 1;
        let is_closed = |&switch: &usize| start.contains(&(switch as u32, 1.0));
        let positions = Vec::from_iter(lattice.structure.stepped.switches[cut / 2].iter().map(is_closed));
        links.iter().copied().find(|link| lattice.switches(cut, link.to) == positions)
    })
}
