//! The inputs and unknowns of the network, and the checks that they and the equations fit together.

use super::arithmetic::Operand;
use super::scope::Env;
use super::value::{Scalar, Space, Value};
use super::{Evaluator, Outcome, Stop};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::unit::Unit;
use crate::ir::{Binary, Node, Origin, Phase, Role, RowKind, Slot};
use crate::syntax::ast::{MemberKind, Name, ParamKind, Unknown, UnknownKind};
use std::collections::BTreeMap;

impl<'p> Evaluator<'p> {
    pub(super) fn add_slot(&mut self, object: usize, origin: Origin, role: Role, start: f64, unit: Unit) -> Scalar {
        let graph = &mut self.system.graph;
        let (start, id) = (graph.constant(start), graph.push(Node::Var(self.system.slots.len() as u32), origin.span));
        self.system.slots.push(Slot { origin, role, in_power_flow: false, start, display: unit.display(self.base) });
        self.network.slot_owners.push(object);
        Scalar::symbolic(Space::Network, id, unit)
    }

    /// Whether an instance can still have slots made for it.
    fn is_live(&mut self, object: usize) -> Outcome<bool> {
        Ok(!self.network.is_complete && self.is_in_service(self.outermost(object))?)
    }

    /// The inputs of an instance that is out of service stay plain numbers.
    pub(super) fn input(&mut self, object: usize, name: Name, kind: ParamKind, value: Value) -> Outcome<Value> {
        if self.kind_of(object) == crate::syntax::ast::ClassKind::Problem {
            return self.error("an input belongs inside a component", name.span);
        }
        let span = self.objects[object].span;
        let (role, scalar) = match kind {
            ParamKind::Switch => (Role::Switch, Scalar::known(f64::from(self.truth(&value, span)?), Unit::BARE)),
            ParamKind::Tuning => (Role::Tuning, self.scalar(&value, span)?),
            _ => (Role::Control, self.scalar(&value, span)?),
        };
        if !self.is_live(object)? {
            return Ok(scalar.into());
        }
        let start = self.constant(scalar, span)?;
        let origin = self.origin(object, name.symbol.as_str(), "".into(), name.span);
        if self.formulation.is_some() {
            return self.formulated_slot(object, origin, role, scalar.unit, |_| Ok(start)).map(Value::from);
        }
        Ok(self.add_slot(object, origin, role, start, scalar.unit).into())
    }

    pub(super) fn unknown(&mut self, object: usize, entry: usize, used_at: Span) -> Outcome<Value> {
        let entry = self.entry(object, entry);
        let (MemberKind::Unknown(unknown), Some((_, name))) = (&entry.member.kind, entry.name) else {
            return Err(Stop);
        };
        let env = &mut Env::new(entry.module, Some(object));
        if !self.is_live(object)? {
            return self.error(
                format!("{} is not part of the network, so it has no `{}`", self.objects[object].name, name.symbol),
                used_at,
            );
        }
        let is_binary = unknown.unit.is_some_and(|unit| unit.symbol.as_str() == "binary");
        if unknown.plans.is_some() || (self.formulation.is_none() && (unknown.bounds.is_some() || is_binary)) {
            let misplaced =
                Diagnostic::error("only a variable of a problem can be binary, have bounds or plan an input");
            return self.fail(misplaced.at(name.span).hint("in a component, write `limit name: low <= x <= high`"));
        }
        let unit = unknown.unit.map_or(Ok(Unit::ANY), |unit| self.declared_unit(unit))?;
        let role = match unknown.kind {
            UnknownKind::Var => Role::Algebraic,
            UnknownKind::State => Role::State,
            UnknownKind::Setting => Role::Setting,
        };
        self.indexed(&unknown.indices, env, &mut |this, env| {
            let origin = this.origin(object, name.symbol.as_str(), this.index_text(env), name.span);
            if this.formulation.is_none() {
                return Ok(this.add_slot(object, origin, role, 0.0, unit).into());
            }
            let fresh = |this: &mut Self| match &unknown.start {
                Some(start) => this.operand(start, env).and_then(|(start, span)| this.at_start(start, span)),
                None => Ok(0.0),
            };
            this.formulated_slot(object, origin, role, unit, fresh).map(Value::from)
        })
    }

