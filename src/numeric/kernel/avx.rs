//! Compiles a program to AVX2 code that runs a table of instances, with four points or four instances side by side.
//!
//! Cranelift has no vectors of four, and takes far longer to compile.

use super::LANES;
use super::program::{Op, StraightLine};
use super::routine::Abreast;
use super::shape::Instances;
use super::trig::{are_small, small_cosine, small_sine, turned_sine};
use super::x86::{self, Assembler, Comparison, General, Opcode, Operand};
use crate::ir::{Binary, Unary};
use crate::numeric::vectors::widest;
use indexmap::IndexSet;
use memmap2::{Mmap, MmapMut};
use std::cell::RefCell;

#[derive(Clone, Copy, Default)]
#[repr(C, align(32))]
struct Vector([f64; LANES]);

thread_local! {
    static SCRATCH: RefCell<Vec<Vector>> = const { RefCell::new(Vec::new()) };
}

/// Where the code keeps its arguments. No call changes these registers.
const X: General = General::Rbx;
const OUT: General = General::R12;
const VARIABLES: General = General::R13;
const PARAMETERS: General = General::R14;
const TARGETS: General = General::R15;
/// The first cell has the number of instances that are left, and the bytes to go on by in each of the three tables. The
/// others hold values that have no register.
const CELLS: General = General::Rbp;
const KEPT: [General; 6] = [X, OUT, VARIABLES, PARAMETERS, TARGETS, CELLS];
const ARGUMENTS: [General; 6] = [General::Rdi, General::Rsi, General::Rdx, General::Rcx, General::R8, General::R9];
type Entry = unsafe extern "sysv64" fn(*const f64, *mut f64, *const u32, *const f64, *const u32, *mut Vector);

/// The last vector register holds no value beyond one operation.
const SPARE: u8 = 15;
const SIGN: u64 = 1 << 63;

pub struct Code {
    /// The literals, and from `entry` on the instructions.
    memory: Mmap,
    entry: usize,
    cells: usize,
    abreast: Abreast,
    /// The code points to those that it calls a function for.
    _ops: Box<[Op]>,
}

impl Code {
    /// None if the host cannot run it, or the program has weights.
    pub fn new(program: &StraightLine, abreast: Abreast) -> Option<Code> {
        if !is_x86_feature_detected!("avx2") || program.ops.iter().any(|op| matches!(op, Op::Weight(_))) {
            return None;
        }
        let ops = Box::from(&program.ops[..]);
        let mut writer = Writer::new(&ops, abreast);
        let entry = writer.assembler.bytes.len();
        writer.function(program);
        let (bytes, cells) = (writer.assembler.bytes, writer.cells);
        let mut memory = MmapMut::map_anon(bytes.len()).ok()?;
        memory.copy_from_slice(&bytes);
        Some(Code { memory: memory.make_exec().ok()?, entry, cells, abreast, _ops: ops })
    }

    /// # Safety
    /// There must be an instance, and these must be of its pattern. Each variable must lie within `x` and each target within
    /// `out`, which both have `LANES` points side by side if the code has.
    pub unsafe fn run(&self, instances: &Instances, targets: &[u32], x: &[f64], out: &mut [f64]) {
        SCRATCH.with_borrow_mut(|cells| {
            cells.resize(cells.len().max(self.cells), Vector::default());
            let (variables, parameters, stride) = match self.abreast {
                Abreast::Points => (instances.variables.as_ptr(), instances.parameters.as_ptr(), 1),
                Abreast::Instances => {
                    let blocks = instances.blocks(LANES);
                    (blocks.variables.as_ptr(), blocks.parameters().as_ptr(), LANES)
                }
            };
            let tables =
                [size_of_val(&instances.variables[..]), size_of_val(&instances.parameters[..]), size_of_val(targets)];
            let [a, b, c] = tables.map(|bytes| bytes / instances.count);
            cells[0] = Vector([instances.count, stride * a, stride * b, c].map(|number| f64::from_bits(number as u64)));
            // SAFETY: `function` wrote code of this type there. The rest is the caller's promise.
            unsafe {
                let entry = std::mem::transmute::<*const u8, Entry>(self.memory.as_ptr().add(self.entry));
                entry(x.as_ptr(), out.as_mut_ptr(), variables, parameters, targets.as_ptr(), cells.as_mut_ptr());
            }
        });
    }
}

