//! Arithmetic on scalars: checks units, folds what is known, and adds the rest to a graph.

use super::scope::Env;
use super::value::{Amount, Key, Scalar, Space, Value};
use super::{Evaluator, Outcome};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::unit::{self, Kind, Unit};
use crate::ir::{Binary, Graph, Id, Node, Role, Unary};
use crate::syntax::ast::Expr;
use rustc_hash::FxHashMap;

/// The depth up to which an expression is evaluated by recursion, which repeats the nodes that it shares.
const SHALLOW: usize = 4;
/// The initial value of an expression with more nodes, such as the total load, is worked out only once.
const WORTH_KEEPING: usize = 64;

/// A scalar, and where it was written.
pub type Operand = (Scalar, Span);

impl<'p> Evaluator<'p> {
    #[inline]
    pub(super) fn scalar(&mut self, value: &Value, span: Span) -> Outcome<Scalar> {
        if let Value::Scalar(scalar) = value { Ok(*scalar) } else { self.converted(value, span) }
    }

    #[inline(never)]
    fn converted(&mut self, value: &Value, span: Span) -> Outcome<Scalar> {
        match value {
            Value::Bool(truth) => Ok(Scalar::known(f64::from(*truth), Unit::BARE)),
            Value::Relation(comparisons) => self.indicator(comparisons, span),
            Value::BadCell(cell) => self.bad_cell(*cell, span),
            other => self.error(format!("expected a number, but this is {}", other.kind()), span),
        }
    }

    #[inline]
    pub(super) fn operand(&mut self, expr: &'p Expr, env: &mut Env) -> Outcome<Operand> {
        Ok((self.number(expr, env)?, expr.span))
    }

    /// The value of a scalar that must be known now. Inputs read as their initial values.
    #[inline]
    pub(super) fn constant(&mut self, scalar: Scalar, span: Span) -> Outcome<f64> {
        match scalar.amount() {
            Amount::Known(value) => Ok(value),
            Amount::Symbolic(Space::Network, id) if let Some(start) = self.shallow_start(id, SHALLOW) => Ok(start),
            Amount::Symbolic(Space::Network, id) => self.deep_start(id, span),
            Amount::Symbolic(Space::Problem, _) => {
                self.error("this must be a constant, but it depends on a variable", span)
            }
        }
    }

    fn deep_start(&mut self, id: Id, span: Span) -> Outcome<f64> {
        let (values, unknown) = self.starts_under(id);
        self.steps += values.len() as u64;
        if let Some(slot) = unknown {
            let origin = &self.system.slots[slot as usize].origin;
            return self.error(format!("this must be a constant, but it depends on {origin}"), span);
        }
        let value = values[&id];
        // The start of a switch and the limits of a limiter can still be moved.
        let is_final = |id: &Id| match *self.system.graph.node(*id) {
            Node::Var(slot) => self.system.slots[slot as usize].role != Role::Switch,
            ref other => !matches!(other, Node::Clamp(_)),
        };
        if values.len() > WORTH_KEEPING && values.keys().all(is_final) {
            self.network.starts.extend(values);
        }
        Ok(value)
    }

    /// The initial values of a node and of those under it, up to any slot that is not an input.
    fn starts_under(&self, id: Id) -> (FxHashMap<Id, f64>, Option<u32>) {
        let mut values = FxHashMap::default();
        for node in self.system.graph.reach([id]) {
            let value = match *self.system.graph.node(node) {
                Node::Var(slot) if let Some(start) = self.start_of_input(slot) => start,
                Node::Var(slot) => return (values, Some(slot)),
                ref other => other.apply(&[], |operand| values[&operand]),
            };
            values.insert(node, value);
        }
        (values, None)
    }

    /// The number that a scalar is, or starts as if only inputs move it.
    pub(super) fn starting_number(&self, scalar: Scalar) -> Option<f64> {
        let Some(id) = scalar.node(Space::Network) else { return scalar.value() };
        self.shallow_start(id, SHALLOW).or_else(|| self.starts_under(id).0.get(&id).copied())
    }

