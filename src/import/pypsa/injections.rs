//! What draws or supplies power at a bus: loads, shunts, generators, storage, links and processes.

use indexmap::IndexMap;
use rustc_hash::FxHashSet;

use super::{Reader, capacity, is_active};
use crate::{
    diagnostic::Diagnostic,
    import::{
        frames::{self, Frame, Read, Row},
        grid::{BusKind, Cost, DcControl, DcEnd, DcLink, Generator, Load, Nature, Shunt, Site, Storage},
        identifiers::Identifiers,
    },
};

const UNIT_SERIES: [&str; 6] = ["p_set", "q_set", "p_min_pu", "p_max_pu", "marginal_cost", "marginal_cost_quadratic"];
/// Links and processes may have any number of ports; sector-coupled models use up to five.
const MAX_PORTS: usize = 100;
const IGNORES_ACTIVE: &str = "this is not `active` and is left out, though PyPSA's own power flow may still count it";

fn named(site: Site, row: Row) -> Site {
    Site { uid: row.index().into(), ..site }
}

/// The least and the most active power of a unit or a link, if it has a rating.
fn power_range(row: Row, least_share: f64) -> Read<Option<(f64, f64)>> {
    let (least, most) = (row.or("p_min_pu", least_share)?, row.or("p_max_pu", 1.0)?);
    Ok(capacity(row, "p_nom")?.map(|rating| (least * rating, most * rating)))
}

