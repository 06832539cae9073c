//! Applies (A - shift)^-1, where A is the state matrix, by a solve with the sparse system that A is condensed from.

use super::krylov::normalise;
use super::noise::Noise;
use crate::numeric::dae::{Dae, Failure, FailureKind, Kind};
use crate::numeric::linalg::Lu;
use faer::c64;

/// A shift that favours no frequency of a power system, in 1/s.
pub const CENTRAL_SHIFT: f64 = 6.1;
const BALANCING_SWEEPS: usize = 3;
const BALANCING_PROBES: usize = 3;

pub struct Resolvent<'a> {
    dae: &'a Dae,
    jacobian: Vec<f64>,
    lu: Lu<c64>,
    /// The unit in which each state is measured. It does not change the eigenvalues.
    units: Vec<f64>,
    work: Vec<c64>,
}

impl<'a> Resolvent<'a> {
    pub fn new(dae: &'a Dae, point: &[f64]) -> Result<Resolvent<'a>, Failure> {
        let equations = dae.equations(Kind::Steady);
        let jacobian = equations.jacobian(point);
        // There is a state matrix only if the states determine the algebraic variables.
        dae.factors(Kind::Jump, &jacobian)?;
        let (lu, units) = (Lu::new(&equations.pattern, dae.shifted_pivots()), vec![1.0; equations.states()]);
        Ok(Resolvent { dae, jacobian, lu, units, work: vec![c64::ZERO; equations.size()] })
    }

    pub fn states(&self) -> usize {
        self.units.len()
    }

    /// Factors at `shift`, or some multiples of `aside` from it if it is an eigenvalue. Returns the shift taken.
    pub fn factor(&mut self, shift: c64, aside: c64) -> Result<c64, Failure> {
        let equations = self.dae.equations(Kind::Steady);
        let mut attempt = |shift: c64| match self.lu.factor(&equations.shifted(&self.jacobian, shift)) {
            Ok(()) => Ok(shift),
            Err(breakdown) => Err(equations.explain(self.dae.system(), breakdown)),
        };
        [1.0, 30.0, 1e3].into_iter().fold(attempt(shift), |outcome, steps: f64| match outcome {
            Err(failure) if failure.kind != FailureKind::NotANumber => attempt(shift + aside * steps),
            outcome => outcome,
        })
    }

    pub fn apply(&mut self, vector: &[c64]) -> Vec<c64> {
        self.work.fill(c64::ZERO);
        self.work.iter_mut().zip(vector).zip(&self.units).for_each(|((work, value), unit)| *work = value * unit);
        self.lu.solve(&mut self.work);
        self.work.iter().zip(&self.units).map(|(value, unit)| value / unit).collect()
    }

    fn apply_transposed(&mut self, vector: &[c64]) -> Vec<c64> {
        self.work.fill(c64::ZERO);
        self.work.iter_mut().zip(vector).zip(&self.units).for_each(|((work, value), unit)| *work = value / unit);
        self.lu.solve_transposed(&mut self.work);
        self.work.iter().zip(&self.units).map(|(value, unit)| value * unit).collect()
    }

    /// Chooses units in which rows and columns have like norms, as random probes estimate them. A swing moves an
    /// angle some fifty times as far as a speed, and Ritz values stray widely while the two are measured alike.
    pub fn balance(&mut self, noise: &mut Noise) -> Result<(), Failure> {
        self.factor(CENTRAL_SHIFT.into(), c64::new(0.01, 0.0))?;
        for _ in 0..BALANCING_SWEEPS {
            let mut squares = vec![[0.0; 2]; self.states()];
            for _ in 0..BALANCING_PROBES {
                let probe = noise.vector(self.states());
                let (rows, columns) = (self.apply(&probe), self.apply_transposed(&probe));
                for ((square, row), column) in squares.iter_mut().zip(rows).zip(columns) {
                    *square = [square[0] + row.norm_sqr(), square[1] + column.norm_sqr()];
                }
            }
            let factors = squares.iter().map(|[row, column]| (row / column).sqrt().sqrt());
            self.units.iter_mut().zip(factors).filter(|pair| pair.1.is_normal()).for_each(|(unit, by)| *unit *= by);
        }
        Ok(())
    }

    /// The participation factor of each state in the mode `value`, by inverse iteration from both sides.
    pub fn participation(&mut self, value: c64) -> Result<Vec<f64>, Failure> {
        let aside = c64::from(1e-8 * (1.0 + value.norm()));
        self.factor(value + aside, aside)?;
        let mut right = Noise::default().vector(self.states());
        let mut left: Vec<c64> = right.iter().map(c64::conj).collect();
        for _ in 0..3 {
            (right, left) = (self.apply(&right), self.apply_transposed(&left));
            normalise(&mut right);
            normalise(&mut left);
        }
        Ok(right.iter().zip(left).map(|(right, left)| (right * left).norm()).collect())
    }
}
