//! The chain of stages of a problem.

use super::class::{Entry, Sort};
use super::problem::Coverage;
use super::scope::Env;
use super::value::{Given, Value};
use super::{Evaluator, Outcome};
use crate::contract::{Form, Solver};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::{Stage, protocol};
use crate::syntax::Symbol;
use crate::syntax::ast::{self, MemberKind, Name};

/// `stage name by solver(options)`.
#[derive(Clone, Debug)]
pub struct StageHead {
    pub name: &'static str,
    pub solver: Solver,
    /// The solver's name, where it is written.
    pub by: Name,
    pub(super) class: usize,
}

/// The sequence that a stage is instantiated for.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Outline {
    /// How many lines may be switched and switched back.
    pub detours: usize,
    /// Their switch slots, if the runtime has chosen them.
    pub interim: Vec<u32>,
    /// For a given plan, its number of episodes and the switch slots it works.
    pub plan: Option<(usize, Vec<u32>)>,
    /// Its episodes without an adjustment, and those without a switching. Each repeats a state.
    pub unadjusted: Vec<usize>,
    pub unswitched: Vec<usize>,
}

impl<'p> Evaluator<'p> {
    /// The chain of stages that plans the transition.
    pub fn process(&mut self) -> Outcome<Vec<StageHead>> {
        let Some(&class) = self.runnable(true).first() else {
            return self.fail(Diagnostic::error("the model has no problem with stages").hint("add `import std.btt`"));
        };
        let name = self.classes[class].name;
        let object = self.create(class, name.symbol.as_str().into(), Vec::new(), name.span);
        let mut stages: Vec<(usize, StageHead)> = Vec::new();
        for index in 0..self.classes[class].entries.len() {
            let Entry { member, module, stage: Some(stage_class), .. } = *self.entry(object, index) else { continue };
            let (MemberKind::Stage(stage), true) = (&member.kind, self.applies(object, index)?) else { continue };
            let solver = self.solver_of(stage, &mut Env::new(module, Some(object)))?;
            // A stage that replaces another takes its place in the chain.
            let place = self.classes[class].named[&(Sort::Stage, stage.name.symbol)].entries[0];
            stages.push((
                place,
                StageHead { name: stage.name.symbol.as_str(), solver, by: stage.solver, class: stage_class },
            ));
        }
        stages.sort_by_key(|(place, _)| *place);
        let stages: Vec<StageHead> = stages.into_iter().map(|(_, head)| head).collect();
        self.warn_of_stages(object, &stages).map(|()| stages)
    }

    /// Whether a file of the user's gives one of the stages a term, or changes a value that a term may read.
    pub fn has_own_terms(&self, stages: &[StageHead]) -> bool {
        stages.iter().map(|head| &self.classes[head.class]).any(|class| {
            class.entries.iter().any(|entry| {
                let module = &self.program.modules[entry.module];
                let is_term = |(sort, name): (Sort, Name)| {
                    sort == Sort::Objective
                        || (sort == Sort::Value && class.named[&(sort, name.symbol)].entries.len() > 1)
                };
                module.is_users_file() && entry.name.is_some_and(is_term)
            })
        })
    }

    /// A stage with its variables and its objective, and no constraints.
    pub fn objective_of(&mut self, head: &StageHead) -> Outcome<Stage> {
        self.library_coverage = Coverage::Objective;
        let stage = self.stage(head, &Outline::default());
        self.library_coverage = Coverage::Whole;
        stage
    }

    /// A stage's solver, with the options that the stage gives and the library's defaults for the rest.
    fn solver_of(&mut self, stage: &'p ast::Stage, env: &mut Env) -> Outcome<Solver> {
        let form = Form::of_solver(stage.solver).or_else(|error| self.fail(error))?;
        let mut cells = vec![None; form.fields.len()];
        for option in &stage.options {
            let Some(name) = option.name else {
                return self.error("an option is written `name: value`", option.value.span);
            };
            let place = form.option(stage.solver, name).or_else(|error| self.fail(error))?;
            let value = self.evaluate(&option.value, env)?;
            cells[place] = Some(self.field_cell(name.symbol, Some(form.fields[place].1), &value, option.value.span)?);
        }
        if cells.contains(&None) {
            let (global, span) = self.declaration(form.name)?;
            let Value::Record(defaults) = self.global(global, span)? else {
                return self.error(format!("`{}` must be a record", form.name), span);
            };
            let written: Vec<&str> = defaults.iter().map(|(field, _)| field.as_str()).collect();
            form.require(&written, span).or_else(|error| self.fail(error))?;
            for (cell, (field, kind)) in cells.iter_mut().zip(form.fields).filter(|(cell, _)| cell.is_none()) {
                for (name, value) in defaults.iter().filter(|(name, _)| name.as_str() == *field) {
                    *cell = Some(self.field_cell(*name, Some(*kind), value, span)?);
                }
            }
        }
        Ok(Solver::decode(form, &Vec::from_iter(cells.into_iter().flatten())))
    }

    /// Instantiates the stages for the sake of their messages. The user's members are taken whole. The library's,
    /// which are most of the work, can fail only through the model's data, and one episode of one stage shows that.
    pub fn check_stages(&mut self, stages: &[StageHead]) -> Outcome<()> {
        let mut outcome = Ok(());
        for (position, head) in stages.iter().enumerate() {
            self.library_coverage = if position == 0 { Coverage::Sample } else { Coverage::Nothing };
            outcome = self.stage(head, &Outline::default()).and(outcome);
        }
        self.library_coverage = Coverage::Whole;
        outcome
    }

    pub fn stage(&mut self, head: &StageHead, outline: &Outline) -> Outcome<Stage> {
        let mut values = vec![(protocol::DETOURS, Value::number(outline.detours as f64))];
        let devices =
            |slots: &[u32]| slots.iter().map(|&slot| Value::Object(self.network.slot_owners[slot as usize])).collect();
        if let Some((episodes, slots)) = &outline.plan {
            values.extend([
                (protocol::EPISODE_COUNT, Value::number(*episodes as f64)),
                (protocol::SWITCHED, devices(slots)),
            ]);
        } else if !outline.interim.is_empty() {
            values.push((protocol::SWITCHED, devices(&outline.interim)));
        }
        for (name, episodes) in
            [(protocol::UNADJUSTED, &outline.unadjusted), (protocol::UNSWITCHED, &outline.unswitched)]
        {
            if !episodes.is_empty() {
                values.push((name, episodes.iter().map(|&episode| Value::number(episode as f64)).collect()));
            }
        }
        let given = values.into_iter().map(|(name, value)| Given { name: Symbol::new(name), value, span: Span::NONE });
        let mut stage = self.build(head.class, given.collect())?.1;
        if let Err(span) = stage.gather_families() {
            return self.error("only a limit or an `expect` can read `each_steady`, and for one list of cases", span);
        }
        Ok(stage)
    }
}
