//! The variables of a problem.

use super::scope::Env;
use super::value::{Scalar, Space, Value};
use super::{Evaluator, Outcome};
use crate::diagnostic::Span;
use crate::ir::unit::Unit;
use crate::ir::{Domain, Node, Origin, Planned, Source, Variable};
use crate::syntax::ast::{Expr, Name, Unknown, UnknownKind};
use std::sync::Arc;

type Range = (Domain, f64, f64);

impl<'p> Evaluator<'p> {
    pub(super) fn add_variable(&mut self, variable: Variable, source: Source, unit: Unit) -> Outcome<Scalar> {
        let id = self.building(variable.origin.span)?.stage.add_variable(variable, source);
        Ok(Scalar::symbolic(Space::Problem, id, unit))
    }

    pub(super) fn variable_of(&self, value: &Value) -> Option<u32> {
        let id = value.node(Space::Problem)?;
        match self.build.as_ref()?.stage.problem.graph.node(id) {
            Node::Var(variable) => Some(*variable),
            _ => None,
        }
    }

    /// The variables of one `var`.
    pub(super) fn decision(&mut self, unknown: &'p Unknown, name: Name, env: &mut Env) -> Outcome<Value> {
        if unknown.kind != UnknownKind::Var {
            return self.error("a problem has only `var`s; states and settings belong in a component", name.span);
        }
        let is_plain = self.building(name.span)?.plain.is_some();
        let declared = match unknown.unit {
            Some(word) if is_plain && word.symbol.as_str() == "integer" => Some(Unit::BARE),
            unit => unit.map(|unit| self.declared_unit(unit)).transpose()?,
        };
        let (owner, label): (Arc<str>, Arc<str>) = ("".into(), name.symbol.as_str().into());
        self.indexed(&unknown.indices, env, &mut |this, env| {
            let planned = unknown.plans.as_ref().map(|input| this.planned(input, env)).transpose()?;
            let unit = declared.or(planned.map(|(_, unit)| unit)).unwrap_or(Unit::ANY);
            let origin =
                Origin { owner: owner.clone(), name: label.clone(), index: this.index_text(env), span: name.span };
            let (domain, lower, upper) = this.range_of(unknown, &origin, unit, env)?;
            let initial = planned
                .and_then(|(planned, _)| this.system.graph.as_constant(this.system.slots[planned.slot as usize].start));
            let start = unknown.start.as_ref().map(|start| this.constant_in(start, unit, env)).transpose()?;
            this.building(name.span)?.note_start(start.is_some());
            let start = start.or(initial).unwrap_or(0.0).clamp(lower, upper);
            let variable = Variable { origin, domain, lower, upper, start, display: unit.display(this.base) };
            // What plans an input is passed from stage to stage, and is free only where a stage says `vary`.
            let source =
                Source::Decision { plans: planned.map(|(planned, _)| planned), is_free: is_plain || planned.is_none() };
            this.add_variable(variable, source, unit).map(Value::from)
        })
    }

    /// What kind of values an unknown takes, with the least and the greatest.
    pub(super) fn range_of(
        &mut self,
        unknown: &'p Unknown,
        name: &Origin,
        unit: Unit,
        env: &mut Env,
    ) -> Outcome<Range> {
        let (domain, lower, upper) = match unknown.unit.map(|unit| unit.symbol.as_str()) {
            Some("binary") => (Domain::Binary, 0.0, 1.0),
            Some("integer") => (Domain::Integer, f64::NEG_INFINITY, f64::INFINITY),
            _ => (Domain::Continuous, f64::NEG_INFINITY, f64::INFINITY),
        };
        let Some((low, high)) = &unknown.bounds else { return Ok((domain, lower, upper)) };
        let mut lower = lower.max(self.constant_in(low, unit, env)?);
        let mut upper = upper.min(self.constant_in(high, unit, env)?);
        if domain == Domain::Integer {
            // A bound such as 0.3 / 0.1 falls just short of the whole number that is meant.
            (lower, upper) = ((lower - 1e-9).ceil() + 0.0, (upper + 1e-9).floor());
        }
        if lower > upper || lower == f64::INFINITY || upper == f64::NEG_INFINITY {
            return self.error(format!("the bounds of {name} leave it no value"), low.span.to(high.span));
        }
        Ok((domain, lower, upper))
    }

    fn planned(&mut self, input: &'p Expr, env: &mut Env) -> Outcome<(Planned, Unit)> {
        let value = self.evaluate(input, env)?;
        let (slot, unit) = self.input_slot(&value, input.span)?;
        let Some((_, episode)) = env.locals.first().cloned() else {
            return self.error("the first index of a variable that plans an input is its episode", input.span);
        };
        Ok((Planned { episode: self.episode(&episode, input.span)?, slot }, unit))
    }

    pub(super) fn episode(&mut self, value: &Value, span: Span) -> Outcome<u32> {
        let number = self.whole_number(value, span)?;
        u32::try_from(number)
            .ok()
            .filter(|&episode| episode <= 1000)
            .map_or_else(|| self.error(format!("there is no episode {number}"), span), Ok)
    }

    pub(super) fn vary(&mut self, object: usize, name: Name) -> Outcome<()> {
        let value = self.field_of(object, name)?;
        for (leaf, _) in self.leaves(&value, name.span)? {
            let variable = self.variable_of(&leaf);
            let sources = &mut self.building(name.span)?.stage.sources;
            match variable.map(|variable| &mut sources[variable as usize]) {
                Some(Source::Decision { is_free, .. }) => *is_free = true,
                _ => return self.error(format!("`{}` is not a variable", name.symbol), name.span),
            }
        }
        Ok(())
    }

    pub(super) fn sos2(&mut self, members: &[(Value, Span)]) -> Outcome<Value> {
        let variables = members.iter().map(|(member, span)| {
            let slot = self.slot_of(member).filter(|_| self.formulation.is_some() && self.build.is_none());
            self.variable_of(member)
                .or(slot)
                .map_or_else(|| self.error("the members of an SOS2 set are variables", *span), Ok)
        });
        Ok(Value::Sos2(variables.collect::<Outcome<_>>()?))
    }
}
