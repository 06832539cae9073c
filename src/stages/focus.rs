//! Chooses which inputs to optimise where there are very many.
//!
//! A convex model is dense in the inputs of an episode, so its cost grows with their square. One adjoint solve for
//! each snapshot shows which inputs would help most.

use super::assess::{Assessment, Row};
use super::free_inputs::FreeInputs;
use super::linearise::Linearisation;
use super::prepared::Prepared;
use crate::ir::Source;
use crate::optimise::block_barrier::Affine;
use indexmap::IndexMap;

/// Broken limits may claim up to half of the inputs, this many each.
const PER_LIMIT: usize = 4;

/// The input that a column plans, if it plans one.
fn slot_of(prepared: &Prepared, members: &[usize]) -> Option<u32> {
    match prepared.stage.sources[members[0]] {
        Source::Decision { plans: Some(planned), .. } => Some(planned.slot),
        _ => None,
    }
}

impl FreeInputs {
    /// The columns of each input's slot.
    pub fn by_input(&self, prepared: &Prepared) -> IndexMap<u32, Vec<usize>> {
        let mut inputs: IndexMap<u32, Vec<usize>> = IndexMap::new();
        for (column, members) in self.columns.iter().enumerate() {
            slot_of(prepared, members).into_iter().for_each(|slot| inputs.entry(slot).or_default().push(column));
        }
        inputs
    }

    /// The columns of the inputs that already move, and of others up to the stage's `focus`. Those are taken by what
    /// they can do for the broken limits, even beyond the focus, and then for the objective.
    pub fn focused(&self, prepared: &Prepared, at: &Assessment) -> FreeInputs {
        let inputs = self.by_input(prepared);
        if inputs.len() <= prepared.focus {
            return self.clone();
        }
        let has_moved = |(&slot, columns): (&u32, &Vec<usize>)| {
            columns.iter().any(|&column| at.variables[self.columns[column][0]] != prepared.dae.initial()[slot as usize])
        };
        let mut is_chosen: Vec<bool> = inputs.iter().map(has_moved).collect();
        let mut room = prepared.focus.saturating_sub(is_chosen.iter().filter(|&&is| is).count());

        let (scales, column_of) = (self.scales(prepared, &at.variables), self.column_of());
        let moves = prepared.depends_on(|variable| column_of.contains_key(&variable));
        let mut broken: Vec<Row> =
            prepared.movable_rows(&moves).filter(|&row| prepared.violation(row, at) > 0.0).collect();
        broken.sort_by(|&a, &b| prepared.excess(b, at).total_cmp(&prepared.excess(a, at)));
        if room > 0 || !broken.is_empty() {
            // A snapshot that cannot be linearised stops the optimisation too, which reports it.
            let Ok(linear) = Linearisation::new(prepared, self, &scales, &moves, at) else { return self.clone() };
            // Chooses among the `best` inputs for a sum, up to `most` new ones, and returns how many those are.
            let mut choose = |row: Affine, best: usize, most: usize| {
                let slope =
                    |&column: &usize| row.slope.get(column.wrapping_sub(row.start)).map_or(0.0, |slope| slope.abs());
                let gains: Vec<f64> = inputs.values().map(|columns| columns.iter().map(slope).sum()).collect();
                let mut order: Vec<usize> = (0..inputs.len()).filter(|&input| gains[input] > 0.0).collect();
                order.sort_by(|&a, &b| gains[b].total_cmp(&gains[a]));
                let new = order.into_iter().take(best).filter(|&input| !std::mem::replace(&mut is_chosen[input], true));
                new.take(most).count()
            };
            let mut share = prepared.focus.div_ceil(2);
            for row in broken.into_iter().take(prepared.focus) {
                let taken = choose(linear.difference(row), PER_LIMIT, share);
                (share, room) = (share - taken, room.saturating_sub(taken));
            }
            choose(linear.row(&prepared.static_terms().map(|id| (1.0, id)).collect::<Vec<_>>()), inputs.len(), room);
        }
        let is_kept = |members: &&Vec<usize>| {
            slot_of(prepared, members).and_then(|slot| inputs.get_index_of(&slot)).is_none_or(|input| is_chosen[input])
        };
        FreeInputs { columns: self.columns.iter().filter(is_kept).cloned().collect() }
    }
}
