//! Carries out the statements that make and edit instances: declarations, tables, `replace`, `set` and `remove`.

use super::memo::Memo;
use super::scope::Env;
use super::value::{Given, Literal, Scalar, Value};
use super::{Evaluator, Outcome};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::unit::Unit;
use crate::syntax::ast::{Cell, ClassKind, Column, Expr, ExprKind, InstanceTable, ItemKind, Loops, MemberKind, Name};
use crate::syntax::{Symbol, quoted};
use std::rc::Rc;

/// How the cells of a column are read.
#[derive(Clone, Copy)]
enum Reading {
    Quantity(f64, Unit),
    Key(usize),
}

impl<'p> Evaluator<'p> {
    pub(super) fn declare_instances(&mut self) {
        for (module, item) in self.program.items() {
            let env = &mut Env::new(module, None);
            let _ = match &item.kind {
                ItemKind::Table(table) => self.declare_table(table, module),
                ItemKind::Instance { family, key, value, loops } => {
                    self.declare_each(*family, key.as_ref(), value, loops, env)
                }
                ItemKind::Set { target: Expr { kind: ExprKind::Name(_), .. }, loops, .. }
                    if loops.binders.is_empty() =>
                {
                    continue;
                }
                ItemKind::Set { target, value, loops } => self.set(target, value, loops, env),
                ItemKind::Replace { target, value, loops } => self.replace(target, value, loops, env),
                ItemKind::Remove { target, loops } => self.remove(target, loops, env),
                _ => continue,
            };
            self.forget_values();
        }
    }

    /// An edit may change any value worked out before it.
    pub(super) fn forget_values(&mut self) {
        self.steps += self.scopes.globals.len() as u64 / 8;
        for place in std::mem::take(&mut self.touched) {
            *self.memos.at(place) = Memo::Empty;
        }
        self.scopes.forget_values();
        self.recurrences.forget_values();
        self.network.attachments = None;
    }

    fn add_instance(
        &mut self,
        family: Symbol,
        key: Option<Rc<str>>,
        class: usize,
        given: Vec<Given>,
        span: Span,
    ) -> Outcome<()> {
        self.step(span)?;
        let name = match &key {
            Some(key) if key.bytes().all(|byte| byte.is_ascii_digit()) => [family.as_str(), "[", key, "]"].concat(),
            Some(key) => [family.as_str(), "[", &quoted(key), "]"].concat(),
            None => family.to_string(),
        };
        let index = self.scopes.families[&family];
        let is_single = key.is_none();
        let key = key.unwrap_or_else(|| family.as_str().into());
        let holder = &self.families[index];
        let clash = if is_single { holder.members.values().next() } else { holder.members.get(&key) };
        if let Some(&first) = clash.or(holder.single.as_ref()) {
            let twice = Diagnostic::error(format!("{name} is declared twice")).at(span);
            let twice = twice.label(self.objects[first].span, "first here");
            return self.fail(twice.hint("`replace` or `set` changes an instance that exists"));
        }
        let object = self.create(class, name.into(), given, span);
        self.objects[object].key = key.clone();
        self.network.declared.push(object);
        let holder = &mut self.families[index];
        holder.members.insert(key, object);
        holder.single = is_single.then_some(object);
        holder.aliases = None;
        Ok(())
    }

    fn declare_each(
        &mut self,
        family: Name,
        key: Option<&'p Expr>,
        value: &'p Expr,
        loops: &'p Loops,
        env: &mut Env,
    ) -> Outcome<()> {
        let declared = self.collect(loops, env, |this, env| {
            let key = key.map(|key| this.evaluate(key, env).and_then(|value| this.key_text(&value, key.span)));
            Ok((key.transpose()?, this.literal(value, env)?))
        })?;
        declared.into_iter().try_for_each(|(key, literal)| {
            self.add_instance(family.symbol, key, literal.class, literal.given.clone(), family.span.to(value.span))
        })
    }

    fn literal(&mut self, value: &'p Expr, env: &mut Env) -> Outcome<Rc<Literal>> {
        match self.evaluate(value, env)? {
            Value::Literal(literal) => Ok(literal),
            Value::Class(class) if self.classes[class].kind == ClassKind::Component => {
                Ok(Rc::new(Literal { class, given: Vec::new(), span: value.span }))
            }
            other => {
                let title = format!("expected a component such as `Line {{ ... }}`, but this is {}", other.kind());
                let hint = "`let name = ...` names a value, and `set name = ...` changes a parameter";
                self.error_with_hint(title, value.span, hint)
            }
        }
    }

    /// The component that a name means, for making instances of it.
    pub(super) fn component_named(&mut self, name: Name, module: usize) -> Outcome<usize> {
        let class = self.class_named(name, module)?;
        if self.classes[class].kind != ClassKind::Component {
            return self.error(format!("`{}` is not a component", name.symbol), name.span);
        }
        Ok(class)
    }

    pub(super) fn check_parameter(&mut self, class: usize, name: Name) -> Outcome<()> {
        let class = &self.classes[class];
        if class.takes(name.symbol) {
            return Ok(());
        }
        let known = class.value_names().into_iter().filter(|known| class.takes(Symbol::new(known)));
        let title = format!("`{}` has no parameter `{}`", class.name.symbol, name.symbol);
        let unknown = Diagnostic::error(title).at(name.span).suggest(name.symbol.as_str(), known);
        self.fail(unknown)
    }

