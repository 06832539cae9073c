//! Instantiates a problem: its constraints and its objective.

use super::class::{Entry, Sort};
use super::plain::Plain;
use super::scope::Env;
use super::table::Form;
use super::value::{Given, Sense, Space, Value};
use super::{Evaluator, Frame, Outcome, Stop};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::{Condition, Constraint, Display, Graph, Id, Origin, Relation, Stage, Term, protocol};
use crate::load::Provenance;
use crate::syntax::ast::{ClassKind, Expr, MemberKind, Name, ObjectiveKind};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// Room for a typical problem over a grid, which spares copying it as it grows.
const NODES_PER_INSTANCE: usize = 48;
const ROWS_PER_INSTANCE: usize = 4;
const MOST_INSTANCES_WITH_ROOM: usize = 60_000;

/// How much of what the embedded library puts in a problem is instantiated.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Coverage {
    Whole,
    /// Each constraint for the first value of its first index.
    Sample,
    /// No constraint, of the library's or of any other.
    Objective,
    Nothing,
}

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
    /// None for a stage.
    pub plain: Option<Plain>,
}

impl<'p> Evaluator<'p> {
    /// The problems that are meant to be run, the last declared first. A plain problem counts only if it is
    /// the user's own.
    pub(super) fn runnable(&self, staged: bool) -> Vec<usize> {
        let is_seen = self.program.visibility().pop().unwrap_or_default();
        let is_runnable = |&index: &usize| {
            let class = &self.classes[index];
            let is_stage = class
                .parent
                .is_some_and(|parent| self.classes[parent].entries.iter().any(|entry| entry.stage == Some(index)));
            let has_stages = class.named.keys().any(|(sort, _)| *sort == Sort::Stage);
            // One that is imported under an alias is there to be extended or solved.
            let is_own = self.program.modules[class.module].provenance == Provenance::User && is_seen[class.module];
            class.kind == ClassKind::Problem && !is_stage && has_stages == staged && (staged || is_own)
        };
        (0..self.classes.len()).rev().filter(is_runnable).collect()
    }

    /// The names of the plain problems, the last declared first.
    pub fn problem_names(&self) -> Vec<&'static str> {
        self.runnable(false).into_iter().map(|class| self.classes[class].name.symbol.as_str()).collect()
    }

    pub(super) fn build(&mut self, class: usize, given: Vec<Given>) -> Outcome<(usize, Stage)> {
        let (name, is_stage) = (self.classes[class].name, !given.is_empty());
        let object = self.create(class, name.symbol.as_str().into(), given, name.span);
        let mut build = Build::default();
        build.stage.problem.name = name.symbol.to_string();
        if !is_stage {
            build.plain = Some(Plain::new(object));
            let (problem, instances) =
                (&mut build.stage.problem, self.network.declared.len().min(MOST_INSTANCES_WITH_ROOM));
            problem.graph = Graph::with_capacity(NODES_PER_INSTANCE * instances);
            problem.constraints.reserve(ROWS_PER_INSTANCE * instances);
            problem.variables.reserve(ROWS_PER_INSTANCE * instances);
            build.stage.sources.reserve(ROWS_PER_INSTANCE * instances);
        }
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
                    if matches!(this.entry(object, index).member.kind, MemberKind::Unknown(_) | MemberKind::Check(_))
                        == variables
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
        let coverage =
            if self.program.modules[module].path.is_none() { self.library_coverage } else { Coverage::Whole };
        match (&member.kind, name) {
            _ if coverage == Coverage::Nothing => Ok(()),
            (MemberKind::Constraint { .. } | MemberKind::Check(_), _)
                if self.library_coverage == Coverage::Objective =>
            {
                Ok(())
            }
            (MemberKind::Unknown(_), Some((_, name))) => self.field_of(object, name).map(drop),
            // A user's own `let` is checked even if nothing reads it.
            (MemberKind::Let { name, .. }, _) if !self.program.is_library(name.span) => {
                self.field_of(object, *name).map(drop)
            }
            (MemberKind::Constraint { name, indices, relation, .. }, _) => {
                let (label, span) = (Arc::from(name.symbol.as_str()), name.span.to(relation.span));
                let is_stage = self.building(span)?.plain.is_none();
                if let Some(form) = Form::of(indices, relation).filter(|_| is_stage) {
                    return self.table(&label, span, &form, env);
                }
                let mut first = None;
                self.each(indices, env, &mut |this, env| {
                    let outer = || env.locals.first().and_then(|(_, value)| value.key());
                    let is_skipped = coverage == Coverage::Sample && *first.get_or_insert_with(outer) != outer();
                    if is_skipped { Ok(()) } else { this.constraint(&label, span, relation, env) }
                })
            }
            (MemberKind::Equality(relation), _) => {
                self.constraint(&protocol::NAMELESS_EQUATION.into(), relation.span, relation, env)
            }
            (MemberKind::Objective { kind, name, indices, value }, _) => {
                let may_be_indexed = *kind == ObjectiveKind::Report && self.building(name.span)?.plain.is_some();
                if !(may_be_indexed || indices.binders.is_empty()) {
                    let hint = "add the values up with `sum`";
                    return self.error_with_hint("only a report of a plain problem can have indices", name.span, hint);
                }
                self.each(indices, env, &mut |this, env| this.term(*kind, *name, value, env))
            }
            (MemberKind::Vary(names), _) => names.iter().try_for_each(|name| self.vary(object, *name)),
            (MemberKind::Check(check), _) => self.check(check, env),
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

    pub(super) fn constraint(&mut self, name: &Arc<str>, span: Span, relation: &'p Expr, env: &mut Env) -> Outcome<()> {
        static NO_OWNER: std::sync::LazyLock<Arc<str>> = std::sync::LazyLock::new(|| "".into());
        let value = self.evaluate(relation, env)?;
        self.note_subject(name, env.locals.last().map(|(_, value)| value));
        let origin = Origin { owner: NO_OWNER.clone(), name: name.clone(), index: self.index_text(env), span };
        self.demand(&value, &origin, relation.span)
    }

    /// Adds a relation to the problem.
    pub(super) fn demand(&mut self, value: &Value, origin: &Origin, span: Span) -> Outcome<()> {
        let constraints = self.constraints_of(value, origin, Space::Problem, span)?;
        let build = self.building(span)?;
        build.stage.problem.constraints.extend(constraints);
        if build.plain.is_some() {
            super::dual::note_wording(value, origin, &mut build.stage.wording);
        }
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
        let comparisons = self.comparisons(value, span)?;
        let mut constraints = Vec::with_capacity(comparisons.len());
        for comparison in comparisons {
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
        let origin = Origin {
            index: self.index_text(env),
            span: name.span.to(value.span),
            ..Origin::named(name.symbol.as_str())
        };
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
}
