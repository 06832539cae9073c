//! Neighbours found by patches and updates, against Newton's method on each.

use super::fixture::system;
use super::*;
use crate::ir::Role::{Algebraic, Switch};

const NODES: usize = 40;

/// A ring with chords, whose flows are sines. Each node has a supply that follows its angle up to a limit.
fn ring(random: &mut fastrand::Rng) -> Dae {
    let names =
        Vec::from_iter((0..NODES).map(|k| [format!("a{k}"), format!("s{k}"), format!("c{k}"), format!("d{k}")]));
    let roles = [(Algebraic, 0.0), (Algebraic, 0.0), (Switch, 1.0), (Switch, 1.0)];
    let slots = Vec::from_iter(
        names.iter().flat_map(|own| own.iter().zip(roles).map(|(name, it)| (name.as_str(), it.0, it.1))),
    );
    let rows = (0..NODES).flat_map(|k| {
        let flow = |switch: &str, from: usize, to: usize| format!(" {switch}{from} a{k} a{to} - sin * 4 * -");
        let [next, last, far, back] = [1, NODES - 1, 7, NODES - 7].map(|by| (k + by) % NODES);
        let flows = [flow("c", k, next), flow("c", last, last), flow("d", k, far), flow("d", back, back)].concat();
        [format!("s{k} {} +{flows}", 1.4 * random.f64() - 0.7), format!("a{k} -3 * -0.3 0.3 clamp s{k} -")]
    });
    let rows = Vec::from_iter(rows);
    Dae::of_power_flow(Arc::new(system(&slots, &Vec::from_iter(rows.iter().map(String::as_str)))), Limiters::Keep)
        .unwrap()
}

#[test]
fn neighbours_agree_with_newton_whether_alone_or_side_by_side() {
    let (mut random, mut toggles) = (fastrand::Rng::with_seed(29), 0);
    for _ in 0..5 {
        let dae = ring(&mut random);
        let mut lost = || {
            Vec::from_iter((0..random.usize(0..4)).map(|_| (4 * random.u32(..NODES as u32) + random.u32(2..4), 0.0)))
        };
        let (cases, near) = (Vec::from_iter((0..31).map(|_| lost())), dae.neighbourhood(dae.initial()));
        let (all, mut effects) =
            (Vec::from_iter(cases.iter().map(Vec::as_slice)), Vec::from_iter(cases.iter().map(|_| Effect::default())));
        let [first, again] = [(); 2].map(|()| {
            let mut found = vec![Vec::new(); cases.len()];
            near.solve_each(&all, &mut Vec::from_iter(&mut effects), false, |place, point| {
                found[place] = point.unwrap()
            });
            found
        });
        for ((case, point), again) in cases.iter().zip(first).zip(again) {
            let (exact, kernels) =
                (dae.solve(Kind::Steady, dae.initial(), case).unwrap(), &dae.equations(Kind::Steady).kernels);
            assert!(
                point.len() == exact.len() && point.iter().zip(&exact).all(|(a, b)| (a - b).abs() < 1e-7),
                "{case:?}"
            );
            assert_eq!(near.attempt(case).unwrap(), point);
            assert!(again.len() == exact.len() && again.iter().zip(&exact).all(|(a, b)| (a - b).abs() < 1e-7));
            toggles += usize::from(kernels.choices(&exact) != kernels.choices(dae.initial()));
        }
    }
    assert!(toggles >= 10, "only {toggles} cases move a limiter");
}