    /// What tells a value from others in a set. An input counts by its initial value.
    #[inline]
    pub(super) fn key_of(&self, value: &Value) -> Option<Key> {
        value.key().or_else(|| match value {
            Value::Scalar(scalar) => Value::number(self.starting_number(*scalar)?).key(),
            Value::List(elements) => elements.iter().map(|one| self.key_of(one)).collect::<Option<_>>().map(Key::List),
            _ => None,
        })
    }

    /// An initial value without a search, for a few operations on inputs.
    fn shallow_start(&self, id: Id, depth: usize) -> Option<f64> {
        let operand = |id: Id| self.shallow_start(id, depth.checked_sub(1)?);
        match *self.system.graph.node(id) {
            Node::Const(value) => Some(value),
            Node::Var(slot) => self.start_of_input(slot),
            _ if let Some(&known) = self.network.starts.get(&id) => Some(known),
            Node::Unary(op, a) => Some(op.apply(operand(a)?)),
            Node::Binary(op, a, b) => Some(op.apply(operand(a)?, operand(b)?)),
            _ => None,
        }
    }

    fn start_of_input(&self, slot: u32) -> Option<f64> {
        let slot = &self.system.slots[slot as usize];
        self.system
            .graph
            .as_constant(slot.start)
            .filter(|_| matches!(slot.role, Role::Control | Role::Tuning | Role::Switch))
    }

    pub(super) fn constant_in(&mut self, expr: &'p Expr, unit: Unit, env: &mut Env) -> Outcome<f64> {
        let (scalar, span) = self.operand(expr, env)?;
        self.expect_unit(scalar, unit, span, || "this".into())?;
        self.constant(scalar, span)
    }

    pub(super) fn expect_unit(
        &mut self,
        scalar: Scalar,
        unit: Unit,
        span: Span,
        what: impl Fn() -> String,
    ) -> Outcome<()> {
        if scalar.fits_any_unit() || scalar.unit.common(unit).is_some() {
            return Ok(());
        }
        self.fail(unit::misfit(&what(), unit, (scalar.unit, span)))
    }

    /// The unit that operands of a sum or a comparison share.
    pub(super) fn common_unit(&mut self, operands: &[Operand]) -> Outcome<Unit> {
        let mut typed = operands.iter().filter(|(scalar, _)| !scalar.fits_any_unit());
        let Some(&(Scalar { mut unit, .. }, mut span)) = typed.next() else { return Ok(Unit::BARE) };
        for &(other, other_span) in typed {
            let Some(common) = unit.common(other.unit) else {
                return self.fail(unit::mismatch((unit, span), (other.unit, other_span)));
            };
            if common != unit {
                (unit, span) = (common, other_span);
            }
        }
        Ok(unit)
    }

    pub(super) fn graph(&mut self, space: Space) -> &mut Graph {
        match (space, &mut self.build) {
            (Space::Problem, Some(build)) => &mut build.stage.problem.graph,
            _ => &mut self.system.graph,
        }
    }

    /// A scalar as a node of the graph in which it is needed.
    #[inline(always)]
    pub(super) fn node_in(&mut self, space: Space, (scalar, span): Operand) -> Outcome<Id> {
        let value = match scalar.amount() {
            Amount::Known(value) => value,
            Amount::Symbolic(own, id) if own == space => return Ok(id),
            Amount::Symbolic(own, id) => self.carried_over(own, id, span)?,
        };
        Ok(self.graph(space).push(Node::Const(value), span))
    }

    /// What a node of one graph is worth in the other.
    #[inline(never)]
    fn carried_over(&mut self, from: Space, id: Id, span: Span) -> Outcome<f64> {
        if from == Space::Problem {
            return self.error("a variable of a problem cannot be part of the network", span);
        }
        self.shallow_start(id, SHALLOW).or_else(|| self.quietly(|this| this.deep_start(id, span))).ok_or_else(|| {
            self.report(
                Diagnostic::error("this quantity of the network needs a snapshot to be read at")
                    .at(span)
                    .hint("write `after[t].` before it, or `@ after[t]` behind it"),
            )
        })
    }

