//! Lowers the objective and each constraint, giving every atom met on the way a column of its own.

use super::analysis::Analysis;
use super::atoms::Shape;
use super::model::compress;
use super::rules::{Errors, Side};
use super::{Affine, Column, Cone, Conic, Place, Row, Shift, sos2::Set};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::{Constraint, Id, Origin, Problem, Relation, Term};
use rustc_hash::FxHashMap;

pub struct Builder<'a> {
    pub analysis: Analysis<'a>,
    pub errors: Errors,
    pub is_convex: bool,
    pub is_discrete: bool,
    /// The constraint or objective term being lowered.
    pub origin: Origin,
    pub cones: Vec<Cone>,
    pub quadratic: Vec<f64>,
    columns: Vec<Column>,
    cost: Vec<f64>,
    constant: f64,
    rows: Vec<Row>,
    bodies: Vec<Affine>,
    members: Vec<Affine>,
    sets: Vec<Set>,
    shifts: Vec<Shift>,
    atom_columns: FxHashMap<(Id, Side), u32>,
    /// Atoms that have a column but not yet the rows which tie it to its operands.
    undefined: Vec<(Id, Shape, Side, u32)>,
}

impl<'a> Builder<'a> {
    pub fn lower(problem: &'a Problem) -> Builder<'a> {
        let analysis = Analysis::new(problem);
        let columns = analysis.columns.clone();
        let mut builder = Builder {
            analysis,
            errors: super::smooth::unfit_bounds(problem),
            is_convex: true,
            is_discrete: super::is_discrete(problem),
            origin: Origin::named(""),
            cones: Vec::new(),
            quadratic: vec![0.0; columns.len()],
            cost: vec![0.0; columns.len()],
            columns,
            constant: 0.0,
            rows: Vec::new(),
            bodies: Vec::new(),
            members: Vec::new(),
            sets: Vec::new(),
            shifts: Vec::new(),
            atom_columns: FxHashMap::default(),
            undefined: Vec::new(),
        };
        for term in &problem.objective {
            builder.objective_term(term);
            builder.define_atoms();
        }
        for (index, constraint) in (0..).zip(&problem.constraints) {
            builder.constraint(index, constraint);
            builder.define_atoms();
        }
        builder
    }

    pub fn finish(self) -> Result<Conic, Vec<Diagnostic>> {
        self.errors.finish()?;
        Ok(Conic {
            name: self.analysis.problem.name.clone(),
            matrix: compress(&self.bodies, self.columns.len()),
            cone_matrix: compress(&self.members, self.columns.len()),
            cone_offset: self.members.iter().map(|member| member.constant).collect(),
            columns: self.columns,
            rows: self.rows,
            cones: self.cones,
            sets: self.sets,
            shifts: self.shifts,
            cost: self.cost,
            quadratic: self.quadratic,
            constant: self.constant,
            maximize: self.analysis.problem.maximize,
        })
    }

    fn objective_term(&mut self, term: &Term) {
        self.origin = term.origin.clone();
        let form = self.analysis.form(term.value).times(self.analysis.problem.sign());
        let (squares, rest) = self.split_squares(&form);
        for (weight, base) in squares {
            let base = self.magnitude(base);
            self.require_finite(&base);
            let (column, factor) = match base.terms[..] {
                [only] if base.constant == 0.0 => only,
                _ => {
                    let column = self.add_column("base");
                    self.equal_zero(base.plus(-1.0, &Affine::column(column)));
                    (column, 1.0)
                }
            };
            self.quadratic[column as usize] += weight * factor * factor;
        }
        let linear = self.resolve(&rest, Side::Over);
        self.require_finite(&form);
        self.constant += linear.constant;
        for (column, weight) in linear.terms {
            self.cost[column as usize] += weight;
        }
    }

    fn constraint(&mut self, index: u32, constraint: &Constraint) {
        self.origin = constraint.origin.clone();
        let (form, is_equality) = match &constraint.relation {
            Relation::AtMost(left, right) => (self.analysis.difference(*left, *right), false),
            Relation::Equal(left, right) => (self.analysis.difference(*left, *right), true),
            Relation::Sos2(members) => {
                let set = self.errors.keep(&self.origin, Set::new(&self.analysis, constraint, members));
                return self.sets.extend(set.filter(|set| set.members.len() > 2));
            }
        };
        let premise = constraint.condition.map_or(Affine::constant(1.0), |premise| self.analysis.form(premise.0));
        if premise == Affine::constant(0.0) || (!is_equality && form.constant == f64::NEG_INFINITY) {
            return;
        }
        if !form.is_finite() {
            self.errors.not_finite(&self.origin);
        } else if !premise.terms.is_empty() {
            self.implication(index, &premise, &form, is_equality);
        } else if is_equality {
            let body = self.resolve(&form, Side::Exact);
            self.stating(index, 1.0, |this| this.equal_zero(body));
        } else {
            self.inequality(index, &form);
        }
    }

    /// Adds the row or the cone that states a constraint, and notes how the constraint's right side moves it.
    fn stating(&mut self, constraint: u32, weight: f64, add: impl FnOnce(&mut Self)) {
        let (rows, cones) = (self.rows.len() as u32, self.cones.len() as u32);
        add(self);
        let (rows, cones) = (rows..self.rows.len() as u32, cones..self.cones.len() as u32);
        let places = rows.map(Place::Row).chain(cones.map(Place::Cone));
        self.shifts.extend(places.map(|place| Shift { constraint, place, weight }));
    }

    /// `form <= M (1 - premise)`, and its mirror image for an equality.
    fn implication(&mut self, index: u32, premise: &Affine, form: &Affine, is_equality: bool) {
        let slack = self.resolve(premise, Side::Exact).times(-1.0).shifted(1.0);
        let body = self.resolve(form, if is_equality { Side::Exact } else { Side::Over });
        for &sign in if is_equality { &[1.0, -1.0][..] } else { &[1.0] } {
            let big_m = self.highest(&form.times(sign)).max(0.0);
            self.stating(index, sign, |this| this.at_most_zero(body.times(sign).plus(-big_m, &slack)));
        }
    }

    /// `form <= 0`, as one cone where it bounds a sum of squares or a single norm.
    fn inequality(&mut self, index: u32, form: &Affine) {
        let (squares, rest) = self.split_squares(form);
        let room = rest.times(-1.0);
        if let Some(heads) = self.product_of_non_negatives(&room).filter(|_| rest.constant >= 0.0) {
            let tail = self.roots_of(&squares, rest.constant);
            self.stating(index, 1.0, |this| this.add_cone(heads.into(), tail));
        } else if !squares.is_empty() {
            let tail = self.roots_of(&squares, 0.0);
            let radius = room.constant.abs().sqrt();
            let (heads, weight) = match room.terms.is_empty() {
                true => (vec![Affine::constant(radius.copysign(room.constant))], 0.5 / radius),
                false => (vec![self.resolve(&room, Side::Under), Affine::constant(1.0)], 1.0),
            };
            self.stating(index, weight, |this| this.add_cone(heads, tail));
        } else if let Some((leaf, weight, operands)) = self.first_norm(form) {
            let head = self.resolve(&room.plus(weight, &Affine::column(leaf)).times(1.0 / weight), Side::Under);
            let tail = operands.iter().map(|&operand| self.magnitude(operand)).collect();
            self.stating(index, 1.0 / weight, |this| this.add_cone(vec![head], tail));
        } else {
            let body = self.resolve(form, Side::Over);
            self.stating(index, 1.0, |this| this.at_most_zero(body));
        }
    }

    /// A form over columns in place of leaves.
    pub fn resolve(&mut self, form: &Affine, side: Side) -> Affine {
        let terms = form.terms.iter().map(|&(leaf, weight)| match self.analysis.atom(leaf) {
            Some(atom) => (self.atom_column(atom, side.through(weight)), weight),
            None => (leaf, weight),
        });
        Affine::new(terms.collect(), form.constant)
    }

    fn atom_column(&mut self, atom: Id, side: Side) -> u32 {
        if let Some(&column) = self.atom_columns.get(&(atom, side)) {
            return column;
        }
        let shape = self.shape(atom);
        let column = self.add_column(shape.name());
        self.atom_columns.insert((atom, side), column);
        self.undefined.push((atom, shape, side, column));
        column
    }

    fn define_atoms(&mut self) {
        while let Some((atom, shape, side, column)) = self.undefined.pop() {
            if let Err(breach) = self.define(atom, shape, side, Affine::column(column)) {
                self.is_convex = false;
                let span = self.analysis.problem.graph.span(atom);
                let span = if span == Span::NONE { self.origin.span } else { span };
                self.errors.add(span, || breach.diagnostic(span, &self.origin, self.is_discrete));
            }
        }
    }

    /// The greatest value of a form; if it has none, an error is recorded and the result is arbitrary.
    pub fn highest(&mut self, form: &Affine) -> f64 {
        self.errors.keep(&self.origin, self.analysis.highest(form, &self.origin)).unwrap_or(0.0)
    }

    pub fn add_column(&mut self, role: &str) -> u32 {
        self.columns.push(Column::auxiliary(&self.origin, role));
        self.cost.push(0.0);
        self.quadratic.push(0.0);
        self.columns.len() as u32 - 1
    }

    pub fn at_most_zero(&mut self, body: Affine) {
        self.add_row(f64::NEG_INFINITY, body);
    }

    pub fn equal_zero(&mut self, body: Affine) {
        self.add_row(0.0, body);
    }

    fn add_row(&mut self, lower: f64, body: Affine) {
        self.require_finite(&body);
        // A row of constants that holds but for rounding says nothing.
        if !body.terms.is_empty() || !(lower - 1e-9..=1e-9).contains(&body.constant) {
            self.rows.push(Row {
                origin: self.origin.clone(),
                lower: lower - body.constant,
                upper: 0.0 - body.constant,
            });
            self.bodies.push(body);
        }
    }

    /// One head makes a plain cone and two make a rotated one.
    pub fn add_cone(&mut self, heads: Vec<Affine>, mut tail: Vec<Affine>) {
        if tail.is_empty() {
            tail.push(Affine::constant(0.0));
        }
        let (start, is_rotated) = (self.members.len(), heads.len() == 2);
        for member in heads.into_iter().chain(tail) {
            self.require_finite(&member);
            self.members.push(member);
        }
        self.cones.push(Cone { origin: self.origin.clone(), is_rotated, members: start..self.members.len() });
    }

    fn require_finite(&mut self, form: &Affine) {
        if !form.is_finite() {
            self.errors.not_finite(&self.origin);
        }
    }
}
