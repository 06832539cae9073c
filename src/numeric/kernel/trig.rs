//! Sine and cosine without branches, so that they run on vectors. Most differences of angles are small, and need no
//! reduction.

use std::f64::consts::FRAC_2_PI;

/// Up to here, in radians, the terms that the series leave out are below the last bit.
const SMALL: f64 = 0.78;
/// Up to here, a whole number of quarter turns times either of the first two parts of `QUARTER_TURN` is exact.
const REDUCIBLE: f64 = 1e5;
const QUARTER_TURN: [f64; 3] = [1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21];
/// Adding this rounds to a whole number, and leaves that number in the lowest bits.
const ROUNDING: f64 = (3u64 << 51) as f64;

pub extern "C" fn sin(x: f64) -> f64 {
    turned_sine::<0, 1>(&[x])[0]
}

pub extern "C" fn cos(x: f64) -> f64 {
    turned_sine::<1, 1>(&[x])[0]
}

/// The sine of each angle plus `QUARTERS` quarter turns, of which there are 0 or 1.
#[inline(always)]
pub fn turned_sine<const QUARTERS: u64, const LANES: usize>(angles: &[f64; LANES]) -> [f64; LANES] {
    let mut values = [0.0; LANES];
    if are_small(angles) {
        for (value, &x) in values.iter_mut().zip(angles) {
            *value = if QUARTERS == 0 { small_sine(x) } else { small_cosine(x) };
        }
        return values;
    }
    for (value, &x) in values.iter_mut().zip(angles) {
        let shifted = x * FRAC_2_PI + ROUNDING;
        let (whole, quarters) = (shifted - ROUNDING, shifted.to_bits().wrapping_add(QUARTERS));
        let rest = x - whole * QUARTER_TURN[0] - whole * QUARTER_TURN[1] - whole * QUARTER_TURN[2];
        let (sine, cosine) = (small_sine(rest), small_cosine(rest));
        *value = f64::from_bits(if quarters & 1 == 0 { sine } else { cosine }.to_bits() ^ ((quarters & 2) << 62));
    }
    if !are_within(angles, REDUCIBLE) {
        for (value, &x) in values.iter_mut().zip(angles).filter(|(_, x)| x.abs() > REDUCIBLE) {
            *value = if QUARTERS == 0 { x.sin() } else { x.cos() };
        }
    }
    values
}

#[inline(always)]
pub fn are_small<const LANES: usize>(angles: &[f64; LANES]) -> bool {
    are_within(angles, SMALL)
}

#[inline(always)]
fn are_within<const LANES: usize>(angles: &[f64; LANES], limit: f64) -> bool {
    let mut are_within = true;
    for angle in angles {
        are_within &= angle.abs() <= limit;
    }
    are_within
}

#[inline(always)]
pub fn small_sine(x: f64) -> f64 {
    x + x * series(x * x, &const { coefficients(1.0) })
}

#[inline(always)]
pub fn small_cosine(x: f64) -> f64 {
    1.0 + series(x * x, &const { coefficients(0.0) })
}

/// The Taylor coefficients after the first, which belongs to x to the power `order`.
const fn coefficients(mut order: f64) -> [f64; 8] {
    let (mut all, mut factorial, mut k) = ([0.0; 8], 1.0, 0);
    while k < all.len() {
        order += 2.0;
        factorial *= -order * (order - 1.0);
        all[k] = 1.0 / factorial;
        k += 1;
    }
    all
}

/// The sum of c[k] z^(k + 1), by Estrin's scheme.
#[inline(always)]
fn series(z: f64, c: &[f64; 8]) -> f64 {
    let square = z * z;
    let low = (c[0] + c[1] * z) + square * (c[2] + c[3] * z);
    let high = (c[4] + c[5] * z) + square * (c[6] + c[7] * z);
    z * (low + square * square * high)
}

#[test]
fn the_series_agree_with_the_library() {
    let angles =
        [1e-3, 0.0171, 97.3, 1e7].into_iter().flat_map(|step| (-1000..=1000).map(move |k| f64::from(k) * step));
    for x in angles {
        assert!((sin(x) - x.sin()).abs() <= f64::EPSILON * x.abs().min(1.0), "{x}");
        assert!((cos(x) - x.cos()).abs() <= f64::EPSILON, "{x}");
        assert_eq!([turned_sine::<0, 2>(&[x, 1e9])[0], turned_sine::<1, 2>(&[x, 3.0])[0]], [sin(x), cos(x)]);
    }
    assert!([f64::NAN, f64::INFINITY].into_iter().all(|x| sin(x).is_nan() && cos(x).is_nan()));
}
