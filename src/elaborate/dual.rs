//! `dual(...)`, and the record of how constraints are written that gives it its meaning.

use super::class::Sort;
use super::scope::Env;
use super::value::{Scalar, Space, Value};
use super::{Evaluator, Outcome};
use crate::diagnostic::{Diagnostic, Span, first_of};
use crate::ir::unit::Unit;
use crate::ir::{Constraint, Node, Origin, RowWording, Stage, Wording};
use crate::syntax::Symbol;
use crate::syntax::ast::{Argument, Expr, ExprKind};
use rustc_hash::FxHashSet;

const INDICES_NAMED: usize = 4;

/// The name and the indices in `name[i, j]` or `name[i][j]`.
pub fn named_constraint(expr: &Expr) -> (Option<Symbol>, Vec<&Expr>) {
    let (mut base, mut all) = (expr, Vec::new());
    while let ExprKind::Index(inner, indices) = &base.kind {
        all.splice(..0, indices);
        base = inner;
    }
    (if let ExprKind::Name(name) = base.kind { Some(name) } else { None }, all)
}

/// Notes the rows that one instance of a constraint has added.
pub fn note_wording(value: &Value, origin: &Origin, wording: &mut Wording) {
    note(value, origin, &mut u32::from(matches!(value, Value::List(_))), wording);
}

fn note(value: &Value, origin: &Origin, next: &mut u32, wording: &mut Wording) {
    let position = *next;
    match value {
        Value::List(list) => return list.iter().for_each(|one| note(one, origin, next, wording)),
        Value::Relation(all) => {
            wording.rows.extend(all.iter().map(|one| RowWording { position, is_reversed: one.is_reversed }));
        }
        Value::Bool(true) => wording.idle.push((origin.clone(), position)),
        _ => wording.rows.push(RowWording { position, is_reversed: false }),
    }
    *next += 1;
}

impl<'p> Evaluator<'p> {
    /// It is a constant of the problem's graph, which gets its value once the problem is solved.
    pub(super) fn dual(&mut self, arguments: &'p [Argument], span: Span, env: &mut Env) -> Outcome<Value> {
        let [Argument { name: None, value: written }] = arguments else { return self.misused("dual", span) };
        let (Some(name), indices) = named_constraint(written) else { return self.misused("dual", span) };
        let own = self.build.as_ref().and_then(|build| Some(build.plain.as_ref()?.object));
        let Some(object) = env.object.filter(|&object| own == Some(object) || self.solved_duals.contains_key(&object))
        else {
            return self
                .error("`dual` can be used only in a report of the plain problem that has the constraint", span);
        };
        if self.in_force(object, Sort::Constraint, name)?.is_none() {
            let names = self.classes[self.class_of(object)].named.keys().filter(|key| key.0 == Sort::Constraint);
            let unknown = Diagnostic::error(format!("this problem has no constraint `{name}`")).at(written.span);
            let unknown = unknown.suggest(name.as_str(), names.map(|key| key.1.as_str()));
            return self.fail(unknown);
        }
        let locals = indices.into_iter().map(|index| Ok((name, self.evaluate(index, env)?))).collect::<Outcome<_>>()?;
        let index = self.index_text(&Env { locals, ..*env });
        let origin = Origin { index, span, ..Origin::named(name.as_str()) };
        if let Some(duals) = self.solved_duals.get(&object) {
            return match duals.get(&origin.to_string()).filter(|dual| dual.is_finite()) {
                Some(&dual) => Ok(Value::number(dual)),
                None => self.error(format!("`{origin}` has no dual at this solution"), span),
            };
        }
        let stage = &mut self.building(span)?.stage;
        let id = stage.problem.graph.push(Node::Const(0.0), span);
        stage.wording.readings.push((id, origin));
        Ok(Scalar::symbolic(Space::Problem, id, Unit::BARE).into())
    }

    /// Each dual must be that of a constraint, and must have no part in the problem that gives it.
    pub(super) fn check_duals(&mut self, Stage { problem, wording, .. }: &Stage) -> Outcome<()> {
        if wording.readings.is_empty() {
            return Ok(());
        }
        let terms = problem.objective.iter().map(|term| term.value);
        let used = problem.graph.reach(problem.constraints.iter().flat_map(Constraint::roots).chain(terms));
        let statements = wording.statements(problem);
        let known: FxHashSet<_> = statements.iter().map(|one| (&one.origin.name, &one.origin.index)).collect();
        for (id, wanted) in &wording.readings {
            if used.binary_search(id).is_ok() {
                let hint = "it is known only once the problem is solved";
                return self.error_with_hint("a dual can be used only in a report", wanted.span, hint);
            } else if !known.contains(&(&wanted.name, &wanted.index)) {
                let others = statements.iter().map(|one| &one.origin).filter(|other| other.name == wanted.name);
                let others = Some(first_of(others, INDICES_NAMED)).filter(|others| !others.is_empty());
                let hint = format!("it has {}", others.unwrap_or_else(|| "none of that name".into()));
                return self.error_with_hint(format!("this problem has no constraint `{wanted}`"), wanted.span, hint);
            }
        }
        Ok(())
    }
}
