//! Snapshots of the network inside a problem, and what a problem reads from them.

use super::builtin::Arguments;
use super::scope::Env;
use super::value::{Scalar, Space, Value};
use super::{Evaluator, Outcome};
use crate::diagnostic::Span;
use crate::ir::unit::Unit;
use crate::ir::{Binding, Functional, Gramian, Id, Observable, Origin, Probe, Snapshot, Source};
use std::collections::BTreeMap;
use std::rc::Rc;

impl<'p> Evaluator<'p> {
    pub(super) fn snapshot(
        &mut self,
        jump_from: Option<u32>,
        inputs: &Arguments,
        span: Span,
        env: &Env,
    ) -> Outcome<Value> {
        self.require_network(span)?;
        let inputs = self.bindings(inputs)?;
        let name = self.network.defining.map_or("snapshot", |name| name.as_str());
        let origin = Origin { index: self.index_text(env), span, ..Origin::named(name) };
        let snapshots = &mut self.building(span)?.stage.snapshots;
        if jump_from.is_some_and(|from| snapshots[from as usize].jump_from.is_some()) {
            return self.error("a jump starts from a steady state", span);
        }
        snapshots.push(Snapshot { origin, jump_from, inputs });
        Ok(Value::Snapshot(snapshots.len() as u32 - 1))
    }

    pub(super) fn snapshot_name(&self, snapshot: u32) -> String {
        self.build.as_ref().map_or(String::new(), |build| build.stage.snapshots[snapshot as usize].origin.to_string())
    }

    /// The inputs that assignments and planning variables hold. The last word on an input counts.
    fn bindings(&mut self, inputs: &Arguments) -> Outcome<Vec<(u32, Binding)>> {
        let mut bindings = BTreeMap::new();
        for (input, span) in inputs {
            let planned = self.variable_of(input).zip(self.build.as_ref());
            match (input, planned.map(|(variable, build)| (variable, &build.stage.sources[variable as usize]))) {
                (Value::Assignment(slot, binding), _) => bindings.insert(*slot, **binding),
                (_, Some((variable, Source::Decision { plans: Some(planned), .. }))) => {
                    bindings.insert(planned.slot, Binding::Variable(variable))
                }
                _ => return self.error("expected `assign(input, value)`, or a variable that plans an input", *span),
            };
        }
        Ok(bindings.into_iter().collect())
    }

    pub(super) fn nested_bindings(&mut self, (value, span): &(Value, Span)) -> Outcome<Vec<(u32, Binding)>> {
        self.leaves(value, *span).and_then(|leaves| self.bindings(&leaves))
    }

    pub(super) fn assignment(&mut self, input: &(Value, Span), (value, span): &(Value, Span)) -> Outcome<Value> {
        let (slot, unit) = self.input_slot(&input.0, input.1)?;
        let scalar = self.scalar(value, *span)?;
        self.expect_unit(scalar, unit, *span, || "the input's value".into())?;
        let binding = match self.assigned_variable(slot, value, *span)? {
            Some(variable) => Binding::Variable(variable),
            None => Binding::Constant(self.constant(scalar, *span)?),
        };
        Ok(Value::Assignment(slot, binding.into()))
    }

    /// `value @ snapshot`.
    pub(super) fn read_at(&mut self, snapshot: u32, value: Value, span: Span) -> Outcome<Value> {
        match value {
            Value::Scalar(scalar @ Scalar { unit, .. }) if let Some(id) = scalar.node(Space::Network) => {
                let observable = self.observable(id, span)?;
                if let Some(&reading) = self.building(span)?.readings.get(&(snapshot, observable)) {
                    return Ok(Scalar::symbolic(Space::Problem, reading, unit).into());
                }
                let reading = self.probe(Probe::Value { snapshot, observable }, unit, span)?;
                let id = self.node_in(Space::Problem, (reading, span))?;
                self.building(span)?.readings.insert((snapshot, observable), id);
                Ok(reading.into())
            }
            Value::Object(_) | Value::Family(_) | Value::Map(_) | Value::Limit(_) => {
                Ok(Value::At(snapshot, Rc::new(value)))
            }
            Value::List(elements) => {
                self.allocate(elements.len(), span)?;
                elements.iter().map(|element| self.read_at(snapshot, element.clone(), span)).collect()
            }
            Value::Relation(_) => {
                self.error_with_hint("a comparison cannot be read at a snapshot", span, "read each side there instead")
            }
            other => Ok(other),
        }
    }

