//! Whether a steady state is small-signal stable.

use super::modes::Mode;
use super::{Dae, Failure};

/// Eigenvalues this close to the imaginary axis are on it, to within rounding.
pub const MARGINAL: f64 = 1e-5;

impl Dae {
    /// The growing modes, one of each pair, the fastest first.
    pub fn growing_modes(&self, steady: &[f64], _stop: &(dyn Fn() -> bool + Sync)) -> Result<Vec<Mode>, Failure> {
        let grows = |mode: &Mode| mode.re > MARGINAL && mode.im >= 0.0;
        let any = self.modes(steady, false)?.iter().any(grows);
        Ok(if any { self.modes(steady, true)?.into_iter().filter(grows).collect() } else { Vec::new() })
    }

    /// The least damping ratio among the modes whose frequency in rad/s is within `band`.
    pub fn least_damping(&self, steady: &[f64], band: (f64, f64), _stop: &dyn Fn() -> bool) -> Result<f64, Failure> {
        let modes = self.modes(steady, false)?;
        let within = modes.iter().filter(|mode| (band.0..=band.1).contains(&mode.im));
        Ok(within.map(|mode| -mode.re / mode.re.hypot(mode.im).max(f64::MIN_POSITIVE)).fold(1.0, f64::min))
    }
}
