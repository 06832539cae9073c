//! Quadratic and second-order cone programs in Clarabel.

use super::cone_problem::{Cone, ConeProblem, Linear, Outcome};
use super::duals::Multipliers;
use super::presolve::{Presolved, ROUNDING, substitute};
use super::{Settings, Status};
use crate::optimise::lower::Affine;
use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultInfo, DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

/// One way of scaling and regularising. They are tried in turn until one ends cleanly.
struct Attempt {
    /// The largest cost after scaling.
    largest_cost: f64,
    regularisation: f64,
    equilibrate: bool,
}

/// The first suits relaxations of AC power flow best: with smaller costs, the large ones end in numerical errors.
const ATTEMPTS: [Attempt; 4] = [
    Attempt { largest_cost: 1e3, regularisation: 1e-8, equilibrate: true },
    Attempt { largest_cost: 1e2, regularisation: 1e-8, equilibrate: false },
    Attempt { largest_cost: 1.0, regularisation: 1e-8, equilibrate: true },
    Attempt { largest_cost: 1.0, regularisation: 1e-7, equilibrate: false },
];

pub fn solve(program: &ConeProblem, bounds: Vec<(f64, f64)>, settings: &Settings) -> Outcome {
    let Some(reduced) = Reduced::new(program, bounds) else { return Outcome::without_point(Status::Infeasible) };
    let mut best = (f64::INFINITY, Outcome::without_point(Status::NotFound));
    for attempt in &ATTEMPTS {
        let Some(mut outcome) = reduced.solve(attempt, settings) else { continue };
        let miss = if outcome.status.has_point() { reduced.violation(&outcome.point) } else { 0.0 };
        if outcome.status.has_point() && miss > 1e-4 {
            outcome.status = Status::NotFound;
        }
        let rank = match outcome.status {
            Status::Infeasible | Status::Unbounded if best.1.status.has_point() => continue,
            Status::Infeasible | Status::Unbounded => return outcome,
            Status::Optimal if miss <= 1e-6 => return outcome,
            Status::Optimal if miss <= 1e-5 => miss,
            Status::NotFound => 2.0,
            _ => 1.0 + miss,
        };
        if rank < best.0 {
            best = (rank, outcome);
        }
        if settings.is_over() {
            break;
        }
    }
    best.1
}

/// The program without its fixed columns, as `offset - matrix x` in `cones`.
struct Reduced<'a> {
    program: &'a ConeProblem,
    bounds: Vec<(f64, f64)>,
    /// The program's column behind each of the solver's.
    free: Vec<usize>,
    matrix: CscMatrix<f64>,
    offset: Vec<f64>,
    cones: Vec<SupportedConeT<f64>>,
    /// The index in the program, and the first row here, of each second-order cone.
    places: Vec<(usize, usize)>,
    presolved: Presolved,
    /// For each row here before those, the row of `presolved` that it is an end of, and the sign of the body in it.
    ends: Vec<Option<(usize, f64)>>,
}