    /// Tries something whose failure is not an error.
    pub(super) fn quietly<T>(&mut self, work: impl FnOnce(&mut Self) -> Outcome<T>) -> Option<T> {
        let (diagnostics, reported) = (std::mem::take(&mut self.diagnostics), std::mem::take(&mut self.reported));
        let result = work(self).ok();
        (self.diagnostics, self.reported) = (diagnostics, reported);
        if let Some(overrun) = self.overrun.clone() {
            self.report(overrun);
        }
        result
    }

    /// Applies an operation: now if every operand is known, and otherwise as a new node.
    #[inline]
    pub(super) fn operate(
        &mut self,
        operands: &[Operand],
        unit: Unit,
        span: Span,
        make: impl Fn(&[Id]) -> Node,
    ) -> Outcome<Scalar> {
        let mut space = None;
        for (scalar, _) in operands {
            if let Amount::Symbolic(own, _) = scalar.amount()
                && space != Some(Space::Problem)
            {
                space = Some(own);
            }
        }
        let mut few = [Id(0), Id(1), Id(2)];
        let mut many: Vec<Id> =
            (0..if operands.len() > few.len() { operands.len() as u32 } else { 0 }).map(Id).collect();
        let ids = if many.is_empty() { &mut few[..operands.len()] } else { &mut many[..] };
        let Some(space) = space else {
            let value = make(ids).apply(&[], |id| operands[id.index()].0.value().unwrap_or(f64::NAN));
            if value.is_nan() {
                let inputs: Vec<String> =
                    operands.iter().take(3).map(|(scalar, _)| self.show(&(*scalar).into())).collect();
                return self.fail(
                    Diagnostic::error("this is not a number").label(span, format!("with {}", inputs.join(" and "))),
                );
            }
            return Ok(Scalar::known(value, unit));
        };
        for (id, &operand) in ids.iter_mut().zip(operands) {
            *id = self.node_in(space, operand)?;
        }
        Ok(Scalar::symbolic(space, self.graph(space).push(make(ids), span), unit))
    }

    pub(super) fn unary(&mut self, op: Unary, operand: Operand, span: Span) -> Outcome<Scalar> {
        let (scalar, at) = operand;
        let plain = if scalar.unit == Unit::BARE { Unit::BARE } else { Unit::ANY };
        let unit = match op {
            Unary::Neg | Unary::Abs => scalar.unit,
            Unary::NonZero => Unit::BARE,
            Unary::Square => scalar.unit.times(scalar.unit),
            Unary::Sqrt => self.raised(scalar.unit, 0.5, span)?,
            Unary::Sin | Unary::Cos | Unary::Tan if scalar.unit.kind == Kind::Angle && scalar.unit.is_plain() => {
                Unit::BARE
            }
            _ if !scalar.unit.is_plain() || matches!(scalar.unit.kind, Kind::Power(_)) => {
                let mismatch = Diagnostic::error("unit mismatch: this function takes a pure number");
                return self.fail(mismatch.label(at, format!("this is {}", scalar.unit)));
            }
            Unary::Atan => Unit::ANY,
            _ => plain,
        };
        self.operate(&[operand], unit, span, |ids| Node::Unary(op, ids[0]))
    }

    fn raised(&mut self, unit: Unit, exponent: f64, span: Span) -> Outcome<Unit> {
        unit.power(exponent).map_or_else(|| self.error(format!("{unit} cannot be raised to {exponent}"), span), Ok)
    }

