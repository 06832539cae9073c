//! Where rows stand against their bounds, in the model's own words.

use super::prepared::Prepared;
use super::{Assessment, Cell, Margin, Row, TOLERANCE};
use crate::ir::{Constraint, Id, LimitTable, Origin};
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

/// The last episode that each node and snapshot depends on.
type Episodes<'a> = &'a [Option<u32>];

impl Prepared<'_> {
    /// For each episode, the rows nearest their bounds: the nearest of each kind, relative to its size.
    /// A device is measured against its own limit, and one that is excused from it is an exception, not a margin.
    pub fn tightest<'a>(&self, assessment_of: impl Fn(Row) -> &'a Assessment, count: usize) -> Vec<Vec<Margin>> {
        let (episodes, system) = (self.episodes(), self.dae.system());
        let mut nearest: Vec<IndexMap<&str, (f64, Row), FxBuildHasher>> =
            vec![Default::default(); self.stage.episodes() + 1];
        self.rows().for_each(|row| {
            let at = assessment_of(row);
            let (excess, limit) = (self.own_excess(row, at), self.device_limit(row));
            let (origin, display, episode) = match row {
                Row::Listed(index) => {
                    let constraint = &self.stage.problem.constraints[index];
                    (&constraint.origin, constraint.display, episode_in(constraint, &episodes))
                }
                Row::Tabled(cell) => {
                    let (table, snapshot, quantity) = cell.of(&self.stage.tables);
                    (&table.origin, quantity.display, self.at_snapshot(&episodes, snapshot).unwrap_or(0) as usize)
                }
            };
            let is_excused = excess > TOLERANCE && self.excess(row, at) <= TOLERANCE;
            // A constraint on the decisions alone, such as a count, is no margin of the grid.
            if is_excused || !excess.is_finite() || display.unit.is_empty() && limit.is_none() {
                return;
            }
            let kind = &limit.map_or(origin, |(limit, _)| &system.limits[limit].origin).name;
            let best = nearest[episode].entry(kind).or_insert((excess, row));
            if excess > best.0 {
                *best = (excess, row);
            }
        });
        let own_margin = |&(excess, row): &(f64, Row)| {
            let margin = self.margin_of(row, assessment_of(row), &episodes);
            let Some((limit, _)) = self.device_limit(row) else { return margin };
            let bound = margin.value + if system.limits[limit].is_upper { -excess } else { excess };
            Margin { bound, excess, ..margin }
        };
        let of_episode = |kinds: IndexMap<&str, (f64, Row), FxBuildHasher>| {
            let mut margins: Vec<Margin> = kinds.values().map(own_margin).collect();
            let relative = |margin: &Margin| -margin.excess / margin.bound.abs().max(margin.value.abs()).max(1e-3);
            margins.sort_by(|a, b| relative(a).total_cmp(&relative(b)));
            margins.truncate(count);
            margins
        };
        nearest.into_iter().map(of_episode).collect()
    }

    pub fn margins(&self, rows: &[Row], at: &Assessment) -> Vec<Margin> {
        let episodes = self.episodes();
        rows.iter().map(|&row| self.margin_of(row, at, &episodes)).collect()
    }

    fn margin_of(&self, row: Row, at: &Assessment, episodes: Episodes) -> Margin {
        match row {
            Row::Listed(index) => self.margin(&self.stage.problem.constraints[index], at, episodes),
            Row::Tabled(cell) => {
                let margin = self.cell_margin(&self.stage.tables, cell, self.sides(row, at), episodes, Origin::clone);
                self.of_device(margin, self.device_limit(row), at)
            }
        }
    }

    /// `rename` is given the row's own origin.
    pub fn cell_margin(
        &self,
        tables: &[LimitTable],
        cell: Cell,
        [value, bound]: [f64; 2],
        episodes: Episodes,
        rename: impl Fn(&Origin) -> Origin,
    ) -> Margin {
        let (table, snapshot, quantity) = cell.of(tables);
        Margin {
            name: rename(&table.origin_of(cell.place as usize, quantity)).label(),
            at: None,
            span: table.origin.span,
            episode: self.at_snapshot(episodes, snapshot).unwrap_or(0) as usize,
            value,
            bound,
            excess: value - bound,
            display: quantity.display,
        }
    }

    pub fn margin(&self, constraint: &Constraint, at: &Assessment, episodes: Episodes) -> Margin {
        let sides: Vec<Id> = constraint.roots().take(2).collect();
        // The side that does not change from episode to episode is the bound.
        let (value, bound) =
            if episodes[sides[0].index()].is_some() { (sides[0], sides[1]) } else { (sides[1], sides[0]) };
        let margin = Margin {
            name: constraint.origin.label(),
            at: None,
            span: constraint.origin.span,
            episode: episode_in(constraint, episodes),
            value: at.nodes[value.index()],
            bound: at.nodes[bound.index()],
            excess: super::excess(constraint, &at.nodes),
            display: constraint.display,
        };
        self.of_device(margin, self.device_limit_in(constraint), at)
    }

    /// The margin in the terms of a device's limit at a snapshot, if its row is about one.
    fn of_device(&self, margin: Margin, limit: Option<(usize, usize)>, at: &Assessment) -> Margin {
        let Some((limit, snapshot)) = limit else { return margin };
        let Ok(state) = &at.states[snapshot] else { return margin };
        let (system, limit) = (self.dae.system(), &self.dae.system().limits[limit]);
        let value = system.graph.value(limit.value, &state.point);
        Margin {
            name: limit.origin.label(),
            at: Some(self.stage.snapshots[snapshot].origin.label()),
            span: limit.origin.span,
            value,
            bound: value + if limit.is_upper { -margin.excess } else { margin.excess },
            ..margin
        }
    }
}

/// The episode that a constraint is about. Its bound may refer to the last state, so the subject decides.
fn episode_in(constraint: &Constraint, episodes: Episodes) -> usize {
    let premise = constraint.condition.and_then(|condition| episodes[condition.0.index()]);
    constraint.roots().find_map(|id| episodes[id.index()]).max(premise).unwrap_or(0) as usize
}
