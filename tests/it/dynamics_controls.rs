//! Exciters, governors and stabilisers in open loop, against their transfer functions and their limits.

use crate::harness::{Ran, Scratch, Table, repository};
use std::f64::consts::TAU;

/// A run of tests/data/dynamics/bench.btt. Its machine starts with a power of 0.6 and a field voltage of 2.
pub struct Bench<'a> {
    pub records: &'a str,
    pub overlay: &'a str,
    /// What is recorded.
    pub output: &'a str,
}

pub struct Trace(Vec<f64>);

impl Bench<'_> {
    /// Each event is a time and an assignment to an input of the machine, or of `generator[...]`.
    pub fn run(&self, scratch: &Scratch, events: &[(f64, &str)], until: f64) -> Ran {
        let sheet = format!("let trajectory_sheet = [{{ name: \"y\", value: {} }}]", self.output);
        scratch.write("a.dyr", self.records).write("a.btt", &format!("{}\n{sheet}\n", self.overlay));
        let owner = |change: &str| if change.starts_with("generator") { "" } else { "generator[\"1:1\"]." };
        let events: Vec<_> =
            events.iter().map(|(time, change)| format!("--event={time} set {}{change}", owner(change))).collect();
        let (bench, until) = (repository("tests/data/dynamics/bench.btt"), until.to_string());
        let mut arguments = vec!["simulate", &bench, "--dyr", "a.dyr", "--with", "a.btt", "--until", &until, "-o", "."];
        arguments.extend(events.iter().map(String::as_str));
        scratch.run(&arguments)
    }

    #[track_caller]
    pub fn trace(&self, events: &[(f64, &str)], until: f64) -> Trace {
        let scratch = Scratch::new();
        self.run(&scratch, events, until).exits(0);
        let table = Table::read(scratch.path("trajectory.csv"));
        let mut values = vec![f64::NAN; (until * 100.0).round() as usize + 1];
        for row in &table.rows {
            values[(row[0] * 100.0).round() as usize] = row[1];
        }
        Trace(values)
    }

    #[track_caller]
    pub fn refuses(&self, code: i32, message: &str) -> Ran {
        self.run(&Scratch::new(), &[], 1.0).exits(code).says(message)
    }
}

impl Trace {
    pub fn at(&self, time: f64) -> f64 {
        self.0[(time * 100.0).round() as usize]
    }

    #[track_caller]
    pub fn is(&self, time: f64, expected: f64) -> &Trace {
        let found = self.at(time);
        assert!((found - expected).abs() < 1e-4, "at {time} s: {found}, not {expected}");
        self
    }

    /// From a step at 1 s on, it leaves its initial value by `change` of the time since, within 0.1% of the most.
    #[track_caller]
    pub fn follows(&self, change: impl Fn(f64) -> f64) {
        let pairs = (101..self.0.len()).map(|k| (self.0[k] - self.0[0], change((k - 100) as f64 / 100.0)));
        let (found, expected): (Vec<_>, Vec<_>) = pairs.unzip();
        let gap = crate::harness::largest_gap(&found, &expected);
        let size = expected.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
        assert!(gap < 1e-3 * size, "off by {gap:e} in {size:e}");
    }
}

/// The step response of the product of (1 + s lead) over that of (1 + s lag). The lags must differ.
pub fn step(leads: &[f64], lags: &[f64], time: f64) -> f64 {
    1.0 - lags.iter().map(|&lag| residue(leads, lags, lag) * (-time / lag).exp()).sum::<f64>()
}

/// The same with a further factor of s.
fn impulse(leads: &[f64], lags: &[f64], time: f64) -> f64 {
    step(&[leads, &[1.0]].concat(), lags, time) - step(leads, lags, time)
}

/// The same with a further factor of 1 / s.
pub fn ramp(leads: &[f64], lags: &[f64], time: f64) -> f64 {
    let lost = |&lag: &f64| lag * residue(leads, lags, lag) * (1.0 - (-time / lag).exp());
    time - lags.iter().map(lost).sum::<f64>()
}

/// The weight of one lag's exponential in a step response.
fn residue(leads: &[f64], lags: &[f64], lag: f64) -> f64 {
    let zeros: f64 = leads.iter().map(|lead| 1.0 - lead / lag).product();
    zeros / lags.iter().filter(|&&other| other != lag).map(|other| 1.0 - other / lag).product::<f64>()
}

