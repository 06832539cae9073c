//! Branches on the beginnings of paths, lowest bound first. A beginning is solved exactly, and the relaxation bounds its rest.

use super::incumbents::Incumbents;
use super::lattice::Link;
use super::relaxation::Relaxation;
use super::{Request, Unfit};
use rayon::prelude::*;
use std::cmp::Ordering;
use std::collections::BinaryHeap;

/// Branches are solved this many at a time. It is not the number of threads, on which results must not depend.
const ABREAST: usize = 12;
/// After this many rounds of those, the best beginnings are completed and tried, and the progress is told.
const ROUNDS_PER_DIVE: usize = 25;

struct Branch {
    bound: f64,
    /// It ends with an edge.
    path: Vec<Link>,
    is_solved: bool,
}

impl Ord for Branch {
    fn cmp(&self, other: &Branch) -> Ordering {
        other.bound.total_cmp(&self.bound).then_with(|| self.path.cmp(&other.path))
    }
}

impl PartialOrd for Branch {
    fn partial_cmp(&self, other: &Branch) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Branch {
    fn eq(&self, other: &Branch) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Branch {}

/// Improves the incumbents, and gives a bound on every path.
pub fn branch(incumbents: &mut Incumbents, relaxation: &Relaxation, request: &Request) -> Result<f64, Unfit> {
    let (lattice, must_stop) = (incumbents.lattice, || request.settings.is_over());
    let mut open = BinaryHeap::from([Branch { bound: relaxation.bound(), path: Vec::new(), is_solved: true }]);
    let mut of_leaves = f64::INFINITY;
    for round in (0..request.most_branches.div_ceil(ABREAST)).take_while(|_| !must_stop()) {
        let (cutoff, mut batch) = (request.settings.cutoff(incumbents.ceiling()), Vec::new());
        let least = open.peek().map_or(of_leaves, |best| best.bound.min(of_leaves));
        while batch.len() < ABREAST
            && open.peek().is_some_and(|best| best.bound < cutoff)
            && let Some(Branch { bound, path, is_solved }) = open.pop()
        {
            if !is_solved {
                batch.push((bound, path));
                continue;
            }
            for vertex in lattice.links(path.len(), path.last().map_or(0, |edge| edge.end())) {
                for edge in lattice.links(path.len() + 1, vertex.from) {
                    let (bound, path) = (
                        bound + relaxation.detour(vertex) + relaxation.detour(edge),
                        [&path[..], &[vertex, edge]].concat(),
                    );
                    open.extend((bound < f64::INFINITY).then_some(Branch { bound, path, is_solved: false }));
                }
            }
        }
        if batch.is_empty() {
            break;
        } else if round % ROUNDS_PER_DIVE == ROUNDS_PER_DIVE - 1 {
            batch.iter().max_by_key(|(_, path)| path.len()).into_iter().try_for_each(|(_, path)| {
                incumbents.try_orders(vec![relaxation.completed(path.clone())], &must_stop)
            })?;
            request.tell(incumbents, least);
        }
        let solve = |(_, path): &(f64, Vec<Link>)| incumbents.solve(path, relaxation.beyond(path[path.len() - 1]));
        let solved: Vec<_> = batch.par_iter().with_max_len(1).map(solve).collect::<Result<_, Unfit>>()?;
        for ((bound, path), solved) in batch.into_iter().zip(solved) {
            let Some(solved) = solved else { continue };
            let bound = bound.max(solved.bound + relaxation.after(path[path.len() - 1]));
            if path.len() < lattice.structure.parts.len() {
                open.push(Branch { bound, path, is_solved: true });
            } else {
                of_leaves = of_leaves.min(bound);
                incumbents.offer(&path, &solved)?;
            }
        }
    }
    Ok(open.peek().map_or(of_leaves, |best| best.bound.min(of_leaves)))
}