    pub(super) fn binary(&mut self, op: Binary, left: Operand, right: Operand, span: Span) -> Outcome<Scalar> {
        let (a, b) = (left.0, right.0);
        let unit = match (op, b.value()) {
            (Binary::Mul, _) => a.unit.times(b.unit),
            (Binary::Div, _) => a.unit.over(b.unit),
            (Binary::Pow, Some(exponent)) if b.unit.is_plain() => self.raised(a.unit, exponent, span)?,
            (Binary::Pow, _) => {
                self.common_unit(&[left, right, (Scalar::known(1.0, Unit::ANY), span)]).map(|_| Unit::ANY)?
            }
            (Binary::Add | Binary::Sub, _) if a.unit == b.unit => a.unit,
            (Binary::Atan2, _) => self.common_unit(&[left, right]).map(|_| Unit::ANGLE)?,
            (Binary::Less, _) => self.common_unit(&[left, right]).map(|_| Unit::BARE)?,
            _ => self.common_unit(&[left, right])?,
        };
        if let (Amount::Symbolic(space, a), Amount::Symbolic(other, b)) = (a.amount(), b.amount())
            && space == other
        {
            return Ok(Scalar::symbolic(space, self.graph(space).push(Node::Binary(op, a, b), span), unit));
        }
        let typed = |scalar: Scalar| Ok(scalar.with_unit(unit));
        let infinite = f64::INFINITY;
        match (op, a.value(), b.value()) {
            (Binary::Div, _, Some(0.0)) => {
                self.fail(Diagnostic::error("division by zero").label(right.1, "this is zero"))
            }
            (_, Some(_), Some(_)) => self.operate(&[left, right], unit, span, |ids| Node::Binary(op, ids[0], ids[1])),
            (Binary::Add | Binary::Sub, _, Some(0.0)) | (Binary::Mul | Binary::Div | Binary::Pow, _, Some(1.0)) => {
                typed(a)
            }
            (Binary::Add, Some(0.0), _) | (Binary::Mul, Some(1.0), _) => typed(b),
            (Binary::Mul | Binary::Div, Some(0.0), _) => typed(a),
            (Binary::Mul, _, Some(0.0)) => typed(b),
            (Binary::Min, _, Some(bound)) if bound == infinite => typed(a),
            (Binary::Max, _, Some(bound)) if bound == -infinite => typed(a),
            // An absent bound stays absent whatever is added to it.
            (Binary::Add | Binary::Sub, Some(bound), _) if bound.is_infinite() => typed(a),
            (Binary::Add, _, Some(bound)) if bound.is_infinite() => typed(b),
            (Binary::Div, _, Some(divisor)) => self
                .binary(Binary::Mul, left, (Scalar::known(1.0 / divisor, Unit::BARE), right.1), span)
                .and_then(typed),
            (Binary::Sub, Some(0.0), _) => self.unary(Unary::Neg, right, span).and_then(typed),
            (Binary::Pow, _, Some(2.0)) => self.unary(Unary::Square, left, span),
            (Binary::Pow, _, Some(0.5)) => self.unary(Unary::Sqrt, left, span),
            _ => self.operate(&[left, right], unit, span, |ids| Node::Binary(op, ids[0], ids[1])),
        }
    }

    pub(super) fn sum(&mut self, terms: &[Operand], span: Span) -> Outcome<Scalar> {
        let unit = self.common_unit(terms)?;
        let known: f64 = terms.iter().filter_map(|(term, _)| term.value()).sum();
        let mut rest: Vec<Operand> = terms.iter().filter(|(term, _)| term.value().is_none()).copied().collect();
        if known != 0.0 || rest.is_empty() {
            rest.push((Scalar::known(known + 0.0, unit), span));
        }
        match rest[..] {
            [(only, _)] if !known.is_nan() => Ok(only.with_unit(unit)),
            _ => self.operate(&rest, unit, span, |ids| Node::Sum(ids.into())),
        }
    }

    pub(super) fn norm(&mut self, terms: &[Operand], span: Span) -> Outcome<Scalar> {
        let unit = self.common_unit(terms)?;
        let terms: Vec<Operand> = terms.iter().filter(|(term, _)| term.value() != Some(0.0)).copied().collect();
        self.operate(&terms, unit, span, |ids| Node::Norm(ids.into()))
    }

    pub(super) fn clamp(&mut self, operands: [Operand; 3], span: Span) -> Outcome<Scalar> {
        let unit = self.common_unit(&operands)?;
        match operands.map(|(scalar, _)| scalar.value()) {
            [_, Some(f64::NEG_INFINITY), Some(f64::INFINITY)] => Ok(operands[0].0.with_unit(unit)),
            [_, Some(low), Some(high)] if low > high => {
                self.error(format!("the lower limit {low} is above the upper limit {high}"), span)
            }
            _ if self.is_limited_in_network(operands[0].0) => self.limiter(operands, span),
            _ => self.operate(&operands, unit, span, |ids| Node::Clamp([ids[0], ids[1], ids[2]])),
        }
    }
}
