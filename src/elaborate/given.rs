//! The values that an instance was given.

use super::value::{Given, Value};
use crate::diagnostic::Span;
use crate::syntax::Symbol;
use std::rc::Rc;

/// A later value of a name hides an earlier one. The rows of a table share their names, so a search reads little memory.
pub struct Parameters {
    names: Rc<Vec<Symbol>>,
    values: Vec<(Value, Span)>,
}

impl Parameters {
    /// Shares the names of `neighbour` if they are the same.
    pub fn new(given: Vec<Given>, neighbour: Option<&Parameters>) -> Parameters {
        let names = given.iter().map(|given| given.name);
        let names = match neighbour {
            Some(neighbour) if names.clone().eq(neighbour.names.iter().copied()) => neighbour.names.clone(),
            _ => Rc::new(names.collect()),
        };
        let mut values = Vec::with_capacity(given.len());
        values.extend(given.into_iter().map(|given| (given.value, given.span)));
        Parameters { names, values }
    }

    fn position(&self, name: Symbol) -> Option<usize> {
        self.names.iter().rposition(|known| *known == name)
    }

    pub fn get(&self, name: Symbol) -> Option<Given> {
        let (value, span) = &self.values[self.position(name)?];
        Some(Given { name, value: value.share(), span: *span })
    }

    pub fn iter(&self) -> impl Iterator<Item = (Symbol, &Value)> {
        self.names.iter().copied().zip(self.values.iter().map(|(value, _)| value))
    }

    pub fn set(&mut self, Given { name, value, span }: Given) {
        match self.position(name) {
            Some(position) => self.values[position] = (value, span),
            None => {
                Rc::make_mut(&mut self.names).push(name);
                self.values.push((value, span));
            }
        }
    }

    pub fn retain(&mut self, is_kept: impl Fn(Symbol) -> bool) {
        let mut names = self.names.iter();
        self.values.retain(|_| names.next().is_some_and(|name| is_kept(*name)));
        Rc::make_mut(&mut self.names).retain(|name| is_kept(*name));
    }
}
