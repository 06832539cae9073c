//! Runs a program over several instances at once, one operation at a time.

use super::program::{Op, StraightLine};
use super::routine::Batch;
use super::trig;
use crate::ir::{Binary, Unary};
use std::array::from_fn;
use std::cell::RefCell;

thread_local! {
    static REGISTERS: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
}

pub fn run(batch: &Batch, x: &[f64], weights: &[f64], out: &mut [f64]) {
    REGISTERS.with_borrow_mut(|registers| match batch.instances().count {
        0..3 => run_lanes::<1>(batch, x, weights, out, registers),
        _ => run_lanes::<8>(batch, x, weights, out, registers),
    });
}

fn run_lanes<const LANES: usize>(batch: &Batch, x: &[f64], weights: &[f64], out: &mut [f64], store: &mut Vec<f64>) {
    let (StraightLine { ops, outputs }, instances) = (batch.program(), batch.instances());
    store.resize(store.len().max(ops.len() * LANES), 0.0);
    let (registers, _) = store.as_chunks_mut::<LANES>();
    for first in (0..instances.count).step_by(LANES) {
        // Spare lanes repeat the last instance.
        let lanes: [usize; LANES] = from_fn(|lane| (first + lane).min(instances.count - 1));
        let variables = lanes.map(|instance| instances.variables_of(instance));
        let parameters = lanes.map(|instance| instances.parameters_of(instance));
        for (position, op) in ops.iter().enumerate() {
            let at = |operand: u32| &registers[operand as usize];
            registers[position] = match *op {
                Op::Literal(bits) => [f64::from_bits(bits); LANES],
                Op::Parameter(k) => from_fn(|lane| parameters[lane][k as usize]),
                Op::Variable(k) => from_fn(|lane| x[variables[lane][k as usize] as usize]),
                Op::Weight(k) => from_fn(|lane| weights[instances.rows_of(lanes[lane])[k as usize] as usize]),
                Op::Unary(Unary::Neg, a) => at(a).map(|a| -a),
                Op::Unary(Unary::Square, a) => at(a).map(|a| a * a),
                Op::Unary(Unary::Sin, a) => at(a).map(|a| trig::sin(a)),
                Op::Unary(Unary::Cos, a) => at(a).map(|a| trig::cos(a)),
                Op::Unary(op, a) => at(a).map(|a| op.apply(a)),
                Op::Binary(Binary::Add, a, b) => zip(at(a), at(b), |a, b| a + b),
                Op::Binary(Binary::Sub, a, b) => zip(at(a), at(b), |a, b| a - b),
                Op::Binary(Binary::Mul, a, b) => zip(at(a), at(b), |a, b| a * b),
                Op::Binary(Binary::Div, a, b) => zip(at(a), at(b), |a, b| a / b),
                Op::Binary(op, a, b) => zip(at(a), at(b), |a, b| op.apply(a, b)),
                Op::Select(test, a, b) => from_fn(|lane| if at(test)[lane] != 0.0 { at(a)[lane] } else { at(b)[lane] }),
            };
        }
        // Sums are formed in the same order as in machine code, so the two agree to the last bit.
        for (lane, targets) in batch.targets()[first * outputs.len()..].chunks(outputs.len()).take(LANES).enumerate() {
            for (&target, &output) in targets.iter().zip(outputs) {
                out[target as usize] += registers[output as usize][lane];
            }
        }
    }
}

#[inline(always)]
fn zip<const LANES: usize>(a: &[f64; LANES], b: &[f64; LANES], op: impl Fn(f64, f64) -> f64) -> [f64; LANES] {
    from_fn(|lane| op(a[lane], b[lane]))
}