#[derive(Clone, Copy)]
enum Task {
    Compute(u32),
    /// Adds a value into the instance's target of this number.
    Output(u32, usize),
}

fn is_leaf(op: Op) -> bool {
    op.operands().next().is_none()
}

fn is_call(op: Op) -> bool {
    use Unary::{Atan, Cos, Exp, Ln, Sin, Tan};
    matches!(op, Op::Unary(Sin | Cos | Tan | Atan | Exp | Ln, _) | Op::Binary(Binary::Pow | Binary::Atan2, ..))
}

/// Depth first, which keeps values close to their users. A call empties every register, so calls go first.
fn schedule(StraightLine { ops, outputs }: &StraightLine) -> Vec<Task> {
    let (mut tasks, mut is_done) = (Vec::new(), Vec::from_iter(ops.iter().map(|&op| is_leaf(op))));
    let calls = (0..ops.len() as u32).filter(|&value| is_call(ops[value as usize])).map(|value| (value, None));
    for (root, output) in calls.chain(outputs.iter().enumerate().map(|(k, &value)| (value, Some(k)))) {
        let mut pending = vec![root];
        while let Some(&value) = pending.last() {
            if let Some(operand) = ops[value as usize].operands().find(|&operand| !is_done[operand as usize]) {
                pending.push(operand);
                continue;
            }
            tasks.extend((!std::mem::replace(&mut is_done[value as usize], true)).then_some(Task::Compute(value)));
            pending.pop();
        }
        tasks.extend(output.map(|k| Task::Output(root, k)));
    }
    tasks
}

struct Writer<'a> {
    assembler: Assembler,
    ops: &'a [Op],
    abreast: Abreast,
    literals: IndexSet<u64>,
    /// The value in each register.
    held: [Option<u32>; SPARE as usize],
    /// For each value, where it lies in memory, and the tasks that will still read it, the next one last.
    homes: Vec<Option<Operand>>,
    readers: Vec<Vec<usize>>,
    /// The angles whose sine and cosine lie in a cell and the next.
    angles: Vec<(u32, usize)>,
    cells: usize,
}

