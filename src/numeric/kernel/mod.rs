//! Values and exact derivatives of rows. Each equation pattern is differentiated and compiled once,
//! then run over the table of its instances.

mod derive;
mod jit;
mod program;
mod routine;
mod shape;
mod tape;
#[cfg(test)]
mod tests;
mod trig;

pub use crate::numeric::linalg::Pattern;
pub use program::{Op, StraightLine};
pub use routine::Batch;

use crate::ir::{Binary, Block, Graph, Id, Unary};
use program::Builder;
use routine::{LONGEST_COMPILED, Pass, Routine};
use rustc_hash::FxHashMap;
use shape::Instances;
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limiters {
    Keep,
    /// Reads every `Clamp` as its value.
    Ignore,
}

/// A routine whose outputs are labelled by pairs of local indices.
type Derivative = (Arc<Routine>, Vec<[u32; 2]>);

/// One equation pattern, with whatever has been derived from it so far.
struct Shape {
    terms: StraightLine,
    values: Arc<Routine>,
    jacobian: OnceLock<Derivative>,
    hessian: OnceLock<Derivative>,
}

impl Shape {
    fn of(program: StraightLine) -> Arc<Shape> {
        static KNOWN: LazyLock<Mutex<FxHashMap<StraightLine, Arc<Shape>>>> = LazyLock::new(Mutex::default);
        let new = |program: &StraightLine| {
            let (builder, outputs) = Builder::holding(program);
            let terms = builder.finish(&outputs);
            let values = Routine::new(terms.clone());
            Arc::new(Shape { terms, values, jacobian: OnceLock::new(), hessian: OnceLock::new() })
        };
        if program.ops.len() > LONGEST_COMPILED {
            return new(&program);
        }
        KNOWN.lock().unwrap_or_else(PoisonError::into_inner).entry(program).or_insert_with_key(new).clone()
    }

    fn jacobian(&self) -> &Derivative {
        self.jacobian.get_or_init(|| runnable(derive::jacobian(&self.terms)))
    }

    fn hessian(&self) -> &Derivative {
        self.hessian.get_or_init(|| runnable(derive::hessian(&self.terms)))
    }
}

fn runnable((program, labels): (StraightLine, Vec<[u32; 2]>)) -> Derivative {
    (Routine::new(program), labels)
}

pub struct Kernels {
    groups: Vec<(Arc<Shape>, Arc<Instances>)>,
    rows: usize,
    variables: usize,
    values: Pass,
    jacobian: OnceLock<(Pattern, Pass)>,
    hessian: OnceLock<(Vec<(u32, u32)>, Pass)>,
}

impl Kernels {
    pub fn compile(graph: &Graph, blocks: &[Block], rows: usize, variables: usize, limiters: Limiters) -> Kernels {
        let groups: Vec<_> = shape::group(graph, blocks, variables, limiters)
            .into_iter()
            .map(|(program, instances)| (Shape::of(program), Arc::new(instances)))
            .collect();
        Kernels::of_groups(groups, rows, variables)
    }

    /// Some rows alone, which are in order, after a first one that takes what their instances add to any other. Its
    /// variables are those given and then the others that it reads, and it says which those are.
    pub fn part(&self, rows: &[u32], variables: Vec<u32>) -> (Kernels, Vec<u32>) {
        let mut variables = indexmap::IndexSet::<u32>::from_iter(variables);
        let place = |row: &u32| rows.binary_search(row).map_or(0, |place| place as u32 + 1);
        let mut groups = Vec::new();
        for (shape, instances) in &self.groups {
            let mut own = Instances::default();
            let is_read = |&k: &usize| instances.rows_of(k).iter().any(|row| place(row) > 0);
            (0..instances.count).filter(is_read).for_each(|k| own.append(instances, k));
            own.rows.iter_mut().for_each(|row| *row = place(row));
            own.variables.iter_mut().for_each(|variable| *variable = variables.insert_full(*variable).0 as u32);
            groups.extend((own.count > 0).then(|| (shape.clone(), Arc::new(own))));
        }
        (Kernels::of_groups(groups, rows.len() + 1, variables.len()), variables.into_iter().collect())
    }

