//! Lets a model read the solution of one of its own problems.

use super::class::Sort;
use super::member::Memo;
use super::value::{Amount, Map, Scalar, Value};
use super::{Evaluator, Outcome, Stop};
use crate::diagnostic::Span;
use crate::ir::{Domain, Node, Problem, Stage};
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
