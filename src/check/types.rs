//! What is known of a value before the model runs.

use super::quantity::{Measure, Quantity};
use crate::diagnostic::Span;
use crate::ir::unit::Unit;
use crate::syntax::Symbol;
use crate::syntax::ast::Name;
use std::rc::Rc;

/// A type with more parts is taken as unknown. Types share their parts, so a short text can stand for a huge one.
const MAX_PARTS: usize = 200;

#[derive(Clone)]
pub enum Type {
    Unknown,
    /// What is never read, such as the elements of an empty list. It fits anywhere, and adds nothing to `or`.
    Nothing,
    None,
    /// True, false or a comparison of unknowns, and which of the first two if that is written out.
    Truth(Option<bool>),
    Number(Quantity),
    Text,
    List(Rc<Type>),
    /// An indexed member: its first index, and what that leads to.
    Map(Rc<(Type, Type)>),
    Record(Rc<[(Name, Type)]>),
    /// A component with parameters, which is not yet an instance.
    Literal(usize),
    /// An instance of one of these or of a descendant; with none, of any component.
    Instance(Rc<[usize]>),
    Family(Rc<[usize]>),
    Class(usize),
    /// A `fn`, by its declaration.
    Function(usize),
    Builtin(Symbol),
    Limit,
    Snapshot,
}

/// An expression's type and place. An `if` also has those of its branches, each of which must suit its use.
pub struct Typed {
    pub whole: Type,
    pub span: Span,
    pub branches: Vec<(Type, Span)>,
}

impl Typed {
    pub fn new(whole: Type, span: Span) -> Typed {
        Typed { whole, span, branches: Vec::new() }
    }

    pub fn cases(&self) -> impl Iterator<Item = (&Type, Span)> {
        let whole = self.branches.is_empty().then_some((&self.whole, self.span));
        whole.into_iter().chain(self.branches.iter().map(|(of, span)| (of, *span)))
    }
}

impl Type {
    pub fn number(unit: Unit) -> Type {
        Type::Number(Quantity::of(unit))
    }

    pub fn instance(class: usize) -> Type {
        Type::Instance([class].into())
    }

    pub fn list(element: Type) -> Type {
        Type::List(Rc::new(element)).bounded()
    }

    pub fn map(key: Type, value: Type) -> Type {
        Type::Map(Rc::new((key, value))).bounded()
    }

    pub fn record(fields: Vec<(Name, Type)>) -> Type {
        Type::Record(fields.into()).bounded()
    }

    fn bounded(self) -> Type {
        if self.parts() > MAX_PARTS { Type::Unknown } else { self }
    }

    fn parts(&self) -> usize {
        1 + match self {
            Type::List(element) => element.parts(),
            Type::Map(entry) => entry.0.parts() + entry.1.parts(),
            Type::Record(fields) => fields.iter().map(|(_, of)| of.parts()).sum(),
            _ => 0,
        }
    }

    pub fn is_known(&self) -> bool {
        !matches!(self, Type::Unknown | Type::Nothing)
    }

    /// It as a number, if it surely is one. True and false count as 1 and 0.
    pub fn quantity(&self) -> Option<Quantity> {
        match self {
            Type::Number(quantity) => Some(*quantity),
            Type::Truth(Some(truth)) => Some(Quantity::exactly(f64::from(*truth))),
            Type::Truth(None) => Some(Quantity::of(Unit::BARE)),
            _ => None,
        }
    }

    /// Its elements, if it surely is a list or a set.
    pub fn element(&self) -> Option<Type> {
        match self {
            Type::List(element) => Some((**element).clone()),
            Type::Map(entry) => Some(entry.1.clone()),
            Type::Family(classes) => Some(Type::Instance(classes.clone())),
            _ => None,
        }
    }

    /// What nested lists hold at the bottom, or itself if it is no list.
    pub fn leaf(&self) -> Type {
        self.element().map_or_else(|| self.clone(), |element| element.leaf())
    }

    /// The type of a value that may be of either type.
    pub fn or(&self, other: &Type) -> Type {
        match (self, other) {
            (Type::Nothing, either) | (either, Type::Nothing) => either.clone(),
            // Code that reads such a value tests for `none` first.
            (Type::None, either) | (either, Type::None) => either.clone(),
            (Type::Truth(a), Type::Truth(b)) => Type::Truth(a.filter(|_| a == b)),
            _ if let Some((a, b)) = self.quantity().zip(other.quantity()) => Type::Number(a.or(b)),
            (Type::Text, Type::Text) | (Type::Limit, Type::Limit) | (Type::Snapshot, Type::Snapshot) => self.clone(),
            (Type::List(a), Type::List(b)) => Type::list(a.or(b)),
            (Type::Map(a), Type::Map(b)) => Type::map(a.0.or(&b.0), a.1.or(&b.1)),
            (Type::Record(a), Type::Record(b)) => {
                let mut fields = a.to_vec();
                for (name, of) in b.iter() {
                    match fields.iter_mut().find(|(own, _)| own.symbol == name.symbol) {
                        Some((_, own)) => *own = own.or(of),
                        None => fields.push((*name, of.clone())),
                    }
                }
                Type::record(fields)
            }
            (Type::Instance(a), Type::Instance(b)) if a.is_empty() || b.is_empty() => Type::Instance([].into()),
            (Type::Instance(a), Type::Instance(b)) => {
                Type::Instance(a.iter().chain(b.iter().filter(|class| !a.contains(class))).copied().collect())
            }
            (Type::Literal(a), Type::Literal(b)) if a == b => self.clone(),
            _ => Type::Unknown,
        }
    }

    /// The same for the branches of an `if`, where a plain zero stands for none of what the other branch gives.
    pub fn or_else(&self, other: &Type) -> Type {
        match (self, other) {
            (Type::Number(zero), Type::Number(rest)) | (Type::Number(rest), Type::Number(zero))
                if zero.measure == Measure::Free && rest.measure != Measure::Free =>
            {
                Type::Number(Quantity { value: None, ..*rest })
            }
            _ => self.or(other),
        }
    }

    /// What kind of thing this is, for messages.
    pub fn kind(&self) -> &'static str {
        match self {
            Type::Unknown | Type::Nothing => "a value",
            Type::None => "`none`",
            Type::Truth(_) => "true or false",
            Type::Number(_) => "a number",
            Type::Text => "a text",
            Type::List(_) => "a list",
            Type::Map(_) => "indexed",
            Type::Record(_) => "a record",
            Type::Literal(_) => "a component's parameters",
            Type::Instance(_) => "an instance",
            Type::Family(_) => "a family of instances",
            Type::Class(_) => "a component, block or problem",
            Type::Function(_) | Type::Builtin(_) => "a function",
            Type::Limit => "a limit",
            Type::Snapshot => "a snapshot",
        }
    }

    /// Whether no value of this type can equal one of the other.
    pub fn is_unlike(&self, other: &Type) -> bool {
        let is_telling = |of: &Type| of.is_known() && !matches!(of, Type::None);
        let are_numbers = self.quantity().is_some() && other.quantity().is_some();
        is_telling(self) && is_telling(other) && !are_numbers && self.kind() != other.kind()
    }
}
