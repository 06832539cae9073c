//! A convex estimate of a stage in a pool of controls, which is cheap to read along one control or a pair.
//!
//! Its columns run through the pool for each episode in turn. Nearly every term spans one episode or two in a row,
//! so along one control the estimate is a chain.

use crate::optimise::block_barrier::{Affine, BlockProblem, Hinge, Quadratic};

/// The share of their weight that penalties keep in a relaxed estimate.
const RELAXED_PENALTY: f64 = 3e-4;

#[derive(Clone, Copy)]
enum Form {
    /// `row + sum`
    Sum,
    /// `sqrt(sum)`
    Norm,
    /// `max(row, 0)^2`
    Overshoot,
    /// `weight * max(row + sqrt(sum), 0)`
    Hinge(f64),
    /// `weight / row`
    Reciprocal(f64),
}

impl Form {
    fn of(self, row: f64, sum: f64) -> f64 {
        match self {
            Form::Sum => row + sum,
            Form::Norm => sum.max(0.0).sqrt(),
            Form::Overshoot => row.max(0.0).powi(2),
            Form::Hinge(weight) => weight * (row + sum.max(0.0).sqrt()).max(0.0),
            Form::Reciprocal(weight) => weight / row,
        }
    }
}

struct Term {
    form: Form,
    /// Its constant is its value at the present point.
    row: Affine,
    sum: Option<Box<Quadratic>>,
    /// The episodes that it spans, counted from 0.
    episodes: std::ops::Range<usize>,
}

impl Term {
    fn value(&self) -> f64 {
        self.form.of(self.row.constant, self.sum.as_ref().map_or(0.0, |sum| sum.value))
    }

    fn slope(&self, column: usize) -> f64 {
        column.checked_sub(self.row.start).and_then(|place| self.row.slope.get(place)).copied().unwrap_or(0.0)
    }

    fn shift(&mut self, column: usize, by: f64) {
        self.row.constant += by * self.slope(column);
        self.sum.iter_mut().for_each(|sum| sum.shift(column, by));
    }
}

/// How the estimate changes with each of some steps in each episode.
pub struct Chain {
    pub own: Vec<Vec<f64>>,
    /// What a step adds beyond that with each step of the next episode, row-major.
    pub with_next: Vec<Vec<f64>>,
}

pub struct Estimate {
    terms: Vec<Term>,
    /// The size of the pool.
    width: usize,
    pub point: Vec<f64>,
    /// The share of their weight that norms keep, while the estimate is relaxed.
    pub relaxation: Option<f64>,
}

/// The most that a row can come to as one column moves over its whole range.
pub fn reach(row: &Affine) -> f64 {
    row.constant + row.slope.iter().fold(0.0, |most: f64, slope| most.max(slope.abs()))
}

impl Estimate {
    /// Overshoots that can never come to `negligible` are left out; on a large grid that is most of them.
    pub fn new(program: BlockProblem, width: usize, columns: usize, negligible: f64) -> Estimate {
        let mut estimate = Estimate { terms: Vec::new(), width, point: vec![0.0; columns], relaxation: None };
        for (column, &slope) in (program.linear.start..).zip(&program.linear.slope) {
            estimate.add_slope(column, slope);
        }
        for (form, sums) in [(Form::Sum, program.squares), (Form::Norm, program.norms)] {
            sums.into_iter().for_each(|sum| estimate.add(form, Affine::default(), Some(Quadratic::new(sum))));
        }
        for row in program.overshoots.into_iter().filter(|row| reach(row) > negligible.sqrt()) {
            estimate.add(Form::Overshoot, row, None);
        }
        program.hinges.into_iter().for_each(|hinge| _ = estimate.add_hinge(hinge));
        estimate
    }

