//! How heavily the branches of a grid are loaded and which limits it breaks, as it stands and after each outage.

use super::{BusNames, Control, Event, Network};
use crate::assess::TOLERANCE;
use crate::contract::{LISTED_OUTAGES, OutageLimitRow};
use crate::diagnostic::{Diagnostic, Fault, counted, first_of};
use crate::ir::{Cell, Sheet, unquoted};
use crate::numeric::dae::Failure;
use crate::relief::{self, Loads, Peak, Peaks, Scene, States, View};

fn number(value: f64) -> Cell {
    if value.is_finite() { Cell::Number(value) } else { Cell::Empty }
}

/// The title of each outage, and whether it has a steady state.
type Outages = Vec<(String, Result<(), Failure>)>;

impl Network<'_> {
    fn has_outages(&mut self) -> Result<bool, Fault> {
        Ok(!self.model.evaluate(|evaluator| evaluator.cases_if_declared(LISTED_OUTAGES))?.is_empty())
    }

    /// Hands `take` what `read` makes of the state after each outage.
    fn after_outages<T: Send, R>(
        &mut self,
        control: &Control,
        read: impl Fn(&[f64]) -> T + Sync,
        take: impl FnOnce(&mut dyn Iterator<Item = (usize, T)>) -> R,
    ) -> Result<(R, Outages), Fault> {
        let (states, names) = (States::new(&mut self.model)?, self.model.renaming());
        (control.listen)(Event::Assumed(&self.model.assumption_lines()));
        let (centres, cases) = (states.centres(&Vec::new())?, Vec::from_iter(0..states.cases.len()));
        let mut outages: Outages = states.cases.iter().map(|case| (names.apply(&case.title), Ok(()))).collect();
        let scene = |&case: &usize| Scene { view: View::Outage, case: Some(case) };
        let solved =
            states.sweep(&centres, &cases, true, scene, |&case, point| (case, point.map(|point| read(&point))));
        let result = take(
            &mut solved.filter_map(|(case, read)| Some((case, read.map_err(|why| outages[case].1 = Err(why)).ok()?))),
        );
        Ok((result, outages))
    }

    /// A row for each branch, the most heavily loaded first.
    pub fn loadings(&mut self, control: &Control) -> Result<Sheet, Fault> {
        let loads = Loads::read(&mut self.model, false)?;
        let (_, nodes) = self.power_flow(BusNames::Numbers, control)?;
        let flows = loads.rows.iter().map(|row| row.flow.number(&nodes).unwrap_or(f64::NAN)).collect();
        let peaks = loads.peaks([(None, flows)].into_iter());
        let mut columns = vec!["branch", "id", "flow", "rating", "unit", "percent"];
        let (mut worst, mut outages) = (Peaks::new(), Outages::new());
        if self.has_outages()? {
            columns.extend(["n1_flow", "n1_rating", "n1_unit", "n1_percent", "outage"]);
            let loads = Loads::read(&mut self.model, true)?;
            let peaks = |flows: &mut dyn Iterator<Item = (usize, Vec<f64>)>| {
                loads.peaks(flows.map(|(case, flows)| (Some(case), flows)))
            };
            (worst, outages) = self.after_outages(control, |point| loads.flows.read(point), peaks)?;
            let unsolved = Vec::from_iter(outages.iter().filter(|(_, solved)| solved.is_err()).map(|(title, _)| title));
            if !unsolved.is_empty() {
                let (count, titles) = (counted(unsolved.len(), "outage"), first_of(unsolved, 8));
                control.warn(Diagnostic::warning(format!("left out, for want of a steady state: {count}, {titles}")));
            }
        }
        let cells = |peak: &Peak| {
            let percent = if peak.row.rating.is_finite() { 100.0 * peak.share() } else { f64::NAN };
            [number(peak.flow), number(peak.row.rating), Cell::Text(peak.row.unit.clone()), number(percent)]
        };
        let mut rows: Vec<(f64, Vec<Cell>)> = Vec::new();
        for peak in peaks.values() {
            let after = worst.get(&(peak.row.device.clone(), true));
            let mut row = vec![Cell::Text(peak.row.key.clone()), Cell::Text(peak.row.id.clone())];
            row.extend(cells(peak).into_iter().chain(after.into_iter().flat_map(cells)));
            row.extend(after.and_then(|it| it.case).map(|case| Cell::Text(outages[case].0.clone())));
            row.resize(columns.len(), Cell::Empty);
            rows.push((after.map_or(0.0, Peak::share).max(peak.share()), row));
        }
        rows.sort_by(|a, b| b.0.total_cmp(&a.0));
        Ok(Sheet { columns, rows: rows.into_iter().map(|(_, row)| row).collect() })
    }

    /// A row for each limit that the power flow breaks, and for each that an outage breaks.
    pub fn broken_limits(&mut self, control: &Control) -> Result<Sheet, Fault> {
        let ((_, nodes), names) = (self.power_flow(BusNames::Numbers, control)?, self.model.renaming());
        let row = |limit: &str, [value, bound]: [f64; 2], unit: &str, outage: &str| {
            vec![
                Cell::Text(names.apply(limit)),
                number(value),
                number(bound),
                Cell::Text(unit.into()),
                Cell::Text(outage.into()),
            ]
        };
        let mut rows = Vec::new();
        for limit in self.model.evaluator.system.limits.iter().filter(|limit| nodes[limit.excess.index()] > TOLERANCE) {
            let sides = [limit.value, limit.bound].map(|id| nodes[id.index()] * limit.display.factor);
            rows.push(row(&limit.origin.label(), sides, limit.display.unit, ""));
        }
        if self.has_outages()? {
            let limits: Vec<OutageLimitRow> = relief::rows(&mut self.model)?;
            let gauges = relief::compiled(&mut self.model, limits.iter().flat_map(|it| [&it.excess, &it.value]));
            let broken = |point: &[f64]| -> Vec<(usize, f64)> {
                let read = gauges.read(point);
                read.chunks(2)
                    .enumerate()
                    .filter(|(_, pair)| pair[0] > TOLERANCE)
                    .map(|(at, pair)| (at, pair[1]))
                    .collect()
            };
            let (mut found, outages) =
                self.after_outages(control, broken, |all| all.collect::<std::collections::HashMap<_, _>>())?;
            for (case, (title, solved)) in outages.iter().enumerate() {
                rows.extend(solved.is_err().then(|| row("no steady state", [f64::NAN; 2], "", title)));
                for (limit, value) in found.remove(&case).into_iter().flatten().map(|(at, value)| (&limits[at], value))
                {
                    rows.push(row(&unquoted(&limit.limit), [value, limit.bound], &limit.unit, title));
                }
            }
        } else {
            (control.listen)(Event::Assumed(&self.model.assumption_lines()));
        }
        Ok(Sheet { columns: vec!["limit", "value", "bound", "unit", "outage"], rows })
    }
}
