//! Values and exact derivatives of rows. Each equation pattern is differentiated and compiled once,
//! then run over the table of its instances.

#[cfg_attr(not(target_arch = "x86_64"), path = "no_avx.rs")]
mod avx;
mod blocks;
mod derive;
mod jit;
mod program;
mod routine;
mod shape;
mod tape;
#[cfg(test)]
mod tests;
mod trig;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use crate::numeric::linalg::Pattern;
pub use program::{Op, StraightLine};
pub use routine::Batch;

use crate::ir::{Block, Graph, Id};
use program::Builder;
use routine::{LONGEST_COMPILED, Pass, Routine};
use rustc_hash::FxHashMap;
use shape::Instances;
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError};

/// So many points are evaluated side by side in little more than the time of one.
pub const LANES: usize = 4;
/// Picking out more than one instance in so many costs more than running them all.
const FEW_INSTANCES: usize = 16;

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
    choices: OnceLock<Derivative>,
}

impl Shape {
    fn of(program: StraightLine) -> Arc<Shape> {
        static KNOWN: LazyLock<Mutex<FxHashMap<StraightLine, Arc<Shape>>>> = LazyLock::new(Mutex::default);
        let new = |program: &StraightLine| {
            let (builder, outputs) = Builder::holding(program);
            let terms = builder.finish(&outputs);
            let values = Routine::new(terms.clone());
            let (jacobian, hessian, choices) = Default::default();
            Arc::new(Shape { terms, values, jacobian, hessian, choices })
        };
        if program.ops.len() > LONGEST_COMPILED {
            return new(&program);
        }
        KNOWN.lock().unwrap_or_else(PoisonError::into_inner).entry(program).or_insert_with_key(new).clone()
    }

    fn jacobian(&self) -> &Derivative {
        self.jacobian.get_or_init(|| runnable(derive::jacobian(&self.terms)))
    }

    fn choices(&self) -> &Derivative {
        self.choices.get_or_init(|| runnable(derive::choices(self.jacobian().0.program(), &self.jacobian().1)))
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
    choices: OnceLock<Pass>,
    /// For each row, the instances that add to its derivatives, numbered through the batches of the Jacobian.
    contributors: OnceLock<Pattern>,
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
        let (jacobian, hessian, choices, contributors) = Default::default();
        Kernels { groups, rows, variables, values, jacobian, hessian, choices, contributors }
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

    /// The same at several points side by side.
    pub fn values_at_each<const POINTS: usize>(&self, x: &[[f64; POINTS]], out: &mut [[f64; POINTS]]) {
        const { assert!(POINTS == 1 || POINTS == LANES) };
        match POINTS {
            1 => self.values(x.as_flattened(), out.as_flattened_mut()),
            _ => self.values.run_at_each(x.as_flattened().as_chunks().0, out.as_flattened_mut().as_chunks_mut().0),
        }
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

    /// The entries of some rows, which are in order, one row after another. They have the bits that they have in the whole.
    pub fn jacobian_of_rows(&self, rows: &[u32], x: &[f64]) -> Vec<f64> {
        let (pattern, whole) = self.first();
        let mut chosen = Vec::from_iter(rows.iter().flat_map(|&row| self.contributors().row(row as usize)).copied());
        chosen.sort_unstable();
        chosen.dedup();
        let ranges = Vec::from_iter(rows.iter().map(|&row| pattern.range(row as usize)));
        if chosen.len() > whole.batches.iter().map(|batch| batch.instances().count).sum::<usize>() / FEW_INSTANCES {
            let all = self.jacobian_at(x);
            return ranges.into_iter().flat_map(|range| &all[range]).copied().collect();
        }
        let mut count = 0;
        let firsts = Vec::from_iter(ranges.iter().map(|range| {
            count += range.len();
            count - range.len()
        }));
        // What those instances add to other rows goes to one place past the end.
        let place = |entry: u32| {
            let (entry, row) = (entry as usize, ranges.partition_point(|range| range.end <= entry as usize));
            ranges
                .get(row)
                .filter(|range| range.start <= entry)
                .map_or(count, |range| firsts[row] + entry - range.start) as u32
        };
        let (mut batches, mut first, mut left) = (Vec::new(), 0, &chosen[..]);
        for batch in &whole.batches {
            let end = first + batch.instances().count;
            let own;
            (own, left) = left.split_at(left.partition_point(|&instance| (instance as usize) < end));
            batches.extend((!own.is_empty()).then(|| batch.only(own.iter().map(|&it| it as usize - first), place)));
            first = end;
        }
        let mut values = Pass::new(batches, false).output(x, count + 1);
        values.pop();
        values
    }

    /// For each row, a number that changes when a limiter or another choice in its derivatives goes the other way.
    pub fn choices(&self, x: &[f64]) -> Vec<f64> {
        let batch = |(shape, instances): &(Arc<Shape>, Arc<Instances>)| {
            let (routine, labels) = shape.choices();
            let rows = |k: usize| labels.iter().map(move |&[term, _]| instances.rows_of(k)[term as usize]);
            Batch::new(routine, instances, (0..instances.count).flat_map(rows).collect())
        };
        self.choices.get_or_init(|| Pass::new(self.groups.iter().map(batch).collect(), false)).output(x, self.rows)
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

    fn contributors(&self) -> &Pattern {
        self.contributors.get_or_init(|| {
            let tables = self.first().1.batches.iter().map(Batch::instances);
            let rows = tables.flat_map(|table| (0..table.count).map(|k| table.rows_of(k))).zip(0..);
            let entries =
                Vec::from_iter(rows.flat_map(|(rows, instance)| rows.iter().map(move |&row| (row, instance))));
            Pattern::from_entries(self.rows, &entries).0
        })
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
