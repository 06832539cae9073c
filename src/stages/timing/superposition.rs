//! The energy of a timed sequence, if the transients of its switchings simply add.
//!
//! Each switching is simulated once, alone. What two of them add to each other's energy then depends only on the time
//! between them, and is tabled, so that orders and instants can be searched without further simulation.

use crate::assess::prepared::Prepared;
use crate::numeric::dae::{DEFAULT_TOLERANCE, Integrator, Simulation};
use crate::numeric::linalg::dot;
use rayon::prelude::*;
use std::hash::BuildHasher;

/// In seconds: between two samples of a transient; how long two are compared for; and the longest lag that counts.
const SAMPLE: f64 = 0.02;
const COMPARED: f64 = 10.0;
const REACH: f64 = 20.0;
/// The search tries instants this many seconds apart, or as many as `PLACES` where the window is long.
const GRAIN: f64 = 0.01;
const PLACES: f64 = 400.0;
const STARTS: usize = 40;

/// Switchings by their places in the order that was simulated, each with its instant. The first is at zero.
pub type Sequence = Vec<(usize, f64)>;

/// A switching from a steady state: that state, the inputs that change, and the steady state that it ends in.
pub struct Switching<'a> {
    pub from: &'a [f64],
    pub inputs: Vec<(u32, f64)>,
    pub to: &'a [f64],
}

pub struct Superposition {
    /// For an earlier switching and a later one, the energy that they add together at each lag.
    shared: Vec<Vec<Vec<f64>>>,
    window: f64,
    least: f64,
}

/// The weighted distances of the recorded quantities from their steady values, sample after sample.
fn transient(prepared: &Prepared, switching: &Switching, weights: &[(usize, f64)], samples: usize) -> Option<Vec<f64>> {
    let mut simulation = Simulation::new(prepared.dae, switching.from, DEFAULT_TOLERANCE);
    simulation.set(&switching.inputs).ok()?;
    let (aim, mut point, mut distances) =
        (prepared.recorded.read(switching.to), simulation.point().to_vec(), Vec::new());
    for time in (0..samples).map(|sample| (sample as f64 + 0.5) * SAMPLE) {
        while simulation.time() < time {
            simulation.step(samples as f64 * SAMPLE).ok()?;
        }
        simulation.interpolate(time, &mut point);
        let values = prepared.recorded.read(&point);
        distances.extend(weights.iter().map(|&(row, weight)| weight.sqrt() * (values[row] - aim[row])));
    }
    Some(distances)
}

impl Superposition {
    /// `weights` has the price of each recorded quantity's energy. None if a switching cannot be simulated.
    pub fn new(
        prepared: &Prepared,
        switchings: &[Switching],
        weights: &[(usize, f64)],
        [window, least]: [f64; 2],
    ) -> Option<Superposition> {
        let (lags, compared) = ((window.min(REACH) / SAMPLE) as usize + 2, (COMPARED / SAMPLE) as usize);
        let transients = switchings.par_iter().map(|one| transient(prepared, one, weights, compared + lags));
        let (transients, width) = (transients.collect::<Option<Vec<_>>>()?, weights.len());
        let together = |earlier: &[f64], later: &[f64]| {
            let at = |lag: usize| {
                2.0 * SAMPLE * dot(&earlier[lag * width..][..compared * width], &later[..compared * width])
            };
            (0..lags).map(at).collect()
        };
        let shared =
            transients.par_iter().map(|earlier| transients.iter().map(|later| together(earlier, later)).collect());
        let window = window.min(REACH.max(least) * (switchings.len() - 1) as f64);
        Some(Superposition { shared: shared.collect(), window, least })
    }

    fn between(&self, a: (usize, f64), b: (usize, f64)) -> f64 {
        let (earlier, later) = if a.1 <= b.1 { (a, b) } else { (b, a) };
        let (table, lag) = (&self.shared[earlier.0][later.0], (later.1 - earlier.1) / SAMPLE);
        table.get(lag as usize..lag as usize + 2).map_or(0.0, |both| both[0] + lag.fract() * (both[1] - both[0]))
    }

    /// What the switchings add to the energy that they would have apart. Below zero they cancel each other.
    pub fn excess(&self, sequence: &[(usize, f64)]) -> f64 {
        let pairs = sequence.iter().enumerate().flat_map(|(at, &b)| sequence[..at].iter().map(move |&a| (a, b)));
        pairs.map(|(a, b)| self.between(a, b)).sum()
    }

    /// The local minima that are found from some fixed starts, the least first.
    pub fn minima(&self, keeps_order: bool) -> Vec<Sequence> {
        let count = self.shared.len();
        let slack = (self.window - self.least * (count - 1) as f64).max(0.0);
        let from = |start: usize| {
            let drawn = |what: (usize, bool)| {
                (rustc_hash::FxBuildHasher.hash_one((start, what, start)) >> 8 & 0xffff) as f64 / 65536.0
            };
            let (mut order, mut shares) =
                (Vec::from_iter(0..count), Vec::from_iter((0..count).map(|at| drawn((at, true)))));
            if !keeps_order {
                order.sort_by(|&a, &b| drawn((a, false)).total_cmp(&drawn((b, false))));
            }
            shares.sort_by(f64::total_cmp);
            let instant = |at: usize| at as f64 * self.least + slack * (shares[at] - shares[0]);
            self.descend((0..count).map(|at| (order[at], instant(at))).collect(), keeps_order)
        };
        let mut minima = Vec::from_par_iter((0..STARTS).into_par_iter().map(from));
        minima.sort_by(|a, b| self.excess(a).total_cmp(&self.excess(b)));
        let is_near = |a: &(usize, f64), b: &(usize, f64)| a.0 == b.0 && (a.1 - b.1).abs() < self.least;
        let mut distinct: Vec<Sequence> = Vec::new();
        for minimum in minima {
            if !distinct.iter().any(|old| old.iter().zip(&minimum).all(|(a, b)| is_near(a, b))) {
                distinct.push(minimum);
            }
        }
        distinct
    }

