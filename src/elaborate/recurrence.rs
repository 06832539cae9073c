//! Indexed `let`s that read their own elements, directly or through one another.
//!
//! Any other `let` is worked out whole. These are worked out element by element, in whatever order they need each other.

use super::class::Sort;
use super::map::Map;
use super::memo::Memo;
use super::scope::{Definition, Env};
use super::value::{Comparison, Scalar, Sense, Space, Value};
use super::{Evaluator, Outcome, Stop};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::{Binary, Id, Node, Origin, Source, Unary, Variable};
use crate::syntax::Symbol;
use crate::syntax::ast::{ClassKind, Expr, Loops, MemberKind, Name};
use rustc_hash::{FxHashMap, FxHashSet};
use std::rc::Rc;

/// How many elements may wait for one another on the stack. Beyond that they wait in a list.
const MOST_NESTED: usize = 32;
/// A longer recurrence over a problem's variables gets variables of its own. Written out, its rows would hold a number
/// of terms that grows with the square of its length.
const LONG: usize = 100;

/// An indexed `let`.
#[derive(Clone, Copy)]
pub struct Rule<'p> {
    pub name: Symbol,
    pub indices: &'p Loops,
    pub unit: Option<Name>,
    pub value: &'p Expr,
}

struct Sequence<'p> {
    rule: Rule<'p>,
    module: usize,
    object: Option<usize>,
    /// The indexed value, with each element's position in its place.
    shape: Value,
    /// Each element's indices, and what is known of it.
    elements: Vec<(Vec<(Symbol, Value)>, Memo)>,
    has_variables: bool,
}

/// A sequence, and a position in it.
type Element = (usize, usize);

/// The elements that are being worked out for one value. One that is given up is tried again, and that must not
/// reach past a member or a global, which are worked out only once. Each of those has a descent of its own.
#[derive(Default)]
pub struct Descent {
    nested: usize,
    /// Those that were given up, the deepest first.
    waiting: Vec<Element>,
}

#[derive(Default)]
pub struct Recurrences<'p> {
    pub names: FxHashSet<Symbol>,
    /// The places of their definitions.
    pub values: FxHashSet<Span>,
    pub descent: Descent,
    sequences: Vec<Sequence<'p>>,
    /// By instance and definition. There is none while its indices are listed.
    started: FxHashMap<(Option<usize>, Span), Outcome<Option<usize>>>,
}

impl Recurrences<'_> {
    pub fn forget_values(&mut self) {
        self.sequences.clear();
        self.started.clear();
    }
}

impl<'p> Rule<'p> {
    pub fn of(kind: &'p MemberKind) -> Option<Rule<'p>> {
        let MemberKind::Let { name, indices, unit, value } = kind else { return None };
        Some(Rule { name: name.symbol, indices, unit: *unit, value })
    }
}

impl<'p> Evaluator<'p> {
    /// The whole value of a recurrence.
    pub(super) fn recurrence(&mut self, rule: Rule<'p>, env: &Env) -> Outcome<Value> {
        let sequence = self.sequence(rule, env.module, env.object, rule.value.span)?;
        self.filled(sequence, &self.recurrences.sequences[sequence].shape.clone(), rule.value.span)
    }

    /// `name[indices]`, if the name means a recurrence.
    pub(super) fn recurrent(
        &mut self,
        name: Symbol,
        indices: &'p [Expr],
        span: Span,
        env: &mut Env,
    ) -> Outcome<Option<Value>> {
        let Some((rule, module, object)) = self.rule_named(name, env)? else { return Ok(None) };
        let sequence = self.sequence(rule, module, object, span)?;
        let mut part = self.recurrences.sequences[sequence].shape.clone();
        let (own, further) = indices.split_at(indices.len().min(rule.indices.binders.len()));
        for index in own {
            part = self.evaluate(index, env).and_then(|key| self.index(&part, &key, span))?;
        }
        let mut value = self.filled(sequence, &part, span)?;
        for index in further {
            value = self.evaluate(index, env).and_then(|key| self.index(&value, &key, span))?;
        }
        Ok(Some(value))
    }

