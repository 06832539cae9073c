//! Reads `transition` blocks. Each clause becomes an instance of a library component.

use super::scope::{Env, Global};
use super::value::{Given, Scalar, Space, Value};
use super::{Evaluator, Outcome};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::unit::Unit;
use crate::ir::{Action, Role, protocol};
use crate::syntax::Symbol;
use crate::syntax::ast::{Clause, ClauseKind, Expr, ItemKind, Name};

/// Switchings given from outside the model, each a verb and the name of a device.
#[derive(Clone, Debug, Default)]
pub enum Switchings {
    /// The model's own.
    #[default]
    Declared,
    /// These, in place of the model's own.
    Instead(Vec<(String, String)>),
    /// Steps to be judged. `lists`, or else the model's own switchings, still say how the network starts.
    Sequence { lists: Option<Vec<(String, String)>>, steps: Vec<(String, String)> },
}

/// A switch and the position it must reach.
struct Wanted {
    action: Action,
    span: Span,
}

impl<'p> Evaluator<'p> {
    pub(super) fn read_transition(&mut self, switchings: &Switchings) {
        let mut clauses: Vec<(usize, &'p Clause)> = (self.program.items())
            .flat_map(|(module, item)| match &item.kind {
                ItemKind::Transition(clauses) => clauses.iter().map(|clause| (module, clause)).collect(),
                _ => Vec::new(),
            })
            .collect();
        let mut wanted = Vec::new();
        if !matches!(switchings, Switchings::Instead(_) | Switchings::Sequence { lists: Some(_), .. }) {
            for &(module, clause) in &clauses {
                let _ = self.switching_clause(clause, &mut Env::new(module, None), &mut wanted);
            }
        }
        let _ = self.apply_switchings(wanted, switchings);
        if self.network.clauses.is_empty() && !matches!(switchings, Switchings::Sequence { .. }) {
            // With nothing to switch, only the user's own clauses are worth checking.
            clauses.retain(|(_, clause)| !self.program.is_library(clause.span));
        }
        self.read_choices(&clauses);
    }

    /// Whether the model has anything to switch.
    pub fn has_switchings(&self) -> bool {
        let name = |&object: &usize| self.classes[self.class_of(object)].name.symbol.as_str();
        self.network.clauses.iter().any(|object| name(object) == protocol::SWITCHING)
    }

    /// What the lists of switchings ask for, be they the model's own or given.
    pub fn listed_switchings(&self) -> &[Action] {
        &self.network.listed
    }

    /// The switchings that the network had made already, and whose switches start the other way here.
    pub fn overridden(&self) -> &[Action] {
        &self.network.overridden
    }

    fn switching_clause(&mut self, clause: &'p Clause, env: &mut Env, wanted: &mut Vec<Wanted>) -> Outcome<()> {
        let ClauseKind::Switch { verb, devices } = &clause.kind else { return Ok(()) };
        self.each(&clause.loops, env, &mut |this, env| {
            let mut named = Vec::new();
            for device in devices {
                let _ = this.evaluate(device, env).and_then(|value| this.flatten(&value, device.span, &mut named));
            }
            for (device, span) in named {
                let Value::Object(object) = device else {
                    let title = format!("expected something to {}, but this is {}", verb.symbol, device.kind());
                    return this.error_with_hint(title, span, "name it through its family, as in `line[\"4-5\"]`");
                };
                if this.is_switchgear(object) {
                    let fields = vec![("device", device), ("verb", Value::text(verb.symbol.as_str()))];
                    let key = this.objects[object].name.to_string();
                    this.add_clause(protocol::SWITCH_TARGET, &key, fields, None, span)?;
                    continue;
                }
                wanted.push(Wanted { action: this.action(object, *verb, span)?, span });
            }
            Ok(())
        })
    }

    fn is_switchgear(&self, object: usize) -> bool {
        let ancestors = std::iter::successors(Some(self.class_of(object)), |&class| self.classes[class].parent);
        let mut names = ancestors.take(self.classes.len()).map(|class| self.classes[class].name);
        names.any(|name| name.symbol.as_str() == protocol::SWITCH && self.program.is_library(name.span))
    }

    fn apply_switchings(&mut self, mut wanted: Vec<Wanted>, switchings: &Switchings) -> Outcome<()> {
        if let Switchings::Instead(lists) | Switchings::Sequence { lists: Some(lists), .. } = switchings {
            wanted = self.named(lists)?;
        }
        for (position, Wanted { action, span }) in wanted.iter().enumerate() {
            let name = self.objects[action.object].name.clone();
            if let Some(first) = wanted[..position].iter().find(|first| first.action.slot == action.slot) {
                let twice = Diagnostic::error(format!("{name} is listed twice among the switchings")).at(*span);
                return self.fail(twice.label(first.span, "first here"));
            }
            self.start_opposite(action, *span)?;
            self.network.listed.push(action.clone());
        }
        if let Switchings::Sequence { steps, .. } = switchings {
            let steps = self.named(steps)?;
            let has_steps = !steps.is_empty();
            wanted = self.net_effect(wanted, steps)?;
            if has_steps && wanted.is_empty() {
                self.add_clause(protocol::ROUND_TRIP, "", Vec::new(), None, Span::NONE)?;
            }
        }
        wanted.into_iter().try_for_each(|Wanted { action, span }| {
            let control = self.system.graph.var(action.slot as usize);
            let fields = [
                ("device", Value::Object(action.object)),
                ("control", Scalar::symbolic(Space::Network, control, Unit::BARE).into()),
                ("to", Value::number(action.value)),
            ];
            self.add_clause(protocol::SWITCHING, &action.key, fields.into(), None, span)
        })
    }

    fn named(&mut self, given: &[(String, String)]) -> Outcome<Vec<Wanted>> {
        Ok(self.actions_named(given)?.into_iter().map(|action| Wanted { action, span: Span::NONE }).collect())
    }

    /// Whatever is to be opened starts closed, and the other way round.
    fn start_opposite(&mut self, action: &Action, span: Span) -> Outcome<()> {
        self.network.switched.push(action.slot);
        let slot = &self.system.slots[action.slot as usize];
        let name = &self.objects[action.object].name;
        if slot.role != Role::Switch {
            return self.error(format!("`{}` of {name} does not work a `switch`", action.verb), span);
        }
        if self.system.graph.as_constant(slot.start) == Some(action.value) {
            let (is, starts) = if action.value == 0.0 { ("open", "closed") } else { ("closed", "open") };
            self.diagnostics
                .push(Diagnostic::warning(format!("{name} is {is} in the network; it starts {starts} here")).at(span));
            self.system.slots[action.slot as usize].start = self.system.graph.constant(1.0 - action.value);
            self.network.overridden.push(action.clone());
        }
        Ok(())
    }

    /// The switchings that a sequence amounts to.
    fn net_effect(&mut self, declared: Vec<Wanted>, sequence: Vec<Wanted>) -> Outcome<Vec<Wanted>> {
        let mut last: Vec<Wanted> = Vec::new();
        for (step, next) in sequence.into_iter().enumerate() {
            let same = |other: &Wanted| other.action.slot == next.action.slot;
            let position = match (last.iter().position(same), declared.iter().find(|other| same(other))) {
                (Some(earlier), _) => last.remove(earlier).action.value,
                (None, Some(declared)) => 1.0 - declared.action.value,
                (None, None) => self.start_opposite(&next.action, next.span).map(|()| 1.0 - next.action.value)?,
            };
            if position == next.action.value {
                let (Action { verb, key, .. }, state) = (&next.action, if position == 0.0 { "open" } else { "closed" });
                return self
                    .error(format!("step {} is `{verb} {key}`, but it is {state} by then", step + 1), Span::NONE);
            }
            last.push(next);
        }
        let (graph, slots) = (&self.system.graph, &self.system.slots);
        last.retain(|end| graph.as_constant(slots[end.action.slot as usize].start) != Some(end.action.value));
        for Wanted { action, span } in
            declared.iter().filter(|one| last.iter().all(|end| end.action.slot != one.action.slot))
        {
            let title =
                format!("the sequence stops short of the model's target: it does not {} {}", action.verb, action.key);
            self.diagnostics.push(Diagnostic::warning(title).at(*span));
        }
        Ok(last)
    }

    /// Reads what may be adjusted and what is observed. A `default observe` counts only if there is no other.
    fn read_choices(&mut self, clauses: &[(usize, &'p Clause)]) {
        let is_own = |clause: &Clause| matches!(clause.kind, ClauseKind::Observe { is_default: false, .. });
        let has_own = clauses.iter().any(|(_, clause)| is_own(clause));
        for &(module, clause) in clauses {
            let _ = self.each(&clause.loops, &mut Env::new(module, None), &mut |this, env| match &clause.kind {
                ClauseKind::AdjustWithin { control, reach } => this.adjustment(clause, control, [reach, reach], env),
                ClauseKind::AdjustIn { control, low, high } => this.adjustment(clause, control, [low, high], env),
                ClauseKind::Observe { value, is_default } if !(*is_default && has_own) => {
                    this.output(clause, value, env)
                }
                _ => Ok(()),
            });
        }
    }

    fn adjustment(
        &mut self,
        clause: &'p Clause,
        control: &'p Expr,
        bounds: [&'p Expr; 2],
        env: &mut Env,
    ) -> Outcome<()> {
        let value = self.evaluate(control, env)?;
        let (slot, unit) = self.input_slot(&value, control.span)?;
        if self.system.slots[slot as usize].role == Role::Switch {
            return self.error("a switch is opened or closed, not adjusted", control.span);
        }
        let input = self.scalar(&value, control.span)?;
        let initial = self.constant(input, control.span)?;
        let mut range = [self.constant_in(bounds[0], unit, env)?, self.constant_in(bounds[1], unit, env)?];
        if matches!(clause.kind, ClauseKind::AdjustWithin { .. }) {
            range = [initial - range[0], initial + range[1]];
        }
        let name = self.system.slots[slot as usize].origin.to_string();
        if !(range[0] <= initial && initial <= range[1] && range.iter().all(|bound| bound.is_finite())) {
            let [initial, low, high] = [initial, range[0], range[1]].map(|value| unit.display(self.base).show(value));
            return self.error(
                format!("the range of {name} must be finite and hold its initial {initial}, but it is {low} to {high}"),
                clause.span,
            );
        }
        let [low, high] = range.map(|bound| Scalar::known(bound, unit).into());
        let device = Value::Object(self.outermost(self.network.slot_owners[slot as usize]));
        let fields = vec![("control", value), ("device", device), ("low", low), ("high", high)];
        self.add_clause(protocol::ADJUSTMENT, &name, fields, Some((clause, env)), clause.span)
    }

    fn output(&mut self, clause: &'p Clause, expr: &'p Expr, env: &mut Env) -> Outcome<()> {
        let value = Value::from(self.operand(expr, env)?.0);
        let written = self.program.sources.snippet(expr.span).split_whitespace().collect::<Vec<_>>().join(" ");
        let name = match self.slot_of(&value) {
            Some(slot) => self.system.slots[slot as usize].origin.to_string(),
            None if env.locals.is_empty() => written,
            None => format!("{written} [{}]", self.index_text(env)),
        };
        let name = crate::ir::unquoted(&name);
        self.add_clause(protocol::OUTPUT, &name, vec![("value", value)], Some((clause, env)), clause.span)
    }

    /// A later clause about the same thing takes the place of an earlier one.
    fn add_clause(
        &mut self,
        component: &str,
        key: &str,
        fields: Vec<(&str, Value)>,
        written: Option<(&'p Clause, &mut Env)>,
        span: Span,
    ) -> Outcome<()> {
        let class = self.library_class(component, span)?;
        let mut given: Vec<Given> =
            fields.into_iter().map(|(name, value)| Given { name: Symbol::new(name), value, span }).collect();
        if let Some((clause, env)) = written {
            given.extend(self.parameters(class, &clause.fields, env)?);
        }
        let object = self.create(class, key.into(), given, span);
        self.objects[object].key = key.into();
        let is_other = |&other: &usize| self.class_of(other) != class || *self.objects[other].key != *key;
        self.network.clauses = self.network.clauses.iter().copied().filter(is_other).chain([object]).collect();
        Ok(())
    }

    fn library_class(&mut self, name: &str, span: Span) -> Outcome<usize> {
        let name = Name { symbol: Symbol::new(name), span };
        let is_it = |global: &&Global| global.name.symbol == name.symbol && self.program.is_library(global.name.span);
        match self.scopes.globals.iter().find(is_it) {
            Some(global) => self.component_named(name, global.module),
            None => self.error_with_hint("a transition needs the BTT library", span, "add `import std.btt`"),
        }
    }
}
