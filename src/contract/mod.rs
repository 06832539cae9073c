//! All that Rust reads from the library by name: its sheets, and the options of the stages' solvers.
//!
//! Each is declared once, as a struct whose fields have a kind. The checker holds the text to that declaration, the
//! evaluator holds the values to it, and the rest of the program sees only the structs. No default stands here.

mod options;
mod sheets;

use crate::diagnostic::{Diagnostic, Span};
use crate::ir::unit::Unit;
use crate::ir::{Cell, Sheet};
pub use options::*;
pub use sheets::*;

/// What a field holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// A text, or what can be shown as one. `none` is empty.
    Text,
    Flag,
    /// A constant with no unit.
    Number,
    /// A number with no unit that may depend on the state of the network, or `none`.
    Reading,
    /// The same in any unit. An input of the network is one.
    Quantity,
    /// A constant in this unit, up to [`LARGEST_OPTION`].
    Option {
        unit: Unit,
        may_be_zero: bool,
    },
}

/// The list of cases that std.rules.n_minus_1 declares. It is no sheet, since a case holds a list.
pub const LISTED_OUTAGES: &str = "listed_outages";

pub const LARGEST_OPTION: f64 = 1e6;

impl Kind {
    pub fn unit(self) -> Option<Unit> {
        match self {
            Kind::Text | Kind::Quantity => None,
            Kind::Flag | Kind::Number | Kind::Reading => Some(Unit::BARE),
            Kind::Option { unit, .. } => Some(unit),
        }
    }
}

/// The declaration of a sheet, or of the options of a solver.
pub struct Form {
    /// The global that holds it, and the library module that declares that.
    pub name: &'static str,
    pub module: &'static str,
    pub fields: &'static [(&'static str, Kind)],
}

impl Form {
    pub fn named(name: &str) -> Option<&'static Form> {
        Form::all().find(|form| form.name == name)
    }

    pub fn all() -> impl Iterator<Item = &'static Form> {
        SHEETS.iter().chain(OPTIONS).copied()
    }

    /// Whether it may have further fields, as an output may have further weights.
    pub fn is_open(&self) -> bool {
        self.name == OutputRow::FORM.name
    }

    pub fn kind_of(&self, field: &str) -> Option<Kind> {
        self.fields.iter().find(|(name, _)| *name == field).map(|(_, kind)| *kind)
    }

    pub fn field_names(&self) -> impl Iterator<Item = &'static str> {
        self.fields.iter().map(|(name, _)| *name)
    }

    /// Fails unless a record that is written at `span` has every field.
    pub fn require(&self, written: &[&str], span: Span) -> Result<(), Diagnostic> {
        let Some(missing) = self.field_names().find(|field| !written.contains(field)) else { return Ok(()) };
        let error = Diagnostic::error(format!("`{}` lacks the field `{missing}`", self.name)).at(span);
        Err(match written.iter().find(|field| self.kind_of(field).is_none()) {
            Some(other) => error.hint(format!("it has `{other}`, which bttc does not read")),
            None => error,
        })
    }

    pub fn undeclared(&self) -> Diagnostic {
        let fields = self.field_names().collect::<Vec<_>>().join(", ");
        Diagnostic::error(format!("the model has no `{}`, which bttc reads", self.name))
            .hint(format!("{} declares it, with the fields {fields}", self.module))
    }
}

/// A struct that one record of a [`Form`] is decoded into.
pub trait Record: Sized {
    const FORM: &'static Form;
    /// `cells` come in the order of the form's fields, and suit their kinds.
    fn decode<'c>(cells: impl Iterator<Item = &'c Cell>) -> Self;
}

impl Sheet {
    /// The rows of the sheet that `T` declares.
    pub fn records<T: Record>(&self) -> Vec<T> {
        let place = |field: &str| self.columns.iter().position(|column| *column == field);
        let places: Vec<usize> = T::FORM.field_names().filter_map(place).collect();
        self.rows.iter().map(|row| T::decode(places.iter().map(|&place| &row[place]))).collect()
    }
}

/// A kind of field, with the type that Rust holds it in.
pub trait Field {
    type Value;
    const KIND: Kind;
    fn decode(cell: &Cell) -> Self::Value;
}

macro_rules! fields {
    ($($(#[$doc:meta])* $name:ident: $value:ty = $kind:expr, $decode:expr;)*) => {$(
        $(#[$doc])*
        pub struct $name;
        impl Field for $name {
            type Value = $value;
            const KIND: Kind = $kind;
            fn decode(cell: &Cell) -> $value {
                $decode(cell)
            }
        }
    )*};
}

fn number(cell: &Cell) -> f64 {
    cell.number(&[]).unwrap_or(f64::NAN)
}

const fn option(unit: Unit, may_be_zero: bool) -> Kind {
    Kind::Option { unit, may_be_zero }
}

fields! {
    Text: String = Kind::Text, |cell: &Cell| if let Cell::Number(it) = cell { it.to_string() } else { cell.text().into() };
    Flag: bool = Kind::Flag, |cell| number(cell) != 0.0;
    Number: f64 = Kind::Number, number;
    Reading: Cell = Kind::Reading, Cell::clone;
    Quantity: Cell = Kind::Quantity, Cell::clone;
    Count: usize = option(Unit::BARE, true), |cell| number(cell) as usize;
    PositiveCount: usize = option(Unit::BARE, false), |cell| number(cell).ceil() as usize;
    Ratio: f64 = option(Unit::BARE, true), number;
    PositiveRatio: f64 = option(Unit::BARE, false), number;
    Seconds: f64 = option(Unit::SECOND, true), number;
    PositiveSeconds: f64 = option(Unit::SECOND, false), number;
}

/// Declares records, each as `Struct = "name" in "module" { field: Kind }`, and a list of their forms.
macro_rules! records {
    ($list:ident: $($(#[$doc:meta])* $record:ident = $name:literal in $module:literal {
        $($(#[$about:meta])* $field:ident $(as $written:literal)?: $kind:ty),* $(,)?
    })*) => {
        pub const $list: &[&Form] = &[$($record::FORM),*];
        $(
            $(#[$doc])*
            #[derive(Clone, Debug)]
            pub struct $record {
                $($(#[$about])* pub $field: <$kind as Field>::Value),*
            }
            impl Record for $record {
                const FORM: &'static Form = &Form {
                    name: $name,
                    module: $module,
                    fields: &[$(([$($written,)? stringify!($field)][0], <$kind as Field>::KIND)),*],
                };
                fn decode<'c>(mut cells: impl Iterator<Item = &'c Cell>) -> Self {
                    $record { $($field: <$kind as Field>::decode(cells.next().unwrap_or(&Cell::Empty))),* }
                }
            }
        )*
    };
}
use records;
