//! Instances, and the lazy evaluation of their members.

use super::class::{Candidates, Entry, Sort};
use super::given::Parameters;
use super::memo::{Memo, Place};
use super::scope::Env;
use super::value::{Given, Literal, Scalar, Value};
use super::{Evaluator, Frame, Outcome, Stop};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::unit::{self, Unit};
use crate::syntax::Symbol;
use crate::syntax::ast::{ClassKind, Expr, Loops, MemberKind, Name, ParamKind};
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use std::{rc::Rc, sync::Arc};

/// An instance of a component, a call of a block, or a problem.
pub struct Object {
    /// As the user would write it, such as `generator["10:1"].exciter`.
    pub name: Arc<str>,
    pub key: Rc<str>,
    pub span: Span,
    pub given: Parameters,
    /// Values set on parts, by their path from this instance.
    pub nested: Vec<(Vec<Symbol>, Given)>,
    /// For a part or a block, the instance it belongs to and the member that holds it.
    pub owner: Option<(usize, Symbol)>,
    pub is_removed: bool,
}

/// A parameter for which the library's typical value stands in.
#[derive(Clone, Debug)]
pub struct Assumption {
    /// `Component.parameter`, or a global parameter's name.
    pub parameter: String,
    /// The default as written.
    pub value: String,
    pub instances: Vec<Arc<str>>,
}

pub type Assumptions = IndexMap<(Option<usize>, Symbol), Assumption, FxBuildHasher>;

impl<'p> Evaluator<'p> {
    pub(super) fn create(&mut self, class: usize, name: Arc<str>, given: Vec<Given>, span: Span) -> usize {
        self.elements += name.len() / 16 + given.len() + self.classes[class].value_count;
        self.memos.add_row(self.objects.len(), class, self.classes[class].value_count);
        let (key, nested) = ("".into(), Vec::new());
        let given = Parameters::new(given, self.objects.last().map(|last| &last.given));
        self.objects.push(Object { name, key, span, given, nested, owner: None, is_removed: false });
        self.objects.len() - 1
    }

    #[inline(always)]
    pub(super) fn class_of(&self, object: usize) -> usize {
        self.memos.home(object).0
    }

    /// Where the value of a member is kept, if the instance's class declares one.
    #[inline(always)]
    pub(super) fn place_of(&self, object: usize, name: Symbol) -> Option<Place> {
        let (class, row) = self.memos.home(object);
        Some(Place { class, slot: self.classes[class].named.get(&(Sort::Value, name))?.slot, row })
    }

    /// The value of a member, or none if the instance has no such member.
    #[inline(always)]
    pub(super) fn member(&mut self, object: usize, name: Symbol, span: Span) -> Outcome<Option<Value>> {
        self.place_of(object, name).map_or(Ok(None), |place| self.member_at(object, name, place, span))
    }

    #[inline(always)]
    pub(super) fn member_at(
        &mut self,
        object: usize,
        name: Symbol,
        place: Place,
        span: Span,
    ) -> Outcome<Option<Value>> {
        match self.memos.done(place) {
            Some(value) => Ok(Some(value.share())),
            None => self.work_out(object, name, place, span),
        }
    }

    #[inline(never)]
    fn work_out(&mut self, object: usize, name: Symbol, place: Place, span: Span) -> Outcome<Option<Value>> {
        match self.memos.at(place).claim() {
            Memo::Empty => self.touched.extend(self.is_declaring.then_some(place)),
            claim => return self.settled(claim, name, span),
        }
        let descent = std::mem::take(&mut self.recurrences.descent);
        let value = self.within(Frame::Object(object), |this| match this.in_force(object, Sort::Value, name)? {
            Some(entry) => this.evaluate_member(object, entry, span).map(Some),
            None => Ok(None),
        });
        self.recurrences.descent = descent;
        *self.memos.at(place) = match &value {
            Ok(Some(value)) => Memo::Done(value.share()),
            Ok(None) => Memo::Absent,
            Err(Stop) => Memo::Failed,
        };
        value
    }

