//! Evaluates the body of a loop for many elements at once, one operation at a time. Names are then looked up once, and
//! the work is short loops over arrays. The operations themselves are those of `expression`.
//!
//! Only plain problems are evaluated so. In a stage, reading a snapshot adds a variable, whose place depends on the
//! order of evaluation.

use super::builtin;
use super::memo::Place;
use super::scope::Env;
use super::value::Value;
use super::{Evaluator, Outcome};
use crate::diagnostic::Span;
use crate::ir::Unary;
use crate::syntax::Symbol;
use crate::syntax::ast::{Argument, Expr, ExprKind, Loops, Name};

/// The most elements evaluated together. Their nodes stay near each other, and their values in the cache.
const WIDTH: usize = 64;

/// A loop variable, and the element that it stands for in each lane. There is at least one lane.
#[derive(Clone, Copy)]
struct Lanes<'a> {
    variable: Symbol,
    elements: &'a [Value],
}

/// A value for each lane.
enum Column<'a> {
    Same(Value),
    Elements(&'a [Value]),
    Each(Vec<Value>),
}

impl Column<'_> {
    #[inline(always)]
    fn at(&self, lane: usize) -> &Value {
        match self {
            Column::Same(value) => value,
            Column::Elements(values) => &values[lane],
            Column::Each(values) => &values[lane],
        }
    }
}

impl<'a> Lanes<'a> {
    #[inline(always)]
    fn map(self, mut work: impl FnMut(usize) -> Outcome<Value>) -> Outcome<Column<'a>> {
        let mut values = Vec::with_capacity(self.elements.len());
        for lane in 0..self.elements.len() {
            values.push(work(lane)?);
        }
        Ok(Column::Each(values))
    }

    /// Does something with the loop variable bound as in one lane.
    fn within<T>(self, lane: usize, env: &mut Env, work: impl FnOnce(&mut Env) -> T) -> T {
        env.locals.push((self.variable, self.elements[lane].share()));
        let result = work(env);
        env.locals.pop();
        result
    }
}

impl<'p> Evaluator<'p> {
    /// The variable of a loop that can be evaluated in lanes.
    pub(super) fn lane_variable(&self, loops: &Loops, env: &Env) -> Option<Symbol> {
        let [(variable, _)] = &loops.binders[..] else { return None };
        let plain_problem = self.build.as_ref()?.plain_problem?;
        (env.object == Some(plain_problem)).then_some(variable.symbol)
    }

    /// Gives `take` the value of `body` for each element in turn, with `variable` bound to that element.
    pub(super) fn in_lanes(
        &mut self,
        body: &'p Expr,
        (variable, elements): (Symbol, &[Value]),
        env: &mut Env,
        mut take: impl FnMut(&mut Self, &Value, &mut Env) -> Outcome<()>,
    ) -> Outcome<()> {
        for elements in elements.chunks(WIDTH) {
            let lanes = Lanes { variable, elements };
            let column = self.column(body, lanes, env)?;
            (0..elements.len()).try_for_each(|lane| lanes.within(lane, env, |env| take(self, column.at(lane), env)))?;
        }
        Ok(())
    }

    fn column<'a>(&mut self, expr: &'p Expr, lanes: Lanes<'a>, env: &mut Env) -> Outcome<Column<'a>> {
        self.scan(lanes.elements.len(), expr.span)?;
        self.depth += 1;
        let column = self.column_of_kind(expr, lanes, env);
        self.depth -= 1;
        column
    }

