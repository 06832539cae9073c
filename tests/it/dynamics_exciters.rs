//! Static and AC excitation systems in open loop, against their transfer functions and their limits.

use crate::dynamics_controls::{Bench, SAG, exciter, factors, ramp, step};

/// This leaves a source that is fed from the terminals as it is.
const RAISE: &[(f64, &str)] = &[(1.0, "v_set = 1.01")];
const FORCE: &[(f64, &str)] = &[(1.0, "v_set = 1.5")];
const DEEP_SAG: &[(f64, &str)] = &[(1.0, "terminal = 0.8")];

/// The bench, with a field current that the input `field_change` moves.
fn with_field_input(records: &str) -> Bench<'_> {
    let overlay = "extend Bench {\n control field_change: pu = 0\n replace let field_current = 2 + field_change\n}";
    Bench { overlay, ..exciter(records) }
}

#[test]
fn scrx_is_fed_from_either_supply_and_cannot_carry_a_negative_current() {
    let response = |t: f64| 0.5 * step(&[0.4], &[2.0, 0.1], t);
    exciter("1 'SCRX' 1 0.2 2 50 0.1 0 9 1 0 /").trace(SAG, 6.0).follows(response);
    exciter("1 'SCRX' 1 0.2 2 50 0.1 0 9 0 0 /").trace(SAG, 6.0).follows(|t| 0.99 * (2.0 + response(t)) - 2.0);
    exciter("1 'SCRX' 1 0.2 2 50 0.1 0 4 0 0 /").trace(DEEP_SAG, 4.0).is(4.0, 0.8 * 4.0);
    let reversed = &[(1.0, "field_change = -2.5")];
    with_field_input("1 'SCRX' 1 0.2 2 50 0.1 0 9 1 10 /").trace(reversed, 2.0).is(2.0, 10.0 * 0.5);
    with_field_input("1 'SCRX' 1 0.2 2 50 0.1 0 9 1 0 /").trace(reversed, 2.0).is(2.0, 2.0);
}

#[test]
fn ieeet2_feeds_back_from_its_amplifier() {
    let [fast, slow] = factors(1.0 + 0.3 + 50.0 * 0.02, 0.3);
    exciter("1 'IEEET2' 1 0.03 50 0 9 -9 2 0.8 0.02 1 0.3 0 0 0 0 /")
        .trace(SAG, 6.0)
        .follows(|t| 0.25 * step(&[1.0, 0.3], &[0.03, fast, slow, 0.4], t));
}

#[test]
fn esdc1a_cannot_reverse_and_exdc1_goes_with_the_speed() {
    let record = |model: &str| format!("1 '{model}' 1 0 200 0.02 0 0 4 -4 1 0.1 0 1 0 0 0 0 0 /");
    let events = [(1.0, "terminal = 0.8"), (3.0, "terminal = 1.1"), (5.0, "speed = 1.01")];
    exciter(&record("ESDC1A")).trace(&events, 6.0).is(2.9, 4.0).is(4.9, 0.0);
    exciter(&record("EXDC1")).trace(&events, 6.0).is(2.9, 4.0).is(4.9, -4.0).is(6.0, -4.04);
}

#[test]
fn a_zero_at_the_lower_point_turns_an_exciters_saturation_off() {
    for points in ["2 0 3 0.4", "3 0.4 2 0"] {
        exciter(&format!("1 'IEEET1' 1 0 200 0.02 4 -4 1 0.1 0 1 0 {points} /")).trace(FORCE, 3.0).is(3.0, 4.0);
    }
}

#[test]
fn esst1a_follows_its_transfer_function_and_its_limits() {
    exciter("1 'ESST1A' 1 1 1 0.03 9 -9 0.6 1.5 0.2 0.3 50 0.1 9 -9 9 -9 0 0 1 0 0 /")
        .trace(SAG, 6.0)
        .follows(|t| 0.5 * step(&[0.6, 0.2], &[0.03, 1.5, 0.3, 0.1], t));
    exciter("1 'ESST1A' 1 1 1 0 9 -9 0 0 0 0 50 0.1 9 -9 9 -9 0 0.02 1 0 0 /")
        .trace(SAG, 6.0)
        .follows(|t| 0.5 * step(&[1.0], &factors(2.1, 0.1), t));
    let limited = "1 'ESST1A' 1 1 1 0 0.1 -0.1 0 0 0 0 50 0.02 4.5 -9 5 -5 0.1 0 1 3 2.5 /";
    exciter(limited).trace(FORCE, 2.0).is(2.0, 4.5);
    exciter(limited).trace(DEEP_SAG, 2.0).is(2.0, 0.8 * 5.0 - 0.1 * 2.0);
    with_field_input(limited).trace(&[(1.0, "field_change = 1")], 2.0).is(2.0, 2.0 - 3.0 * 0.5);
}

#[test]
fn esst1a_takes_the_stabiliser_before_or_after_its_amplifier() {
    for (entry, gain) in [(1, 50.0), (2, 1.0)] {
        exciter(&format!(
            "1 'ESST1A' 1 1 {entry} 0 9 -9 0 0 0 0 50 0.02 9 -9 9 -9 0 0 1 0 0 /
             1 'IEEEST' 1 1 0 0 0 0 0 0 0 0 0 0 0 0 0 1 1 -1 0 0 /"
        ))
        .trace(&[(1.0, "speed = 1.01")], 2.0)
        .is(2.0, 2.0 + 0.01 * gain);
    }
}

