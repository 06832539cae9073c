//! Random orders under random limits, with each verdict recomputed from the exported states alone.

use crate::harness::Scratch;
use crate::transition::{STEPS, nine_bus};
use crate::verdict::exceptions;
use num_complex::Complex64;
use std::collections::{BTreeMap, BTreeSet};

/// A limit in one state: how far it is past its bound, and its dead band.
type Standing = BTreeMap<(String, bool), (f64, f64)>;

fn table(case: &str, name: &str) -> Vec<Vec<f64>> {
    let rows = case.split(&format!("mpc.{name} = [\n")).nth(1).unwrap().split("];").next().unwrap();
    let row = |line: &str| line.trim_end_matches(';').split_whitespace().map(|cell| cell.parse().unwrap()).collect();
    rows.lines().map(row).collect()
}

/// The voltage of each bus and the apparent power at each end of each branch, by the names of their limits.
fn readings(case: &str) -> BTreeMap<String, f64> {
    let buses = table(case, "bus");
    let phasor = |number: f64| {
        let bus = buses.iter().find(|bus| bus[0] == number).unwrap();
        Complex64::from_polar(bus[7], bus[8].to_radians())
    };
    let mut readings: BTreeMap<_, _> = buses.iter().map(|bus| (format!("bus[{}].voltage", bus[0]), bus[7])).collect();
    for branch in table(case, "branch") {
        let (series, charging) = (Complex64::new(branch[2], branch[3]).inv(), Complex64::new(0.0, branch[4] / 2.0));
        for (name, near, far) in [("thermal", branch[0], branch[1]), ("thermal_to", branch[1], branch[0])] {
            let current = (phasor(near) - phasor(far)) * series + phasor(near) * charging;
            let power = 100.0 * branch[10] * (phasor(near) * current.conj()).norm();
            readings.insert(format!("line[{}-{}:1].{name}", branch[0], branch[1]), power);
        }
    }
    readings
}

fn standing(case: &str, ratings: &BTreeMap<String, f64>) -> Standing {
    let mut standing = Standing::new();
    let buses = table(case, "bus");
    for (name, value) in readings(case) {
        if let Some(bus) = buses.iter().find(|bus| name == format!("bus[{}].voltage", bus[0])) {
            standing.insert((name.clone(), true), (value - bus[11], 0.002));
            standing.insert((name, false), (bus[12] - value, 0.002));
        } else {
            let rating = ratings[name.split('.').next().unwrap()];
            standing.insert((name, true), ((value - rating) / 100.0, 0.01 * rating / 100.0));
        }
    }
    standing
}

fn is_within(states: &[Standing], accepts: bool) -> bool {
    let tolerated = |&(excess, band): &(f64, f64)| if excess > 0.0 { excess + band } else { 0.0 };
    states.iter().flatten().all(|(limit, (excess, _))| {
        let at_target = if accepts { tolerated(&states[states.len() - 1][limit]) } else { 0.0 };
        *excess <= tolerated(&states[0][limit]).max(at_target) + 1e-6
    })
}

fn cases(scratch: &Scratch) -> Vec<String> {
    let plan = scratch.json("plan/plan.json");
    let files = plan["states"].as_array().unwrap().iter().map(|state| state["file"].as_str().unwrap());
    files.map(|file| scratch.read(&format!("plan/{file}"))).collect()
}

#[test]
fn every_verdict_on_a_random_order_follows_from_its_exported_states() {
    let mut random = fastrand::Rng::with_seed(12);
    let (scratch, mut verdicts, mut excepted) = (Scratch::new(), [0, 0], 0);
    // Only voltages and ratings are drawn, so the other limits must not bind.
    let loose = "set reported_limits = []\nextend Converter { drop limit }\nextend Svc { drop limit }\n\
                 set rotor_shaft_limit = 10\nset motor_shaft_limit = 10\nset l.rating = 900 MVA for l in branches\n";
    for _ in 0..16 {
        let mut steps = STEPS;
        random.shuffle(&mut steps);
        let order = steps[..random.usize(2..=4)].join(", ");
        if nine_bus(&scratch, "verify", loose, &["--order", &order]).code != 0 {
            continue;
        }
        let free = cases(&scratch);
        let path: Vec<_> = free.iter().map(|case| readings(case)).collect();
        for _ in 0..6 {
            // Each bound lies near a value on the path, so that dead bands and near misses decide.
            let (mut overlay, mut bounds) = (loose.to_string(), Vec::new());
            let names = path[0].keys().filter(|name| name.starts_with("line"));
            let mut ratings: BTreeMap<_, _> =
                names.map(|name| (name.split('.').next().unwrap().into(), 900.0)).collect();
            for name in random.choose_multiple(path[0].keys(), 2) {
                let (device, value) = (name.split('.').next().unwrap(), path[random.usize(..path.len())][name]);
                if device.starts_with("bus") {
                    let (column, field) = if random.bool() { (11, "v_max") } else { (12, "v_min") };
                    let bound = value + 0.008 * (random.f64() - 0.5);
                    overlay += &format!("set {device}.{field} = {bound}\n");
                    bounds.push((device.to_string(), column, bound));
                } else {
                    let rating = value.max(5.0) * (0.97 + 0.06 * random.f64());
                    overlay +=
                        &format!("set {}\"].rating = {rating} MVA\n", device.replace('[', "[\"").trim_end_matches(']'));
                    ratings.insert(device.to_string(), rating);
                }
            }
            let accepts = random.usize(..3) == 0;
            let options = [&["--order", &order][..], if accepts { &["--accept", "all"] } else { &[] }].concat();
            let ran = nine_bus(&scratch, "verify", &overlay, &options);
            verdicts[usize::try_from(ran.code).unwrap()] += 1;

            // A rejected order stops short, so its states are those of the free run, under the drawn bounds.
            let exported = if ran.code == 0 { cases(&scratch) } else { free.clone() };
            let mut states: Vec<Standing> = exported.iter().map(|case| standing(case, &ratings)).collect();
            for (state, path) in states.iter_mut().zip(&path).filter(|_| ran.code != 0) {
                for (device, column, bound) in &bounds {
                    let (name, is_upper) = (format!("{device}.voltage"), *column == 11);
                    let excess = if is_upper { path[&name] - bound } else { bound - path[&name] };
                    state.insert((name, is_upper), (excess, 0.002));
                }
            }
            assert_eq!(
                ran.code == 0,
                is_within(&states, accepts),
                "{order}, accepting: {accepts}\n{overlay}{}",
                ran.stderr
            );
            if ran.code == 0 {
                let broken = states.iter().flatten().filter(|(_, (excess, _))| *excess > 1e-6);
                let broken: BTreeSet<&str> = broken.map(|((name, _), _)| name.as_str()).collect();
                let listed = exceptions(&scratch.json("plan/plan.json"));
                assert_eq!(broken, listed.iter().map(|one| one.split_once(' ').unwrap().1).collect());
                excepted += usize::from(!broken.is_empty());
            }
        }
    }
    assert!(verdicts[0] >= 10 && verdicts[1] >= 10 && excepted >= 5, "{verdicts:?}, {excepted}");
}
