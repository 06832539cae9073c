//! What the model says about its initial state: whether reactive ranges hold in it, and whether limits give way to it.

use super::Model;
use crate::contract::CautionRow;
use crate::diagnostic::{Diagnostic, Fault};
use crate::ir::assumed::{Assumed, WIDENED};
use crate::ir::protocol;
use crate::numeric::dae::{self, KnownStart};
use crate::numeric::kernel::Limiters;

impl Model<'_> {
    pub(super) fn choose_start(&mut self, limiters: Limiters) -> Result<(), Fault> {
        (self.limiters, self.start_limiters) = (limiters, limiters);
        let is_asked = self.evaluate(|evaluator| evaluator.library_flag(protocol::REACTIVE_LIMITERS))?;
        let system = &self.evaluator.system;
        if is_asked && limiters == Limiters::Ignore && !system.rows.is_empty() {
            if let Ok(point) = dae::power_flow(system, Limiters::Keep) {
                (self.start_limiters, self.known_start) = (Limiters::Keep, KnownStart::PowerFlow(point));
            } else if dae::power_flow(system, Limiters::Ignore).is_ok() {
                let title = "no power flow within the reactive ranges was found, so the start is the one without them";
                let hint = "a machine that starts beyond its range is kept from going further";
                self.evaluator.diagnostics.push(Diagnostic::warning(title).hint(hint));
            }
        }
        self.widen_limits();
        Ok(())
    }

    /// Warns of what is doubtful in a solved power flow, or in the initial state that follows from it.
    pub fn review_start(&mut self, point: &[f64]) -> Result<(), Fault> {
        let cautions = self.evaluate(|evaluator| evaluator.records_if_declared::<CautionRow>())?;
        let (system, warnings) = (&self.evaluator.system, &mut self.evaluator.diagnostics);
        if let Some(slot) = dae::collapsed_magnitude(system, point) {
            let (origin, magnitude) = (&system.slots[slot as usize].origin, point[slot as usize]);
            let title = format!("the power flow may be a collapsed solution: {origin} is {magnitude:.3} pu");
            let hint = "no start that was tried gave higher voltages; check the loads and impedances there";
            warnings.push(Diagnostic::warning(title).hint(hint));
        }
        for CautionRow { amount, text } in cautions {
            let amount = amount.at(&system.graph, point).filter(|amount| amount.abs() >= 0.005);
            warnings.extend(amount.map(|amount| Diagnostic::warning(format!("{amount:.2} {text}"))));
        }
        Ok(())
    }

    /// Moves each limit that may be moved out to the initial state. Where there is none, `initialise` will say why.
    fn widen_limits(&mut self) {
        if self.evaluator.system.limiters.iter().all(|limiter| limiter.shifts == [None; 2]) {
            return;
        }
        let found = dae::overruns_at_start(&self.evaluator.system, self.start_limiters, &self.known_start);
        let Some((mut rest, mut overruns)) = found else { return };
        // A case that was solved within its reactive ranges can ask the absurd of a small machine without them.
        if !overruns.is_empty()
            && self.start_limiters == Limiters::Ignore
            && let Some((other, fewer)) =
                dae::overruns_at_start(&self.evaluator.system, Limiters::Keep, &KnownStart::Nothing)
            && fewer.len() < overruns.len()
        {
            let title =
                "the start keeps generators inside their reactive ranges, since fewer limits must then be widened";
            self.evaluator.diagnostics.push(Diagnostic::warning(title).hint("`--q-limits` asks for that start"));
            (rest, overruns, self.start_limiters) = (other, fewer, Limiters::Keep);
        }
        let before = dae::power_flow_terms(&self.evaluator.system, &rest);
        for overrun in overruns {
            let Some((shift, amount)) = overrun.shift else { continue };
            self.evaluator.system.graph.set_constant(shift, amount);
            if !overrun.is_repeat {
                let instances = vec![crate::ir::unquoted(&overrun.name)];
                self.widened.push(Assumed { parameter: WIDENED.into(), value: overrun.widening(), instances });
            }
        }
        let is_same = dae::power_flow_terms(&self.evaluator.system, &rest) == before;
        self.known_start = if is_same { KnownStart::Rest(rest) } else { KnownStart::Nothing };
    }
}
