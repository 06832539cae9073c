//! Symbolic differentiation of a pattern.
//!
//! This is sparse forward mode. Unlike reverse mode it differentiates a choice by choosing between
//! derivatives, so an infinity in the branch that is not taken never reaches the result.

use super::program::{Builder, Op, StraightLine};
use crate::ir::Binary::{self, Add, Div, Less, Mul, Pow, Sub};
use crate::ir::Unary;
use std::collections::BTreeMap;

/// The derivative by each local variable that an operation depends on.
type Gradient = BTreeMap<u32, u32>;

/// The outputs are d term / d variable, labelled `[term, variable]`.
pub fn jacobian(terms: &StraightLine) -> (StraightLine, Vec<[u32; 2]>) {
    let (mut builder, roots) = Builder::holding(terms);
    let (labels, outputs) = partials(&mut builder, &roots);
    (builder.finish(&outputs), labels)
}

/// For each term whose derivatives make choices, a number with a bit for each. The outputs are labelled `[term, 0]`.
pub fn choices(jacobian: &StraightLine, labels: &[[u32; 2]]) -> (StraightLine, Vec<[u32; 2]>) {
    /// Beyond so many choices, bits are shared.
    const BITS: usize = 48;
    let (mut builder, outputs) = Builder::holding(jacobian);
    let (mut tests, mut masks) = (indexmap::IndexSet::new(), Vec::<u64>::new());
    for (position, &op) in builder.ops.iter().enumerate() {
        masks.push(match op {
            // What goes into a test matters only by its outcome.
            Op::Select(test, a, b) => 1 << (tests.insert_full(test).0 % BITS) | masks[a as usize] | masks[b as usize],
            Op::Unary(Unary::NonZero, _) | Op::Binary(Less, ..) => 1 << (tests.insert_full(position as u32).0 % BITS),
            _ => op.operands().fold(0, |mask, operand| mask | masks[operand as usize]),
        });
    }
    let mut by_term = BTreeMap::new();
    for (&[term, _], &output) in labels.iter().zip(&outputs).filter(|(_, output)| masks[**output as usize] != 0) {
        *by_term.entry([term, 0]).or_insert(0) |= masks[output as usize];
    }
    let mut number = |mask: &u64| {
        let (zero, own) = (builder.literal(0.0), tests.iter().enumerate().filter(|(k, _)| mask >> (k % BITS) & 1 == 1));
        own.fold(zero, |sum, (k, &test)| {
            let bit = builder.literal((1u64 << (k % BITS)) as f64);
            let share = builder.push(Op::Select(test, bit, zero));
            builder.binary(Add, sum, share)
        })
    };
    let numbers = Vec::from_iter(by_term.values().map(&mut number));
    (builder.finish(&numbers), by_term.into_keys().collect())
}

/// The outputs are second derivatives of the weighted sum of terms, labelled by both variables, each pair once.
pub fn hessian(terms: &StraightLine) -> (StraightLine, Vec<[u32; 2]>) {
    let (mut builder, roots) = Builder::holding(terms);
    let mut total = builder.literal(0.0);
    for (term, &root) in roots.iter().enumerate() {
        let weight = builder.push(Op::Weight(term as u32));
        let weighted = builder.binary(Mul, weight, root);
        total = builder.binary(Add, total, weighted);
    }
    second(builder, &[total], |_| true, |[_, a, b]| (b <= a).then_some([a, b]))
}

/// The outputs are d2 term / d chosen d variable, labelled `[term, chosen, variable]`.
pub fn mixed(terms: &StraightLine, is_chosen: impl Fn(u32) -> bool) -> (StraightLine, Vec<[u32; 3]>) {
    let (builder, roots) = Builder::holding(terms);
    second(builder, &roots, is_chosen, Some)
}

fn second<Label>(
    mut builder: Builder,
    roots: &[u32],
    first_by: impl Fn(u32) -> bool,
    label: impl Fn([u32; 3]) -> Option<Label>,
) -> (StraightLine, Vec<Label>) {
    let (labels, firsts) = partials(&mut builder, roots);
    let (labels, firsts): (Vec<_>, Vec<_>) = labels.into_iter().zip(firsts).filter(|([_, a], _)| first_by(*a)).unzip();
    let (pairs, seconds) = partials(&mut builder, &firsts);
    let labelled = pairs.into_iter().zip(seconds).filter_map(|([first, b], output)| {
        let [root, a] = labels[first as usize];
        Some((label([root, a, b])?, output))
    });
    let (labels, outputs): (Vec<_>, Vec<_>) = labelled.unzip();
    (builder.finish(&outputs), labels)
}

/// Every derivative of `roots` that is not identically zero, as `[root, variable]` and its position.
fn partials(builder: &mut Builder, roots: &[u32]) -> (Vec<[u32; 2]>, Vec<u32>) {
    let count = builder.ops.len();
    let mut uses = vec![0u32; count];
    roots.iter().for_each(|&root| uses[root as usize] += 1);
    for position in (0..count).rev() {
        if uses[position] > 0 {
            builder.ops[position].operands().for_each(|operand| uses[operand as usize] += 1);
        }
    }
    let mut gradients = vec![Gradient::new(); count];
    for position in 0..count {
        if uses[position] == 0 {
            continue;
        }
        // The last user takes a gradient instead of copying it, which keeps long sums near linear.
        let mut operands: [Gradient; 3] = Default::default();
        for (gradient, operand) in operands.iter_mut().zip(builder.ops[position].operands()) {
            let operand = operand as usize;
            uses[operand] -= 1;
            *gradient = match uses[operand] {
                0 => std::mem::take(&mut gradients[operand]),
                _ => gradients[operand].clone(),
            };
        }
        gradients[position] = chain(builder, position as u32, operands);
    }
    let entries = roots.iter().enumerate().flat_map(|(k, &root)| {
        gradients[root as usize].iter().map(move |(&variable, &partial)| ([k as u32, variable], partial))
    });
    entries.filter(|&(_, partial)| builder.value(partial) != Some(0.0)).unzip()
}

