//! Minimises a costly smooth function over the unit box, with a secant step in each coordinate.
//!
//! Where half of the coordinates end on a bound and the others are weakly coupled, that takes half the evaluations of an
//! interior-point method, which only creeps towards its bounds.

/// The first step of each coordinate. The longest doubles for as long as the slope keeps its sign.
const FIRST_STEP: f64 = 0.3;
/// It ends when a step changes the value by less than this share.
const LEVEL: f64 = 2e-4;

/// The least point that was met. `evaluate` gives the value and the gradient, or none where it cannot, and the method
/// then steps back.
pub fn minimise(
    mut x: Vec<f64>,
    iterations: usize,
    must_stop: impl Fn() -> bool,
    mut evaluate: impl FnMut(&[f64]) -> Option<(f64, Vec<f64>)>,
) -> Vec<f64> {
    let Some((mut value, mut slopes)) = evaluate(&x) else { return x };
    let (mut best, mut longest) = ((value, x.clone()), vec![FIRST_STEP; x.len()]);
    let mut lengths = longest.clone();
    for _ in (0..iterations).take_while(|_| !must_stop()) {
        let step =
            |k: usize| if slopes[k] == 0.0 { x[k] } else { (x[k] - lengths[k].copysign(slopes[k])).clamp(0.0, 1.0) };
        let next: Vec<f64> = (0..x.len()).map(step).collect();
        let Some((next_value, next_slopes)) = evaluate(&next) else {
            lengths.iter_mut().for_each(|length| *length /= 2.0);
            longest.clone_from(&lengths);
            continue;
        };
        for k in 0..x.len() {
            let moved = next[k] - x[k];
            longest[k] = match next_slopes[k] * slopes[k] < 0.0 {
                true if moved == 0.0 => longest[k] / 2.0,
                true => moved.abs(),
                false => (2.0 * longest[k]).min(1.0),
            };
            let curvature = (next_slopes[k] - slopes[k]) / moved;
            let has_secant = moved != 0.0 && curvature > 0.0;
            lengths[k] = if has_secant { longest[k].min(next_slopes[k].abs() / curvature) } else { longest[k] };
        }
        if next_value < best.0 {
            best = (next_value, next.clone());
        }
        if (next_value - value).abs() <= LEVEL * value.abs() {
            break;
        }
        (x, value, slopes) = (next, next_value, next_slopes);
    }
    best.1
}

#[cfg(test)]
mod tests {
    use super::minimise;

    /// The sum of a / (x + 0.1) + x, which is least at sqrt(a) - 0.1.
    fn hyperbolas(x: &[f64]) -> (f64, Vec<f64>) {
        let terms = x.iter().zip([0.001, 0.09, 0.49, 4.0]);
        (terms.clone().map(|(x, a)| a / (x + 0.1) + x).sum(), terms.map(|(x, a)| 1.0 - a / (x + 0.1).powi(2)).collect())
    }

    #[test]
    fn finds_least_points_inside_and_on_both_bounds() {
        let found = minimise(vec![0.5; 4], 12, || false, |x| Some(hyperbolas(x)));
        assert_eq!([found[0], found[3]], [0.0, 1.0]);
        assert!(hyperbolas(&found).0 < hyperbolas(&[0.0, 0.2, 0.6, 1.0]).0 * 1.0005, "{found:?}");
    }

    #[test]
    fn steps_back_from_where_it_cannot_evaluate() {
        let found = minimise(vec![0.5; 4], 12, || false, |x| (x[3] < 0.7).then(|| hyperbolas(x)));
        assert!((0.64..0.7).contains(&found[3]), "{found:?}");
    }
}