    fn add(&mut self, form: Form, row: Affine, sum: Option<Quadratic>) {
        let spans = [Some(row.start..row.end()), sum.as_ref().map(Quadratic::span)];
        let spans = spans.into_iter().flatten().filter(|span| !span.is_empty());
        let Some(span) = spans.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)) else { return };
        let episodes = span.start / self.width..span.end.div_ceil(self.width);
        let mut term = Term { form, row, sum: sum.map(Box::new), episodes };
        span.filter(|&column| self.point[column] != 0.0).for_each(|column| term.shift(column, self.point[column]));
        self.terms.push(term);
    }

    pub fn add_slope(&mut self, column: usize, slope: f64) {
        if slope != 0.0 {
            self.add(Form::Sum, Affine { constant: 0.0, start: column, slope: vec![slope] }, None);
        }
    }

    /// A term that starts with this slope, and falls as one over a quantity that starts at `value`.
    pub fn add_reciprocal(&mut self, column: usize, slope: f64, value: f64) {
        self.add(
            Form::Reciprocal(-slope * value * value),
            Affine { constant: value, start: column, slope: vec![1.0] },
            None,
        );
    }

    /// Whether it is in force at the present point.
    pub fn add_hinge(&mut self, Hinge { row, cone, weight }: Hinge) -> bool {
        let count = self.terms.len();
        self.add(Form::Hinge(weight), row, cone.map(Quadratic::new));
        self.terms[count..].iter().any(|term| term.value() > 0.0)
    }

    pub fn weight_of_norms(&self) -> f64 {
        self.relaxation.unwrap_or(1.0)
    }

    fn weight(&self, form: Form) -> f64 {
        match form {
            Form::Norm => self.weight_of_norms(),
            Form::Hinge(_) if self.relaxation.is_some() => RELAXED_PENALTY,
            _ => 1.0,
        }
    }

    pub fn value(&self) -> f64 {
        self.terms.iter().map(|term| self.weight(term.form) * term.value()).sum()
    }

    pub fn move_to(&mut self, point: Vec<f64>) {
        let steps = point.iter().zip(&self.point).map(|(to, from)| to - from).enumerate();
        let steps: Vec<(usize, f64)> = steps.filter(|(_, by)| *by != 0.0).collect();
        for term in &mut self.terms {
            let columns = term.episodes.start * self.width..term.episodes.end * self.width;
            steps
                .iter()
                .filter(|(column, _)| columns.contains(column))
                .for_each(|&(column, by)| term.shift(column, by));
        }
        self.point = point;
    }

    /// The estimate along a direction, given by places in the pool and their weights. Of a term that spans more than
    /// two episodes, the chain holds what a step in each does alone.
    pub fn along(&self, direction: &[(usize, f64)], steps: &[Vec<f64>]) -> Chain {
        let own = steps.iter().map(|steps| vec![0.0; steps.len()]).collect();
        let with_next = steps.windows(2).map(|two| vec![0.0; two[0].len() * two[1].len()]).collect();
        let mut chain = Chain { own, with_next };
        let longest = steps.iter().flatten().fold(0.0, |most: f64, step| most.max(step.abs()));
        let columns =
            |episode: usize| direction.iter().map(move |&(place, weight)| (episode * self.width + place, weight));
        for term in &self.terms {
            let slope = |episode| columns(episode).map(|(column, weight)| weight * term.slope(column)).sum::<f64>();
            let (form, row, weight) = (term.form, term.row.constant, self.weight(term.form));
            if term.sum.is_none() {
                let swing = longest * term.episodes.clone().map(|episode| slope(episode).abs()).sum::<f64>();
                if swing == 0.0 || matches!(form, Form::Overshoot | Form::Hinge(_)) && row + swing <= 0.0 {
                    continue;
                }
            }
            let bend = |a: usize, b: usize| {
                let pairs = columns(a).flat_map(|a| columns(b).map(move |b| (a, b)));
                term.sum.as_ref().map_or(0.0, |sum| pairs.map(|(a, b)| a.1 * b.1 * sum.bend(a.0, b.0)).sum())
            };
            // What a step in one episode adds to the row and to the sum.
            let effect = |episode: usize| {
                let pull =
                    |sum: &Quadratic| columns(episode).map(|(column, weight)| weight * sum.slope(column)).sum::<f64>();
                let (slope, pull, bend) =
                    (slope(episode), term.sum.as_deref().map_or(0.0, pull), bend(episode, episode));
                move |step: f64| (slope * step, step * (2.0 * pull + step * bend))
            };
            let (sum, value, first) =
                (term.sum.as_ref().map_or(0.0, |sum| sum.value), term.value(), term.episodes.start);
            if term.episodes.len() == 2 {
                let (earlier, later, bend) = (effect(first), effect(first + 1), bend(first, first + 1));
                let pairs = steps[first].iter().flat_map(|&a| steps[first + 1].iter().map(move |&b| (a, b)));
                for ((a, b), total) in pairs.zip(&mut chain.with_next[first]) {
                    let ((row_a, sum_a), (row_b, sum_b)) = (earlier(a), later(b));
                    *total += weight * (form.of(row + row_a + row_b, sum + sum_a + sum_b + 2.0 * bend * a * b) - value);
                }
                continue;
            }
            for episode in term.episodes.clone() {
                let effect = effect(episode);
                for (&step, total) in steps[episode].iter().zip(&mut chain.own[episode]) {
                    let (to_row, to_sum) = effect(step);
                    *total += weight * (form.of(row + to_row, sum + to_sum) - value);
                }
            }
        }
        chain
    }
}
