//! Turns instances into the rows, limits and links of a system.

use super::class::{Entry, Sort, derivative_equation};
use super::scope::Env;
use super::value::{Comparison, Scalar, Sense, Space, Value};
use super::{Evaluator, Frame, Outcome};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::unit::Unit;
use crate::ir::{Binary, Block, Id, Limit, Link, Origin, Phase, Role, Row, RowKind};
use crate::load::Provenance;
use crate::syntax::Symbol;
use crate::syntax::ast::{ClassKind, ConstraintKind, Expr, ExprKind, Loops, MemberKind, Name, ParamKind, Piece};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The bookkeeping of a network under construction.
#[derive(Default)]
pub struct Network {
    pub has_base: bool,
    pub is_complete: bool,
    /// Whether something has failed for want of its equations.
    pub was_missed: bool,
    /// Declared instances, and those that the clauses of a transition make.
    pub declared: Vec<usize>,
    pub clauses: Vec<usize>,
    /// The positions in `declared` of dead islands and of areas in which nothing is switched.
    pub left_out: Vec<usize>,
    /// The slots of the switches that the transition or a given sequence works.
    pub switched: Vec<u32>,
    /// The switchings that are listed, and those whose switch had to be put back for the start.
    pub listed: Vec<crate::ir::Action>,
    pub overridden: Vec<crate::ir::Action>,
    /// The initial values of large expressions in inputs.
    pub starts: FxHashMap<Id, f64>,
    pub attachments: Option<FxHashMap<usize, Value>>,
    /// Parts and blocks that wait to be elaborated.
    pub pending: Vec<usize>,
    /// The `let` being evaluated, which lends its name to the blocks and snapshots made in it.
    pub defining: Option<Symbol>,
    /// Whether limits are made so that they can be widened, once that has been looked up.
    pub widens: Option<bool>,
    /// The instance that owns each slot, and each row.
    pub slot_owners: Vec<usize>,
    pub row_owners: Vec<usize>,
    /// The units of the limits.
    pub limit_units: Vec<Unit>,
    blocks: FxHashMap<usize, usize>,
    /// The row of each `flow`, and its scale and unit.
    flows: FxHashMap<(usize, Symbol), (u32, Scalar, Unit)>,
    pub nodes: FxHashMap<usize, u32>,
    /// The instance that declares each link.
    pub link_owners: Vec<usize>,
    is_staged: FxHashMap<usize, bool>,
}

fn is_literal(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Number(..) => true,
        ExprKind::Text(pieces) => matches!(pieces[..], [] | [Piece::Plain(_)]),
        ExprKind::Name(name) => matches!(name.as_str(), "none" | "inf" | "true" | "false"),
        _ => false,
    }
}

impl<'p> Evaluator<'p> {
    pub(super) fn elaborate_network(&mut self) {
        for object in self.declared() {
            if self.is_in_service(object).unwrap_or(false) {
                self.network.pending.push(object);
            }
            while let Some(next) = self.network.pending.pop() {
                self.elaborate(next);
            }
        }
        self.network.is_complete = true;
        if self.checkpoint().is_ok() && self.formulation.is_none() {
            self.check_balance();
            self.check_guesses();
            self.check_circuits();
            self.mark_power_flow();
            // A fault is among the diagnostics.
            let _ = self.read_phasors().and_then(|()| self.read_islanding()).and_then(|()| self.read_time());
        }
        for object in self.network.clauses.clone() {
            self.elaborate(object);
        }
    }

    fn elaborate(&mut self, object: usize) {
        self.within(Frame::Object(object), |this| {
            // An assertion that fails explains more than the faults that would follow from it.
            for checks in [true, false] {
                let mut is_sound = true;
                for index in 0..this.classes[this.class_of(object)].entries.len() {
                    if matches!(this.entry(object, index).member.kind, MemberKind::Check(_)) == checks
                        && this.applies(object, index).unwrap_or(false)
                    {
                        is_sound &= this.elaborate_entry(object, index).is_ok();
                    }
                }
                if !is_sound {
                    return;
                }
            }
        });
    }

