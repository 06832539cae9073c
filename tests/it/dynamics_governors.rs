//! GGOV1, IEESGO and WSIEG1, and the stabilisers PSS2A and STAB2A, in open loop against closed forms.

use crate::dynamics_controls::{Bench, SAG, SLOW, Trace, governor, ramp, stabilizer, step};

const GGOV1: &str = "1 'GGOV1' 1 1 0 0.04 1 0.05 -0.05 10 2 0 1 1 0.15 0.5 1.5 0.2 0.1 0.3 0 3 2 0.67 1 0 1 -1 0
    1 10 0.1 0 0 4 5 99 -99 /";
/// The valve at the bench's initial power.
const VALVE: f64 = 0.6 / 1.5 + 0.2;

/// A member of `GGOV1`, with some parameters changed.
#[track_caller]
fn ggov1(changes: &[&str], member: &str, events: &[(f64, &str)], until: f64) -> Trace {
    let overlay: String = changes.iter().map(|change| format!("set generator[\"1:1\"].governor.{change}\n")).collect();
    let output = format!("generator[\"1:1\"].governor.{member}");
    Bench { records: GGOV1, overlay: &overlay, output: &output }.trace(events, until)
}

#[test]
fn ggov1_follows_its_transfer_function() {
    // The bench's electrical power does not answer, so the governor ramps.
    let response = |t: f64| 0.002 * 1.5 * ramp(&[5.0, 0.3], &[0.5, 0.1], t);
    let unlimited = ["ka = 0"];
    ggov1(&unlimited, "power", SLOW, 6.0).follows(response);
    ggov1(&["ka = 0", "turbine_rating = 300 MW"], "power", SLOW, 6.0).follows(|t| 1.5 * response(t));
    ggov1(&["ka = 0", "speed_sensitivity = 2"], "power", SLOW, 6.0).follows(|t| response(t) + 0.002);
    ggov1(&["ka = 0", "fuel_flag = 1"], "power", SLOW, 6.0)
        .follows(|t| 0.999 * response(t) - 0.001 * 1.5 * VALVE * step(&[0.3], &[0.1], t));
    ggov1(&["ka = 0", "dead_band = 0.0004"], "power", SLOW, 6.0).follows(|t| 0.6 * response(t));
    ggov1(&["ka = 0", "error_max = 0.0004"], "power", SLOW, 6.0).follows(|t| 0.4 * response(t));
    ggov1(&["ka = 0", "kd = 3 s"], "order", SLOW, 6.0).follows(|t| 0.002 * (5.0 + t) + 0.003 * (-t).exp());
    ggov1(&["ka = 0", "t_engine = 0.2 s"], "power", SLOW, 6.0).is(4.0, 0.6 + response(2.8));
    let fall = 0.6 * (1.0 - 0.99 * 0.99);
    ggov1(&unlimited, "order", SAG, 6.0).follows(|t| 0.04 * fall * 2.0 * ramp(&[5.0], &[1.0], t));
    // The outer loop integrates the same shortfall: 0.04 (1 + 25 s) / (25 s).
    ggov1(&["ka = 0", "ki = 0 / s", "k_load = 0.01 / s"], "order", SAG, 6.0)
        .follows(|t| 10.0 * 0.01 * fall * ramp(&[4.0], &[1.0], t));
}

#[test]
fn ggov1_takes_its_droop_from_the_valve() {
    for signal in ["droop_signal = -1", "droop_signal = -2"] {
        ggov1(&[signal], "valve", SLOW, 200.0).is(200.0, VALVE + 0.001 / 0.04);
        ggov1(&[signal], "power", &[(1.0, "p_set = 6 MW")], 200.0).is(200.0, 0.63);
    }
}

#[test]
fn each_limiter_of_ggov1_takes_over() {
    let (slow, fast) = ([(1.0, "speed = 0.97")], [(1.0, "speed = 1.03")]);
    ggov1(&["load_limit = 0.8"], "power", &slow, 80.0).is(80.0, 0.8);
    ggov1(&["load_limit = 0.8", "speed_sensitivity = -1"], "valve", &slow, 80.0).is(80.0, 0.97 * (0.8 / 1.5 + 0.2));
    ggov1(&["valve_max = 0.7"], "valve", &slow, 9.0).is(9.0, 0.7);
    ggov1(&["closing_rate = -0.05 / s"], "valve", &fast, 20.0).is(2.0, VALVE - 0.05).is(20.0, 0.15);
    let order = ggov1(&["most_acceleration = 0.0005 / s"], "order", &[(1.0, "p_set = 60 MW")], 3.0);
    order.is(3.0, VALVE + 10.0 * 0.0005 * 2.0);
}

