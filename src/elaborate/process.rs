//! The chain of stages of a problem.

use super::class::{Entry, Sort};
use super::problem::Coverage;
use super::scope::Env;
use super::value::{Given, Value};
use super::{Evaluator, Outcome};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::{Stage, protocol};
use crate::syntax::Symbol;
use crate::syntax::ast::{MemberKind, Name};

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
pub struct Outline {
    /// How many lines may be switched and switched back.
    pub detours: usize,
    /// For a given plan, its number of episodes and the switch slots it works.
    pub plan: Option<(usize, Vec<u32>)>,
    /// Its episodes without an adjustment, and those without a switching. Each repeats a state.
    pub unadjusted: Vec<usize>,
    pub unswitched: Vec<usize>,
}

impl Evaluator<'_> {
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
        Ok(stages.into_iter().map(|(_, head)| head).collect())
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
        if let Some((episodes, slots)) = &outline.plan {
            let devices = slots.iter().map(|&slot| Value::Object(self.network.slot_owners[slot as usize]));
            values.extend([
                (protocol::EPISODE_COUNT, Value::number(*episodes as f64)),
                (protocol::SWITCHED, devices.collect()),
            ]);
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