/// The lags whose product is 1 + a s + b s^2.
pub fn factors(a: f64, b: f64) -> [f64; 2] {
    [-1.0, 1.0].map(|sign| (a + sign * (a * a - 4.0 * b).sqrt()) / 2.0)
}

pub fn exciter(records: &str) -> Bench<'_> {
    Bench { records, overlay: "", output: "generator[\"1:1\"].exciter.field_voltage" }
}

pub fn governor(records: &str) -> Bench<'_> {
    Bench { records, overlay: "", output: "generator[\"1:1\"].governor.power" }
}

pub fn stabilizer(records: &str) -> Bench<'_> {
    Bench { records, overlay: "", output: "generator[\"1:1\"].stabilizer.signal" }
}

pub const SAG: &[(f64, &str)] = &[(1.0, "terminal = 0.99")];
pub const SLOW: &[(f64, &str)] = &[(1.0, "speed = 0.999")];

#[test]
fn exciters_follow_their_transfer_functions() {
    exciter("1 'SEXS' 1 0.2 2 50 0.1 0 9 /").trace(SAG, 6.0).follows(|t| 0.5 * step(&[0.4], &[2.0, 0.1], t));
    exciter("1 'IEEET1' 1 0.03 50 0.1 9 -9 2 0.8 0 0 0 0 0 0 0 /")
        .trace(SAG, 6.0)
        .follows(|t| 0.25 * step(&[], &[0.03, 0.1, 0.4], t));
    for model in ["IEEEX1", "EXDC1", "EXDC2", "ESDC1A", "ESDC2A"] {
        exciter(&format!("1 '{model}' 1 0.03 50 0.1 1.5 0.6 9 -9 2 0.8 0 1 0 0 0 0 0 /"))
            .trace(SAG, 6.0)
            .follows(|t| 0.25 * step(&[0.6], &[0.03, 0.1, 1.5, 0.4], t));
    }
    // With rate feedback, 50 (1 + s) / ((1 + 0.1 s)(1 + s) + 50 * 0.02 s).
    exciter("1 'EXST1' 1 0 9 -9 0 0 50 0.1 9 -9 0 0.02 1 /")
        .trace(SAG, 6.0)
        .follows(|t| 0.5 * step(&[1.0], &factors(2.1, 0.1), t));
}

#[test]
fn a_zero_time_constant_leaves_a_plain_gain() {
    for record in [
        "1 'SEXS' 1 0 0 50 0 0 9 /",
        "1 'ESDC2A' 1 0 50 0 0 0 9 -9 1 0 0 0 0 0 0 0 0 /",
        "1 'EXST1' 1 0 9 -9 0 0 50 0 9 -9 0 0 0 /",
    ] {
        exciter(record).trace(SAG, 2.0).follows(|_| 0.5);
    }
    for record in ["1 'TGOV1' 1 0.05 0 1 0 0 0 0 /", "1 'GAST' 1 0.05 0 0 0 1 2 1 0 0 /"] {
        governor(record).trace(SLOW, 2.0).follows(|_| 0.02);
    }
    exciter("1 'SEXS' 1 0 0 50 -0.1 0 9 /").refuses(2, "cannot be negative");
}

#[test]
fn a_limit_lets_go_without_windup() {
    let trace = exciter("1 'SEXS' 1 0 0 100 0.5 0 3 /").trace(&[(1.0, "terminal = 0.9"), (4.0, "terminal = 1")], 5.0);
    trace.is(1.03, 12.0 - 10.0 * (-0.06f64).exp()).is(3.9, 3.0).is(4.5, 2.0 + (-1.0f64).exp());
}

