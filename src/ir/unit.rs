//! Physical units. Values are kept in per unit, seconds, radians and kilovolts; a `Unit` says what they measure.

use super::factor::{Base, Clock, Factor};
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
#[repr(align(2))]
pub struct Unit {
    pub kind: Kind,
    pub time: i8,
    pub volt: i8,
    /// For `Kind::Any`, what the product was made of.
    factor: Factor,
}

pub const NAMES: &[&str] = &[
    "pu", "%", "MW", "Mvar", "MVA", "kW", "kvar", "kVA", "GW", "MVAr", "MVAR", "kV", "ohm", "s", "ms", "minute", "Hz",
    "deg", "rad", "A", "kA", "hour", "MWh", "kWh", "GWh", "Mvarh", "MVAh",
];

const HOUR: f64 = 3600.0;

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
        let name = name.replace("1/", "/ ");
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
    pub const SECOND: Unit = Unit { time: 1, factor: Factor { clock: Clock::Second, ..Factor::NONE }, ..Unit::ANY };
    pub const HERTZ: Unit = Unit { time: -1, factor: Factor { clock: Clock::Hertz, ..Factor::NONE }, ..Unit::ANY };

    const fn of(kind: Kind) -> Unit {
        Unit { kind, time: 0, volt: 0, factor: Factor::NONE }
    }

    /// The same powers of time and kilovolts, of a kind that is not known.
    pub fn of_any_kind(self) -> Unit {
        Unit { kind: Kind::Any, ..self }
    }

    #[inline]
    fn factor(self) -> Factor {
        match self.kind {
            Kind::Bare | Kind::Any => self.factor,
            Kind::PerUnit => Factor::of(Base::PerUnit),
            Kind::Power(power) => Factor::of(Base::Power(power)),
            Kind::Angle => Factor::of(Base::Angle),
        }
    }

    /// The value of one such unit, on a system base of `base` MVA.
    pub fn named(name: &str, base: f64) -> Option<(f64, Unit)> {
        let power = |megas: f64, power| (megas / base, Unit::of(Kind::Power(power)));
        let energy = |megas: f64, kind| (HOUR * megas / base, Unit::of(Kind::Power(kind)).times(Unit::SECOND));
        let apparent = Factor::of(Base::Power(Power::Apparent));
        let current = Unit { volt: -1, factor: apparent, ..Unit::ANY };
        Some(match name {
            "pu" => (1.0, Unit { factor: Factor::of(Base::PerUnit), ..Unit::ANY }),
            "%" => (0.01, Unit::ANY),
            "MW" => power(1.0, Power::Active),
            "kW" => power(1e-3, Power::Active),
            "GW" => power(1e3, Power::Active),
            "Mvar" | "MVAr" | "MVAR" => power(1.0, Power::Reactive),
            "kvar" => power(1e-3, Power::Reactive),
            "MVA" => power(1.0, Power::Apparent),
            "kVA" => power(1e-3, Power::Apparent),
            "MWh" => energy(1.0, Power::Active),
            "kWh" => energy(1e-3, Power::Active),
            "GWh" => energy(1e3, Power::Active),
            "Mvarh" => energy(1.0, Power::Reactive),
            "MVAh" => energy(1.0, Power::Apparent),
            "kV" => (1.0, Unit { volt: 1, ..Unit::ANY }),
            // Divided by a base voltage squared, this is the per-unit impedance.
            "ohm" => (base, Unit { volt: 2, factor: apparent.inverse(), ..Unit::ANY }),
            // Times a base voltage and the root of 3, this is a power.
            "A" => (1e-3 / base, current),
            "kA" => (1.0 / base, current),
            "s" => (1.0, Unit::SECOND),
            "ms" => (1e-3, Unit::SECOND),
            "minute" => (60.0, Unit::SECOND),
            "hour" => (HOUR, Unit::SECOND),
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

    #[inline]
    pub fn times(self, other: Unit) -> Unit {
        match (self.kind, other.kind) {
            (Kind::Bare, _) => other,
            (_, Kind::Bare) => self,
            _ => Unit {
                kind: Kind::Any,
                time: self.time.saturating_add(other.time),
                volt: self.volt.saturating_add(other.volt),
                factor: self.factor().times(other.factor()),
            },
        }
    }

    pub fn over(self, other: Unit) -> Unit {
        let kind = if other.kind == Kind::Bare { Kind::Bare } else { Kind::Any };
        let (time, volt) = (other.time.saturating_neg(), other.volt.saturating_neg());
        self.times(Unit { kind, time, volt, factor: other.factor().inverse() })
    }

    /// None where seconds or kilovolts would be raised to a fraction.
    pub fn power(self, exponent: f64) -> Option<Unit> {
        let raise = |power: i8| Some(f64::from(power) * exponent).filter(|p| p.fract() == 0.0).map(|p| p as i8);
        if self.kind == Kind::Bare || exponent == 1.0 {
            return Some(self);
        }
        let factor = self.factor().power(exponent);
        Some(Unit { kind: Kind::Any, time: raise(self.time)?, volt: raise(self.volt)?, factor })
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
        let factor = if kind == Kind::Any { self.factor.common(other.factor) } else { Factor::NONE };
        (self.time == other.time && self.volt == other.volt).then_some(Unit { kind, factor, ..self })
    }

    pub fn display(self, base: f64) -> Display {
        let (unit, factor) = self.compound(base).unwrap_or(match (self.time, self.volt) {
            (0, 0) if self.kind == Kind::PerUnit => ("pu", 1.0),
            (0, 1) => ("kV", 1.0),
            (0, -1) => ("A", 1e3 * base),
            _ if self.holds_more_than_time() => ("", 1.0),
            (1, 0) => ("s", 1.0),
            (-1, 0) => ("Hz", 1.0),
            (-2, 0) => ("Hz/s", 1.0),
            _ => ("", 1.0),
        });
        Display { unit, factor }
    }

    fn holds_more_than_time(self) -> bool {
        matches!(self.factor().base, Base::Power(_) | Base::Mixed)
            || self.factor().base == Base::Angle && self.factor.clock == Clock::Second
    }

    /// How it is shown, if it holds a power or an angle. A product in which time has no part stays in per unit,
    /// since `p / v` is no power.
    fn compound(self, base: f64) -> Option<(&'static str, f64)> {
        let Factor { base: of, exponent, clock } = self.factor();
        let degrees = 1f64.to_degrees();
        let Base::Power(power) = of else {
            return match (of, exponent, self.time, self.volt, clock) {
                (Base::Angle, 1, 0, 0, _) if self.kind == Kind::Angle => Some(("deg", degrees)),
                (Base::Angle, 1, 0, 0, Clock::Second) => Some(("deg", degrees)),
                (Base::Angle, 1, -1, 0, Clock::Second) => Some(("deg/s", degrees)),
                (Base::Angle, 1, 1, 0, Clock::Second) => Some(("deg*s", degrees)),
                (Base::Angle, 2, 1, 0, Clock::Second) => Some(("deg^2*s", degrees * degrees)),
                (Base::PerUnit, 1, -1, 0, Clock::Second) => Some(("pu/s", 1.0)),
                (Base::None, _, -1, 1, _) => Some(("kV/s", 1.0)),
                _ => None,
            };
        };
        let (names, factor) = match (exponent, self.time, self.volt) {
            (1, 0, 0) if self.kind != Kind::Any || clock != Clock::None => (["MW", "Mvar", "MVA"], base),
            (1, 1, 0) if clock == Clock::Hertz => (["MW/Hz", "Mvar/Hz", "MVA/Hz"], base),
            (1, 1, 0) => (["MWh", "Mvarh", "MVAh"], base / HOUR),
            (1, -1, 0) => (["MW/s", "Mvar/s", "MVA/s"], base),
            (1, -2, 0) => (["MW/s^2", "Mvar/s^2", "MVA/s^2"], base),
            (2, 1, 0) => (["MW^2*s", "Mvar^2*s", "MVA^2*s"], base * base),
            (-1, -1, 0) if clock == Clock::Hertz => (["Hz/MW", "Hz/Mvar", "Hz/MVA"], 1.0 / base),
            (-1, -1, 0) => (["1/MWh", "1/Mvarh", "1/MVAh"], HOUR / base),
            (-1, 1, 0) => (["s/MW", "s/Mvar", "s/MVA"], 1.0 / base),
            (-1, 0, 2) => (["ohm"; 3], 1.0 / base),
            _ => return None,
        };
        Some((names[power as usize], factor))
    }
}

impl std::fmt::Display for Unit {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        match (self.kind, self.time, self.volt) {
            (Kind::Bare, 0, 0) => f.write_str("a number without a unit"),
            (Kind::Any | Kind::PerUnit, 0, 0) if self.compound(1.0).is_none() => f.write_str("a per-unit value"),
            (Kind::Power(_), 0, 0) => write!(f, "a power in {}", self.display(1.0).unit),
            (Kind::Angle, 0, 0) => f.write_str("an angle"),
            (_, _, 0) if let Some((name, _)) = self.compound(1.0) => write!(f, "a value in {name}"),
            (_, time, 0) if self.holds_more_than_time() => write!(f, "a per-unit value times s^{time}"),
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
