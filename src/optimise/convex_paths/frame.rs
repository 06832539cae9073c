//! An edge's own coordinates, in which some of its step's columns follow from the others.

use super::piece::Limit;
use crate::optimise::block_barrier::Affine;

pub struct Frame {
    /// The step's first column, and the range of each of the frame's.
    pub first: usize,
    pub ranges: Vec<(f64, f64)>,
    /// The step's last columns, as rows in the frame's. The others are the same in both.
    pub ports: Vec<Affine>,
    /// What must hold besides the edge's own limits.
    pub limits: Vec<Limit>,
}

impl Frame {
    pub fn port_columns(&self) -> std::ops::Range<usize> {
        self.first + self.ranges.len() - self.ports.len()..self.first + self.ranges.len()
    }

    /// A row in the step's columns, as one in the frame's.
    pub fn applied(&self, mut row: Affine) -> Affine {
        let factors = Vec::from_iter(self.port_columns().map(|column| row.take(column)));
        factors.into_iter().zip(&self.ports).for_each(|(factor, port)| row.add_row(factor, port));
        row
    }

    /// Turns a point in the frame's columns into one in the step's.
    pub fn unfold(&self, x: &mut [f64]) {
        let values = Vec::from_iter(self.ports.iter().map(|port| port.at(x)));
        x[self.port_columns()].copy_from_slice(&values);
    }

    pub fn range(&self, column: usize) -> Option<(f64, f64)> {
        self.ranges.get(column.checked_sub(self.first)?).copied()
    }
}
