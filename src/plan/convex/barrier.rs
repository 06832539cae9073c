//! The barrier method: Newton steps with exact line searches on ever less smoothed versions of the program.

use super::banded::Banded;
use super::{Affine, Hinge, Norm, Program, dot};

/// The barrier parameter falls by tens from the first to the last of these, times the objective's size.
/// The gap at the end is about the last times the number of bounds and penalties.
const LEVELS: std::ops::RangeInclusive<i32> = 3..=7;
const STEPS_PER_LEVEL: usize = 40;
/// A cone's tip is rounded over this share of its bound, which tightens it by half the square.
const TIP: f64 = 1e-3;

/// The least point. `admit` is shown each trial point, and gives the penalties that must join the program.
pub fn minimise(program: &mut Program, size: f64, admit: &mut dyn FnMut(&[f64]) -> Vec<Hinge>) -> Option<Vec<f64>> {
    let inside =
        |&(lower, upper): &(f64, f64)| 0f64.clamp(lower + 0.02 * (upper - lower), upper - 0.02 * (upper - lower));
    let mut x: Vec<f64> = program.bounds.iter().map(inside).collect();
    program.hinges.extend(admit(&vec![0.0; x.len()]));
    let mut newton = Newton::new(program);
    for level in LEVELS {
        let mu = size * 10f64.powi(-level);
        loop {
            newton.centre(program, &mut x, mu)?;
            let admitted = admit(&x);
            let is_cut_off = admitted.iter().any(|hinge| Reading::of(hinge, &x).value > 0.0);
            let is_wider = admitted.iter().any(|hinge| !newton.spans.iter().any(|span| covers(span, &span_of(hinge))));
            program.hinges.extend(admitted);
            if is_wider {
                newton = Newton::new(program);
            }
            if !is_cut_off {
                break;
            }
        }
    }
    Some(x)
}

type Span = std::ops::Range<usize>;

fn covers(outer: &Span, inner: &Span) -> bool {
    inner.is_empty() || (outer.start <= inner.start && inner.end <= outer.end)
}

fn span_of(hinge: &Hinge) -> Span {
    let own = hinge.row.start..hinge.row.end();
    match hinge.cone.as_ref().map(|cone| cone.start..cone.start + cone.gram.ncols()) {
        Some(cone) if own.is_empty() => cone,
        Some(cone) if !cone.is_empty() => own.start.min(cone.start)..own.end.max(cone.end),
        _ => own,
    }
}

/// The slope and curvature of `weight * max(g, 0)` under the barrier.
fn smoothed_hinge(weight: f64, g: f64, mu: f64) -> (f64, f64) {
    let u = weight * g / (2.0 * mu);
    let s = (1.0 + u * u).sqrt();
    let sum = if u < 0.0 { 1.0 / (s - u) } else { s + u };
    (weight * (1.0 + sum) / (2.0 * (1.0 + s)), weight * weight / (4.0 * mu * s * (1.0 + s)))
}

/// For `weight * |r|` under the barrier, the gradient is `a r` and the Hessian `a I - b r r'`.
fn smoothed_norm(weight: f64, squared: f64, mu: f64) -> (f64, f64) {
    let ratio = (weight / mu).powi(2);
    let s = (1.0 + ratio * squared).sqrt();
    let a = weight * weight / (mu * (1.0 + s));
    (a, a * ratio / (s * (1.0 + s)))
}

/// A norm's squared value at a point, and half the gradient of that.
struct Pull {
    squared: f64,
    slope: Vec<f64>,
}

impl Pull {
    fn of(norm: &Norm, x: &[f64]) -> Pull {
        let mut pull = Pull { squared: 0.0, slope: vec![0.0; norm.gram.ncols()] };
        for row in &norm.rows {
            let value = row.at(x);
            pull.squared += value * value;
            pull.slope.iter_mut().zip(&row.slope).for_each(|(sum, slope)| *sum += value * slope);
        }
        pull
    }

    /// The coefficients of the squared norm along a direction: c0 + 2 c1 t + c2 t^2.
    fn along(&self, norm: &Norm, direction: &[f64]) -> [f64; 3] {
        let local = &direction[norm.start..][..self.slope.len()];
        [self.squared, dot(&self.slope, local), norm.rows.iter().map(|row| row.along(direction).powi(2)).sum()]
    }
}

