//! A lower bound on the rest of any path, from a Lagrangian relaxation.
//!
//! Each piece gets its own copy of its inputs, and a multiplier at each topology prices the difference between the copies.
//! The pieces are then small convex problems apart, and the bound is a shortest path. It is valid for any multipliers.

use super::lattice::{Lattice, Link};
use crate::optimise::block_barrier::Affine;

/// One for each topology. Where a step has fewer inputs than `width`, it takes the first entries.
#[derive(Clone)]
pub struct Multipliers {
    pub width: usize,
    pub values: Vec<f64>,
    /// For each topology, whether each switch has moved, and then `true`.
    pub moved: Vec<Vec<bool>>,
}

impl Multipliers {
    pub fn zero(lattice: &Lattice) -> Multipliers {
        let moved = |(_, now): &(usize, Vec<bool>)| {
            now.iter().zip(&lattice.topologies[0].1).map(|(now, first)| now != first).chain([true]).collect()
        };
        let width = lattice.structure.blocks.iter().map(|block| block.len()).max().unwrap_or(0);
        let values = vec![0.0; width * lattice.topologies.len()];
        Multipliers { width, values, moved: lattice.topologies.iter().map(moved).collect() }
    }

    /// Of a link between two topologies, as `Tilted` takes it.
    pub fn price(&self, ends: [usize; 2]) -> Vec<f64> {
        Multipliers::price_of(&self.values, self.width, ends)
    }

    pub fn price_of(values: &[f64], width: usize, [from, to]: [usize; 2]) -> Vec<f64> {
        let both = values[to * width..][..width].iter().zip(&values[from * width..]);
        both.map(|(end, start)| if from == to { *end } else { end - start }).collect()
    }
}

pub struct Relaxation<'a> {
    pub lattice: &'a Lattice<'a>,
    multipliers: Multipliers,
    /// For each part and link, a bound on its tilted piece.
    values: Vec<Vec<f64>>,
    /// For each cut and state, the least that all earlier parts come to, and all later ones.
    ahead: Vec<Vec<f64>>,
    rest: Vec<Vec<f64>>,
}

impl<'a> Relaxation<'a> {
    /// Links without a bound cannot be taken.
    pub fn new(lattice: &'a Lattice<'a>, multipliers: Multipliers, bounds: impl Iterator<Item = (Link, f64)>) -> Self {
        let values = lattice.links.iter().map(|links| vec![f64::INFINITY; links.len()]).collect();
        let rest = Vec::from_iter(lattice.states.iter().map(|states| vec![f64::INFINITY; states.len()]));
        let mut this = Relaxation { lattice, multipliers, values, ahead: rest.clone(), rest };
        bounds.for_each(|(link, bound)| this.values[link.part][link.index] = bound);
        this.rest[lattice.links.len()].fill(0.0);
        for &link in lattice.links.iter().rev().flatten() {
            this.rest[link.part][link.from] = this.rest[link.part][link.from].min(this.through(link));
        }
        this.ahead[0].fill(0.0);
        for &link in lattice.links.iter().flatten() {
            let reached = this.ahead[link.part][link.from] + this.value(link);
            this.ahead[link.part + 1][link.to] = this.ahead[link.part + 1][link.to].min(reached);
        }
        this
    }

    /// With only some of its links.
    pub fn within(&self, links: impl Iterator<Item = Link>) -> Self {
        Relaxation::new(self.lattice, self.multipliers.clone(), links.map(|link| (link, self.value(link))))
    }

    /// What the multipliers at its two ends add to a stretch of a path.
    pub fn tilt(&self, links: &[Link]) -> Affine {
        let mut tilt = Affine::default();
        let ends = links
            .first()
            .map(|it| (it.part, it.from, -1.0))
            .into_iter()
            .chain(links.last().map(|it| (it.part + 1, it.to, 1.0)));
        for (cut, state, sign) in ends {
            let (columns, own) = (self.lattice.structure.columns_at(cut), self.lattice.topology(cut, state));
            tilt.add(columns.start, sign, &self.multipliers.price([own; 2])[..columns.len()]);
        }
        tilt
    }

    pub fn value(&self, link: Link) -> f64 {
        self.values[link.part][link.index]
    }

    /// The least that a link and all later ones come to.
    pub fn through(&self, link: Link) -> f64 {
        let after = self.rest[link.part + 1][link.to];
        if after == f64::INFINITY { after } else { self.value(link) + after }
    }

    /// The least that the other links of a path through a link come to.
    pub fn around(&self, link: Link) -> f64 {
        self.ahead[link.part][link.from] + self.rest[link.part + 1][link.to]
    }

    pub fn bound(&self) -> f64 {
        self.rest[0].first().copied().unwrap_or(f64::INFINITY)
    }

    pub fn shortest(&self) -> Option<Vec<Link>> {
        self.lattice.path(|links| links.iter().copied().min_by(|&a, &b| self.through(a).total_cmp(&self.through(b))))
    }
}
