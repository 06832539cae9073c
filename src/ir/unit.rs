//! Physical units. Values are kept in per unit, seconds, radians and kilovolts; a `Unit` says what they measure.

use crate::diagnostic::{Diagnostic, Span};
use crate::ir::Display;

/// What a quantity is, beyond its powers of time and kilovolts. Per-unit arithmetic mixes powers, voltages
/// and admittances freely, so a product forgets its kind; a sum or a comparison checks it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A number written without a unit. It is never taken for a power or an angle.
    Bare,
    /// Fits any kind: a product, or a number written with `pu`.
    Any,
    PerUnit,
    Power(Power),
    Angle,
}

/// The three names of one unit. They differ only in how a value is shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Power {
    Active,
    Reactive,
    Apparent,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(align(4))]
pub struct Unit {
    pub kind: Kind,
    pub time: i8,
    pub volt: i8,
}

pub const NAMES: &[&str] = &[
    "pu", "%", "MW", "Mvar", "MVA", "kW", "kvar", "kVA", "GW", "MVAr", "MVAR", "kV", "ohm", "s", "ms", "minute", "Hz",
    "deg", "rad", "A", "kA",
];

/// The words that a declaration may give in place of a unit.
pub const TYPES: &[&str] = &["number", "binary", "integer", "bool", "text"];

pub fn unknown(factor: &str, span: Span) -> Diagnostic {
    let unknown = Diagnostic::error(format!("unknown unit `{factor}`")).at(span);
    unknown.suggest(factor, NAMES.iter().chain(TYPES).copied()).hint(format!("the units are {}", NAMES.join(", ")))
}

/// The complaint that two operands of a sum or a comparison do not agree.
pub fn mismatch((first, first_span): (Unit, Span), (second, second_span): (Unit, Span)) -> Diagnostic {
    let mismatch = Diagnostic::error("unit mismatch")
        .label(second_span, format!("this is {second}"))
        .label(first_span, format!("this is {first}"));
    advised(mismatch, first, second)
}

/// The complaint that `what` is not in the unit that is wanted of it.
pub fn misfit(what: &str, wanted: Unit, (found, span): (Unit, Span)) -> Diagnostic {
    let misfit = Diagnostic::error(format!("unit mismatch: {what} must be {wanted}"));
    let misfit = misfit.label(span, format!("this is {found}"));
    if wanted == Unit::BARE { misfit } else { advised(misfit, found, wanted) }
}

fn advised(mismatch: Diagnostic, a: Unit, b: Unit) -> Diagnostic {
    let name = if a == Unit::BARE { b } else { a }.display(1.0).unit;
    if (a == Unit::BARE || b == Unit::BARE) && !name.is_empty() {
        mismatch.hint(format!("write the unit after the number, as in `2 {name}`"))
    } else if a.volt != b.volt {
        mismatch.hint("divide kV by a bus's `base_kv`, and ohm by its square, to get per unit")
    } else {
        mismatch
    }
}

impl Unit {
    pub const BARE: Unit = Unit::of(Kind::Bare);
    pub const ANY: Unit = Unit::of(Kind::Any);
    pub const ANGLE: Unit = Unit::of(Kind::Angle);
    pub const SECOND: Unit = Unit { time: 1, ..Unit::ANY };
    pub const HERTZ: Unit = Unit { time: -1, ..Unit::ANY };

    const fn of(kind: Kind) -> Unit {
        Unit { kind, time: 0, volt: 0 }
    }

    /// The value of one such unit, on a system base of `base` MVA.
    pub fn named(name: &str, base: f64) -> Option<(f64, Unit)> {
        let power = |megas: f64, power| (megas / base, Unit::of(Kind::Power(power)));
        Some(match name {
            "pu" => (1.0, Unit::ANY),
            "%" => (0.01, Unit::ANY),
            "MW" => power(1.0, Power::Active),
            "kW" => power(1e-3, Power::Active),
            "GW" => power(1e3, Power::Active),
            "Mvar" | "MVAr" | "MVAR" => power(1.0, Power::Reactive),
            "kvar" => power(1e-3, Power::Reactive),
            "MVA" => power(1.0, Power::Apparent),
            "kVA" => power(1e-3, Power::Apparent),
            "kV" => (1.0, Unit { volt: 1, ..Unit::ANY }),
            // Divided by a base voltage squared, this is the per-unit impedance.
            "ohm" => (base, Unit { volt: 2, ..Unit::ANY }),
            // Times a base voltage and the root of 3, this is a power.
            "A" => (1e-3 / base, Unit { volt: -1, ..Unit::ANY }),
            "kA" => (1.0 / base, Unit { volt: -1, ..Unit::ANY }),
            "s" => (1.0, Unit::SECOND),
            "ms" => (1e-3, Unit::SECOND),
            "minute" => (60.0, Unit::SECOND),
            "Hz" => (1.0, Unit::HERTZ),
            "deg" => (1f64.to_radians(), Unit::ANGLE),
            "rad" => (1.0, Unit::ANGLE),
            _ => return None,
        })
    }