/// What is under a hinge at a point.
struct Reading {
    value: f64,
    cone: Option<Pull>,
}

impl Reading {
    fn of(hinge: &Hinge, x: &[f64]) -> Reading {
        let cone = hinge.cone.as_ref().map(|cone| {
            let pull = Pull::of(cone, x);
            Pull { squared: pull.squared + (TIP * hinge.row.constant).powi(2) + 1e-18, ..pull }
        });
        Reading { value: hinge.row.at(x) + cone.as_ref().map_or(0.0, |pull| pull.squared.sqrt()), cone }
    }
}

struct Newton {
    spans: Vec<Span>,
    /// The Hessian of the two-sided squares.
    fixed: Banded,
    hessian: Banded,
}

/// Every term's value at a point.
struct Values {
    squares: Vec<f64>,
    norms: Vec<Pull>,
    hinges: Vec<Reading>,
}

impl Newton {
    fn new(program: &Program) -> Newton {
        let squares = program.squares.iter().map(|square| square.row.start..square.row.end());
        let norms = program.norms.iter().map(|(_, norm)| norm.start..norm.start + norm.gram.ncols());
        let mut spans: Vec<Span> = squares.chain(norms).chain(program.hinges.iter().map(span_of)).collect();
        spans.sort_unstable_by_key(|span| (span.start, span.end));
        spans.dedup();
        let empty = || Banded::new(program.bounds.len(), &program.cuts, spans.iter().cloned());
        let (mut fixed, hessian) = (empty(), empty());
        let two_sided = program.squares.iter().filter(|square| !square.is_one_sided);
        fixed
            .add_rows(two_sided.map(|square| (square.row.start, 2.0 * square.weight, &square.row.slope[..])).collect());
        Newton { spans, fixed, hessian }
    }

    /// Moves `x` close to the minimum for this barrier parameter.
    fn centre(&mut self, program: &Program, x: &mut [f64], mu: f64) -> Option<()> {
        for _ in 0..STEPS_PER_LEVEL {
            let values = Values {
                squares: program.squares.iter().map(|square| square.row.at(x)).collect(),
                norms: program.norms.iter().map(|(_, norm)| Pull::of(norm, x)).collect(),
                hinges: program.hinges.iter().map(|hinge| Reading::of(hinge, x)).collect(),
            };
            // Rounding can cost a stiff matrix its definiteness, which a little damping restores.
            let (gradient, direction) = [0.0, 1e-6, 1e-2, 1e2].into_iter().find_map(|damping| {
                let gradient = self.assemble(program, &values, x, mu, damping);
                let mut direction: Vec<f64> = gradient.iter().map(|slope| -slope).collect();
                self.hessian.solve(&mut direction).map(|()| (gradient, direction))
            })?;
            let decrement = -dot(&gradient, &direction);
            if !decrement.is_finite() {
                return None;
            }
            let length = line_search(program, &values, x, &direction, mu);
            x.iter_mut().zip(&direction).for_each(|(x, direction)| *x += length * direction);
            if decrement < 0.02 * mu * (x.len() as f64).max(10.0) {
                break;
            }
        }
        Some(())
    }

