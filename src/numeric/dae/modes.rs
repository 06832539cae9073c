//! Eigenvalues of the linearised system, and the states that take part in each.

use super::{Dae, Failure, FailureKind, Kind};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, c64};

/// How many states a mode lists, and the least share that is listed.
const LISTED_STATES: usize = 5;
const LEAST_SHARE: f64 = 0.01;

#[derive(Clone, Debug)]
pub struct Mode {
    pub re: f64,
    pub im: f64,
    /// Slots with the largest participation factors, as shares of the sum over all states.
    pub states: Vec<(u32, f64)>,
}

impl Mode {
    /// `factors` has the participation factor of each of `slots`, or is empty.
    pub(super) fn new(value: c64, slots: &[u32], factors: Vec<f64>) -> Mode {
        let total: f64 = factors.iter().sum();
        let shares = slots.iter().zip(factors).map(|(&slot, factor)| (slot, factor / total));
        // None is left if the factors are not finite, as for a defective eigenvalue.
        let mut states: Vec<_> = shares.filter(|&(_, share)| share >= LEAST_SHARE).collect();
        states.sort_by(|a, b| b.1.total_cmp(&a.1));
        states.truncate(LISTED_STATES);
        Mode { re: value.re, im: value.im, states }
    }
}

impl Dae {
    /// Every eigenvalue at `point`, by decreasing real part.
    pub fn modes(&self, point: &[f64], participation: bool) -> Result<Vec<Mode>, Failure> {
        let equations = self.equations(Kind::Steady);
        let slots = &equations.unknowns[..equations.states()];
        if slots.is_empty() {
            return Ok(Vec::new());
        }
        let mut matrix = Mat::zeros(slots.len(), slots.len());
        let mut row_sums = vec![0.0; slots.len()];
        self.state_matrix(point, |row, column, value| {
            matrix[(row, column)] = value;
            row_sums[row] += value;
        })?;
        if row_sums.iter().any(|sum| !sum.is_finite()) {
            return Err(equations.blame(&self.system, &row_sums));
        }
        balance(&mut matrix);
        let failed = |_| Failure::new(FailureKind::NotConverged, "the eigenvalue iteration did not converge".into());
        let mode = |value: c64, factors| Mode::new(value, slots, factors);
        let mut modes: Vec<Mode> = if participation {
            let eigen = matrix.eigen().map_err(failed)?;
            let (right, left) = (eigen.U(), eigen.U().partial_piv_lu().inverse());
            let factors = |k: usize| (0..slots.len()).map(|i| (right[(i, k)] * left[(k, i)]).norm()).collect();
            (0..slots.len()).map(|k| mode(eigen.S()[k], factors(k))).collect()
        } else {
            matrix.eigenvalues().map_err(failed)?.into_iter().map(|value| mode(value, Vec::new())).collect()
        };
        if modes.iter().any(|mode| !(mode.re + mode.im).is_finite()) {
            return Err(Failure::new(FailureKind::NotANumber, "an eigenvalue is not a finite number".into()));
        }
        modes.sort_by(|a, b| b.re.total_cmp(&a.re).then(b.im.total_cmp(&a.im)));
        Ok(modes)
    }
}

/// Scales states by powers of two until rows and columns have like norms. This changes neither
/// eigenvalues nor participation factors, and lessens rounding in both.
fn balance(matrix: &mut Mat<f64>) {
    let size = matrix.nrows();
    for _ in 0..10 {
        let mut is_balanced = true;
        for k in 0..size {
            let row: f64 = (0..size).map(|j| matrix[(k, j)].abs()).sum();
            let column: f64 = (0..size).map(|i| matrix[(i, k)].abs()).sum();
            let factor = (0.5 * (row / column).log2()).round().exp2();
            if factor.is_normal() && column * factor + row / factor < 0.95 * (column + row) {
                is_balanced = false;
                for other in 0..size {
                    matrix[(other, k)] *= factor;
                    matrix[(k, other)] /= factor;
                }
            }
        }
        if is_balanced {
            break;
        }
    }
}
