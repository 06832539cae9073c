//! Runs a program over several instances at once, one operation at a time.

use super::program::{Op, StraightLine};
use super::shape::Instances;
use super::trig::turned_sine;
use crate::ir::{Binary, Unary};
use crate::numeric::vectors::widest;
use std::cell::RefCell;

/// From this many instances on, the widest tape is faster than machine code for one instance.
pub const MANY: usize = 20;
const WIDE: usize = 32;
const NARROW: usize = 4;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct CacheLine {
    _numbers: [f64; 8],
}

thread_local! {
    static REGISTERS: RefCell<Vec<CacheLine>> = const { RefCell::new(Vec::new()) };
}

/// A program whose values share few registers, so that those stay in the cache.
pub struct Tape {
    /// Each operation on registers, and the register of its result.
    steps: Vec<(Op, u32)>,
    outputs: Vec<u32>,
    registers: usize,
}

/// The tables of instances in blocks of `lanes`, each block by columns. Spare lanes repeat the last instance.
#[derive(Clone, Debug)]
pub struct Blocks {
    lanes: usize,
    variables: Vec<u32>,
    parameters: Vec<f64>,
}

impl Blocks {
    fn new(instances: &Instances) -> Blocks {
        fn by_columns<T: Copy>(table: &[T], count: usize, lanes: usize) -> Vec<T> {
            let width = table.len() / count;
            let mut columns = Vec::with_capacity(count.next_multiple_of(lanes) * width);
            for (first, column) in (0..count).step_by(lanes).flat_map(|first| (0..width).map(move |k| (first, k))) {
                columns.extend((first..first + lanes).map(|instance| table[instance.min(count - 1) * width + column]));
            }
            columns
        }
        let Instances { count, variables, parameters, .. } = instances;
        let lanes = if *count < MANY { NARROW } else { WIDE };
        let (variables, parameters) = (by_columns(variables, *count, lanes), by_columns(parameters, *count, lanes));
        Blocks { lanes, variables, parameters }
    }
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
            for operand in op.operands().map(|operand| operand as usize) {
                if last_use[operand] == position {
                    last_use[operand] = usize::MAX;
                    free.push(register_of[operand]);
                }
            }
            let register = free.pop().unwrap_or(registers as u32);
            registers = registers.max(register as usize + 1);
            steps.push((op.renumber(&register_of), register));
            register_of.push(register);
        }
        Tape { steps, outputs: outputs.iter().map(|&output| register_of[output as usize]).collect(), registers }
    }

    /// # Safety
    /// Every variable of the instances must lie within `x`, and every target within `out`.
    pub unsafe fn run(&self, work: &Work, out: &mut [f64]) {
        let blocks = work.instances.blocks.get_or_init(|| Blocks::new(work.instances));
        REGISTERS.with_borrow_mut(|lines| {
            lines
                .resize(lines.len().max((self.registers * blocks.lanes).div_ceil(8)), CacheLine { _numbers: [0.0; 8] });
            // SAFETY: a line is eight numbers with no padding. The rest is the caller's promise.
            unsafe {
                let store = std::slice::from_raw_parts_mut(lines.as_mut_ptr().cast::<f64>(), 8 * lines.len());
                match blocks.lanes {
                    WIDE => widest(
                        #[inline(always)]
                        || self.run_lanes::<WIDE>(work, blocks, store, out),
                    ),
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
            let parameters = &blocks.parameters.as_chunks::<LANES>().0[block * widths[1]..];
            for &(op, result) in &self.steps {
                macro_rules! lanes {
                    ($($name:ident = $operand:expr),+ => $value:expr) => {{
                        let (mut values, $($name),+) = ([0.0; LANES], $($operand),+);
                        for (lane, value) in values.iter_mut().enumerate() {
                            $(let $name = $name[lane];)+
                            *value = $value;
                        }
                        registers[result as usize] = values;
                    }};
                }
                let at = |register: u32| &registers[register as usize];
                match op {
                    Op::Literal(bits) => registers[result as usize] = [f64::from_bits(bits); LANES],
                    Op::Parameter(k) => registers[result as usize] = parameters[k as usize],
                    Op::Variable(k) => {
                        for (value, &slot) in registers[result as usize].iter_mut().zip(&variables[k as usize]) {
                            // SAFETY: the caller's promise.
                            *value = unsafe { *x.get_unchecked(slot as usize) };
                        }
                    }
                    Op::Weight(k) => {
                        for (instance, value) in (block * LANES..).zip(&mut registers[result as usize]) {
                            *value = weights[instances.rows_of(instance.min(instances.count - 1))[k as usize] as usize];
                        }
                    }
                    Op::Unary(Unary::Neg, a) => lanes!(a = at(a) => -a),
                    Op::Unary(Unary::Square, a) => lanes!(a = at(a) => a * a),
                    Op::Unary(Unary::Sqrt, a) => lanes!(a = at(a) => a.sqrt()),
                    Op::Unary(Unary::Abs, a) => lanes!(a = at(a) => a.abs()),
                    Op::Unary(Unary::NonZero, a) => lanes!(a = at(a) => f64::from(a != 0.0)),
                    Op::Unary(Unary::Sin, a) => registers[result as usize] = turned_sine::<0, LANES>(at(a)),
                    Op::Unary(Unary::Cos, a) => registers[result as usize] = turned_sine::<1, LANES>(at(a)),
                    Op::Unary(op, a) => registers[result as usize] = rare(at(a), at(a), &|a, _| op.apply(a)),
                    Op::Binary(Binary::Add, a, b) => lanes!(a = at(a), b = at(b) => a + b),
                    Op::Binary(Binary::Sub, a, b) => lanes!(a = at(a), b = at(b) => a - b),
                    Op::Binary(Binary::Mul, a, b) => lanes!(a = at(a), b = at(b) => a * b),
                    Op::Binary(Binary::Div, a, b) => lanes!(a = at(a), b = at(b) => a / b),
                    Op::Binary(Binary::Min, a, b) => {
                        lanes!(a = at(a), b = at(b) => if (a <= b) | a.is_nan() { a } else { b })
                    }
                    Op::Binary(Binary::Max, a, b) => {
                        lanes!(a = at(a), b = at(b) => if (a >= b) | a.is_nan() { a } else { b })
                    }
                    Op::Binary(Binary::Less, a, b) => lanes!(a = at(a), b = at(b) => f64::from(a < b)),
                    Op::Binary(op, a, b) => registers[result as usize] = rare(at(a), at(b), &|a, b| op.apply(a, b)),
                    Op::Select(test, a, b) => {
                        lanes!(test = at(test), a = at(a), b = at(b) => if test != 0.0 { a } else { b })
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
