//! Raises the bound of a loosened problem, always in the region of paths where it is lowest.
//!
//! A region has its cells narrowed, is relaxed, and is parted by the first switching in which its orders differ. These help
//! each other: the fewer orders a relaxation mixes, the higher its bound, and the less room that leaves in a cell.

use super::ascent::{Stop, relax};
use super::branching::{Frontier, branch};
use super::framer::Framer;
use super::incumbents::Incumbents;
use super::lattice::{Lattice, Link};
use super::narrowing::{Priced, cells};
use super::ranking::scale_of;
use super::relaxation::Relaxation;
use super::rounding::Rounding;
use super::{Request, Unfit};
use crate::optimise::solve::Settings;
use rayon::prelude::*;
use std::collections::BTreeSet;

/// Relaxing an edge takes about as long as this many branches, and narrowing it as this many.
const RELAXING: usize = 2;
const NARROWING: usize = 3;
/// A region with one order gets this many times the branches each time that they run out.
const DEEPENING: usize = 4;
/// Its branching ends at this gap to the best loose solution.
const LOOSE_GAP: f64 = 0.001;
/// If that has raised its bound by less than this share of the size, no other region need get further.
const STALLED: f64 = 0.002;

struct Region<'a> {
    /// A bound on its paths.
    floor: f64,
    lattice: Lattice<'a>,
    /// Its links as the last relaxation had them, unless it is the first.
    priced: Vec<(Link, Priced)>,
    /// Its branches for each edge.
    depth: usize,
}

/// Improves the solutions, and gives a bound on every path.
pub fn search(lattice: Lattice, framer: &Framer, rounding: &mut Rounding, request: &Request) -> Result<f64, Unfit> {
    let (problem, must_stop) = (lattice.structure.stepped.problem, || request.settings.is_over());
    let settings = Settings { gap: request.settings.gap.min(LOOSE_GAP), ..request.settings.clone() };
    let mut regions = vec![Region { floor: f64::NEG_INFINITY, lattice, priced: Vec::new(), depth: 1 }];
    let (mut cutoff, mut spent, mut told) = (rounding.cutoff(), 0, None);
    while let Some(mut region) = regions.pop_if(|it| it.floor < cutoff && spent <= request.most_branches) {
        let size = scale_of(rounding.best.least());
        if !region.priced.is_empty() {
            spent += NARROWING * region.edges();
            region.narrow(framer, cutoff, size, &must_stop)?;
        }
        let Some(relaxation) = relax(&region.lattice, size, &must_stop)? else { return Ok(region.floor) };
        let mut loose = Incumbents::new(&region.lattice, size, request.count);
        if let Some(path) = relaxation.shortest().filter(|_| rounding.best.least().is_none()) {
            rounding.start_along(&[region.lattice.order(&path)])?;
        }
        let most_branches = (region.depth * region.edges()).min(request.most_branches.saturating_sub(spent));
        let own = Request { most_branches, settings: &settings, progress: &|_, _| {}, ..*request };
        let frontier = branch(&mut loose, &relaxation, &own, cutoff)?;
        spent += RELAXING * region.edges() + frontier.solves;
        rounding.offer(&loose.best)?;
        cutoff = cutoff.min(rounding.cutoff());

        let mut parts = region.parted(&relaxation, &frontier, cutoff);
        match &mut parts[..] {
            [only] if frontier.solves >= most_branches => only.depth *= DEEPENING,
            [only] if only.floor < region.floor + STALLED * size => cutoff = cutoff.min(only.floor),
            _ => {}
        }
        regions.extend(parts);
        regions.sort_by(|a, b| b.floor.total_cmp(&a.floor));
        let state = (rounding.best.least(), lowest(&regions, cutoff));
        if told.replace(state) != Some(state) {
            request.tell(problem, state.0, state.1);
        }
    }
    Ok(lowest(&regions, cutoff))
}

/// What has been left out is no shorter than `cutoff`.
fn lowest(regions: &[Region], cutoff: f64) -> f64 {
    regions.iter().map(|region| region.floor).fold(cutoff, f64::min)
}

impl<'a> Region<'a> {
    fn edges(&self) -> usize {
        self.lattice.links.iter().skip(1).step_by(2).map(Vec::len).sum()
    }

    /// If it is told to stop, links are lost.
    fn narrow(&mut self, framer: &Framer, cutoff: f64, size: f64, must_stop: Stop) -> Result<(), Unfit> {
        let narrowed = |(link, priced): &(Link, Priced)| {
            let cells = cells(&self.lattice, framer, *link, priced, cutoff, size)?;
            Ok(Vec::from_iter(cells.into_iter().map(|cell| (*link, cell))))
        };
        let links = self.priced.par_iter().with_max_len(1).filter(|_| !must_stop());
        self.lattice = self.lattice.with(links.map(narrowed).collect::<Result<Vec<_>, Unfit>>()?.concat());
        Ok(())
    }

    /// The paths that may be shorter than `cutoff`, by the first switching in which they differ.
    fn parted(&self, relaxation: &Relaxation, frontier: &Frontier, cutoff: f64) -> Vec<Region<'a>> {
        let Region { lattice, depth, .. } = self;
        let live =
            lattice.links.iter().flatten().filter(|&&link| relaxation.around(link) + relaxation.value(link) < cutoff);
        let mut live = Vec::from_iter(live.map(|&link| (link, lattice.cell(link).clone())));
        lattice.keep_whole_paths(&mut live);
        let end = |link: &Link| lattice.switches(link.part + 1, link.to);
        let ends = |part: usize| BTreeSet::from_iter(live.iter().filter(|it| it.0.part == part).map(|it| end(&it.0)));
        let part = (0..lattice.links.len()).find(|&part| ends(part).len() > 1).unwrap_or(0);
        let region = |own: &[bool]| {
            let passes = |link: &Link| link.part != part || end(link) == own;
            let mut kept = Vec::from_iter(live.iter().filter(|it| passes(&it.0)).cloned());
            lattice.keep_whole_paths(&mut kept);
            let within = relaxation.within(kept.iter().map(|it| it.0));
            let priced = Vec::from_iter(kept.iter().map(|it| Priced::new(&within, it.0)));
            let (floor, lattice) = (self.floor.max(frontier.lowest(passes)).max(within.bound()), lattice.with(kept));
            Region {
                floor,
                priced: lattice.links.iter().flatten().copied().zip(priced).collect(),
                lattice,
                depth: *depth,
            }
        };
        ends(part).into_iter().map(region).collect()
    }
}
