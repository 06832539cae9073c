//! Runs a program over several instances at once, one operation at a time.

use super::LANES as NARROW;
use super::blocks::{Blocks, CacheLine, WIDE};
use super::program::{Op, StraightLine};
use super::shape::Instances;
use super::trig::turned_sine;
use crate::ir::{Binary, Unary};
use crate::numeric::vectors::widest;
use std::cell::RefCell;

/// From this many instances on, the widest tape is faster than machine code for one instance.
pub const MANY: usize = 20;

thread_local! {
    static REGISTERS: RefCell<Vec<CacheLine>> = const { RefCell::new(Vec::new()) };
}

/// From here on, an operand is no register but that parameter, which is read where it lies.
const PARAMETERS: u32 = 1 << 31;

/// An operation on registers, and the register of its result. The commonest are told apart by one jump.
#[derive(Clone, Copy)]
#[repr(u8)]
enum Step {
    Add([u32; 3]),
    Sub([u32; 3]),
    Mul([u32; 3]),
    Variable([u32; 2]),
    Other(Op, u32),
}

impl Step {
    fn new(op: Op, result: u32) -> Step {
        match op {
            Op::Binary(Binary::Add, a, b) => Step::Add([a, b, result]),
            Op::Binary(Binary::Sub, a, b) => Step::Sub([a, b, result]),
            Op::Binary(Binary::Mul, a, b) => Step::Mul([a, b, result]),
            Op::Variable(k) => Step::Variable([k, result]),
            _ => Step::Other(op, result),
        }
    }
}

/// A program whose values share few registers, so that those stay in the cache.
pub struct Tape {
    steps: Vec<Step>,
    outputs: Vec<u32>,
    registers: usize,
}

/// What a run reads, and for each instance the places that its outputs are added into.
pub struct Work<'a> {
    pub instances: &'a Instances,
    pub targets: &'a [u32],
    pub x: &'a [f64],
    pub weights: &'a [f64],
}

impl Tape {
    pub fn new(StraightLine { ops, outputs }: &StraightLine) -> Tape {
        let mut last_use = vec![0; ops.len()];
        for (position, op) in ops.iter().enumerate() {
            op.operands().for_each(|operand| last_use[operand as usize] = position);
        }
        outputs.iter().for_each(|&output| last_use[output as usize] = usize::MAX);
        let (mut register_of, mut free, mut steps) = (Vec::<u32>::new(), Vec::new(), Vec::new());
        let mut registers = 0;
        for (position, op) in ops.iter().enumerate() {
            if let (Op::Parameter(k), false) = (op, last_use[position] == usize::MAX) {
                register_of.push(PARAMETERS + k);
                continue;
            }
            for operand in op.operands().map(|operand| operand as usize) {
                if last_use[operand] == position && register_of[operand] < PARAMETERS {
                    last_use[operand] = usize::MAX;
                    free.push(register_of[operand]);
                }
            }
            let register = free.pop().unwrap_or(registers as u32);
            registers = registers.max(register as usize + 1);
            steps.push(Step::new(op.renumber(&register_of), register));
            register_of.push(register);
        }
        Tape { steps, outputs: outputs.iter().map(|&output| register_of[output as usize]).collect(), registers }
    }

    /// # Safety
    /// Every variable of the instances must lie within `x`, and every target within `out`.
    pub unsafe fn run(&self, work: &Work, out: &mut [f64]) {
        let lanes = if work.instances.count < MANY { NARROW } else { WIDE };
        let blocks = work.instances.blocks(lanes);
        REGISTERS.with_borrow_mut(|lines| {
            lines.resize(lines.len().max((self.registers * lanes).div_ceil(8)), CacheLine::default());
            // SAFETY: a line is eight numbers with no padding. The rest is the caller's promise.
            unsafe {
                let store = std::slice::from_raw_parts_mut(lines.as_mut_ptr().cast::<f64>(), 8 * lines.len());
                match lanes {
                    WIDE => widest!(self.run_lanes::<WIDE>(work, blocks, store, out)),
                    _ => self.run_lanes::<NARROW>(work, blocks, store, out),
                }
            }
        });
    }

