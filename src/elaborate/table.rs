//! Keeps a limit of the form `name[t in ..., c in ...]: quantity(c) @ snapshot(t) <= bound(c)` as one table. Each of the
//! three parts is then evaluated once for each value of its own indices, rather than for each row.

use super::scope::Env;
use super::value::{Space, Value};
use super::{Evaluator, Outcome};
use crate::diagnostic::Span;
use crate::ir::{LimitTable, Origin, Quantity};
use crate::syntax::Symbol;
use crate::syntax::ast::{Comparison, Expr, ExprKind, Loops, Name, Operator};
use std::sync::Arc;

/// The parts of a limit that has the form of a table.
pub struct Form<'p> {
    indices: &'p Loops,
    relation: &'p Expr,
    /// The last index, which goes through the quantities.
    member: &'p (Name, Expr),
    quantity: &'p Expr,
    snapshot: &'p Expr,
    bound: &'p Expr,
}

impl<'p> Form<'p> {
    pub fn of(indices: &'p Loops, relation: &'p Expr) -> Option<Form<'p>> {
        let ExprKind::Compare(reading, rest) = &relation.kind else { return None };
        let (ExprKind::Binary(Operator::At, sides), [(Comparison::AtMost, bound)]) = (&reading.kind, &rest[..]) else {
            return None;
        };
        let ([quantity, snapshot], (member, outer)) = (&**sides, indices.binders.split_last()?);
        let is_outer = |name: Symbol| outer.iter().any(|(own, _)| own.symbol == name);
        let is_apart = [&member.1, quantity, bound].iter().all(|part| !part.mentions(&is_outer))
            && !snapshot.mentions(&|name| name == member.0.symbol);
        (is_apart && !outer.is_empty() && indices.filter.is_none()).then_some(Form {
            indices,
            relation,
            member,
            quantity,
            snapshot,
            bound,
        })
    }
}

impl<'p> Evaluator<'p> {
    pub(super) fn table(&mut self, name: &Arc<str>, span: Span, form: &Form<'p>, env: &mut Env) -> Outcome<()> {
        let mut outer: Vec<Vec<(Symbol, Value)>> = vec![Vec::new()];
        for (index, set) in &form.indices.binders[..form.indices.binders.len() - 1] {
            for locals in std::mem::take(&mut outer) {
                env.locals = locals;
                let elements = self.members_of(set, env)?;
                self.allocate(elements.len(), set.span)?;
                outer.extend(elements.iter().map(|one| [&env.locals[..], &[(index.symbol, one.share())]].concat()));
            }
        }
        env.locals.clear();
        let members = if outer.is_empty() { [].into() } else { self.members_of(&form.member.1, env)? };
        if members.is_empty() {
            return Ok(());
        }
        let mut snapshots = Vec::new();
        for locals in &outer {
            env.locals.clone_from(locals);
            match self.evaluate(form.snapshot, env)? {
                Value::Snapshot(snapshot) => snapshots.push((snapshot, self.index_text(env))),
                other => return self.expected("a snapshot", &other, form.snapshot.span).map(drop),
            }
        }
        let (place, mut quantities) = (self.building(span)?.stage.problem.constraints.len(), Vec::new());
        for member in members.iter() {
            env.locals = vec![(form.member.0.symbol, member.share())];
            self.note_subject(name, Some(member));
            let quantity = self.quantity_of(form, env)?;
            for locals in outer.iter().filter(|_| quantity.is_none()) {
                env.locals = [&locals[..], &[(form.member.0.symbol, member.share())]].concat();
                self.constraint(name, span, form.relation, env)?;
            }
            quantities.extend(quantity);
        }
        if !quantities.is_empty() {
            let origin = Origin { name: name.clone(), span, ..Origin::named("") };
            self.building(span)?.stage.tables.push(LimitTable { origin, place, snapshots, quantities });
        }
        Ok(())
    }

    /// None unless it varies with the network and has a finite bound. Its rows are then made one by one.
    fn quantity_of(&mut self, form: &Form<'p>, env: &mut Env) -> Outcome<Option<Quantity>> {
        let (quantity, bound) = (self.evaluate(form.quantity, env)?, self.evaluate(form.bound, env)?);
        let (Value::Scalar(quantity), Value::Scalar(bound)) = (quantity, bound) else { return Ok(None) };
        let (Some(id), true) = (quantity.node(Space::Network), bound.value().is_none_or(f64::is_finite)) else {
            return Ok(None);
        };
        let reading = form.quantity.span.to(form.snapshot.span);
        let unit = self.common_unit(&[(quantity, reading), (bound, form.bound.span)])?;
        Ok(Some(Quantity {
            observable: self.observable(id, reading)?,
            bound: self.node_in(Space::Problem, (bound.with_unit(unit), form.relation.span))?,
            display: unit.display(self.base),
            index: self.index_text(env),
        }))
    }
}
