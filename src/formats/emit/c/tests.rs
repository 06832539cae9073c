//! Builds the emitted code with `cc` and compares it with the simulator.

use crate::numeric::dae::fixture::{expression, machine, slot, start};
use crate::numeric::dae::{DEFAULT_TOLERANCE, Integrator, Simulation};
use std::process::Command;

#[test]
fn emitted_code_reproduces_the_simulator_whatever_the_names() {
    let hostile = "=\"a\", */ ??/\n\\ %s é";
    let mut model = machine();
    model.slots[0].origin.name = hostile.into();
    let columns = [(hostile, "theta"), ("v", "v")].map(|(name, text)| (name.into(), expression(&mut model, text)));
    let (line, fault) = (slot(&model, "line"), slot(&model, "fault"));
    let actions = [(format!("open {hostile}"), line, 0.0), ("fault".into(), fault, 1e4), ("clear".into(), fault, 0.0)];
    let times = [0.0, 2.01, 2.07];
    let dae = start(model);
    let folder = tempfile::tempdir().unwrap();
    let (source, program) = (folder.path().join("machine.c"), folder.path().join("machine"));
    std::fs::write(&source, super::c(&dae, &dae.system().graph, &columns, &actions)).unwrap();
    let flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-lm", "-o"];
    assert!(Command::new("cc").arg(&source).args(flags).arg(&program).status().unwrap().success());
    assert_eq!(Command::new(&program).args(["--event", "1 open nothing"]).output().unwrap().status.code(), Some(2));

    let events = times.iter().zip(&actions).flat_map(|(t, action)| ["--event".into(), format!("{t} {}", action.0)]);
    let output = Command::new(&program).args(events).args(["--until", "4", "--sample", "0.05"]).output().unwrap();
    let mut table = csv::Reader::from_reader(&output.stdout[..]);
    assert_eq!(table.headers().unwrap(), vec!["t", &format!("'{hostile}"), "v"]);
    let rows: Vec<[f64; 3]> = table.deserialize().map(Result::unwrap).collect();
    assert_eq!(rows.len(), 81);

    let mut simulation = Simulation::new(&dae, dae.initial(), DEFAULT_TOLERANCE);
    let (mut point, mut rows) = (dae.initial().to_vec(), rows[1..].iter().peekable());
    for (&(_, slot, value), end) in actions.iter().zip([times[1], times[2], 4.0]) {
        simulation.set(&[(slot, value)]).unwrap();
        while simulation.time() < end {
            simulation.step(end).unwrap();
            while let Some(&[t, theta, v]) = rows.next_if(|row| row[0] <= simulation.time()) {
                simulation.interpolate(t, &mut point);
                assert!((theta - point[3]).abs() < 1e-4 && (v - point[2]).abs() < 1e-4, "at {t}: {theta}, {point:?}");
            }
        }
    }
    assert!(rows.next().is_none());
}