    fn elaborate_entry(&mut self, object: usize, index: usize) -> Outcome<()> {
        let Entry { member, module, name, in_power_flow, .. } = *self.entry(object, index);
        let env = &mut Env::new(module, Some(object));
        let phase = if in_power_flow { Phase::PowerFlow } else { self.phase_of(object)? };
        match (&member.kind, name) {
            (MemberKind::Flow { .. }, Some((_, name))) => self.flow(object, name).map(drop),
            (MemberKind::Unknown(unknown), Some((_, name))) => self.guess(object, name, unknown, env),
            // A typical value counts as assumed only if something reads it.
            (MemberKind::Param { kind: ParamKind::Param, assumed: true, .. }, Some((_, name)))
                if self.objects[object].given.get(name.symbol).is_none() =>
            {
                Ok(())
            }
            // The library's own plain defaults hold no mistake, and a grid has millions of them.
            (MemberKind::Param { kind: ParamKind::Param, default: Some(default), .. }, Some((_, name)))
                if is_literal(default)
                    && self.program.modules[module].provenance == Provenance::Library
                    && self.objects[object].given.get(name.symbol).is_none() =>
            {
                Ok(())
            }
            (kind, Some((Sort::Value, name))) => {
                match (kind, self.field_of(object, name)?) {
                    (MemberKind::Part { .. }, Value::Object(part)) => self.network.pending.push(part),
                    (MemberKind::Port { .. }, Value::Object(other)) if !self.is_in_service(other)? => {
                        let title = format!(
                            "{} is connected to {}, which is out of service",
                            self.objects[object].name, self.objects[other].name
                        );
                        return self.error(title, self.objects[object].span);
                    }
                    _ => {}
                }
                Ok(())
            }
            (MemberKind::Inject { target, value }, _) => self.inject(object, target, value, env),
            (MemberKind::Equality(equation), _) => self.equation(equation, None, phase, env),
            (MemberKind::Initially(equation), _) => {
                let phase = if phase == Phase::Both { Phase::PowerFlow } else { Phase::Initial };
                self.equation(equation, None, phase, env)
            }
            (MemberKind::Constraint { kind: ConstraintKind::Equation, name, indices, relation }, _) => {
                self.each(indices, env, &mut |this, env| this.equation(relation, Some(name.symbol), phase, env))
            }
            (MemberKind::Constraint { kind, name, indices, relation }, _) => {
                self.limit(*kind, *name, indices, relation, env)
            }
            (MemberKind::Joins { ends, switch }, _) => self.link(ends, switch.as_ref(), env),
            (MemberKind::Check(check), _) => self.check(check, env),
            (MemberKind::Objective { .. } | MemberKind::Vary(_) | MemberKind::Stage(_), _) => {
                self.error("this belongs in a problem, not in a component", member.span)
            }
            _ => Ok(()),
        }
    }

    /// A component with a `powerflow` section stands in the power flow by that section alone, and its other
    /// equations wait for initialisation. So do those of its parts and blocks.
    pub(super) fn phase_of(&mut self, object: usize) -> Outcome<Phase> {
        let outermost = self.outermost(object);
        if !self.network.is_staged.contains_key(&outermost) {
            let mut is_staged = false;
            for index in 0..self.classes[self.class_of(outermost)].entries.len() {
                let is_section = matches!(self.entry(outermost, index).member.kind, MemberKind::PowerFlow(_));
                is_staged = is_staged || (is_section && self.applies(outermost, index)?);
            }
            self.network.is_staged.insert(outermost, is_staged);
        }
        Ok(if self.network.is_staged[&outermost] { Phase::Dynamic } else { Phase::Both })
    }

    pub(super) fn outermost(&self, object: usize) -> usize {
        std::iter::successors(Some(object), |&inner| Some(self.objects[inner].owner?.0)).last().unwrap_or(object)
    }

    /// The component in which states and settings may still be made.
    pub(super) fn open_component(&mut self, env: &Env, what: &str, span: Span) -> Outcome<usize> {
        match env.object {
            Some(object)
                if self.kind_of(object) != ClassKind::Problem && !self.network.is_complete && !self.is_declaring =>
            {
                Ok(object)
            }
            _ => self.error(format!("{what} can be used only in the equations of a component"), span),
        }
    }

    pub(super) fn origin(&self, object: usize, name: &str, index: Arc<str>, span: Span) -> Origin {
        Origin { owner: self.objects[object].name.clone(), name: name.into(), index, span }
    }

    pub(super) fn add_row(&mut self, object: usize, origin: Origin, phase: Phase, kind: RowKind) -> u32 {
        self.system.rows.push(Row { origin, phase, kind });
        self.network.row_owners.push(object);
        self.system.rows.len() as u32 - 1
    }

    pub(super) fn add_term(&mut self, mut object: usize, row: u32, term: Scalar, span: Span) -> Outcome<()> {
        let id = self.node_in(Space::Network, (term, span))?;
        while let (ClassKind::Block, Some((owner, _))) = (self.kind_of(object), self.objects[object].owner) {
            object = owner;
        }
        let block = *self.network.blocks.entry(object).or_insert_with(|| {
            self.system.blocks.push(Block::default());
            self.system.blocks.len() - 1
        });
        self.system.blocks[block].terms.push((row, id));
        Ok(())
    }

