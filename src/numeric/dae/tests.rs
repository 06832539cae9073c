//! Solves, simulation and linear analysis against closed forms and finite differences.

use super::fixture::{expression, machine, start, system};
use super::*;
use crate::ir::Role::{Algebraic, Control, Setting, State, Switch, Tuning};
use crate::ir::{Display, Limit, Link, Origin, Phase};

const POWER: u32 = 4;
const LINE: u32 = 7;
const FAULT: u32 = 8;

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} against {expected}");
}

#[track_caller]
fn assert_fails<T>(outcome: Result<T, Failure>, kind: FailureKind, text: &str) {
    let failure = outcome.err().expect("a failure");
    assert!(failure.kind == kind && failure.diagnostic.title.contains(text), "{failure:?}");
}

/// Simulates to `until`, showing `see` the dense output every `period`, and counts the steps.
pub fn run(
    simulation: &mut Simulation,
    until: f64,
    period: f64,
    mut see: impl FnMut(f64, &[f64]),
) -> Result<usize, Failure> {
    let (mut point, mut next, mut steps) = (simulation.point().to_vec(), simulation.time(), 0);
    while simulation.time() < until {
        simulation.step(until)?;
        steps += 1;
        while next <= simulation.time() {
            simulation.interpolate(next, &mut point);
            see(next, &point);
            next += period;
        }
    }
    Ok(steps)
}

fn non_windup(input: f64) -> System {
    system(&[("x", State, 0.0), ("u", Control, input)], &["x' u x - 0 x - 1e-3 / 1 x - 1e-3 / clamp"])
}

#[test]
fn bad_models_are_told_by_name() {
    let slots = [("a", Algebraic, 1.0), ("b", Algebraic, 1.0)];
    assert_fails(check_structure(&system(&slots, &["a 1 -"])), FailureKind::Structure, "determine b");
    assert_fails(
        check_structure(&system(&slots, &["a 1 -", "a 2 -"])),
        FailureKind::Structure,
        "structurally singular",
    );
    assert_fails(check_structure(&system(&[("x", State, 0.0)], &["x"])), FailureKind::Structure, "state x");
    let solve = |row| power_flow(&system(&slots, &["a 1 -", row]), Limiters::Ignore);
    assert_fails(solve("b 2 - sqrt"), FailureKind::NotANumber, "row1");
    assert_fails(solve("b b * 3 +"), FailureKind::NotConverged, "row1");
    check_structure(&machine()).unwrap();
}

#[test]
fn a_power_flow_keeps_limiters_on_request() {
    let slots = [("v", Algebraic, 1.0), ("q", Algebraic, 0.0)];
    let grid = system(&slots, &["q v / 5 v 1 - * -", "q q 1.1 + v - -0.2 0.2 clamp -"]);
    assert_near(power_flow(&grid, Limiters::Ignore).unwrap()[1], 0.55, 1e-10);
    assert_near(power_flow(&grid, Limiters::Keep).unwrap()[0], 0.5 + 0.29f64.sqrt(), 1e-10);
}

#[test]
fn initialisation_finds_settings_and_checks_limiters() {
    let slots = [("v", Algebraic, 1.0), ("x", State, 0.0), ("reference", Setting, 0.0)];
    let mut model = system(&slots, &["v 1.05 -", "x' reference v - 20 * x -", "x v v * -"]);
    (model.rows[1].phase, model.rows[2].phase) = (Phase::Dynamic, Phase::Initial);
    (model.slots[1].in_power_flow, model.slots[1].start) = (false, expression(&mut model, "v"));
    assert_near(start(model).initial()[2], 1.05 + 1.05 * 1.05 / 20.0, 1e-12);
    let beyond = Dae::initialise(&non_windup(1.25), Limiters::Ignore, &Default::default());
    assert_fails(beyond, FailureKind::Limiter, "x starts at 1.25, beyond its upper limit 1 by 0.25");
}

#[test]
fn opening_the_last_link_islands_the_grid() {
    let mut model = system(&[("x", Algebraic, 0.0), ("closed", Switch, 1.0)], &["x closed -"]);
    model.nodes = ["a", "b", "c", "alone"].map(String::from).to_vec();
    model.links = vec![Link { ends: [0, 1], switch: Some(1) }, Link { ends: [1, 2], switch: None }];
    let dae = start(model);
    dae.solve(Kind::Steady, dae.initial(), &[]).unwrap();
    assert_fails(
        dae.solve(Kind::Jump, dae.initial(), &[(1, 0.0)]),
        FailureKind::Split,
        "islands the grid: it cuts off a",
    );
    assert_fails(super::check_connected(dae.system()), FailureKind::Split, "cuts off alone");
}

