//! Lists, sets and indexed values: making them, looping over them and looking into them.

use super::map::Map;
use super::scope::Env;
use super::value::Value;
use super::{Evaluator, Outcome};
use crate::diagnostic::Span;
use crate::syntax::Symbol;
use crate::syntax::ast::{Expr, ExprKind, Loops, Operator};
use std::{rc::Rc, sync::Arc};

type Body<'b, 'p, T> = &'b mut dyn FnMut(&mut Evaluator<'p>, &mut Env) -> Outcome<T>;

impl<'p> Evaluator<'p> {
    pub(super) fn elements(&mut self, value: &Value, span: Span) -> Outcome<Rc<[Value]>> {
        match value {
            Value::List(elements) => Ok(elements.clone()),
            Value::Map(map) => self.scan(map.values.len(), span).map(|()| map.values[..].into()),
            Value::Family(family) => {
                let members = self.families[*family].members.values().copied().collect();
                Ok(self.in_service(members)?.into_iter().map(Value::Object).collect())
            }
            other => self.error(format!("expected a list or a set, but this is {}", other.kind()), span),
        }
    }

    pub(super) fn members_of(&mut self, set: &'p Expr, env: &mut Env) -> Outcome<Rc<[Value]>> {
        self.evaluate(set, env).and_then(|value| self.elements(&value, set.span))
    }

    /// The leaves of nested lists, or the value itself if it is not a list.
    pub(super) fn flatten(&mut self, value: &Value, span: Span, leaves: &mut Vec<(Value, Span)>) -> Outcome<()> {
        if !matches!(value, Value::List(_) | Value::Map(_) | Value::Family(_)) {
            leaves.push((value.clone(), span));
            return self.check_length(leaves.len(), span).and_then(|()| self.step(span));
        }
        self.step(span)?;
        let all = self.elements(value, span)?;
        leaves.reserve(all.len());
        self.depth += 1;
        let done = all.iter().try_for_each(|one| self.flatten(one, span, leaves));
        self.depth -= 1;
        done
    }

    pub(super) fn leaves(&mut self, value: &Value, span: Span) -> Outcome<Vec<(Value, Span)>> {
        let mut leaves = Vec::new();
        self.flatten(value, span, &mut leaves).map(|()| leaves)
    }

    /// Runs `body` for every binding of the loop variables that passes the filter.
    pub(super) fn each(&mut self, loops: &'p Loops, env: &mut Env, body: Body<'_, 'p, ()>) -> Outcome<()> {
        self.each_from(loops, 0, env, body)
    }

    #[inline(always)]
    fn each_from(&mut self, loops: &'p Loops, level: usize, env: &mut Env, body: Body<'_, 'p, ()>) -> Outcome<()> {
        match loops.binders.get(level) {
            Some((name, set)) => self.each_of(name.symbol, set, loops, level, env, body),
            None if self.passes(loops, env)? => body(self, env),
            None => Ok(()),
        }
    }

    fn each_of(
        &mut self,
        name: Symbol,
        set: &'p Expr,
        loops: &'p Loops,
        level: usize,
        env: &mut Env,
        body: Body<'_, 'p, ()>,
    ) -> Outcome<()> {
        let elements = self.evaluate(set, env)?;
        let wanted = self.class_wanted(loops, level, env);
        for element in self.elements(&elements, set.span)?.iter() {
            self.step(set.span)?;
            if wanted.is_some_and(|class| !self.is_instance(element, class)) {
                continue;
            }
            env.locals.push((name, element.share()));
            self.depth += 1;
            let done = self.each_from(loops, level + 1, env, body);
            self.depth -= 1;
            env.locals.pop();
            done?;
        }
        Ok(())
    }

    /// The class in `for x in set if x is Class and ...`, which rules most elements out without evaluating anything.
    fn class_wanted(&self, loops: &Loops, level: usize, env: &Env) -> Option<usize> {
        let ([(variable, _)], mut test) = (&loops.binders[level..], loops.filter.as_deref()?) else { return None };
        if let ExprKind::Binary(Operator::And, sides) = &test.kind {
            test = &sides[0];
        }
        let ExprKind::Binary(Operator::Is, sides) = &test.kind else { return None };
        let (ExprKind::Name(left), ExprKind::Name(right)) = (&sides[0].kind, &sides[1].kind) else { return None };
        let is_member = env.object.is_some_and(|object| self.visible_member(object, *right, env.module).is_some());
        let is_global = *left == variable.symbol && left != right && env.local(*right).is_none() && !is_member;
        match self.scopes.callables.get(&(env.module, *right)) {
            Some(Value::Class(class)) if is_global => Some(*class),
            _ => None,
        }
    }

    pub(super) fn is_instance(&self, value: &Value, class: usize) -> bool {
        matches!(*value, Value::Object(object) if self.is_a(self.class_of(object), class))
    }

    fn passes(&mut self, loops: &'p Loops, env: &mut Env) -> Outcome<bool> {
        loops.filter.as_ref().map_or(Ok(true), |filter| self.condition(filter, env))
    }

    pub(super) fn collect<T>(
        &mut self,
        loops: &'p Loops,
        env: &mut Env,
        mut body: impl FnMut(&mut Self, &mut Env) -> Outcome<T>,
    ) -> Outcome<Vec<T>> {
        let mut results = Vec::new();
        let span = loops.binders.first().map_or(Span::NONE, |(_, set)| set.span);
        self.each(loops, env, &mut |this, env| {
            results.push(body(this, env)?);
            this.allocate(1, span)
        })?;
        Ok(results)
    }

