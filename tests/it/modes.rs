//! The sparse search for modes, against modes that are planted and against the dense eigenvalues.

use crate::harness::{Scratch, Table, repository};
use std::f64::consts::TAU;

/// An oscillator that a bus voltage drives. Through `grip` it draws power there, which couples it to the grid both ways.
const RINGERS: &str = "
component Ringer {
  port bus: Bus
  param growth, pitch: 1/s
  param grip: pu = 0
  state x, y: pu start 0
  der(x) == growth * x + pitch * y + (bus.v - initial(bus.v)) / s
  der(y) == growth * y - pitch * x
  inject bus.q = grip * x
}
component Creeper {
  port bus: Bus
  param growth: 1/s
  param grip: pu = 0
  state x: pu start 0
  der(x) == growth * x + (bus.v - initial(bus.v)) / s
  inject bus.q = grip * x
}
";

/// A rate of growth in 1/s and a frequency in rad/s.
pub type Mode = [f64; 2];

/// An overlay with these modes, at each of the buses in turn.
fn overlay(modes: &[Mode], grip: f64, buses: &[u32]) -> String {
    let device = |(k, [growth, pitch]): (usize, &Mode)| {
        let common = format!("bus: bus[{}], growth: {growth} / s, grip: {grip}", buses[k % buses.len()]);
        match *pitch {
            0.0 => format!("planted_{k} = Creeper {{ {common} }}\n"),
            _ => format!("planted_{k} = Ringer {{ {common}, pitch: {pitch} / s }}\n"),
        }
    };
    RINGERS.to_string() + &modes.iter().enumerate().map(device).collect::<String>()
}

/// The modes that `bttc modes` lists, one of each pair.
fn listed(scratch: &Scratch, model: &[&str], options: &[&str]) -> Vec<Mode> {
    let ran = scratch.run(&[&["modes", "--csv"], model, options].concat()).exits(0);
    Table::parse(&ran.stdout).rows.iter().filter(|row| row[1] >= 0.0).map(|row| [row[0], row[1]]).collect()
}

#[track_caller]
fn assert_same(found: &[Mode], expected: &[Mode], case: &str) {
    let mut left = found.to_vec();
    for mode in expected {
        let place = left.iter().position(|other| (other[0] - mode[0]).hypot(other[1] - mode[1]) < 1e-6);
        left.swap_remove(place.unwrap_or_else(|| panic!("{case}: {mode:?} is not among {found:?}")));
    }
    assert!(left.is_empty(), "{case}: {left:?} should not be listed");
}

/// Growing modes of 0.1 to 50 Hz and 0.005 to 5 / s, with real and repeated ones, among as many that barely decay.
fn random_modes(random: &mut fastrand::Rng) -> Vec<Mode> {
    let mut modes = Vec::new();
    for _ in 0..random.usize(1..=4) {
        let mut between = |low: f64, high: f64| low * (high / low).powf(random.f64());
        let (growth, pitch, stray) = (between(0.005, 5.0), TAU * between(0.1, 50.0), TAU * between(0.1, 50.0));
        match random.u8(..6) {
            0 => modes.push([growth, 0.0]),
            1 => modes.extend([[growth, pitch]; 2]),
            // Its mirror image, where a shift that removes the stable mode lands on the growing one.
            2 => modes.extend([[growth, pitch], [-growth, pitch]]),
            _ => modes.extend([[growth, pitch], [-0.005, stray]]),
        }
    }
    modes
}

/// Plants modes in a stable grid, for each seed. With `is_small`, they act on the grid and the dense eigenvalues say
/// where that moves them. Otherwise they stay where they are planted.
pub fn assert_planted_modes_are_found(model: &[&str], seeds: std::ops::Range<u64>, is_small: bool) {
    let scratch = Scratch::new();
    let flows = Table::parse(&scratch.run(&[&["powerflow", "--csv"], model].concat()).exits(0).stdout);
    let mut buses: Vec<u32> = flows.column("bus").iter().map(|&bus| bus as u32).collect();
    for seed in seeds {
        let (mut random, case) = (fastrand::Rng::with_seed(seed), format!("{model:?}, seed {seed}"));
        let mut modes = random_modes(&mut random);
        if buses.len() < 60 {
            // Enough states for the sparse search to be the one that runs.
            modes.extend((0..130).map(|k| [-0.5 - random.f64(), 1.0 + 0.1 * f64::from(k)]));
        }
        random.shuffle(&mut buses);
        scratch.write("planted.btt", &overlay(&modes, if is_small { 0.01 } else { 0.0 }, &buses));
        let mut expected = if is_small { listed(&scratch, model, &["--with=planted.btt", "--all"]) } else { modes };
        expected.retain(|mode| mode[0] > 1e-5);
        assert!(!expected.is_empty(), "{case}");
        assert_same(&listed(&scratch, model, &["--with=planted.btt", "--growing"]), &expected, &case);
    }
}

#[test]
fn planted_growing_modes_are_all_found() {
    let [nine, large] = ["examples/ieee9.btt", "examples/ieee118.btt"].map(repository);
    assert_planted_modes_are_found(&[&nine], 0..6, true);
    assert_planted_modes_are_found(&[&large], 6..8, true);
    assert_planted_modes_are_found(&[&large], 8..20, false);
}

