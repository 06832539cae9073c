//! Solves whole paths of a lattice, and keeps the best.

use super::Unfit;
use super::chain::{Chain, Solved};
use super::lattice::{Lattice, Link};
use super::ranking::{Ranking, scale_of};
use super::reduction::Reduction;
use crate::optimise::block_barrier::Affine;
use rayon::prelude::*;

pub struct Incumbents<'a> {
    pub lattice: &'a Lattice<'a>,
    /// The scale of the objective.
    pub size: f64,
    pub best: Ranking,
    /// The states of the paths whose cases have been searched.
    tried: rustc_hash::FxHashSet<Vec<usize>>,
}

impl<'a> Incumbents<'a> {
    pub fn new(lattice: &'a Lattice<'a>, size: f64, wanted: usize) -> Self {
        Incumbents { lattice, size, best: Ranking::new(wanted), tried: Default::default() }
    }

    fn order_of(&self, path: &[Link]) -> Vec<bool> {
        path.iter().flat_map(|link| self.lattice.switches(link.part, link.from)).copied().collect()
    }

    /// Later solves are accurate in proportion to the best objective so far.
    pub fn take_size(&mut self) {
        self.size = scale_of(self.best.least());
    }

    pub fn solve(&self, path: &[Link], tilt: Affine, near: Option<&[f64]>) -> Result<Option<Solved>, Unfit> {
        let chain = self.lattice.chain(path, tilt, self.size)?;
        Ok(chain.map(|chain| near.into_iter().fold(chain, Chain::starting_at).solve()))
    }

    /// Keeps a solved path if it is among the best, and the problem's own expressions confirm it. One of a loosened
    /// problem is only a hint, and its ports may be outside their bounds.
    pub fn offer(&mut self, path: &[Link], solved: &Solved) -> Result<(), Unfit> {
        let (order, structure) = (self.order_of(path), self.lattice.structure);
        let Some((value, bits)) =
            solved.value.filter(|&value| self.best.admits(&order, value)).zip(self.lattice.bits(path))
        else {
            return Ok(());
        };
        let (reduction, is_loosened) = (Reduction::new(structure, bits), self.lattice.framer.is_some());
        let found = if is_loosened { (value, reduction.values(&solved.x)?) } else { reduction.confirmed(&solved.x)? };
        self.best.offer(order, found);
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
                    match self.solve(&path, Affine::default(), best.as_ref().map(|it| &it.near[..]))? {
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
