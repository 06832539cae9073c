//! Straight-line code for one instance of a pattern, and a builder that simplifies as it goes.

use crate::ir::{Binary, Unary};
use rustc_hash::FxHashMap;
use std::fmt;

/// One operation. Operands are positions of earlier operations.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    /// The bits of a number that every instance shares.
    Literal(u64),
    Parameter(u32),
    Variable(u32),
    /// The weight of the row that this term is added into.
    Weight(u32),
    Unary(Unary, u32),
    Binary(Binary, u32, u32),
    Select(u32, u32, u32),
}

impl Op {
    pub fn literal(value: f64) -> Op {
        Op::Literal(value.to_bits())
    }

    pub fn operands(self) -> impl Iterator<Item = u32> {
        let (all, count) = match self {
            Op::Unary(_, a) => ([a, 0, 0], 1),
            Op::Binary(_, a, b) => ([a, b, 0], 2),
            Op::Select(a, b, c) => ([a, b, c], 3),
            _ => ([0; 3], 0),
        };
        all.into_iter().take(count)
    }

    pub fn renumber(self, new: &[u32]) -> Op {
        let at = |old: u32| new[old as usize];
        match self {
            Op::Unary(op, a) => Op::Unary(op, at(a)),
            Op::Binary(op, a, b) => Op::Binary(op, at(a), at(b)),
            Op::Select(a, b, c) => Op::Select(at(a), at(b), at(c)),
            leaf => leaf,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct StraightLine {
    pub ops: Vec<Op>,
    pub outputs: Vec<u32>,
}

impl fmt::Display for StraightLine {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let name = |position: u32| match self.ops[position as usize] {
            Op::Literal(bits) => f64::from_bits(bits).to_string(),
            Op::Parameter(k) => format!("p{k}"),
            Op::Variable(k) => format!("x{k}"),
            Op::Weight(k) => format!("w{k}"),
            _ => format!("t{position}"),
        };
        for (position, op) in self.ops.iter().enumerate() {
            let function = match op {
                Op::Unary(op, _) => format!("{op:?}"),
                Op::Binary(op, ..) => format!("{op:?}"),
                Op::Select(..) => "select".to_string(),
                _ => continue,
            };
            let operands: Vec<String> = op.operands().map(name).collect();
            writeln!(f, "  t{position} = {}({})", function.to_lowercase(), operands.join(", "))?;
        }
        self.outputs.iter().enumerate().try_for_each(|(k, &output)| writeln!(f, "  row{k} += {}", name(output)))
    }
}

/// Shares equal subexpressions and removes operations on 0 and 1.
#[derive(Default)]
pub struct Builder {
    pub ops: Vec<Op>,
    known: FxHashMap<Op, u32>,
}

impl Builder {
    /// A builder that holds `program`, and the positions of its outputs.
    pub fn holding(program: &StraightLine) -> (Builder, Vec<u32>) {
        let mut builder = Builder::default();
        let mut new = Vec::with_capacity(program.ops.len());
        for op in &program.ops {
            new.push(builder.push(op.renumber(&new)));
        }
        (builder, program.outputs.iter().map(|&output| new[output as usize]).collect())
    }

    pub fn literal(&mut self, value: f64) -> u32 {
        self.push(Op::literal(value))
    }

    pub fn unary(&mut self, op: Unary, a: u32) -> u32 {
        self.push(Op::Unary(op, a))
    }

    pub fn binary(&mut self, op: Binary, a: u32, b: u32) -> u32 {
        self.push(Op::Binary(op, a, b))
    }

    pub fn push(&mut self, op: Op) -> u32 {
        if let Some(simpler) = self.simplify(op) {
            return simpler;
        }
        let op = match op {
            Op::Binary(kind @ (Binary::Add | Binary::Mul), a, b) => Op::Binary(kind, a.min(b), a.max(b)),
            other => other,
        };
        *self.known.entry(op).or_insert_with(|| {
            self.ops.push(op);
            self.ops.len() as u32 - 1
        })
    }

    pub fn value(&self, position: u32) -> Option<f64> {
        match self.ops[position as usize] {
            Op::Literal(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    fn negated(&self, position: u32) -> Option<u32> {
        match self.ops[position as usize] {
            Op::Unary(Unary::Neg, a) => Some(a),
            _ => None,
        }
    }

    fn simplify(&mut self, op: Op) -> Option<u32> {
        match op {
            Op::Unary(kind, a) => match self.value(a) {
                Some(a) => Some(self.literal(kind.apply(a))),
                None => self.negated(a).filter(|_| kind == Unary::Neg),
            },
            Op::Binary(kind, a, b) => self.simplify_binary(kind, a, b),
            Op::Select(_, a, b) if a == b => Some(a),
            Op::Select(condition, a, b) => self.value(condition).map(|value| if value != 0.0 { a } else { b }),
            _ => None,
        }
    }

    fn simplify_binary(&mut self, kind: Binary, a: u32, b: u32) -> Option<u32> {
        use Binary::{Add, Div, Mul, Pow, Sub};
        Some(match (kind, self.value(a), self.value(b)) {
            (_, Some(a), Some(b)) => self.literal(kind.apply(a, b)),
            (Add | Sub, _, Some(0.0)) | (Mul | Div | Pow, _, Some(1.0)) | (Mul | Div, Some(0.0), _) => a,
            (Add, Some(0.0), _) | (Mul, Some(1.0), _) | (Mul, _, Some(0.0)) => b,
            (Sub, Some(0.0), _) | (Mul, Some(-1.0), _) => self.unary(Unary::Neg, b),
            (Mul, _, Some(-1.0)) => self.unary(Unary::Neg, a),
            (Pow, _, Some(0.0)) => self.literal(1.0),
            (Pow, _, Some(2.0)) => self.unary(Unary::Square, a),
            // Signs move outward, where they cancel and where products that differ only in sign are shared.
            _ => match (kind, self.negated(a), self.negated(b)) {
                (Add, _, Some(b)) => self.binary(Sub, a, b),
                (Add, Some(a), _) => self.binary(Sub, b, a),
                (Sub, _, Some(b)) => self.binary(Add, a, b),
                (Mul | Div, Some(a), Some(b)) => self.binary(kind, a, b),
                (Mul | Div, left, right) if left.or(right).is_some() => {
                    let positive = self.binary(kind, left.unwrap_or(a), right.unwrap_or(b));
                    self.unary(Unary::Neg, positive)
                }
                _ => return None,
            },
        })
    }

    /// The operations that `outputs` need.
    pub fn finish(&self, outputs: &[u32]) -> StraightLine {
        let mut needed = vec![false; self.ops.len()];
        outputs.iter().for_each(|&output| needed[output as usize] = true);
        for (position, op) in self.ops.iter().enumerate().rev() {
            if needed[position] {
                op.operands().for_each(|operand| needed[operand as usize] = true);
            }
        }
        let mut new = vec![0; self.ops.len()];
        let mut ops = Vec::new();
        for (position, op) in self.ops.iter().enumerate().filter(|&(position, _)| needed[position]) {
            new[position] = ops.len() as u32;
            ops.push(op.renumber(&new));
        }
        StraightLine { ops, outputs: outputs.iter().map(|&output| new[output as usize]).collect() }
    }
}
