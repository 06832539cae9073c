//! The conic form: sparse matrices whose rows and columns remember where they came from.

use super::{Affine, sos2::Set};
use crate::ir::{Domain, Origin, Variable};
use sprs::CsMat;
use std::ops::Range;

#[derive(Clone, Debug)]
pub struct Column {
    pub origin: Origin,
    pub lower: f64,
    pub upper: f64,
    pub is_integer: bool,
}

impl Column {
    pub fn of(variable: Variable) -> Column {
        let (lower, upper) = match variable.domain {
            Domain::Binary => (variable.lower.max(0.0).ceil(), variable.upper.min(1.0).floor()),
            Domain::Integer => (variable.lower.ceil(), variable.upper.floor()),
            Domain::Continuous => (variable.lower, variable.upper),
        };
        Column { origin: variable.origin, lower, upper, is_integer: variable.domain != Domain::Continuous }
    }

    /// A column that lowering adds on behalf of `owner`, named `owner.role`.
    pub fn auxiliary(owner: &Origin, role: &str) -> Column {
        let origin = Origin { name: format!("{}.{role}", owner.name).into(), ..owner.clone() };
        Column { origin, lower: f64::NEG_INFINITY, upper: f64::INFINITY, is_integer: false }
    }

    pub fn is_binary(&self) -> bool {
        self.is_integer && self.lower >= 0.0 && self.upper <= 1.0
    }

    pub fn is_free(&self) -> bool {
        self.lower < self.upper
    }

    pub fn keep_non_negative(&mut self) {
        self.lower = self.lower.max(0.0);
    }
}

/// A row is an equality or has one infinite side.
#[derive(Clone, Debug)]
pub struct Row {
    pub origin: Origin,
    pub lower: f64,
    pub upper: f64,
}

/// With members `m`: `m0 >= norm(m1, ...)`, or if rotated `m0 * m1 >= norm(m2, ...)^2` with `m0, m1 >= 0`.
#[derive(Clone, Debug)]
pub struct Cone {
    pub origin: Origin,
    pub is_rotated: bool,
    /// Rows of `cone_matrix`.
    pub members: Range<usize>,
}

/// What a rise in a constraint's right side does to a row or a cone: it moves that by `weight` times as much.
#[derive(Clone, Copy, Debug)]
pub struct Shift {
    pub constraint: u32,
    pub place: Place,
    pub weight: f64,
}

#[derive(Clone, Copy, Debug)]
pub enum Place {
    /// Both ends of this row.
    Row(u32),
    /// The head of this cone, or the product of its two heads.
    Cone(u32),
}

/// Minimise `constant + sum(cost[j] x[j] + quadratic[j] x[j]^2)`, with `matrix x` within `rows` and
/// `cone_matrix x + cone_offset` in `cones`.
#[derive(Clone, Debug)]
pub struct Conic {
    pub name: String,
    /// The problem's variables come first, in order.
    pub columns: Vec<Column>,
    pub rows: Vec<Row>,
    pub matrix: CsMat<f64>,
    pub cones: Vec<Cone>,
    pub cone_matrix: CsMat<f64>,
    pub cone_offset: Vec<f64>,
    pub sets: Vec<Set>,
    pub shifts: Vec<Shift>,
    pub cost: Vec<f64>,
    pub quadratic: Vec<f64>,
    pub constant: f64,
    /// The problem maximises the negative of the objective above.
    pub maximize: bool,
}

impl Conic {
    pub fn row(&self, index: usize) -> Affine {
        Affine { terms: terms(&self.matrix, index), constant: 0.0 }
    }

    pub fn members(&self, cone: &Cone) -> Vec<Affine> {
        let member = |index| Affine { terms: terms(&self.cone_matrix, index), constant: self.cone_offset[index] };
        cone.members.clone().map(member).collect()
    }

    /// The factor that turns the minimised objective into the problem's own.
    pub fn sense(&self) -> f64 {
        if self.maximize { -1.0 } else { 1.0 }
    }
}

fn terms(matrix: &CsMat<f64>, row: usize) -> Vec<(u32, f64)> {
    let entries = matrix.outer_view(row);
    entries.iter().flat_map(|entries| entries.iter()).map(|(column, &weight)| (column as u32, weight)).collect()
}

pub fn compress(rows: &[Affine], columns: usize) -> CsMat<f64> {
    let (mut starts, mut indices, mut weights) = (vec![0], Vec::new(), Vec::new());
    for row in rows {
        indices.extend(row.terms.iter().map(|term| term.0 as usize));
        weights.extend(row.terms.iter().map(|term| term.1));
        starts.push(indices.len());
    }
    CsMat::new((rows.len(), columns), starts, indices, weights)
}
