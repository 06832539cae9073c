//! The graph of what the binaries of each cut may be, and the piece on each of its links.

use super::Unfit;
use super::chain::Chain;
use super::kept::Kept;
use super::logic::Bits;
use super::piece::Piece;
use super::reduction::Reduction;
use super::structure::Structure;
use crate::diagnostic::Span;
use crate::optimise::block_barrier::Affine;
use indexmap::IndexSet;
use rayon::prelude::*;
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

pub struct Lattice<'a> {
    pub structure: &'a Structure<'a>,
    /// For each cut, the values that its binaries may have.
    pub states: Vec<IndexSet<Vec<bool>>>,
    /// For each part, the links that lie on a whole path, by the state that they start from.
    pub links: Vec<Vec<Link>>,
    /// Each step with positions of its switches. The states on both sides of a vertex have the same.
    pub topologies: IndexSet<(usize, Vec<bool>)>,
    /// For each of the links, the values of the part's own choices.
    cases: Vec<Vec<Vec<bool>>>,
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
            let goes_on = rustc_hash::FxHashSet::from_iter(ways[part].iter().map(|way| way.0));
            ways[part - 1].retain(|way| goes_on.contains(&way.1));
        }
        let numbered = |(part, own): (usize, Vec<(usize, usize, Vec<bool>)>)| {
            (0..).zip(own).map(|(index, (from, to, case))| (Link { part, index, from, to }, case)).unzip()
        };
        let (links, cases) = ways.into_iter().enumerate().map(numbered).unzip();
        let mut this =
            Lattice { structure, states, links, topologies: IndexSet::new(), cases, pieces: Kept::default() };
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

    /// The links that may follow the beginning of a path.
    pub fn following(&self, path: &[Link]) -> &[Link] {
        self.leaving(path.len(), path.last().map_or(0, |link| link.to))
    }

    /// The positions of the switches in a state.
    pub fn switches(&self, cut: usize, state: usize) -> &[bool] {
        &self.states[cut][state][..self.structure.stepped.switches[cut / 2].len()]
    }

    pub fn topology(&self, cut: usize, state: usize) -> usize {
        self.topologies.get_index_of(&(cut / 2, self.switches(cut, state).into())).unwrap_or(0)
    }

    pub fn topologies(&self, link: Link) -> [usize; 2] {
        [self.topology(link.part, link.from), self.topology(link.part + 1, link.to)]
    }

    /// The beginning of a path, taken to the end with each link picked among those that may follow.
    pub fn completed(&self, mut path: Vec<Link>, mut pick: impl FnMut(&[Link]) -> Option<Link>) -> Option<Vec<Link>> {
        while path.len() < self.links.len() {
            path.push(pick(self.following(&path))?);
        }
        Some(path)
    }

    /// What some links imply together. None if they cannot all be taken.
    pub fn bits(&self, links: &[Link]) -> Option<Bits> {
        let Structure { logic, parts, cuts, .. } = self.structure;
        let given = links.iter().flat_map(|&Link { part, index, from, to }| {
            let binaries = cuts[part].iter().chain(&cuts[part + 1]).chain(&parts[part].choices);
            let values =
                self.states[part][from].iter().chain(&self.states[part + 1][to]).chain(&self.cases[part][index]);
            binaries.copied().zip(values.copied())
        });
        logic.assume(&logic.root, given)
    }

    /// None if the link cannot be taken.
    pub fn piece(&self, link: Link) -> Result<Option<Piece>, Unfit> {
        let Some(bits) = self.bits(&[link]) else { return Ok(None) };
        Piece::new(&Reduction::new(self.structure, bits), link.part)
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
        Ok(pieces.map(|pieces| Chain::new(self.structure, first.part, pieces, tilt, size)))
    }
}