    fn rule_named(&mut self, name: Symbol, env: &Env) -> Outcome<Option<(Rule<'p>, usize, Option<usize>)>> {
        if env.local(name).is_some() {
            return Ok(None);
        }
        let holder = env.object.filter(|&object| self.visible_member(object, name, env.module).is_some());
        let (member, module, object) = if let Some(object) = holder
            && let Some(index) = self.in_force(object, Sort::Value, name)?
        {
            (self.entry(object, index).member, self.entry(object, index).module, Some(object))
        } else if let Some(global) = self.scopes.find(env.module, name).map(|global| &self.scopes.globals[global])
            && let Definition::Value(member) = global.definition
            && !self.is_hidden_by_family(global.module, name, env.module)
        {
            (member, global.module, None)
        } else {
            return Ok(None);
        };
        let rule = Rule::of(&member.kind).filter(|rule| self.recurrences.values.contains(&rule.value.span));
        Ok(rule.map(|rule| (rule, module, object)))
    }

    fn is_hidden_by_family(&self, home: usize, name: Symbol, user: usize) -> bool {
        let is_library = |module: usize| self.program.modules[module].provenance == crate::load::Provenance::Library;
        self.scopes.families.contains_key(&name) && is_library(home) && !is_library(user)
    }

    /// Lists the indices of a recurrence, once.
    fn sequence(&mut self, rule: Rule<'p>, module: usize, object: Option<usize>, span: Span) -> Outcome<usize> {
        let key = (object, rule.value.span);
        match self.recurrences.started.get(&key).copied().transpose()? {
            Some(Some(sequence)) => return Ok(sequence),
            Some(None) => return self.error(format!("the indices of `{}` depend on its own values", rule.name), span),
            None => _ = self.recurrences.started.insert(key, Ok(None)),
        }
        let (descent, mut elements) = (std::mem::take(&mut self.recurrences.descent), Vec::new());
        let shape = self.in_scope_of(object, |this| {
            this.indexed(rule.indices, &mut Env::new(module, object), &mut |_, env| {
                elements.push((env.locals.clone(), Memo::Empty));
                Ok(Value::number((elements.len() - 1) as f64))
            })
        });
        self.recurrences.descent = descent;
        let class = object.map(|object| &self.classes[self.class_of(object)]);
        let is_plain = class.is_some_and(|class| {
            class.kind == ClassKind::Problem && class.named.keys().all(|(sort, _)| *sort != Sort::Stage)
        });
        let (sequences, has_variables) = (&mut self.recurrences.sequences, is_plain && elements.len() > LONG);
        let sequence = shape.map(|shape| {
            sequences.push(Sequence { rule, module, object, shape, elements, has_variables });
            sequences.len() - 1
        });
        self.recurrences.started.insert(key, sequence.map(Some));
        sequence
    }

    /// A global outlives any one problem, so it must not see that problem's variables.
    fn in_scope_of<T>(&mut self, object: Option<usize>, work: impl FnOnce(&mut Self) -> T) -> T {
        if object.is_some() {
            return work(self);
        }
        let build = self.build.take();
        let result = work(self);
        self.build = build;
        result
    }

    /// A part of a sequence's shape, with the elements in the place of their positions.
    fn filled(&mut self, sequence: usize, part: &Value, span: Span) -> Outcome<Value> {
        let Value::Map(map) = part else {
            let position = self.whole_number(part, span)? as usize;
            return self.element_at((sequence, position), span);
        };
        self.allocate(map.values.len(), span)?;
        let values = map.values.iter().map(|inner| self.filled(sequence, inner, span)).collect::<Outcome<_>>()?;
        let value = Value::Map(Rc::new(Map::new(map.keys.clone(), values)));
        self.weigh(&value, span).map(|_| value)
    }

    fn memo_of(&mut self, (sequence, position): Element) -> &mut Memo {
        &mut self.recurrences.sequences[sequence].elements[position].1
    }

