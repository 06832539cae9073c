//! The energy of the linear response, dx' Q dx = the integral of |C exp(A t) dx|^2, and its gradient.
//!
//! For any shift p > 0 and w = (A - p)^-1 z, the energy of z is 2p |C w|^2 plus the energy of z + 2p w.
//! Repeating that step (low-rank ADI) needs only sparse solves, and the remainder vanishes if A is stable.
//! One complex solve takes the steps of a shift and its conjugate together, and leaves the remainder real.

use super::equations::Equations;
use super::{Dae, Failure, FailureKind, Kind};
use crate::ir::{Graph, Id};
use crate::numeric::kernel::{JacobianSlopes, Kernels};
use crate::numeric::linalg::Lu;
use faer::c64;
use std::sync::OnceLock;

/// In 1/s. A step removes most from the modes near the mirror images of its shift and of that shift's conjugate.
const SHIFTS: [c64; 7] = [
    super::SWING,
    c64::new(1.5, 1.0),
    c64::new(5.0, 12.0),
    c64::new(0.3, 0.1),
    c64::new(30.0, 20.0),
    c64::new(0.04, 0.01),
    c64::new(500.0, 100.0),
];
/// The sum ends when its last terms add less than this share.
const TOLERANCE: f64 = 1e-6;
/// Enough for a damping ratio of about 0.05%.
const MOST_STEPS: usize = 10_000;

#[derive(Clone, Copy, Debug, Default)]
pub struct EnergyOptions {
    /// States whose own time constant, in seconds, is below this are taken as algebraic.
    pub faster_than: f64,
    /// Keeps only the diagonal of Q.
    pub diagonal: bool,
}

pub struct Energy {
    outputs: Kernels,
    parameters: usize,
    row_slopes: JacobianSlopes,
    output_slopes: JacobianSlopes,
    /// |A_ii| at the initial point. It takes a solve for each state, so it waits until it is needed.
    rates: OnceLock<Result<Vec<f64>, Failure>>,
}

impl Energy {
    /// `outputs` are nodes of `graph` over the system's slots; `parameters` are slots.
    pub fn new(dae: &Dae, outputs: &[Id], graph: &Graph, parameters: &[u32]) -> Energy {
        let equations = dae.equations(Kind::Steady);
        let outputs = Kernels::of_values(graph, outputs.iter().copied(), dae.initial.len());
        Energy {
            parameters: parameters.len(),
            row_slopes: equations.kernels.jacobian_slopes(parameters),
            output_slopes: outputs.jacobian_slopes(parameters),
            outputs,
            rates: OnceLock::new(),
        }
    }

    /// The energy of the return from the states of `from` to `steady`, and its derivative by each parameter.
    pub fn evaluate(
        &self,
        dae: &Dae,
        steady: &[f64],
        from: &[f64],
        options: &EnergyOptions,
    ) -> Result<(f64, Vec<f64>), Failure> {
        let equations = dae.equations(Kind::Steady);
        let rates = self.rates.get_or_init(|| own_rates(dae)).as_ref().map_err(Failure::clone)?;
        let kept: Vec<usize> = (0..rates.len()).filter(|&state| rates[state] * options.faster_than <= 1.0).collect();
        let offset =
            |&state: &usize| from[equations.unknowns[state] as usize] - steady[equations.unknowns[state] as usize];
        let offsets: Vec<f64> = kept.iter().map(offset).collect();
        let mut model = self.linearise(dae, steady, kept)?;
        let mut gradient = vec![0.0; self.parameters];
        if !options.diagonal {
            return Ok((model.energy(offsets, &mut gradient)?, gradient));
        }
        let mut total = 0.0;
        for state in (0..offsets.len()).filter(|&state| offsets[state] != 0.0) {
            let mut alone = vec![0.0; offsets.len()];
            alone[state] = offsets[state];
            total += model.energy(alone, &mut gradient)?;
        }
        Ok((total, gradient))
    }

