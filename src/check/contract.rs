//! Holds the sheets and the stages' options to what Rust reads of them.

use super::scope::Scope;
use super::types::{Type, Typed};
use super::{Cause, Checker};
use crate::contract::{Form, Kind};
use crate::diagnostic::Span;
use crate::load::library;
use crate::syntax::Symbol;
use crate::syntax::ast::{Expr, Name, Stage};
use std::path::Path;

impl<'p> Checker<'_, 'p> {
    /// A copy of a library module must not lose a sheet.
    pub(super) fn declares_its_sheets(&mut self, scope: &Scope<'p>) {
        let module = &self.names.program.modules[scope.place.module];
        let is_own = |form: &&Form| {
            let own = library::path_in(Path::new(""), form.module);
            self.names.is_library(scope.place.module) && module.path.as_ref().is_some_and(|path| path.ends_with(own))
        };
        let lost = Form::all().filter(is_own).filter(|form| self.names.named(Symbol::new(form.name)).next().is_none());
        for form in lost.collect::<Vec<_>>() {
            self.file(Cause::Misuse, form.undeclared().at(Span::new(module.file, 0..0)), scope);
        }
    }

    /// The value of a global, if it is one that Rust reads.
    pub(super) fn sheet(&mut self, name: Name, value: &'p Expr, scope: &Scope<'p>) {
        let Some(form) = Form::named(name.symbol.as_str()) else { return };
        let row = self.expression(value, &Scope { is_silent: true, ..scope.clone() }).leaf();
        let Type::Record(fields) = &row else {
            let is_record = |of: &Type| matches!(of, Type::Record(_));
            return self.expect(&Typed::new(row, name.span), "records", is_record, scope);
        };
        let written: Vec<&str> = fields.iter().map(|(field, _)| field.symbol.as_str()).collect();
        let unread = fields.iter().map(|(field, _)| field).find(|field| form.kind_of(field.symbol.as_str()).is_none());
        if let Err(error) = form.require(&written, unread.filter(|_| !form.is_open()).unwrap_or(&name).span) {
            return self.file(Cause::Misuse, error, scope);
        }
        for (field, of) in fields.iter() {
            match form.kind_of(field.symbol.as_str()) {
                Some(kind) => self.suit(*field, kind, &Typed::new(of.clone(), field.span), scope),
                None if form.is_open() => {}
                None => _ = self.misuse(format!("`{}` has no field `{}`", form.name, field.symbol), field.span, scope),
            }
        }
    }

    pub(super) fn options(&mut self, stage: &'p Stage, scope: &Scope<'p>) {
        let form = Form::of_solver(stage.solver).map_err(|error| self.file(Cause::Misuse, error, scope)).ok();
        for option in &stage.options {
            let value = self.typed(&option.value, scope);
            match form.zip(option.name).map(|(form, name)| Ok((name, form.fields[form.option(stage.solver, name)?].1)))
            {
                Some(Ok((name, kind))) => self.suit(name, kind, &value, scope),
                Some(Err(error)) => self.file(Cause::Misuse, error, scope),
                None => _ = self.number(&value, scope),
            }
        }
    }

    fn suit(&mut self, field: Name, kind: Kind, value: &Typed, scope: &Scope) {
        match (kind, &value.whole) {
            (Kind::Text | Kind::Reading | Kind::Quantity, Type::None) => {}
            (Kind::Text, _) => {
                let is_text = |of: &Type| matches!(of, Type::Text | Type::Instance(_) | Type::Number(_));
                self.expect(value, "a text", is_text, scope);
            }
            (Kind::Flag, _) => self.truth(value, scope),
            _ => self.measured(value, kind.unit(), &format!("`{}`", field.symbol), scope),
        }
    }
}
