//! Results do not depend on how buses are numbered, or on the order of declarations.

use crate::harness::{Scratch, Table, largest_gap};
use fastrand::Rng;

const BUSES: usize = 7;

/// A random meshed grid. `seed` fixes the physics, `numbers` names the buses, and `order` shuffles the text.
fn grid(seed: u64, numbers: &[usize], order: &mut Option<Rng>) -> String {
    let mut rng = Rng::with_seed(seed);
    let mut between = |low: f64, high: f64| low + (high - low) * rng.f64();
    let (mut buses, mut devices) = (Vec::new(), Vec::new());
    for (index, number) in numbers.iter().enumerate() {
        buses.push(format!("bus[{number}] = Bus {{ number: {number}, swing: {} }}", index == 0));
        let (site, size) = (format!("bus: bus[{number}]"), between(0.5, 1.0));
        devices.push(if index < 3 {
            let (voltage, inertia) = (between(1.0, 1.04), between(3.0, 6.0));
            format!(
                "unit[{number}] = Plant {{ {site}, p_set: {size} * typical, v_set: {voltage}, inertia: {inertia} s }}"
            )
        } else {
            format!("load[{number}] = Load {{ {site}, p_set: {size} * typical, q_set: {size} * typical / 4 }}")
        });
        for step in [1, 3] {
            let (other, x) = (numbers[(index + step) % BUSES], between(0.05, 0.2));
            let ends = format!("from: bus[{number}], to: bus[{other}]");
            devices.push(format!("line[\"{number}-{other}\"] = Line {{ {ends}, r: {x} / 8, x: {x} }}"));
        }
    }
    devices.push("let typical = 2 * half".into());
    devices.push("param half: MW = 30 MW".into());
    devices.push("component Plant extends Classical { param damping: pu = 5 }".into());
    if let Some(order) = order {
        order.shuffle(&mut buses);
        order.shuffle(&mut devices);
    }
    format!("import std.grid\n{}\n{}\n", buses.join("\n"), devices.join("\n"))
}

/// Voltages and angles in the order of `numbers`, and the sorted parts of the eigenvalues.
fn results(model: &str, numbers: &[usize]) -> Vec<f64> {
    let scratch = Scratch::new();
    scratch.write("model.btt", model);
    let table = |command| Table::parse(&scratch.run(&[command, "model.btt", "--csv"]).exits(0).stdout);
    let (flow, modes) = (table("powerflow"), table("modes"));
    let row = |number: &usize| flow.rows.iter().find(|row| row[0] == *number as f64).unwrap()[1..].to_vec();
    let sorted = |name| {
        let mut values = modes.column(name);
        values.sort_by(f64::total_cmp);
        values
    };
    numbers.iter().flat_map(row).chain(sorted("re")).chain(sorted("im")).collect()
}

#[test]
fn renumbering_and_reordering_change_nothing() {
    for seed in 0..4 {
        let plain: Vec<usize> = (1..=BUSES).collect();
        let expected = results(&grid(seed, &plain, &mut None), &plain);
        let mut rng = Rng::with_seed(seed);
        let mut renumbered = rng.choose_multiple(1..100_000, BUSES);
        rng.shuffle(&mut renumbered);
        for (numbers, mut order) in [(&renumbered, None), (&plain, Some(rng))] {
            let gap = largest_gap(&results(&grid(seed, numbers, &mut order), numbers), &expected);
            assert!(gap < 1e-6, "seed {seed}, buses {numbers:?}: off by {gap}");
        }
    }
}
