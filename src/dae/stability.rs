//! Whether a steady state is small-signal stable, without the dense eigenvalues in the usual case that it is.

use super::modes::Mode;
use super::{Dae, Energy, EnergyOptions, Failure};
use crate::ir::{Graph, Id, Role};

/// Eigenvalues this close to the imaginary axis are on it, to within rounding.
pub const MARGINAL: f64 = 1e-5;

pub struct Stability {
    states: Vec<usize>,
    energy: Energy,
}

impl Stability {
    pub fn new(dae: &Dae) -> Stability {
        let slots = &dae.system().slots;
        let states: Vec<usize> = (0..slots.len()).filter(|&slot| slots[slot].role == Role::State).collect();
        let mut graph = Graph::default();
        let outputs: Vec<Id> = states.iter().map(|&slot| graph.var(slot)).collect();
        Stability { energy: Energy::new(dae, &outputs, &graph, &[]), states }
    }

    /// The fastest growing mode, if there is one. Every state is disturbed by an irregular amount; if that dies
    /// away in the linearised system there is none, and otherwise the eigenvalues decide.
    pub fn growing_mode(&self, dae: &Dae, steady: &[f64]) -> Result<Option<Mode>, Failure> {
        let mut disturbed = steady.to_vec();
        for (count, &slot) in self.states.iter().enumerate() {
            disturbed[slot] += ((count * count + 1) as f64).sin();
        }
        if self.energy.evaluate(dae, steady, &disturbed, &EnergyOptions::default()).is_ok() {
            return Ok(None);
        }
        Ok(dae.modes(steady, true)?.into_iter().next().filter(|mode| mode.re > MARGINAL))
    }
}