    /// Gives an unknown its first guess. This waits for elaboration, since a guess may read other unknowns.
    pub(super) fn guess(&mut self, object: usize, name: Name, unknown: &'p Unknown, env: &mut Env) -> Outcome<()> {
        let declared = self.field_of(object, name)?;
        if self.formulation.is_none() && unknown.start.is_none() {
            return Ok(());
        }
        self.each(&unknown.indices, env, &mut |this, env| {
            let value =
                env.locals.iter().try_fold(declared.clone(), |value, (_, key)| this.index(&value, key, name.span))?;
            let (None, Some(start)) = (&this.formulation, &unknown.start) else {
                return this.restrict(&value, unknown, name.span, env);
            };
            let (unit, slot) = (this.scalar(&value, name.span)?.unit, this.slot_of(&value).ok_or(Stop)?);
            let guess = this.operand(start, env)?;
            this.expect_unit(guess.0, unit, start.span, || format!("`{}`", name.symbol))?;
            this.system.slots[slot as usize].start = this.node_in(Space::Network, guess)?;
            Ok(())
        })
    }

    /// `initial(x)`: a constant where only inputs are involved, and otherwise a setting.
    pub(super) fn initial(&mut self, (scalar, span): Operand, env: &Env) -> Outcome<Scalar> {
        if let Some(value) = self.quietly(|this| this.at_start(scalar, span)) {
            return Ok(Scalar::known(value, scalar.unit));
        }
        let object = self.open_component(env, "`initial` of an unknown", span)?;
        let label = format!("initial({})", self.program.sources.snippet(span).lines().next().unwrap_or(""));
        let origin = self.origin(object, &label, "".into(), span);
        let setting = self.add_slot(object, origin.clone(), Role::Setting, 0.0, scalar.unit);
        let start = self.node_in(Space::Network, (scalar, span))?;
        self.system.slots.last_mut().ok_or(Stop)?.start = start;
        let phase = if self.phase_of(object)? == Phase::Both { Phase::PowerFlow } else { Phase::Initial };
        let row = self.add_row(object, origin, phase, RowKind::Algebraic);
        let residual = self.binary(Binary::Sub, (setting, span), (scalar, span), span)?;
        self.add_term(object, row, residual, span)?;
        Ok(setting)
    }

    /// The slot that a value is, if it is a bare input or unknown.
    pub(super) fn slot_of(&self, value: &Value) -> Option<u32> {
        let id = value.node(Space::Network)?;
        match self.system.graph.node(id) {
            Node::Var(slot) => Some(*slot),
            _ => None,
        }
    }

    pub(super) fn input_slot(&mut self, value: &Value, span: Span) -> Outcome<(u32, Unit)> {
        match self.slot_of(value) {
            Some(slot)
                if matches!(self.system.slots[slot as usize].role, Role::Control | Role::Tuning | Role::Switch) =>
            {
                Ok((slot, self.scalar(value, span)?.unit))
            }
            _ => self.fail(
                Diagnostic::error("this is not an input of a device in service")
                    .at(span)
                    .hint("an input is declared with `control`, `tuning` or `switch`"),
            ),
        }
    }

