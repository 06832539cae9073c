//! The snapshots of a stage as linear functions of its free columns, through exact AC sensitivities.
//!
//! The network's own unknowns never become variables, so the problems that are solved stay small. Each snapshot keeps
//! its sparse factors. A step is one solve with them, and the row of a limit one solve with their transpose.

use super::assess::{Assessment, Cell, Row};
use super::free_inputs::FreeInputs;
use super::gradient::gradient;
use super::prepared::{Prepared, State};
use crate::ir::{Binding, Id, Probe, Role, Source};
use crate::numeric::dae::{Failure, Kind, Response};
use crate::optimise::block_barrier::Affine;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

/// Columns per sweep of the factors.
const LANES: usize = 16;
/// Such a sweep costs about as much as this many solves for one row.
const ROWS_PER_SWEEP: usize = 4;

/// Slots of snapshots, each with a weight.
type Weights = Vec<(usize, u32, f64)>;

/// How one snapshot moves with the columns.
struct Sensitivity<'a> {
    response: Response<'a>,
    /// The columns that move it, in order.
    columns: Vec<usize>,
    /// The Jacobian of the observables by the slots, on the pattern of the stage's gauges.
    jacobian: Vec<f64>,
}

/// The derivatives of some of a snapshot's slots by each of its columns, a row for each slot.
#[derive(Default)]
struct Sensitivities {
    row_of: FxHashMap<u32, usize>,
    values: Vec<f64>,
}

pub struct Linearisation<'a> {
    pub prepared: &'a Prepared<'a>,
    pub at: &'a Assessment,
    /// For each node, whether it moves with the columns.
    pub moves: &'a [bool],
    column_of: FxHashMap<usize, usize>,
    /// A unit of each column is this much of its variables.
    scales: &'a [f64],
    snapshots: Vec<Option<Sensitivity<'a>>>,
    /// For each snapshot, once `tabulate` has run.
    tables: OnceLock<Vec<Sensitivities>>,
    /// The rows that `foresee` has worked out.
    foreseen: Mutex<FxHashMap<Cell, Affine>>,
}

