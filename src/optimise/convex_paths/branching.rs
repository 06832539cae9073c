//! Closes the gap by solving ever longer stretches of paths exactly, lowest bound first.
//!
//! A path is no shorter than its stretches, each solved by itself between the multipliers at its ends. The start has a tree of
//! the stretches that begin there, and so has each edge. A branch of one is bounded by its stretch and then by the tree of the
//! edge that it goes on with. So what is learnt about a late part of the way serves every order that leads to it.

use super::incumbents::Incumbents;
use super::lattice::Link;
use super::relaxation::Relaxation;
use super::{Request, Unfit};
use indexmap::IndexSet;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::sync::Arc;

/// This many of the start's branches are followed at a time. It is not the number of threads, on which results must not depend.
const ABREAST: usize = 6;
/// One of them waits until the tree that it goes on with has had this many solves, which are shorter and serve others too.
const PATIENCE: usize = 6;
/// How often the lowest whole path is tried, and how often the progress is told.
const ROUNDS_PER_DIVE: usize = 3;
const ROUNDS_PER_REPORT: usize = 50;
/// The other cases along such a path are tried if it is within this share of the best.
const NEAR_BEST: f64 = 0.003;

struct Stretch {
    /// It ends with an edge.
    links: Vec<Link>,
    bound: f64,
    x: Option<Vec<f64>>,
}

#[derive(Clone)]
struct Branch {
    /// On the stretch and all that follows. The tree of the next edge may have raised it since.
    bound: f64,
    stretch: Arc<Stretch>,
    /// A vertex and an edge, unless the stretch reaches the end.
    next: Option<[Link; 2]>,
}

impl Ord for Branch {
    fn cmp(&self, other: &Branch) -> Ordering {
        other
            .bound
            .total_cmp(&self.bound)
            .then_with(|| (&other.stretch.links, other.next).cmp(&(&self.stretch.links, self.next)))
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

impl Branch {
    fn extended(&self) -> Vec<Link> {
        self.stretch.links.iter().chain(self.next.iter().flatten()).copied().collect()
    }
}

#[derive(Default)]
struct Tree {
    open: BinaryHeap<Branch>,
    /// The round in which its lowest bound was last brought up to date.
    round: usize,
    solves: usize,
}

/// The trees by their first edges. That of the start has none.
struct Forest<'a> {
    relaxation: &'a Relaxation<'a>,
    trees: FxHashMap<Option<Link>, Tree>,
    round: usize,
}

impl Forest<'_> {
    fn grow(&mut self, root: Option<Link>, stretch: Stretch, floor: f64) {
        let (Relaxation { lattice, .. }, stretch) = (self.relaxation, Arc::new(stretch));
        let (part, state) = stretch.links.last().map_or((0, 0), |edge| (edge.part + 1, edge.to));
        let open = &mut self.trees.entry(root).or_default().open;
        if part == lattice.links.len() {
            return open.push(Branch { bound: floor.max(stretch.bound), stretch, next: None });
        }
        for &vertex in lattice.leaving(part, state).iter().filter(|&&it| self.relaxation.through(it) < f64::INFINITY) {
            for &edge in lattice.leaving(part + 1, vertex.to) {
                let bound = floor.max(stretch.bound + self.relaxation.value(vertex) + self.relaxation.through(edge));
                open.extend((bound < f64::INFINITY).then(|| Branch {
                    bound,
                    stretch: stretch.clone(),
                    next: Some([vertex, edge]),
                }));
            }
        }
    }

    /// The lowest branch of a tree, with its bound up to date.
    fn lowest(&mut self, root: Option<Link>) -> Option<Branch> {
        if let Some(edge) = root.filter(|_| !self.trees.contains_key(&root)) {
            self.grow(
                root,
                Stretch { links: vec![edge], bound: self.relaxation.value(edge), x: None },
                f64::NEG_INFINITY,
            );
        }
        loop {
            let tree = self.trees.get(&root)?;
            let top = tree.open.peek()?.clone();
            if root.is_some() && tree.round == self.round {
                return Some(top);
            }
            let (bound, tree) = (self.raised(&top), self.trees.get_mut(&root)?);
            if bound <= top.bound {
                tree.round = self.round;
                return Some(top);
            }
            tree.open.pop();
            tree.open.extend((bound < f64::INFINITY).then_some(Branch { bound, ..top }));
        }
    }

    /// A branch's bound, by what the tree that it goes on with has learnt.
    fn raised(&mut self, branch: &Branch) -> f64 {
        let Some([vertex, edge]) = branch.next else { return branch.bound };
        let rest = self.lowest(Some(edge)).map_or(f64::INFINITY, |rest| rest.bound);
        branch.bound.max(branch.stretch.bound + self.relaxation.value(vertex) + rest)
    }

    /// The edges whose trees a branch takes its bound from, one after another, and the whole path.
    fn trail(&mut self, mut branch: Branch) -> (Vec<Link>, Vec<Link>) {
        let (mut roots, mut path) = (Vec::new(), branch.extended());
        while let Some([_, edge]) = branch.next
            && let Some(next) = self.lowest(Some(edge))
        {
            roots.extend(next.next.map(|_| edge));
            path.extend(&next.extended()[1..]);
            branch = next;
        }
        (roots, path)
    }

