//! Reads which unknowns are phasors, and the phase shifts between them, from the library's sheets.

use super::{Evaluator, Outcome};
use crate::ir::protocol::{PHASOR_SHEET, SHIFT_SHEET};
use crate::ir::{Phasor, Sheet, Shift, Slot};
use crate::syntax::Symbol;

impl Evaluator<'_> {
    /// A row whose magnitude or angle is no unknown of its own, as in a bus that a model redefines, is passed over.
    pub(super) fn read_phasors(&mut self) -> Outcome<()> {
        let (phasors, shifts) = (self.optional_sheet(PHASOR_SHEET)?, self.optional_sheet(SHIFT_SHEET)?);
        let system = &self.system;
        let unknown = |sheet: &Sheet, row: usize, column: &str| {
            sheet.cell(row, column).slot(&system.graph).filter(|&slot| system.slots[slot as usize].in_power_flow)
        };
        let start = |slot: &Slot| system.graph.as_constant(slot.start).unwrap_or(0.0);
        let inputs: Vec<f64> = system.slots.iter().map(start).collect();
        let number = |sheet: &Sheet, row: usize, column: &str| match sheet.cell(row, column) {
            cell if let Some(slot) = cell.slot(&system.graph) => {
                Some(system.graph.value(system.slots[slot as usize].start, &inputs))
            }
            cell => cell.at(&system.graph, &inputs),
        };
        let phasor = |row: usize| {
            let (magnitude, angle) = (unknown(&phasors, row, "magnitude")?, unknown(&phasors, row, "angle")?);
            Some(Phasor { magnitude, angle, is_fixed: number(&phasors, row, "fixed")? != 0.0 })
        };
        let shift = |row: usize| {
            let angles = [unknown(&shifts, row, "from")?, unknown(&shifts, row, "to")?];
            (number(&shifts, row, "closed")? != 0.0).then_some(Shift { angles, lag: number(&shifts, row, "shift")? })
        };
        let mut lags: Vec<Shift> = (0..shifts.rows.len()).filter_map(shift).collect();
        if lags.iter().all(|shift| shift.lag == 0.0) {
            lags.clear();
        }
        (self.system.phasors, self.system.shifts) = ((0..phasors.rows.len()).filter_map(phasor).collect(), lags);
        Ok(())
    }

    pub(super) fn optional_sheet(&mut self, name: &str) -> Outcome<Sheet> {
        if self.scopes.find(self.root(), Symbol::new(name)).is_some() { self.sheet(name) } else { Ok(Sheet::default()) }
    }
}
