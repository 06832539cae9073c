//! A conic problem in the form that the solvers edit: rows as lists, and SOS2 sets as binaries.

use super::duals::Multipliers;
use super::{Settings, Status, clarabel, highs};
use crate::optimise::lower::{Affine, Conic};

/// `lower <= body <= upper`
#[derive(Clone, Debug)]
pub struct Linear {
    pub body: Affine,
    pub lower: f64,
    pub upper: f64,
}

impl Linear {
    pub fn non_negative(body: Affine) -> Linear {
        Linear { body, lower: 0.0, upper: f64::INFINITY }
    }
}

/// `heads[0] * heads[1] >= norm(tail)^2`, with both heads non-negative. A plain cone has its head twice.
#[derive(Clone, Debug)]
pub struct Cone {
    pub heads: [Affine; 2],
    pub tail: Vec<Affine>,
    pub is_rotated: bool,
}

impl Cone {
    /// How far the tail's norm exceeds the heads' geometric mean, relative to its size.
    pub fn violation(&self, point: &[f64]) -> f64 {
        let [first, second] = self.heads.each_ref().map(|head| head.value(point));
        let squares: f64 = self.tail.iter().map(|member| member.value(point).powi(2)).sum();
        let (mean, half_difference) = ((first + second) / 2.0, (first - second) / 2.0);
        ((squares + half_difference.powi(2)).sqrt() - mean) / (1.0 + mean.abs())
    }
}

/// Minimise `constant + sum(cost[j] x[j] + quadratic[j] x[j]^2)`.
#[derive(Clone, Debug, Default)]
pub struct ConeProblem {
    pub bounds: Vec<(f64, f64)>,
    pub cost: Vec<f64>,
    pub quadratic: Vec<f64>,
    pub constant: f64,
    /// The binary and integer columns that are not fixed.
    pub integers: Vec<u32>,
    pub rows: Vec<Linear>,
    pub cones: Vec<Cone>,
}

#[derive(Clone, Debug)]
pub struct Outcome {
    pub status: Status,
    pub point: Vec<f64>,
    pub objective: f64,
    /// Minus infinity where nothing is proven.
    pub bound: f64,
    /// For each cone that has a part in the optimum or in the proof of infeasibility, its index and the
    /// ratios `tail[i] / heads[1]` at which its multiplier supports it.
    pub supports: Vec<(usize, Vec<f64>)>,
    /// Those of an optimum with no integer left free.
    pub multipliers: Option<Multipliers>,
}

impl Outcome {
    pub fn without_point(status: Status) -> Outcome {
        Outcome {
            status,
            point: Vec::new(),
            objective: f64::INFINITY,
            bound: f64::NEG_INFINITY,
            supports: Vec::new(),
            multipliers: None,
        }
    }

    /// Its point alone, if it has one.
    pub fn without_proof(self) -> Outcome {
        let status = if self.status.has_point() { Status::Feasible } else { Status::NotFound };
        Outcome { status, bound: f64::NEG_INFINITY, multipliers: None, ..self }
    }
}

impl ConeProblem {
    pub fn new(conic: &Conic) -> ConeProblem {
        let stated = conic.rows.iter().enumerate();
        let mut rows: Vec<_> =
            stated.map(|(index, row)| Linear { body: conic.row(index), lower: row.lower, upper: row.upper }).collect();
        let mut columns = conic.columns.clone();
        for set in &conic.sets {
            rows.extend(set.encode(&mut columns).iter().map(|body| Linear::non_negative(body.times(-1.0))));
        }
        let cones = conic.cones.iter().map(|cone| {
            let mut members = conic.members(cone);
            let tail = members.split_off(1 + usize::from(cone.is_rotated));
            let heads = [members[0].clone(), members[members.len() - 1].clone()];
            Cone { heads, tail, is_rotated: cone.is_rotated }
        });
        let padded = |weights: &[f64]| (0..columns.len()).map(|j| weights.get(j).copied().unwrap_or(0.0)).collect();
        ConeProblem {
            bounds: columns.iter().map(|column| (column.lower, column.upper)).collect(),
            cost: padded(&conic.cost),
            quadratic: padded(&conic.quadratic),
            constant: conic.constant,
            integers: (0..)
                .zip(&columns)
                .filter(|(_, c)| c.is_integer && c.is_free())
                .map(|(index, _)| index)
                .collect(),
            rows,
            cones: cones.collect(),
        }
    }

    pub fn is_linear(&self) -> bool {
        self.cones.is_empty() && self.quadratic.iter().all(|&weight| weight == 0.0)
    }

    pub fn cone_members(&self) -> impl Iterator<Item = &Affine> {
        self.cones.iter().flat_map(|cone| cone.heads.iter().chain(&cone.tail))
    }

    pub fn solver(&self) -> &'static str {
        match (self.is_linear(), self.integers.is_empty()) {
            (true, _) => "HiGHS",
            (false, true) => "Clarabel",
            (false, false) => "outer approximation (HiGHS, Clarabel)",
        }
    }

    pub fn add_column(&mut self, lower: f64, upper: f64, cost: f64) -> Affine {
        self.bounds.push((lower, upper));
        self.cost.push(cost);
        self.quadratic.push(0.0);
        Affine::column(self.bounds.len() as u32 - 1)
    }

    pub fn objective(&self, point: &[f64]) -> f64 {
        let terms = point.iter().zip(&self.cost).zip(&self.quadratic);
        self.constant + terms.map(|((x, cost), weight)| (cost + weight * x) * x).sum::<f64>()
    }

    /// The columns' bounds, with some columns fixed.
    pub fn bounds_with(&self, fixed: &[(u32, f64)]) -> Vec<(f64, f64)> {
        let mut bounds = self.bounds.clone();
        for &(column, value) in fixed {
            let (lower, upper) = &mut bounds[column as usize];
            (*lower, *upper) = (lower.max(value), upper.min(value));
        }
        bounds
    }

    /// Solves with some columns fixed and the other binaries free to take fractions.
    pub fn solve_relaxed(&self, fixed: &[(u32, f64)], settings: &Settings) -> Outcome {
        let bounds = self.bounds_with(fixed);
        if bounds.iter().any(|&(lower, upper)| lower > upper || lower == f64::INFINITY || upper == f64::NEG_INFINITY) {
            Outcome::without_point(Status::Infeasible)
        } else if self.is_linear() {
            highs::solve(self, &bounds, None, settings)
        } else {
            clarabel::solve(self, bounds, settings)
        }
    }
}