    /// Each block with the instance whose terms it holds.
    pub(super) fn block_owners(&self) -> Vec<(usize, usize)> {
        self.network.blocks.iter().map(|(&object, &block)| (block, object)).collect()
    }

    fn flow(&mut self, object: usize, name: Name) -> Outcome<(u32, Scalar, Unit)> {
        if let Some(&flow) = self.network.flows.get(&(object, name.symbol)) {
            return Ok(flow);
        }
        let entry = self.in_force(object, Sort::Value, name.symbol)?.map(|index| self.entry(object, index).clone());
        let Some((MemberKind::Flow { unit, scale, .. }, entry)) = entry.map(|entry| (&entry.member.kind, entry)) else {
            let title = format!("{} has no flow `{}` to inject into", self.objects[object].name, name.symbol);
            return self.error(title, name.span);
        };
        let unit = unit.map_or(Ok(Unit::ANY), |unit| self.declared_unit(unit))?;
        // A scale only helps Newton's method, and would make a linear balance nonlinear.
        let scale = match scale.as_ref().filter(|_| self.formulation.is_none()) {
            Some(scale) => self.operand(scale, &mut Env::new(entry.module, Some(object)))?.0,
            None => Scalar::known(1.0, Unit::BARE),
        };
        let origin = self.origin(object, &format!("{} balance", name.symbol), "".into(), entry.member.span);
        let phase = self.phase_of(object)?;
        let flow = (self.add_row(object, origin, phase, RowKind::Algebraic), scale, unit);
        self.network.flows.insert((object, name.symbol), flow);
        Ok(flow)
    }

    fn inject(&mut self, object: usize, target: &'p Expr, value: &'p Expr, env: &mut Env) -> Outcome<()> {
        let (holder, name) = match &target.kind {
            ExprKind::Field(holder, name) => (self.evaluate(holder, env)?, *name),
            ExprKind::Name(symbol) => (Value::Object(object), Name { symbol: *symbol, span: target.span }),
            _ => (Value::None, Name { symbol: Symbol::new(""), span: target.span }),
        };
        let Value::Object(holder) = holder else { return self.error("expected a flow, such as `bus.p`", target.span) };
        let (row, scale, unit) = self.flow(holder, name)?;
        let amount = self.operand(value, env)?;
        self.expect_unit(amount.0, unit, value.span, || format!("an injection into `{}`", name.symbol))?;
        let term = self.binary(Binary::Mul, amount, (scale, value.span), value.span)?;
        self.add_term(object, row, term, value.span)
    }

    fn equation(&mut self, equation: &'p Expr, name: Option<Symbol>, phase: Phase, env: &mut Env) -> Outcome<()> {
        let (object, span) = (self.open_component(env, "an equation", equation.span)?, equation.span);
        if self.formulation.is_some() && matches!(phase, Phase::PowerFlow | Phase::Initial) {
            return Ok(());
        }
        let index = self.index_text(env);
        if let Some((state, factor, right)) = derivative_equation(equation) {
            let origin = self.origin(object, &format!("der({})", state.symbol), index, span);
            return self.derivative(origin, state, factor, right, phase, env);
        }
        let label = match name {
            Some(name) => name.to_string(),
            None => format!("`{}`", self.program.sources.snippet(span).lines().next().unwrap_or("")),
        };
        let value = self.evaluate(equation, env)?;
        if self.formulation.is_some() {
            return self.formulated_equation(&value, self.origin(object, &label, index, span));
        }
        if matches!(value, Value::Bool(_)) {
            return self.error("this equation has no unknown in it", span);
        }
        for Comparison { left, right, sense, condition, .. } in self.comparisons(&value, span)? {
            if sense != Sense::Equal || condition.is_some() {
                let misplaced = Diagnostic::error("an equation of a component is a plain `a == b`").at(span);
                return self.fail(misplaced.hint("an inequality is written `limit name: ...`"));
            }
            let residual = self.binary(Binary::Sub, (left, span), (right, span), span)?;
            let row = self.add_row(object, self.origin(object, &label, index.clone(), span), phase, RowKind::Algebraic);
            self.add_term(object, row, residual, span)?;
        }
        Ok(())
    }

