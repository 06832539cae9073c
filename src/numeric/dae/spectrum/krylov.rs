//! A short Arnoldi factorisation of the resolvent, and the eigenvalues that it suggests.

use super::resolvent::Resolvent;
use crate::numeric::vectors::widest;
use faer::c64;
use nalgebra::{DMatrix, DVector, Schur};

/// Solves for each shift. New factors cost about as much as these do together.
pub const STEPS: usize = 8;
/// A new direction this small, relative to the solution that it is left over from, is rounding.
const BREAKDOWN: f64 = 1e-15;

/// With T the resolvent less its part in the deflated subspace, T basis[..n] = basis * hessenberg.
pub struct Krylov {
    basis: Vec<Vec<c64>>,
    /// It has n columns, and one more row.
    hessenberg: DMatrix<c64>,
}

/// An approximate eigenvalue of the resolvent.
pub struct Ritz {
    pub value: c64,
    /// Of its unit vector, relative to the value.
    pub residual: f64,
    /// How much of that vector the starting vector holds.
    pub weight: f64,
    pub coordinates: DVector<c64>,
}

impl Krylov {
    /// `start` has unit length and is orthogonal to the orthonormal vectors in `deflated`.
    pub fn new(resolvent: &mut Resolvent, deflated: &[Vec<c64>], start: Vec<c64>) -> Krylov {
        let (mut basis, mut hessenberg) = (vec![start], DMatrix::zeros(STEPS + 1, STEPS));
        for step in 0..STEPS {
            let mut next = resolvent.apply(&basis[step]);
            let whole = norm(&next);
            // Where most of the vector cancels, one sweep leaves the rest short of orthogonal.
            for _ in 0..2 {
                deflate(&mut next, deflated);
                for (row, earlier) in basis.iter().enumerate() {
                    hessenberg[(row, step)] += remove(&mut next, earlier);
                }
                if norm(&next) > 0.1 * whole {
                    break;
                }
            }
            let left = normalise(&mut next);
            if left <= BREAKDOWN * whole {
                break;
            }
            hessenberg[(step + 1, step)] = left.into();
            basis.push(next);
        }
        let columns = basis.len().min(STEPS);
        Krylov { basis, hessenberg: hessenberg.resize(columns + 1, columns, c64::ZERO) }
    }

    /// (1 + gain T)^STEPS times the starting vector. It needs no more solves.
    pub fn filtered(&self, gain: c64) -> Vec<c64> {
        let columns = self.hessenberg.ncols();
        let mut coordinates = first_axis(columns + 1);
        for _ in 0..STEPS {
            let image = &self.hessenberg * coordinates.rows(0, columns);
            coordinates += image * gain;
        }
        self.vector(&coordinates)
    }

    pub fn vector(&self, coordinates: &DVector<c64>) -> Vec<c64> {
        let mut sum = vec![c64::ZERO; self.basis[0].len()];
        self.basis.iter().zip(coordinates).for_each(|(vector, &share)| add(&mut sum, share, vector));
        sum
    }

    /// Empty if the small eigenvalue problem fails. Each residual is measured, so none rests on its accuracy.
    pub fn ritz_pairs(&self) -> Vec<Ritz> {
        let size = self.hessenberg.ncols();
        let Some(schur) = Schur::try_new(self.hessenberg.rows(0, size).into_owned(), f64::EPSILON, 60 * STEPS) else {
            return Vec::new();
        };
        let (rotation, triangle) = schur.unpack();
        let vectors = triangle_eigenvectors(&triangle);
        let Some(weights) = vectors.solve_upper_triangular(&rotation.row(0).adjoint()) else { return Vec::new() };
        let pair = |k: usize| {
            let (value, coordinates) = (triangle[(k, k)], &rotation * vectors.column(k));
            let misfit = &self.hessenberg * &coordinates - coordinates.push(c64::ZERO) * value;
            Ritz { value, residual: misfit.norm() / value.norm(), weight: weights[k].norm(), coordinates }
        };
        (0..size).map(pair).filter(|ritz| ritz.residual.is_finite() && ritz.weight.is_finite()).collect()
    }
}

/// The unit eigenvectors of an upper triangular matrix, as the columns of another.
fn triangle_eigenvectors(triangle: &DMatrix<c64>) -> DMatrix<c64> {
    let mut vectors = DMatrix::<c64>::identity(triangle.nrows(), triangle.nrows());
    for k in 0..triangle.nrows() {
        let least_gap = f64::EPSILON * triangle[(k, k)].norm();
        for row in (0..k).rev() {
            let sum: c64 = (row + 1..=k).map(|column| triangle[(row, column)] * vectors[(column, k)]).sum();
            let gap = triangle[(k, k)] - triangle[(row, row)];
            vectors[(row, k)] = sum / if gap.norm() > least_gap { gap } else { c64::from(least_gap) };
        }
        vectors.column_mut(k).normalize_mut();
    }
    vectors
}

fn first_axis(size: usize) -> DVector<c64> {
    DVector::from_fn(size, |row, _| if row == 0 { c64::ONE } else { c64::ZERO })
}

/// Removes from `vector` its part in the span of the orthonormal vectors in `deflated`.
pub fn deflate(vector: &mut [c64], deflated: &[Vec<c64>]) {
    deflated.iter().for_each(|direction| _ = remove(vector, direction));
}

/// Removes the part along a unit vector, and returns its size.
fn remove(vector: &mut [c64], direction: &[c64]) -> c64 {
    let share = inner(direction, vector);
    add(vector, -share, direction);
    share
}

/// The conjugate of one vector times another. Separate sums let the compiler use vector instructions.
fn inner(a: &[c64], b: &[c64]) -> c64 {
    const LANES: usize = 4;
    let ((a, a_rest), (b, b_rest), mut lanes) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>(), Default::default());
    widest!({
        let mut sums = [[[0.0; 2]; LANES]; 2];
        for (a, b) in a.iter().zip(b) {
            for (lane, (a, b)) in a.iter().zip(b).enumerate() {
                sums[0][lane] = [sums[0][lane][0] + a.re * b.re, sums[0][lane][1] + a.im * b.im];
                sums[1][lane] = [sums[1][lane][0] + a.re * b.im, sums[1][lane][1] + a.im * b.re];
            }
        }
        lanes = sums;
    });
    let sums = lanes[0].iter().zip(&lanes[1]).map(|(like, unlike)| c64::new(like[0] + like[1], unlike[0] - unlike[1]));
    sums.chain(a_rest.iter().zip(b_rest).map(|(a, b)| a.conj() * b)).sum()
}

fn add(sum: &mut [c64], share: c64, vector: &[c64]) {
    widest!({
        for (sum, value) in sum.iter_mut().zip(vector) {
            *sum += share * value;
        }
    });
}

fn norm(vector: &[c64]) -> f64 {
    inner(vector, vector).re.sqrt()
}

/// Scales a vector to unit length, unless it is zero, and returns the length that it had.
pub fn normalise(vector: &mut [c64]) -> f64 {
    let length = norm(vector);
    if length > 0.0 {
        let inverse = 1.0 / length;
        vector.iter_mut().for_each(|value| *value *= inverse);
    }
    length
}