    fn linearise(&self, dae: &Dae, steady: &[f64], kept: Vec<usize>) -> Result<Model, Failure> {
        let equations = dae.equations(Kind::Steady);
        let matrix: Vec<c64> = equations.matrix(&equations.jacobian(steady));
        let mut factors = Vec::new();
        for shift in SHIFTS {
            let mut shifted = matrix.clone();
            kept.iter().for_each(|&state| shifted[equations.state_diagonal[state] as usize] -= shift);
            let mut lu = Lu::new(&equations.pattern, dae.shifted_pivots());
            lu.factor(&shifted).map_err(|breakdown| match equations.explain(&dae.system, breakdown) {
                failure if failure.kind == FailureKind::NotANumber => failure,
                failure => Failure { kind: FailureKind::Unstable, ..failure },
            })?;
            factors.push(lu);
        }
        let slopes = self.outputs.jacobian_at(steady);
        let outputs = self.outputs.pattern().entries().zip(slopes).filter_map(|((row, slot), value)| {
            Some(Entry { row: row as usize, column: equations.position[slot as usize]? as usize, value, parameter: 0 })
        });
        Ok(Model {
            size: equations.size(),
            kept,
            factors,
            height: self.outputs.pattern().height(),
            outputs: outputs.collect(),
            row_slopes: entries(equations, &self.row_slopes, steady),
            output_slopes: entries(equations, &self.output_slopes, steady),
        })
    }
}

fn own_rates(dae: &Dae) -> Result<Vec<f64>, Failure> {
    let mut rates = vec![0.0; dae.equations(Kind::Steady).states()];
    dae.state_matrix(&dae.initial, |row, column, value| {
        if row == column {
            rates[row] = value.abs();
        }
    })?;
    Ok(rates)
}

/// An entry of a matrix over the unknowns, or of its derivative by `parameter`.
struct Entry {
    row: usize,
    column: usize,
    value: f64,
    parameter: usize,
}

fn entries(equations: &Equations, slopes: &JacobianSlopes, point: &[f64]) -> Vec<Entry> {
    let all = slopes.entries.iter().zip(slopes.values(point)).filter(|&(_, value)| value != 0.0);
    all.filter_map(|(slope, value)| {
        let column = equations.position[slope.column as usize]? as usize;
        Some(Entry { row: slope.row as usize, column, value, parameter: slope.parameter as usize })
    })
    .collect()
}

/// The linearised system, with its algebraic variables and fast states still in it.
struct Model {
    size: usize,
    kept: Vec<usize>,
    /// Of the Jacobian less each shift on the diagonal of the kept states.
    factors: Vec<Lu<c64>>,
    /// The number of outputs.
    height: usize,
    outputs: Vec<Entry>,
    row_slopes: Vec<Entry>,
    output_slopes: Vec<Entry>,
}

/// What the adjoint needs of one step.
struct Step {
    shift: usize,
    /// Each output in the two halves of the step.
    outputs: Vec<[f64; 2]>,
    /// The solution in the column of each row slope, then of each output slope.
    samples: Vec<c64>,
}

/// The two real vectors that the steps of a shift and its conjugate give, from the solution at the shift.
fn halves(shift: c64, solution: c64) -> [f64; 2] {
    [solution.re + shift.re / shift.im * solution.im, shift.norm_sqr().sqrt() / shift.im * solution.im]
}