    /// Reads a product such as `MW/s` or `1/s^2`. The error is the factor that is not a unit.
    pub fn parse(text: &str, base: f64) -> Result<(f64, Unit), &str> {
        let (mut scale, mut unit, mut sign) = (1.0, Unit::BARE, 1);
        for factor in text.split_inclusive(['*', '/']) {
            let bare = factor.trim_end_matches(['*', '/']).trim();
            let (name, exponent) = bare.split_once('^').unwrap_or((bare, "1"));
            let exponent = sign * i32::from(exponent.trim().parse::<i8>().map_err(|_| bare)?);
            if name != "1" {
                let (one, of) = Unit::named(name.trim(), base).ok_or(name)?;
                scale *= one.powi(exponent);
                unit = unit.times(of.power(f64::from(exponent)).ok_or(bare)?);
            }
            sign = if factor.ends_with('/') { -1 } else { 1 };
        }
        Ok((scale, unit))
    }

    /// The unit that a declaration gives its values. The error is the factor that is not a unit.
    pub fn declared(text: &str) -> Result<Unit, &str> {
        match text {
            "pu" => Ok(Unit::of(Kind::PerUnit)),
            "number" | "binary" | "integer" => Ok(Unit::BARE),
            _ => Ok(Unit::parse(text, 1.0)?.1),
        }
    }

    pub fn is_plain(self) -> bool {
        self.time == 0 && self.volt == 0
    }

    pub fn times(self, other: Unit) -> Unit {
        let kind = match (self.kind, other.kind) {
            (Kind::Bare, kind) | (kind, Kind::Bare) => kind,
            _ => Kind::Any,
        };
        Unit { kind, time: self.time.saturating_add(other.time), volt: self.volt.saturating_add(other.volt) }
    }

    pub fn over(self, other: Unit) -> Unit {
        let kind = if other.kind == Kind::Bare { Kind::Bare } else { Kind::Any };
        self.times(Unit { kind, time: other.time.saturating_neg(), volt: other.volt.saturating_neg() })
    }

    /// None where seconds or kilovolts would be raised to a fraction.
    pub fn power(self, exponent: f64) -> Option<Unit> {
        let raise = |power: i8| Some(f64::from(power) * exponent).filter(|p| p.fract() == 0.0).map(|p| p as i8);
        let kind = if self.kind == Kind::Bare || exponent == 1.0 { self.kind } else { Kind::Any };
        Some(Unit { kind, time: raise(self.time)?, volt: raise(self.volt)? })
    }

    /// The unit of a sum of the two, if they can be added.
    pub fn common(self, other: Unit) -> Option<Unit> {
        let kind = match (self.kind, other.kind) {
            (Kind::Any, Kind::Bare) | (Kind::Bare, Kind::Any) => Kind::Any,
            (Kind::Any, kind) | (kind, Kind::Any) => kind,
            (Kind::Bare, Kind::PerUnit) | (Kind::PerUnit, Kind::Bare) => Kind::PerUnit,
            (Kind::Power(a), Kind::Power(b)) if a != b => Kind::Power(Power::Apparent),
            (a, b) if a == b => a,
            _ => return None,
        };
        (self.time == other.time && self.volt == other.volt).then_some(Unit { kind, ..self })
    }

    pub fn display(self, base: f64) -> Display {
        let (unit, factor) = match (self.kind, self.time, self.volt) {
            (Kind::Power(Power::Active), 0, 0) => ("MW", base),
            (Kind::Power(Power::Reactive), 0, 0) => ("Mvar", base),
            (Kind::Power(Power::Apparent), 0, 0) => ("MVA", base),
            (Kind::Angle, 0, 0) => ("deg", 1f64.to_degrees()),
            (Kind::PerUnit, 0, 0) => ("pu", 1.0),
            (_, 1, 0) => ("s", 1.0),
            (_, -1, 0) => ("Hz", 1.0),
            (_, -2, 0) => ("Hz/s", 1.0),
            (_, 0, 1) => ("kV", 1.0),
            (_, 0, -1) => ("A", 1e3 * base),
            _ => ("", 1.0),
        };
        Display { unit, factor }
    }
}

impl std::fmt::Display for Unit {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match (self.kind, self.time, self.volt) {
            (Kind::Bare, 0, 0) => f.write_str("a number without a unit"),
            (Kind::Any | Kind::PerUnit, 0, 0) => f.write_str("a per-unit value"),
            (Kind::Power(_), 0, 0) => write!(f, "a power in {}", self.display(1.0).unit),
            (Kind::Angle, 0, 0) => f.write_str("an angle"),
            (_, 1, 0) => f.write_str("a time"),
            (_, -1, 0) => f.write_str("a rate in 1/s"),
            (_, 0, 1) => f.write_str("a voltage in kV"),
            (_, 0, -1) => f.write_str("a current in A"),
            (_, 0, 2) => f.write_str("an impedance in ohm"),
            (_, time, 0) => write!(f, "a value in s^{time}"),
            (_, 0, volt) => write!(f, "a value in kV^{volt}"),
            (_, time, volt) => write!(f, "a value in kV^{volt} s^{time}"),
        }
    }
}