    fn pop(&mut self, root: Option<Link>) -> Option<(Option<Link>, Branch)> {
        let tree = self.trees.get_mut(&root)?;
        tree.solves += 1;
        Some((root, tree.open.pop()?))
    }

    /// Takes out the lowest branches of the start that are below `cutoff`, and those that they take their bounds from.
    fn next_batch(&mut self, cutoff: f64) -> Vec<(Option<Link>, Branch)> {
        let (mut batch, mut waiting, mut roots) = (Vec::new(), Vec::new(), IndexSet::new());
        while batch.len() + waiting.len() < ABREAST
            && self.lowest(None).is_some_and(|lowest| lowest.bound < cutoff)
            && let Some((_, branch)) = self.pop(None)
        {
            let trail = self.trail(branch.clone()).0;
            match trail.first().is_some_and(|&edge| self.trees[&Some(edge)].solves < PATIENCE) {
                true => waiting.push(branch),
                false => batch.push((None, branch)),
            }
            roots.extend(trail);
        }
        self.trees.entry(None).or_default().open.extend(waiting);
        batch.extend(roots.into_iter().filter_map(|edge| self.pop(Some(edge))));
        batch
    }
}

/// Where a search has left off.
#[derive(Default)]
pub struct Frontier {
    /// Every path begins with one of these, and is no shorter than its bound.
    beginnings: Vec<(Vec<Link>, f64)>,
    pub solves: usize,
}

impl Frontier {
    /// A bound on the paths whose links all pass a test.
    pub fn lowest(&self, passes: impl Fn(&Link) -> bool) -> f64 {
        self.beginnings.iter().filter(|it| it.0.iter().all(&passes)).map(|it| it.1).fold(f64::INFINITY, f64::min)
    }
}

/// Improves the incumbents, and raises the bound until it closes their gap or is `enough`.
pub fn branch(
    incumbents: &mut Incumbents,
    relaxation: &Relaxation,
    request: &Request,
    enough: f64,
) -> Result<Frontier, Unfit> {
    let (mut forest, must_stop) =
        (Forest { relaxation, trees: FxHashMap::default(), round: 1 }, || request.settings.is_over());
    forest.grow(None, Stretch { links: Vec::new(), bound: 0.0, x: None }, f64::NEG_INFINITY);
    let (mut frontier, mut dived) = (Frontier::default(), FxHashSet::default());
    while frontier.solves < request.most_branches && !must_stop() {
        let cutoff = request.settings.cutoff(incumbents.best.ceiling()).min(enough);
        let Some(lowest) = forest.lowest(None).filter(|it| it.bound < cutoff) else { break };
        if forest.round.is_multiple_of(ROUNDS_PER_REPORT) {
            let problem = relaxation.lattice.structure.stepped.problem;
            request.tell(problem, incumbents.best.least(), lowest.bound.min(frontier.lowest(|_| true)));
        }
        let dive = forest
            .round
            .is_multiple_of(ROUNDS_PER_DIVE)
            .then(|| forest.trail(lowest).1)
            .filter(|path| dived.insert(path.clone()));
        let batch = forest.next_batch(cutoff);
        let solve = |(_, branch): &(Option<Link>, Branch)| {
            let links = branch.extended();
            Ok((incumbents.solve(&links, relaxation.tilt(&links), branch.stretch.x.as_deref())?, links))
        };
        let (dive, solved) = rayon::join(
            || dive.map(|path| Ok((incumbents.solve(&path, Default::default(), None)?, path))).transpose(),
            || batch.par_iter().with_max_len(1).map(solve).collect::<Result<Vec<_>, Unfit>>(),
        );
        if let Some((Some(solved), path)) = dive? {
            incumbents.offer(&path, &solved)?;
            let is_near =
                solved.value.is_some_and(|value| value < incumbents.best.ceiling() + NEAR_BEST * incumbents.size);
            incumbents.try_orders(Vec::from_iter(is_near.then_some(path)), &must_stop)?;
        }
        (frontier.solves, forest.round) = (frontier.solves + batch.len(), forest.round + 1);
        for ((root, branch), (solved, links)) in batch.into_iter().zip(solved?) {
            let Some(solved) = solved.filter(|solved| solved.bound < f64::INFINITY) else { continue };
            if links.len() == relaxation.lattice.links.len() {
                incumbents.offer(&links, &solved)?;
                frontier.beginnings.push((links, branch.bound.max(solved.bound)));
            } else {
                let apart =
                    branch.stretch.bound + branch.next.iter().flatten().map(|&it| relaxation.value(it)).sum::<f64>();
                forest.grow(
                    root,
                    Stretch { links, bound: solved.bound.max(apart), x: Some(solved.near) },
                    branch.bound,
                );
            }
        }
    }
    for branch in forest.trees.remove(&None).unwrap_or_default().open {
        frontier.beginnings.push((branch.extended(), forest.raised(&branch)));
    }
    Ok(frontier)
}
