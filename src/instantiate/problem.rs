//! Instantiates problems and their stages.

use super::class::{Entry, Sort};
use super::member::Memo;
use super::scope::Env;
use super::unit::Unit;
use super::value::{Amount, Given, Map, Scalar, Sense, Space, Value};
use super::{Evaluator, Frame, Outcome, Stop, protocol};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::{
    Condition, Constraint, Display, Domain, Id, Node, Origin, Planned, Problem, Relation, Source, Stage, Term, Variable,
};
use crate::load::Provenance;
use crate::syntax::Symbol;
use crate::syntax::ast::{ClassKind, Expr, MemberKind, Name, ObjectiveKind, Unknown, UnknownKind};
use rustc_hash::FxHashMap;
use std::{rc::Rc, sync::Arc};

/// A problem under construction.
#[derive(Default)]
pub struct Build {
    pub stage: Stage,
    /// Each observable's place, and the node that reads it at a snapshot.
    pub observables: FxHashMap<Id, u32>,
    pub readings: FxHashMap<(u32, u32), Id>,
    /// The limit whose excess each of these network nodes is.
    pub excesses: FxHashMap<Id, u32>,
    /// The direction of the objective, and the term that set it.
    direction: Option<(bool, Span)>,
}

/// A problem with stages.
#[derive(Clone, Debug)]
pub struct Process {
    pub name: &'static str,
    pub stages: Vec<StageHead>,
}

/// `stage name by solver(options)`.
#[derive(Clone, Debug)]
pub struct StageHead {
    pub name: &'static str,
    pub solver: Name,
    pub options: Vec<(Name, f64)>,
    class: usize,
}

/// The sequence that a stage is instantiated for.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Shape {
    /// How many lines may be switched and switched back.
    pub detours: usize,
    /// For a given plan, its number of episodes and the switch slots it works.
    pub plan: Option<(usize, Vec<u32>)>,
}

impl<'p> Evaluator<'p> {
    /// The problems that are meant to be run, the last declared first. A plain problem counts only if it is
    /// the user's own.
    fn runnable(&self, staged: bool) -> Vec<usize> {
        let is_runnable = |&index: &usize| {
            let class = &self.classes[index];
            let is_stage = class
                .parent
                .is_some_and(|parent| self.classes[parent].entries.iter().any(|entry| entry.stage == Some(index)));
            let has_stages = class.named.keys().any(|(sort, _)| *sort == Sort::Stage);
            let is_own = self.program.modules[class.module].provenance == Provenance::User;
            class.kind == ClassKind::Problem && !is_stage && has_stages == staged && (staged || is_own)
        };
        (0..self.classes.len()).rev().filter(is_runnable).collect()
    }

