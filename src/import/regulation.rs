//! Settles which sources hold which voltage, and at what value.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    grid::{BusKind, DcControl, Grid},
    islands::Islands,
};
use crate::diagnostic::{Diagnostic, Span};

/// A source in service that holds a voltage.
struct Holder<'a> {
    span: Span,
    bus: u64,
    v_set: &'a mut f64,
    remote: &'a mut Option<u64>,
}

/// Where sources disagree about a voltage, the last one in the file decides, as in MATPOWER.
pub fn settle(grid: &mut Grid, warnings: &mut Vec<Diagnostic>) {
    choose_regulators(grid);
    let islands = Islands::of(grid);
    let units = grid.generators.iter_mut().map(|unit| (&unit.site, unit.regulating, &mut unit.v_set, &mut unit.remote));
    let compensators = grid.compensators.iter_mut().map(|it| (&it.site, it.regulating, &mut it.v_set, &mut it.remote));
    let mut holders = Vec::new();
    for (site, regulating, v_set, remote) in units.chain(compensators) {
        *remote = remote.filter(|&remote| regulating && remote != site.bus);
        if regulating && site.in_service {
            holders.push(Holder { span: site.span, bus: site.bus, v_set, remote });
        } else if !regulating && !is_voltage(*v_set) {
            *v_set = 1.0;
        }
    }
    for link in grid.links.iter_mut().filter(|link| link.in_service) {
        for end in &mut link.ends {
            if let DcControl::Voltage { v_set, remote } = &mut end.control {
                holders.push(Holder { span: link.span, bus: end.bus, v_set, remote });
            }
        }
    }
    let mut targets = FxHashMap::default();
    for Holder { span, bus, v_set, remote } in holders.into_iter().rev() {
        if let Some(asked) = remote.take_if(|remote| islands.island(*remote) != islands.island(bus)) {
            let title = format!("a unit at bus {bus} holds its own voltage, as no closed branch leads to bus {asked}");
            warnings.push(Diagnostic::warning(title).at(span));
        }
        let held = remote.unwrap_or(bus);
        let (target, decider) = *targets.entry(held).or_insert((*v_set, span));
        if target != *v_set && target.is_finite() && v_set.is_finite() {
            warnings.push(
                Diagnostic::warning(format!(
                    "the units that regulate bus {held} disagree, so it is held at {target} pu"
                ))
                .label(span, format!("asks for {v_set} pu"))
                .label(decider, "the last unit decides"),
            );
            *v_set = target;
        }
    }
}

fn is_voltage(value: f64) -> bool {
    value.is_finite() && value > 0.0
}

/// No unit on a load bus regulates. On a swing bus that balances its island alone, at least one does.
fn choose_regulators(grid: &mut Grid) {
    let buses: FxHashMap<u64, _> = grid.buses.iter().map(|bus| (bus.number, bus)).collect();
    let running = || grid.generators.iter().filter(|unit| unit.site.in_service);
    let mut held: FxHashSet<u64> = running().filter(|unit| unit.regulating).map(|unit| unit.site.bus).collect();
    let sharing: FxHashSet<usize> =
        running().filter(|unit| unit.slack_share > 0.0).map(|unit| buses[&unit.site.bus].synchronous_area).collect();
    for unit in &mut grid.generators {
        let bus = buses[&unit.site.bus];
        unit.regulating &= bus.kind != BusKind::Load;
        let must_hold = bus.kind == BusKind::Swing && !sharing.contains(&bus.synchronous_area);
        if must_hold && unit.site.in_service && held.insert(bus.number) {
            (unit.regulating, unit.remote) = (true, None);
            if !is_voltage(unit.v_set) {
                unit.v_set = bus.voltage;
            }
        }
    }
}

/// PSS/E's rules, which the formats akin to it share: the units at a bus regulate as one plant, and remote control
/// does not involve a swing bus.
pub fn regulate_by_plant(grid: &mut Grid, warnings: &mut Vec<Diagnostic>) {
    let kinds: FxHashMap<u64, BusKind> = grid.buses.iter().map(|bus| (bus.number, bus.kind)).collect();
    let is = |bus: u64, kind| kinds.get(&bus) == Some(&kind);
    let mut plants = FxHashMap::default();
    for unit in grid.generators.iter_mut().rev() {
        let bus = unit.site.bus;
        unit.regulating |= is(bus, BusKind::Swing);
        if !unit.regulating || !unit.site.in_service || is(bus, BusKind::Load) || is(bus, BusKind::Isolated) {
            continue;
        }
        let usable = |&remote: &u64| {
            remote != bus && !is(bus, BusKind::Swing) && !is(remote, BusKind::Swing) && !is(remote, BusKind::Isolated)
        };
        let remote = *plants.entry(bus).or_insert(unit.remote.filter(usable));
        let (asked, held) = (unit.remote.unwrap_or(bus), remote.unwrap_or(bus));
        if asked != held {
            let title = format!("generator {} holds the voltage of bus {held}, not of bus {asked}", unit.site.key());
            warnings.push(Diagnostic::warning(title).at(unit.site.span).hint(
                "the units at a bus follow the last of them, and remote control cannot involve a swing or isolated bus",
            ));
        }
        unit.remote = remote;
    }
}
