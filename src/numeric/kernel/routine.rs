//! Chooses how a program runs, and runs it over a table of instances.
//!
//! A program starts on the tape, and moves to AVX2 code once it has done the little work that repays writing that. Where such
//! code cannot be had, a table of many instances stays on the tape. One of few moves to Cranelift's code, once an idle thread
//! has compiled it or the work so far repays that. All give the same bits, so results do not depend on when that happens.

use super::program::StraightLine;
use super::shape::Instances;
use super::tape::{self, Tape, Work};
use super::{LANES, avx, jit};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, OnceLock};

/// Instances run on the tape in about the time that Cranelift takes. Both grow with the program's length.
const WORK_BEFORE_COMPILING: usize = 4_000;
/// The same for writing AVX2 code.
const WORK_BEFORE_WRITING: usize = 200;
/// What starting the tape costs, in instances.
const WORK_PER_CALL: usize = 8;
/// Longer programs stay on the tape.
pub const LONGEST_COMPILED: usize = 20_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backend {
    Tape,
    Jit,
    Avx,
}

/// What the lanes of AVX2 code hold.
#[derive(Clone, Copy, PartialEq)]
pub enum Abreast {
    Instances,
    Points,
}

static FORCED: LazyLock<Option<Backend>> = LazyLock::new(|| match std::env::var("BTTC_KERNELS").as_deref() {
    Ok("tape") => Some(Backend::Tape),
    Ok("jit") => Some(Backend::Jit),
    Ok("avx") => Some(Backend::Avx),
    _ => None,
});

pub struct Routine {
    program: StraightLine,
    tape: Tape,
    /// Whether an idle thread has been asked to compile it.
    is_offered: AtomicBool,
    work: AtomicUsize,
    code: OnceLock<Option<jit::Code>>,
    /// By `Abreast`.
    vector_code: [OnceLock<Option<avx::Code>>; 2],
}

enum Runner<'a> {
    Tape,
    Jit(jit::Code),
    Avx(&'a avx::Code),
}

impl Routine {
    pub fn new(program: StraightLine) -> Arc<Routine> {
        let (tape, (is_offered, work, code, vector_code)) = (Tape::new(&program), Default::default());
        Arc::new(Routine { program, tape, is_offered, work, code, vector_code })
    }

    pub fn program(&self) -> &StraightLine {
        &self.program
    }

    fn runner(self: &Arc<Self>, forced: Option<Backend>, instances: usize) -> Runner<'_> {
        match forced.unwrap_or_else(|| self.fastest(instances)) {
            _ if self.program.ops.len() > LONGEST_COMPILED => Runner::Tape,
            Backend::Tape => Runner::Tape,
            Backend::Jit => self.compiled().map_or(Runner::Tape, Runner::Jit),
            Backend::Avx => self.written(Abreast::Instances).map_or(Runner::Tape, Runner::Avx),
        }
    }

    fn fastest(self: &Arc<Self>, instances: usize) -> Backend {
        // Threads that all counted would slow each other.
        let work = instances + self.work.load(Ordering::Relaxed);
        if work <= WORK_BEFORE_COMPILING {
            self.work.fetch_add(instances + WORK_PER_CALL, Ordering::Relaxed);
        }
        if work <= WORK_BEFORE_WRITING || self.program.ops.len() > LONGEST_COMPILED {
            return Backend::Tape;
        } else if self.written(Abreast::Instances).is_some() {
            return Backend::Avx;
        } else if instances >= tape::MANY {
            return Backend::Tape;
        } else if work > WORK_BEFORE_COMPILING || self.code.get().is_some() {
            return Backend::Jit;
        }
        if !self.is_offered.swap(true, Ordering::Relaxed) && rayon::current_num_threads() > 1 {
            let routine = self.clone();
            rayon::spawn(move || _ = routine.compiled());
        }
        Backend::Tape
    }

    fn written(&self, abreast: Abreast) -> Option<&avx::Code> {
        let write = || (self.program.ops.len() <= LONGEST_COMPILED).then(|| avx::Code::new(&self.program, abreast))?;
        self.vector_code[abreast as usize].get_or_init(write).as_ref()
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

    /// Some of its instances, with other places for their outputs.
    pub(super) fn only(&self, chosen: impl Iterator<Item = usize>, place: impl Fn(u32) -> u32) -> Batch {
        let (mut instances, mut targets, width) =
            (Instances::default(), Vec::new(), self.routine.program.outputs.len());
        for instance in chosen {
            instances.append(&self.instances, instance);
            targets.extend(self.targets[instance * width..][..width].iter().map(|&target| place(target)));
        }
        Batch::new(&self.routine, &Arc::new(instances), targets)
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
        self.add_on(*FORCED, x, &[], &mut out);
        out
    }

    /// `run` with no weights, at several points side by side.
    pub fn run_at_each(&self, x: &[[f64; LANES]], out: &mut [[f64; LANES]]) {
        self.run_at_each_on(*FORCED, x, out);
    }

    pub fn run_at_each_on(&self, forced: Option<Backend>, x: &[[f64; LANES]], out: &mut [[f64; LANES]]) {
        assert!(x.len() >= self.lengths[0] && out.len() >= self.lengths[2]);
        let is_written = |batch: &Batch| batch.routine.written(Abreast::Points).is_some();
        if forced.is_none_or(|backend| backend == Backend::Avx) && self.batches.iter().all(is_written) {
            out.fill([0.0; LANES]);
            for (batch, code) in
                self.batches.iter().filter_map(|batch| Some((batch, batch.routine.written(Abreast::Points)?)))
            {
                // SAFETY: every index in the tables was checked above, and a batch without targets is not kept.
                unsafe { code.run(&batch.instances, &batch.targets, x.as_flattened(), out.as_flattened_mut()) };
            }
            return;
        }
        let mut own = vec![0.0; out.len()];
        for lane in 0..LANES {
            self.run_on(forced, &Vec::from_iter(x.iter().map(|all| all[lane])), &[], &mut own);
            out.iter_mut().zip(&own).for_each(|(all, &value)| all[lane] = value);
        }
    }

    pub fn run_on(&self, forced: Option<Backend>, x: &[f64], weights: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.add_on(forced, x, weights, out);
    }

    fn add_on(&self, forced: Option<Backend>, x: &[f64], weights: &[f64], out: &mut [f64]) {
        assert!(x.len() >= self.lengths[0] && weights.len() >= self.lengths[1] && out.len() >= self.lengths[2]);
        for batch in &self.batches {
            let Instances { count, variables, parameters, rows, .. } = &*batch.instances;
            let work = Work { instances: &batch.instances, targets: &batch.targets, x, weights };
            let code = match batch.routine.runner(forced, *count) {
                Runner::Jit(code) => code,
                Runner::Tape => {
                    // SAFETY: every index in the tables was checked above.
                    unsafe { batch.routine.tape.run(&work, out) };
                    continue;
                }
                Runner::Avx(code) => {
                    // SAFETY: the same, and a batch without targets is not kept.
                    unsafe { code.run(work.instances, work.targets, x, out) };
                    continue;
                }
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