#[test]
fn esst4b_has_two_proportional_integral_loops() {
    let source = 5.0 - 0.577 * 0.1 * 2.0;
    let outer = "1 'ESST4B' 1 0 3 2 1 -1 0.05 1 0 0.9 -0.9 0 5 0 9 0.1 0 0 /";
    exciter(outer).trace(RAISE, 5.0).follows(|t| 0.02 * source * ramp(&[1.5], &[0.05], t));
    exciter(outer).trace(FORCE, 2.0).is(2.0, 0.9 * source);
    // The inner loop's gain is source * 0.3 * (0.5 + 2 / s).
    let lag = (1.0 + source * 0.3 * 0.5) / (source * 0.3 * 2.0);
    exciter("1 'ESST4B' 1 0 3 0 1 -1 0 0.5 2 1 -1 0.3 5 0 9 0.1 0 0 /")
        .trace(RAISE, 5.0)
        .follows(|t| 0.03 / 0.3 * step(&[0.25], &[lag], t));
    // The integral stops at VRMAX, so the output leaves it as soon as the error turns.
    exciter("1 'ESST4B' 1 0 3 2 0.6 -1 0 1 0 9 -9 0 5 0 4 0 0 0 /")
        .trace(&[FORCE[0], (4.0, "v_set = 0.99")], 5.0)
        .is(3.9, 4.0 * 0.6)
        .is(5.0, 4.0 * (0.6 - 0.03 - 0.02));
}

#[test]
fn expic1_follows_its_transfer_function_and_its_limits() {
    // |4 V + j 2 I| for V = 0.6 + j 0.8 and I = 0.5 + j 0.4.
    let source = f64::hypot(2.4 - 0.8, 3.2 + 1.0) - 0.577 * 0.1 * 2.0;
    let record = "1 'EXPIC1' 1 0 3 0.5 1 -1 0.1 0.2 0.3 1 -1 0 1 0 3.5 0 1.5 0.6 0 0 0 0 4 2 0.1 /";
    exciter(record).trace(RAISE, 4.0).follows(|t| 0.03 * source / 1.5 * ramp(&[0.5, 0.2], &[0.1, 0.3, 0.4], t));
    exciter(record).trace(FORCE, 8.0).is(8.0, 3.5 / 1.5);
    // With no source and no exciter, 3 / s with the feedback 0.2 s / ((1 + s)(1 + 0.1 s)).
    exciter("1 'EXPIC1' 1 0 3 0 9 -9 0 0 0 9 -9 0.2 1 0.1 9 0 0 0 0 0 0 0 0 0 0 /")
        .trace(RAISE, 5.0)
        .follows(|t| 0.03 / 1.6 * ramp(&[1.0, 0.1], &factors(1.1 / 1.6, 0.1 / 1.6), t));
}

#[test]
fn an_alternator_is_held_down_by_its_load_and_its_saturation() {
    // The drive stops at KE 3 + SE(3) 3 + KD 2, which holds the alternator at 3.
    exciter("1 'ESAC1A' 1 0 0 0 200 0.02 99 -99 0.1 0 1 0.2 0.4 1 2 0.1 3 0.3 4.7 -9 /")
        .trace(FORCE, 3.0)
        .is(3.0, 3.0 - 0.577 * 0.2 * 2.0);
    exciter("1 'EXAC1' 1 0 0 0 200 0.02 9 -9 0.1 0 1 0.2 0.4 1 0 0 0 0 /")
        .trace(&[(1.0, "v_set = 0.5")], 3.0)
        .is(3.0, 0.0);
}

#[test]
fn exac2_has_an_inner_loop_and_a_current_limiter() {
    let record = "1 'EXAC2' 1 0.03 1.5 0.6 50 0.1 99 -99 4 99 -99 0.6 5 0.5 0 1 0 0.3 1 5 0 0 0 0 /";
    exciter(record).trace(SAG, 6.0).follows(|t| 0.5 * 4.0 / 3.0 * step(&[0.6], &[0.03, 1.5, 0.1, 0.2], t));
    exciter(record).trace(FORCE, 4.0).is(4.0, 20.0 * 5.0 / 21.0 - 0.3 * 2.0);
}

#[test]
fn esac6a_follows_its_transfer_function_and_its_limits() {
    exciter("1 'ESAC6A' 1 0.03 50 1.2 0.2 1.5 0.6 9 -9 9 -9 0.8 9 5 9 0 0 0 0 2 0 0 0 0 /")
        .trace(SAG, 6.0)
        .follows(|t| 0.25 * step(&[0.2, 0.6], &[0.03, 1.2, 1.5, 0.4], t));
    // The limiter takes 3 (VE - 4) off VAMAX = 6.
    let limited = "1 'ESAC6A' 1 0 50 0 0 0.3 0.1 6 -6 5 -5 0.1 4 3 9 0.02 0.01 0 0 1 0 0 0 0 /";
    exciter(limited).trace(FORCE, 4.0).is(4.0, (6.0 + 3.0 * 4.0) / 4.0);
    exciter(limited).trace(DEEP_SAG, 4.0).is(4.0, 0.8 * 5.0);
    // The compensator's state rests at the limit, and falls from there.
    Bench { output: "generator[\"1:1\"].exciter.amplified", ..exciter(limited) }
        .trace(&[FORCE[0], (4.0, "v_set = 1")], 5.0)
        .is(4.3, 2.0 + 4.0 * (2.0 / 3.0) * (-1.0f64).exp());
}

#[test]
fn line_drop_compensation_moves_the_voltage_that_is_held() {
    let behind = |v: f64| f64::hypot(0.6 * v + 0.02 * 0.5 - 0.3 * 0.4, 0.8 * v + 0.02 * 0.4 + 0.3 * 0.5);
    exciter("1 'IEEEVC' 1 0.02 0.3 /\n1 'SEXS' 1 0 0 50 0 0 99 /")
        .trace(DEEP_SAG, 2.0)
        .is(2.0, 2.0 + 50.0 * (behind(1.0) - behind(0.8)));
}