    /// Every declared instance, with its parts, brings as many equations as unknowns, and every state has
    /// its derivative. This is what lets a fault be laid at one component's door.
    pub(super) fn check_balance(&mut self) {
        #[derive(Default)]
        struct Tally {
            unknowns: Vec<usize>,
            settings: Vec<usize>,
            equations: usize,
            initial: usize,
        }
        let mut tallies: BTreeMap<usize, Tally> = BTreeMap::new();
        let mut has_derivative = vec![false; self.system.slots.len()];
        for (row, &owner) in self.system.rows.iter().zip(&self.network.row_owners) {
            let tally = tallies.entry(self.outermost(owner)).or_default();
            *(if matches!(row.phase, Phase::Both | Phase::Dynamic) {
                &mut tally.equations
            } else {
                &mut tally.initial
            }) += 1;
            if let RowKind::Derivative(slot) = row.kind {
                has_derivative[slot as usize] = true;
            }
        }
        let mut faults = Vec::new();
        for (index, (slot, &owner)) in self.system.slots.iter().zip(&self.network.slot_owners).enumerate() {
            let tally = tallies.entry(self.outermost(owner)).or_default();
            match slot.role {
                Role::State if !has_derivative[index] => {
                    let title = format!("the state `{0}` has no equation `der({0}) == ...`", slot.origin.name);
                    faults.push(Diagnostic::error(title).at(slot.origin.span));
                }
                Role::State | Role::Algebraic => tally.unknowns.push(index),
                Role::Setting => tally.settings.push(index),
                _ => {}
            }
        }
        for (object, tally) in tallies.into_iter().filter(|_| faults.is_empty()).collect::<Vec<_>>() {
            let (slots, have, what, kind) = match tally {
                Tally { unknowns, equations, .. } if unknowns.len() != equations => {
                    (unknowns, equations, "unknowns", "equations")
                }
                Tally { settings, initial, .. } if settings.len() != initial => {
                    (settings, initial, "settings", "equations under `powerflow` or `initially`")
                }
                _ => continue,
            };
            let instance = &self.objects[object];
            let class = self.classes[self.class_of(object)].name;
            let name = |&slot: &usize| {
                let full = self.system.slots[slot].origin.to_string();
                full.strip_prefix(&format!("{}.", instance.name)).unwrap_or(&full).to_string()
            };
            let names = slots.iter().map(name).collect::<Vec<_>>().join(", ");
            let counted = |count: usize, plural: &str| match plural.split_once(' ').unwrap_or((plural, "")) {
                (noun, rest) if count == 1 => format!("1 {} {rest}", noun.trim_end_matches('s')).trim_end().to_string(),
                _ => format!("{count} {plural}"),
            };
            let title = format!("`{}` has {} but {}", class.symbol, counted(slots.len(), what), counted(have, kind));
            let fault = Diagnostic::error(title).at(class.span).label(instance.span, format!("in {}", instance.name));
            faults.push(if slots.is_empty() { fault } else { fault.hint(format!("its {what} are {names}")) });
        }
        faults.into_iter().for_each(|fault| _ = self.report(fault));
    }

    /// Refuses guesses that read each other in a circle.
    pub(super) fn check_guesses(&mut self) {
        let (graph, slots) = (&self.system.graph, &self.system.slots);
        let mut waiting = vec![0usize; slots.len()];
        let mut readers: Vec<Vec<usize>> = vec![Vec::new(); slots.len()];
        for (reader, slot) in slots.iter().enumerate().filter(|(_, slot)| graph.as_constant(slot.start).is_none()) {
            for id in graph.reach([slot.start]) {
                if let Node::Var(read) = graph.node(id) {
                    readers[*read as usize].push(reader);
                    waiting[reader] += 1;
                }
            }
        }
        let mut ready: Vec<usize> = (0..slots.len()).filter(|&slot| waiting[slot] == 0).collect();
        while let Some(slot) = ready.pop() {
            for &reader in &readers[slot] {
                waiting[reader] -= 1;
                ready.extend((waiting[reader] == 0).then_some(reader));
            }
        }
        if let Some(slot) = waiting.iter().position(|&count| count > 0) {
            let origin = &slots[slot].origin;
            let circular =
                Diagnostic::error(format!("the `start` of {origin} depends on a circle of guesses")).at(origin.span);
            self.report(circular);
        }
    }

    /// The power flow solves for every unknown of a component without a `powerflow` section, and for those
    /// that the section and the injections of any other component mention.
    pub(super) fn mark_power_flow(&mut self) {
        let mut in_power_flow: Vec<bool> = self
            .network
            .slot_owners
            .clone()
            .into_iter()
            .map(|owner| matches!(self.phase_of(owner), Ok(Phase::Both)))
            .collect();
        for (block, object) in self.block_owners() {
            if matches!(self.phase_of(object), Ok(Phase::Both)) {
                continue;
            }
            let terms = self.system.blocks[block].terms.iter();
            let roots = terms
                .filter(|(row, _)| matches!(self.system.rows[*row as usize].phase, Phase::Both | Phase::PowerFlow));
            for id in self.system.graph.reach(roots.map(|(_, id)| *id)) {
                if let Node::Var(slot) = *self.system.graph.node(id) {
                    in_power_flow[slot as usize] |=
                        self.outermost(self.network.slot_owners[slot as usize]) == self.outermost(object);
                }
            }
        }
        for (slot, is_solved) in self.system.slots.iter_mut().zip(in_power_flow) {
            slot.in_power_flow = is_solved && matches!(slot.role, Role::State | Role::Algebraic | Role::Setting);
        }
    }
}
