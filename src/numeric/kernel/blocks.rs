//! The tables of instances as vector code reads them.

use super::shape::Instances;

/// The lanes of the widest tape.
pub const WIDE: usize = 32;

#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
pub struct CacheLine([f64; 8]);

/// Blocks of as many instances as there are lanes, each block by columns. Spare lanes repeat the last instance.
#[derive(Clone, Debug)]
pub struct Blocks {
    pub variables: Vec<u32>,
    parameters: Vec<CacheLine>,
}

impl Instances {
    /// There are `LANES` or `WIDE` lanes.
    pub(super) fn blocks(&self, lanes: usize) -> &Blocks {
        self.blocks[usize::from(lanes == WIDE)].get_or_init(|| {
            let padded = |length: usize| length / self.count * self.count.next_multiple_of(lanes);
            let mut variables = vec![0; padded(self.variables.len())];
            let mut parameters = vec![CacheLine::default(); padded(self.parameters.len()).div_ceil(8)];
            self.by_columns(&self.variables, lanes, |place, variable| variables[place] = variable);
            self.by_columns(&self.parameters, lanes, |place, value| parameters[place / 8].0[place % 8] = value);
            Blocks { variables, parameters }
        })
    }

    fn by_columns<T: Copy>(&self, table: &[T], lanes: usize, mut put: impl FnMut(usize, T)) {
        let width = table.len() / self.count;
        for (first, lane) in (0..self.count).step_by(lanes).flat_map(|first| (0..lanes).map(move |lane| (first, lane)))
        {
            let own = &table[(first + lane).min(self.count - 1) * width..][..width];
            own.iter().enumerate().for_each(|(column, &value)| put(first * width + column * lanes + lane, value));
        }
    }
}

impl Blocks {
    pub fn parameters(&self) -> &[f64] {
        // SAFETY: a line is eight numbers with no padding.
        unsafe { std::slice::from_raw_parts(self.parameters.as_ptr().cast(), 8 * self.parameters.len()) }
    }
}
