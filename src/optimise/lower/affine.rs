//! Sparse affine functions.

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Affine {
    /// Sorted by index, with no index twice and no zero weight.
    pub terms: Vec<(u32, f64)>,
    pub constant: f64,
}

impl Affine {
    pub fn new(mut terms: Vec<(u32, f64)>, constant: f64) -> Affine {
        terms.sort_by_key(|term| term.0);
        terms.dedup_by(|next, kept| {
            if next.0 == kept.0 {
                kept.1 += next.1;
            }
            next.0 == kept.0
        });
        terms.retain(|term| term.1 != 0.0);
        Affine { terms, constant }
    }

    pub fn constant(constant: f64) -> Affine {
        Affine { terms: Vec::new(), constant }
    }

    pub fn column(index: u32) -> Affine {
        Affine { terms: vec![(index, 1.0)], constant: 0.0 }
    }

    pub fn sum<'a>(parts: impl IntoIterator<Item = (f64, &'a Affine)>) -> Affine {
        let (mut terms, mut constant) = (Vec::new(), 0.0);
        for (factor, part) in parts {
            terms.extend(part.terms.iter().map(|&(index, weight)| (index, factor * weight)));
            constant += factor * part.constant;
        }
        Affine::new(terms, constant)
    }

    /// `self + factor * other`
    pub fn plus(&self, factor: f64, other: &Affine) -> Affine {
        Affine::sum([(1.0, self), (factor, other)])
    }

    pub fn times(&self, factor: f64) -> Affine {
        Affine::sum([(factor, self)])
    }

    pub fn shifted(mut self, by: f64) -> Affine {
        self.constant += by;
        self
    }

    pub fn value(&self, point: &[f64]) -> f64 {
        self.constant + self.terms.iter().map(|&(index, weight)| weight * point[index as usize]).sum::<f64>()
    }

    pub fn is_finite(&self) -> bool {
        self.constant.is_finite() && self.terms.iter().all(|term| term.1.is_finite())
    }

    /// The `k` for which `self = k * other`, up to rounding.
    pub fn ratio(&self, other: &Affine) -> Option<f64> {
        let k = self.terms.first()?.1 / other.terms.first()?.1;
        let agree = |a: f64, b: f64| (a - k * b).abs() <= 1e-14 * a.abs();
        let parallel = self.terms.len() == other.terms.len()
            && self.terms.iter().zip(&other.terms).all(|(a, b)| a.0 == b.0 && agree(a.1, b.1));
        (parallel && agree(self.constant, other.constant)).then_some(k)
    }
}
