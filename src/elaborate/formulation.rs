//! Instantiates a model a second time, with the extensions of some `formulation`s in force.
//!
//! The first instance has been initialised by then, so settings and `initial(x)` are constants in the second.
//! Its components may have binary and bounded variables, and any constraint that a problem may have.

use super::scope::Env;
use super::value::{Amount, Scalar, Space, Value};
use super::{Evaluator, Outcome, Stop};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::unit::Unit;
use crate::ir::{Constraint, Origin, Role, Variable, protocol};
use crate::load::Provenance;
use crate::syntax::Symbol;
use crate::syntax::ast::{Extend, ItemKind, Unknown};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// A slot of the first instance.
#[derive(Clone, Copy)]
struct Original {
    slot: u32,
    initial: f64,
    current: Option<f64>,
    home: Option<f64>,
}

/// What the second instance knows of its network beyond the system.
#[derive(Default)]
pub struct Formulation {
    /// The network's formulation, and then the problem's.
    pub names: Vec<&'static str>,
    /// The domain, bounds and initial value of each slot.
    pub variables: Vec<Variable>,
    /// The slot of the same name in the first instance, for each slot that has one.
    pub counterparts: Vec<Option<u32>>,
    /// The components' equations other than balances and derivatives, over the system's graph.
    pub constraints: Vec<Constraint>,
    point: Vec<f64>,
    /// Slots of one name, as two blocks in one `let` have, are met in the same order both times.
    originals: FxHashMap<String, VecDeque<Original>>,
}

impl<'p> Evaluator<'p> {
    /// The model under the formulation that it picks for its network, and the one for `solver`.
    pub fn formulated(&mut self, solver: &'static str, initial: &[f64]) -> Outcome<Evaluator<'p>> {
        let mut formulation =
            Formulation { names: vec![self.formulation_name(solver)?, solver], ..Formulation::default() };
        for ((slot, of), &initial) in (0..).zip(&self.system.slots).zip(initial) {
            let (current, home) = (self.current.get(&slot).copied(), self.home.get(&slot).copied());
            let original = Original { slot, initial, current, home };
            formulation.originals.entry(of.origin.to_string()).or_default().push_back(original);
        }
        let mut second = Evaluator::new(self.program, self.solver.clone());
        second.formulation = Some(formulation);
        let outcome = second.instantiate_without(&self.network.left_out, &self.switchings, super::Purpose::Network);
        self.adopt_errors(&mut second);
        outcome.map(|()| second)
    }

    /// Takes over the errors of the second instance. Its warnings would only repeat those of the first.
    pub fn adopt_errors(&mut self, second: &mut Evaluator<'p>) {
        self.diagnostics.extend(second.diagnostics.drain(..).filter(Diagnostic::is_error));
    }

    fn formulation_name(&mut self, solver: &str) -> Outcome<&'static str> {
        let wanted = self.parameter(protocol::FORMULATION)?;
        let wanted = self.show(&wanted);
        let mut known: Vec<_> = self.formulations().map(|(name, ..)| name).filter(|name| *name != solver).collect();
        known.sort_unstable();
        known.dedup();
        if let Some(name) = known.iter().copied().find(|name| *name == wanted) {
            return Ok(name);
        }
        let unknown = Diagnostic::error(format!("there is no formulation `{wanted}` of the network"));
        self.fail(unknown.suggest(&wanted, known.iter().copied()).hint(format!("there are {}", known.join(", "))))
    }

    /// The value of a global parameter that is a number.
    pub fn number_parameter(&mut self, name: &str) -> Outcome<f64> {
        let value = self.parameter(name)?;
        self.scalar(&value, Span::NONE).and_then(|scalar| self.constant(scalar, Span::NONE))
    }

    fn parameter(&mut self, name: &str) -> Outcome<Value> {
        self.lookup(Symbol::new(name), Span::NONE, &Env::new(self.root(), None))
    }

    fn formulations(&self) -> impl Iterator<Item = (&'static str, usize, &'p [Extend])> + use<'p> {
        self.program.items().filter_map(|(module, item)| match &item.kind {
            ItemKind::Formulation(name, extends) => Some((name.symbol.as_str(), module, &extends[..])),
            _ => None,
        })
    }

    pub fn has_own_formulation(&self) -> bool {
        self.formulations().any(|(_, module, _)| self.program.modules[module].provenance == Provenance::User)
    }

    /// The extensions in the formulations that are in force, each with its module.
    pub(super) fn formulated_extensions(&self) -> Vec<(usize, &'p Extend)> {
        let names = self.formulation.as_ref().map_or(&[][..], |formulation| &formulation.names);
        let active = self.formulations().filter(|(name, ..)| names.contains(name));
        active.flat_map(|(_, module, extends)| extends.iter().map(move |extend| (module, extend))).collect()
    }

    fn formulating(&mut self) -> Outcome<&mut Formulation> {
        self.formulation.as_mut().ok_or(Stop)
    }

    /// A slot that starts where its counterpart does, or else at `fresh`. A setting with a counterpart is a number.
    pub(super) fn formulated_slot(
        &mut self,
        object: usize,
        origin: Origin,
        role: Role,
        unit: Unit,
        fresh: impl FnOnce(&mut Self) -> Outcome<f64>,
    ) -> Outcome<Scalar> {
        let original = self.formulating()?.originals.get_mut(&origin.to_string()).and_then(VecDeque::pop_front);
        let start = original.map_or_else(|| fresh(self), |original| Ok(original.initial))?;
        if role == Role::Setting && original.is_some() {
            return Ok(Scalar::known(start, unit));
        }
        let slot = self.system.slots.len() as u32;
        self.current.extend(original.and_then(|original| Some((slot, original.current?))));
        self.home.extend(original.and_then(|original| Some((slot, original.home?))));
        let variable = Variable::free(origin.clone(), start, unit.display(self.base));
        let formulation = self.formulating()?;
        formulation.variables.push(variable);
        formulation.point.push(start);
        formulation.counterparts.push(original.map(|original| original.slot));
        Ok(self.add_slot(object, origin, role, start, unit))
    }

    /// The value of a quantity of the network in the initial state.
    pub(super) fn at_start(&mut self, scalar: Scalar, span: Span) -> Outcome<f64> {
        match (scalar.amount(), &self.formulation) {
            (Amount::Symbolic(Space::Network, id), Some(known)) => Ok(self.system.graph.value(id, &known.point)),
            _ => self.constant(scalar, span),
        }
    }

    /// Gives a slot its domain and bounds. This waits for elaboration, since they may read its initial value.
    pub(super) fn restrict(&mut self, value: &Value, unknown: &'p Unknown, span: Span, env: &mut Env) -> Outcome<()> {
        let Some(slot) = self.slot_of(value).map(|slot| slot as usize) else { return Ok(()) };
        let (origin, unit) = (self.system.slots[slot].origin.clone(), self.scalar(value, span)?.unit);
        let range = self.range_of(unknown, &origin, unit, env)?;
        let variable = &mut self.formulating()?.variables[slot];
        (variable.domain, variable.lower, variable.upper) = range;
        Ok(())
    }

    pub(super) fn formulated_equation(&mut self, value: &Value, origin: Origin) -> Outcome<()> {
        let constraints = self.constraints_of(value, &origin, Space::Network, origin.span)?;
        self.formulating()?.constraints.extend(constraints);
        Ok(())
    }
}