#[test]
fn ceilings_follow_the_terminal_voltage_only_where_it_feeds_the_exciter() {
    let deep = &[(1.0, "terminal = 0.8")];
    for (model, ceiling) in [("IEEEX1", 4.0), ("EXDC2", 3.2), ("ESDC2A", 3.2)] {
        exciter(&format!("1 '{model}' 1 0 200 0.02 0 0 4 -4 1 0.1 0 1 0 0 0 0 0 /")).trace(deep, 4.0).is(4.0, ceiling);
    }
    exciter("1 'EXST1' 1 0 9 -9 0 0 200 0.02 5 -5 0.1 0 1 /").trace(deep, 2.0).is(2.0, 0.8 * 5.0 - 0.1 * 2.0);
    let high = &[(1.0, "terminal = 1.1")];
    exciter("1 'ESDC2A' 1 0 200 0.02 0 0 4 -4 1 0.1 0 1 0 0 0 0 0 /").trace(high, 3.0).is(3.0, 0.0);
}

#[test]
fn zeros_in_a_dc_exciter_stand_for_computed_values() {
    let record = "1 'ESDC2A' 1 0 200 0.02 0 0 0 -9 0 0.1 0 1 0 2 0.1 3 0.4 /";
    let amplifier = Bench { output: "generator[\"1:1\"].exciter.amplified", ..exciter(record) };
    let events = [(1.0, "v_set = 1.1"), (2.0, "v_set = 0.9")];
    amplifier.trace(&events, 3.0).is(0.5, 0.12).is(1.9, 0.4 * 3.0).is(2.9, -0.4 * 3.0);
    // The amplifier starts at a tenth of its ceiling, so KE is 0.12 / 2 - SE(2) = -0.04. Holding the output at E2 = 3
    // takes (0.4 - 0.04) * 3 = 0.12 + 200 * 0.0048.
    exciter(record).trace(&[(1.0, "v_set = 1.0048")], 5.0).is(5.0, 3.0);
    // Separately excited, the ceiling just reaches E2.
    exciter("1 'IEEET1' 1 0 200 0.02 0 0 1 0.1 0 1 0 2 0.1 3 0.4 /").trace(&events[..1], 3.0).is(3.0, 3.0);
}

#[test]
fn a_compound_source_sets_the_ceiling_of_esst3a() {
    // With THETAP = 90 degrees, j 4 (V + j 0.1 I) + j 2 I, for V = 0.6 + j 0.8 and I = 0.5 + j 0.4.
    let source = f64::hypot(-4.0 * 0.85 - 0.8, 4.0 * 0.56 + 1.0);
    let load = |kc: f64| kc * 2.0 / source;
    let modes =
        [(0.2, 1.0 - 0.577 * load(0.2)), (1.5, (0.75 - load(1.5).powi(2)).sqrt()), (2.1, 1.732 * (1.0 - load(2.1)))];
    for (kc, share) in modes {
        let record = format!("1 'ESST3A' 1 0 9 -9 8 0 0 200 0 99 -99 1 4 2 9 {kc} 0.1 9 90 0.4 1.2 0 /");
        exciter(&record).trace(&[(1.0, "v_set = 1.1")], 2.0).is(2.0, 1.2 * source * share);
    }
}

#[test]
fn governors_follow_their_transfer_functions() {
    governor("1 'TGOV1' 1 0.05 0.3 1 0 1.5 5 2 /")
        .trace(SLOW, 9.0)
        .follows(|t| 0.02 * step(&[1.5], &[0.3, 5.0], t) + 0.002);
    governor("1 'GAST' 1 0.05 0.4 0.1 3 1 2 1 0 2 /")
        .trace(SLOW, 9.0)
        .follows(|t| 0.02 * step(&[], &[0.4, 0.1], t) + 0.002);
    let lags = [0.2, 0.15, 0.25, 5.0, 0.4, 0.3];
    governor("1 'IEEEG1' 1 0 0 20 0.2 0.05 0.15 1 -1 1 0 0.25 0.3 0 5 0.2 0 0.4 0.1 0 0.3 0.15 0 /")
        .trace(SLOW, 9.0)
        .follows(|t| (0..4).map(|k| 0.02 * [0.3, 0.2, 0.1, 0.15][k] * step(&[0.05], &lags[..3 + k], t)).sum());
}

