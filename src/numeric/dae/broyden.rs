//! Broyden's updates of an inverse, from the corrections alone (Kelley, "Iterative Methods for Linear and Nonlinear Equations", 7.3).
//!
//! Corrections are kept in single precision, which halves the memory that each reads. The next residual is exact, and shows
//! whatever that has lost.

use crate::numeric::vectors::widest;

const LANES: usize = 16;

/// The corrections so far, with their squared lengths.
#[derive(Default)]
pub struct Broyden(Vec<(Vec<f32>, f32)>);

impl Broyden {
    /// Turns the first matrix's solution for a residual into the correction, and gives its largest entry, or NaN.
    pub fn update(&self, step: &mut [f32]) -> f64 {
        let share = self.0.iter().fold(0.0, |share, (earlier, length)| add_and_dot(step, share, earlier) / length);
        let stretch = 1.0 / (1.0 - share);
        widest!({
            let mut most = 0;
            for own in step {
                *own *= stretch;
                most = most.max(own.abs().to_bits());
            }
            f64::from(f32::from_bits(most))
        })
    }

    pub fn push(&mut self, step: Vec<f32>) {
        let ((chunks, rest), mut lanes) = (step.as_chunks::<LANES>(), [0.0; LANES]);
        widest!({
            let mut sums = [0.0; LANES];
            for chunk in chunks {
                for lane in 0..LANES {
                    sums[lane] += chunk[lane] * chunk[lane];
                }
            }
            lanes = sums;
        });
        let length = rest.iter().map(|own| own * own).chain(lanes).sum();
        self.0.push((step, length));
    }
}

/// Adds a multiple of `other` to a vector, and gives the product of the two then.
fn add_and_dot(vector: &mut [f32], factor: f32, other: &[f32]) -> f32 {
    let ((chunks, rest), (others, last), mut lanes) =
        (vector.as_chunks_mut::<LANES>(), other.as_chunks::<LANES>(), [0.0; LANES]);
    widest!({
        let mut sums = [0.0; LANES];
        for (chunk, other) in chunks.iter_mut().zip(others) {
            let (mut own, other) = (*chunk, *other);
            for lane in 0..LANES {
                own[lane] += factor * other[lane];
                sums[lane] += own[lane] * other[lane];
            }
            *chunk = own;
        }
        lanes = sums;
    });
    rest.iter_mut().zip(last).for_each(|(own, other)| *own += factor * other);
    rest.iter().zip(last).map(|(own, other)| own * other).chain(lanes).sum()
}

/// On linear equations the method ends in at most twice as many steps as there are unknowns (Gay, 1979).
#[test]
fn the_updates_learn_a_matrix_that_plain_corrections_diverge_on() {
    let slope = |k: usize| [3.0, 0.4, 1.0][k % 3];
    let (mut x, mut broyden) = (vec![1.0_f64; 40], Broyden::default());
    for _ in 0..8 {
        let mut step = Vec::from_iter(x.iter().enumerate().map(|(k, x)| (slope(k) * x) as f32));
        if broyden.update(&mut step) > 1e-12 {
            x.iter_mut().zip(&step).for_each(|(x, by)| *x -= f64::from(*by));
            broyden.push(step);
        }
    }
    assert!(x.iter().all(|x| x.abs() < 1e-6), "{x:?}");
}