    #[inline(always)]
    unsafe fn run_lanes<const LANES: usize>(&self, work: &Work, blocks: &Blocks, store: &mut [f64], out: &mut [f64]) {
        let (Work { instances, targets, x, weights }, registers) = (work, store.as_chunks_mut::<LANES>().0);
        let widths = [instances.variables.len(), instances.parameters.len()].map(|all| all / instances.count);
        for (block, targets) in targets.chunks(LANES * self.outputs.len()).enumerate() {
            let variables = &blocks.variables.as_chunks::<LANES>().0[block * widths[0]..];
            let parameters = &blocks.parameters().as_chunks::<LANES>().0[block * widths[1]..][..widths[1]];
            for step in &self.steps {
                macro_rules! lanes {
                    ($result:expr; $($name:ident = $operand:expr),+ => $value:expr) => {{
                        let (mut values, $($name),+) = ([0.0; LANES], $($operand),+);
                        for (lane, value) in values.iter_mut().enumerate() {
                            $(let $name = $name[lane];)+
                            *value = $value;
                        }
                        registers[$result as usize] = values;
                    }};
                }
                let at = |operand: u32| {
                    let table = if operand < PARAMETERS { &*registers } else { parameters };
                    &table[(operand % PARAMETERS) as usize]
                };
                let (op, result) = match *step {
                    Step::Add([a, b, result]) => {
                        lanes!(result; a = at(a), b = at(b) => a + b);
                        continue;
                    }
                    Step::Sub([a, b, result]) => {
                        lanes!(result; a = at(a), b = at(b) => a - b);
                        continue;
                    }
                    Step::Mul([a, b, result]) => {
                        lanes!(result; a = at(a), b = at(b) => a * b);
                        continue;
                    }
                    Step::Variable([k, result]) => {
                        // Reading them all before any is stored lets the processor store whole vectors.
                        // SAFETY: the caller's promise.
                        lanes!(result; slot = &variables[k as usize] => unsafe { *x.get_unchecked(slot as usize) });
                        continue;
                    }
                    Step::Other(op, result) => (op, result),
                };
                match op {
                    Op::Literal(bits) => registers[result as usize] = [f64::from_bits(bits); LANES],
                    Op::Parameter(k) => registers[result as usize] = parameters[k as usize],
                    // It is a step of its own.
                    Op::Variable(_) => {}
                    Op::Weight(k) => {
                        for (instance, value) in (block * LANES..).zip(&mut registers[result as usize]) {
                            *value = weights[instances.rows_of(instance.min(instances.count - 1))[k as usize] as usize];
                        }
                    }
                    Op::Unary(Unary::Neg, a) => lanes!(result; a = at(a) => -a),
                    Op::Unary(Unary::Square, a) => lanes!(result; a = at(a) => a * a),
                    Op::Unary(Unary::Sqrt, a) => lanes!(result; a = at(a) => a.sqrt()),
                    Op::Unary(Unary::Abs, a) => lanes!(result; a = at(a) => a.abs()),
                    Op::Unary(Unary::NonZero, a) => lanes!(result; a = at(a) => f64::from(a != 0.0)),
                    Op::Unary(Unary::Sin, a) => registers[result as usize] = turned_sine::<0, LANES>(at(a)),
                    Op::Unary(Unary::Cos, a) => registers[result as usize] = turned_sine::<1, LANES>(at(a)),
                    Op::Unary(op, a) => registers[result as usize] = rare(at(a), at(a), &|a, _| op.apply(a)),
                    Op::Binary(Binary::Div, a, b) => lanes!(result; a = at(a), b = at(b) => a / b),
                    Op::Binary(Binary::Min, a, b) => {
                        lanes!(result; a = at(a), b = at(b) => if (a <= b) | a.is_nan() { a } else { b })
                    }
                    Op::Binary(Binary::Max, a, b) => {
                        lanes!(result; a = at(a), b = at(b) => if (a >= b) | a.is_nan() { a } else { b })
                    }
                    Op::Binary(Binary::Less, a, b) => lanes!(result; a = at(a), b = at(b) => f64::from(a < b)),
                    Op::Binary(op, a, b) => registers[result as usize] = rare(at(a), at(b), &|a, b| op.apply(a, b)),
                    Op::Select(test, a, b) => {
                        lanes!(result; test = at(test), a = at(a), b = at(b) => if test != 0.0 { a } else { b })
                    }
                }
            }
            // Sums are formed in the same order as in machine code, so the two agree to the last bit.
            for (lane, targets) in (0..LANES).zip(targets.chunks_exact(self.outputs.len())) {
                for (&target, &output) in targets.iter().zip(&self.outputs) {
                    // SAFETY: the caller's promise, and each output's register has just been written.
                    unsafe {
                        *out.get_unchecked_mut(target as usize) += registers.get_unchecked(output as usize)[lane]
                    };
                }
            }
        }
    }
}

/// An operation that has no vector instruction.
#[inline(never)]
fn rare<const LANES: usize>(a: &[f64; LANES], b: &[f64; LANES], op: &dyn Fn(f64, f64) -> f64) -> [f64; LANES] {
    std::array::from_fn(|lane| op(a[lane], b[lane]))
}
