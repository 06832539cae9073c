//! The graph of what the binaries of each cut may be, and the piece on each of its links.

use super::Unfit;
use super::chain::Chain;
use super::framer::{Cell, Framer};
use super::kept::Kept;
use super::logic::Bits;
use super::piece::Piece;
use super::reduction::Reduction;
use super::structure::Structure;
use crate::diagnostic::Span;
use crate::optimise::block_barrier::Affine;
use indexmap::IndexSet;
use rayon::prelude::*;
use rustc_hash::FxHashSet;
use std::sync::Arc;

const MOST_LINKS: usize = 90_000;

/// A part with its binaries known, from a state of the cut before it to one of the cut after it.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
pub struct Link {
    pub part: usize,
    /// Its place among those of the part.
    pub index: usize,
    pub from: usize,
    pub to: usize,
}

impl Link {
    /// The cut and the state that it starts from, and those that it leads to.
    pub fn ends(self) -> [(usize, usize); 2] {
        [(self.part, self.from), (self.part + 1, self.to)]
    }
}

pub struct Lattice<'a> {
    pub structure: &'a Structure<'a>,
    /// For each cut, the values that its binaries may have.
    pub states: Vec<IndexSet<Vec<bool>>>,
    /// For each part, the links that lie on a whole path, by the state that they start from.
    pub links: Vec<Vec<Link>>,
    /// Each step with positions of its switches. The states on both sides of a vertex have the same.
    pub topologies: IndexSet<(usize, Vec<bool>)>,
    /// If the structure is a loosened one, what holds its ports.
    pub framer: Option<&'a Framer<'a>>,
    /// For each of the links, the values of the part's own choices, and its cell.
    cases: Vec<Vec<(Vec<bool>, Cell)>>,
    pieces: Kept<Link, Piece>,
}

