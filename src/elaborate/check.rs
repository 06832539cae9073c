//! `assert` and `expect`.

use super::scope::Env;
use super::value::{Comparison, Space, Value};
use super::{Evaluator, Outcome};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::Origin;
use crate::syntax::ast::{Check, ClassKind};

impl<'p> Evaluator<'p> {
    pub(super) fn check(&mut self, check: &'p Check, env: &mut Env) -> Outcome<()> {
        self.each(&check.loops, env, &mut |this, env| this.check_one(check, env))
    }

    fn check_one(&mut self, Check { is_fatal, condition, message, .. }: &'p Check, env: &mut Env) -> Outcome<()> {
        let value = self.evaluate(condition, env)?;
        let must_wait = !is_fatal && matches!(&value, Value::Relation(all) if all.iter().any(has_variable));
        if !must_wait && self.truth(&value, condition.span)? {
            return Ok(());
        }
        let message = self.evaluate(message, env)?;
        let mut title = self.show(&message);
        if must_wait {
            let origin = Origin { span: condition.span, ..Origin::named(&title) };
            let expected = self.constraints_of(&value, &origin, Space::Problem, condition.span)?;
            self.building(condition.span)?.stage.expectations.extend(expected);
            return Ok(());
        }
        let mut place = Span::NONE;
        if let Some(object) = env.object.filter(|&object| self.kind_of(object) != ClassKind::Problem) {
            (title, place) = (format!("{}: {title}", self.objects[object].name), self.objects[object].span);
        }
        let failed = if *is_fatal { Diagnostic::error(title) } else { Diagnostic::warning(title) };
        let stop = self.report(failed.at(place).label(condition.span, "this does not hold"));
        if *is_fatal { Err(stop) } else { Ok(()) }
    }
}

fn has_variable(comparison: &Comparison) -> bool {
    let mut parts = [comparison.left, comparison.right].into_iter().chain(comparison.condition);
    parts.any(|part| part.node(Space::Problem).is_some())
}