    fn declare_table(&mut self, table: &'p InstanceTable, module: usize) -> Outcome<()> {
        let class = self.component_named(table.component, module)?;
        let readings: Vec<_> =
            table.columns.iter().enumerate().map(|(at, column)| self.reading(class, column, at == 0)).collect();
        let readings = readings.into_iter().collect::<Outcome<Vec<_>>>()?;
        let is_parameter = self.classes[class].takes(table.columns[0].name.symbol);
        for (span, cells) in &table.rows {
            self.step(*span)?;
            let mut given = Vec::with_capacity(cells.len());
            let mut is_sound = true;
            for ((cell, column), &reading) in cells.iter().zip(&table.columns).zip(&readings) {
                match self.cell(cell, reading, *span) {
                    Ok(Some(value)) => given.push(Given { name: column.name.symbol, value, span: *span }),
                    Ok(None) => {}
                    Err(_) => is_sound = false,
                }
            }
            if !is_sound {
                continue;
            }
            let Some(key) = self.cell(&cells[0], Reading::Quantity(1.0, Unit::BARE), *span)? else {
                return self.error("the first column holds the key, which has no default", *span);
            };
            let key = self.key_text(&key, *span)?;
            if !is_parameter {
                given.remove(0);
            }
            let _ = self.add_instance(table.family.symbol, Some(key), class, given, *span);
        }
        Ok(())
    }

    fn reading(&mut self, class: usize, column: &Column, is_key: bool) -> Outcome<Reading> {
        if !is_key {
            self.check_parameter(class, column.name)?;
        }
        let Some(bracket) = column.bracket else { return Ok(Reading::Quantity(1.0, Unit::BARE)) };
        match self.scopes.families.get(&bracket.symbol) {
            Some(&family) => Ok(Reading::Key(family)),
            None => self.unit(bracket).map(|(one, unit)| Reading::Quantity(one, unit)),
        }
    }

    fn cell(&mut self, cell: &Cell, reading: Reading, span: Span) -> Outcome<Option<Value>> {
        let (one, unit) = match reading {
            Reading::Quantity(one, unit) => (one, unit),
            Reading::Key(_) => (1.0, Unit::BARE),
        };
        let quantity = |value: &f64| Value::from(Scalar::known(value * one, unit));
        let value = match cell {
            Cell::Default => return Ok(None),
            Cell::Number(value) => quantity(value),
            Cell::Bool(truth) => Value::Bool(*truth),
            Cell::Text(text) => Value::text(text),
            Cell::Texts(texts) => texts.iter().map(|text| Value::text(text)).collect(),
            Cell::List(values) => values.iter().map(quantity).collect(),
        };
        let Reading::Key(family) = reading else { return Ok(Some(value)) };
        let key = self.key_text(&value, span)?;
        Ok(Some(Value::Object(self.instance(family, &key, span)?)))
    }

    fn object(&mut self, target: &'p Expr, env: &mut Env) -> Outcome<usize> {
        match self.evaluate(target, env)? {
            Value::Object(object) if self.kind_of(object) == ClassKind::Component => Ok(object),
            other => self.error(format!("expected an instance, but this is {}", other.kind()), target.span),
        }
    }

    fn set(&mut self, target: &'p Expr, value: &'p Expr, loops: &'p Loops, env: &mut Env) -> Outcome<()> {
        let ExprKind::Field(holder, name) = &target.kind else {
            return self.error("`set` takes a parameter, as in `set line[\"4-5\"].rating = 200 MVA`", target.span);
        };
        let edits = self.collect(loops, env, |this, env| {
            let object = this.object(holder, env)?;
            this.check_parameter(this.class_of(object), *name)?;
            Ok((object, Given { name: name.symbol, value: this.evaluate(value, env)?, span: value.span }))
        })?;
        edits.into_iter().for_each(|(object, given)| self.give(object, given));
        Ok(())
    }

    /// Parts are made anew after every edit, so what is given to one is kept by the declared instance.
    fn give(&mut self, mut object: usize, given: Given) {
        let mut path = Vec::new();
        while let Some((owner, part)) = self.objects[object].owner {
            path.insert(0, part);
            object = owner;
        }
        let instance = &mut self.objects[object];
        let replaced: Vec<Symbol> = path.iter().copied().chain([given.name]).collect();
        instance.nested.retain(|(inner, _)| !inner.starts_with(&replaced));
        if path.is_empty() { instance.given.set(given) } else { instance.nested.push((path, given)) }
    }

    fn replace(&mut self, target: &'p Expr, value: &'p Expr, loops: &'p Loops, env: &mut Env) -> Outcome<()> {
        let edits = self.collect(loops, env, |this, env| Ok((this.object(target, env)?, this.literal(value, env)?)))?;
        for (object, literal) in edits {
            if let Some((owner, name)) = self.objects[object].owner {
                self.give(owner, Given { name, span: literal.span, value: Value::Literal(literal) });
                continue;
            }
            // The new component keeps the parameters and ports that it shares with the old one.
            let class = &self.classes[literal.class];
            let is_part =
                |name| matches!(class.declaration(name).map(|member| &member.kind), Some(MemberKind::Part { .. }));
            let instance = &mut self.objects[object];
            instance.given.retain(|name| class.takes(name));
            instance
                .nested
                .retain(|(path, _)| is_part(path[0]) && literal.given.iter().all(|given| given.name != path[0]));
            literal.given.iter().for_each(|given| instance.given.set(given.clone()));
            instance.span = literal.span;
            self.memos.add_row(object, literal.class, class.value_count);
            self.elements += class.value_count;
        }
        Ok(())
    }

    fn remove(&mut self, target: &'p Expr, loops: &'p Loops, env: &mut Env) -> Outcome<()> {
        for object in self.collect(loops, env, |this, env| this.object(target, env))? {
            if self.objects[object].owner.is_some() {
                return self.error("a part cannot be removed, only replaced", target.span);
            }
            self.objects[object].is_removed = true;
        }
        Ok(())
    }
}