impl Reader<'_> {
    fn table(&mut self, list: &str, noun: &str, series: &[&str]) -> Read<Frame> {
        let mut table = self.folder.table(list, noun)?;
        self.folder.apply_series(&mut table, list, series)?;
        Ok(table)
    }

    pub(super) fn fixed_devices(&mut self) -> Read<()> {
        for row in self.table("loads", "load", &["p_set", "q_set"])?.rows() {
            let (bus, sign) = (self.grid.buses[self.bus(row, "bus")?].number, -row.or("sign", -1.0)?);
            let site = named(self.loads.site(row.span(), bus, None, is_active(row)?), row);
            self.grid.loads.push(Load::new(site, sign * row.or("p_set", 0.0)?, sign * row.or("q_set", 0.0)?));
        }
        let mut ids = Identifiers::default();
        for row in self.folder.table("shunt_impedances", "shunt impedance")?.rows() {
            let bus = &self.grid.buses[self.bus(row, "bus")?];
            let (site, scale) =
                (named(ids.site(row.span(), bus.number, None, is_active(row)?), row), bus.base_kv.powi(2));
            if !site.in_service {
                self.remarks.add(row, IGNORES_ACTIVE);
            }
            self.grid.shunts.push(Shunt::new(site, row.or("g", 0.0)? * scale, row.or("b", 0.0)? * scale));
        }
        Ok(())
    }

    /// A unit at its set-points, and the place of its bus.
    fn unit(&mut self, row: Row, least_share: f64) -> Read<(Generator, usize)> {
        let (bus, sign) = (self.bus(row, "bus")?, row.or("sign", 1.0)?);
        let is_on = is_active(row)? && self.grid.buses[bus].kind != BusKind::Isolated;
        let site = named(self.units.site(row.span(), self.grid.buses[bus].number, None, is_on), row);
        let p = sign * row.or("p_set", 0.0)?;
        let range = power_range(row, least_share)?.map(|(least, most)| (sign * least, sign * most));
        let (p_min, p_max) = range.map_or(frames::output_range(p, None, None), |(a, b)| (a.min(b), a.max(b)));
        let (linear, quadratic) = (row.optional("marginal_cost")?, row.optional("marginal_cost_quadratic")?);
        let terms = [0.0, linear.unwrap_or(0.0) / sign, quadratic.unwrap_or(0.0) / sign / sign];
        let unit = Generator {
            p,
            q: sign * row.or("q_set", 0.0)?,
            p_min,
            p_max,
            v_set: self.buses.row(&self.grid.buses[bus].uid).map_or(Ok(1.0), |bus| bus.or("v_mag_pu_set", 1.0))?,
            mbase: capacity(row, "p_nom")?,
            regulating: false,
            cost: linear.or(quadratic).filter(|_| sign != 0.0).map(|_| Cost::Quadratic(terms)),
            ..Generator::new(site)
        };
        Ok((unit, bus))
    }

    /// Returns the place in `grid.generators` of each island's slack: its first generator with that control, or else
    /// its first generator. Any further slack holds its voltage only.
    pub(super) fn sources(&mut self, islands: &[usize]) -> Read<Vec<usize>> {
        let (mut declared, mut first) = (IndexMap::new(), IndexMap::new());
        let generators = self.table("generators", "generator", &UNIT_SERIES)?;
        for row in generators.rows() {
            let ((mut unit, bus), control) = (self.unit(row, 0.0)?, row.choice("control", &["PQ", "PV", "Slack"])?);
            unit.regulating = matches!(control, "PV" | "Slack");
            // Folders that powerio converted have the set-point here.
            unit.v_set = row.or("v_mag_pu_set", unit.v_set)?;
            if unit.site.in_service {
                let slack = (self.grid.generators.len(), capacity(row, "p_nom")?.is_some());
                first.entry(islands[bus]).or_insert(slack);
                if control == "Slack" {
                    declared.entry(islands[bus]).or_insert(slack);
                }
            } else if unit.regulating && !is_active(row)? {
                self.remarks.add(row, IGNORES_ACTIVE);
            }
            self.grid.generators.push(unit);
        }
        if self.folder.has("generators-p") && !generators.has("p_set") {
            let title = "the generators have results but no `p_set`, so as in PyPSA's power flow they produce nothing";
            let hint = "to use an optimised dispatch, call `n.optimize.fix_optimal_dispatch()` before the export";
            self.folder.warnings.push(Diagnostic::warning(title).hint(hint));
        }
        for (list, noun) in [("storage_units", "storage unit"), ("stores", "store")] {
            for row in self.table(list, noun, &UNIT_SERIES)?.rows() {
                let (unit, _) = self.unit(row, -1.0)?;
                let hours = row.or("max_hours", 1.0)?;
                let storage = Storage {
                    capacity: capacity(row, "e_nom")?.or(unit.mbase.map(|power| power * hours)),
                    energy: row.optional("e_initial")?.or(row.optional("state_of_charge_initial")?),
                };
                self.grid.generators.push(Generator { storage: Some(storage), cost: None, ..unit });
            }
        }

        first.extend(declared);
        if first.is_empty() {
            return Err(Diagnostic::error("the network has no active generator at an AC bus to be its slack"));
        }
        for &(slack, is_rated) in first.values() {
            let unit = &mut self.grid.generators[slack];
            unit.regulating = true;
            if !is_rated {
                (unit.p_min, unit.p_max) = (f64::NEG_INFINITY, f64::INFINITY);
            }
        }
        for unit in self.grid.generators.iter_mut().filter(|unit| !unit.regulating && unit.storage.is_none()) {
            unit.nature = Nature::Static;
        }
        Ok(first.values().map(|&(slack, _)| slack).collect())
    }

    /// A link between two supplied AC buses is a DC link. Any other link or process is a load at each such bus.
    pub(super) fn links(&mut self, islands: &[usize], slacks: &[usize]) -> Read<()> {
        let slack_buses: FxHashSet<u64> = slacks.iter().map(|&unit| self.grid.generators[unit].site.bus).collect();
        let buses = self.grid.buses.iter().zip(islands).filter(|(bus, _)| slack_buses.contains(&bus.number));
        let supplied: FxHashSet<usize> = buses.map(|(_, &island)| island).collect();
        let mut circuits = Identifiers::default();
        for (list, noun) in [("links", "link"), ("processes", "process")] {
            let mut table = self.table(list, noun, &["p_set", "p_min_pu", "p_max_pu"])?;
            // The column that gives what each port supplies for a unit of `p_set`, and its default.
            let gain = |port: usize| match (noun, port) {
                ("link", 1) => ("efficiency".to_owned(), 1.0),
                ("link", _) => (format!("efficiency{port}"), if port == 0 { -1.0 } else { 1.0 }),
                _ => (format!("rate{port}"), if port == 0 { -1.0 } else { 1.0 }),
            };
            let ports: Vec<usize> =
                (0..MAX_PORTS).filter(|port| *port < 2 || table.has(&format!("bus{port}"))).collect();
            let gains: Vec<String> = ports.iter().map(|&port| gain(port).0).collect();
            self.folder.apply_series(&mut table, list, &gains)?;
            for row in table.rows() {
                let (p, is_on) = (row.or("p_set", 0.0)?, is_active(row)?);
                if !is_on && p != 0.0 {
                    self.remarks.add(row, IGNORES_ACTIVE);
                }
                let mut ends = Vec::new();
                for &port in ports.iter().filter(|&&port| port < 2 || row.cell(&format!("bus{port}")).is_some()) {
                    let (bus, (column, default)) = (self.bus(row, &format!("bus{port}"))?, gain(port));
                    if supplied.contains(&islands[bus]) {
                        ends.push((port, self.grid.buses[bus].number, row.or(&column, default)?));
                    }
                }
                if let ("link", &[(0, from, _), (1, to, efficiency)]) = (noun, &ends[..])
                    && from != to
                {
                    let ends = [from, to].map(|bus| DcEnd::new(bus, DcControl::Reactive(0.0)));
                    let link = DcLink::new(row.span(), circuits.next((from.min(to), from.max(to)), None), ends, p);
                    let (p_min, p_max) = power_range(row, 0.0)?.unwrap_or((link.p_min, link.p_max));
                    let (uid, losses) = (row.index().into(), [0.0, 1.0 - efficiency, 0.0]);
                    self.grid.links.push(DcLink { uid, p_min, p_max, losses, in_service: is_on, ..link });
                    continue;
                }
                for (port, bus, gain) in ends {
                    let site = self.loads.site(row.span(), bus, None, is_on);
                    let site = Site { uid: format!("{}_bus{port}", row.index()), ..site };
                    self.grid.loads.push(Load::new(site, -gain * p, 0.0));
                }
            }
        }
        Ok(())
    }
}
