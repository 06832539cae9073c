//! Typed reading of an element's named values, with errors that name the element.

use std::fmt::Display;

use super::Label;
use crate::diagnostic::{Diagnostic, Outcome};

pub trait Fields {
    fn get(&self, field: &str) -> Option<&str>;
    fn kind(&self) -> &str;
    fn label(&self) -> Label<'_>;

    fn fault(&self, cause: impl Display) -> Diagnostic {
        let Label { id, name, span } = self.label();
        let id = if id.is_empty() { String::new() } else { format!(" `{id}`") };
        let name = if name.is_empty() || name == self.label().id { String::new() } else { format!(" ({name})") };
        Diagnostic::error(format!("{}{id}{name} {cause}", self.kind())).at(span)
    }

    fn missing(&self, field: &str) -> Diagnostic {
        self.fault(format!("has no `{field}`"))
    }

    fn text(&self, field: &str) -> Outcome<&str> {
        self.get(field).ok_or_else(|| self.missing(field))
    }

    fn parsed<T>(&self, field: &str, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Outcome<Option<T>> {
        let wrong = |text: &str| self.fault(format!("has `{text}` for `{field}`, which is not {expected}"));
        self.get(field).map(|text| parse(text.trim()).ok_or_else(|| wrong(text))).transpose()
    }

    /// Java's largest number stands for infinity, and NaN for no value.
    fn optional(&self, field: &str) -> Outcome<Option<f64>> {
        let value = self.parsed(field, "a number", |text| text.parse::<f64>().ok())?.filter(|value| !value.is_nan());
        Ok(value.map(|value| if value.abs() > 1e30 { f64::INFINITY.copysign(value) } else { value }))
    }

    fn or_zero(&self, field: &str) -> Outcome<f64> {
        Ok(self.optional(field)?.unwrap_or(0.0))
    }

    fn number(&self, field: &str) -> Outcome<f64> {
        self.optional(field)?.ok_or_else(|| self.missing(field))
    }

    fn positive(&self, field: &str) -> Outcome<f64> {
        let positive = |text: &str| text.parse::<f64>().ok().filter(|value| value.is_finite() && *value > 0.0);
        self.parsed(field, "a positive number", positive)?.ok_or_else(|| self.missing(field))
    }

    fn optional_integer(&self, field: &str) -> Outcome<Option<i64>> {
        self.parsed(field, "a whole number", |text| text.parse::<i32>().ok().map(i64::from))
    }

    fn integer(&self, field: &str) -> Outcome<i64> {
        self.optional_integer(field)?.ok_or_else(|| self.missing(field))
    }

    fn flag(&self, field: &str) -> Outcome<Option<bool>> {
        self.parsed(field, "true or false", |text| match text.to_ascii_lowercase().as_str() {
            "true" | "1" => Some(true),
            "false" | "0" => Some(false),
            _ => None,
        })
    }

    fn is(&self, field: &str) -> Outcome<bool> {
        Ok(self.flag(field)? == Some(true))
    }

    /// The position of the value among these.
    fn choice(&self, field: &str, values: &[&str]) -> Outcome<Option<usize>> {
        self.parsed(field, &format!("one of {}", values.join(", ")), |text| {
            values.iter().position(|&value| value == text)
        })
    }
}