    fn of_groups(groups: Vec<(Arc<Shape>, Arc<Instances>)>, rows: usize, variables: usize) -> Kernels {
        let batches = groups.iter().map(|(shape, table)| Batch::new(&shape.values, table, table.rows.clone()));
        let values = Pass::new(batches.collect(), false);
        Kernels { groups, rows, variables, values, jacobian: OnceLock::new(), hessian: OnceLock::new() }
    }

    /// One row for each of these expressions.
    pub fn of_values(graph: &Graph, values: impl IntoIterator<Item = Id>, variables: usize) -> Kernels {
        let blocks: Vec<Block> =
            values.into_iter().zip(0..).map(|(id, row)| Block { terms: vec![(row, id)] }).collect();
        Kernels::compile(graph, &blocks, blocks.len(), variables, Limiters::Keep)
    }

    /// The sum of each row's terms.
    pub fn read(&self, x: &[f64]) -> Vec<f64> {
        self.values.output(x, self.rows)
    }

    /// Overwrites `out[row]` with the sum of the row's terms.
    pub fn values(&self, x: &[f64], out: &mut [f64]) {
        self.values.run(x, &[], out);
    }

    /// The length of a point.
    pub fn width(&self) -> usize {
        self.variables
    }

    /// The variables that the rows read, in order.
    pub fn variables(&self) -> Vec<u32> {
        let all = self.groups.iter().flat_map(|(_, instances)| &instances.variables);
        all.copied().collect::<std::collections::BTreeSet<u32>>().into_iter().collect()
    }

    /// Where the Jacobian can be non-zero.
    pub fn pattern(&self) -> &Pattern {
        &self.first().0
    }

    /// One value per entry of `pattern`.
    pub fn jacobian(&self, x: &[f64], out: &mut [f64]) {
        self.first().1.run(x, &[], out);
    }

    pub fn jacobian_at(&self, x: &[f64]) -> Vec<f64> {
        self.first().1.output(x, self.pattern().columns.len())
    }

    /// The Jacobian as a sum of two parts. The first holds every entry that can jump among the first `rows` rows.
    pub fn jacobian_parts(&self, rows: usize) -> [JacobianPart; 2] {
        let (pattern, whole) = self.first();
        let is_choice = |op: &Op| {
            matches!(op, Op::Select(..) | Op::Binary(Binary::Less, ..) | Op::Unary(Unary::NonZero | Unary::Abs, _))
        };
        let can_jump = |batch: &Batch| {
            batch.program().ops.iter().any(is_choice)
                && batch.targets().iter().any(|&entry| entry < pattern.starts[rows])
        };
        let (jumping, smooth) = whole.batches.iter().cloned().partition(can_jump);
        [jumping, smooth]
            .map(|batches| JacobianPart { pass: Pass::new(batches, false), entries: pattern.columns.len() })
    }

    /// The lower triangle, as sorted `(row, column)` pairs.
    pub fn hessian_pattern(&self) -> &[(u32, u32)] {
        &self.second().0
    }

    /// The Hessian of the weighted sum of rows, one value per entry of `hessian_pattern`.
    pub fn hessian(&self, x: &[f64], weights: &[f64], out: &mut [f64]) {
        self.second().1.run(x, weights, out);
    }

    /// The code and tables behind `values` and `jacobian`.
    pub fn batches(&self) -> [&[Batch]; 2] {
        [&self.values.batches, &self.first().1.batches]
    }