    pub(super) fn observable(&mut self, value: Id, span: Span) -> Outcome<u32> {
        let build = self.building(span)?;
        Ok(*build.observables.entry(value).or_insert_with(|| {
            build.stage.observables.push(Observable { value, limit: build.excesses.get(&value).copied() });
            build.stage.observables.len() as u32 - 1
        }))
    }

    fn probe(&mut self, probe: Probe, unit: Unit, span: Span) -> Outcome<Scalar> {
        let display = unit.display(self.base);
        Ok(Scalar::symbolic(Space::Problem, self.building(span)?.stage.add_probe(probe, display, span), unit))
    }

    pub(super) fn incoming(&mut self, (value, span): &(Value, Span)) -> Outcome<Value> {
        let Some(variable) = self.variable_of(value) else { return self.misused("incoming", *span) };
        let unit = self.scalar(value, *span)?.unit;
        self.probe(Probe::Incoming(variable), unit, *span).map(Value::from)
    }

    pub(super) fn gramian(&mut self, arguments: &Arguments, span: Span) -> Outcome<Value> {
        let [(Value::Snapshot(from), _), (Value::Snapshot(steady), _), outputs, tuning, faster_than, diagonal] =
            arguments
        else {
            return self.misused("gramian", span);
        };
        let mut ids = Vec::new();
        for output in self.elements(&outputs.0, outputs.1)?.iter() {
            let scalar = self.scalar(output, outputs.1)?;
            ids.push(self.node_in(Space::Network, (scalar, outputs.1))?);
        }
        let gramian = Gramian {
            from: *from,
            steady: *steady,
            outputs: ids,
            tuning: self.nested_bindings(tuning)?,
            faster_than: self.quantity(faster_than, Unit::SECOND)?,
            diagonal: self.truth(&diagonal.0, diagonal.1)?,
        };
        self.probe(Probe::Gramian(Box::new(gramian)), Unit::SECOND, span).map(Value::from)
    }

    pub(super) fn least_damping(&mut self, arguments: &Arguments, span: Span) -> Outcome<Value> {
        let [(Value::Snapshot(snapshot), _), tuning, lowest, highest] = arguments else {
            return self.misused("least_damping", span);
        };
        let band = (self.quantity(lowest, Unit::HERTZ)?, self.quantity(highest, Unit::HERTZ)?);
        let band = (band.0 * std::f64::consts::TAU, band.1 * std::f64::consts::TAU);
        let tuning = self.nested_bindings(tuning)?;
        self.probe(Probe::Damping { snapshot: *snapshot, tuning, band }, Unit::ANY, span).map(Value::from)
    }

    pub(super) fn response(
        &mut self,
        episode: &(Value, Span),
        (value, at): &(Value, Span),
        functional: Functional,
        span: Span,
    ) -> Outcome<Value> {
        let episode = self.episode(&episode.0, episode.1)?;
        let scalar = self.scalar(value, *at)?;
        let id = self.node_in(Space::Network, (scalar, *at))?;
        let observable = self.observable(id, span)?;
        let unit = match functional {
            Functional::Energy => scalar.unit.times(scalar.unit).times(Unit::SECOND),
            Functional::Integral => scalar.unit.times(Unit::SECOND),
            Functional::Highest | Functional::Lowest => scalar.unit,
        };
        self.probe(Probe::Response { episode, observable, functional }, unit, span).map(Value::from)
    }

    fn quantity(&mut self, (value, span): &(Value, Span), unit: Unit) -> Outcome<f64> {
        let scalar = self.scalar(value, *span)?;
        self.expect_unit(scalar, unit, *span, || "this".into())?;
        self.constant(scalar, *span)
    }
}