#[test]
fn modes_on_the_axis_do_not_grow_and_hide_none_that_does() {
    let (scratch, model) = (Scratch::new(), repository("examples/ieee118.btt"));
    let mut modes: Vec<Mode> = (0..12).map(|k| [0.0, 5.0 + 0.3 * f64::from(k)]).collect();
    scratch.write("a.btt", &overlay(&modes, 0.0, &[2, 3]));
    scratch.run(&["modes", &model, "--with=a.btt", "--growing"]).exits(0).says("Small-signal stable");
    modes.push([1e-4, 6.5001]);
    scratch.write("a.btt", &overlay(&modes, 0.0, &[2, 3]));
    assert_same(&listed(&scratch, &[&model], &["--with=a.btt", "--growing"]), &modes[12..], "beside the axis");
    scratch
        .run(&["modes", &model, "--with=a.btt", "--growing"])
        .says("Not small-signal stable")
        .says("planted_12.x 50%");
}

#[test]
fn a_defective_growing_mode_is_found() {
    let (scratch, model) = (Scratch::new(), repository("examples/ieee118.btt"));
    let chain = "component Chain {
        state x, y, z: pu start 0
        der(x) == (0.02 * x + y) / s
        der(y) == (0.02 * y + z) / s
        der(z) == 0.02 * z / s
      }
      chain = Chain {}";
    let found = listed(scratch.write("a.btt", chain), &[&model], &["--with=a.btt", "--growing"]);
    // Rounding moves a threefold eigenvalue by its cube root.
    assert!(!found.is_empty() && found.iter().all(|mode| (mode[0] - 0.02).hypot(mode[1]) < 1e-3), "{found:?}");
}

/// The list of the rightmost modes holds exactly those of the dense eigenvalues that its note says it does.
pub fn assert_rightmost_match_the_dense(model: &[&str]) {
    let scratch = Scratch::new();
    let (all, some) = (listed(&scratch, model, &["--all"]), listed(&scratch, model, &["--rightmost=5"]));
    let ratio = |mode: &Mode| -mode[0] / mode[0].hypot(mode[1]);
    let mut swings: Vec<Mode> = all.iter().copied().filter(|mode| mode[1] > 0.01).collect();
    swings.sort_by(|a, b| ratio(a).total_cmp(&ratio(b)));
    let mut expected: Vec<Mode> = all[..5].iter().copied().filter(|mode| mode[0] > all[5][0] + 1e-6).collect();
    expected.extend(swings[..5].iter().filter(|mode| !all[..5].contains(mode)));
    assert_same(&some, &expected, &format!("{model:?}"));
}

#[test]
fn the_rightmost_modes_are_those_of_the_dense_list_and_say_so() {
    let model = repository("examples/ieee118.btt");
    assert_rightmost_match_the_dense(&[&model]);
    Scratch::new().run(&["modes", &model, "--rightmost=1"]).exits(0).says("Only the rightmost of");
}

#[test]
fn a_search_that_runs_out_of_time_claims_nothing() {
    let ran = Scratch::new().run(&["modes", &repository("examples/ieee118.btt"), "--growing", "--time-limit=0.000001"]);
    assert!(!ran.exits(1).says("the time limit passed").stderr.contains("Small-signal stable"));
}

/// Opening `line` leads to a state in which a mode that nothing excites grows. That order must not be verified.
pub fn assert_unexcited_growth_is_rejected(model: &str, line: &str) {
    for (hertz, growth) in [(20.0, 1.0), (5.0, 0.02), (1.0, 0.005)] {
        let ringer = format!(
            "component Ringer {{
               port watched: Branch
               state x, y: pu start 0
               let rate = ({growth} - ({growth} + 1) * watched.closed) / s
               der(x) == rate * x + 2 * pi * {hertz} / s * y
               der(y) == rate * y - 2 * pi * {hertz} / s * x
             }}
             ringer = Ringer {{ watched: line[\"{line}\"] }}"
        );
        let order = format!("--order=open {line}");
        let ran = Scratch::new().write("a.btt", &ringer).run(&["verify", model, "--with=a.btt", &order, "-o", "out"]);
        ran.exits(1).says(&format!("{hertz:.2} Hz grows at {growth:.3} / s")).says("ringer.");
    }
}

#[test]
fn a_growing_mode_that_the_switching_does_not_excite_is_rejected() {
    assert_unexcited_growth_is_rejected(&repository("examples/ieee118.btt"), "103-110");
}

#[test]
fn the_damping_rule_reads_the_least_damped_mode_of_its_band_on_the_sparse_system() {
    let damped = |ratio: f64, hertz: f64| [-TAU * hertz * ratio / (1.0 - ratio * ratio).sqrt(), TAU * hertz];
    // The two that are damped least are outside the band of 0.1 to 3 Hz.
    let modes = [damped(0.021, 0.7), damped(0.02, 2.9), damped(0.005, 3.1), damped(0.01, 0.09)];
    let (scratch, model) = (Scratch::new(), repository("examples/ieee118.btt"));
    // Nothing drives them, so the simulation need not wait for them to die away.
    let planted = overlay(&modes, 0.0, &[2]).replace(" + (bus.v - initial(bus.v)) / s", "");
    scratch.write("a.btt", &format!("import std.rules.damping\n{planted}"));
    let verify =
        |limit: &str| scratch.run(&["verify", &model, "--with=a.btt", "--order=open 103-110", "--set", limit, "-o."]);
    verify("damping_limit=1.999 %").exits(0);
    verify("damping_limit=2.001 %").exits(1).says("modal_damping");
}