impl<'a> Linearisation<'a> {
    pub fn new(
        prepared: &'a Prepared<'a>,
        free: &FreeInputs,
        scales: &'a [f64],
        moves: &'a [bool],
        at: &'a Assessment,
    ) -> Result<Linearisation<'a>, Arc<Failure>> {
        let (column_of, (snapshots, tables, foreseen)) = (free.column_of(), Default::default());
        let mut this = Linearisation { prepared, at, moves, column_of, scales, snapshots, tables, foreseen };
        let points: Vec<Arc<State>> = at.states.iter().cloned().collect::<Result<_, _>>()?;
        this.snapshots.resize_with(points.len(), || None);
        // A jump asks whether its steady state moves, so those go first.
        for is_jump in [false, true] {
            let chosen = (0..points.len())
                .into_par_iter()
                .filter(|&index| prepared.stage.snapshots[index].jump_from.is_some() == is_jump);
            let found: Vec<_> = chosen.map(|index| (index, this.sensitivity(index, &points[index].point))).collect();
            for (index, sensitivity) in found {
                this.snapshots[index] = sensitivity?;
            }
        }
        Ok(this)
    }

    /// Nothing if no column moves the snapshot. A jump inherits the moves of the inputs and states that hold.
    fn sensitivity(&self, index: usize, point: &[f64]) -> Result<Option<Sensitivity<'a>>, Failure> {
        let (dae, origin) = (self.prepared.dae, self.origin(index));
        let mut is_given = vec![false; point.len()];
        let mut columns = Vec::new();
        for (slot, column) in origin.into_iter().chain([index]).flat_map(|index| self.inputs(index)) {
            is_given[slot] |= column.is_some();
            columns.extend(column);
        }
        if columns.is_empty() {
            return Ok(None);
        }
        columns.sort_unstable();
        columns.dedup();
        let is_jump = self.prepared.stage.snapshots[index].jump_from.is_some();
        let is_given = |slot: usize| is_given[slot] || origin.is_some() && dae.system().slots[slot].role == Role::State;
        let response = dae.response(if is_jump { Kind::Jump } else { Kind::Steady }, point, is_given)?;
        let kernels = &self.prepared.gauges.kernels;
        let mut jacobian = vec![0.0; kernels.pattern().columns.len()];
        kernels.jacobian(point, &mut jacobian);
        Ok(Some(Sensitivity { response, columns, jacobian }))
    }

    /// The steady state that a snapshot jumps from, if the columns move it.
    fn origin(&self, index: usize) -> Option<usize> {
        let from = self.prepared.stage.snapshots[index].jump_from? as usize;
        self.snapshots[from].is_some().then_some(from)
    }

    /// The slots that a snapshot sets, each with its column if it has one.
    fn inputs(&self, index: usize) -> impl Iterator<Item = (usize, Option<usize>)> {
        self.prepared.stage.snapshots[index].inputs.iter().map(|(slot, binding)| match binding {
            Binding::Variable(variable) => (*slot as usize, self.column_of.get(&(*variable as usize)).copied()),
            Binding::Constant(_) => (*slot as usize, None),
        })
    }

    /// The slots that an observable reads, with its derivative by each.
    fn slopes<'s>(&'s self, of: &'s Sensitivity, observable: usize) -> impl Iterator<Item = (u32, f64)> + 's {
        let pattern = self.prepared.gauges.kernels.pattern();
        pattern.row(observable).iter().copied().zip(of.jacobian[pattern.range(observable)].iter().copied())
    }

    /// The snapshots that the columns move, each steady state with its jumps after it.
    fn families(&self) -> Vec<Vec<usize>> {
        let mut families = vec![Vec::new(); self.snapshots.len()];
        let moving = (0..self.snapshots.len()).filter(|&index| self.snapshots[index].is_some());
        moving.for_each(|index| families[self.origin(index).unwrap_or(index)].push(index));
        families.retain(|family| !family.is_empty());
        families
    }

    /// Shows `visit` how every slot of each snapshot in a family moves, when each column takes the steps in `steps`.
    fn propagate<const WIDTH: usize>(
        &self,
        family: &[usize],
        steps: impl Fn(usize) -> [f64; WIDTH],
        mut visit: impl FnMut(usize, &Sensitivity, &[[f64; WIDTH]]),
    ) {
        let mut moves = vec![[0.0; WIDTH]; self.prepared.dae.initial().len()];
        for (&index, of) in family.iter().filter_map(|index| Some((index, self.snapshots[*index].as_ref()?))) {
            // A jump leaves the states as they are, so only its inputs need putting back for the next.
            let mut replaced = Vec::new();
            for (slot, column) in self.inputs(index) {
                let own = column.map_or([0.0; WIDTH], |column| steps(column).map(|step| step * self.scales[column]));
                replaced.push((slot, std::mem::replace(&mut moves[slot], own)));
            }
            of.response.forward(&mut moves);
            visit(index, of, &moves);
            if self.origin(index).is_some() {
                replaced.into_iter().rev().for_each(|(slot, earlier)| moves[slot] = earlier);
            }
        }
    }

    /// Works out at once how the slots under these nodes move with each column. That is faster than a solve for
    /// each of their rows when the rows outnumber the columns, as an objective's do.
    pub fn tabulate(&self, roots: impl Iterator<Item = Id>) {
        self.tables.get_or_init(|| {
            let mut tables: Vec<Sensitivities> = self.snapshots.iter().map(|_| Sensitivities::default()).collect();
            for (snapshot, observable) in self.prepared.readings_under(roots) {
                let row_of = &mut tables[snapshot].row_of;
                for &slot in self.prepared.gauges.kernels.pattern().row(observable) {
                    let next = row_of.len();
                    row_of.entry(slot).or_insert(next);
                }
            }
            let fill = |mut family: Vec<usize>| {
                let first = family[0];
                family.retain(|&index| index == first || !tables[index].row_of.is_empty());
                let is_read = family.iter().any(|&index| !tables[index].row_of.is_empty());
                if is_read { self.tangents(&family, &tables) } else { FxHashMap::default() }
            };
            for (index, values) in self.families().into_par_iter().flat_map_iter(fill).collect::<Vec<_>>() {
                tables[index].values = values;
            }
            tables
        });
    }

    /// The values of the table of each snapshot in a family.
    fn tangents(&self, family: &[usize], tables: &[Sensitivities]) -> FxHashMap<usize, Vec<f64>> {
        let mut found: FxHashMap<usize, Vec<f64>> = FxHashMap::default();
        let mut columns: Vec<usize> =
            family.iter().flat_map(|&index| &self.snapshots[index]).flat_map(|of| of.columns.clone()).collect();
        columns.sort_unstable();
        columns.dedup();
        for strip in columns.chunks(LANES) {
            let unit = |column: usize| std::array::from_fn(|lane| f64::from(strip.get(lane) == Some(&column)));
            self.propagate::<LANES>(family, unit, |index, of, moves| {
                let (row_of, values, width) =
                    (&tables[index].row_of, found.entry(index).or_default(), of.columns.len());
                values.resize(width * row_of.len(), 0.0);
                let place = |(lane, column)| Some((lane, of.columns.binary_search(column).ok()?));
                let places: Vec<(usize, usize)> = strip.iter().enumerate().filter_map(place).collect();
                for (&slot, &row) in row_of {
                    places.iter().for_each(|&(lane, place)| values[row * width + place] = moves[slot as usize][lane]);
                }
            });
        }
        found
    }

    /// A weighted sum of nodes, to first order in the columns.
    pub fn row(&self, terms: &[(f64, Id)]) -> Affine {
        let nodes = &self.at.nodes;
        let mut row = Affine::constant(terms.iter().map(|(weight, id)| weight * nodes[id.index()]).sum());
        let mut untabulated = Weights::new();
        for (variable, slope) in gradient(&self.prepared.stage.problem.graph, nodes, self.moves, terms.iter().copied())
        {
            if let Some(&column) = self.column_of.get(&variable) {
                row.add(column, slope, &[self.scales[column]]);
            } else if let Source::Probe(Probe::Value { snapshot, observable }) = self.prepared.stage.sources[variable] {
                self.add_reading((snapshot as usize, observable), slope, &mut row, &mut untabulated);
            }
        }
        self.completed(row, untabulated)
    }

    /// A row's left side less its right, to first order in the columns.
    pub fn difference(&self, row: Row) -> Affine {
        match row {
            Row::Listed(index) => {
                let sides = [1.0, -1.0].into_iter().zip(self.prepared.stage.problem.constraints[index].roots());
                self.row(&sides.collect::<Vec<_>>())
            }
            Row::Tabled(cell) => {
                if let Some(known) = self.foreseen.lock().unwrap_or_else(PoisonError::into_inner).get(&cell) {
                    return known.clone();
                }
                let (_, snapshot, quantity) = cell.of(&self.prepared.stage.tables);
                let (mut sum, mut untabulated) = (Affine::constant(self.prepared.excess(row, self.at)), Vec::new());
                self.add_reading((snapshot, quantity.observable), 1.0, &mut sum, &mut untabulated);
                self.completed(sum, untabulated)
            }
        }
    }

    /// Says that these rows will be asked for. Where they outnumber a snapshot's columns, they are worked out together, by
    /// columns. On a large grid, a solve for each would take time in the square of its size.
    pub fn foresee(&self, rows: impl Iterator<Item = Row>) {
        let (tables, mut by_snapshot) = (&self.prepared.stage.tables, BTreeMap::<usize, Vec<Cell>>::new());
        for row in rows {
            if let Row::Tabled(cell) = row {
                by_snapshot.entry(cell.of(tables).1).or_default().push(cell);
            }
        }
        for (snapshot, cells) in by_snapshot {
            let Some(of) = &self.snapshots[snapshot] else { continue };
            if cells.len() <= ROWS_PER_SWEEP * of.columns.len().div_ceil(LANES) {
                continue;
            }
            let family: Vec<usize> = self.origin(snapshot).into_iter().chain([snapshot]).collect();
            let constant = |&cell: &Cell| Affine::constant(self.prepared.excess(Row::Tabled(cell), self.at));
            let mut found: Vec<Affine> = cells.iter().map(constant).collect();
            for strip in of.columns.chunks(LANES) {
                let unit = |column: usize| std::array::from_fn(|lane| f64::from(strip.get(lane) == Some(&column)));
                self.propagate::<LANES>(&family, unit, |index, _, moves| {
                    for (cell, row) in cells.iter().zip(&mut found).filter(|_| index == snapshot) {
                        let mut sums = [0.0; LANES];
                        for (slot, slope) in self.slopes(of, cell.of(tables).2.observable as usize) {
                            sums.iter_mut().zip(&moves[slot as usize]).for_each(|(sum, by)| *sum += slope * by);
                        }
                        row.add_at(strip, 1.0, &sums[..strip.len()]);
                    }
                });
            }
            self.foreseen.lock().unwrap_or_else(PoisonError::into_inner).extend(cells.into_iter().zip(found));
        }
    }

    /// Adds a multiple of an observable's slopes to `row`. The slots that no table has go to `untabulated`.
    fn add_reading(
        &self,
        (snapshot, observable): (usize, u32),
        slope: f64,
        row: &mut Affine,
        untabulated: &mut Weights,
    ) {
        let Some(of) = &self.snapshots[snapshot] else { return };
        let (table, width) = (self.tables.get().map(|tables| &tables[snapshot]), of.columns.len());
        for (slot, by_slot) in self.slopes(of, observable as usize) {
            match table.and_then(|table| Some(&table.values[table.row_of.get(&slot)? * width..][..width])) {
                Some(tangents) => row.add_at(&of.columns, slope * by_slot, tangents),
                None => untabulated.push((snapshot, slot, slope * by_slot)),
            }
        }
    }

    /// The row with the slopes of those slots added, by one adjoint solve for each snapshot.
    fn completed(&self, mut row: Affine, mut untabulated: Weights) -> Affine {
        untabulated.sort_by_key(|reading| reading.0);
        for readings in untabulated.chunk_by(|a, b| a.0 == b.0) {
            let mut weights = vec![0.0; self.prepared.dae.initial().len()];
            readings.iter().for_each(|&(_, slot, weight)| weights[slot as usize] += weight);
            for index in [readings[0].0].into_iter().chain(self.origin(readings[0].0)) {
                self.pull_back(index, &mut weights, &mut row);
            }
        }
        row
    }

    /// Passes weights on a snapshot's slots to its columns in `row`. Those on what it inherits are left in `weights`.
    fn pull_back(&self, index: usize, weights: &mut [f64], row: &mut Affine) {
        let Some(of) = &self.snapshots[index] else { return };
        of.response.backward(weights);
        // Rows that span the same columns go into the Newton matrix together.
        row.add_at(&of.columns, 0.0, &vec![0.0; of.columns.len()]);
        for (slot, column) in self.inputs(index) {
            let weight = std::mem::take(&mut weights[slot]);
            column.into_iter().for_each(|column| row.add(column, weight, &[self.scales[column]]));
        }
    }

    /// A snapshot's state when its slots move. What the stage does not read there stays as it was.
    fn shifted(&self, index: usize, of: &Sensitivity, state: &State, moves: &[f64]) -> State {
        let mut observed = state.observed.clone();
        let tables =
            self.prepared.stage.tables.iter().filter(|table| table.snapshots.iter().any(|own| own.0 as usize == index));
        let tabled = tables.flat_map(|table| &table.quantities).map(|quantity| quantity.observable as usize);
        tabled.chain(self.prepared.readers[index].iter().map(|reader| reader.1)).for_each(|observable| {
            let change: f64 = self.slopes(of, observable).map(|(slot, slope)| slope * moves[slot as usize]).sum();
            observed[observable] = state.observed[observable] + change;
        });
        State { point: state.point.iter().zip(moves).map(|(now, by)| now + by).collect(), observed }
    }

    /// The stage after a step of the columns, with every state moved to first order. The counts in `assumed` are 1.
    pub fn predict(&self, step: &[f64], assumed: &[Id]) -> Assessment {
        let (mut variables, mut states) = (self.at.variables.clone(), self.at.states.clone());
        for (&variable, &column) in &self.column_of {
            variables[variable] += self.scales[column] * step[column];
        }
        let shifted = |family: Vec<usize>| {
            let mut found = Vec::new();
            let shift = |index: usize, of: &Sensitivity, moves: &[[f64; 1]]| {
                let state = self.at.states[index].as_ref();
                found.extend(state.map(|state| (index, self.shifted(index, of, state, moves.as_flattened()))));
            };
            self.propagate(&family, |column| [step[column]], shift);
            found
        };
        let families = if step.iter().all(|&column| column == 0.0) { Vec::new() } else { self.families() };
        for (index, state) in Vec::from_par_iter(families.into_par_iter().flat_map_iter(shifted)) {
            states[index] = Ok(Arc::new(state));
            self.prepared.read(index, &states[index], &mut variables);
        }
        Assessment { nodes: self.prepared.nodes(&variables, assumed), variables, states }
    }
}
