//! REGCA1, REECA1, REECB1 and REPCA1 on a stiff bus, against closed forms.

use crate::dynamics_controls::{Bench, Trace, ramp, step};

const CONVERTER: &str = "set generator[\"1:2\"].in_service = true";
const REGCA1: &str = "1 'REGCA1' 2 0 0.02 99 0.9 0.4 0.5 1.2 0.2 0.1 -1.3 0.02 0.7 99 -99 0.7 /\n";

/// REECA1 with the flags PFFLAG, VFLAG, QFLAG, PFLAG and PQFLAG.
fn reeca1(flags: &str) -> String {
    let tables = "0 ".repeat(16);
    format!(
        "{REGCA1}1 'REECA1' 2 0 {flags}  0.85 1.15 0 -0.05 0.05 2 1.1 -1.1 0 0 0 0
           0.05 0.6 -0.6 1.1 0.9 0.1 0.5 2 5 0 0.1 99 -99 1 0 1 0.04 {tables} /"
    )
}

/// A current that reaches the grid, `p` or `q`, with some parameters changed.
#[track_caller]
fn current(records: &str, changes: &[&str], power: &str, events: &[(f64, &str)]) -> Trace {
    let changes: String = changes.iter().map(|change| format!("\nset generator[\"1:2\"].{change}")).collect();
    let output = format!("generator[\"1:2\"].{power} / 200 MVA / bus[1].v");
    Bench { records, overlay: &format!("{CONVERTER}{changes}"), output: &output }.trace(events, 4.0)
}

const MORE_POWER: (f64, &str) = (1.0, "generator[\"1:2\"].p_set = 140 MW");
const MORE_VOLTAGE: (f64, &str) = (1.0, "generator[\"1:2\"].v_set = 1.01");

#[test]
fn the_converter_follows_its_orders_within_its_rates() {
    current(REGCA1, &[], "p", &[MORE_POWER]).follows(|t| 0.2 * step(&[], &[0.02], t));
    current(REGCA1, &["recovery_rate = 0.1 / s"], "p", &[MORE_POWER]).is(2.0, 0.6).is(4.0, 0.7);
    current(REGCA1, &["iq_rise_rate = 0.01 / s"], "q", &[MORE_VOLTAGE]).is(3.0, 0.12);
}

#[test]
fn the_converter_manages_its_current_at_low_and_high_voltage() {
    let events = [(1.0, "terminal = 0.65"), (2.0, "terminal = 0.15"), (3.0, "terminal = 1.3")];
    current(REGCA1, &[], "p", &events).is(1.9, 0.5).is(2.9, 0.25);
    current(REGCA1, &["lvpl_switch = 1"], "p", &events).is(1.9, 0.25).is(2.9, 0.0).is(4.0, 0.5);
    current(REGCA1, &[], "q", &events).is(2.9, 0.1).is(4.0, 0.1 - 0.7 * 0.1);
}

#[test]
fn each_reactive_mode_holds_what_it_should() {
    let sag = [(1.0, "terminal = 0.99")];
    for v_flag in [0, 1] {
        current(&reeca1(&format!("0 {v_flag} 0 0 0")), &[], "q", &sag)
            .follows(|t| (0.1 / 0.99 - 0.1) * step(&[], &[0.1, 0.02], t));
        current(&reeca1(&format!("1 {v_flag} 0 1 0")), &[], "q", &[MORE_POWER]).is(4.0, 0.7 * 0.2);
    }
    // Against a stiff bus the voltage loop ramps: 0.01 (2 + 5 / s) / (1 + 0.02 s).
    let rising = |t: f64| 0.05 * t + 0.01 * (2.0 - 5.0 * 0.02) * step(&[], &[0.02], t);
    current(&reeca1("0 0 1 0 0"), &[], "q", &sag).follows(rising);
    current(&reeca1("0 0 1 0 0"), &[], "q", &[MORE_VOLTAGE]).follows(rising);
    // The reactive power loop takes back what the voltage loop adds.
    let fast = ["controller.kqp = 1", "controller.kqi = 10 / s", "controller.kvp = 10", "controller.kvi = 50 / s"];
    current(&reeca1("0 1 1 0 0"), &fast, "q", &sag).is(4.0, 0.1 / 0.99);
    current(&reeca1("1 1 1 0 0"), &fast, "q", &[MORE_POWER]).is(4.0, 0.7 * 0.2);
    // With no integral gain the voltage loop is a droop.
    current(&reeca1("0 0 1 0 0"), &["controller.kvi = 0 / s"], "q", &sag).is(4.0, 0.12);
}

