//! A conic problem with its cones as quadratic rows, in the shapes that Gurobi and SCIP recognise as cones.

use super::names;
use crate::ir::Origin;
use crate::optimise::lower::{Affine, Column, Cone, Conic};

/// `linear + sum(weight x[i] x[j])` is at most, or equal to, `limit`.
pub struct QuadraticRow {
    pub origin: Origin,
    pub linear: Vec<(u32, f64)>,
    pub products: Vec<(u32, u32, f64)>,
    pub is_equality: bool,
    pub limit: f64,
}

pub struct Quadratic {
    pub columns: Vec<Column>,
    pub rows: Vec<QuadraticRow>,
}

pub struct Names {
    pub columns: Vec<String>,
    pub rows: Vec<String>,
    pub sets: Vec<String>,
}

impl Quadratic {
    pub fn new(conic: &Conic) -> Quadratic {
        let mut form = Quadratic { columns: conic.columns.clone(), rows: Vec::new() };
        if form.columns.is_empty() {
            // Rows and the objective need some column to mention.
            form.columns.push(Column { lower: 0.0, upper: 0.0, ..Column::auxiliary(&Origin::named("no"), "variable") });
        }
        for (index, row) in conic.rows.iter().enumerate() {
            form.add_row(&row.origin, conic.row(index).shifted(-row.upper), Vec::new(), row.lower == row.upper);
        }
        conic.cones.iter().for_each(|cone| form.add_cone(cone, conic.members(cone)));
        form
    }

    pub fn names(&self, conic: &Conic) -> Names {
        let origins = self.rows.iter().map(|row| &row.origin).chain(conic.sets.iter().map(|set| &set.origin));
        let mut rows = names::unique(origins);
        let sets = rows.split_off(self.rows.len());
        Names { columns: names::of_columns(&self.columns), rows, sets }
    }

    fn add_row(&mut self, origin: &Origin, body: Affine, products: Vec<(u32, u32, f64)>, is_equality: bool) {
        let limit = 0.0 - body.constant;
        self.rows.push(QuadraticRow { origin: origin.clone(), linear: body.terms, products, is_equality, limit });
    }

    fn add_cone(&mut self, cone: &Cone, mut heads: Vec<Affine>) {
        let tail = heads.split_off(1 + usize::from(cone.is_rotated));
        let (mut products, mut linear) = (Vec::new(), Affine::default());
        let mut used = rustc_hash::FxHashSet::default();
        for member in tail {
            match member.terms[..] {
                [] => linear.constant += member.constant * member.constant,
                [(column, weight)] if member.constant == 0.0 && used.insert(column) => {
                    products.push((column, column, weight * weight));
                }
                _ => {
                    let column = self.column_for(&cone.origin, "member", f64::NEG_INFINITY, &member);
                    products.push((column, column, 1.0));
                }
            }
        }
        let (first, last) = (&heads[0], &heads[heads.len() - 1]);
        let is_positive_constant = |head: &Affine| head.terms.is_empty() && head.constant > 0.0;
        if is_positive_constant(last) {
            linear = linear.plus(-last.constant, first);
        } else if is_positive_constant(first) {
            linear = linear.plus(-first.constant, last);
        } else {
            if linear.constant > 0.0 {
                // With a constant in it, the row would not be recognised as a cone.
                let root = Affine::constant(std::mem::take(&mut linear.constant).sqrt());
                let column = self.column_for(&cone.origin, "member", f64::NEG_INFINITY, &root);
                products.push((column, column, 1.0));
            }
            let heads: Vec<u32> = heads.iter().map(|head| self.column_for(&cone.origin, "head", 0.0, head)).collect();
            products.push((heads[0], heads[heads.len() - 1], -1.0));
        }
        self.add_row(&cone.origin, linear, products, false);
    }

    fn column_for(&mut self, owner: &Origin, role: &str, lower: f64, value: &Affine) -> u32 {
        let (index, column) = (self.columns.len() as u32, Column { lower, ..Column::auxiliary(owner, role) });
        self.add_row(&column.origin, value.plus(-1.0, &Affine::column(index)), Vec::new(), true);
        self.columns.push(column);
        index
    }
}