#[test]
fn steady_states_follow_the_power_angle_curve() {
    let dae = start(machine());
    let solve = |power| dae.solve(Kind::Steady, dae.initial(), &[(LINE, 0.0), (POWER, power)]);
    assert_near(solve(1.55).unwrap()[0], (1.55 * 0.7 / 1.1f64).asin(), 1e-9);
    assert_fails(solve(1.6), FailureKind::NotConverged, "the steady state");
}

#[test]
fn responses_and_their_adjoints_agree_with_finite_differences() {
    let dae = start(machine());
    for (kind, seeded) in [(Kind::Steady, POWER), (Kind::Jump, 0), (Kind::Jump, LINE)] {
        let response = dae.response(kind, dae.initial(), |slot| slot == seeded as usize).unwrap();
        let mut moves = [[0.0; 2]; 9];
        moves[seeded as usize][1] = 1.0;
        response.forward(&mut moves);
        let moved = |by: f64| dae.solve(kind, dae.initial(), &[(seeded, dae.initial()[seeded as usize] + by)]).unwrap();
        for slot in 0..9 {
            let slope = (moved(1e-4)[slot] - moved(-1e-4)[slot]) / 2e-4;
            let mut weights = [0.0; 9];
            weights[slot] = 1.0;
            response.backward(&mut weights);
            assert_near(moves[slot][1], slope, 1e-6);
            assert_near(weights[seeded as usize], slope, 1e-6);
        }
    }
}

#[test]
fn a_small_undamped_swing_keeps_its_phase_and_size() {
    for hertz in [1.0, 2.0] {
        let rate = std::f64::consts::TAU * hertz;
        let slots = [("delta", State, 0.5), ("omega", State, 1.0), ("pull", Algebraic, 0.0), ("rest", Control, 0.5)];
        let swing = format!("omega' pull {} *", rate * rate / 377.0);
        let dae = start(system(&slots, &["delta' omega 1 - 377 *", &swing, "rest delta - pull -"]));
        let mut simulation = Simulation::new(&dae, dae.initial(), DEFAULT_TOLERANCE);
        simulation.set(&[(3, 0.505)]).unwrap();
        run(&mut simulation, 12.0, 0.01, |t, point| assert_near(point[2], 0.005 * (rate * t).cos(), 0.003 * 0.005))
            .unwrap();
    }
}

#[test]
fn an_undisturbed_run_stays_flat() {
    let dae = start(machine());
    let mut simulation = Simulation::new(&dae, dae.initial(), DEFAULT_TOLERANCE);
    let steps = run(&mut simulation, 100.0, 1.0, |_, point| {
        (0..9).for_each(|k| assert_near(point[k], dae.initial()[k], 1e-10))
    });
    assert!(steps.unwrap() < 12);
}

#[test]
fn a_switching_starts_at_the_jump_and_ends_at_the_steady_state() {
    let dae = start(machine());
    let [jump, steady] = [Kind::Jump, Kind::Steady].map(|kind| dae.solve(kind, dae.initial(), &[(LINE, 0.0)]).unwrap());
    let mut simulation = Simulation::new(&dae, dae.initial(), DEFAULT_TOLERANCE);
    simulation.set(&[(LINE, 0.0)]).unwrap();
    assert_eq!((simulation.point(), &jump[..2]), (&jump[..], &dae.initial()[..2]));
    assert!(run(&mut simulation, 600.0, 600.0, |_, _| ()).unwrap() < 200);
    (0..9).for_each(|k| assert_near(simulation.point()[k], steady[k], 1e-7));
}

#[test]
fn a_fault_is_survived_only_if_cleared_in_time() {
    let mut model = machine();
    let [value, bound, excess] = ["delta", "3", "delta 3 -"].map(|text| expression(&mut model, text));
    let origin = Origin::named("synchronism");
    model.guards.push(Limit { origin, value, bound, excess, is_upper: true, display: Display::PLAIN });
    let dae = start(model);
    let ride = |seconds: f64| {
        let mut simulation = Simulation::new(&dae, dae.initial(), DEFAULT_TOLERANCE);
        simulation.set(&[(FAULT, 1e5)])?;
        run(&mut simulation, seconds, 0.01, |_, point| assert!((0.0..1e-4).contains(&point[2])))?;
        simulation.set(&[(FAULT, 0.0)])?;
        run(&mut simulation, 30.0, 0.01, |_, point| assert!(point[2] > 0.0)).map(|_| simulation.point()[3])
    };
    assert_near(ride(0.2).unwrap(), dae.initial()[3], 1e-5);
    assert_fails(ride(0.33), FailureKind::Guard, "synchronism is broken");
}