#[test]
fn a_dip_injects_reactive_current_by_the_priority_flag() {
    let dip = [(1.0, "terminal = 0.6"), (2.0, "terminal = 1")];
    let (iq, ip): (f64, f64) = (0.1 + 2.0 * (0.4 - 0.05), 0.5 / 0.6);
    current(&reeca1("0 0 0 0 0"), &[], "q", &dip).is(1.9, iq).is(2.5, 0.1);
    current(&reeca1("0 0 0 0 0"), &[], "p", &dip).is(1.9, (1.0 - iq * iq).sqrt()).is(2.5, 0.5);
    current(&reeca1("0 0 0 0 1"), &[], "p", &dip).is(1.9, ip);
    current(&reeca1("0 0 0 0 1"), &[], "q", &dip).is(1.9, (1.0 - ip * ip).sqrt());
    let table = ["controller.vq1 = 0.4", "controller.iq1 = 0.2", "controller.vq2 = 0.8", "controller.iq2 = 0.6"];
    current(&reeca1("0 0 0 0 0"), &table, "q", &dip).is(1.9, 0.4);
}

#[test]
fn the_holds_outlast_a_dip_by_their_times() {
    let records = reeca1("0 0 0 0 0");
    let dip = [(1.0, "terminal = 0.6"), (2.0, "terminal = 0.9")];
    let steady = |t: f64| 0.1 + (0.1 / 0.9 - 0.1) * step(&[], &[0.1, 0.02], t - 2.0);
    let frozen = current(&records, &["controller.hold = 1 s", "controller.iq_frozen = 0.3"], "q", &dip);
    frozen.is(0.9, 0.1).is(2.98, steady(2.98) + 0.3).is(3.3, steady(3.3));
    current(&records, &["controller.hold = -1 s"], "q", &dip).is(2.98, steady(2.98) + 0.1).is(3.3, steady(3.3));
    let deeper = [(1.0, "terminal = 0.52"), (2.0, "terminal = 1")];
    let room = (1.0 - f64::powi(0.1 + 2.0 * (0.48 - 0.05), 2)).sqrt();
    current(&records, &["controller.limit_hold = 1 s"], "p", &deeper).is(1.9, room).is(2.98, room).is(3.3, 0.5);
}

#[test]
fn flags_that_cannot_be_honoured_are_refused_by_name() {
    let refuses = |records: &str, message| Bench { records, overlay: CONVERTER, output: "0" }.refuses(2, message);
    refuses(&reeca1("1 0 1 0 0"), "PFFLAG = 1 with VFLAG = 0 and QFLAG = 1");
    refuses(&reeca1("0 2 0 0 0"), "each flag must be 0 or 1");
    refuses(&reeca1("0 0 0 0 0").replace("'REECA1' 2 0", "'REECA1' 2 2"), "BUSR = 2");
}

/// REECB1 holding reactive power, with the gain `kqv` on the voltage.
fn reecb1(kqv: f64) -> String {
    format!(
        "{REGCA1}1 'REECB1' 2 0 0 0 0 0  0.85 1.15 0 -0.02 0.02 {kqv} 1.1 -1.1 0
           0.05 0.6 -0.6 1.1 0.9 0.1 0.5 2 5 0.1 99 -99 1 0 1 0.04 /\n"
    )
}

/// REPCA1 with its remote bus, its branch, and the flags VCFlag, RefFlag and Fflag.
fn repca1(choices: &str) -> String {
    format!(
        "{}1 'REPCA1' 2 {choices}  0.03 2 4 0.06 0.15 0 0 0 0 1 -1 0 0 0.4 -0.4  0.5 2 0.25 -0.0005 0.0005 1 -1 1 0 0.12 20 10 /",
        reecb1(0.0)
    )
}

