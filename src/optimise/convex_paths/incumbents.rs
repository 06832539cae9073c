//! The best whole paths that are known, one for each order of the switches.

use super::Unfit;
use super::chain::Solved;
use super::lattice::{Lattice, Link};
use super::reduction::Reduction;
use super::relaxation::Sample;
use crate::optimise::block_barrier::Affine;
use crate::optimise::solve::{Evaluation, TOLERANCE};
use indexmap::IndexMap;
use rayon::prelude::*;

/// Paths that are at most this many times the size of the objective above the best lend their multipliers.
const NEAR_BEST: f64 = 0.3;
/// An objective nearer zero is solved to the accuracy of one this large.
const LEAST_SIZE: f64 = 0.01;

pub fn order_of(path: &[Link]) -> Vec<usize> {
    path.iter().map(|link| link.end()).collect()
}

pub struct Incumbents<'a> {
    pub lattice: &'a Lattice<'a>,
    /// The scale of the objective.
    pub size: f64,
    /// By order, the best first: the objective, and the value of each of the problem's variables.
    pub best: IndexMap<Vec<usize>, (f64, Vec<f64>)>,
    pub wanted: usize,
    /// The orders whose cases have been searched.
    pub tried: rustc_hash::FxHashSet<Vec<usize>>,
}

impl Incumbents<'_> {
    /// What a path must beat to be among the best.
    pub fn ceiling(&self) -> f64 {
        self.best.get_index(self.wanted - 1).map_or(f64::INFINITY, |(_, best)| best.0)
    }

    /// Later solves are accurate in proportion to the best objective so far.
    pub fn take_size(&mut self) {
        self.size = self.best.first().map_or(self.size, |(_, best)| best.0.abs().max(LEAST_SIZE));
    }

    pub fn solve(&self, path: &[Link], tilt: Affine) -> Result<Option<Solved>, Unfit> {
        Ok(self.lattice.chain(path, tilt, self.size)?.map(|chain| chain.solve()))
    }

    /// Keeps a solved path if it is among the best, and the problem's own expressions confirm it.
    pub fn offer(&mut self, path: &[Link], solved: &Solved) -> Result<(), Unfit> {
        let (order, structure) = (order_of(path), self.lattice.structure);
        let ceiling = self.best.get(&order).map_or(self.ceiling(), |own| own.0);
        let Some(bits) = self.lattice.bits(path).filter(|_| solved.value.is_some_and(|value| value < ceiling)) else {
            return Ok(());
        };
        let evaluation = Evaluation::new(structure.stepped.problem, &Reduction::new(structure, bits).point(&solved.x)?);
        if let Some((origin, _)) = evaluation.first_breach(TOLERANCE) {
            return Err(Unfit::at(origin, "is broken by a solution of the parts"));
        }
        let sign = structure.stepped.problem.sign();
        self.best.insert(order, (sign * evaluation.objective(), evaluation.point));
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
        paths.retain(|path| path.len() == self.lattice.structure.parts.len() && self.tried.insert(order_of(path)));
        let value = |solved: &Option<Solved>| solved.as_ref().and_then(|it| it.value).unwrap_or(f64::INFINITY);
        let descend = |mut path: Vec<Link>| {
            path.iter_mut()
                .filter(|link| link.is_vertex())
                .for_each(|link| *link = self.lattice.links(link.part, link.from)[0]);
            let mut best = self.solve(&path, Affine::default())?;
            for part in (0..path.len()).step_by(2).filter(|_| !must_stop()) {
                for link in self.lattice.links(part, path[part].from).into_iter().skip(1) {
                    let earlier = std::mem::replace(&mut path[part], link);
                    match self.solve(&path, Affine::default())? {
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

    /// Solves paths with the cases of their vertices left open. It gives the multipliers of the better ones, and those
    /// paths, the best first.
    pub fn sample(&self, paths: Vec<Vec<Link>>) -> Result<(Vec<Sample>, Vec<Vec<Link>>), Unfit> {
        let blocks = &self.lattice.structure.blocks;
        let solve = |path: Vec<Link>| {
            let loose = Vec::from_iter(
                path.iter().map(|&link| if link.is_vertex() { Link { to: Link::LOOSE, ..link } } else { link }),
            );
            let Some(chain) = self.lattice.chain(&loose, Affine::default(), self.size)? else { return Ok(None) };
            let solved = chain.solve();
            let is_inner =
                |link: &&Link| link.is_vertex() && blocks[link.part / 2..][..2].iter().all(|block| !block.is_empty());
            let sample = |&link: &Link| Sample {
                link,
                multiplier: chain.slope_of(link.part, &solved)[blocks[link.part / 2].clone()].into(),
            };
            Ok(solved
                .value
                .map(|value| (value, Vec::from_iter(path.iter().filter(is_inner).map(sample)), path.clone())))
        };
        let solved: Vec<_> = paths.into_par_iter().with_max_len(1).map(solve).collect::<Result<_, Unfit>>()?;
        let mut solved = Vec::from_iter(solved.into_iter().flatten());
        solved.sort_by(|a, b| a.0.total_cmp(&b.0));
        let most = solved.first().map_or(0.0, |best| best.0) + NEAR_BEST * self.size;
        let (samples, paths): (Vec<_>, _) = solved.into_iter().filter(|it| it.0 <= most).map(|it| (it.1, it.2)).unzip();
        Ok((samples.into_iter().flatten().collect(), paths))
    }
}