    /// A member that must exist.
    #[inline(always)]
    pub(super) fn field_of(&mut self, object: usize, name: Name) -> Outcome<Value> {
        self.member(object, name.symbol, name.span)?.map_or_else(|| self.missing_member(object, name), Ok)
    }

    #[cold]
    fn missing_member(&mut self, object: usize, name: Name) -> Outcome<Value> {
        if let Some(term) = self.solved_term(object, name.symbol)? {
            return Ok(term);
        }
        let instance = &self.objects[object];
        let class = &self.classes[self.class_of(object)];
        let title = format!("{} is of the kind `{}`, which has no `{}`", instance.name, class.name.symbol, name.symbol);
        let missing = Diagnostic::error(title).at(name.span).suggest(name.symbol.as_str(), class.value_names());
        self.fail(missing)
    }

    pub(super) fn settled(&mut self, claim: Memo, name: Symbol, span: Span) -> Outcome<Option<Value>> {
        match claim {
            Memo::Empty | Memo::Absent => Ok(None),
            Memo::Done(value) => Ok(Some(value)),
            Memo::Failed => Err(Stop),
            Memo::Busy => self.fail(
                Diagnostic::error(format!("`{name}` is defined in terms of itself"))
                    .at(span)
                    .hint("to close a feedback loop, declare it as a `var` and give it an equation"),
            ),
        }
    }

