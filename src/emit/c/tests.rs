//! Builds the emitted code with `cc` and compares it with the simulator.

use crate::dae::fixture::{expression, machine, slot, start};
use crate::dae::{DEFAULT_TOLERANCE, Simulation};
use std::process::Command;

#[test]
fn emitted_code_reproduces_the_simulator_whatever_the_names() {
    let hostile = "=\"a\", */ ??/\n\\ %s é";
    let mut model = machine();
    model.slots[0].origin.name = hostile.into();
    let columns =
        [(hostile, "theta"), ("w", "omega 100 *")].map(|(name, text)| (name.into(), expression(&mut model, text)));
    let (line, opening) = (slot(&model, "line"), format!("open {hostile}"));
    let dae = start(model);
    let folder = tempfile::tempdir().unwrap();
    let (source, program) = (folder.path().join("machine.c"), folder.path().join("machine"));
    std::fs::write(&source, super::c(&dae, &dae.system().graph, &columns, &[(opening.clone(), line, 0.0)])).unwrap();
    let flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-lm", "-o"];
    assert!(Command::new("cc").arg(&source).args(flags).arg(&program).status().unwrap().success());
    let run = |event: &str| {
        Command::new(&program).args(["--event", event, "--until", "4", "--sample", "0.05"]).output().unwrap()
    };
    assert_eq!(run("1 open nothing").status.code(), Some(2));

    let output = run(&format!("0 {opening}")).stdout;
    let mut table = csv::Reader::from_reader(&output[..]);
    assert_eq!(table.headers().unwrap(), vec!["t", &format!("'{hostile}"), "w"]);
    let rows: Vec<[f64; 3]> = table.deserialize().map(Result::unwrap).collect();
    assert_eq!(rows.len(), 81);
    let mut simulation = Simulation::new(&dae, dae.initial(), DEFAULT_TOLERANCE);
    simulation.set(&[(line, 0.0)]).unwrap();
    let mut point = dae.initial().to_vec();
    for &[t, theta, speed] in &rows[1..] {
        while simulation.time() < t {
            simulation.step(4.0).unwrap();
        }
        simulation.interpolate(t, &mut point);
        assert!((theta - point[3]).abs() < 1e-4 && (speed - 100.0 * point[1]).abs() < 1e-4, "at {t}: {point:?}");
    }
}