    /// How the Jacobian moves with each of the variables in `parameters`.
    pub fn jacobian_slopes(&self, parameters: &[u32]) -> JacobianSlopes {
        let positions: FxHashMap<u32, u32> = parameters.iter().copied().zip(0..).collect();
        let (mut entries, mut batches) = (Vec::new(), Vec::new());
        for (shape, instances) in &self.groups {
            let mut by_locals: indexmap::IndexMap<Vec<u32>, Instances> = Default::default();
            for k in 0..instances.count {
                let locals = instances.variables_of(k).iter().zip(0..).filter(|(slot, _)| positions.contains_key(slot));
                by_locals.entry(locals.map(|(_, local)| local).collect()).or_default().append(instances, k);
            }
            for (locals, chosen) in by_locals.into_iter().filter(|(locals, _)| !locals.is_empty()) {
                let (program, labels) = derive::mixed(&shape.terms, |local| locals.contains(&local));
                let first = entries.len() as u32;
                for k in 0..chosen.count {
                    let (rows, slots) = (chosen.rows_of(k), chosen.variables_of(k));
                    entries.extend(labels.iter().map(|&[term, by, variable]| Slope {
                        row: rows[term as usize],
                        column: slots[variable as usize],
                        parameter: positions[&slots[by as usize]],
                    }));
                }
                let targets = (first..entries.len() as u32).collect();
                batches.push(Batch::new(&Routine::new(program), &Arc::new(chosen), targets));
            }
        }
        JacobianSlopes { entries, pass: Pass::new(batches, false) }
    }

    /// The patterns as text, in which `x` is a variable and `p` a number of the instance. Each is headed
    /// by the rows that its first instance adds to.
    pub fn describe(&self, row_name: impl Fn(u32) -> String) -> String {
        let one = |(k, (shape, instances)): (usize, &(Arc<Shape>, Arc<Instances>))| {
            let plural = if instances.count == 1 { "" } else { "s" };
            let rows: Vec<String> = instances.rows_of(0).iter().map(|&row| row_name(row)).collect();
            format!("pattern {k}: {} instance{plural}  # {}\n{}", instances.count, rows.join("; "), shape.terms)
        };
        self.groups.iter().enumerate().map(one).collect()
    }

    fn first(&self) -> &(Pattern, Pass) {
        self.jacobian.get_or_init(|| {
            let place = |rows: &[u32], slots: &[u32], [term, k]: [u32; 2]| (rows[term as usize], slots[k as usize]);
            let (pattern, batches) = self.assemble(self.rows, Shape::jacobian, place);
            (pattern, Pass::new(batches, false))
        })
    }

    fn second(&self) -> &(Vec<(u32, u32)>, Pass) {
        self.hessian.get_or_init(|| {
            let (pattern, batches) = self.assemble(self.variables, Shape::hessian, |_, slots, pair| {
                let [a, b] = pair.map(|k| slots[k as usize]);
                (a.max(b), a.min(b))
            });
            (pattern.entries().collect(), Pass::new(batches, true))
        })
    }

    /// Lays the outputs of every instance out in one sparse matrix.
    fn assemble(
        &self,
        height: usize,
        derivative: fn(&Shape) -> &Derivative,
        place: impl Fn(&[u32], &[u32], [u32; 2]) -> (u32, u32),
    ) -> (Pattern, Vec<Batch>) {
        let mut entries = Vec::new();
        for (shape, instances) in &self.groups {
            for k in 0..instances.count {
                let (rows, slots) = (instances.rows_of(k), instances.variables_of(k));
                entries.extend(derivative(shape).1.iter().map(|&label| place(rows, slots, label)));
            }
        }
        let (pattern, positions) = Pattern::from_entries(height, &entries);
        let mut positions = positions.into_iter();
        let batches = self.groups.iter().map(|(shape, instances)| {
            let (routine, labels) = derivative(shape);
            Batch::new(routine, instances, positions.by_ref().take(labels.len() * instances.count).collect())
        });
        (pattern, batches.collect())
    }
}

pub struct JacobianPart {
    pass: Pass,
    entries: usize,
}

impl JacobianPart {
    /// One value per entry of the whole Jacobian's pattern.
    pub fn values(&self, x: &[f64]) -> Vec<f64> {
        self.pass.output(x, self.entries)
    }
}

/// A part of d Jacobian[row, column] / d parameter. Parts with equal indices add up.
pub struct Slope {
    pub row: u32,
    pub column: u32,
    /// A position in the list of parameters.
    pub parameter: u32,
}

pub struct JacobianSlopes {
    pub entries: Vec<Slope>,
    pass: Pass,
}

impl JacobianSlopes {
    /// One value per entry.
    pub fn values(&self, x: &[f64]) -> Vec<f64> {
        self.pass.output(x, self.entries.len())
    }
}
