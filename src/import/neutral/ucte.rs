//! What PowSyBl makes of a UCTE-DEF file: its identifiers, tap positions, tie lines and imbalance.

use powerio_tx::network::{BalancedNetwork, Extras};
use rustc_hash::FxHashMap;
use serde_json::Value;

use super::number;
use crate::{
    diagnostic::Diagnostic,
    import::{
        grid::{Branch, BranchKind, BusKind, Generator, Grid, Steps},
        tie_lines,
    },
};

const FREQUENCY: f64 = 50.0;
const MAX_TAPS: i64 = 99;

pub fn settle(network: &BalancedNetwork, grid: &mut Grid, warnings: &mut Vec<Diagnostic>) {
    (grid.frequency, grid.takes_powsybl_actions) = (Some(FREQUENCY), true);
    grid.known_by = Some("uid");
    grid.buses.iter_mut().for_each(|bus| bus.uid = bus.name.clone());
    // A node's code keeps its trailing blanks within an identifier.
    let codes: FxHashMap<u64, &str> =
        network.buses().iter().map(|bus| (number(bus.id), bus.name.as_deref().unwrap_or_default())).collect();
    grid.generators.iter_mut().for_each(|unit| unit.site.uid = format!("{}_generator", codes[&unit.site.bus]));
    grid.loads.iter_mut().for_each(|load| load.site.uid = format!("{}_load", codes[&load.site.bus]));
    let is_border = |bus: u64| codes[&bus].starts_with('X');
    let base_kv: FxHashMap<u64, f64> = grid.buses.iter().map(|bus| (bus.number, bus.base_kv)).collect();
    let lines = network.branches().iter().map(|line| (&line.extras, None));
    let couplers = network.switches().iter().map(|switch| (&switch.extras, switch.current_rating));
    for (branch, (extras, amperes)) in grid.branches.iter_mut().zip(lines.chain(couplers)) {
        // A transformer's regulated winding, the second in the file, is at `from`.
        let is_transformer = extras.contains_key("ucte_rated_voltage_1");
        let ends = if is_transformer { [branch.to, branch.from] } else { [branch.from, branch.to] };
        branch.uid = format!("{} {} {}", codes[&ends[0]], codes[&ends[1]], text(extras, "ucte_order_code"));
        let is_half = ends.into_iter().any(is_border) && !is_transformer;
        branch.rated_by_current = !is_half && amperes.is_none();
        // The halves of a tie line differ in their limits.
        let rating = is_half.then(|| std::mem::take(&mut branch.rating)).filter(|&mva| mva > 0.0);
        let amperes = amperes.or(rating.map(|mva| 1e3 * mva / (3_f64.sqrt() * base_kv[&branch.from])));
        branch.limits.iter_mut().for_each(|limits| limits.amperes = amperes);
        if branch.kind == BranchKind::Coupler {
            (branch.name, branch.is_switch) = (text(extras, "ucte_element_name").trim().into(), !is_half);
        } else if is_transformer {
            branch.kind = BranchKind::Transformer;
            list_steps(branch, extras);
        }
    }
    tie_lines::join(grid, codes.keys().copied().filter(|&bus| is_border(bus)).collect());
    grid.leave_out_loops();
    share_imbalance(grid, warnings);
}

fn text<'a>(extras: &'a Extras, key: &str) -> &'a str {
    extras.get(key).and_then(Value::as_str).unwrap_or_default()
}

/// A plan may move a changer that changes only the angle, or only the ratio and holds a voltage.
fn list_steps(transformer: &mut Branch, extras: &Extras) {
    let field = |changer: &Value, name: &str| changer[name].as_f64().unwrap_or_default();
    // Each position's added voltage, in per unit, with the present one.
    let added = |changer: &Value| {
        let (present, step) = (field(changer, "np"), field(changer, "du") / 100.0);
        let reach = (field(changer, "n").abs().max(present.abs()) as i64).min(MAX_TAPS);
        (-reach, (-reach..=reach).map(move |position| position as f64 * step), present * step)
    };
    match (extras.get("ucte_phase_regulation"), extras.get("ucte_angle_regulation")) {
        (Some(changer), None) if changer["u"].is_number() && field(changer, "du") != 0.0 => {
            let (first, added, present) = added(changer);
            let values: Vec<f64> = added.map(|added| transformer.tap * (1.0 + added) / (1.0 + present)).collect();
            transformer.tap_steps = values.iter().all(|&tap| tap > 0.0).then_some(Steps { first, values });
        }
        (None, Some(changer)) if changer["type"] == "SYMM" && field(changer, "du") != 0.0 => {
            let ((first, added, _), (sine, cosine)) = (added(changer), field(changer, "theta").to_radians().sin_cos());
            let angle = |added: f64| 2.0 * (added * sine / 2.0).atan2(1.0 + added * cosine).to_degrees();
            transformer.shift_steps = Some(Steps { first, values: added.map(angle).collect() });
        }
        _ => {}
    }
}

/// A file seldom marks a slack node. Without one, the units share the imbalance in
/// proportion to their largest output, as in PowSyBl.
fn share_imbalance(grid: &mut Grid, warnings: &mut Vec<Diagnostic>) {
    /// PowSyBl takes a larger limit to mean that there is none.
    const PLAUSIBLE_MW: f64 = 9998.0;
    (grid.picks_swing, grid.shares_within_limits) = (true, true);
    if grid.buses.iter().all(|bus| bus.kind != BusKind::Swing) {
        let can_share = |unit: &Generator| unit.p != 0.0 && unit.p_max > 0.0 && unit.p_max <= PLAUSIBLE_MW;
        grid.generators.iter_mut().filter(|unit| can_share(unit)).for_each(|unit| unit.slack_share = unit.p_max);
        let taker = if grid.generators.iter().any(can_share) { "the units share" } else { "the largest unit takes" };
        warnings.push(Diagnostic::warning(format!("the file has no slack node, so {taker} the imbalance")));
    }
}