#[test]
fn ieesgo_follows_its_transfer_function() {
    let record = "1 'IEESGO' 1 0.2 0.05 0.15 0.3 5 0.4 20 0.7 0.4 0.9 0 /";
    let (lags, shares) = ([0.2, 0.15, 0.3, 5.0, 0.4], [0.3, 0.7 * 0.6, 0.7 * 0.4]);
    governor(record)
        .trace(SLOW, 9.0)
        .follows(|t| (0..3).map(|k| 0.02 * shares[k] * step(&[0.05], &lags[..3 + k], t)).sum());
    governor(record).trace(&[(1.0, "speed = 0.9")], 80.0).is(80.0, 0.9);
}

#[test]
fn wsieg1_has_dead_bands_a_valve_curve_and_blocking() {
    let record = |limits: &str, rest: &str| {
        format!("1 'WSIEG1' 1 0 0 20 0 0 0.1 1 -1 {limits} 0.2 1 0 0 0 0 0 0 0 0 0 0 {rest} /")
    };
    let straight = "0 0 0 0 0 0 0 0 0 0";
    governor(&record("1 0", &format!("0.0004 0 0 {straight} 0")))
        .trace(SLOW, 4.0)
        .follows(|t| 20.0 * 0.0006 * step(&[], &[0.1, 0.2], t));
    let there_and_back = [(1.0, "speed = 0.995"), (5.0, "speed = 1")];
    governor(&record("1 0", &format!("0 0 0.01 {straight} 0"))).trace(&there_and_back, 9.0).is(4.9, 0.69).is(9.0, 0.61);
    // The valve starts at 0.4, and opens by 0.1 past a knee.
    governor(&record("1 0", "0 0 0 0.2 0.3 0.45 0.675 1 0.95 0 0 0 0 0")).trace(&there_and_back, 5.0).is(4.9, 0.7);
    let down_and_up = [(1.0, "speed = 1.005"), (5.0, "speed = 0.995")];
    governor(&record("1 0", &format!("0 0 0 {straight} 1"))).trace(&down_and_up, 9.0).is(4.9, 0.6).is(9.0, 0.7);
    governor(&record("0 0", &format!("0 0 0 {straight} 2"))).trace(&down_and_up, 9.0).is(4.9, 0.5).is(9.0, 0.6);
}

/// The step response with a further factor of s to the power `order`.
fn derivative(order: u32, leads: &[f64], lags: &[f64], time: f64) -> f64 {
    match order {
        0 => step(leads, lags, time),
        _ => derivative(order - 1, &[leads, &[1.0]].concat(), lags, time) - derivative(order - 1, leads, lags, time),
    }
}

/// A repeated lag, split by too little to matter so that `step` can take it.
fn repeated(lag: f64, count: usize) -> Vec<f64> {
    (0..count).map(|k| lag * (1.0 + 0.004 * (k as f64 - (count - 1) as f64 / 2.0))).collect()
}

#[test]
fn pss2a_follows_its_transfer_function_on_each_input() {
    let record = "1 'PSS2A' 1 1 0 3 0 2 2  2 3 0.05 2.5 0 1.5 0.3 0.8 0.4 0.1 10 0.25 0.04 0.35 0.07 1 -1 /";
    let (leads, tracking) = ([0.25, 0.35, 0.4, 0.4], repeated(0.1, 4));
    let tracked = |order, lags: &[f64], t| derivative(order, &leads, &[lags, &[0.04, 0.07], &tracking].concat(), t);
    stabilizer(record).trace(SLOW, 6.0).follows(|t| -0.01 * 2.0 * 3.0 * tracked(2, &[2.0, 3.0, 0.05], t));
    let size = 10.0 * 0.3 * 2.5 * 0.6 * (0.99 * 0.99 - 1.0);
    stabilizer(record).trace(SAG, 6.0).follows(|t| {
        size * (0.8 * tracked(1, &[2.5, 1.5], t) - derivative(1, &leads[..2], &[2.5, 1.5, 0.04, 0.07], t))
    });
}

#[test]
fn stab2a_follows_its_transfer_function_up_to_its_limit() {
    let record = "1 'STAB2A' 1 1.1 2 0.8 0.7 0.5 0.9 0.05 0.03 /";
    let lags = [repeated(2.0, 3), repeated(0.05, 2)].concat();
    let size = 2.2f64.powi(3) * 0.81 * 0.6 * (1.0 - 0.99 * 0.99);
    stabilizer(record).trace(SAG, 9.0).follows(|t| {
        size * (0.5 * derivative(3, &[], &lags, t) + 0.8 * derivative(3, &[], &[&lags[..], &[0.7]].concat(), t))
    });
    stabilizer(record).trace(&[(1.0, "terminal = 0.8")], 2.0).is(1.3, 0.03);
}