    /// `factor * der(state) == right`. A zero factor leaves an algebraic equation.
    fn derivative(
        &mut self,
        origin: Origin,
        state: Name,
        factor: Option<&'p Expr>,
        right: &'p Expr,
        phase: Phase,
        env: &mut Env,
    ) -> Outcome<()> {
        let (object, span) = (self.open_component(env, "`der`", origin.span)?, origin.span);
        let value = self.lookup(state.symbol, state.span, env)?;
        let Some(slot) = self.slot_of(&value).filter(|&slot| self.system.slots[slot as usize].role == Role::State)
        else {
            let title = format!("`{}` is not a state, so it has no derivative", state.symbol);
            return self.error_with_hint(title, state.span, format!("declare it as `state {}`", state.symbol));
        };
        let factor = factor.map_or(Ok((Scalar::known(1.0, Unit::BARE), span)), |factor| self.operand(factor, env))?;
        let right = self.operand(right, env)?;
        let (kind, term) = if factor.0.value() == Some(0.0) {
            self.system.slots[slot as usize].role = Role::Algebraic;
            (RowKind::Algebraic, right.0)
        } else {
            let unit = factor.0.unit.times(self.scalar(&value, span)?.unit).over(Unit::SECOND);
            self.expect_unit(right.0, unit, right.1, || "like the left side, this".into())?;
            (RowKind::Derivative(slot), self.binary(Binary::Div, right, factor, span)?)
        };
        let row = self.add_row(object, origin, phase, kind);
        self.add_term(object, row, term, span)
    }

    fn limit(
        &mut self,
        kind: ConstraintKind,
        name: Name,
        indices: &'p Loops,
        relation: &'p Expr,
        env: &mut Env,
    ) -> Outcome<()> {
        let (object, span) = (self.open_component(env, "a limit", relation.span)?, relation.span);
        self.each(indices, env, &mut |this, env| {
            let value = this.evaluate(relation, env)?;
            for comparison in this.comparisons(&value, span)? {
                let Comparison { left, right, bounds_from_below, .. } = comparison;
                if comparison.sense == Sense::Equal {
                    return this.error("a limit of a component is an inequality", span);
                }
                let mut excess = this.binary(Binary::Sub, (left, span), (right, span), span)?;
                if let Some(condition) = comparison.condition {
                    excess = this.binary(Binary::Mul, (condition, span), (excess, span), span)?;
                }
                let (value, bound) = if bounds_from_below { (right, left) } else { (left, right) };
                let limit = Limit {
                    origin: this.origin(object, name.symbol.as_str(), this.index_text(env), name.span.to(span)),
                    value: this.node_in(Space::Network, (value, span))?,
                    bound: this.node_in(Space::Network, (bound, span))?,
                    excess: this.node_in(Space::Network, (excess, span))?,
                    is_upper: !bounds_from_below,
                    display: left.unit.display(this.base),
                };
                if kind == ConstraintKind::Guard {
                    this.system.guards.push(limit);
                } else {
                    this.system.limits.push(limit);
                    this.network.limit_units.push(left.unit);
                }
            }
            Ok(())
        })
    }

    pub(super) fn limit_field(&mut self, index: usize, name: Name) -> Outcome<Value> {
        let limit = &self.system.limits[index];
        let quantity = |id| {
            let (known, unit) = (self.system.graph.as_constant(id), self.network.limit_units[index]);
            Ok(known.map_or(Scalar::symbolic(Space::Network, id, unit), |value| Scalar::known(value, unit)).into())
        };
        match name.symbol.as_str() {
            "excess" => quantity(limit.excess),
            "value" => quantity(limit.value),
            "bound" => quantity(limit.bound),
            "name" => Ok(Value::text(&limit.origin.name)),
            _ => self.error("a limit has only `value`, `bound`, `excess` and `name`", name.span),
        }
    }

    fn link(&mut self, ends: &'p [Expr; 2], switch: Option<&'p Expr>, env: &mut Env) -> Outcome<()> {
        let mut nodes = [0; 2];
        for (node, end) in nodes.iter_mut().zip(ends) {
            let Value::Object(object) = self.evaluate(end, env)? else {
                return self.error("expected an instance", end.span);
            };
            *node = *self.network.nodes.entry(object).or_insert_with(|| {
                self.system.nodes.push(self.objects[object].name.to_string());
                self.system.nodes.len() as u32 - 1
            });
        }
        let switch =
            switch.map(|switch| self.evaluate(switch, env).and_then(|value| self.input_slot(&value, switch.span)));
        self.system.links.push(Link { ends: nodes, switch: switch.transpose()?.map(|(slot, _)| slot) });
        self.network.link_owners.extend(env.object);
        Ok(())
    }
}
