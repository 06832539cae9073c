//! Device equations that the paper misprints or leaves out, against phasor arithmetic.

use crate::harness::{Scratch, largest_gap};
use crate::transition::nine_bus;

/// The values of expressions in the last stage, after line 5-6 of the 9-bus example has closed.
fn reported<const N: usize>(overlay: &str, expressions: [&str; N]) -> [f64; N] {
    let reports: String =
        expressions.iter().enumerate().map(|(index, value)| format!("report r{index}: {value}\n")).collect();
    let scratch = Scratch::new();
    nine_bus(
        &scratch,
        "verify",
        &format!("{overlay}\nextend btt.selection {{\n{reports}}}"),
        &["--order", "close 5-6"],
    )
    .exits(0);
    let plan = scratch.json("plan/plan.json");
    std::array::from_fn(|index| plan["bumpiness"][format!("r{index}")].as_f64().unwrap())
}

/// V conj((E - V) / Z), for a voltage `e` that leads `v` by an angle.
fn delivered(e: f64, lead: f64, v: f64, r: f64, x: f64) -> [f64; 2] {
    let (drop_re, drop_im, size) = (e * lead.cos() - v, e * lead.sin(), r * r + x * x);
    [v * (drop_re * r + drop_im * x) / size, -v * (drop_im * r - drop_re * x) / size]
}

#[test]
fn a_converter_delivers_what_its_phasors_say() {
    let overlay = "let c = generator[2]\nset c.r_filter = 0.05\nset c.b_filter = 0.1";
    let [p, q, e, lead, v] = reported(
        overlay,
        ["c.p @ last", "c.q @ last", "c.emf @ last", "(c.angle - c.bus.angle) @ last", "c.bus.v @ last"],
    );
    let [active, reactive] = delivered(e, lead, v, 0.05, 0.15);
    assert!(largest_gap(&[p / 2.5, q / 2.5], &[active, reactive + 0.1 * v * v]) < 1e-8);
}

#[test]
fn a_branch_has_a_tap_and_a_phase_shift() {
    let overlay = "let l = line[\"4-5\"]\nset l.tap = 1.03\nset l.shift = 2 deg";
    let [p, q, from, to, angle] = reported(
        overlay,
        [
            "l.p_to @ last",
            "l.q_to @ last",
            "bus[4].v @ last",
            "bus[5].v @ last",
            "(bus[4].angle - bus[5].angle) @ last",
        ],
    );
    let [active, reactive] = delivered(from / 1.03, angle - 2f64.to_radians(), to, 0.017, 0.092);
    assert!(largest_gap(&[-p, -q], &[active, reactive + 0.079 * to * to]) < 1e-8);
}

#[test]
fn in_a_jump_sources_hold_their_voltages_and_not_their_powers() {
    let overlay = "replace svc[7] with Statcom {}\nlet m = load[5].motor";
    let change = |quantity: &str| format!("{quantity} @ instant[1] - {quantity} @ before[1]");
    let changes = ["svc[7].emf", "generator[1].emf_q", "m.e_re", "svc[7].p", "generator[1].p", "m.p"].map(change);
    let [statcom_emf, machine_emf, motor_emf, powers @ ..] = reported(overlay, changes.each_ref().map(String::as_str));
    assert!(largest_gap(&[statcom_emf, machine_emf, motor_emf], &[0.0; 3]) < 1e-12);
    assert!(powers.iter().all(|power| power.abs() > 0.01), "{powers:?}");
}
