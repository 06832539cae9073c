//! Cones and squares as linear rows, for solvers that take nothing else (Ben-Tal and Nemirovski).
//!
//! A norm is a tower of norms of two members. Each of those is folded onto an axis by halving its angle, which takes a
//! number of rows that is logarithmic in the accuracy. The polyhedron lies inside the cone.

use super::model::compress;
use super::{Affine, Column, Conic, Row};
use crate::ir::Origin;
use std::f64::consts::PI;

/// With this many, a norm of two members is overstated by at most 1.2e-6 of itself.
const FOLDS: i32 = 10;

struct Writer {
    conic: Conic,
    bodies: Vec<Affine>,
    /// The cone that is being written, and how many columns and rows have been added.
    origin: Origin,
    count: usize,
}

pub fn polyhedral(conic: &Conic) -> Conic {
    let bodies = (0..conic.rows.len()).map(|row| conic.row(row)).collect();
    let mut writer = Writer { conic: conic.clone(), bodies, origin: Origin::named("objective"), count: 0 };
    let squared = conic.quadratic.iter().zip(0..).filter(|(weight, _)| **weight > 0.0);
    let squared = Vec::from_iter(squared.map(|(weight, column)| Affine::column(column).times(weight.sqrt())));
    if !squared.is_empty() {
        let cost = writer.column();
        writer.conic.cost.push(1.0);
        writer.rotated(&cost, &Affine::constant(1.0), squared);
    }
    for cone in &conic.cones {
        let members = conic.members(cone);
        writer.origin = cone.origin.clone();
        match cone.is_rotated {
            true => writer.rotated(&members[0], &members[1], members[2..].to_vec()),
            false => writer.within(&members[0], members[1..].to_vec()),
        }
    }
    let (Writer { mut conic, bodies, .. }, no_rows) = (writer, Vec::new());
    let columns = conic.columns.len();
    conic.cost.resize(columns, 0.0);
    let [matrix, cone_matrix] = [bodies, no_rows].map(|rows| compress(&rows, columns));
    Conic { matrix, cone_matrix, cones: Vec::new(), cone_offset: Vec::new(), quadratic: vec![0.0; columns], ..conic }
}

impl Writer {
    fn next(&mut self) -> Column {
        self.count += 1;
        Column { lower: 0.0, ..Column::auxiliary(&self.origin, &format!("fold{}", self.count)) }
    }

    fn column(&mut self) -> Affine {
        let column = self.next();
        self.conic.columns.push(column);
        Affine::column(self.conic.columns.len() as u32 - 1)
    }

    fn at_most(&mut self, left: &Affine, right: &Affine) {
        let (body, origin) = (left.plus(-1.0, right), self.next().origin);
        self.conic.rows.push(Row { origin, lower: f64::NEG_INFINITY, upper: -body.constant });
        self.bodies.push(body);
    }

    /// A column that is at least the magnitude of a row.
    fn magnitude(&mut self, row: &Affine) -> Affine {
        let column = self.column();
        [1.0, -1.0].into_iter().for_each(|sign| self.at_most(&row.times(sign), &column));
        column
    }

    /// A column that is at least the norm of some rows.
    fn norm(&mut self, rows: &[Affine]) -> Affine {
        let (first, second) = match rows {
            [] => return Affine::default(),
            [only] => return self.magnitude(only),
            _ => rows.split_at(rows.len() / 2),
        };
        let (mut along, mut across) = (self.norm(first), self.norm(second));
        for fold in 1..=FOLDS {
            let (sin, cos) = (PI / 2f64.powi(fold + 1)).sin_cos();
            let turned = across.times(cos).plus(-sin, &along);
            along = along.times(cos).plus(sin, &across);
            across = self.magnitude(&turned);
        }
        let (last, norm) = (PI / 2f64.powi(FOLDS + 1), self.column());
        self.at_most(&across, &along.times(last.tan()));
        self.at_most(&along, &norm.times(last.cos()));
        norm
    }

    fn within(&mut self, bound: &Affine, rows: Vec<Affine>) {
        let norm = self.norm(&rows);
        self.at_most(&norm, bound);
    }

    fn rotated(&mut self, first: &Affine, second: &Affine, rows: Vec<Affine>) {
        let members = vec![self.norm(&rows).times(2.0), first.plus(-1.0, second)];
        self.within(&first.plus(1.0, second), members);
    }
}