    /// The names of the plain problems, the last declared first.
    pub fn problem_names(&self) -> Vec<&'static str> {
        self.runnable(false).into_iter().map(|class| self.classes[class].name.symbol.as_str()).collect()
    }

    /// A plain problem, as a stage without snapshots.
    pub fn problem(&mut self, name: &str) -> Outcome<Stage> {
        let class = self.class_named(Name { symbol: Symbol::new(name), span: Span::NONE }, self.root())?;
        Ok(self.plain_problem(class, Span::NONE)?.1)
    }

    fn plain_problem(&mut self, class: usize, span: Span) -> Outcome<(usize, Stage)> {
        let name = self.classes[class].name;
        if self.classes[class].kind != ClassKind::Problem {
            return self.error(format!("`{}` is not a problem", name.symbol), span);
        }
        let (object, stage) = self.build(class, Vec::new())?;
        if let Some(snapshot) = stage.snapshots.first() {
            return self
                .error("a snapshot of the network can be used only in a problem with stages", snapshot.origin.span);
        }
        Ok((object, stage))
    }

    /// The chain of stages that plans the transition.
    pub fn process(&mut self) -> Outcome<Process> {
        let Some(&class) = self.runnable(true).first() else {
            return self.fail(Diagnostic::error("the model has no problem with stages").hint("add `import std.btt`"));
        };
        let name = self.classes[class].name;
        let object = self.create(class, name.symbol.as_str().into(), Vec::new(), name.span);
        let mut stages: Vec<(usize, StageHead)> = Vec::new();
        for index in 0..self.classes[class].entries.len() {
            let Entry { member, module, stage: Some(stage_class), .. } = *self.entry(object, index) else { continue };
            let (MemberKind::Stage(stage), true) = (&member.kind, self.applies(object, index)?) else { continue };
            let mut options = Vec::new();
            for option in &stage.options {
                let Some(name) = option.name else {
                    return self.error("an option is written `name: value`", option.value.span);
                };
                let (value, span) = self.operand(&option.value, &mut Env::new(module, Some(object)))?;
                options.push((name, self.constant(value, span)?));
            }
            // A stage that replaces another takes its place in the chain.
            let place = self.classes[class].named[&(Sort::Stage, stage.name.symbol)].entries[0];
            stages.push((
                place,
                StageHead { name: stage.name.symbol.as_str(), solver: stage.solver, options, class: stage_class },
            ));
        }
        stages.sort_by_key(|(place, _)| *place);
        Ok(Process { name: name.symbol.as_str(), stages: stages.into_iter().map(|(_, head)| head).collect() })
    }

    /// Instantiates every stage for the sake of its messages. The library's constraints, which are most of the
    /// work, are the same in each, so only the first has them.
    pub fn check_stages(&mut self, stages: &[StageHead]) -> Outcome<()> {
        let mut outcome = Ok(());
        for head in stages {
            outcome = self.stage(head, &Shape::default()).and(outcome);
            self.skips_library_constraints = true;
        }
        self.skips_library_constraints = false;
        outcome
    }

    pub fn stage(&mut self, head: &StageHead, shape: &Shape) -> Outcome<Stage> {
        let mut values = vec![(protocol::DETOURS, Value::number(shape.detours as f64))];
        if let Some((episodes, slots)) = &shape.plan {
            let devices = slots.iter().map(|&slot| Value::Object(self.network.slot_owners[slot as usize]));
            values.extend([
                (protocol::EPISODE_COUNT, Value::number(*episodes as f64)),
                (protocol::SWITCHED, devices.collect()),
            ]);
        }
        let given = values.into_iter().map(|(name, value)| Given { name: Symbol::new(name), value, span: Span::NONE });
        Ok(self.build(head.class, given.collect())?.1)
    }

    fn build(&mut self, class: usize, given: Vec<Given>) -> Outcome<(usize, Stage)> {
        let (name, is_stage) = (self.classes[class].name, !given.is_empty());
        let object = self.create(class, name.symbol.as_str().into(), given, name.span);
        let mut build = Build::default();
        build.stage.problem.name = name.symbol.to_string();
        build.excesses =
            self.system.limits.iter().enumerate().map(|(index, limit)| (limit.excess, index as u32)).collect();
        let outer = self.build.replace(build);
        // The limits on size hold for each stage, not for all that a long run instantiates.
        let (steps, elements) = (self.steps, self.elements);
        let mut failed = false;
        self.within(Frame::Object(object), |this| {
            // Variables come first, so that their order is that of the source.
            for variables in [true, false] {
                for index in 0..this.classes[class].entries.len() {
                    if matches!(
                        this.entry(object, index).member.kind,
                        MemberKind::Unknown(_) | MemberKind::Check { .. }
                    ) == variables
                    {
                        failed |= this.problem_entry(object, index).is_err();
                    }
                }
            }
        });
        let build = std::mem::replace(&mut self.build, outer);
        if failed {
            return Err(Stop);
        }
        if is_stage {
            (self.steps, self.elements) = (steps, elements);
        }
        Ok((object, build.ok_or(Stop)?.stage))
    }

    fn problem_entry(&mut self, object: usize, index: usize) -> Outcome<()> {
        if !self.applies(object, index)? {
            return Ok(());
        }
        let Entry { member, module, name, .. } = *self.entry(object, index);
        let env = &mut Env::new(module, Some(object));
        match (&member.kind, name) {
            (MemberKind::Unknown(_), Some((_, name))) => self.field_of(object, name).map(drop),
            // A user's own `let` is checked even if nothing reads it.
            (MemberKind::Let { name, .. }, _) if !self.program.is_library(name.span) => {
                self.field_of(object, *name).map(drop)
            }
            (MemberKind::Constraint { .. }, _)
                if self.skips_library_constraints && self.program.modules[module].path.is_none() =>
            {
                Ok(())
            }
            (MemberKind::Constraint { name, indices, relation, .. }, _) => {
                let (label, span) = (Arc::from(name.symbol.as_str()), name.span.to(relation.span));
                self.each(indices, env, &mut |this, env| this.constraint(&label, span, relation, env))
            }
            (MemberKind::Equality(relation), _) => self.constraint(&"equation".into(), relation.span, relation, env),
            (MemberKind::Objective { kind, name, value }, _) => self.term(*kind, *name, value, env),
            (MemberKind::Vary(names), _) => names.iter().try_for_each(|name| self.vary(object, *name)),
            (MemberKind::Check { is_fatal, condition, message }, _) => self.check(*is_fatal, condition, message, env),
            (MemberKind::Let { .. } | MemberKind::Param { .. } | MemberKind::Stage(_) | MemberKind::Drop { .. }, _) => {
                Ok(())
            }
            _ => self.error("this belongs in a component, not in a problem", member.span),
        }
    }

    pub(super) fn building(&mut self, span: Span) -> Outcome<&mut Build> {
        if self.build.is_none() {
            return self.error("this can be used only inside a problem", span);
        }
        self.build.as_mut().ok_or(Stop)
    }

    pub(super) fn add_variable(&mut self, variable: Variable, source: Source, unit: Unit) -> Outcome<Scalar> {
        let span = variable.origin.span;
        let stage = &mut self.building(span)?.stage;
        let id = stage.problem.graph.push(Node::Var(stage.sources.len() as u32), span);
        stage.problem.variables.push(variable);
        stage.sources.push(source);
        Ok(Scalar::symbolic(Space::Problem, id, unit))
    }

    pub(super) fn variable_of(&self, value: &Value) -> Option<u32> {
        let Value::Scalar(Scalar { amount: Amount::Symbolic(Space::Problem, id), .. }) = value else { return None };
        match self.build.as_ref()?.stage.problem.graph.node(*id) {
            Node::Var(variable) => Some(*variable),
            _ => None,
        }
    }

    /// The variables of one `var`.
    pub(super) fn decision(&mut self, unknown: &'p Unknown, name: Name, env: &mut Env) -> Outcome<Value> {
        if unknown.kind != UnknownKind::Var {
            return self.error("a problem has only `var`s; states and settings belong in a component", name.span);
        }
        let declared = unknown.unit.map(|unit| self.declared_unit(unit)).transpose()?;
        let is_binary = unknown.unit.is_some_and(|unit| unit.symbol.as_str() == "binary");
        let (owner, label): (Arc<str>, Arc<str>) = ("".into(), name.symbol.as_str().into());
        self.indexed(&unknown.indices, env, &mut |this, env| {
            let planned = unknown.plans.as_ref().map(|input| this.planned(input, env)).transpose()?;
            let unit = declared.or(planned.map(|(_, unit)| unit)).unwrap_or(Unit::ANY);
            let (mut lower, mut upper) = if is_binary { (0.0, 1.0) } else { (f64::NEG_INFINITY, f64::INFINITY) };
            let origin =
                Origin { owner: owner.clone(), name: label.clone(), index: this.index_text(env), span: name.span };
            if let Some((low, high)) = &unknown.bounds {
                (lower, upper) =
                    (lower.max(this.constant_in(low, unit, env)?), upper.min(this.constant_in(high, unit, env)?));
                if lower > upper || lower == f64::INFINITY || upper == f64::NEG_INFINITY {
                    return this.error(format!("the bounds of {origin} leave it no value"), low.span.to(high.span));
                }
            }
            let initial = planned
                .and_then(|(planned, _)| this.system.graph.as_constant(this.system.slots[planned.slot as usize].start));
            let start = unknown.start.as_ref().map(|start| this.constant_in(start, unit, env)).transpose()?;
            let variable = Variable {
                origin,
                domain: if is_binary { Domain::Binary } else { Domain::Continuous },
                lower,
                upper,
                start: start.or(initial).unwrap_or(0.0).clamp(lower, upper),
                display: unit.display(this.base),
            };
            // What plans an input is passed from stage to stage, and is free only where a stage says `vary`.
            let source = Source::Decision { plans: planned.map(|(planned, _)| planned), is_free: planned.is_none() };
            this.add_variable(variable, source, unit).map(Value::from)
        })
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

    fn vary(&mut self, object: usize, name: Name) -> Outcome<()> {
        let value = self.field_of(object, name)?;
        let mut leaves = Vec::new();
        self.flatten(&value, name.span, &mut leaves)?;
        for (leaf, _) in leaves {
            let variable = self.variable_of(&leaf);
            let sources = &mut self.building(name.span)?.stage.sources;
            match variable.map(|variable| &mut sources[variable as usize]) {
                Some(Source::Decision { is_free, .. }) => *is_free = true,
                _ => return self.error(format!("`{}` is not a variable", name.symbol), name.span),
            }
        }
        Ok(())
    }

    fn constraint(&mut self, name: &Arc<str>, span: Span, relation: &'p Expr, env: &mut Env) -> Outcome<()> {
        static NO_OWNER: std::sync::LazyLock<Arc<str>> = std::sync::LazyLock::new(|| "".into());
        let value = self.evaluate(relation, env)?;
        let origin = Origin { owner: NO_OWNER.clone(), name: name.clone(), index: self.index_text(env), span };
        let constraints = self.constraints_of(&value, &origin, Space::Problem, relation.span)?;
        self.building(span)?.stage.problem.constraints.extend(constraints);
        Ok(())
    }

    /// What a relation demands, over the graph of one space.
    pub(super) fn constraints_of(
        &mut self,
        value: &Value,
        origin: &Origin,
        space: Space,
        span: Span,
    ) -> Outcome<Vec<Constraint>> {
        if let Value::Sos2(variables) = value {
            let relation = Relation::Sos2(variables.to_vec());
            return Ok(vec![Constraint { origin: origin.clone(), condition: None, relation, display: Display::PLAIN }]);
        }
        let mut constraints = Vec::new();
        for comparison in self.comparisons(value, span)? {
            let left = self.node_in(space, (comparison.left, span))?;
            let right = self.node_in(space, (comparison.right, span))?;
            let condition = comparison.condition.map(|premise| self.node_in(space, (premise, span))).transpose()?;
            let relation = match comparison.sense {
                Sense::AtMost => Relation::AtMost(left, right),
                Sense::Equal => Relation::Equal(left, right),
                Sense::Below => {
                    return self
                        .error("a constraint uses `<=` or `>=`; a solver cannot keep a strict inequality", span);
                }
            };
            let display = comparison.left.unit.display(self.base);
            constraints.push(Constraint {
                origin: origin.clone(),
                condition: condition.map(Condition),
                relation,
                display,
            });
        }
        Ok(constraints)
    }

    fn term(&mut self, kind: ObjectiveKind, name: Name, value: &'p Expr, env: &mut Env) -> Outcome<()> {
        let operand = self.operand(value, env)?;
        let origin = Origin { span: name.span.to(value.span), ..Origin::named(name.symbol.as_str()) };
        let term = Term { origin, value: self.node_in(Space::Problem, operand)? };
        let display = operand.0.unit.display(self.base);
        let build = self.building(name.span)?;
        if kind == ObjectiveKind::Report {
            build.stage.report_displays.push(display);
            build.stage.reports.push(term);
            return Ok(());
        }
        let maximize = kind == ObjectiveKind::Maximize;
        let (direction, first) = *build.direction.get_or_insert((maximize, name.span));
        build.stage.problem.maximize = direction;
        build.stage.problem.objective.push(term);
        if direction != maximize {
            let mixed = Diagnostic::error("an objective cannot both minimize and maximize").at(name.span);
            return self.fail(mixed.label(first, "the other term").hint("change the sign of one term"));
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

    /// `solve(problem)`: an instance of the problem whose variables are numbers.
    pub(super) fn solution(&mut self, class: usize, span: Span) -> Outcome<Value> {
        if let Some(&solved) = self.solutions.get(&class) {
            return Ok(Value::Object(solved));
        }
        if self.is_declaring {
            return self.error("a problem cannot be solved while the network is still being declared", span);
        }
        let (object, Stage { problem, .. }) = self.plain_problem(class, span)?;
        let values = (self.solver)(&problem).map_err(|errors| {
            errors.into_iter().for_each(|error| _ = self.report(error.label(span, "solved here")));
            Stop
        })?;
        let solved = self.create(class, self.objects[object].name.clone(), Vec::new(), span);
        self.objects[solved].memo = vec![Memo::Empty; self.classes[class].value_count];
        for ((sort, name), candidates) in &self.classes[class].named {
            let is_variable = self.classes[class]
                .declaration(*name)
                .is_some_and(|member| matches!(member.kind, MemberKind::Unknown(_)));
            if let (Sort::Value, true, Some(Memo::Done(value))) =
                (sort, is_variable, self.objects[object].memo.get(candidates.slot))
            {
                self.objects[solved].memo[candidates.slot] = Memo::Done(substitute(value, &problem, &values));
            }
        }
        self.solutions.insert(class, solved);
        Ok(Value::Object(solved))
    }
}

fn substitute(value: &Value, problem: &Problem, values: &[f64]) -> Value {
    match value {
        Value::Map(map) => Value::Map(Rc::new(
            map.iter().map(|(key, value)| (key.clone(), substitute(value, problem, values))).collect::<Map>(),
        )),
        Value::Scalar(Scalar { amount: Amount::Symbolic(_, id), unit }) => {
            let is_binary = matches!(problem.graph.node(*id), Node::Var(index) if problem.variables[*index as usize].domain == Domain::Binary);
            let number = problem.graph.value(*id, values);
            Scalar::known(if is_binary { number.round() + 0.0 } else { number }, *unit).into()
        }
        other => other.clone(),
    }
}
