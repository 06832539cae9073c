//! The room that a plan should leave to its limits, as the library's `margin_sheet` says. A plan that cannot
//! leave it is still a plan, so a reserve is a price and never a constraint.

use super::prepared::{Prepared, Setting};
use super::{Assessment, Margin, Row, Schedule, TOLERANCE};
use crate::contract::MarginRow;
use crate::ir::{Constraint, Id, LimitTable, Quantity, Relation};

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

    /// What that costs, as a share of the objective.
    pub fn cost(self, excess: f64) -> f64 {
        self.price * self.missing(excess)
    }
}

/// One for each constraint, and for each quantity of each table. Both are empty if the library asks for no room.
#[derive(Default)]
pub struct Reserves {
    listed: Vec<Reserve>,
    tabled: Vec<Vec<Reserve>>,
}

/// `ends` are the first and the last steady state.
fn reserves(prepared: &Prepared, margins: &[MarginRow], ends: &[Vec<f64>]) -> Reserves {
    let system = prepared.dae.system();
    let reserve = |name: &str, bound: f64, room_at_ends: f64| {
        let MarginRow { amount, share, when_tight, worth, .. } = margins.iter().find(|row| row.limit == name)?;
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
    let stage = &prepared.stage;
    let of_row = |limit: Option<usize>, name: &str, bound: Id| match limit {
        Some(limit) => of_limits[limit],
        None => stage.problem.graph.as_constant(bound).and_then(|bound| reserve(name, bound, bound.abs())),
    };
    let of_constraint = |constraint: &Constraint| {
        let Relation::AtMost(_, bound) = constraint.relation else { return None };
        of_row(prepared.device_limit_in(constraint).map(|(limit, _)| limit), &constraint.origin.name, bound)
    };
    let of_table = |table: &LimitTable| {
        let limit = |one: &Quantity| stage.observables[one.observable as usize].limit.map(|limit| limit as usize);
        table
            .quantities
            .iter()
            .map(|one| of_row(limit(one), &table.origin.name, one.bound).unwrap_or_default())
            .collect()
    };
    Reserves {
        listed: stage.problem.constraints.iter().map(|one| of_constraint(one).unwrap_or_default()).collect(),
        tabled: stage.tables.iter().map(of_table).collect(),
    }
}

impl Prepared<'_> {
    pub fn set_reserves(&mut self, margins: &[MarginRow]) {
        if !margins.is_empty() {
            let schedule = Schedule::at_start(&self.stage);
            let end = |episode: usize| Setting::new(self.dae, schedule.inputs[episode].clone()).solve(self.dae).ok();
            self.reserves =
                reserves(self, margins, &[0, schedule.episodes()].into_iter().filter_map(end).collect::<Vec<_>>());
        }
    }

    /// Each limit that lacks some of its room, where it lacks most. The worst come first.
    pub fn short_of_margin(&self, at: &Assessment) -> Vec<Margin> {
        let short = self.rows().map(|row| (self.shortfall(row, at), row));
        let mut short: Vec<(f64, Row)> = short.filter(|(shortfall, _)| *shortfall > 0.0).collect();
        if short.is_empty() {
            return Vec::new();
        }
        short.sort_by(|a, b| b.0.total_cmp(&a.0));
        let rows: Vec<Row> = short.into_iter().map(|(_, row)| row).collect();
        let (mut margins, mut seen) = (self.margins(&rows, at), rustc_hash::FxHashSet::default());
        margins.retain(|margin| seen.insert(margin.name.clone()));
        margins
    }

    /// None for a row that needs no room.
    pub fn reserve(&self, row: Row) -> Option<Reserve> {
        let reserve = match row {
            Row::Listed(index) => self.reserves.listed.get(index),
            Row::Tabled(cell) => self.reserves.tabled.get(cell.table as usize)?.get(cell.quantity as usize),
        };
        reserve.copied().filter(|reserve| reserve.room > 0.0)
    }

    /// What the room that a row lacks costs, as a share of the objective.
    pub fn shortfall(&self, row: Row, at: &Assessment) -> f64 {
        self.reserve(row).map_or(0.0, |reserve| reserve.cost(self.own_excess(row, at)))
    }

    pub fn total_shortfall(&self, at: &Assessment) -> f64 {
        if self.reserves.listed.is_empty() && self.reserves.tabled.is_empty() {
            return 0.0;
        }
        self.rows().map(|row| self.shortfall(row, at)).sum()
    }
}
