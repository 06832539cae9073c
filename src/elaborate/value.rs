//! What an expression evaluates to while a model is instantiated.

use super::map::Map;
use crate::diagnostic::Span;
use crate::ir::unit::Unit;
use crate::ir::{Binding, Id};
use crate::syntax::Symbol;
use std::rc::Rc;

/// The graph that a symbolic value lives in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Space {
    Network,
    Problem,
}

/// A number that is known now, or an expression in unknowns.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Amount {
    Known(f64),
    Symbolic(Space, Id),
}

/// An amount with its unit. It is packed into two words, so that it passes in registers.
#[derive(Clone, Copy, Debug)]
pub struct Scalar {
    /// The bits of a known number, or with a space, a node.
    bits: u64,
    space: Option<Space>,
    pub unit: Unit,
}

impl Scalar {
    pub fn known(value: f64, unit: Unit) -> Scalar {
        Scalar { bits: value.to_bits(), space: None, unit }
    }

    pub fn symbolic(space: Space, id: Id, unit: Unit) -> Scalar {
        Scalar { bits: id.0.into(), space: Some(space), unit }
    }

    pub fn with_unit(self, unit: Unit) -> Scalar {
        Scalar { unit, ..self }
    }

    pub fn amount(self) -> Amount {
        self.space
            .map_or(Amount::Known(f64::from_bits(self.bits)), |space| Amount::Symbolic(space, Id(self.bits as u32)))
    }

    pub fn value(self) -> Option<f64> {
        self.space.is_none().then_some(f64::from_bits(self.bits))
    }

    /// Its node, if it is an expression in this graph.
    pub fn node(self, space: Space) -> Option<Id> {
        (self.space == Some(space)).then_some(Id(self.bits as u32))
    }

    /// Zero and infinity are the same in every unit, so they may be written without one.
    pub fn fits_any_unit(self) -> bool {
        self.unit == Unit::BARE && self.value().is_some_and(|value| value == 0.0 || value.is_infinite())
    }
}

/// `left <= right`, `left < right` or `left == right`, with at least one side unknown.
#[derive(Clone, Copy, Debug)]
pub struct Comparison {
    pub left: Scalar,
    pub right: Scalar,
    pub sense: Sense,
    /// Whether the quantity of interest is `right`, as in `v >= v_min` and `v_min <= v`.
    pub bounds_from_below: bool,
    /// Whether its bound, which is the side written on the right or the outer one of a range, is `left`.
    pub is_reversed: bool,
    /// The premise of an implication.
    pub condition: Option<Scalar>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sense {
    AtMost,
    Below,
    Equal,
}

/// A component with parameters, which is not yet an instance.
#[derive(Debug)]
pub struct Literal {
    pub class: usize,
    pub given: Vec<Given>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Given {
    pub name: Symbol,
    pub value: Value,
    pub span: Span,
}

/// An index of a variable, a `let` or a constraint.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Key {
    Number(u64),
    Text(Rc<str>),
    Object(usize),
    Limit(usize),
    Snapshot(u32),
    List(Vec<Key>),
}

// A tag of a whole word keeps the contents aligned. With a tag of one byte, each move of a value stalls the processor.
#[derive(Clone, Debug)]
#[repr(u64)]
pub enum Value {
    None,
    Bool(bool),
    Scalar(Scalar),
    Text(Rc<str>),
    List(Rc<[Value]>),
    /// An indexed member, one level per index.
    Map(Rc<Map>),
    Record(Rc<[(Symbol, Value)]>),
    Literal(Rc<Literal>),
    Object(usize),
    Family(usize),
    Class(usize),
    /// A `fn`, by its place among the globals.
    Function(usize),
    Builtin(Symbol),
    Relation(Rc<[Comparison]>),
    Sos2(Rc<[u32]>),
    /// One of the system's limits.
    Limit(usize),
    Snapshot(u32),
    /// Something of the network seen at a snapshot, on its way to a number.
    At(u32, Rc<Value>),
    Assignment(u32, Rc<Binding>),
    BadCell(super::data::BadCell),
}

impl Value {
    pub fn number(value: f64) -> Value {
        Value::Scalar(Scalar::known(value, Unit::BARE))
    }

    pub fn text(text: &str) -> Value {
        Value::Text(text.into())
    }

    /// `clone`, without a call for the commonest values.
    #[inline(always)]
    pub fn share(&self) -> Value {
        match *self {
            Value::Scalar(scalar) => Value::Scalar(scalar),
            Value::Object(object) => Value::Object(object),
            Value::Bool(truth) => Value::Bool(truth),
            Value::Class(class) => Value::Class(class),
            _ => self.clone(),
        }
    }

    /// Its node, if it is a number that is an expression in this graph.
    pub fn node(&self, space: Space) -> Option<Id> {
        if let Value::Scalar(scalar) = self { scalar.node(space) } else { None }
    }

    pub fn key(&self) -> Option<Key> {
        Some(match self {
            // Adding zero turns -0 into 0.
            Value::Scalar(scalar) => Key::Number((scalar.value()? + 0.0).to_bits()),
            Value::Bool(truth) => Key::Number(f64::from(*truth).to_bits()),
            Value::Text(text) => Key::Text(text.clone()),
            Value::Object(object) => Key::Object(*object),
            Value::Limit(limit) => Key::Limit(*limit),
            Value::Snapshot(snapshot) => Key::Snapshot(*snapshot),
            Value::List(elements) => Key::List(elements.iter().map(Value::key).collect::<Option<_>>()?),
            Value::None => Key::List(Vec::new()),
            _ => return None,
        })
    }

    /// What kind of thing this is, for messages.
    pub fn kind(&self) -> &'static str {
        match self {
            Value::None => "`none`",
            Value::Bool(_) => "true or false",
            Value::Scalar(_) => "a number",
            Value::Text(_) => "a text",
            Value::List(_) => "a list",
            Value::Map(_) => "indexed",
            Value::Record(_) => "a record",
            Value::Literal(_) => "a component's parameters",
            Value::Object(_) | Value::At(..) => "an instance",
            Value::Family(_) => "a family of instances",
            Value::Class(_) => "a component, block or problem",
            Value::Function(_) | Value::Builtin(_) => "a function",
            Value::Relation(_) | Value::Sos2(_) => "a constraint",
            Value::Limit(_) => "a limit",
            Value::Snapshot(_) => "a snapshot",
            Value::Assignment(..) => "an assignment",
            Value::BadCell(_) => "a cell that cannot be read",
        }
    }
}

impl From<Scalar> for Value {
    fn from(scalar: Scalar) -> Value {
        Value::Scalar(scalar)
    }
}

impl FromIterator<Value> for Value {
    fn from_iter<I: IntoIterator<Item = Value>>(elements: I) -> Value {
        Value::List(elements.into_iter().collect())
    }
}
