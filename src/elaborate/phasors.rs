//! Reads which unknowns are phasors, and the phase shifts between them, from the library's sheets.

use super::{Evaluator, Outcome};
use crate::contract::{PhasorRow, ShiftRow};
use crate::ir::{Cell, Phasor, Shift, Slot};

impl Evaluator<'_> {
    /// A row whose magnitude or angle is no unknown of its own, as in a bus that a model redefines, is passed over.
    pub(super) fn read_phasors(&mut self) -> Outcome<()> {
        let (phasors, shifts) = (self.records_if_declared::<PhasorRow>()?, self.records_if_declared::<ShiftRow>()?);
        let system = &self.system;
        let unknown = |cell: &Cell| cell.slot(&system.graph).filter(|&slot| system.slots[slot as usize].in_power_flow);
        let start = |slot: &Slot| system.graph.as_constant(slot.start).unwrap_or(0.0);
        let inputs: Vec<f64> = system.slots.iter().map(start).collect();
        let number = |cell: &Cell| match cell.slot(&system.graph) {
            Some(slot) => Some(system.graph.value(system.slots[slot as usize].start, &inputs)),
            None => cell.at(&system.graph, &inputs),
        };
        let phasor = |row: &PhasorRow| {
            let (magnitude, angle) = (unknown(&row.magnitude)?, unknown(&row.angle)?);
            Some(Phasor { magnitude, angle, is_fixed: number(&row.fixed)? != 0.0 })
        };
        let shift = |row: &ShiftRow| {
            let angles = [unknown(&row.from)?, unknown(&row.to)?];
            (number(&row.closed)? != 0.0).then_some(Shift { angles, lag: number(&row.shift)? })
        };
        let lags: Vec<Shift> = shifts.iter().filter_map(shift).collect();
        (self.system.phasors, self.system.shifts) = (phasors.iter().filter_map(phasor).collect(), lags);
        Ok(())
    }
}
