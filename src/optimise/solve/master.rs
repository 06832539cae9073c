//! The polyhedral relaxation of a conic program, which outer approximation refines.
//!
//! Each square in the objective, and each tail member of a large cone, is lifted into a three-dimensional cone
//! `share * head >= member^2` of its own. A few tangents to each do the work of exponentially many to the whole.

use super::cone_problem::{Cone, ConeProblem, Linear, Outcome};
use crate::optimise::lower::Affine;
use rustc_hash::FxHashSet;
use std::f64::consts::TAU;

/// Sides of the polygon around a circular cone that has been seen to bind. It errs by at most 0.5%.
const SIDES: u32 = 32;
/// Tangents on each side of a parabola, at ratios that grow by `sqrt(2)`. Between them it errs by at most 3%.
const RUNGS: i32 = 10;

struct Lifted {
    cone: Cone,
    /// One per tail member; empty if the cone is small enough to cut directly.
    shares: Vec<Affine>,
}

pub struct Master {
    pub program: ConeProblem,
    /// The program's cones in order, then one for the squares of the objective.
    cones: Vec<Lifted>,
    has_squares: bool,
    /// The tangents made so far: cone, tail member and rounded place.
    known: FxHashSet<(usize, usize, bool, i64)>,
}

impl Master {
    pub fn new(original: &ConeProblem) -> Master {
        let mut program = ConeProblem { cones: Vec::new(), ..original.clone() };
        let mut cones = original.cones.clone();
        let squares = (0..).zip(&original.quadratic).filter(|(_, weight)| **weight > 0.0);
        let tail: Vec<_> = squares.map(|(column, weight)| Affine::column(column).times(weight.sqrt())).collect();
        let has_squares = !tail.is_empty();
        if has_squares {
            program.quadratic.fill(0.0);
            let heads = [program.add_column(0.0, f64::INFINITY, 1.0), Affine::constant(1.0)];
            cones.push(Cone { heads, tail, is_rotated: true });
        }
        let cones = cones.into_iter().map(|cone| lift(cone, &mut program)).collect();
        Master { program, cones, has_squares, known: FxHashSet::default() }
    }

    /// Adds the cuts that keep the master from doing better than a subproblem did on the same binaries.
    /// With `is_promising`, also those that make the master accurate near it.
    pub fn learn(&mut self, subproblem: &Outcome, is_promising: bool) {
        let mut supports = subproblem.supports.clone();
        if let Some(squares) = self.cones.last().filter(|_| self.has_squares && subproblem.status.has_point()) {
            let ratios = squares.cone.tail.iter().map(|member| member.value(&subproblem.point));
            supports.push((self.cones.len() - 1, ratios.collect()));
        }
        for (index, ratios) in supports {
            self.cut(index, &ratios);
            if is_promising || !self.cones[index].cone.is_rotated {
                self.surround(index, length(&ratios));
            }
        }
    }

    /// Cuts off a point of the master from each cone that it lies outside.
    pub fn separate(&mut self, point: &[f64]) {
        for index in 0..self.cones.len() {
            let cone = &self.cones[index].cone;
            if cone.violation(point) > 1e-7 {
                let tail: Vec<f64> = cone.tail.iter().map(|member| member.value(point)).collect();
                let half_difference = (cone.heads[0].value(point) - cone.heads[1].value(point)) / 2.0;
                let divisor = match cone.heads[1].terms.is_empty() && cone.is_rotated {
                    true => cone.heads[1].constant,
                    false => length(&tail).hypot(half_difference) - half_difference,
                };
                self.cut(index, &tail.iter().map(|member| member / divisor).collect::<Vec<_>>());
            }
        }
    }

    /// Forbids one assignment of some integers. False if one of them lacks a bound that this needs.
    pub fn exclude(&mut self, assignment: &[(u32, f64)]) -> bool {
        let mut distances = vec![Affine::constant(-1.0)];
        for &(column, value) in assignment {
            let (lower, upper) = self.program.bounds[column as usize];
            let rise = Affine::column(column).shifted(-value);
            if value == lower || value == upper {
                distances.push(rise.times(if value == lower { 1.0 } else { -1.0 }));
                continue;
            } else if (upper - lower).is_infinite() {
                return false;
            }
            // A binary for each way in which it can move off its value.
            for (step, behind) in [(rise.times(-1.0), upper - value), (rise, value - lower)] {
                self.program.integers.push(self.program.bounds.len() as u32);
                let moves = self.program.add_column(0.0, 1.0, 0.0);
                self.program.rows.push(Linear::non_negative(step.plus(-1.0 - behind, &moves).shifted(behind)));
                distances.push(moves);
            }
        }
        self.program.rows.push(Linear::non_negative(Affine::sum(distances.iter().map(|distance| (1.0, distance)))));
        true
    }