    fn element_at(&mut self, element: Element, span: Span) -> Outcome<Value> {
        if !self.recurrences.descent.waiting.is_empty() {
            return Err(Stop);
        }
        match self.memo_of(element).claim() {
            Memo::Done(value) => return Ok(value),
            Memo::Failed | Memo::Absent => return Err(Stop),
            Memo::Busy => {
                let title = format!("`{}` is defined in terms of itself", self.origin_of(element));
                let hint =
                    "a recurrence needs a first element that reads no other; for a loop, use a `var` and an equation";
                return self.fail(Diagnostic::error(title).at(span).hint(hint));
            }
            Memo::Empty => {}
        }
        if self.recurrences.descent.nested > 0 {
            return self.attempt(element);
        }
        let (mut pending, mut value) = (vec![element], Err(Stop));
        while let Some(next) = pending.pop() {
            value = self.attempt(next);
            pending.extend(std::mem::take(&mut self.recurrences.descent.waiting).into_iter().rev());
        }
        value
    }

    /// Works an element out, or leaves it waiting with those that it needs.
    fn attempt(&mut self, element: Element) -> Outcome<Value> {
        self.recurrences.descent.nested += 1;
        let is_too_deep = self.recurrences.descent.nested > MOST_NESTED;
        let value = if is_too_deep { Err(Stop) } else { self.work_out_element(element) };
        let descent = &mut self.recurrences.descent;
        descent.nested -= 1;
        if is_too_deep || !descent.waiting.is_empty() {
            descent.waiting.push(element);
            return Err(Stop);
        }
        *self.memo_of(element) = Memo::of(&value);
        value
    }

    fn env_of(&self, (sequence, position): Element) -> Env {
        let Sequence { module, object, elements, .. } = &self.recurrences.sequences[sequence];
        Env { module: *module, object: *object, locals: elements[position].0.clone() }
    }

    fn origin_of(&self, element: Element) -> Origin {
        let Rule { name, value, .. } = self.recurrences.sequences[element.0].rule;
        Origin { index: self.index_text(&self.env_of(element)), span: value.span, ..Origin::named(name.as_str()) }
    }

    fn work_out_element(&mut self, element: Element) -> Outcome<Value> {
        let Sequence { rule, object, has_variables, .. } = self.recurrences.sequences[element.0];
        let env = &mut self.env_of(element);
        let unit = rule.unit.map(|unit| self.declared_unit(unit)).transpose()?;
        match self.in_scope_of(object, |this| this.defined(rule.name, unit, rule.value, env))? {
            Value::Scalar(scalar) if has_variables && scalar.node(Space::Problem).is_some_and(|id| self.is_sum(id)) => {
                self.variable_for(scalar, self.origin_of(element)).map(Value::from)
            }
            value => Ok(value),
        }
    }

    /// Whether a node of the problem is linear in the variables, and no lone one. An equation for it is then convex.
    fn is_sum(&self, root: Id) -> bool {
        let Some(graph) = self.build.as_ref().map(|build| &build.stage.problem.graph) else { return false };
        let (mut pending, mut seen) = (vec![root], FxHashSet::default());
        let is_constant = |id: Id| graph.as_constant(id).is_some();
        while let Some(id) = pending.pop() {
            match *graph.node(id) {
                Node::Const(_) | Node::Var(_) | Node::Sum(_) => {}
                Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..) => {}
                Node::Binary(Binary::Mul, a, b) if is_constant(a) || is_constant(b) => {}
                _ => return false,
            }
            pending.extend(graph.node(id).operands().filter(|&operand| seen.insert(operand)));
        }
        !seen.is_empty()
    }

    /// A new variable, with the equation that makes it this value.
    fn variable_for(&mut self, value: Scalar, origin: Origin) -> Outcome<Scalar> {
        let variable = Variable::free(origin.clone(), 0.0, value.unit.display(self.base));
        let left = self.add_variable(variable, Source::Decision { plans: None, is_free: true }, value.unit)?;
        let equal = Comparison {
            left,
            right: value,
            sense: Sense::Equal,
            bounds_from_below: false,
            is_reversed: false,
            condition: None,
        };
        self.demand(&Value::Relation([equal].into()), &origin, origin.span)?;
        Ok(left)
    }
}
