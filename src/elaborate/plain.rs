//! What a problem without stages has of its own.

use super::problem::Build;
use super::value::{Space, Value};
use super::{Evaluator, Outcome, Switchings};
use crate::diagnostic::Span;
use crate::ir::{Constraint, Origin, Probe, Relation, Source, Stage, Variable};
use crate::syntax::Symbol;
use crate::syntax::ast::{ClassKind, Name};

pub const UNSOLVABLE: &str = "`solve` cannot take a problem that reads a snapshot of the network";

pub struct Plain {
    /// The problem's instance.
    pub object: usize,
    /// The variables whose first guess is settled, in order.
    started: Vec<u32>,
}

impl Plain {
    pub fn new(object: usize) -> Plain {
        Plain { object, started: Vec::new() }
    }
}

impl Build {
    /// Notes whether the next variable has a `start`.
    pub fn note_start(&mut self, has_start: bool) {
        if let Some(plain) = self.plain.as_mut().filter(|_| has_start) {
            plain.started.push(self.stage.sources.len() as u32);
        }
    }
}

impl Evaluator<'_> {
    /// A plain problem, as a stage without episodes.
    pub fn problem(&mut self, name: &str) -> Outcome<Stage> {
        let class = self.class_named(Name { symbol: Symbol::new(name), span: Span::NONE }, self.root())?;
        Ok(self.plain_problem(class, Span::NONE)?.1)
    }

    /// If something has failed only because the network's equations were left out, what to instantiate them with.
    pub fn missed_network(&self) -> Option<Switchings> {
        (self.network.was_missed && !self.network.is_complete).then(|| self.switchings.clone())
    }

    pub(super) fn plain_problem(&mut self, class: usize, span: Span) -> Outcome<(usize, Stage)> {
        let name = self.classes[class].name;
        if self.classes[class].kind != ClassKind::Problem {
            return self.error(format!("`{}` is not a problem", name.symbol), span);
        }
        let (object, stage) = self.build(class, Vec::new())?;
        if let Some(&snapshot) = stage.families.iter().flat_map(|family| &family.snapshots).next() {
            let (span, hint) =
                (stage.snapshots[snapshot as usize].origin.span, "write `let x[c in cases] = steady(...)`");
            return self.error_with_hint("`each_steady` can be used only in a problem with stages", span, hint);
        }
        for (variable, source) in stage.problem.variables.iter().zip(&stage.sources) {
            let is_held = |observable: u32| {
                let graph = &self.system.graph;
                let nodes = || graph.reach([stage.observables[observable as usize].value]);
                graph.derivation.is_none() || graph.derivation_for(nodes()).is_none()
            };
            match *source {
                Source::Decision { .. } => {}
                Source::Probe(Probe::Value { observable, .. }) if is_held(observable) => {}
                Source::Probe(_) => {
                    return self.error("only a problem with stages can read this", variable.origin.span);
                }
            }
        }
        if let Some(expected) = stage.expectations.first() {
            return self.error("only in a transition can an `expect` depend on a variable", expected.origin.span);
        }
        self.check_duals(&stage).map(|()| (object, stage))
    }

    /// A problem that is run is instantiated again with the network, so only one that `solve` asks for ends here.
    pub(super) fn require_network(&mut self, span: Span) -> Outcome<()> {
        if self.network.is_complete || self.building(span)?.plain.is_none() {
            return Ok(());
        }
        self.network.was_missed = true;
        self.error(UNSOLVABLE, span)
    }

    /// The variable that `assign` holds an input at, unless that is a constant. In a plain problem an expression gets
    /// a variable that equals it, and a variable with no `start` starts at the input's initial value.
    pub(super) fn assigned_variable(&mut self, slot: u32, value: &Value, span: Span) -> Outcome<Option<u32>> {
        let (own, input) = (self.variable_of(value), &self.system.slots[slot as usize]);
        let (Some(id), Some(Build { stage, plain: Some(plain), .. })) = (value.node(Space::Problem), &mut self.build)
        else {
            return Ok(own);
        };
        let start = self.system.graph.as_constant(input.start).unwrap_or(0.0);
        if let Some(index) = own.filter(|&index| matches!(stage.sources[index as usize], Source::Decision { .. })) {
            if let Err(place) = plain.started.binary_search(&index) {
                plain.started.insert(place, index);
                let variable = &mut stage.problem.variables[index as usize];
                variable.start = start.clamp(variable.lower, variable.upper);
            }
            return Ok(own);
        }
        let (origin, display) = (Origin { span, ..input.origin.clone() }, input.display);
        let source = Source::Decision { plans: None, is_free: true };
        let held = stage.add_variable(Variable::free(origin.clone(), start, display), source);
        stage.problem.constraints.push(Constraint {
            origin,
            condition: None,
            relation: Relation::Equal(held, id),
            display,
        });
        stage.wording.rows.push(Default::default());
        Ok(Some(stage.sources.len() as u32 - 1))
    }
}