impl<'a> Lattice<'a> {
    pub fn new(structure: &'a Structure<'a>) -> Result<Lattice<'a>, Unfit> {
        let Structure { logic, parts, cuts, .. } = structure;
        let starts = logic.assignments(logic.root.clone(), &cuts[0], 1).into_iter();
        let mut states = vec![IndexSet::from_iter(starts.filter(|_| structure.is_consistent))];
        let (mut ways, mut count) = (Vec::new(), 0);
        for (index, part) in parts.iter().enumerate() {
            let (open, most) =
                ([&cuts[index + 1][..], &part.choices].concat(), MOST_LINKS / states[index].len().max(1));
            let successors = |values: &Vec<bool>| {
                let given = cuts[index].iter().copied().zip(values.iter().copied());
                let Some(bits) = logic.assume(&logic.root, given) else { return Ok(Vec::new()) };
                let met = Reduction::new(structure, bits.clone()).satisfy(&part.conditions)?;
                Ok(met.map_or(Vec::new(), |_| logic.assignments(bits, &open, most)))
            };
            let found: Vec<_> =
                Vec::from_iter(&states[index]).into_par_iter().map(successors).collect::<Result<_, Unfit>>()?;
            count += found.iter().map(Vec::len).sum::<usize>();
            if count > MOST_LINKS || found.iter().any(|all| all.len() > most) {
                let reason = format!("its binaries have more than {MOST_LINKS} ways to move");
                return Err(Unfit { reason, span: Span::NONE });
            }
            let (mut next, mut own) = (IndexSet::new(), Vec::new());
            for (from, mut values) in (0..).zip(found).flat_map(|(from, all)| all.into_iter().map(move |it| (from, it)))
            {
                let case = values.split_off(cuts[index + 1].len());
                own.push((from, next.insert_full(values).0, case));
            }
            states.push(next);
            ways.push(own);
        }
        for part in (1..ways.len()).rev() {
            let goes_on = FxHashSet::from_iter(ways[part].iter().map(|way| way.0));
            ways[part - 1].retain(|way| goes_on.contains(&way.1));
        }
        let numbered = |(part, own): (usize, Vec<(usize, usize, Vec<bool>)>)| {
            (0..)
                .zip(own)
                .map(|(index, (from, to, case))| (Link { part, index, from, to }, (case, Cell::default())))
                .unzip()
        };
        let (links, cases) = ways.into_iter().enumerate().map(numbered).unzip();
        let mut this = Lattice {
            structure,
            states,
            links,
            topologies: IndexSet::new(),
            framer: None,
            cases,
            pieces: Kept::default(),
        };
        let all =
            this.states.iter().enumerate().flat_map(|(cut, states)| (0..states.len()).map(move |state| (cut, state)));
        this.topologies = all.map(|(cut, state)| (cut / 2, this.switches(cut, state).into())).collect();
        Ok(this)
    }

    /// The links of a part that start from a state.
    pub fn leaving(&self, part: usize, from: usize) -> &[Link] {
        let all = &self.links[part];
        &all[all.partition_point(|link| link.from < from)..all.partition_point(|link| link.from <= from)]
    }

    /// The positions of the switches in a state.
    pub fn switches(&self, cut: usize, state: usize) -> &[bool] {
        &self.states[cut][state][..self.structure.stepped.switches[cut / 2].len()]
    }

    pub fn topology(&self, cut: usize, state: usize) -> usize {
        self.topologies.get_index_of(&(cut / 2, self.switches(cut, state).into())).unwrap_or(0)
    }

    pub fn topologies(&self, link: Link) -> [usize; 2] {
        link.ends().map(|(cut, state)| self.topology(cut, state))
    }

    /// A whole path, with each link picked among those that may follow.
    pub fn path(&self, mut pick: impl FnMut(&[Link]) -> Option<Link>) -> Option<Vec<Link>> {
        let mut path: Vec<Link> = Vec::new();
        while path.len() < self.links.len() {
            path.push(pick(self.leaving(path.len(), path.last().map_or(0, |link| link.to)))?);
        }
        Some(path)
    }

    /// The value of each switch after each edge of a path.
    pub fn order(&self, path: &[Link]) -> Vec<(u32, f64)> {
        let switches = &self.structure.stepped.switches[1..];
        let after = path.iter().skip(1).step_by(2).flat_map(|edge| self.switches(edge.part + 1, edge.to));
        switches.iter().flatten().zip(after).map(|(&switch, &on)| (switch as u32, f64::from(on))).collect()
    }

    pub fn cell(&self, link: Link) -> &Cell {
        &self.cases[link.part][link.index].1
    }

    /// With these links in the place of its own, each with a cell. Those that lie on no whole path are left out.
    pub fn with(&self, mut kept: Vec<(Link, Cell)>) -> Lattice<'a> {
        self.keep_whole_paths(&mut kept);
        let (mut links, mut cases) = (vec![Vec::new(); self.links.len()], vec![Vec::new(); self.links.len()]);
        for (link, cell) in kept {
            links[link.part].push(Link { index: cases[link.part].len(), ..link });
            cases[link.part].push((self.cases[link.part][link.index].0.clone(), cell));
        }
        let (states, topologies) = (self.states.clone(), self.topologies.clone());
        Lattice { states, topologies, links, cases, pieces: Kept::default(), ..*self }
    }

    /// Puts some links in order, and drops those that the others do not join to the start and the end.
    pub fn keep_whole_paths<T>(&self, links: &mut Vec<(Link, T)>) {
        links.sort_by_key(|(link, _)| *link);
        for (side, cut) in [(0, 0), (1, self.links.len())] {
            let mut reached = FxHashSet::from_iter((0..self.states[cut].len()).map(|state| (cut, state)));
            links.retain(|(link, _)| {
                reached.contains(&link.ends()[side]).then(|| reached.insert(link.ends()[1 - side])).is_some()
            });
            links.reverse();
        }
    }

    /// What some links imply together. None if they cannot all be taken.
    pub fn bits(&self, links: &[Link]) -> Option<Bits> {
        let Structure { logic, parts, cuts, .. } = self.structure;
        let given = links.iter().flat_map(|&Link { part, index, from, to }| {
            let binaries = cuts[part].iter().chain(&cuts[part + 1]).chain(&parts[part].choices);
            let values =
                self.states[part][from].iter().chain(&self.states[part + 1][to]).chain(&self.cases[part][index].0);
            binaries.copied().zip(values.copied())
        });
        logic.assume(&logic.root, given)
    }

    /// None if the link cannot be taken.
    pub fn piece(&self, link: Link) -> Result<Option<Piece>, Unfit> {
        let Some(bits) = self.bits(&[link]) else { return Ok(None) };
        let reduction = Reduction::new(self.structure, bits);
        let (piece, step) = (Piece::new(&reduction, link.part)?, link.part.div_ceil(2));
        match piece.as_ref().zip(self.framer.filter(|_| link.part % 2 == 1)) {
            Some((piece, framer)) => Ok(Some(piece.within(framer.frame(&reduction, step, self.cell(link))?.0))),
            None => Ok(piece),
        }
    }

    fn kept_piece(&self, link: Link) -> Result<Option<Arc<Piece>>, Unfit> {
        match self.pieces.get(&link) {
            None => Ok(self.piece(link)?.map(|piece| self.pieces.keep(link, piece.bytes(), piece))),
            kept => Ok(kept),
        }
    }

    /// None if the links, which are consecutive, cannot all be taken.
    pub fn chain(&self, links: &[Link], tilt: Affine, size: f64) -> Result<Option<Chain>, Unfit> {
        let (Some(first), Some(_)) = (links.first(), self.bits(links)) else {
            return Ok(None);
        };
        let pieces = links.iter().map(|&link| self.kept_piece(link)).collect::<Result<Option<Vec<_>>, Unfit>>()?;
        Ok(pieces.and_then(|pieces| Chain::new(self.structure, first.part, pieces, tilt, size)))
    }
}
