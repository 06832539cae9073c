//! The power or the angle that a product holds. It decides how a value is shown, and never whether two units agree.

use super::unit::Power;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Base {
    None,
    /// Per unit, which gives way to any other.
    PerUnit,
    Power(Power),
    Angle,
    /// Both a power and an angle, or a fraction of one.
    Mixed,
}

/// How time came into a product. MW/Hz and MWh are one unit, and only this tells them apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Clock {
    None,
    Hertz,
    Second,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Factor {
    pub base: Base,
    pub exponent: i8,
    pub clock: Clock,
}

impl Factor {
    pub const NONE: Factor = Factor { base: Base::None, exponent: 0, clock: Clock::None };

    pub const fn of(base: Base) -> Factor {
        Factor { base, exponent: 1, ..Factor::NONE }
    }

    fn is_weak(self) -> bool {
        matches!(self.base, Base::None | Base::PerUnit)
    }

    fn normalised(self) -> Factor {
        if self.exponent == 0 && self.base != Base::Mixed { Factor { base: Base::None, ..self } } else { self }
    }

    #[inline]
    pub fn times(self, other: Factor) -> Factor {
        let clock = self.clock.max(other.clock);
        match (self.base, other.base) {
            (_, Base::None) => Factor { clock, ..self },
            (Base::None, _) => Factor { clock, ..other },
            _ if self.is_weak() != other.is_weak() => Factor { clock, ..if self.is_weak() { other } else { self } },
            (a, b) => Factor { base: shared(a, b), exponent: self.exponent.saturating_add(other.exponent), clock }
                .normalised(),
        }
    }

    pub fn inverse(self) -> Factor {
        Factor { exponent: self.exponent.saturating_neg(), ..self }
    }

    pub fn power(self, exponent: f64) -> Factor {
        match f64::from(self.exponent) * exponent {
            raised if raised.fract() == 0.0 => Factor { exponent: raised as i8, ..self }.normalised(),
            _ => Factor { base: if self.is_weak() { Base::None } else { Base::Mixed }, exponent: 0, ..self },
        }
    }

    /// That of a sum. What is written in Hz is a frequency, whatever is added to it.
    pub fn common(self, other: Factor) -> Factor {
        let is_hertz = |factor: Factor| factor.clock == Clock::Hertz && factor.is_weak();
        match (self.base, other.base) {
            _ if is_hertz(self) => self,
            _ if is_hertz(other) => other,
            (_, Base::None) => self,
            (Base::None | Base::PerUnit, _) => other,
            (_, Base::PerUnit) => self,
            (a, b) if self.exponent == other.exponent => {
                Factor { base: shared(a, b), clock: self.clock.max(other.clock), ..self }
            }
            _ => Factor { base: Base::Mixed, ..self },
        }
    }
}

fn shared(a: Base, b: Base) -> Base {
    match (a, b) {
        _ if a == b => a,
        (Base::Power(_), Base::Power(_)) => Base::Power(Power::Apparent),
        _ => Base::Mixed,
    }
}
