//! A lower bound on the rest of any path, from a Lagrangian relaxation.
//!
//! Each piece gets its own copy of its inputs, and a multiplier at each vertex prices the difference between the copies.
//! The pieces are then small convex problems apart, and the bound is a shortest path. It is valid for any multipliers.
//! Good ones are nearly a sum over the switches that have moved, so that sum is fitted to those of some whole paths.

use super::Unfit;
use super::lattice::{Lattice, Link};
use crate::optimise::block_barrier::Affine;
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// Keeps the fit determined where the paths do not tell two switches apart.
const RIDGE: f64 = 1e-3;

/// A vertex of a solved path, with the slope of its piece by the inputs that enter it.
pub struct Sample {
    pub link: Link,
    pub multiplier: Vec<f64>,
}

pub struct Relaxation<'a> {
    lattice: &'a Lattice<'a>,
    /// For each step and state.
    multipliers: Vec<Vec<Vec<f64>>>,
    values: FxHashMap<Link, f64>,
    /// For each part and each state that it starts from, the least that it and all later ones come to.
    rest: Vec<Vec<f64>>,
}

/// Whether each switch has moved, and a one.
fn features(lattice: &Lattice, step: usize, state: usize) -> DVector<f64> {
    let positions = |step: usize, state: usize| lattice.states[step].get_index(state).into_iter().flat_map(|it| it.0);
    let moved = positions(step, state).zip(positions(0, 0)).map(|(now, first)| f64::from(now != first));
    Vec::from_iter(moved.chain([1.0])).into()
}

impl<'a> Relaxation<'a> {
    /// None if it is told to stop first.
    pub fn new(
        lattice: &'a Lattice<'a>,
        samples: &[Sample],
        size: f64,
        must_stop: &(dyn Fn() -> bool + Sync),
    ) -> Result<Option<Relaxation<'a>>, Unfit> {
        let (width, count) = (samples.first().map_or(0, |first| first.multiplier.len()), features(lattice, 0, 0).len());
        let (mut gram, mut sides) = (DMatrix::identity(count, count) * RIDGE, DMatrix::zeros(count, width));
        for Sample { link, multiplier } in samples.iter().filter(|sample| sample.multiplier.len() == width) {
            let features = features(lattice, link.part / 2, link.from);
            gram += &features * features.transpose();
            sides += &features * DVector::from_column_slice(multiplier).transpose();
        }
        let fit = gram.lu().solve(&sides).unwrap_or_else(|| DMatrix::zeros(count, 0)).transpose();
        let parts = lattice.structure.parts.len();
        let rest = (0..=parts)
            .map(|part| vec![if part < parts { f64::INFINITY } else { 0.0 }; lattice.states[part / 2].len()]);
        let fitted = |step: usize| {
            let own = |state: usize| (&fit * features(lattice, step, state)).as_slice().into();
            (0..lattice.states[step].len()).map(own).collect()
        };
        let multipliers = (0..lattice.states.len()).map(fitted).collect();
        let mut this = Relaxation { lattice, multipliers, values: FxHashMap::default(), rest: rest.collect() };
        for step in 0..parts / 2 {
            let states = (0..lattice.states[step].len()).into_par_iter().filter(|_| !must_stop());
            let found: Vec<_> =
                states.map(|state| Ok((state, this.attainable(step, state, size)?))).collect::<Result<_, Unfit>>()?;
            found
                .into_iter()
                .filter_map(|(state, it)| Some((state, it?)))
                .for_each(|(state, it)| this.multipliers[step][state] = it);
        }
        for part in (0..parts).rev() {
            let links = Vec::from_iter((0..this.rest[part].len()).flat_map(|state| lattice.links(part, state)));
            let value = |&link: &Link| {
                if must_stop() || this.after(link) == f64::INFINITY {
                    return Ok(f64::INFINITY);
                }
                Ok(lattice.chain(&[link], this.tilt(link), size)?.map_or(f64::INFINITY, |chain| chain.solve().bound))
            };
            let values: Vec<f64> = links.par_iter().with_max_len(4).map(value).collect::<Result<_, Unfit>>()?;
            for (link, value) in links.into_iter().zip(values) {
                this.values.insert(link, value);
                this.rest[part][link.from] = this.rest[part][link.from].min(this.through(link));
            }
        }
        Ok((!must_stop()).then_some(this))
    }

    /// The slope that a vertex's piece has where its fitted multiplier takes it. A fit may be steeper than the piece is
    /// anywhere, and then loses in proportion to the inputs' whole range.
    fn attainable(&self, step: usize, state: usize, size: f64) -> Result<Option<Vec<f64>>, Unfit> {
        let link = Link { part: 2 * step, from: state, to: Link::LOOSE };
        let tilt = self.tilt(link);
        let chain = if tilt.slope.is_empty() { None } else { self.lattice.chain(&[link], tilt, size)? };
        let slope = chain
            .map(|chain| chain.slope_of_terms(&chain.solve())[..self.lattice.structure.blocks[step].len()].to_vec());
        Ok(slope.filter(|slope| slope.iter().all(|entry| entry.is_finite())))
    }

    /// The multiplier of a vertex times a factor, on the inputs that enter it (side 0) or that leave it (side 1).
    fn multiplier(&self, step: usize, state: usize, side: usize, factor: f64) -> Affine {
        let (blocks, own) = (&self.lattice.structure.blocks, &self.multipliers[step][state]);
        if blocks.get(step..step + 2).is_none_or(|both| both.iter().any(|block| block.len() != own.len())) {
            return Affine::default();
        }
        Affine {
            constant: 0.0,
            start: blocks[step + side].start,
            slope: own.iter().map(|entry| factor * entry).collect(),
        }
    }

    /// What the relaxation adds to a piece. Along a path with equal copies, these come to nothing.
    fn tilt(&self, link: Link) -> Affine {
        let step = link.part / 2;
        let (mut first, second) = match link.is_vertex() {
            true => (self.multiplier(step, link.from, 0, -1.0), self.multiplier(step, link.from, 1, 1.0)),
            false => (self.multiplier(step, link.from, 1, -1.0), self.beyond(link)),
        };
        first.add(second.start, 1.0, &second.slope);
        first
    }

    /// With `after`, a plane below all that follows an edge, in the inputs of that edge.
    pub fn beyond(&self, edge: Link) -> Affine {
        self.multiplier(edge.part / 2 + 1, edge.to, 0, 1.0)
    }

    pub fn after(&self, link: Link) -> f64 {
        self.rest[link.part + 1][link.end()]
    }

    /// The least that a link and all later ones come to.
    pub fn through(&self, link: Link) -> f64 {
        if self.after(link) == f64::INFINITY { f64::INFINITY } else { self.values[&link] + self.after(link) }
    }

    /// How much longer the shortest path is for taking this link.
    pub fn detour(&self, link: Link) -> f64 {
        (self.through(link) - self.rest[link.part][link.from]).max(0.0)
    }

    pub fn bound(&self) -> f64 {
        self.rest[0].first().copied().unwrap_or(f64::INFINITY)
    }

    /// The beginning of a path, with the shortest rest.
    pub fn completed(&self, mut path: Vec<Link>) -> Vec<Link> {
        for part in path.len()..self.rest.len() - 1 {
            let links = self.lattice.links(part, path.last().map_or(0, |link| link.end())).into_iter();
            path.extend(links.min_by(|&a, &b| self.through(a).total_cmp(&self.through(b))));
        }
        path
    }
}