impl Model {
    /// The energy of `remainder`, one value per kept state. Its gradient is added to `gradient`.
    fn energy(&mut self, mut remainder: Vec<f64>, gradient: &mut [f64]) -> Result<f64, Failure> {
        let mut solution = vec![c64::ZERO; self.size];
        let (mut steps, mut totals) = (Vec::new(), vec![0.0]);
        // Each shift is scored by what it gained when last used, and the best goes next.
        let mut scores = [f64::INFINITY; SHIFTS.len()];
        let mut total: f64 = 0.0;
        loop {
            let shift = (0..SHIFTS.len()).fold(0, |best, k| if scores[k] > scores[best] { k } else { best });
            let count = steps.len();
            if !total.is_finite() || count >= MOST_STEPS || count >= 256 && total > 4.0 * totals[count / 2] {
                let title = "the linearised system is unstable or undamped: its response does not die away";
                return Err(Failure::new(FailureKind::Unstable, title.into()));
            }
            let recent = total - totals[count - (count / 8).max(4).min(count)];
            if scores[shift] <= 0.05 * TOLERANCE * total && recent <= TOLERANCE * total {
                break;
            }
            let step = self.advance(shift, &mut remainder, &mut solution);
            scores[shift] = 4.0 * SHIFTS[shift].re * step.outputs.as_flattened().iter().map(|y| y * y).sum::<f64>();
            total += scores[shift];
            totals.push(total);
            steps.push(step);
        }
        if !(self.row_slopes.is_empty() && self.output_slopes.is_empty()) {
            self.add_gradient(&steps, gradient);
        }
        Ok(total)
    }

    fn advance(&mut self, shift: usize, remainder: &mut [f64], solution: &mut [c64]) -> Step {
        let (weight, by_imaginary) = (4.0 * SHIFTS[shift].re, halves(SHIFTS[shift], c64::I));
        solution.fill(c64::ZERO);
        self.kept.iter().zip(&*remainder).for_each(|(&state, &value)| solution[state] = value.into());
        self.factors[shift].solve(solution);
        for (&state, value) in self.kept.iter().zip(remainder) {
            *value += weight * (solution[state].re + by_imaginary[0] * solution[state].im);
        }
        let mut outputs = vec![c64::ZERO; self.height];
        self.outputs.iter().for_each(|entry| outputs[entry.row] += entry.value * solution[entry.column]);
        let samples = self.row_slopes.iter().chain(&self.output_slopes).map(|entry| solution[entry.column]).collect();
        Step { shift, outputs: outputs.into_iter().map(|output| halves(SHIFTS[shift], output)).collect(), samples }
    }

    /// Runs the steps backward, carrying the derivative of the energy by the remainder.
    fn add_gradient(&mut self, steps: &[Step], gradient: &mut [f64]) {
        let (mut by_remainder, mut adjoint) = (vec![0.0; self.kept.len()], vec![c64::ZERO; self.size]);
        for Step { shift, outputs, samples } in steps.iter().rev() {
            let (weight, by_imaginary) = (4.0 * SHIFTS[*shift].re, halves(SHIFTS[*shift], c64::I));
            // The real part of this times a solution is the weighted sum of its two halves.
            let weigh = |[first, second]: [f64; 2]| {
                weight * c64::new(first, -by_imaginary[0] * first - by_imaginary[1] * second)
            };
            adjoint.fill(c64::ZERO);
            self.kept.iter().zip(&by_remainder).for_each(|(&state, &value)| adjoint[state] = weigh([value, 0.0]));
            self.outputs
                .iter()
                .for_each(|entry| adjoint[entry.column] += 2.0 * entry.value * weigh(outputs[entry.row]));
            self.factors[*shift].solve_transposed(&mut adjoint);
            self.kept.iter().zip(&mut by_remainder).for_each(|(&state, value)| *value += adjoint[state].re);
            let (of_rows, of_outputs) = samples.split_at(self.row_slopes.len());
            for (entry, sample) in self.row_slopes.iter().zip(of_rows) {
                gradient[entry.parameter] -= entry.value * (adjoint[entry.row] * sample).re;
            }
            for (entry, sample) in self.output_slopes.iter().zip(of_outputs) {
                gradient[entry.parameter] += 2.0 * entry.value * (weigh(outputs[entry.row]) * sample).re;
            }
        }
    }
}