impl<'a> Reduced<'a> {
    /// Nothing if the bounds alone prove the program infeasible.
    fn new(program: &'a ConeProblem, mut bounds: Vec<(f64, f64)>) -> Option<Reduced<'a>> {
        let (rows, presolved) = Presolved::new(&program.rows, &mut bounds)?;
        let free: Vec<usize> = (0..bounds.len()).filter(|&j| bounds[j].0 < bounds[j].1).collect();
        let limits =
            free.iter().map(|&j| Linear { body: Affine::column(j as u32), lower: bounds[j].0, upper: bounds[j].1 });
        // Clarabel needs at least one row, and below at least one column.
        let (mut equalities, mut inequalities) = (Vec::new(), vec![(Affine::constant(1.0), None)]);
        let count = rows.len();
        for (index, Linear { body, lower, upper }) in rows.into_iter().chain(limits).enumerate() {
            let end = |sign: f64| (index < count).then_some((index, sign));
            if lower == upper {
                equalities.push((body.shifted(-lower), end(1.0)));
                continue;
            }
            inequalities.extend(upper.is_finite().then(|| (body.times(-1.0).shifted(upper), end(-1.0))));
            inequalities.extend(lower.is_finite().then(|| (body.shifted(-lower), end(1.0))));
        }
        let mut cones =
            vec![SupportedConeT::ZeroConeT(equalities.len()), SupportedConeT::NonnegativeConeT(inequalities.len())];
        let (mut members, ends): (Vec<_>, Vec<_>) = equalities.into_iter().chain(inequalities).unzip();
        let corner: Vec<f64> = bounds.iter().map(|range| range.0).collect();
        let mut places = Vec::new();
        for (index, cone) in program.cones.iter().enumerate() {
            let all: Vec<Affine> = members_of(cone).map(|member| substitute(&member, &bounds)).collect();
            if all.iter().any(|member| !member.terms.is_empty()) {
                places.push((index, members.len()));
                cones.push(SupportedConeT::SecondOrderConeT(all.len()));
                members.extend(all);
            } else if cone.violation(&corner) > ROUNDING {
                return None;
            }
        }
        let mut position = vec![0; bounds.len()];
        free.iter().enumerate().for_each(|(at, &column)| position[column] = at);
        let entries =
            members.iter().enumerate().flat_map(|(row, member)| member.terms.iter().map(move |term| (row, term)));
        let (rows, (columns, weights)) = entries.map(|(row, term)| (row, (position[term.0 as usize], -term.1))).unzip();
        let matrix = CscMatrix::new_from_triplets(members.len(), free.len().max(1), rows, columns, weights);
        let offset = members.iter().map(|member| member.constant).collect();
        Some(Reduced { program, bounds, free, matrix, offset, cones, places, presolved, ends })
    }

    fn solve(&self, attempt: &Attempt, settings: &Settings) -> Option<Outcome> {
        let program = self.program;
        let largest = self.free.iter().map(|&j| program.cost[j].abs().max(program.quadratic[j])).fold(0.0, f64::max);
        let scale = if largest > 0.0 { attempt.largest_cost / largest } else { 1.0 };
        let mut cost = vec![0.0; self.matrix.n];
        let mut hessian = CscMatrix::identity(self.matrix.n);
        for (at, &column) in self.free.iter().enumerate() {
            cost[at] = scale * program.cost[column];
            hessian.nzval[at] = 2.0 * scale * program.quadratic[column];
        }
        hessian.dropzeros();
        let options = DefaultSettings {
            verbose: false,
            tol_feas: settings.tolerance,
            tol_gap_rel: settings.tolerance,
            tol_gap_abs: settings.tolerance,
            static_regularization_constant: attempt.regularisation,
            equilibrate_enable: attempt.equilibrate,
            presolve_enable: false,
            ..DefaultSettings::default()
        };
        let mut solver = DefaultSolver::new(&hessian, &cost, &self.matrix, &self.offset, &self.cones, options).ok()?;
        let watched = settings.clone();
        solver.set_termination_callback(move |_: &DefaultInfo<f64>| watched.is_over());
        solver.solve();
        let found = &solver.solution;
        let mut outcome = Outcome::without_point(match found.status {
            SolverStatus::Solved => Status::Optimal,
            // Both points are feasible to the full tolerance, so the bound holds; only the gap is a little wider.
            SolverStatus::AlmostSolved if found.r_prim.max(found.r_dual) <= settings.tolerance => Status::Optimal,
            SolverStatus::PrimalInfeasible => Status::Infeasible,
            SolverStatus::DualInfeasible => Status::Unbounded,
            SolverStatus::AlmostPrimalInfeasible | SolverStatus::AlmostDualInfeasible => Status::NotFound,
            _ if found.x.iter().all(|value| value.is_finite()) => Status::Feasible,
            _ => Status::NotFound,
        });
        outcome.supports = self.supports(&found.z);
        if outcome.status.has_point() {
            outcome.point = self.bounds.iter().map(|range| range.0).collect();
            for (&column, value) in self.free.iter().zip(&found.x) {
                outcome.point[column] = value.max(self.bounds[column].0).min(self.bounds[column].1);
            }
            outcome.objective = program.objective(&outcome.point);
            if matches!(found.status, SolverStatus::Solved | SolverStatus::AlmostSolved) {
                outcome.bound = outcome.objective - (found.obj_val - found.obj_val_dual).abs() / scale;
                let duals: Vec<f64> = found.z.iter().map(|z| z / scale).collect();
                outcome.multipliers = Some(self.multipliers(&outcome.point, &duals));
            }
        }
        Some(outcome)
    }

    /// The program's multipliers, from the solver's dual variables.
    fn multipliers(&self, point: &[f64], duals: &[f64]) -> Multipliers {
        let program = self.program;
        let slope = |j: usize| program.cost[j] + 2.0 * program.quadratic[j] * point[j];
        let mut slopes: Vec<f64> = (0..point.len()).map(slope).collect();
        let mut cones = vec![0.0; program.cones.len()];
        for &(index, start) in &self.places {
            let cone = &program.cones[index];
            for (member, dual) in members_of(cone).zip(&duals[start..]) {
                member.terms.iter().for_each(|&(column, weight)| slopes[column as usize] -= dual * weight);
            }
            // The square of a rotated cone's first member rises as the product of its heads does.
            let rate = if cone.is_rotated { cone.heads.iter().map(|head| head.value(point)).sum() } else { 1.0 };
            cones[index] = -duals[start] / rate;
        }
        let kept = self.ends.iter().zip(duals).filter_map(|(end, dual)| end.map(|(row, sign)| (row, sign * dual)));
        Multipliers { rows: self.presolved.multipliers(&program.rows, kept, slopes), cones }
    }

    fn supports(&self, multipliers: &[f64]) -> Vec<(usize, Vec<f64>)> {
        let largest = self.places.iter().map(|place| multipliers[place.1]).fold(0.0, f64::max);
        let binding = self.places.iter().filter(|place| multipliers[place.1] > 1e-6 * largest.max(1.0));
        let support = |&(index, start): &(usize, usize)| {
            let cone = &self.program.cones[index];
            let (heads, tail) = multipliers[start..].split_at(1 + usize::from(cone.is_rotated));
            let tail = &tail[..cone.tail.len()];
            let divisor = match cone.is_rotated {
                true => heads[0] + heads[1],
                false => tail.iter().map(|z| z * z).sum::<f64>().sqrt().max(1e-6 * heads[0]),
            };
            (index, tail.iter().map(|z| -z / divisor).collect())
        };
        binding.map(support).collect()
    }

    /// The most by which a point misses a row or cone, relative to its size.
    fn violation(&self, point: &[f64]) -> f64 {
        let rows = self.program.rows.iter().map(|row| {
            let value = row.body.value(point);
            let size = row.body.terms.iter().map(|term| (term.1 * point[term.0 as usize]).abs()).fold(0.0, f64::max);
            (row.lower - value).max(value - row.upper) / (1.0 + value.abs() + 1e-3 * size)
        });
        rows.chain(self.program.cones.iter().map(|cone| cone.violation(point))).fold(0.0, f64::max)
    }
}

/// A cone as `m0 >= norm(m1, ...)`.
fn members_of(cone: &Cone) -> impl Iterator<Item = Affine> {
    let [first, second] = &cone.heads;
    let heads = match cone.is_rotated {
        true => [0.5, -0.5].map(|half| Affine::sum([(0.5, first), (half, second)])).to_vec(),
        false => vec![first.clone()],
    };
    heads.into_iter().chain(cone.tail.iter().cloned())
}