    /// Builds the Hessian and gives the gradient.
    fn assemble(&mut self, program: &Program, values: &Values, x: &[f64], mu: f64, damping: f64) -> Vec<f64> {
        let mut gradient = Affine { slope: vec![0.0; x.len()], ..Affine::default() };
        gradient.add(program.linear.start, 1.0, &program.linear.slope);
        self.hessian.copy_from(&self.fixed);
        for (column, (&(lower, upper), x)) in program.bounds.iter().zip(x).enumerate() {
            gradient.slope[column] += mu / (upper - x) - mu / (x - lower);
            self.hessian.add_diagonal(column, damping + mu / (upper - x).powi(2) + mu / (x - lower).powi(2));
        }
        let mut rows: Vec<(usize, f64, &[f64])> = Vec::new();
        for (square, &value) in
            program.squares.iter().zip(&values.squares).filter(|(square, value)| !square.is_one_sided || **value > 0.0)
        {
            gradient.add(square.row.start, 2.0 * square.weight * value, &square.row.slope);
            rows.extend(square.is_one_sided.then_some((square.row.start, 2.0 * square.weight, &square.row.slope[..])));
        }
        for ((weight, norm), pull) in program.norms.iter().zip(&values.norms) {
            let (a, b) = smoothed_norm(*weight, pull.squared, mu);
            gradient.add(norm.start, a, &pull.slope);
            self.hessian.add_projected(norm.start, a, &norm.gram, b, &pull.slope);
        }
        let mut cone_rows = Vec::new();
        for (hinge, reading) in program.hinges.iter().zip(&values.hinges) {
            let (slope, curvature) = smoothed_hinge(hinge.weight, reading.value, mu);
            gradient.add(hinge.row.start, slope, &hinge.row.slope);
            let Some((cone, pull)) = hinge.cone.as_ref().zip(reading.cone.as_ref()) else {
                rows.push((hinge.row.start, curvature, &hinge.row.slope));
                continue;
            };
            let length = pull.squared.sqrt();
            gradient.add(cone.start, slope / length, &pull.slope);
            self.hessian.add_projected(cone.start, slope / length, &cone.gram, slope / length.powi(3), &pull.slope);
            let mut row = hinge.row.clone();
            row.add(cone.start, 1.0 / length, &pull.slope);
            cone_rows.push((curvature, row));
        }
        rows.extend(cone_rows.iter().map(|(curvature, row)| (row.start, *curvature, &row.slope[..])));
        self.hessian.add_rows(rows);
        gradient.slope
    }
}

/// The distance along a direction at which the slope is zero, by bisection. Every term is one-dimensional
/// there, so this costs far less than the Newton matrix.
fn line_search(program: &Program, values: &Values, x: &[f64], direction: &[f64], mu: f64) -> f64 {
    let squares: Vec<f64> = program.squares.iter().map(|square| square.row.along(direction)).collect();
    let norms: Vec<[f64; 3]> =
        program.norms.iter().zip(&values.norms).map(|((_, norm), pull)| pull.along(norm, direction)).collect();
    let hinge = |(hinge, reading): (&Hinge, &Reading)| {
        let cone = hinge.cone.as_ref().zip(reading.cone.as_ref()).map(|(cone, pull)| pull.along(cone, direction));
        (reading.value - cone.map_or(0.0, |cone| cone[0].sqrt()), hinge.row.along(direction), cone)
    };
    let hinges: Vec<(f64, f64, Option<[f64; 3]>)> = program.hinges.iter().zip(&values.hinges).map(hinge).collect();
    let linear = program.linear.along(direction);
    let slope = |t: f64| {
        let squared = |[c0, c1, c2]: [f64; 3]| (c0 + t * (2.0 * c1 + t * c2)).max(1e-300);
        let mut slope = linear;
        for ((&(lower, upper), x), d) in program.bounds.iter().zip(x).zip(direction) {
            slope += mu * d * (1.0 / (upper - x - t * d) - 1.0 / (x + t * d - lower));
        }
        for ((square, value), rate) in program.squares.iter().zip(&values.squares).zip(&squares) {
            let value = value + t * rate;
            slope += 2.0 * square.weight * rate * if square.is_one_sided { value.max(0.0) } else { value };
        }
        for ((weight, _), &c) in program.norms.iter().zip(&norms) {
            slope += smoothed_norm(*weight, squared(c), mu).0 * (c[1] + t * c[2]);
        }
        for (hinge, &(value, rate, cone)) in program.hinges.iter().zip(&hinges) {
            let (length, growth) =
                cone.map_or((0.0, 0.0), |c| (squared(c).sqrt(), (c[1] + t * c[2]) / squared(c).sqrt()));
            slope += smoothed_hinge(hinge.weight, value + t * rate + length, mu).0 * (rate + growth);
        }
        slope
    };
    let to_bound = |((&(lower, upper), x), &d): ((&(f64, f64), &f64), &f64)| {
        if d > 0.0 { (upper - x) / d } else { (x - lower) / d.abs() }
    };
    let mut high = program.bounds.iter().zip(x).zip(direction).map(to_bound).fold(1e3, f64::min) * 0.99;
    let mut low = 0.0;
    for _ in 0..60 {
        let middle = if low == 0.0 && high > 4.0 { 2.0 } else { 0.5 * (low + high) };
        *(if slope(middle) > 0.0 { &mut high } else { &mut low }) = middle;
        if high - low < 1e-3 * high {
            break;
        }
    }
    low
}