#[test]
fn a_guard_is_timed_within_the_step() {
    let mut model = system(&[("x", State, 0.0), ("u", Control, 0.0)], &["x' u x -"]);
    let [value, bound, excess] = ["x", "0.4", "x 0.4 -"].map(|text| expression(&mut model, text));
    let origin = Origin::named("ceiling");
    model.guards.push(Limit { origin, value, bound, excess, is_upper: true, display: Display::PLAIN });
    let dae = start(model);
    let mut simulation = Simulation::new(&dae, dae.initial(), DEFAULT_TOLERANCE);
    simulation.set(&[(1, 1.0)]).unwrap();
    // 1 - exp(-t) reaches 0.4 at 0.511.
    assert_fails(run(&mut simulation, 9.0, 1.0, |_, _| ()), FailureKind::Guard, "at t = 0.51");
}

#[test]
fn a_collapse_is_reported_with_its_time() {
    let slots = [("x", State, 1.0), ("y", Algebraic, 1.0), ("u", Control, 1.0)];
    let dae = start(system(&slots, &["x' u x -", "y y * x -"]));
    let mut simulation = Simulation::new(&dae, dae.initial(), DEFAULT_TOLERANCE);
    simulation.set(&[(2, -1.0)]).unwrap();
    assert_fails(run(&mut simulation, 2.0, 1.0, |_, _| ()), FailureKind::NotConverged, "at t = 0.693 s");
}

#[test]
fn a_limiter_that_lets_go_within_a_step_is_followed() {
    let slots = [("a", State, 0.0), ("x", State, 0.0), ("w", State, 0.0), ("u", Control, 0.0)];
    let rows = ["a' 3 x u - * a - 20 * -0.5 a - 1e-3 / 0.5 a - 1e-3 / clamp", "x' w", "w' u x - 40 * w 0.5 * -"];
    let dae = start(system(&slots, &rows));
    let mut simulation = Simulation::new(&dae, dae.initial(), DEFAULT_TOLERANCE);
    simulation.set(&[(3, 1.0)]).unwrap();
    // The swing has a closed form, and Euler steps of a microsecond follow the regulator.
    let frequency = f64::sqrt(40.0 - 0.0625);
    let swing = |t: f64| -(-0.25 * t).exp() * ((frequency * t).cos() + 0.25 / frequency * (frequency * t).sin());
    let (mut a, mut ticks) = (0.0, 0.0);
    let check = |t: f64, point: &[f64]| {
        while ticks * 1e-6 < t {
            a += 1e-6 * f64::clamp(20.0 * (3.0 * swing(ticks * 1e-6) - a), (-0.5 - a) / 1e-3, (0.5 - a) / 1e-3);
            ticks += 1.0;
        }
        assert_near(point[0], a, 2e-3);
    };
    run(&mut simulation, 3.0, 1e-3, check).unwrap();
}

#[test]
fn a_non_windup_state_stops_at_its_limit_and_leaves_it_in_time() {
    let dae = start(non_windup(0.0));
    assert_near(dae.solve(Kind::Steady, dae.initial(), &[(1, 2.0)]).unwrap()[0], 1.0, 1e-12);
    let mut simulation = Simulation::new(&dae, dae.initial(), DEFAULT_TOLERANCE);
    simulation.set(&[(1, 2.0)]).unwrap();
    run(&mut simulation, 5.0, 0.01, |t, point| assert_near(point[0], f64::min(2.0 - 2.0 * (-t).exp(), 1.0), 1e-3))
        .unwrap();
    // The input falls through the limit at t = 7; s seconds later it is 1 - 3s/4 + s^3/16.
    simulation.ramp(&[(1, 0.0)], 4.0);
    let forced = |s: f64| 1.0 - 0.75 * (s - 1.0) + (s.powi(3) - 3.0 * s * s + 6.0 * s - 6.0) / 16.0;
    let exact = |s: f64| forced(s) + (1.0 - forced(0.0)) * (-s).exp();
    run(&mut simulation, 9.0, 0.01, |t, point| assert_near(point[0], exact((t - 7.0).max(0.0)), 1e-3)).unwrap();
    assert_eq!(simulation.point()[1], 0.0);
}

