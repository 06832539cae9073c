//! Seeks good modes along one order, where there are too many to list. It proves nothing.

use super::Unfit;
use super::chain::{Chain, Solved};
use super::incumbents::LEAST_SIZE;
use super::logic::Bits;
use super::piece::Piece;
use super::reduction::{Expansion, Reduction};
use super::structure::Structure;
use crate::optimise::block_barrier::Affine;
use crate::optimise::solve::Settings;
use std::sync::Arc;

const MOST_ROUNDS: usize = 12;
/// A weight below this counts as zero, so that its set is at the end of its segment.
const AT_END: f64 = 1e-3;
/// The rounds in a row that may gain nothing.
const MOST_SETBACKS: usize = 2;

pub struct Walk<'a> {
    structure: &'a Structure<'a>,
    /// The binaries other than segments.
    given: Vec<(usize, bool)>,
    /// Of each SOS2 set.
    segments: Vec<usize>,
}

impl<'a> Walk<'a> {
    /// With the modes at their starts, and each choice of a vertex at its first case.
    pub fn along(structure: &'a Structure<'a>, switches: &[(u32, f64)]) -> Walk<'a> {
        let variables = &structure.stepped.problem.variables;
        let modes = (0..variables.len()).filter(|&it| structure.is_open(it) && structure.is_mode(it));
        let choices = structure.parts.iter().flat_map(|part| &part.choices).filter(|&&it| !structure.is_mode(it));
        let given = switches.iter().map(|&(switch, value)| (switch as usize, value == 1.0));
        let given = given.chain(modes.map(|it| (it, variables[it].start == 1.0))).chain(choices.map(|&it| (it, true)));
        let start = |(_, set): &(usize, Vec<u32>)| {
            set.iter().position(|&it| variables[it as usize].start > 0.0).unwrap_or(0).min(set.len() - 2)
        };
        Walk { structure, given: given.collect(), segments: structure.sets.iter().map(start).collect() }
    }

    pub fn bits(&self) -> Option<Bits> {
        let segments = self.structure.sets.iter().zip(&self.segments).map(|((first, _), own)| (first + own, true));
        self.structure.logic.assume(&self.structure.logic.root, self.given.iter().copied().chain(segments))
    }

    /// Moves each set whose weight at one end of its segment is below `least` past the other end. False if none moves.
    fn pivot(&mut self, x: &[f64], least: f64) -> Result<bool, Unfit> {
        let Some(bits) = self.bits() else { return Ok(false) };
        let (reduction, earlier) = (Reduction::new(self.structure, bits), self.segments.clone());
        let weight = |member: u32| {
            Ok(reduction.affine(&Expansion { variables: vec![(member as usize, 1.0)], ..Expansion::default() })?.at(x))
        };
        for ((_, set), segment) in self.structure.sets.iter().zip(&mut self.segments) {
            if weight(set[*segment])? < least {
                *segment = (*segment + 1).min(set.len() - 2);
            } else if weight(set[*segment + 1])? < least {
                *segment = segment.saturating_sub(1);
            }
        }
        Ok(self.segments != earlier)
    }

    fn solve(&self, size: f64) -> Result<Option<(Bits, Solved)>, Unfit> {
        let Some(bits) = self.bits() else { return Ok(None) };
        let reduction = Reduction::new(self.structure, bits.clone());
        let piece = |part: usize| Ok(Piece::new(&reduction, part)?.map(Arc::new));
        let pieces = (0..self.structure.parts.len()).map(piece).collect::<Result<Option<Vec<_>>, Unfit>>()?;
        Ok(pieces.map(|pieces| (bits, Chain::new(self.structure, 0, pieces, Affine::default(), size).solve())))
    }

    /// Starts in the segments that the inputs' starts lead to, and crosses each end that a solution comes to rest on.
    /// It gives the least objective that it meets, with every variable there.
    pub fn descend(mut self, settings: &Settings) -> Result<Option<(f64, Vec<f64>)>, Unfit> {
        let (start, mut rounds) = (vec![0.0; self.structure.columns.len()], 0..MOST_ROUNDS);
        while rounds.next().is_some() && self.pivot(&start, 0.0)? {}
        let (mut best, mut setbacks) = (None::<(f64, Bits, Vec<f64>)>, 0);
        for _ in (0..MOST_ROUNDS).take_while(|_| !settings.is_over()) {
            let least = best.as_ref().map(|best| best.0);
            let Some((bits, Solved { value, x, .. })) = self.solve(least.map_or(1.0, |it| it.abs().max(LEAST_SIZE)))?
            else {
                break;
            };
            let has_moved = self.pivot(&x, AT_END)?;
            match value.filter(|&value| least.is_none_or(|least| value < least)) {
                Some(value) => (best, setbacks) = (Some((value, bits, x)), 0),
                None => setbacks += 1,
            }
            if !has_moved || setbacks > MOST_SETBACKS {
                break;
            }
        }
        best.map(|(_, bits, x)| Reduction::new(self.structure, bits).confirmed(&x)).transpose()
    }
}