    /// Moves one switching, or all from one on, to the best of all instants, and exchanges two, for as long as that gains.
    fn descend(&self, mut sequence: Sequence, keeps_order: bool) -> Sequence {
        let grain = GRAIN.max(self.window / PLACES);
        let places = |low: f64, high: f64| {
            (0..=((high - low) / grain) as usize).map(move |at| low + at as f64 * grain).chain([high])
        };
        let mut least = self.excess(&sequence);
        loop {
            let before = least;
            for at in 0..sequence.len() {
                let mut offer = |sequence: &mut Sequence, mut other: Sequence| {
                    other.sort_by(|a, b| a.1.total_cmp(&b.1));
                    let (first, excess) = (other[0].1, self.excess(&other));
                    if excess < least {
                        (*sequence, least) =
                            (other.into_iter().map(|(which, time)| (which, time - first)).collect(), excess);
                    }
                };
                let mut others = sequence.clone();
                let (which, _) = others.remove(at);
                let fits = |&time: &f64| {
                    others.iter().all(|other| (other.1 - time).abs() >= self.least - 1e-9)
                        && (!keeps_order || others.partition_point(|other| other.1 < time) == at)
                };
                let added = |time: f64| others.iter().map(|&other| self.between(other, (which, time))).sum::<f64>();
                let times = places(others[others.len() - 1].1 - self.window, others[0].1 + self.window).filter(fits);
                if let Some((_, time)) = times.map(|time| (added(time), time)).min_by(|a, b| a.0.total_cmp(&b.0)) {
                    offer(&mut sequence, [others, vec![(which, time)]].concat());
                }
                if at > 0 {
                    let (own, room) = (sequence.clone(), self.window - sequence[sequence.len() - 1].1);
                    for shift in places(self.least - (own[at].1 - own[at - 1].1), room) {
                        let shifted = own[at..].iter().map(|&(which, time)| (which, time + shift));
                        offer(&mut sequence, own[..at].iter().copied().chain(shifted).collect());
                    }
                }
                for other in (0..at).filter(|_| !keeps_order) {
                    let mut exchanged = sequence.clone();
                    (exchanged[at].0, exchanged[other].0) = (sequence[other].0, sequence[at].0);
                    offer(&mut sequence, exchanged);
                }
            }
            if least >= before - 1e-6 * before.abs() {
                return sequence;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Switchings that each ring as `size * exp(-t / 2) * cos(2 pi t)`.
    fn ringing(sizes: &[f64], window: f64) -> Superposition {
        let table = |product: f64| {
            let at = |lag: f64| product * (-lag / 2.0).exp() * (std::f64::consts::TAU * lag).cos();
            (0..=200).map(|lag| at(f64::from(lag) * SAMPLE)).collect()
        };
        let shared = sizes.iter().map(|a| sizes.iter().map(|b| table(a * b)).collect()).collect();
        Superposition { shared, window, least: 0.1 }
    }

    #[test]
    fn a_like_switching_cancels_half_a_period_later_and_an_opposite_one_at_once() {
        assert!((ringing(&[1.0, 1.0], 2.0).minima(true)[0][1].1 - 0.49).abs() < 0.02);
        assert!((ringing(&[1.0, -1.0], 2.0).minima(true)[0][1].1 - 0.1).abs() < 1e-9);
    }

    #[test]
    fn the_search_finds_what_enumeration_does_and_keeps_to_the_window() {
        let mut random = fastrand::Rng::with_seed(28);
        for _ in 0..6 {
            let model = ringing(&[(); 3].map(|()| 2.0 * random.f64() - 1.0), 0.4 + f64::from(random.u8(0..12)) / 10.0);
            let gaps =
                (10..200).flat_map(|a| (10..200).map(move |b| [f64::from(a), f64::from(a + b)].map(|it| it / 100.0)));
            let gaps = Vec::from_iter(gaps.filter(|times| times[1] <= model.window + 1e-9));
            let orders = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
            let all = orders
                .iter()
                .flat_map(|o| gaps.iter().map(|t| model.excess(&[(o[0], 0.0), (o[1], t[0]), (o[2], t[1])])));
            let (best, minima) = (all.fold(f64::INFINITY, f64::min), model.minima(false));
            assert!(model.excess(&minima[0]) <= best + 0.01 * best.abs(), "{minima:?} {best}");
            let is_sound =
                |it: &Sequence| it[2].1 <= model.window + 1e-9 && it.windows(2).all(|two| two[1].1 - two[0].1 > 0.0999);
            assert!(minima.iter().all(is_sound));
        }
    }
}
