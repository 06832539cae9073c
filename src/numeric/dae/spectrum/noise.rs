//! Pseudo-random numbers from a fixed seed, so that results repeat.

use faer::c64;
use std::f64::consts::TAU;

/// The SplitMix64 generator.
#[derive(Default)]
pub struct Noise(u64);

impl Noise {
    /// In (0, 1].
    pub fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (((mixed ^ (mixed >> 31)) >> 11) + 1) as f64 / (1u64 << 53) as f64
    }

    /// Independent complex normal entries of variance 1.
    pub fn vector(&mut self, size: usize) -> Vec<c64> {
        (0..size).map(|_| c64::from_polar((-self.uniform().ln()).sqrt(), TAU * self.uniform())).collect()
    }
}