#[test]
fn a_hydro_turbine_first_moves_the_wrong_way() {
    let (droop, transient, reset, filter, servo, water, gain, idle) = (0.05, 0.4, 5.0, 0.05, 0.5, 1.2, 1.2, 0.1);
    let record =
        format!("1 'HYGOV' 1 {droop} {transient} {reset} {filter} {servo} 0.2 1 0 {water} {gain} 0.5 {idle} /");
    let gate = 0.6 / gain + idle;
    let [fast, slow] = factors(reset * (1.0 + transient / droop), transient * reset * filter / droop);
    let (leads, lags) = ([reset, -water * (gate - idle)], [fast, slow, servo, water * gate / 2.0]);
    governor(&record)
        .trace(&[(1.0, "speed = 0.9999")], 20.0)
        .follows(|t| 1e-4 * (gain / droop * step(&leads, &lags, t) + 0.5 * gate));
    let order = Bench { output: "generator[\"1:1\"].governor.gate_order", ..governor(&record) };
    order.trace(&[(1.0, "p_set = 4000 MW")], 5.0).is(1.1, gate + 0.2 * 0.1).is(5.0, 1.0);
}

#[test]
fn valves_keep_to_their_rates_and_a_gas_turbine_to_its_temperature() {
    let events = [(1.0, "speed = 0.95"), (6.0, "speed = 1.05")];
    let steam = governor("1 'IEEEG1' 1 0 0 20 0 0 0.1 0.1 -0.2 0.9 0.3 0 1 0 0 0 0 0 0 0 0 0 0 /").trace(&events, 10.0);
    steam.is(2.0, 0.7).is(5.9, 0.9).is(7.0, 0.7).is(10.0, 0.3);
    governor("1 'GAST' 1 0.05 0.4 0.1 3 0.8 2 1.2 0 0 /").trace(&events[..1], 20.0).is(20.0, 0.8);
}

#[test]
fn every_governor_delivers_a_change_of_set_point() {
    for record in [
        "1 'TGOV1' 1 0.05 0.3 1 0 1.5 5 0 /",
        "1 'GAST' 1 0.05 0.4 0.1 3 1 2 1 0 0 /",
        "1 'IEEEG1' 1 0 0 20 0.2 0.05 0.15 1 -1 1 0 0.25 0.3 0 5 0.5 0 0 0 0 0 0 0 /",
        "1 'HYGOV' 1 0.05 0.1 2 0.05 0.5 0.2 1 0 1.2 1.2 0 0.1 /",
    ] {
        governor(record).trace(&[(1.0, "p_set = 20 MW")], 80.0).is(80.0, 0.7);
    }
}

#[test]
fn stabilisers_follow_their_transfer_functions() {
    // Each filter is (1 + 0.03 s)(1 + 0.07 s) over poles that fall differently between its two factors.
    let filters: [(&str, &[f64]); 3] = [
        ("0.3 0.02 0.17 0.0066", &[0.1, 0.2, 0.06, 0.11]),
        ("0.3 0.02 0.06 0", &[0.1, 0.2, 0.06]),
        ("0.1 0 0.2 0", &[0.1, 0.2]),
    ];
    for (poles, lags) in filters {
        stabilizer(&format!("1 'IEEEST' 1 1 0 {poles} 0.1 0.0021 0.5 0.25 0.3 0.15 2 3 10 1 -1 0 0 /"))
            .trace(SLOW, 6.0)
            .follows(|t| -0.02 * impulse(&[0.03, 0.07, 0.5, 0.3], &[lags, &[0.25, 0.15, 3.0]].concat(), t));
    }
    let (leads, lags) = ([0.5, 0.3, 0.6], [3.0, 0.25, 0.15, 0.4]);
    let input = |lag: f64, t: f64| 2.0 * impulse(&leads, &[&lags[..], &[lag]].concat(), t);
    stabilizer("1 'ST2CUT' 1 1 0 5 0 10 2 0.1 0.2 2 3 0.5 0.25 0.3 0.15 0.6 0.4 1 -1 0 0 /")
        .trace(&[SLOW[0], SAG[0]], 6.0)
        .follows(|t| -0.01 * input(0.1, t) - 0.02 * input(0.2, t));
}

