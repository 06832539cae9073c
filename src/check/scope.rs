//! What is known at one point of the text.

use super::names::Place;
use super::types::Type;
use crate::diagnostic::Span;
use crate::syntax::Symbol;
use crate::syntax::ast::Name;

#[derive(Clone, Default)]
pub struct Scope<'p> {
    pub place: Place,
    pub locals: Vec<(Name, Type)>,
    /// The texts that an enclosing `x is Component` has tested, each with that component.
    pub tested: Vec<(&'p str, usize)>,
    /// While a function or a block is read for the types of its arguments, the outermost call.
    pub call: Option<Span>,
    /// In a block, which call gives its parameters their types.
    pub block_call: Option<usize>,
    /// Whether only a type is wanted. The mistakes are reported when the text is read in its own turn.
    pub is_silent: bool,
}

impl<'p> Scope<'p> {
    pub fn of(module: usize) -> Scope<'p> {
        Scope { place: Place { module, ..Place::default() }, ..Scope::default() }
    }

    /// Whether the text is being read in its own turn.
    pub fn is_direct(&self) -> bool {
        self.call.is_none() && !self.is_silent
    }

    /// The scope of code that runs only on some condition. In a call, the arguments may be what rules it out.
    pub fn conditional(&self) -> Scope<'p> {
        Scope { is_silent: !self.is_direct(), ..self.clone() }
    }

    pub fn bind(&mut self, name: Name, of: Type) {
        self.tested.retain(|(text, _)| text.split(['.', '[']).next() != Some(name.symbol.as_str()));
        self.locals.push((name, of));
    }

    pub fn local(&self, symbol: Symbol) -> Option<&(Name, Type)> {
        self.locals.iter().rfind(|(name, _)| name.symbol == symbol)
    }
}
