//! Eliminates the steps before the core, such as those of devices, from a flat list of operations.
//!
//! Their rows are so short that a loop over each would cost more than its arithmetic.

use super::stability::{NOISE, Stability};
use super::{Pivots, Scalar};

/// Places are those in the factors' values.
pub struct Fringe {
    /// An entry of the matrix, and its place.
    loads: Vec<[u32; 2]>,
    /// A place, and the two whose product is taken from it.
    products: Vec<[u32; 3]>,
    /// For each entry of the upper factor, its step.
    owners: Vec<u32>,
    /// Where each run of steps that do not read each other ends, and where its products do.
    levels: Vec<[usize; 2]>,
}

impl Fringe {
    pub fn new(pivots: &Pivots) -> Fringe {
        let Pivots { pattern, rows, places, lower, upper, core, .. } = pivots;
        let ([first_upper, first_pivot], mut first) = (pivots.offsets().map(|offset| offset as u32), 0);
        let (mut loads, mut products, mut owners, mut levels) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        let (mut place_of, uppers) =
            (vec![0; rows.len()], |step: usize| upper.row(step).iter().zip(first_upper + upper.starts[step]..));
        // The rows of a level take turns, since each product of one row may have to wait for the one before.
        let mut turns = Vec::<Vec<[u32; 3]>>::new();
        for (step, &row) in rows[..*core].iter().enumerate() {
            if lower.row(step).iter().any(|&earlier| earlier as usize >= first) {
                turns.iter_mut().for_each(|turn| products.append(turn));
                levels.push([step, products.len()]);
                first = step;
            }
            let lowers = || lower.row(step).iter().zip(lower.starts[step]..);
            lowers().chain(uppers(step)).for_each(|(&column, place)| place_of[column as usize] = place);
            place_of[step] = first_pivot + step as u32;
            loads.extend(pattern.range(row as usize).map(|entry| [entry as u32, place_of[places[entry] as usize]]));
            turns.resize(turns.len().max(lower.row(step).len()), Vec::new());
            for ((&earlier, factor), turn) in lowers().zip(&mut turns) {
                turn.extend(
                    uppers(earlier as usize).map(|(&column, other)| [place_of[column as usize], factor, other]),
                );
            }
            owners.resize(upper.starts[step + 1] as usize, step as u32);
        }
        products.extend(turns.into_iter().flatten());
        levels.push([*core, products.len()]);
        Fringe { loads, products, owners, levels }
    }

    /// Fills in the factors of its steps, which are zero until then. False if a pivot is not stable.
    #[inline(always)]
    pub fn eliminate<T: Scalar>(
        &self,
        pivots: &Pivots,
        values: &[T],
        stability: &mut Stability,
        factors: &mut [T],
    ) -> bool {
        let ([first_upper, first_pivot], mut done) = (pivots.offsets(), [0, 0]);
        assert!(std::ptr::eq(self, pivots.fringe()) && factors.len() == pivots.size());
        assert_eq!(values.len(), pivots.places.len());
        for &[entry, place] in &self.loads {
            // SAFETY: these are an entry of the matrix, and a place in the factors of its pivots.
            unsafe { *factors.get_unchecked_mut(place as usize) = *values.get_unchecked(entry as usize) };
        }
        // No row is larger than the whole matrix, so few pivots need the size of their own.
        let total = total_size(values);
        for &[steps, products] in &self.levels {
            for &[place, factor, other] in &self.products[done[1]..products] {
                // SAFETY: each is a place in the factors of these pivots.
                unsafe {
                    let product = *factors.get_unchecked(factor as usize) * *factors.get_unchecked(other as usize);
                    *factors.get_unchecked_mut(place as usize) -= product;
                }
            }
            let ((uppers, inverses), mut is_stable) =
                (factors[first_upper..].split_at_mut(first_pivot - first_upper), true);
            for (pivot, &row) in inverses[done[0]..steps].iter_mut().zip(&pivots.rows[done[0]..]) {
                let scale = || values[pivots.pattern.range(row as usize)].iter().map(|value| value.size()).sum::<f64>();
                let inverse = if pivot.size() > NOISE * total {
                    Some(pivot.inverse())
                } else {
                    stability.inverse(*pivot, scale())
                };
                let Some(inverse) = inverse else { return false };
                *pivot = inverse;
            }
            let entries = pivots.upper.starts[done[0]] as usize..pivots.upper.starts[steps] as usize;
            for (entry, &step) in uppers[entries.clone()].iter_mut().zip(&self.owners[entries.clone()]) {
                *entry = *entry * inverses[step as usize];
            }
            for &entry in &uppers[entries] {
                is_stable &= stability.admits(entry);
            }
            if !is_stable {
                return false;
            }
            done = [steps, products];
        }
        true
    }
}

#[inline(always)]
fn total_size<T: Scalar>(values: &[T]) -> f64 {
    let ((chunks, rest), mut sums) = (values.as_chunks::<8>(), [0.0; 8]);
    for chunk in chunks {
        for lane in 0..8 {
            sums[lane] += chunk[lane].size();
        }
    }
    rest.iter().map(|value| value.size()).chain(sums).sum()
}
