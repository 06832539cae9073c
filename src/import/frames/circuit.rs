//! The equivalent circuit of a line or transformer, and its way into a [`Branch`].

use num_complex::Complex64;

use crate::import::grid::Branch;

/// A pi section between two ideal transformers, in per unit on the system base. Pairs are `from` and `to`.
#[derive(Clone, Copy)]
pub struct TwoPort {
    pub series: Complex64,
    pub shunts: [Complex64; 2],
    /// The voltage at each bus over that at the pi section.
    pub ratios: [Complex64; 2],
}

impl TwoPort {
    /// Half of `shunt` is at each end.
    pub fn pi(series: Complex64, shunt: Complex64) -> TwoPort {
        TwoPort { series, shunts: [shunt / 2.0; 2], ratios: [Complex64::ONE; 2] }
    }

    /// The exact equivalent of a T, with `shunt` between the two arms.
    pub fn tee(arms: [Complex64; 2], shunt: Complex64) -> TwoPort {
        let series = arms[0] + arms[1] + arms[0] * arms[1] * shunt;
        let mut circuit = TwoPort::pi(series, shunt);
        if series != Complex64::ZERO {
            circuit.shunts = [shunt * arms[1] / series, shunt * arms[0] / series];
        }
        circuit
    }

    /// The single ratio at the `from` end that has the same effect, and its angle in degrees.
    pub fn tap(&self) -> (f64, f64) {
        let (tap, shift) = (self.ratios[0] / self.ratios[1]).to_polar();
        // Rounding takes out what the round trip through radians adds to a shift of whole degrees.
        (if (tap - 1.0).abs() < 1e-15 { 1.0 } else { tap }, (shift.to_degrees() * 1e12).round() / 1e12)
    }

    pub fn fill(&self, branch: &mut Branch) {
        let series = self.series * self.ratios[1].norm_sqr();
        let [from, to] = [0, 1].map(|end| self.shunts[end] / self.ratios[end].norm_sqr());
        (branch.r, branch.x) = (series.re, series.im);
        (branch.tap, branch.shift) = self.tap();
        (branch.from_shunt, branch.to_shunt) = ((from.re, from.im), (to.re, to.im));
        if branch.tap == 1.0 && from.im == to.im {
            (branch.b, branch.from_shunt.1, branch.to_shunt.1) = (2.0 * from.im, 0.0, 0.0);
        }
    }
}
