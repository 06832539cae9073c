//! The extensions with short-circuit data.

use super::{Element, Outcome, Reader};
use crate::import::{grid::FaultData, powsybl::Fields, short_circuit::RATING};

impl Reader<'_> {
    /// The highest admissible current, which the file has in amperes.
    pub fn fault_rating(&self, element: &Element) -> Outcome<FaultData> {
        let mut data = FaultData::default();
        if let Some(limits) = self.parts.extensions.get(&(element.id(), "identifiableShortCircuit")) {
            data.set_positive(RATING, limits.optional("ipMax")?.map(|amperes| amperes / 1e3));
        }
        Ok(data)
    }

    pub fn rate_last_branch(&mut self, element: &Element) -> Outcome {
        let rating = self.fault_rating(element)?.get(RATING);
        self.network.grid.branches.last_mut().into_iter().for_each(|branch| branch.fault_data.set(RATING, rating));
        Ok(())
    }

    /// Those of a generator or a battery.
    pub fn reactances(&self, element: &Element) -> Outcome<FaultData> {
        let (mut data, name) = (FaultData::default(), format!("{}ShortCircuit", element.kind));
        if let Some(reactances) = self.parts.extensions.get(&(element.id(), name.as_str())) {
            data.set_positive("subtransient_ohms [ohm]", reactances.optional("directSubtransX")?);
            data.set_positive("transient_ohms [ohm]", reactances.optional("directTransX")?);
            data.set_positive("step_up_ohms [ohm]", reactances.optional("stepUpTransformerX")?);
        }
        Ok(data)
    }
}
