//! What is known of a number before the model runs, and how arithmetic carries that on.

use crate::ir::unit::{Kind, Unit};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Measure {
    Unknown,
    /// A plain zero or infinity, which fits any unit.
    Free,
    /// Its `Kind::Any` also stands for a kind that is not known.
    In(Unit),
}

#[derive(Clone, Copy)]
pub struct Quantity {
    pub measure: Measure,
    /// The value of a plain number that the text gives. Exponents need it.
    pub value: Option<f64>,
    /// Whether it surely depends on no unknown and no input.
    pub is_constant: bool,
}

impl Quantity {
    pub const UNKNOWN: Quantity = Quantity { measure: Measure::Unknown, value: None, is_constant: false };

    pub fn of(unit: Unit) -> Quantity {
        Quantity { measure: Measure::In(unit), ..Quantity::UNKNOWN }
    }

    pub fn constant(unit: Unit) -> Quantity {
        Quantity { is_constant: true, ..Quantity::of(unit) }
    }

    pub fn exactly(value: f64) -> Quantity {
        let measure = if value == 0.0 || !value.is_finite() { Measure::Free } else { Measure::In(Unit::BARE) };
        Quantity { measure, value: Some(value), is_constant: true }
    }

    pub fn unit(self) -> Option<Unit> {
        if let Measure::In(unit) = self.measure { Some(unit) } else { None }
    }

    /// Its unit, if it surely has one.
    pub fn dimension(self) -> Option<Unit> {
        self.unit().filter(|unit| !unit.is_plain() || !matches!(unit.kind, Kind::Bare | Kind::Any))
    }

    /// Something else in the same unit.
    pub fn alike(self) -> Quantity {
        Quantity { measure: self.measure, ..Quantity::UNKNOWN }
    }

    pub fn or(self, other: Quantity) -> Quantity {
        let measure = match (self.measure, other.measure) {
            (a, b) if a == b => a,
            (Measure::In(a), Measure::In(b)) if (a.time, a.volt) == (b.time, b.volt) => Measure::In(a.of_any_kind()),
            _ => Measure::Unknown,
        };
        Quantity { value: self.value.filter(|_| self.value == other.value), ..self.with(other, measure) }
    }

    fn with(self, other: Quantity, measure: Measure) -> Quantity {
        Quantity { measure, value: None, is_constant: self.is_constant && other.is_constant }
    }

    pub fn times(self, other: Quantity) -> Quantity {
        self.scaled(other, Unit::times)
    }

    pub fn over(self, other: Quantity) -> Quantity {
        self.scaled(other, Unit::over)
    }

    fn scaled(self, other: Quantity, rule: fn(Unit, Unit) -> Unit) -> Quantity {
        let both = [self.measure, other.measure];
        let measure = match rule(self.unit().unwrap_or(Unit::BARE), other.unit().unwrap_or(Unit::BARE)) {
            _ if both.contains(&Measure::Unknown) => Measure::Unknown,
            Unit::BARE if both.contains(&Measure::Free) => Measure::Free,
            unit => Measure::In(unit),
        };
        self.with(other, measure)
    }

    /// The error is a unit that cannot be raised to that power.
    pub fn raised(self, exponent: Option<f64>) -> Result<Quantity, Unit> {
        let measure = match (self.measure, exponent) {
            (Measure::In(unit), Some(exponent)) => Measure::In(unit.power(exponent).ok_or(unit)?),
            (Measure::In(unit), None) if unit.is_plain() => Measure::In(Unit::ANY),
            (Measure::Free, Some(exponent)) if exponent != 0.0 => Measure::Free,
            _ => Measure::Unknown,
        };
        Ok(Quantity { measure, value: None, is_constant: self.is_constant && exponent.is_some() })
    }
}