#[test]
fn reecb1_injects_current_without_waiting_for_a_dip() {
    current(&reecb1(2.0), &[], "q", &[(1.0, "terminal = 0.95"), (2.5, "terminal = 0.99")])
        .is(2.4, 0.1 / 0.95 + 2.0 * 0.03)
        .is(4.0, 0.1 / 0.99);
}

#[test]
fn the_plant_holds_a_voltage_or_its_reactive_power() {
    let voltage = repca1("0 0 0 '0' 0 1 0");
    current(&voltage, &[], "q", &[MORE_VOLTAGE]).follows(|t| 0.04 * ramp(&[0.5, 0.06], &[0.15, 0.1, 0.02], t));
    current(&voltage, &["plant.dead_high = 0.02"], "q", &[MORE_VOLTAGE]).is(4.0, 0.1);
    current(&voltage, &["plant.q_max = 0.12"], "q", &[MORE_VOLTAGE]).is(4.0, 0.12);
    current(&voltage, &["plant.v_freeze = 1.1"], "q", &[MORE_VOLTAGE]).is(4.0, 0.1 + 2.0 * 0.01);
    let fast = "plant.ki = 20 / s";
    current(&voltage, &[fast, "plant.kc = 0.25"], "q", &[MORE_VOLTAGE]).is(4.0, 0.1 + 0.01 / 0.25);
    // |1 - j xc (p - j q)| rises by 0.01, for xc = -0.25 and p = 0.5.
    let behind = f64::hypot(1.0 + 0.25 * 0.1, 0.125) + 0.01;
    current(&repca1("0 0 0 '0' 1 1 0"), &[fast, "plant.xc = -0.25"], "q", &[MORE_VOLTAGE])
        .is(4.0, ((behind * behind - 0.125 * 0.125).sqrt() - 1.0) / 0.25);
    current(&repca1("0 0 0 '0' 0 0 0"), &["plant.kp = 0.5"], "q", &[(0.1, MORE_VOLTAGE.1)]).is(4.0, 0.14);
}

#[test]
fn the_plant_measures_at_a_remote_bus_and_in_a_branch() {
    let (gain, sag) = (["plant.ki = 0 / s"], [(1.0, "terminal = 0.99")]);
    // The line's open end is at 1 / 0.95 of the bus's voltage, and the line draws this on the converter's base.
    let drawn = -(0.5 + 0.5 / 0.95) / 2.0;
    current(&repca1("2 0 0 '0' 0 1 0"), &gain, "q", &sag).is(4.0, (0.1 + 2.0 * 0.01 / 0.95) / 0.99);
    current(&repca1("0 1 2 '1 ' 0 0 0"), &gain, "q", &sag).is(4.0, (0.1 + 2.0 * drawn * (1.0 - 0.99 * 0.99)) / 0.99);
    current(&repca1("0 2 1 1 0 0 0"), &gain, "q", &sag).is(4.0, 0.1 / 0.99);
    Bench { records: &repca1("0 1 2 'B' 0 0 0"), overlay: CONVERTER, output: "1" }.refuses(2, "no branch 1-2:B");
}

#[test]
fn the_plant_answers_the_frequency_with_a_droop_each_way() {
    let (records, gain) = (repca1("0 0 0 '0' 0 0 1"), ["plant.kig = 0 / s"]);
    // The loop closes on the plant's own power, so a gain of 0.5 delivers a third.
    current(&records, &gain, "p", &[(1.0, "speed = 0.9965")]).is(4.0, 0.5 + 10.0 * 0.003 / 3.0);
    current(&records, &gain, "p", &[(1.0, "speed = 1.0035")]).is(4.0, 0.5 - 20.0 * 0.003 / 3.0);
    current(&records, &[], "p", &[(0.1, "generator[\"1:2\"].p_set = 102 MW")]).is(4.0, 0.51);
    current(&repca1("0 0 0 '0' 0 0 0"), &[], "p", &[(1.0, "speed = 0.99"), MORE_POWER]).is(4.0, 0.7);
}