    /// The value of `body`, or with indices, a map of its values with one level per index.
    pub(super) fn indexed(&mut self, indices: &'p Loops, env: &mut Env, body: Body<'_, 'p, Value>) -> Outcome<Value> {
        let value = self.indexed_from(indices, 0, env, body)?.unwrap_or(Value::None);
        indices.binders.first().map_or(Ok(0), |(name, _)| self.weigh(&value, name.span))?;
        Ok(value)
    }

    fn indexed_from(
        &mut self,
        indices: &'p Loops,
        level: usize,
        env: &mut Env,
        body: Body<'_, 'p, Value>,
    ) -> Outcome<Option<Value>> {
        let Some((name, set)) = indices.binders.get(level) else {
            return self.passes(indices, env)?.then(|| body(self, env)).transpose();
        };
        let elements = self.members_of(set, env)?;
        let mut keys = Vec::with_capacity(elements.len());
        for element in elements.iter() {
            self.step(set.span)?;
            self.admit(element, set.span)?;
            self.allocate(2, set.span)?;
            let unfit = || format!("an index is a number, a text or an instance, but this holds {}", element.kind());
            keys.push(self.key_of(element).map_or_else(|| self.error(unfit(), set.span), Ok)?);
        }
        let table = self.recent_keys.table(&keys);
        let (mut values, mut kept, mut seen) = (Vec::with_capacity(table.len()), Vec::with_capacity(table.len()), 0);
        for (element, key) in elements.iter().zip(keys) {
            // Any other key is a repeat.
            if table.get_index(seen) == Some(&key) {
                seen += 1;
                env.locals.push((name.symbol, element.share()));
                self.depth += 1;
                let value = self.indexed_from(indices, level + 1, env, body);
                self.depth -= 1;
                env.locals.pop();
                if let Some(value) = value? {
                    values.push(value);
                    kept.push(key);
                }
            }
        }
        values.shrink_to_fit();
        let keys = if kept.len() == table.len() { table } else { self.recent_keys.table(&kept) };
        Ok(Some(Value::Map(Rc::new(Map::new(keys, values)))))
    }

    /// The loop variables in scope, as the index of a row or a variable.
    pub(super) fn index_text(&self, env: &Env) -> Arc<str> {
        if let [(_, Value::Object(object))] = env.locals[..]
            && (1..=super::size::MAX_INDEX_TEXT).contains(&self.objects[object].key.len())
        {
            return (*self.objects[object].key).into();
        }
        let mut text = String::new();
        for (position, (_, value)) in env.locals.iter().enumerate() {
            if position > 0 {
                text.push(',');
            }
            text.extend(self.show(value).chars().take(super::size::MAX_INDEX_TEXT.saturating_sub(text.len())));
        }
        text.into()
    }

    #[inline(always)]
    pub(super) fn index(&mut self, base: &Value, key: &Value, span: Span) -> Outcome<Value> {
        match (base, key) {
            (Value::Map(map), &Value::Object(object)) if let Some(value) = map.of_instance(object) => Ok(value.share()),
            _ => self.search(base, key, span),
        }
    }

    #[inline(never)]
    fn search(&mut self, base: &Value, key: &Value, span: Span) -> Outcome<Value> {
        self.weigh(key, span)?;
        match base {
            Value::Family(family) => {
                let key = self.key_text(key, span)?;
                Ok(Value::Object(self.instance(*family, &key, span)?))
            }
            Value::Map(map) => match self.key_of(key).and_then(|key| map.get(&key)) {
                Some(value) => Ok(value.share()),
                None => self.error(format!("there is no entry for {}", self.show(key)), span),
            },
            Value::List(elements) => {
                let position = self.whole_number(key, span)?;
                let element = usize::try_from(position - 1).ok().and_then(|position| elements.get(position));
                let title = || format!("there is no element {position} in a list of {}", elements.len());
                element.cloned().map_or_else(|| self.error_with_hint(title(), span, "lists count from 1"), Ok)
            }
            Value::At(snapshot, inner) => {
                let value = self.index(inner, key, span)?;
                self.read_at(*snapshot, value, span)
            }
            other => self.error(format!("this is {}, which takes no index", other.kind()), span),
        }
    }

    pub(super) fn whole_number(&mut self, value: &Value, span: Span) -> Outcome<i64> {
        let scalar = self.scalar(value, span)?;
        match self.constant(scalar, span)? {
            number if number.fract() == 0.0 && number.abs() < 1e15 => Ok(number as i64),
            number => self.error(format!("expected a whole number, but this is {number}"), span),
        }
    }

    /// `low..high`, with both ends.
    pub(super) fn range(&mut self, low: &Value, high: &Value, span: Span) -> Outcome<Value> {
        let (low, high) = (self.whole_number(low, span)?, self.whole_number(high, span)?);
        let length = usize::try_from(high - low + 1).unwrap_or(0);
        self.check_length(length, span)?;
        self.allocate(length, span)?;
        Ok((low..=high).map(|number| Value::number(number as f64)).collect())
    }

    pub(super) fn contains(&mut self, set: &Value, element: &Value, span: Span) -> Outcome<Value> {
        self.weigh(element, span)?;
        if !matches!(set, Value::Map(_)) {
            self.weigh(set, span)?;
        }
        let Some(key) = self.key_of(element) else {
            return self.error(format!("cannot look for {} in a set", element.kind()), span);
        };
        Ok(Value::Bool(match set {
            Value::Map(map) => map.keys.contains(&key),
            _ => self.elements(set, span)?.iter().any(|other| self.key_of(other).as_ref() == Some(&key)),
        }))
    }
}
