//! Lets a model read the solution of one of its own problems.

use super::class::{Entry, Sort};
use super::map::Map;
use super::memo::{Memo, Place};
use super::scope::Env;
use super::value::{Amount, Scalar, Value};
use super::{Evaluator, Optimum, Outcome, Stop};
use crate::diagnostic::Span;
use crate::ir::{Domain, Node, Problem, Stage};
use crate::syntax::Symbol;
use crate::syntax::ast::MemberKind;
use std::rc::Rc;

impl Evaluator<'_> {
    /// `solve(problem)`: an instance of the problem whose variables are numbers.
    pub(super) fn solution(&mut self, class: usize, span: Span) -> Outcome<Value> {
        if let Some(&solved) = self.solutions.get(&class) {
            return Ok(Value::Object(solved));
        }
        if self.is_declaring {
            return self.error("a problem cannot be solved while the network is still being declared", span);
        }
        let (object, stage) = self.plain_problem(class, span)?;
        let Stage { problem, snapshots, wording, .. } = &stage;
        if let Some(snapshot) = snapshots.first() {
            return self.error(super::plain::UNSOLVABLE, snapshot.origin.span);
        }
        let Optimum { values, duals } = (self.solver)(&stage).map_err(|errors| {
            errors.into_iter().for_each(|error| _ = self.report(error.label(span, "solved here")));
            Stop
        })?;
        let solved = self.create(class, self.objects[object].name.clone(), Vec::new(), span);
        for ((sort, name), candidates) in &self.classes[class].named {
            let is_variable = self.classes[class]
                .declaration(*name)
                .is_some_and(|member| matches!(member.kind, MemberKind::Unknown(_)));
            let place = |row: usize| Place { class, slot: candidates.slot, row };
            if *sort == Sort::Value
                && is_variable
                && let Memo::Done(value) = self.memos.at(place(self.memos.home(object).1))
            {
                *self.memos.at(place(self.memos.home(solved).1)) = Memo::Done(substitute(value, problem, &values));
            }
        }
        let named = duals.iter().flat_map(|duals| wording.duals(problem, |row| duals[row]));
        self.solved_duals.insert(solved, named.map(|(statement, dual)| (statement.origin.to_string(), dual)).collect());
        self.solutions.insert(class, solved);
        Ok(Value::Object(solved))
    }

    /// The term or the report of this name, if the instance is a solution.
    pub(super) fn solved_term(&mut self, object: usize, name: Symbol) -> Outcome<Option<Value>> {
        let is_solution = self.solutions.get(&self.class_of(object)) == Some(&object);
        for sort in [Sort::Report, Sort::Objective].into_iter().filter(|_| is_solution) {
            if let Some(index) = self.in_force(object, sort, name)?
                && let Entry { member, module, .. } = *self.entry(object, index)
                && let MemberKind::Objective { indices, value, .. } = &member.kind
            {
                let env = &mut Env::new(module, Some(object));
                return self.indexed(indices, env, &mut |this, env| this.evaluate(value, env)).map(Some);
            }
        }
        Ok(None)
    }
}

fn substitute(value: &Value, problem: &Problem, values: &[f64]) -> Value {
    match value {
        Value::Map(map) => {
            let solved = map.values.iter().map(|value| substitute(value, problem, values));
            Value::Map(Rc::new(Map::new(map.keys.clone(), solved.collect())))
        }
        Value::Scalar(scalar) if let Amount::Symbolic(_, id) = scalar.amount() => {
            let is_whole = matches!(problem.graph.node(id), Node::Var(index) if problem.variables[*index as usize].domain != Domain::Continuous);
            let number = problem.graph.value(id, values);
            Scalar::known(if is_whole { number.round() + 0.0 } else { number }, scalar.unit).into()
        }
        other => other.clone(),
    }
}
