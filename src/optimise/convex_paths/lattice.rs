//! The graph of the switches' positions, and the piece on each of its vertices and edges.

use super::Unfit;
use super::chain::Chain;
use super::logic::Bits;
use super::piece::Piece;
use super::reduction::Reduction;
use super::structure::Structure;
use crate::diagnostic::Span;
use crate::optimise::block_barrier::Affine;
use indexmap::IndexMap;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::sync::{Arc, Mutex, PoisonError};

const MOST_EDGES: usize = 60_000;
/// Pieces are kept until they take this much memory.
const MOST_BYTES: usize = 600 << 20;

/// A part with its binaries known. For an edge, `to` is a state of the next step. For a vertex, it is one of its cases.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Debug)]
pub struct Link {
    pub part: usize,
    pub from: usize,
    pub to: usize,
}

impl Link {
    /// The case of a vertex that leaves its own binaries open. It serves to guess, and proves nothing.
    pub const LOOSE: usize = usize::MAX;

    pub fn is_vertex(self) -> bool {
        self.part.is_multiple_of(2)
    }

    /// The state that the next link starts from.
    pub fn end(self) -> usize {
        if self.is_vertex() { self.from } else { self.to }
    }
}

pub struct Lattice<'a> {
    pub structure: &'a Structure<'a>,
    /// For each step, the positions that its switches may have, each with the states of the next step that may follow.
    pub states: Vec<IndexMap<Vec<bool>, Vec<usize>>>,
    pieces: Mutex<(usize, FxHashMap<Link, Arc<Piece>>)>,
}

impl<'a> Lattice<'a> {
    pub fn new(structure: &'a Structure<'a>) -> Result<Lattice<'a>, Unfit> {
        let Structure { stepped, logic, parts, .. } = structure;
        let mut states: Vec<IndexMap<Vec<bool>, Vec<usize>>> = vec![IndexMap::new(); stepped.switches.len()];
        let bits_at = |step: usize, positions: &[bool]| {
            logic.assume(&logic.root, stepped.switches[step].iter().copied().zip(positions.iter().copied()))
        };
        let starts = logic.assignments(logic.root.clone(), &stepped.switches[0], 1).into_iter();
        states[0].extend(starts.filter(|_| structure.is_consistent).map(|positions| (positions, Vec::new())));
        let mut edges = 0;
        for step in 0..states.len() - 1 {
            let successors = |positions: &Vec<bool>| {
                let Some(bits) = bits_at(step, positions) else { return Ok(Vec::new()) };
                let met = Reduction::new(structure, bits.clone()).satisfy(&parts[2 * step].conditions)?;
                Ok(met.map_or(Vec::new(), |_| logic.assignments(bits, &stepped.switches[step + 1], MOST_EDGES)))
            };
            let known = Vec::from_iter(states[step].keys());
            let found: Vec<Vec<Vec<bool>>> = known.into_par_iter().map(successors).collect::<Result<_, Unfit>>()?;
            edges += found.iter().map(Vec::len).sum::<usize>();
            if edges > MOST_EDGES {
                return Err(Unfit {
                    reason: format!("its switches have more than {MOST_EDGES} ways to move"),
                    span: Span::NONE,
                });
            }
            for (state, all) in found.into_iter().enumerate() {
                states[step][state] =
                    all.into_iter().map(|it| states[step + 1].insert_full(it, Vec::new()).0).collect();
            }
        }
        for step in (0..states.len().saturating_sub(2)).rev() {
            let goes_on = Vec::from_iter(states[step + 1].values().map(|next| !next.is_empty()));
            states[step].values_mut().for_each(|next| next.retain(|&state| goes_on[state]));
        }
        Ok(Lattice { structure, states, pieces: Mutex::default() })
    }

    /// The links of a part that start from a state.
    pub fn links(&self, part: usize, from: usize) -> Vec<Link> {
        let Some((_, next)) = self.states[part / 2].get_index(from) else { return Vec::new() };
        let cases = if next.is_empty() { 0 } else { 1 << self.structure.parts[part].choices.len() };
        let ends = if part.is_multiple_of(2) { (0..cases).rev().collect() } else { next.clone() };
        ends.into_iter().map(|to| Link { part, from, to }).collect()
    }

    /// A path from the start to the end, with each edge picked among those that go on. Vertices take their first case.
    pub fn path(&self, mut pick: impl FnMut(&[Link]) -> Option<Link>) -> Option<Vec<Link>> {
        let mut path: Vec<Link> = Vec::new();
        for part in 0..self.structure.parts.len() {
            let links = self.links(part, path.last().map_or(0, |link| link.end()));
            path.push(if part.is_multiple_of(2) { *links.first()? } else { pick(&links)? });
        }
        Some(path)
    }

    /// What some links imply together. None if they cannot all be taken.
    pub fn bits(&self, links: &[Link]) -> Option<Bits> {
        let Structure { stepped, logic, parts, .. } = self.structure;
        let positions = |step: usize, state: usize| {
            let values = self.states[step].get_index(state).into_iter().flat_map(|(values, _)| values);
            stepped.switches[step].iter().copied().zip(values.copied())
        };
        let given = links.iter().flat_map(|&link| {
            let choices =
                parts[link.part].choices.iter().enumerate().map(move |(at, &it)| (it, link.to >> at & 1 == 1));
            let ends = positions(link.part / 2, link.from).chain(positions(link.part.div_ceil(2), link.end()));
            ends.chain(choices.filter(move |_| link.to != Link::LOOSE))
        });
        logic.assume(&logic.root, given)
    }

    /// None if the link cannot be taken.
    pub fn piece(&self, link: Link) -> Result<Option<Arc<Piece>>, Unfit> {
        let kept = || self.pieces.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(piece) = kept().1.get(&link) {
            return Ok(Some(piece.clone()));
        }
        let Some(bits) = self.bits(&[link]) else { return Ok(None) };
        let piece = Arc::new(Piece::new(
            &Reduction::new(self.structure, bits),
            &self.structure.parts[link.part],
            link.to == Link::LOOSE,
        )?);
        let (bytes, pieces) = &mut *kept();
        if *bytes > MOST_BYTES {
            (*bytes, *pieces) = Default::default();
        }
        *bytes += piece.bytes();
        pieces.insert(link, piece.clone());
        Ok(Some(piece))
    }

    /// None if the links, which are consecutive, cannot all be taken.
    pub fn chain(&self, links: &[Link], tilt: Affine, size: f64) -> Result<Option<Chain<'a>>, Unfit> {
        let (Some(first), Some(last), Some(_)) = (links.first(), links.last(), self.bits(links)) else {
            return Ok(None);
        };
        let pieces = links.iter().map(|&link| self.piece(link)).collect::<Result<Option<Vec<_>>, Unfit>>()?;
        let span = self.structure.span(first.part).start..self.structure.span(last.part).end;
        Ok(pieces.map(|pieces| Chain { structure: self.structure, pieces, span, tilt, size }))
    }
}
