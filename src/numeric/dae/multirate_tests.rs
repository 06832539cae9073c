//! A large system in which single devices take short steps, against its twin with one device of each kind.

use super::fixture::{expression, start, system};
use super::tests::run;
use super::*;
use crate::ir::Role::{Algebraic, Control, State};
use crate::ir::{Display, Limit, Origin};

/// The slots that the twins share: the bus, the input, and one device of each kind.
const SHARED: usize = 8;
const INPUT: u32 = 1;

/// Like machines swing on a bus `v`. A regulator `a` is in and out of its limits, and `p` rings at 32 Hz.
fn grid(machines: usize, ringing_on_the_bus: f64) -> System {
    let states = ["a0", "b0", "p1", "q1"].map(String::from).into_iter();
    let states = Vec::from_iter(states.chain((2..machines + 2).flat_map(|k| [format!("x{k}"), format!("w{k}")])));
    let mut slots = vec![("v", Algebraic, 0.0), ("u", Control, 0.0)];
    slots.extend(states.iter().map(|name| (name.as_str(), State, 0.0)));
    let mut rows = vec![
        format!("x2 0.01 b0 * + {ringing_on_the_bus} p1 * + v -"),
        "a0' 3 v u - * a0 - 20 * -0.5 a0 - 1e-3 / 0.5 a0 - 1e-3 / clamp".into(),
        "b0' a0 b0 -".into(),
        "p1' 200 q1 *".into(),
        "q1' u p1 - 200 * q1 -".into(),
    ];
    for k in 2..machines + 2 {
        rows.extend([format!("x{k}' w{k}"), format!("w{k}' u x{k} - 40 * w{k} 0.5 * - v +")]);
    }
    let mut grid = system(&slots, &Vec::from_iter(rows.iter().map(String::as_str)));
    grid.slots[2..]
        .iter_mut()
        .for_each(|slot| slot.origin.owner = format!("device[{}]", &slot.origin.name[1..]).into());
    grid
}

/// The shared slots every millisecond for 3 s after a step of the input, and the number of steps.
fn response(grid: System, tolerance: f64) -> Result<(Vec<Vec<f64>>, usize), Failure> {
    let (dae, mut rows) = (start(grid), Vec::new());
    let mut simulation = Simulation::new(&dae, dae.initial(), tolerance);
    simulation.set(&[(INPUT, 1.0)])?;
    let steps = run(&mut simulation, 3.0, 1e-3, |_, point| rows.push(point[..SHARED].to_vec()))?;
    Ok((rows, steps))
}

#[test]
fn devices_on_their_own_steps_agree_with_one_step_for_all_however_strongly_they_act_on_the_bus() {
    for (coupling, most_steps) in [(0.0, 0.1), (1e-3, 0.2), (0.3, 0.5)] {
        let (exact, _) = response(grid(1, coupling), 1e-8).unwrap();
        let (_, one_rate) = response(grid(1, coupling), DEFAULT_TOLERANCE).unwrap();
        let (found, steps) = response(grid(WORTH_COURSES / 2, coupling), DEFAULT_TOLERANCE).unwrap();
        assert!(steps as f64 <= most_steps * one_rate as f64, "{steps} steps for {one_rate} at {coupling}");
        for slot in 0..SHARED {
            let swing = exact.iter().map(|row| row[slot].abs()).fold(0.0, f64::max);
            let error = exact.iter().zip(&found).map(|(a, b)| (a[slot] - b[slot]).abs()).fold(0.0, f64::max);
            assert!(error < 2e-3 * swing, "slot {slot} is off by {error} of {swing} at {coupling}");
        }
    }
}

#[test]
fn a_guard_sees_the_peaks_of_a_device_within_a_long_step() {
    let (exact, _) = response(grid(1, 0.0), 1e-8).unwrap();
    let peak = exact.iter().map(|row| row[4] + row[6]).fold(0.0, f64::max);
    for (bound, breaks) in [(peak - 0.01, true), (peak + 0.01, false)] {
        let mut grid = grid(WORTH_COURSES / 2, 0.0);
        let texts = ["p1 x2 +".into(), format!("{bound}"), format!("p1 x2 + {bound} -")];
        let [value, bound, excess] = texts.map(|text: String| expression(&mut grid, &text));
        let origin = Origin::named("ceiling");
        grid.guards.push(Limit { origin, value, bound, excess, is_upper: true, display: Display::PLAIN });
        let failure = response(grid, DEFAULT_TOLERANCE).err();
        assert_eq!(failure.map(|failure| failure.kind), breaks.then_some(FailureKind::Guard));
    }
}