#[test]
fn a_stabiliser_reads_each_kind_of_input() {
    let record = |mode: u8, bus: u8| format!("1 'IEEEST' 1 {mode} {bus} 0 0 0 0 0 0 0 0 0 0 0 0 1 1 -1 0 0 /");
    let rate = |t: f64| impulse(&[], &[0.04], t);
    stabilizer(&record(2, 0)).trace(SLOW, 2.0).follows(|t| -0.001 * step(&[], &[0.04], t));
    stabilizer(&record(2, 2)).trace(&[(1.0, "phase = 18 deg")], 2.0).follows(|t| TAU / 20.0 / (TAU * 60.0) * rate(t));
    stabilizer(&record(3, 0)).trace(SAG, 2.0).follows(|_| 0.6 * (0.99 * 0.99 - 1.0));
    stabilizer(&record(4, 0)).trace(&[(1.0, "p_set = 20 MW")], 2.0).follows(|_| 0.1);
    // The line's charging raises its open end by 1 / (1 - x b / 2).
    stabilizer(&record(5, 2)).trace(SAG, 2.0).follows(|_| -0.01 / 0.95);
    stabilizer(&record(6, 0)).trace(SAG, 2.0).follows(|t| -0.01 * rate(t));
    stabilizer(&record(7, 0)).refuses(2, "the input mode must be from 0 to 6");
    stabilizer(&record(1, 2)).refuses(2, "cannot be taken from the remote bus 2");
    stabilizer(&record(5, 9)).refuses(2, "the remote bus 9 is not in service");
}

#[test]
fn a_stabiliser_is_limited_and_cut_off() {
    let events = [(1.0, "speed = 1.01"), (2.0, "terminal = 0.85"), (3.0, "terminal = 1.15"), (4.0, "terminal = 1.05")];
    for record in [
        "1 'IEEEST' 1 1 0 0 0 0 0 0 0 0 0 0 0 0 0 10 0.05 -0.05 1.1 0.9 /",
        "1 'ST2CUT' 1 1 0 0 0 10 0 0 0 0 0 0 0 0 0 0 0 0.05 -0.05 0.1 -0.1 /",
    ] {
        stabilizer(record).trace(&events, 5.0).is(1.5, 0.05).is(2.5, 0.0).is(3.5, 0.0).is(4.5, 0.05);
    }
}

#[test]
fn a_start_beyond_a_limit_names_the_device_and_the_limit() {
    governor("1 'TGOV1' 1 0.05 0.3 0.5 0 1.5 5 0 /")
        .refuses(1, "generator[\"1:1\"].governor.valve.output starts at 0.6, beyond its upper limit 0.5")
        .says("--widen-limits");
    exciter("1 'EXST1' 1 0 9 -9 0 0 200 0.02 1.5 -5 0 0 1 /")
        .refuses(1, "generator[\"1:1\"].exciter.rectifier starts at 2, beyond its upper limit 1.5");
}

#[test]
fn data_that_cannot_be_honoured_are_refused() {
    governor("1 'IEEEG1' 1 2 '1' 20 0 0 0.1 1 -1 1 0 0 0.5 0.5 0 0 0 0 0 0 0 0 0 /").refuses(2, "JBUS = 2");
    exciter("1 'IEEET1' 1 0 200 0.02 9 -9 1 0.1 0 1 0 2 0.4 3 0.1 /").refuses(2, "the saturation must rise");
    stabilizer("1 'IEEEST' 1 1 0 0 0 0 0 0.1 0 0 0 0 0 1 1 10 1 -1 0 0 /").refuses(2, "more zeros than poles");
}

#[test]
fn the_internal_voltage_of_a_machine_rises_with_its_speed_only_on_request() {
    let condenser = Bench {
        records: "1 'GENROU' 2 2 0.04 0.6 0.06 4 0 1.8 1.7 0.3 0.55 0.23 0.15 0 0 /",
        overlay: "set generator[\"1:2\"].in_service = true\nset generator[\"1:2\"].p_set = 0 MW",
        output: "generator[\"1:2\"].q / 200 MVA",
    };
    let (speed, field) = (1.01, 1.0 + 1.8 * 0.1);
    let current = (speed * field - 1.0) / (0.23 + speed * (1.8 - 0.23));
    condenser.trace(&[(1.0, "speed = 1.01")], 30.0).is(30.0, 0.1);
    let overlay = format!("{}\nset generator[\"1:2\"].speed_in_stator = true", condenser.overlay);
    Bench { overlay: &overlay, ..condenser }.trace(&[(1.0, "speed = 1.01")], 30.0).is(0.5, 0.1).is(30.0, current);
}
