//! Evaluates a `test` as far as that goes without solving the network.

use super::problem::Build;
use super::scope::Env;
use super::value::{Amount, Comparison, Scalar, Sense, Space, Value};
use super::{Evaluator, Outcome, Stop};
use crate::diagnostic::Span;
use crate::ir::{Display, Id, Stage};
use crate::syntax::ast::{Check, Expr, ExprKind, MemberKind, Test};

/// A number that a test looks at.
#[derive(Clone, Copy)]
pub enum Reading {
    Known(f64),
    /// A node of the network, which is read in the initial state.
    AtStart(Id),
    /// A node of the test's own graph, whose variables are read from its snapshots.
    AtSnapshots(Id),
}

/// One `assert`, for one value of its loop.
pub struct Claim {
    pub message: String,
    pub span: Span,
    /// Each is `low <= high`, or if it is strict `low < high`.
    pub demands: Vec<([Reading; 2], bool)>,
    /// The values to show if it fails.
    pub operands: Vec<(Span, Reading, Display)>,
}

impl Reading {
    fn of(scalar: Scalar) -> Reading {
        match scalar.amount() {
            Amount::Known(value) => Reading::Known(value),
            Amount::Symbolic(Space::Network, id) => Reading::AtStart(id),
            Amount::Symbolic(Space::Problem, id) => Reading::AtSnapshots(id),
        }
    }
}

impl<'p> Evaluator<'p> {
    /// What a test of a module claims, with the snapshots that it reads.
    pub fn claims(&mut self, test: &'p Test, module: usize) -> Outcome<(Vec<Claim>, Stage)> {
        let outer = self.build.replace(Build::default());
        let (env, mut claims) = (&mut Env::new(module, None), Vec::new());
        let outcome = test.members.iter().try_for_each(|member| match &member.kind {
            MemberKind::Let { name, indices, unit, value } => {
                let value = self.define(name.symbol, indices, *unit, value, env)?;
                env.locals.push((name.symbol, value));
                Ok(())
            }
            MemberKind::Check(check) => {
                self.collect(&check.loops, env, |this, env| this.claim(check, env)).map(|more| claims.extend(more))
            }
            _ => Ok(()),
        });
        let build = std::mem::replace(&mut self.build, outer);
        outcome.and(build.ok_or(Stop)).map(|build| (claims, build.stage))
    }

    fn claim(&mut self, Check { condition, message, loops, .. }: &'p Check, env: &mut Env) -> Outcome<Claim> {
        let span = condition.span;
        let is_true = |truth: Reading| ([Reading::Known(0.0), truth], true);
        let demands = match self.evaluate(condition, env)? {
            Value::Relation(comparisons) => {
                let demand = |&Comparison { left, right, sense, condition, .. }: &Comparison| {
                    let is_plain = sense != Sense::Equal && condition.is_none();
                    is_plain.then(|| ([left, right].map(Reading::of), sense == Sense::Below))
                };
                let Some(demands) = comparisons.iter().map(demand).collect() else {
                    let title = "what is solved for can be tested only against bounds";
                    return self.error_with_hint(title, span, "use `near(found, expected, tolerance)` of std.testing");
                };
                demands
            }
            Value::Scalar(truth) if truth.value().is_none() && truth.unit == crate::ir::unit::Unit::BARE => {
                vec![is_true(Reading::of(truth))]
            }
            other => vec![is_true(Reading::Known(f64::from(self.truth(&other, span)?)))],
        };
        let parts: Vec<&Expr> = match &condition.kind {
            ExprKind::Compare(first, rest) => [&**first].into_iter().chain(rest.iter().map(|(_, side)| side)).collect(),
            ExprKind::Call(_, arguments) => arguments.iter().map(|argument| &argument.value).collect(),
            _ => Vec::new(),
        };
        let mut operands = Vec::new();
        for part in parts.into_iter().filter(|part| !matches!(part.kind, ExprKind::Number(..))) {
            if let Value::Scalar(scalar) = self.evaluate(part, env)? {
                operands.push((part.span, Reading::of(scalar), scalar.unit.display(self.base)));
            }
        }
        let mut message = self.evaluate(message, env).map(|message| self.show(&message))?;
        for (name, value) in &env.locals[env.locals.len() - loops.binders.len()..] {
            message += &format!(", for {name} = {}", self.show(value));
        }
        Ok(Claim { message, span, demands, operands })
    }
}
