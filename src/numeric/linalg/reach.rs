//! Which steps of an elimination a few rows or columns reach.

use super::{Pattern, Pivots};

pub struct Reach {
    pub step_of_row: Vec<u32>,
    pub step_of_column: Vec<u32>,
    /// The lower factor by columns, and the place of each entry among its values.
    pub readers: Pattern,
    pub places: Vec<u32>,
}

impl Reach {
    pub fn new(Pivots { rows, columns, lower, .. }: &Pivots) -> Reach {
        let inverse = |order: &[u32]| {
            let mut inverse = vec![0; order.len()];
            order.iter().zip(0..).for_each(|(&item, place)| inverse[item as usize] = place);
            inverse
        };
        let entries = Vec::from_iter(lower.entries().map(|(step, earlier)| (earlier, step)));
        let (readers, positions) = Pattern::from_entries(rows.len(), &entries);
        Reach { step_of_row: inverse(rows), step_of_column: inverse(columns), readers, places: inverse(&positions) }
    }
}

/// Steps that are handed out in order, while later ones are added.
pub struct Pending {
    words: Vec<u64>,
    first: usize,
}

impl Pending {
    pub fn new(steps: usize) -> Pending {
        Pending { words: vec![0; steps.div_ceil(64)], first: 0 }
    }

    #[inline(always)]
    pub fn add(&mut self, step: u32) {
        self.words[step as usize / 64] |= 1 << (step % 64);
    }
}

impl Iterator for Pending {
    type Item = usize;

    fn next(&mut self) -> Option<usize> {
        self.first += self.words[self.first..].iter().position(|&word| word != 0)?;
        let word = &mut self.words[self.first];
        let bit = word.trailing_zeros() as usize;
        *word &= *word - 1;
        Some(64 * self.first + bit)
    }
}
