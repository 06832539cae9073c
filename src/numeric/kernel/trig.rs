//! Sine and cosine, with a short cut for small angles, which most differences of angles are.

/// Up to here, in radians, the terms that the series leave out are below the last bit.
const SMALL: f64 = 0.7;

pub extern "C" fn sin(x: f64) -> f64 {
    if x.abs() <= SMALL { x + x * series(x * x, &const { coefficients(1.0) }) } else { x.sin() }
}

pub extern "C" fn cos(x: f64) -> f64 {
    if x.abs() <= SMALL { 1.0 + series(x * x, &const { coefficients(0.0) }) } else { x.cos() }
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
    for x in (-1000..=1000).map(|k| f64::from(k) * 1e-3) {
        assert!((sin(x) - x.sin()).abs() <= f64::EPSILON * x.abs() && (cos(x) - x.cos()).abs() <= f64::EPSILON);
    }
}
