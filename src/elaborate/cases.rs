//! Snapshots that stand for one in each of many cases.

use super::scope::Env;
use super::value::Value;
use super::{Evaluator, Outcome};
use crate::diagnostic::Span;
use crate::ir::{Binding, Case, CaseFamily};

impl Evaluator<'_> {
    /// `each_steady(cases, inputs)`.
    pub(super) fn each_steady(
        &mut self,
        cases: &(Value, Span),
        (inputs, at): &(Value, Span),
        span: Span,
        env: &Env,
    ) -> Outcome<Value> {
        let records = self.elements(&cases.0, cases.1)?;
        let cases = records.iter().map(|record| self.case(record, cases.1)).collect::<Outcome<Vec<Case>>>()?;
        let leaves = self.leaves(inputs, *at)?;
        let snapshot = self.snapshot(None, &leaves, span, env)?;
        let stage = &mut self.building(span)?.stage;
        let family = stage.families.iter().position(|family| family.cases == cases).unwrap_or_else(|| {
            stage.families.push(CaseFamily { cases, ..CaseFamily::default() });
            stage.families.len() - 1
        });
        stage.families[family].snapshots.push(stage.snapshots.len() as u32 - 1);
        Ok(snapshot)
    }

    /// The cases that a global list of this name holds. There are none in a model that does without it.
    pub fn cases_if_declared(&mut self, name: &str) -> Outcome<Vec<Case>> {
        if self.sheet_named(name).is_none() {
            return Ok(Vec::new());
        }
        let (global, span) = self.declaration(name)?;
        let list = self.global(global, span)?;
        self.elements(&list, span)?.iter().map(|record| self.case(record, span)).collect()
    }

    fn case(&mut self, record: &Value, span: Span) -> Outcome<Case> {
        let field = |name: &str| match record {
            Value::Record(fields) => {
                fields.iter().find(|(own, _)| own.as_str() == name).map(|(_, value)| value.clone())
            }
            _ => None,
        };
        let (Some(name), Some(title), Some(inputs)) = (field("name"), field("title"), field("inputs")) else {
            return self.error("a case is a record with `name`, `title` and `inputs`", span);
        };
        let mut constants = Vec::new();
        for (slot, binding) in self.nested_bindings(&(inputs, span))? {
            let Binding::Constant(value) = binding else {
                return self.error("a case assigns constants, not variables", span);
            };
            constants.push((slot, value));
        }
        let is_accepted = field("is_accepted").map_or(Ok(false), |value| self.truth(&value, span))?;
        self.note_subject(crate::ir::renaming::CASES, Some(&name));
        Ok(Case { name: self.show(&name).into(), title: self.show(&title).into(), inputs: constants, is_accepted })
    }
}