    fn cut(&mut self, index: usize, ratios: &[f64]) {
        match (self.cones[index].shares.is_empty(), ratios) {
            (true, &[x, y]) if x.hypot(y) > 0.0 => self.side(index, y.atan2(x)),
            (true, _) => {}
            (false, _) => ratios.iter().enumerate().for_each(|(member, &ratio)| self.tangent(index, member, ratio)),
        }
    }

    /// Cuts all round a cone, for ratios up to `reach`.
    fn surround(&mut self, index: usize, reach: f64) {
        let lifted = &self.cones[index];
        if lifted.shares.is_empty() && lifted.cone.tail.len() == 2 {
            (0..SIDES).for_each(|side| self.side(index, TAU * f64::from(side) / f64::from(SIDES)));
        } else if reach > 1e-4 {
            let top = (2.0 * reach.log2() - 1e-6).ceil() as i32;
            for member in 0..lifted.shares.len() {
                for ratio in (top - RUNGS + 1..=top).map(|rung| (f64::from(rung) / 2.0).exp2()) {
                    self.tangent(index, member, ratio);
                    self.tangent(index, member, -ratio);
                }
            }
        }
    }

    /// `head >= x cos(angle) + y sin(angle)`
    fn side(&mut self, index: usize, angle: f64) {
        if self.known.insert((index, 0, false, (angle.rem_euclid(TAU) * 1e3).round() as i64)) {
            let Cone { heads, tail, .. } = &self.cones[index].cone;
            let [x, y] = [angle.cos(), angle.sin()].map(|weight| if weight.abs() < 1e-7 { 0.0 } else { weight });
            self.program.rows.push(Linear::non_negative(Affine::sum([
                (1.0, &heads[0]),
                (-x, &tail[0]),
                (-y, &tail[1]),
            ])));
        }
    }

    /// `share - 2 ratio member + ratio^2 head >= 0`
    fn tangent(&mut self, index: usize, member: usize, ratio: f64) {
        let place = (index, member, ratio > 0.0, (ratio.abs().ln() * 1e3).round() as i64);
        if (1e-4..1e6).contains(&ratio.abs()) && self.known.insert(place) {
            let Lifted { cone, shares } = &self.cones[index];
            let parts = [(1.0, &shares[member]), (-2.0 * ratio, &cone.tail[member]), (ratio * ratio, &cone.heads[1])];
            self.program.rows.push(Linear::non_negative(Affine::sum(parts).times(1.0 / ratio.abs().max(1.0))));
        }
    }
}

fn lift(mut cone: Cone, program: &mut ConeProblem) -> Lifted {
    let mut shares = Vec::new();
    let radius = cone.heads[0].clone();
    if cone.is_rotated || cone.tail.len() > 2 {
        // Every tangent repeats its member, so a long member gets a column.
        for member in cone.tail.iter_mut().filter(|member| member.terms.len() > 3) {
            let column = program.add_column(f64::NEG_INFINITY, f64::INFINITY, 0.0);
            program.rows.push(Linear { body: member.plus(-1.0, &column), lower: 0.0, upper: 0.0 });
            *member = column;
        }
        shares = cone.tail.iter().map(|_| program.add_column(0.0, f64::INFINITY, 0.0)).collect();
        let unshared = Affine::sum(shares.iter().map(|share| (-1.0, share)).chain([(1.0, &radius)]));
        program.rows.push(Linear::non_negative(unshared));
    }
    if cone.is_rotated {
        program.rows.push(Linear::non_negative(cone.heads[1].clone()));
    } else {
        let faces = cone.tail.iter().flat_map(|member| [1.0, -1.0].map(|sign| radius.plus(sign, member)));
        program.rows.extend(faces.map(Linear::non_negative));
    }
    Lifted { cone, shares }
}

fn length(vector: &[f64]) -> f64 {
    vector.iter().map(|entry| entry * entry).sum::<f64>().sqrt()
}
