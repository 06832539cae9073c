//! The best whole paths that are known, one for each order of the switches.

use super::Unfit;
use super::chain::{Chain, Solved};
use super::lattice::{Lattice, Link};
use super::reduction::Reduction;
use crate::optimise::block_barrier::Affine;
use indexmap::IndexMap;
use rayon::prelude::*;

/// An objective nearer zero is solved to the accuracy of one this large.
pub const LEAST_SIZE: f64 = 0.01;

pub struct Incumbents<'a> {
    pub lattice: &'a Lattice<'a>,
    /// The scale of the objective.
    pub size: f64,
    /// By order, the best first: the objective, and the value of each of the problem's variables.
    pub best: IndexMap<Vec<bool>, (f64, Vec<f64>)>,
    pub wanted: usize,
    /// The states of the paths whose cases have been searched.
    pub tried: rustc_hash::FxHashSet<Vec<usize>>,
}

impl Incumbents<'_> {
    fn order_of(&self, path: &[Link]) -> Vec<bool> {
        path.iter().flat_map(|link| self.lattice.switches(link.part, link.from)).copied().collect()
    }

    /// What a path must beat to be among the best.
    pub fn ceiling(&self) -> f64 {
        self.best.get_index(self.wanted - 1).map_or(f64::INFINITY, |(_, best)| best.0)
    }

    /// Later solves are accurate in proportion to the best objective so far.
    pub fn take_size(&mut self) {
        self.size = self.best.first().map_or(self.size, |(_, best)| best.0.abs().max(LEAST_SIZE));
    }

    pub fn solve(&self, path: &[Link], tilt: Affine, near: Option<&[f64]>) -> Result<Option<Solved>, Unfit> {
        let chain = self.lattice.chain(path, tilt, self.size)?;
        Ok(chain.map(|chain| near.into_iter().fold(chain, Chain::starting_at).solve()))
    }

    /// Keeps a solved path if it is among the best, and the problem's own expressions confirm it.
    pub fn offer(&mut self, path: &[Link], solved: &Solved) -> Result<(), Unfit> {
        let (order, structure) = (self.order_of(path), self.lattice.structure);
        let ceiling = self.best.get(&order).map_or(self.ceiling(), |own| own.0);
        let Some(bits) = self.lattice.bits(path).filter(|_| solved.value.is_some_and(|value| value < ceiling)) else {
            return Ok(());
        };
        self.best.insert(order, Reduction::new(structure, bits).confirmed(&solved.x)?);
        self.best.sort_by(|_, a, _, b| a.0.total_cmp(&b.0));
        self.best.truncate(self.wanted);
        Ok(())
    }

    /// Seeks good cases along each order that is new, by changing one vertex at a time.
    pub fn try_orders(
        &mut self,
        mut paths: Vec<Vec<Link>>,
        must_stop: &(dyn Fn() -> bool + Sync),
    ) -> Result<(), Unfit> {
        paths.retain(|path| self.tried.insert(path.iter().map(|link| link.to).collect()));
        let parallel =
            |link: Link| self.lattice.leaving(link.part, link.from).iter().copied().filter(move |it| it.to == link.to);
        let value = |solved: &Option<Solved>| solved.as_ref().and_then(|it| it.value).unwrap_or(f64::INFINITY);
        let descend = |mut path: Vec<Link>| {
            path.iter_mut().step_by(2).for_each(|link| *link = parallel(*link).next().unwrap_or(*link));
            let mut best = self.solve(&path, Affine::default(), None)?;
            for part in (0..path.len()).step_by(2).filter(|_| !must_stop()) {
                for link in parallel(path[part]).skip(1) {
                    let earlier = std::mem::replace(&mut path[part], link);
                    match self.solve(&path, Affine::default(), best.as_ref().map(|it| &it.x[..]))? {
                        other if value(&other) < value(&best) => best = other,
                        _ => path[part] = earlier,
                    }
                }
            }
            Ok(best.map(|best| (path, best)))
        };
        let found: Vec<_> = paths.into_par_iter().with_max_len(1).map(descend).collect::<Result<_, Unfit>>()?;
        found.iter().flatten().try_for_each(|(path, solved)| self.offer(path, solved))
    }
}