    pub(super) fn entry(&self, object: usize, index: usize) -> &Entry<'p> {
        &self.classes[self.class_of(object)].entries[index]
    }

    /// The entry that a name means in this instance.
    pub(super) fn in_force(&mut self, object: usize, sort: Sort, name: Symbol) -> Outcome<Option<usize>> {
        let class = self.class_of(object);
        let Some(Candidates { entries, .. }) = self.classes[class].named.get(&(sort, name)) else { return Ok(None) };
        let count = entries.len();
        if let Some(&last) = entries.last().filter(|&&last| self.classes[class].entries[last].is_unconditional()) {
            return Ok(Some(last));
        }
        for position in (0..count).rev() {
            let index = self.classes[class].named[&(sort, name)].entries[position];
            if self.guards_hold(object, index)? {
                return Ok((!self.is_dropped(object, index)?).then_some(index));
            }
        }
        Ok(None)
    }

    /// Whether an entry applies to this instance.
    pub(super) fn applies(&mut self, object: usize, index: usize) -> Outcome<bool> {
        match self.entry(object, index).name {
            Some((sort, name)) => Ok(self.in_force(object, sort, name.symbol)? == Some(index)),
            None => Ok(!self.is_dropped(object, index)? && self.guards_hold(object, index)?),
        }
    }

    fn is_dropped(&mut self, object: usize, index: usize) -> Outcome<bool> {
        for drop in self.entry(object, index).dropped_by.clone() {
            if self.guards_hold(object, drop)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn guards_hold(&mut self, object: usize, index: usize) -> Outcome<bool> {
        let entry = self.entry(object, index);
        if entry.guards.is_empty() {
            return Ok(true);
        }
        let env = &mut Env::new(entry.module, Some(object));
        for &(condition, truth) in entry.guards.clone().iter() {
            if self.condition(condition, env)? != truth {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn evaluate_member(&mut self, object: usize, index: usize, used_at: Span) -> Outcome<Value> {
        let Entry { member, module, name: Some((_, name)), .. } = *self.entry(object, index) else { return Err(Stop) };
        let env = &mut Env::new(module, Some(object));
        let given = || self.objects[object].given.get(name.symbol);
        match &member.kind {
            MemberKind::Port { component, .. } => self.port(object, name, *component, given(), module),
            MemberKind::Param { kind, unit, default, assumed, .. } => {
                let value = match (given(), default) {
                    (Some(given), _) => self.conform(given, *unit)?,
                    (None, Some(default)) => self.default_value(name.symbol, default, *unit, *assumed, env)?,
                    (None, None) => return self.missing_value(object, name),
                };
                if *kind == ParamKind::Param || self.is_declaring {
                    Ok(value)
                } else {
                    self.input(object, name, *kind, value)
                }
            }
            MemberKind::Part { component, default, assumed, .. } => {
                let given = match given() {
                    Some(given) => given,
                    None => {
                        let value = self.default_value(name.symbol, default, None, *assumed, env)?;
                        Given { name: name.symbol, value, span: default.span }
                    }
                };
                self.part(object, *component, given, module)
            }
            MemberKind::Let { indices, unit, value, .. } => self.define(name.symbol, indices, *unit, value, env),
            MemberKind::Return(value) => self.evaluate(value, env),
            MemberKind::Unknown(unknown) if self.kind_of(object) == ClassKind::Problem => {
                self.decision(unknown, name, env)
            }
            MemberKind::Unknown(_) if !self.is_declaring => self.unknown(object, index, used_at),
            MemberKind::Flow { .. } => self.fail(
                Diagnostic::error(format!("`{}` is a balance, which has no value of its own", name.symbol))
                    .at(used_at)
                    .hint("devices add to it with `inject`; read a device's own contribution instead"),
            ),
            _ => self.error(format!("`{}` is not known until the network is solved", name.symbol), used_at),
        }
    }

    pub(super) fn kind_of(&self, object: usize) -> ClassKind {
        self.classes[self.class_of(object)].kind
    }

    fn missing_value(&mut self, object: usize, name: Name) -> Outcome<Value> {
        let instance = &self.objects[object];
        let title = format!("{} needs a value for `{}`", instance.name, name.symbol);
        self.fail(Diagnostic::error(title).at(name.span).label(instance.span, "not given here"))
    }

    fn port(
        &mut self,
        object: usize,
        name: Name,
        component: Name,
        given: Option<Given>,
        module: usize,
    ) -> Outcome<Value> {
        let wanted = self.class_named(component, module)?;
        // A part's port that is not given is the nearest instance around it that fits.
        let mut owners = std::iter::successors(Some(object), |&inner| Some(self.objects[inner].owner?.0)).skip(1);
        match given {
            Some(Given { value: Value::Object(other), .. }) if self.is_a(self.class_of(other), wanted) => {
                Ok(Value::Object(other))
            }
            Some(Given { span, .. }) => {
                self.error(format!("`{}` must be a kind of `{}`", name.symbol, component.symbol), span)
            }
            None => match owners.find(|&owner| self.is_a(self.class_of(owner), wanted)) {
                Some(owner) => Ok(Value::Object(owner)),
                None if self.objects[object].owner.is_some() => {
                    let title = format!("{} fits only a kind of `{}`", self.objects[object].name, component.symbol);
                    self.error(title, self.objects[object].span)
                }
                None => self.missing_value(object, name),
            },
        }
    }

    fn part(&mut self, owner: usize, component: Name, given: Given, module: usize) -> Outcome<Value> {
        let wanted = self.class_named(component, module)?;
        let literal: Rc<Literal> = match given.value {
            Value::Literal(literal) if self.is_a(literal.class, wanted) => literal,
            _ => return self.error(format!("`{}` must be a kind of `{}`", given.name, component.symbol), given.span),
        };
        self.check_nesting(owner, given.span)?;
        let name = format!("{}.{}", self.objects[owner].name, given.name).into();
        let span = if self.program.is_library(literal.span) { self.objects[owner].span } else { literal.span };
        let part = self.create(literal.class, name, literal.given.clone(), span);
        self.objects[part].owner = Some((owner, given.name));
        for (path, value) in self.objects[owner].nested.clone() {
            match &path[..] {
                [first] if *first == given.name => self.objects[part].given.set(value),
                [first, rest @ ..] if *first == given.name => self.objects[part].nested.push((rest.to_vec(), value)),
                _ => {}
            }
        }
        Ok(Value::Object(part))
    }

    pub(super) fn default_value(
        &mut self,
        name: Symbol,
        default: &'p Expr,
        unit: Option<Name>,
        assumed: bool,
        env: &mut Env,
    ) -> Outcome<Value> {
        let value = self.evaluate(default, env)?;
        if assumed && !self.is_declaring {
            let instance = env.object.map(|object| &self.objects[object]);
            let class = env.object.map(|object| self.class_of(object));
            let assumption = self.assumptions.entry((class, name)).or_insert_with(|| Assumption {
                parameter: class
                    .map_or(name.to_string(), |class| format!("{}.{name}", self.classes[class].name.symbol)),
                value: self.program.sources.snippet(default.span).split_whitespace().collect::<Vec<_>>().join(" "),
                instances: Vec::new(),
            });
            assumption.instances.extend(instance.map(|instance| instance.name.clone()));
        }
        self.conform(Given { name, value, span: default.span }, unit)
    }

    /// Checks a parameter's value against its declared type. One with a unit is a constant: an input within
    /// it reads as its initial value.
    pub(super) fn conform(&mut self, given: Given, declared: Option<Name>) -> Outcome<Value> {
        let Some(declared) = declared else { return Ok(given.value) };
        match (declared.symbol.as_str(), &given.value) {
            ("text", Value::Text(_)) => Ok(given.value),
            ("text", Value::Scalar(scalar)) if scalar.unit == Unit::BARE => {
                Ok(Value::Text(self.show(&given.value).into()))
            }
            ("text", other) => {
                self.error(format!("`{}` must be a text, but this is {}", given.name, other.kind()), given.span)
            }
            ("bool", _) => Ok(Value::Bool(self.truth(&given.value, given.span)?)),
            _ => {
                let unit = self.declared_unit(declared)?;
                let mut scalar = self.scalar(&given.value, given.span)?;
                // On the command line, a plain number is in the unit that the parameter is declared in.
                if let (Some(value), Unit::BARE) = (scalar.value(), scalar.unit)
                    && given.span.file == self.program.modules[self.root()].file
                    && unit != Unit::BARE
                {
                    scalar = Scalar::known(value * self.unit(declared)?.0, unit);
                }
                self.expect_unit(scalar, unit, given.span, || format!("`{}`", given.name))?;
                Ok(Scalar::known(self.constant(scalar, given.span)?, unit).into())
            }
        }
    }

    /// The value of a `let`.
    pub(super) fn define(
        &mut self,
        name: Symbol,
        indices: &'p Loops,
        unit: Option<Name>,
        value: &'p Expr,
        env: &mut Env,
    ) -> Outcome<Value> {
        if !indices.binders.is_empty() && self.recurrences.values.contains(&value.span) {
            return self.recurrence(super::recurrence::Rule { name, indices, unit, value }, env);
        }
        let unit = unit.map(|unit| self.declared_unit(unit)).transpose()?;
        self.indexed(indices, env, &mut |this, env| this.defined(name, unit, value, env))
    }

    /// The same for one value of its indices.
    pub(super) fn defined(
        &mut self,
        name: Symbol,
        unit: Option<Unit>,
        value: &'p Expr,
        env: &mut Env,
    ) -> Outcome<Value> {
        let outer = self.network.defining.replace(name);
        let evaluated = self.evaluate(value, env);
        self.network.defining = outer;
        let Some(unit) = unit else { return evaluated };
        let scalar = self.scalar(&evaluated?, value.span)?;
        self.expect_unit(scalar, unit, value.span, || format!("`{name}`"))?;
        Ok(scalar.with_unit(unit).into())
    }

    /// The value of one such unit.
    pub(super) fn unit(&mut self, name: Name) -> Outcome<(f64, Unit)> {
        if let Some(&known) = self.units.get(&name.symbol) {
            return Ok(known);
        }
        let parsed = Unit::parse(name.symbol.as_str(), self.base)
            .map_err(|factor| self.report(unit::unknown(factor, name.span)))?;
        Ok(*self.units.entry(name.symbol).or_insert(parsed))
    }

    /// The unit that a declaration gives its values.
    pub(super) fn declared_unit(&mut self, name: Name) -> Outcome<Unit> {
        match name.symbol.as_str() {
            word @ ("pu" | "number" | "binary") => Unit::declared(word).map_err(|_| Stop),
            "integer" => self.error("only a variable of a plain problem can be an `integer`", name.span),
            _ => Ok(self.unit(name)?.1),
        }
    }
}
