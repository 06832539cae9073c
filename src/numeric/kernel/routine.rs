//! Chooses how a program runs, and runs it over a table of instances.
//!
//! A program starts on the tape, and stays there for a table of many instances. For few, it moves to machine code once an
//! idle thread has compiled it, or it has done enough work to repay the compilation. The two give the same bits, so
//! results do not depend on when that happens.

use super::jit;
use super::program::StraightLine;
use super::shape::Instances;
use super::tape::{self, Tape, Work};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, OnceLock};

/// Instances run on the tape in about the time that compiling takes. Both grow with the program's length.
const WORK_BEFORE_COMPILING: usize = 4_000;
/// What starting the tape costs, in instances.
const WORK_PER_CALL: usize = 8;
/// A program that has run this often is likely to run much more.
const CALLS_BEFORE_OFFERING: usize = 8;
/// Longer programs stay on the tape.
pub const LONGEST_COMPILED: usize = 20_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backend {
    Tape,
    Jit,
}

static FORCED: LazyLock<Option<Backend>> = LazyLock::new(|| match std::env::var("BTTC_KERNELS").as_deref() {
    Ok("tape") => Some(Backend::Tape),
    Ok("jit") => Some(Backend::Jit),
    _ => None,
});

pub struct Routine {
    program: StraightLine,
    tape: Tape,
    calls: AtomicUsize,
    work: AtomicUsize,
    code: OnceLock<Option<jit::Code>>,
}

impl Routine {
    pub fn new(program: StraightLine) -> Arc<Routine> {
        let (tape, (calls, work, code)) = (Tape::new(&program), Default::default());
        Arc::new(Routine { program, tape, calls, work, code })
    }

    fn code(self: &Arc<Self>, forced: Option<Backend>, instances: usize) -> Option<jit::Code> {
        let prefers_tape = forced.map_or(instances >= tape::MANY, |backend| backend == Backend::Tape);
        if prefers_tape || self.program.ops.len() > LONGEST_COMPILED {
            return None;
        }
        if forced == Some(Backend::Jit)
            || self.code.get().is_some()
            || self.work.fetch_add(instances + WORK_PER_CALL, Ordering::Relaxed) > WORK_BEFORE_COMPILING
        {
            return self.compiled();
        }
        if self.calls.fetch_add(1, Ordering::Relaxed) == CALLS_BEFORE_OFFERING && rayon::current_num_threads() > 1 {
            let routine = self.clone();
            rayon::spawn(move || _ = routine.compiled());
        }
        None
    }

    fn compiled(&self) -> Option<jit::Code> {
        *self.code.get_or_init(|| jit::compile(&self.program))
    }
}

/// A program, its instances, and for each instance the place that each output is added into.
#[derive(Clone)]
pub struct Batch {
    routine: Arc<Routine>,
    instances: Arc<Instances>,
    targets: Vec<u32>,
}

impl Batch {
    /// `instances` must be those of the pattern that `routine` was derived from.
    pub(super) fn new(routine: &Arc<Routine>, instances: &Arc<Instances>, targets: Vec<u32>) -> Batch {
        assert_eq!(targets.len(), instances.count * routine.program.outputs.len());
        Batch { routine: routine.clone(), instances: instances.clone(), targets }
    }

    pub fn program(&self) -> &StraightLine {
        &self.routine.program
    }

    pub fn instances(&self) -> &Instances {
        &self.instances
    }

    pub fn targets(&self) -> &[u32] {
        &self.targets
    }
}

/// Batches that fill one array together.
pub struct Pass {
    pub batches: Vec<Batch>,
    /// The least lengths of `x`, `weights` and `out`, which neither the tape nor machine code checks.
    lengths: [usize; 3],
}

impl Pass {
    pub fn new(mut batches: Vec<Batch>, is_weighted: bool) -> Pass {
        batches.retain(|batch| !batch.targets.is_empty());
        let length = |table: fn(&Batch) -> &[u32]| batches.iter().flat_map(table).max().map_or(0, |&k| k as usize + 1);
        let weights = if is_weighted { length(|batch| &batch.instances.rows) } else { 0 };
        let lengths = [length(|batch| &batch.instances.variables), weights, length(|batch| &batch.targets)];
        Pass { batches, lengths }
    }

    pub fn run(&self, x: &[f64], weights: &[f64], out: &mut [f64]) {
        self.run_on(*FORCED, x, weights, out);
    }

    pub fn output(&self, x: &[f64], length: usize) -> Vec<f64> {
        let mut out = vec![0.0; length];
        self.run(x, &[], &mut out);
        out
    }

    pub fn run_on(&self, forced: Option<Backend>, x: &[f64], weights: &[f64], out: &mut [f64]) {
        assert!(x.len() >= self.lengths[0] && weights.len() >= self.lengths[1] && out.len() >= self.lengths[2]);
        out.fill(0.0);
        for batch in &self.batches {
            let Instances { count, variables, parameters, rows, .. } = &*batch.instances;
            let Some(code) = batch.routine.code(forced, *count) else {
                let work = Work { instances: &batch.instances, targets: &batch.targets, x, weights };
                // SAFETY: every index in the tables was checked above.
                unsafe { batch.routine.tape.run(&work, out) };
                continue;
            };
            let widths = [variables.len(), parameters.len(), rows.len(), batch.targets.len()].map(|all| all / count);
            for k in 0..*count {
                // SAFETY: the code reads one run of each table, and every index in them was checked above.
                unsafe {
                    code(
                        x.as_ptr(),
                        weights.as_ptr(),
                        out.as_mut_ptr(),
                        variables.as_ptr().add(k * widths[0]),
                        parameters.as_ptr().add(k * widths[1]),
                        rows.as_ptr().add(k * widths[2]),
                        batch.targets.as_ptr().add(k * widths[3]),
                    );
                }
            }
        }
    }
}
