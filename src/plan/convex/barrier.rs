//! The barrier method: Newton steps with exact line searches on ever less smoothed versions of the program.

use super::banded::Banded;
use super::smoothed::{Point, Reading};
use super::{Hinge, Program, dot};

/// The barrier parameter falls by tens, from this share of the objective's size.
const FIRST_LEVEL: i32 = 3;
const STEPS_PER_LEVEL: usize = 40;

type Span = std::ops::Range<usize>;

/// The least point, to within about 10^-`digits` of `size` for each bound and penalty. `admit` is shown each
/// trial point, and gives the penalties that must join the program.
pub fn minimise(
    program: &mut Program,
    size: f64,
    digits: i32,
    admit: &mut dyn FnMut(&[f64]) -> Vec<Hinge>,
) -> Option<Vec<f64>> {
    let inside =
        |&(lower, upper): &(f64, f64)| 0f64.clamp(lower + 0.02 * (upper - lower), upper - 0.02 * (upper - lower));
    program.hinges.extend(admit(&vec![0.0; program.bounds.len()]));
    let mut point = Point::new(program, program.bounds.iter().map(inside).collect());
    let (mut spans, mut hessian) = structure(program);
    let mut previous = size * 10f64.powi(-FIRST_LEVEL);
    for level in FIRST_LEVEL..=digits {
        let mu = size * 10f64.powi(-level);
        loop {
            centre(program, &mut hessian, &mut point, mu, std::mem::replace(&mut previous, mu))?;
            let admitted = admit(&point.x);
            let readings: Vec<Reading> = admitted.iter().map(|hinge| Reading::of(hinge, &point.x)).collect();
            let is_cut_off = readings.iter().any(|reading| reading.value() > 0.0);
            let is_wider = admitted.iter().any(|hinge| !spans.iter().any(|span| covers(span, &span_of(hinge))));
            program.hinges.extend(admitted);
            point.hinges.extend(readings);
            if is_wider {
                (spans, hessian) = structure(program);
            }
            if !is_cut_off {
                break;
            }
        }
    }
    Some(point.x)
}

/// Moves the point close to the minimum for the barrier parameter `mu`. The first step keeps the curvature
/// of the `previous` parameter, which makes it follow the central path rather than overshoot.
fn centre(program: &Program, hessian: &mut Banded, point: &mut Point, mu: f64, mut previous: f64) -> Option<()> {
    for _ in 0..STEPS_PER_LEVEL {
        let gradient = point.gradient(program, mu);
        // Rounding can cost a stiff matrix its definiteness, which a little damping restores.
        let direction = [0.0, 1e-6, 1e-2, 1e2].into_iter().find_map(|damping| {
            point.hessian(program, previous, damping, hessian);
            let mut direction: Vec<f64> = gradient.iter().map(|slope| -slope).collect();
            hessian.solve(&mut direction).map(|()| direction)
        })?;
        let decrement = -dot(&gradient, &direction);
        if !decrement.is_finite() {
            return None;
        }
        point.descend(program, &direction, mu);
        if std::mem::replace(&mut previous, mu) == mu && decrement < 0.05 * mu * (direction.len() as f64).max(4.0) {
            break;
        }
    }
    Some(())
}

/// The runs of columns that terms couple, and a matrix with room for them.
fn structure(program: &Program) -> (Vec<Span>, Banded) {
    let overshoots = program.overshoots.iter().map(|row| row.start..row.end());
    let sums = program.squares.iter().chain(&program.norms).map(|sum| sum.span());
    let mut spans: Vec<Span> = overshoots.chain(sums).chain(program.hinges.iter().map(span_of)).collect();
    spans.sort_unstable_by_key(|span| (span.start, span.end));
    spans.dedup();
    let matrix = Banded::new(program.bounds.len(), &program.cuts, spans.iter().cloned());
    (spans, matrix)
}

fn covers(outer: &Span, inner: &Span) -> bool {
    inner.is_empty() || (outer.start <= inner.start && inner.end <= outer.end)
}

fn span_of(hinge: &Hinge) -> Span {
    let own = hinge.row.start..hinge.row.end();
    match hinge.cone.as_ref().map(|cone| cone.span()) {
        Some(cone) if own.is_empty() => cone,
        Some(cone) if !cone.is_empty() => own.start.min(cone.start)..own.end.max(cone.end),
        _ => own,
    }
}
