//! Prints the tables of compensators, induction machines and DC links.

use super::{
    grid::{Compensator, CompensatorKind, DcControl, DcEnd, DcLink, Grid, InductionMachine},
    table::TableWriter,
    write::number,
};
use crate::syntax::quoted;

pub fn tables(grid: &Grid) -> String {
    let by_kind = grid.compensators.chunk_by(|a, b| a.kind == b.kind).map(|rows| compensators(rows, grid.base_mva));
    let ends = grid.links.iter().flat_map(|link| link.ends.iter().map(move |end| (link, end)));
    let (commutated, sourced): (Vec<_>, Vec<_>) =
        ends.partition(|(_, end)| matches!(end.control, DcControl::Commutated(_)));
    let terminals = [("LccTerminal", commutated), ("VscTerminal", sourced)].map(|(kind, rows)| terminals(kind, &rows));
    by_kind.chain([motors(&grid.motors), links(&grid.links)]).chain(terminals).collect()
}

fn compensators(rows: &[Compensator], base_mva: f64) -> String {
    // The library states the slope on the rating.
    let rating =
        |unit: &Compensator| Some(unit.q_max.max(-unit.q_min)).filter(|rating| rating.is_finite() && *rating > 0.0);
    let needs_rating = |unit: &Compensator| unit.slope != 0.0 || unit.q_min == unit.q_max;
    let stated = |unit: &Compensator| rating(unit).or(needs_rating(unit).then_some(base_mva));
    let is_svc = |unit: &Compensator| unit.kind == CompensatorKind::Svc;
    TableWriter::sited(rows, |unit| &unit.site)
        .column("unit", |unit| quoted(&unit.site.id))
        .column("v_set", |unit| number(unit.v_set))
        .column("q_start [Mvar]", |unit| number(unit.q))
        .column("q_min [Mvar]", |unit| number(unit.q_min))
        .column("q_max [Mvar]", |unit| number(unit.q_max))
        .optional("rating [Mvar]", stated)
        .optional("b_min", |unit| is_svc(unit).then_some(unit.q_min / base_mva))
        .optional("b_max", |unit| is_svc(unit).then_some(unit.q_max / base_mva))
        .unless("slope", "0", |unit| number(unit.slope * stated(unit).unwrap_or(0.0)))
        .column("follows_curve", |_| true.to_string())
        .unless("regulating", "true", |unit| unit.regulating.to_string())
        .optional("remote [bus]", |unit| unit.remote.map(|bus| bus as f64))
        .optional("q_share", |unit| unit.q_share)
        .unless("in_service", "true", |unit| unit.site.in_service.to_string())
        .print(if rows.iter().all(is_svc) { "compensator: Svc" } else { "compensator: Statcom" })
}

fn motors(rows: &[InductionMachine]) -> String {
    TableWriter::sited(rows, |motor| &motor.site)
        .column("p_set [MW]", |motor| number(motor.p))
        .unless("on_shaft", "false", |motor| motor.on_shaft.to_string())
        .optional("q_set [Mvar]", |motor| motor.q)
        // The typical circuit cannot carry much more than its rating.
        .optional("rating [MVA]", |motor| {
            motor.rating.filter(|&rating| rating > 0.0 && (motor.circuit.is_some() || rating >= 0.8 * motor.p.abs()))
        })
        .optional("inertia [s]", |motor| motor.inertia)
        .optional("r_stator", |motor| Some(motor.circuit?.stator.0))
        .optional("x_stator", |motor| Some(motor.circuit?.stator.1))
        .optional("x_magnetizing", |motor| Some(motor.circuit?.magnetizing))
        .optional("r_cage", |motor| Some(motor.circuit?.cage.0))
        .optional("x_cage", |motor| Some(motor.circuit?.cage.1))
        .optional("r_second_cage", |motor| Some(motor.circuit?.second_cage?.0))
        .optional("x_second_cage", |motor| Some(motor.circuit?.second_cage?.1))
        .optional("x_mutual", |motor| Some(motor.circuit?.mutual))
        .unless("in_service", "true", |motor| motor.site.in_service.to_string())
        .print("induction_machine: InductionMachine")
}

fn links(rows: &[DcLink]) -> String {
    TableWriter::new(rows)
        .column("id", |link| quoted(&link.key()))
        .column("from [bus]", |link| link.ends[0].bus.to_string())
        .column("to [bus]", |link| link.ends[1].bus.to_string())
        .column("circuit", |link| quoted(&link.circuit))
        .named(|link| (&link.uid, &link.name))
        .column("p_set [MW]", |link| number(link.p))
        .unless("p_per_degree [MW]", "0", |link| number(link.p_per_degree))
        .unless("p_min [MW]", "-inf", |link| number(link.p_min))
        .unless("p_max [MW]", "inf", |link| number(link.p_max))
        .unless("fixed_loss [MW]", "0", |link| number(link.losses[0]))
        .unless("linear_loss", "0", |link| number(link.losses[1]))
        .unless("quadratic_loss [1/MW]", "0", |link| number(link.losses[2]))
        .unless("in_service", "true", |link| link.in_service.to_string())
        .print("dc_link: DcLink")
}

fn terminals(component: &str, rows: &[(&DcLink, &DcEnd)]) -> String {
    let voltage = |end: &DcEnd| match end.control {
        DcControl::Voltage { v_set, remote } => Some((v_set, remote)),
        _ => None,
    };
    TableWriter::new(rows)
        .column("id", |(link, end)| quoted(&format!("{}:{}", end.bus, link.key())))
        .column("bus [bus]", |(_, end)| end.bus.to_string())
        .column("link [dc_link]", |(link, _)| quoted(&link.key()))
        .column("unit", |(link, _)| quoted(&link.key()))
        .named(|(link, end)| (&end.uid, &link.name))
        .column("regulating", |(_, end)| voltage(end).is_some().to_string())
        .optional("v_set", |(_, end)| Some(voltage(end)?.0))
        .optional("remote [bus]", |(_, end)| Some(voltage(end)?.1? as f64))
        .optional("q_start [Mvar]", |(_, end)| if let DcControl::Reactive(q) = end.control { Some(q) } else { None })
        .optional(
            "reactive_ratio",
            |(_, end)| if let DcControl::Commutated(ratio) = end.control { Some(ratio) } else { None },
        )
        .unless("q_min [Mvar]", "-inf", |(_, end)| number(end.q_min))
        .unless("q_max [Mvar]", "inf", |(_, end)| number(end.q_max))
        .print(&format!("dc_terminal: {component}"))
}
