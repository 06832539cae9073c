//! The room that a plan should leave to its limits, as the library's `margin_sheet` says. A plan that cannot
//! leave it is still a plan, so a reserve is a price and never a constraint.

use super::prepared::{Prepared, Setting};
use super::{Assessment, Margin, Schedule, TOLERANCE};
use crate::ir::{Constraint, Relation, Sheet};

#[derive(Clone, Copy, Debug, Default)]
pub struct Reserve {
    /// How far inside its bound the constraint should stay.
    pub room: f64,
    /// What a unit less than that costs, as a share of the objective.
    pub price: f64,
}

impl Reserve {
    /// How much of the room is missing at this excess.
    pub fn missing(self, excess: f64) -> f64 {
        if excess + self.room > TOLERANCE { (excess + self.room).min(self.room) } else { 0.0 }
    }
}

/// `ends` are the first and the last steady state.
fn reserves(prepared: &Prepared, sheet: &Sheet, ends: &[Vec<f64>]) -> Vec<Reserve> {
    let system = prepared.dae.system();
    let rules: Vec<(&str, [f64; 4])> = (0..sheet.rows.len())
        .map(|row| {
            let number = |column| sheet.cell(row, column).at(&system.graph, &[]).unwrap_or(0.0);
            (sheet.cell(row, "limit").text(), ["amount", "share", "when_tight", "worth"].map(number))
        })
        .collect();
    let reserve = |name: &str, bound: f64, room_at_ends: f64| {
        let (_, [amount, share, when_tight, worth]) = rules.iter().find(|(limit, _)| *limit == name)?;
        let full = amount + share * bound.abs();
        let room = if room_at_ends >= full { full } else { when_tight * room_at_ends };
        (room > 0.0 && full.is_finite()).then_some(Reserve { room, price: worth / full })
    };
    let ends: Vec<Vec<f64>> = ends.iter().map(|point| system.graph.values(point)).collect();
    let of_limit = |limit: &crate::ir::Limit| {
        let room = ends.iter().map(|nodes| -nodes[limit.excess.index()]).fold(f64::INFINITY, f64::min);
        reserve(&limit.origin.name, ends.first()?[limit.bound.index()], room)
    };
    let of_limits: Vec<Option<Reserve>> = system.limits.iter().map(of_limit).collect();
    let of_constraint = |constraint: &Constraint| match (prepared.device_limit(constraint), &constraint.relation) {
        (Some((limit, _)), _) => of_limits[limit],
        (None, Relation::AtMost(_, right)) => {
            let bound = prepared.stage.problem.graph.as_constant(*right)?;
            reserve(&constraint.origin.name, bound, bound.abs())
        }
        _ => None,
    };
    prepared.stage.problem.constraints.iter().map(|one| of_constraint(one).unwrap_or_default()).collect()
}

impl Prepared<'_> {
    pub fn set_reserves(&mut self, sheet: &Sheet) {
        if !sheet.rows.is_empty() {
            let schedule = Schedule::at_start(&self.stage);
            let end = |episode: usize| Setting::new(self.dae, schedule.inputs[episode].clone()).solve(self.dae).ok();
            self.reserves =
                reserves(self, sheet, &[0, schedule.episodes()].into_iter().filter_map(end).collect::<Vec<_>>());
        }
    }

    /// Each limit that lacks some of its room, where it lacks most. The worst come first.
    pub fn short_of_margin(&self, at: &Assessment) -> Vec<Margin> {
        let short = (0..self.reserves.len()).map(|index| (self.shortfall(index, &at.nodes), index));
        let mut short: Vec<(f64, usize)> = short.filter(|(shortfall, _)| *shortfall > 0.0).collect();
        if short.is_empty() {
            return Vec::new();
        }
        short.sort_by(|a, b| b.0.total_cmp(&a.0));
        let constraints: Vec<_> = short.iter().map(|&(_, index)| &self.stage.problem.constraints[index]).collect();
        let (mut margins, mut seen) = (self.margins(&constraints, at), rustc_hash::FxHashSet::default());
        margins.retain(|margin| seen.insert(margin.name.clone()));
        margins
    }

    /// A constraint's reserve, and how far it is past its own bound, which an allowance does not move.
    pub fn reserve(&self, index: usize, nodes: &[f64]) -> Option<(Reserve, f64)> {
        let reserve = *self.reserves.get(index).filter(|reserve| reserve.room > 0.0)?;
        let constraint = &self.stage.problem.constraints[index];
        let excess = super::excess(constraint, nodes);
        match constraint.relation {
            Relation::AtMost(left, _) if excess.is_finite() && self.device_limit(constraint).is_some() => {
                Some((reserve, nodes[left.index()]))
            }
            _ => Some((reserve, excess)),
        }
    }

    /// What the room that a constraint lacks costs, as a share of the objective.
    pub fn shortfall(&self, index: usize, nodes: &[f64]) -> f64 {
        self.reserve(index, nodes).map_or(0.0, |(reserve, excess)| reserve.price * reserve.missing(excess))
    }

    pub fn total_shortfall(&self, nodes: &[f64]) -> f64 {
        (0..self.reserves.len()).map(|index| self.shortfall(index, nodes)).sum()
    }
}
