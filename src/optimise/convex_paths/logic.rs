//! The linear rows that hold binaries alone, and what they imply.

use super::forms::{Form, Leaf};
use crate::ir::{Domain, Problem};
use rustc_hash::FxHashMap;

const SLACK: f64 = 1e-6;

/// The value of each binary by its place, or NaN while it is open.
pub type Bits = Vec<f64>;

pub struct Logic {
    places: FxHashMap<usize, usize>,
    /// Each is a constant and terms by place, whose sum is at most zero.
    pub rows: Vec<(f64, Vec<(usize, f64)>)>,
    pub root: Bits,
}

impl Logic {
    pub fn new(problem: &Problem) -> Logic {
        let binaries = problem.variables.iter().enumerate().filter(|(_, variable)| variable.domain == Domain::Binary);
        let root = binaries.clone().map(|(_, it)| if it.lower == it.upper { it.lower } else { f64::NAN }).collect();
        Logic { places: binaries.map(|(index, _)| index).zip(0..).collect(), rows: Vec::new(), root }
    }

    /// Adds binaries of which exactly one is 1. They are numbered on from `first`, as if they were variables.
    pub fn add_choice(&mut self, first: usize, count: usize) {
        self.places.extend((first..first + count).zip(self.root.len()..));
        self.root.resize(self.root.len() + count, f64::NAN);
        self.add(
            &Form { constant: -1.0, terms: (first..first + count).map(|it| (Leaf::Variable(it), 1.0)).collect() },
            true,
        );
    }

    /// Takes on `form <= 0`, or `form == 0`, if it is linear in binaries alone.
    pub fn add(&mut self, form: &Form, is_equation: bool) -> bool {
        let term = |&(leaf, weight): &(Leaf, f64)| match leaf {
            Leaf::Variable(variable) => Some((*self.places.get(&variable)?, weight)),
            Leaf::Node(_) => None,
        };
        let Some(terms) = form.terms.iter().map(term).collect::<Option<Vec<_>>>() else { return false };
        if is_equation {
            self.rows.push((-form.constant, terms.iter().map(|&(place, weight)| (place, -weight)).collect()));
        }
        self.rows.push((form.constant, terms));
        true
    }

    pub fn place(&self, binary: usize) -> usize {
        self.places[&binary]
    }

    /// None for a continuous variable.
    pub fn value(&self, bits: &Bits, variable: usize) -> Option<f64> {
        self.places.get(&variable).map(|&place| bits[place])
    }

    /// `bits` with these variables set and all that follows, unless a row then cannot hold.
    pub fn assume(&self, bits: &Bits, given: impl IntoIterator<Item = (usize, bool)>) -> Option<Bits> {
        let mut bits = bits.clone();
        for (variable, value) in given {
            let bit = &mut bits[self.places[&variable]];
            if std::mem::replace(bit, value.into()) == f64::from(!value) {
                return None;
            }
        }
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for (constant, terms) in &self.rows {
                let least = |&(place, weight): &(usize, f64)| match bits[place] {
                    open if open.is_nan() => weight.min(0.0),
                    bit => weight * bit,
                };
                let room = SLACK - constant - terms.iter().map(least).sum::<f64>();
                if room < 0.0 {
                    return None;
                }
                for &(place, weight) in terms {
                    if bits[place].is_nan() && weight.abs() > room {
                        (bits[place], has_changed) = (f64::from(weight < 0.0), true);
                    }
                }
            }
        }
        Some(bits)
    }

    /// The values that these variables can take together, as far as the rows tell one by one. It stops after `most`.
    pub fn assignments(&self, bits: Bits, variables: &[usize], most: usize) -> Vec<Vec<bool>> {
        let (mut found, mut pending) = (Vec::new(), vec![bits]);
        while let Some(bits) = pending.pop().filter(|_| found.len() <= most) {
            match variables.iter().find(|&variable| bits[self.places[variable]].is_nan()) {
                Some(&open) => {
                    pending.extend([false, true].into_iter().filter_map(|it| self.assume(&bits, [(open, it)])))
                }
                None => found.push(variables.iter().map(|variable| bits[self.places[variable]] == 1.0).collect()),
            }
        }
        found
    }
}