#[test]
fn modes_match_the_swing_equation() {
    let dae = start(machine());
    let (re, stiffness) = (-10.0 / 14.0, 377.0 * 1.1 / 0.45 * dae.initial()[0].cos() / 7.0);
    for participation in [false, true] {
        for (mode, sign) in dae.modes(dae.initial(), participation).unwrap().iter().zip([1.0, -1.0]) {
            assert_near(mode.re, re, 1e-9);
            assert_near(mode.im, sign * (stiffness - re * re).sqrt(), 1e-9);
            assert_eq!(
                mode.states.iter().filter(|state| (state.1 - 0.5).abs() < 1e-9).count(),
                2 * usize::from(participation)
            );
        }
    }
}

fn energy_of(rows: &[&str], output: &str, from: [f64; 2], options: EnergyOptions) -> Result<f64, Failure> {
    let mut model = system(&[("a", State, 0.0), ("b", State, 0.0)], rows);
    let output = expression(&mut model, output);
    let dae = start(model);
    Ok(Energy::new(&dae, &[output], &dae.system().graph, &[]).evaluate(&dae, dae.initial(), &from, &options)?.0)
}

#[test]
fn energy_matches_closed_forms() {
    let whole = EnergyOptions::default();
    let apart = ["a' 0 a -", "b' 0 b -"];
    assert_near(energy_of(&apart, "a b -", [1.0, 1.0], whole).unwrap(), 0.0, 1e-12);
    assert_near(energy_of(&apart, "a b -", [1.0, 1.0], EnergyOptions { diagonal: true, ..whole }).unwrap(), 1.0, 1e-6);
    assert_near(energy_of(&["a' 0 a -", "b' a b -"], "b", [1.0, 0.0], whole).unwrap(), 0.25, 1e-6);
    let slow = EnergyOptions { faster_than: 0.1, ..whole };
    assert_near(energy_of(&["a' 0 a -", "b' a b - 50 *"], "b", [1.0, 7.0], slow).unwrap(), 0.5, 1e-6);
    let light = energy_of(&["a' b", "b' -100 a * 0.1 b * -"], "a", [1.0, 0.0], whole).unwrap();
    assert_near(light / (0.5 / 0.1 + 0.1 / 200.0), 1.0, 1e-6);
    assert_fails(
        energy_of(&["a' b", "b' -100 a * 0.1 b * +"], "a", [1.0, 0.0], whole),
        FailureKind::Unstable,
        "unstable",
    );
}

#[test]
fn energy_is_the_integral_of_a_small_response_and_has_an_exact_gradient() {
    let mut model = machine();
    let outputs = ["v", "theta", "omega inertia *"].map(|text| expression(&mut model, text));
    assert_eq!(model.slots[5].role, Tuning);
    let dae = start(model);
    let energy = Energy::new(&dae, &outputs, &dae.system().graph, &[5, 6]);
    let steady = dae.solve(Kind::Steady, dae.initial(), &[(POWER, 0.801)]).unwrap();
    let evaluate = |point: &[f64]| energy.evaluate(&dae, point, dae.initial(), &EnergyOptions::default()).unwrap();
    let (value, gradient) = evaluate(&steady);
    for (slot, slope) in [5, 6].into_iter().zip(gradient) {
        let moved = |by: f64| evaluate(&with_inputs(&steady, &[(slot, steady[slot as usize] + by)])).0;
        assert_near((moved(0.02) - moved(-0.02)) / 0.04 / slope, 1.0, 1e-4);
    }

    let mut simulation = Simulation::new(&dae, dae.initial(), 1e-5);
    simulation.set(&[(POWER, 0.801)]).unwrap();
    let mut integral = 0.0;
    run(&mut simulation, 15.0, 0.005, |t, x| {
        let square = (x[2] - steady[2]).powi(2) + (x[3] - steady[3]).powi(2) + (7.0 * x[1]).powi(2);
        integral += square * if t == 0.0 { 0.0025 } else { 0.005 };
    })
    .unwrap();
    assert_near(integral / value, 1.0, 1e-3);
}