fn chain(builder: &mut Builder, result: u32, [first, second, third]: [Gradient; 3]) -> Gradient {
    match builder.ops[result as usize] {
        Op::Variable(k) => Gradient::from([(k, builder.literal(1.0))]),
        Op::Unary(Unary::NonZero, _) | Op::Binary(Less, ..) => Gradient::new(),
        Op::Unary(op, a) => {
            let slope = unary_slope(builder, op, a, result);
            scale(builder, first, slope)
        }
        Op::Binary(op @ (Binary::Min | Binary::Max), a, b) => {
            let takes_b = if op == Binary::Min { builder.binary(Less, b, a) } else { builder.binary(Less, a, b) };
            choose(builder, takes_b, second, first)
        }
        Op::Binary(op, a, b) => {
            let [by_a, by_b] = binary_slopes(builder, op, a, b, result);
            let (first, second) = (scale(builder, first, by_a), scale(builder, second, by_b));
            let (mut long, short) = if first.len() >= second.len() { (first, second) } else { (second, first) };
            for (variable, partial) in short {
                long.entry(variable).and_modify(|sum| *sum = builder.binary(Add, *sum, partial)).or_insert(partial);
            }
            long
        }
        Op::Select(condition, ..) => choose(builder, condition, second, third),
        Op::Literal(_) | Op::Parameter(_) | Op::Weight(_) => Gradient::new(),
    }
}

fn unary_slope(builder: &mut Builder, op: Unary, a: u32, result: u32) -> u32 {
    let [zero, half, one, two, minus_one] = [0.0, 0.5, 1.0, 2.0, -1.0].map(|value| builder.literal(value));
    match op {
        Unary::Neg => minus_one,
        Unary::NonZero => zero,
        Unary::Square => builder.binary(Mul, two, a),
        Unary::Sqrt => builder.binary(Div, half, result),
        Unary::Abs => {
            let is_negative = builder.binary(Less, a, zero);
            builder.push(Op::Select(is_negative, minus_one, one))
        }
        Unary::Sin => builder.unary(Unary::Cos, a),
        Unary::Cos => {
            let sine = builder.unary(Unary::Sin, a);
            builder.unary(Unary::Neg, sine)
        }
        Unary::Tan => {
            let square = builder.unary(Unary::Square, result);
            builder.binary(Add, one, square)
        }
        Unary::Atan => {
            let square = builder.unary(Unary::Square, a);
            let sum = builder.binary(Add, one, square);
            builder.binary(Div, one, sum)
        }
        Unary::Exp => result,
        Unary::Ln => builder.binary(Div, one, a),
    }
}

fn binary_slopes(builder: &mut Builder, op: Binary, a: u32, b: u32, result: u32) -> [u32; 2] {
    let [zero, one, minus_one] = [0.0, 1.0, -1.0].map(|value| builder.literal(value));
    match op {
        Add => [one, one],
        Sub => [one, minus_one],
        Mul => [b, a],
        Div => {
            let inverse = builder.binary(Div, one, b);
            let ratio = builder.binary(Mul, result, inverse);
            [inverse, builder.unary(Unary::Neg, ratio)]
        }
        Pow => {
            let lowered = builder.binary(Sub, b, one);
            let power = builder.binary(Pow, a, lowered);
            let logarithm = builder.unary(Unary::Ln, a);
            // At a = 0 a zero factor wins over an infinite one.
            [(b, power), (result, logarithm)].map(|(factor, other)| {
                let (matters, product) = (builder.unary(Unary::NonZero, factor), builder.binary(Mul, factor, other));
                builder.push(Op::Select(matters, product, zero))
            })
        }
        Binary::Atan2 => {
            let (aa, bb) = (builder.unary(Unary::Square, a), builder.unary(Unary::Square, b));
            let (radius, minus_a) = (builder.binary(Add, aa, bb), builder.unary(Unary::Neg, a));
            [builder.binary(Div, b, radius), builder.binary(Div, minus_a, radius)]
        }
        Binary::Min | Binary::Max | Less => [zero, zero],
    }
}

fn scale(builder: &mut Builder, mut gradient: Gradient, factor: u32) -> Gradient {
    if builder.value(factor) != Some(1.0) {
        gradient.values_mut().for_each(|partial| *partial = builder.binary(Mul, factor, *partial));
    }
    gradient
}

fn choose(builder: &mut Builder, condition: u32, then: Gradient, otherwise: Gradient) -> Gradient {
    let zero = builder.literal(0.0);
    let partial = |gradient: &Gradient, variable| gradient.get(variable).copied().unwrap_or(zero);
    let variables = then.keys().chain(otherwise.keys());
    variables.map(|k| (*k, builder.push(Op::Select(condition, partial(&then, k), partial(&otherwise, k))))).collect()
}