    fn column_of_kind<'a>(&mut self, expr: &'p Expr, lanes: Lanes<'a>, env: &mut Env) -> Outcome<Column<'a>> {
        let span = expr.span;
        match &expr.kind {
            ExprKind::Name(name) if *name == lanes.variable => Ok(Column::Elements(lanes.elements)),
            ExprKind::Name(_) | ExprKind::Number(..) => {
                lanes.within(0, env, |env| self.evaluate(expr, env)).map(Column::Same)
            }
            ExprKind::Field(base, name) => {
                let bases = self.column(base, lanes, env)?;
                self.field_column(&bases, *name, span, lanes, env)
            }
            ExprKind::Index(base, indices) if let [index] = &indices[..] => {
                let (bases, keys) = (self.column(base, lanes, env)?, self.column(index, lanes, env)?);
                lanes.map(|lane| self.index(bases.at(lane), keys.at(lane), span))
            }
            ExprKind::Binary(operator, sides) if !operator.is_logic() => {
                let (left, right) = (self.column(&sides[0], lanes, env), self.column(&sides[1], lanes, env));
                let (left, right) = (left?, right?);
                lanes.map(|lane| self.apply(*operator, [left.at(lane), right.at(lane)], sides, span))
            }
            ExprKind::Negate(operand) => self.unary_column(Unary::Neg, operand, span, lanes, env),
            ExprKind::Call(callee, arguments)
                if let [Argument { name: None, value }] = &arguments[..]
                    && let Some(op) = self.unary_builtin(callee, lanes, env) =>
            {
                self.unary_column(op, value, span, lanes, env)
            }
            ExprKind::Compare(first, rest) => {
                let sides =
                    self.columns([&**first].into_iter().chain(rest.iter().map(|(_, side)| side)), lanes, env)?;
                lanes.map(|lane| self.chain(first, rest, |_, position, _| Ok(sides[position].at(lane).share())))
            }
            ExprKind::List(elements) => {
                let columns = self.columns(elements.iter(), lanes, env)?;
                lanes.map(|lane| self.admitted(columns.iter().map(|column| column.at(lane).share()).collect(), span))
            }
            _ => lanes.map(|lane| lanes.within(lane, env, |env| self.evaluate(expr, env))),
        }
    }

    fn columns<'a>(
        &mut self,
        exprs: impl Iterator<Item = &'p Expr>,
        lanes: Lanes<'a>,
        env: &mut Env,
    ) -> Outcome<Vec<Column<'a>>> {
        exprs.map(|expr| self.column(expr, lanes, env)).collect()
    }

    fn field_column<'a>(
        &mut self,
        bases: &Column,
        name: Name,
        span: Span,
        lanes: Lanes<'a>,
        env: &mut Env,
    ) -> Outcome<Column<'a>> {
        // Neighbouring instances are mostly of one class, which keeps the member in one column of its memos.
        let mut last: Option<Place> = None;
        lanes.map(|lane| {
            let &Value::Object(object) = bases.at(lane) else {
                return lanes.within(lane, env, |env| self.field(bases.at(lane), name, span, env));
            };
            let instance = &self.objects[object];
            let alike = last.filter(|last| last.class == instance.class);
            last = alike.map(|last| Place { row: instance.row, ..last }).or_else(|| self.place_of(object, name.symbol));
            match last.and_then(|place| self.memos.done(place)) {
                Some(value) => Ok(value.share()),
                None => self.field_of(object, name),
            }
        })
    }

    fn unary_column<'a>(
        &mut self,
        op: Unary,
        operand: &'p Expr,
        span: Span,
        lanes: Lanes<'a>,
        env: &mut Env,
    ) -> Outcome<Column<'a>> {
        let operands = self.column(operand, lanes, env)?;
        lanes.map(|lane| {
            let scalar = self.scalar(operands.at(lane), operand.span)?;
            Ok(self.unary(op, (scalar, operand.span), span)?.into())
        })
    }

    /// The operation that a callee is already known to mean, if it is a built-in function of one number.
    fn unary_builtin(&self, callee: &Expr, lanes: Lanes, env: &Env) -> Option<Unary> {
        match (&callee.kind, self.recall(callee, env)?) {
            (ExprKind::Name(name), Value::Builtin(function)) if *name != lanes.variable => builtin::unary(*function),
            _ => None,
        }
    }
}
