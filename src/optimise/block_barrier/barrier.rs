//! The barrier method: Newton steps with exact line searches on ever less smoothed versions of the program.

use super::banded::Banded;
use super::smoothed::{Point, Reading};
use super::{BlockProblem, Hinge, dot};

/// The barrier parameter falls by tens. It starts at ten to minus this of the objective's size, or one level further on
/// when the penalties that matter are known.
const FIRST_LEVEL: i32 = 3;
/// The Newton decrement that counts as centred, for each column and in units of the barrier parameter: at the last
/// level, and on the way to it.
const CENTRED: [f64; 2] = [0.05, 0.2];
/// A cone is near once less than this share of its bound is left.
const NEAR_CONE: f64 = 0.05;
const STEPS_PER_LEVEL: usize = 40;
pub(super) const LONGEST_STEP: f64 = 990.0;
const MOST_LIFTS: usize = 3;

type Span = std::ops::Range<usize>;

/// The least point, to within about 10^-`digits` of `size` for each bound and penalty. `admit` is shown each
/// trial point, and gives the penalties that must join the program. `is_warm` says that it gives most of them at once.
pub fn minimise(
    program: &mut BlockProblem,
    size: f64,
    digits: i32,
    is_warm: bool,
    admit: &mut dyn FnMut(&[f64]) -> Vec<Hinge>,
) -> Option<Vec<f64>> {
    program.hinges.extend(admit(&vec![0.0; program.bounds.len()]));
    minimise_from(program, vec![0.0; program.bounds.len()], size, FIRST_LEVEL + i32::from(is_warm)..=digits, admit)
}

/// The same from some point, with the barrier parameter at ten to minus each of `levels` of `size`.
pub fn minimise_from(
    program: &mut BlockProblem,
    x: Vec<f64>,
    size: f64,
    levels: std::ops::RangeInclusive<i32>,
    admit: &mut dyn FnMut(&[f64]) -> Vec<Hinge>,
) -> Option<Vec<f64>> {
    let ((mut level, digits), mut lifts) = (levels.into_inner(), 0);
    let margin = if level > FIRST_LEVEL + 1 { 1e-3 } else { 0.02 };
    let inside = |(x, &(lower, upper)): (f64, &(f64, f64))| {
        x.clamp(lower + margin * (upper - lower), upper - margin * (upper - lower))
    };
    let mut point = Point::new(program, x.into_iter().zip(&program.bounds).map(inside).collect());
    let (mut spans, mut hessian) = structure(program);
    let mut previous = size * 10f64.powi(-level);
    while level <= digits {
        let mu = size * 10f64.powi(-level);
        let (wider, closeness) = (std::mem::replace(&mut previous, mu).max(mu), CENTRED[usize::from(level < digits)]);
        let is_centred = centre(program, &mut hessian, &mut point, [mu, wider], closeness)?;
        let admitted = admit(&point.x);
        let readings: Vec<Reading> = admitted.iter().map(|hinge| Reading::of(hinge, &point.x)).collect();
        // Newton's method crawls along a curved wall that it has come close to, so a wider barrier lifts it off.
        let is_cut = |has_cone: bool| {
            admitted
                .iter()
                .zip(&readings)
                .any(|(hinge, reading)| hinge.cone.is_some() == has_cone && reading.value() > 0.0)
        };
        if (!is_centred || is_cut(true)) && lifts < MOST_LIFTS {
            (level, lifts) = (FIRST_LEVEL - 2, lifts + 1);
        } else if !is_cut(true) && !is_cut(false) {
            level += 1;
        }
        let is_wider = admitted.iter().any(|hinge| !spans.iter().any(|span| covers(span, &span_of(hinge))));
        program.hinges.extend(admitted);
        point.hinges.extend(readings);
        if is_wider {
            (spans, hessian) = structure(program);
        }
    }
    Some(point.x)
}

/// Moves the point close to the minimum for the barrier parameter `mu`. The first step keeps the curvature
/// of the `previous` parameter, which makes it follow the central path rather than overshoot. False if the
/// steps run out first.
fn centre(
    program: &BlockProblem,
    hessian: &mut Banded,
    point: &mut Point,
    [mu, mut previous]: [f64; 2],
    closeness: f64,
) -> Option<bool> {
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
        point.descend(program, &direction, mu, LONGEST_STEP);
        // A crawl along a cone has a decrement of a few `mu`, which must not pass for convergence.
        let is_near_cone = |(hinge, reading): (&Hinge, &Reading)| {
            hinge.cone.is_some() && reading.value() > -NEAR_CONE * hinge.row.constant.abs()
        };
        let may_crawl = program.hinges.iter().zip(&point.hinges).any(is_near_cone);
        let close_enough = mu * if may_crawl { 0.5 } else { (closeness * point.x.len() as f64).max(0.5) };
        if std::mem::replace(&mut previous, mu) == mu && decrement < close_enough {
            return Some(true);
        }
    }
    Some(false)
}

/// The runs of columns that terms couple, and a matrix with room for them.
pub(super) fn structure(program: &BlockProblem) -> (Vec<Span>, Banded) {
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