impl<'a> Writer<'a> {
    fn new(ops: &'a [Op], abreast: Abreast) -> Writer<'a> {
        let mut literals = IndexSet::from([0, 1f64.to_bits(), SIGN, !SIGN]);
        let home = |op: &Op| match *op {
            Op::Literal(bits) => Some(Operand::Code(literals.insert_full(bits).0 * size_of::<Vector>())),
            Op::Parameter(k) if abreast == Abreast::Instances => {
                Some(Operand::Offset(PARAMETERS, k as usize * size_of::<Vector>()))
            }
            _ => None,
        };
        let (homes, readers) = (ops.iter().map(home).collect(), vec![Vec::new(); ops.len()]);
        let bytes = literals.iter().flat_map(|bits| bits.to_le_bytes().repeat(LANES)).collect();
        let (held, angles) = Default::default();
        Writer { assembler: Assembler { bytes }, ops, abreast, literals, held, homes, readers, angles, cells: 1 }
    }

    fn function(&mut self, program: &StraightLine) {
        let tasks = schedule(program);
        for (time, task) in tasks.iter().enumerate().rev() {
            self.reads(*task).into_iter().for_each(|value| self.readers[value as usize].push(time));
        }
        KEPT.into_iter().for_each(|register| self.assembler.push(register));
        KEPT.into_iter().zip(ARGUMENTS).for_each(|(kept, argument)| self.assembler.copy(kept, argument));
        // A call needs the stack aligned to 16 bytes.
        self.assembler.push(General::Rax);
        let (start, mut results) = (self.assembler.bytes.len(), Vec::new());
        for task in tasks {
            match task {
                Task::Compute(value) if is_call(self.ops[value as usize]) => self.call(value),
                Task::Compute(value) => self.compute(value),
                Task::Output(value, k) if self.abreast == Abreast::Points => self.output(value, k),
                Task::Output(value, _) => results.push(self.set_aside(value)),
            }
        }
        self.assembler.add(VARIABLES, Operand::Offset(CELLS, 8));
        self.assembler.add(PARAMETERS, Operand::Offset(CELLS, 16));
        match self.abreast {
            Abreast::Points => {
                self.assembler.add(TARGETS, Operand::Offset(CELLS, 24));
                self.assembler.repeat(cell(0), start);
            }
            Abreast::Instances => self.output_each(&results, start),
        }
        self.assembler.clear_upper_lanes();
        self.assembler.pop(General::Rax);
        KEPT.into_iter().rev().for_each(|register| self.assembler.pop(register));
        self.assembler.finish();
    }

    fn reads(&self, task: Task) -> Vec<u32> {
        match task {
            Task::Compute(value) => self.ops[value as usize].operands().collect(),
            Task::Output(value, _) => vec![value],
        }
    }

    fn compute(&mut self, value: u32) {
        let (op, operands) = (self.ops[value as usize], self.reads(Task::Compute(value)));
        let (first, last) = (self.register(operands[0], &operands), operands[operands.len() - 1]);
        let second = match op {
            Op::Binary(Binary::Min | Binary::Max, ..) | Op::Select(..) => {
                Operand::Register(self.register(last, &operands))
            }
            _ => self.operand(last, &operands),
        };
        let chosen = self.operand(operands[operands.len() / 2], &operands);
        self.release(&operands);
        let (target, [zero, one, sign, magnitude]) =
            (self.vacancy(&[]), [0, 1f64.to_bits(), SIGN, !SIGN].map(|it| self.literal(it)));
        self.held[target as usize] = Some(value);
        let (assembler, spare) = (&mut self.assembler, Operand::Register(SPARE));
        match (op, second) {
            (Op::Unary(Unary::Neg, _), _) => assembler.vector(x86::XOR, target, first, sign),
            (Op::Unary(Unary::Abs, _), _) => assembler.vector(x86::AND, target, first, magnitude),
            (Op::Unary(Unary::Sqrt, _), _) => assembler.vector(x86::SQRT, target, 0, second),
            (Op::Unary(Unary::NonZero, _), _) => {
                assembler.compare(Comparison::Unequal, SPARE, first, zero);
                assembler.vector(x86::AND, target, SPARE, one);
            }
            (Op::Binary(Binary::Less, ..), _) => {
                assembler.compare(Comparison::Less, SPARE, first, second);
                assembler.vector(x86::AND, target, SPARE, one);
            }
            // The instruction keeps a NaN of the first operand, and the comparison one of the second.
            (Op::Binary(kind @ (Binary::Min | Binary::Max), ..), Operand::Register(other)) => {
                assembler.compare(Comparison::Unordered, SPARE, other, second);
                assembler.vector(
                    if kind == Binary::Min { x86::MIN } else { x86::MAX },
                    target,
                    other,
                    Operand::Register(first),
                );
                assembler.vector(x86::OR, target, target, spare);
            }
            (Op::Select(..), Operand::Register(otherwise)) => {
                assembler.compare(Comparison::Unequal, SPARE, first, zero);
                assembler.blend(target, SPARE, chosen, otherwise);
            }
            _ => assembler.vector(arithmetic(op), target, first, second),
        }
    }

    /// The operands and the results pass through two cells.
    fn call(&mut self, value: u32) {
        let (op, operands) = (&self.ops[value as usize], self.reads(Task::Compute(value)));
        let is_trigonometric = matches!(op, Op::Unary(Unary::Sin | Unary::Cos, _));
        let known = self.angles.iter().find(|(angle, _)| is_trigonometric && *angle == operands[0]).map(|it| it.1);
        let first = known.unwrap_or(self.cells);
        self.homes[value as usize] = Some(cell(first + usize::from(matches!(op, Op::Unary(Unary::Cos, _)))));
        if known.is_some() {
            return self.release(&operands);
        }
        self.cells += 2;
        for (place, &operand) in (first..).zip(&operands) {
            let register = self.register(operand, &[]);
            self.assembler.vector(x86::STORE, register, 0, cell(place));
        }
        self.release(&operands);
        (0..SPARE).for_each(|register| self.vacate(register));
        self.assembler.address(General::Rdi, cell(first));
        if is_trigonometric {
            self.angles.push((operands[0], first));
            return self.assembler.call(sine_and_cosine as *const ());
        }
        self.assembler.constant(General::Rsi, std::ptr::from_ref(op) as usize);
        self.assembler.clear_upper_lanes();
        self.assembler.call(apply as *const ());
    }

    fn output(&mut self, value: u32, k: usize) {
        let (register, target) = (self.register(value, &[]), self.element(OUT, TARGETS, k));
        self.assembler.vector(x86::ADD, SPARE, register, target);
        self.assembler.vector(x86::STORE, SPARE, 0, target);
        self.release(&[value]);
    }

    /// Stores a value in a new cell, and gives its number.
    fn set_aside(&mut self, value: u32) -> usize {
        let register = self.register(value, &[]);
        self.store(register, value);
        self.release(&[value]);
        self.cells - 1
    }

    fn store(&mut self, register: u8, value: u32) {
        self.homes[value as usize] = Some(cell(self.cells));
        self.assembler.vector(x86::STORE, register, 0, cell(self.cells));
        self.cells += 1;
    }

    /// Adds these cells into the targets, one instance after another as on the tape. While any are left, it goes back to `start`.
    fn output_each(&mut self, results: &[usize], start: usize) {
        let (lane, lanes_left) = (General::Rsi, General::Rcx);
        self.assembler.copy(lane, CELLS);
        self.assembler.constant(lanes_left, LANES);
        let each = self.assembler.bytes.len();
        for (k, result) in results.iter().enumerate() {
            let target = self.element(OUT, TARGETS, k);
            self.assembler.vector(x86::LOAD_ONE, SPARE, 0, Operand::Offset(lane, result * size_of::<Vector>()));
            self.assembler.vector(x86::ADD_ONE, SPARE, SPARE, target);
            self.assembler.vector(x86::STORE_ONE, SPARE, 0, target);
        }
        self.assembler.add(TARGETS, Operand::Offset(CELLS, 24));
        self.assembler.address(lane, Operand::Offset(lane, size_of::<f64>()));
        self.assembler.unless_last(cell(0), |assembler| {
            assembler.repeat(Operand::Register(lanes_left as u8), each);
            assembler.jump(start);
        });
    }

    /// `array[table[k]]`, until the next such.
    fn element(&mut self, array: General, table: General, k: usize) -> Operand {
        let shift = if self.abreast == Abreast::Points { LANES.ilog2() as u8 } else { 0 };
        self.assembler.index(Operand::Offset(table, 4 * k), shift);
        Operand::Indexed(array)
    }

    fn literal(&self, bits: u64) -> Operand {
        Operand::Code(self.literals.get_index_of(&bits).unwrap_or(0) * size_of::<Vector>())
    }

    fn holder(&self, value: u32) -> Option<u8> {
        self.held.iter().position(|held| *held == Some(value)).map(|register| register as u8)
    }

    /// The value where it lies, if an instruction can read it there.
    fn operand(&mut self, value: u32, needed: &[u32]) -> Operand {
        let place = self.holder(value).map(Operand::Register).or(self.homes[value as usize]);
        place.unwrap_or_else(|| Operand::Register(self.register(value, needed)))
    }

    /// Brings a value into a register, and leaves those that are `needed` in theirs.
    fn register(&mut self, value: u32, needed: &[u32]) -> u8 {
        if let Some(register) = self.holder(value) {
            return register;
        }
        let register = self.vacancy(needed);
        match (self.homes[value as usize], self.ops[value as usize]) {
            (Some(home), _) => self.assembler.vector(x86::LOAD, register, 0, home),
            (_, Op::Parameter(k)) => {
                self.assembler.vector(x86::BROADCAST, register, 0, Operand::Offset(PARAMETERS, 8 * k as usize))
            }
            (_, Op::Variable(k)) if self.abreast == Abreast::Points => {
                let source = self.element(X, VARIABLES, k as usize);
                self.assembler.vector(x86::LOAD, register, 0, source);
            }
            (_, Op::Variable(k)) => self.gather(register, k as usize),
            _ => unreachable!("a value that leaves its register is stored"),
        }
        self.held[register as usize] = Some(value);
        register
    }

    /// Loads a variable of each instance. The instruction for that is slower on many processors.
    fn gather(&mut self, register: u8, variable: usize) {
        for lane in 0..LANES {
            let source = self.element(X, VARIABLES, LANES * variable + lane);
            self.assembler.vector(x86::BROADCAST, if lane == 0 { register } else { SPARE }, 0, source);
            if lane > 0 {
                self.assembler.take_lane(register, SPARE, lane);
            }
        }
    }

    /// An empty register, or else that of the value which is read again last.
    fn vacancy(&mut self, needed: &[u32]) -> u8 {
        let wait = |register: &u8| match self.held[*register as usize] {
            Some(value) if needed.contains(&value) => 0,
            Some(value) => 1 + self.readers[value as usize].last().unwrap_or(&0),
            None => usize::MAX,
        };
        let register = (0..SPARE).max_by_key(wait).unwrap_or(0);
        self.vacate(register);
        register
    }

    fn vacate(&mut self, register: u8) {
        let Some(value) = self.held[register as usize].take() else { return };
        let is_one_load = self.abreast == Abreast::Points && is_leaf(self.ops[value as usize]);
        if self.homes[value as usize].is_none() && !is_one_load {
            self.store(register, value);
        }
    }

    /// These have been read once more.
    fn release(&mut self, values: &[u32]) {
        for &value in values {
            self.readers[value as usize].pop();
            if let Some(register) = self.holder(value).filter(|_| self.readers[value as usize].is_empty()) {
                self.held[register as usize] = None;
            }
        }
    }
}

fn cell(number: usize) -> Operand {
    Operand::Offset(CELLS, number * size_of::<Vector>())
}

fn arithmetic(op: Op) -> Opcode {
    match op {
        Op::Binary(Binary::Add, ..) => x86::ADD,
        Op::Binary(Binary::Sub, ..) => x86::SUB,
        Op::Binary(Binary::Div, ..) => x86::DIV,
        _ => x86::MUL,
    }
}

#[target_feature(enable = "avx2")]
extern "sysv64" fn sine_and_cosine([Vector(first), Vector(second)]: &mut [Vector; 2]) {
    /// It is apart, so that the usual case saves no registers.
    #[inline(never)]
    fn of_wide_angles(first: &mut [f64; LANES], second: &mut [f64; LANES]) {
        widest!((*first, *second) = (turned_sine::<0, LANES>(first), turned_sine::<1, LANES>(first)));
    }
    if !are_small(first) {
        return of_wide_angles(first, second);
    }
    let (mut sines, mut cosines) = (*first, *first);
    for lane in 0..LANES {
        (sines[lane], cosines[lane]) = (small_sine(first[lane]), small_cosine(first[lane]));
    }
    (*first, *second) = (sines, cosines);
}

extern "sysv64" fn apply([Vector(a), Vector(b)]: &mut [Vector; 2], op: &Op) {
    *a = std::array::from_fn(|lane| match op {
        Op::Unary(op, _) => op.apply(a[lane]),
        Op::Binary(op, ..) => op.apply(a[lane], b[lane]),
        _ => f64::NAN,
    });
}
