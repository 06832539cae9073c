//! Interval arithmetic, which gives expressions their signs and big-M rows their M.

use crate::ir::{Binary, Id, Node, Unary};
use std::f64::consts::{FRAC_PI_2, PI};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const ALL: Interval = Interval { low: f64::NEG_INFINITY, high: f64::INFINITY };

    /// An end that is NaN is unknown, and so infinite.
    pub fn new(low: f64, high: f64) -> Interval {
        Interval { low: low.max(f64::NEG_INFINITY), high: high.min(f64::INFINITY) }
    }

    pub fn point(value: f64) -> Interval {
        Interval::new(value, value)
    }

    /// 1 if never negative, -1 if never positive, else 0.
    pub fn sign(self) -> f64 {
        if self.low >= 0.0 { 1.0 } else { -f64::from(self.high <= 0.0) }
    }

    pub fn plus(self, other: Interval) -> Interval {
        Interval::new(self.low + other.low, self.high + other.high)
    }

    pub fn times(self, other: Interval) -> Interval {
        let product = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
        let [a, b, c, d] =
            [(self.low, other.low), (self.low, other.high), (self.high, other.low), (self.high, other.high)]
                .map(|(a, b)| product(a, b));
        Interval::new(a.min(b).min(c).min(d), a.max(b).max(c).max(d))
    }

    pub fn scaled(self, factor: f64) -> Interval {
        self.times(Interval::point(factor))
    }

    fn abs(self) -> Interval {
        Interval::new(self.low.max(-self.high).max(0.0), self.high.max(-self.low))
    }

    fn rising(self, function: impl Fn(f64) -> f64) -> Interval {
        Interval::new(function(self.low), function(self.high))
    }

    fn inverse(self) -> Interval {
        match self.sign() {
            0.0 => Interval::ALL,
            sign => Interval::new(1.0 / self.abs().high.abs(), 1.0 / self.abs().low.abs()).scaled(sign),
        }
    }

    fn power(self, exponent: Interval) -> Interval {
        let p = exponent.low;
        if p != exponent.high {
            return if self.low >= 0.0 { Interval::new(0.0, f64::INFINITY) } else { Interval::ALL };
        }
        let base = match p.abs() % 2.0 {
            0.0 => self.abs(),
            1.0 => self,
            _ => self.rising(|x| x.max(0.0)),
        };
        let raised = base.rising(|x| x.powf(p.abs()));
        if p < 0.0 { raised.inverse() } else { raised }
    }

    fn min(self, other: Interval) -> Interval {
        Interval::new(self.low.min(other.low), self.high.min(other.high))
    }

    fn max(self, other: Interval) -> Interval {
        Interval::new(self.low.max(other.low), self.high.max(other.high))
    }

    /// The values that a node can take, given those of the variables and of its operands.
    pub fn of(node: &Node, variables: &[Interval], range: impl Fn(Id) -> Interval) -> Interval {
        let zero = Interval::point(0.0);
        match *node {
            Node::Const(value) => Interval::point(value),
            Node::Var(index) => variables.get(index as usize).copied().unwrap_or(Interval::ALL),
            Node::Unary(op, a) => match op {
                Unary::Neg => range(a).scaled(-1.0),
                Unary::Square => range(a).abs().rising(|x| x * x),
                Unary::Abs => range(a).abs(),
                Unary::Sqrt | Unary::Ln => range(a).rising(|x| op.apply(x.max(0.0))),
                Unary::Exp | Unary::Atan => range(a).rising(|x| op.apply(x)),
                Unary::Tan if range(a).abs().high < FRAC_PI_2 => range(a).rising(f64::tan),
                Unary::Tan => Interval::ALL,
                Unary::Sin | Unary::Cos => Interval::new(-1.0, 1.0),
                Unary::NonZero => Interval::new(0.0, 1.0),
            },
            Node::Binary(op, a, b) => match op {
                Binary::Add => range(a).plus(range(b)),
                Binary::Sub => range(a).plus(range(b).scaled(-1.0)),
                Binary::Mul if a == b => range(a).abs().rising(|x| x * x),
                Binary::Mul => range(a).times(range(b)),
                Binary::Div => range(a).times(range(b).inverse()),
                Binary::Pow => range(a).power(range(b)),
                Binary::Min => range(a).min(range(b)),
                Binary::Max => range(a).max(range(b)),
                Binary::Atan2 => Interval::new(-PI, PI),
                Binary::Less => Interval::new(0.0, 1.0),
            },
            Node::Select([_, a, b]) => Interval::new(range(a).min(range(b)).low, range(a).max(range(b)).high),
            Node::Clamp([x, low, high]) => range(x).max(range(low)).min(range(high)),
            Node::Sum(ref terms) => terms.iter().fold(zero, |sum, &term| sum.plus(range(term))),
            Node::Norm(ref terms) => {
                terms.iter().fold(zero, |sum, &term| sum.plus(range(term).abs().rising(|x| x * x))).rising(f64::sqrt)
            }
        }
    }
}
