//! What a few modes do to the rest of their subsystem.
//!
//! They gate some unknowns, such as the shares of the levels or the weights of an SOS2 set. The rest feels those through fewer
//! combinations: the *kept* unknowns, which are free in the starting case, and the *ports*, which are zero in it.

use super::Unfit;
use super::forms::Form;
use super::logic::Bits;
use super::reduction::Reduction;
use super::structure::{Role, Structure};
use crate::partition::Partition;
use nalgebra::{DMatrix, DVector};
use std::collections::{BTreeMap, BTreeSet};

const MOST_CASES: usize = 256;
/// A column whose distance from some others is below this share of the whole is a combination of them.
const DEPENDENT: f64 = 1e-11;

/// Values of some binaries.
pub type Levels = Vec<(usize, bool)>;

pub struct Case {
    pub levels: Levels,
    /// For each unknown that is free in it, what that adds to the kept ones and then to the ports.
    pub span: DMatrix<f64>,
    /// The bounds of those unknowns.
    pub ranges: Vec<(f64, f64)>,
}

pub struct Disjunction {
    pub subsystem: usize,
    pub gated: Vec<usize>,
    pub kept: Vec<usize>,
    /// Each with its range over all cases.
    pub ports: Vec<(usize, (f64, f64))>,
    /// The starting one is the first.
    pub cases: Vec<Case>,
    /// Whether some of its modes are segments. Those differ between subsystems, where a level is shared.
    pub has_segments: bool,
    /// Whether the weights of each of its SOS2 sets add up to one, so that they run along one unbroken line.
    is_continuous: bool,
}

/// The combinations of the columns of `basis` that come nearest to those of `targets`, and what is left of those.
fn projected(basis: &DMatrix<f64>, targets: &DMatrix<f64>) -> Option<(DMatrix<f64>, DMatrix<f64>)> {
    let (q, r) = (basis.nrows() >= basis.ncols()).then(|| basis.clone().qr().unpack())?;
    let combinations = r.solve_upper_triangular(&q.tr_mul(targets))?;
    let left = targets - basis * &combinations;
    Some((combinations, left))
}

/// In the order of their subsystems. `start` is the starting case of each, and `read` what terms and limits read.
pub fn disjunctions(structure: &Structure, start: &Bits, read: &BTreeSet<usize>) -> Result<Vec<Disjunction>, Unfit> {
    let mut modes = BTreeMap::<usize, BTreeSet<usize>>::new();
    for (unknown, gate) in structure.equations.iter().flat_map(|it| &it.gates) {
        for mode in gate.variables().filter(|it| it != unknown && structure.is_open(*it) && structure.is_mode(*it)) {
            modes.entry(*unknown).or_default().insert(mode);
        }
    }
    let open = Reduction::new(structure, structure.logic.root.clone());
    let gated_in =
        |form| Vec::from_iter(open.of_form(form).variables.iter().map(|it| it.0).filter(|it| modes.contains_key(it)));
    let rows = structure.equations.iter().flat_map(|it| &it.forms).map(|form| (form, gated_in(form)));
    let rows = Vec::from_iter(rows.filter(|(_, gated)| !gated.is_empty()));
    let subsystem =
        |unknown: usize| if let Role::Unknown(index) = structure.roles[unknown] { index } else { usize::MAX };
    let joined = rows.iter().flat_map(|(_, gated)| gated.windows(2).map(|pair| (pair[0], pair[1])));
    let joined = joined.filter(|&(a, b)| subsystem(a) == subsystem(b));
    let (groups, mut members) = (Partition::new(joined, structure.roles.len()), BTreeMap::<usize, Vec<usize>>::new());
    modes.keys().for_each(|&unknown| members.entry(groups.of(unknown)).or_default().push(unknown));
    let disjunction = |mut gated: Vec<usize>| {
        let place =
            |unknown: &usize| structure.sets.iter().flat_map(|set| &set.1).position(|&it| it as usize == *unknown);
        gated.sort_by_cached_key(place);
        let binaries = Vec::from_iter(BTreeSet::from_iter(gated.iter().flat_map(|unknown| &modes[unknown]).copied()));
        let forms =
            Vec::from_iter(rows.iter().filter(|row| row.1.iter().any(|it| gated.contains(it))).map(|row| row.0));
        let origin = &structure.stepped.problem.variables[gated[0]].origin;
        let effects = effects(structure, &forms, &gated, read);
        let found = effects
            .and_then(|it| Disjunction::new(structure, subsystem(gated[0]), gated, &binaries, &forms, &it, start));
        found.ok_or_else(|| Unfit::at(origin, "is held by binaries that do not simply choose which unknowns are zero"))
    };
    members.into_values().map(disjunction).collect()
}

/// What the gated unknowns add to each row that has one, in every position of that row's binaries.
fn effects(structure: &Structure, forms: &[&Form], gated: &[usize], read: &BTreeSet<usize>) -> Option<DMatrix<f64>> {
    let (logic, mut entries) = (&structure.logic, Vec::new());
    for &form in forms {
        let open = structure.variables_of(std::iter::once(form), []).into_iter().filter(|&it| structure.is_open(it));
        let binaries = Vec::from_iter(open);
        let all =
            Some(logic.assignments(logic.root.clone(), &binaries, MOST_CASES)).filter(|all| all.len() <= MOST_CASES)?;
        for values in all {
            let row = Reduction::new(structure, logic.assume(&logic.root, binaries.iter().copied().zip(values))?)
                .of_form(form);
            entries.extend(
                gated.iter().map(|&own| row.variables.iter().filter(|it| it.0 == own).map(|it| it.1).sum::<f64>()),
            );
        }
    }
    for own in gated.iter().filter(|it| read.contains(it)) {
        entries.extend(gated.iter().map(|other| f64::from(other == own)));
    }
    Some(DMatrix::from_row_slice(entries.len() / gated.len(), gated.len(), &entries))
}

impl Disjunction {
    fn new(
        structure: &Structure,
        subsystem: usize,
        gated: Vec<usize>,
        binaries: &[usize],
        forms: &[&Form],
        effects: &DMatrix<f64>,
        start: &Bits,
    ) -> Option<Disjunction> {
        let (logic, variables) = (&structure.logic, &structure.stepped.problem.variables);
        let mut cases = Vec::new();
        for values in logic.assignments(logic.root.clone(), binaries, MOST_CASES) {
            let levels = Levels::from_iter(binaries.iter().copied().zip(values));
            let mut pinned =
                Reduction::new(structure, logic.assume(&logic.root, levels.iter().copied())?).pinned(subsystem);
            pinned.retain(|row| gated.contains(&row.variables[0].0));
            let free = (0..gated.len()).filter(|&at| pinned.iter().all(|row| row.variables[0].0 != gated[at]));
            cases.push((levels, pinned.iter().all(|row| row.constant == 0.0).then(|| Vec::from_iter(free))?));
        }
        cases.sort_by_key(|(levels, _)| {
            levels.iter().any(|&(binary, on)| logic.value(start, binary) != Some(on.into()))
        });
        let (mut basis, count) = cases.first().map(|(_, free)| (free.clone(), free.len()))?;
        if cases.len() > MOST_CASES || cases.iter().any(|(_, free)| free.len() != count) {
            return None;
        }
        let shares = loop {
            let (shares, left) = projected(&effects.select_columns(&basis), effects)?;
            match DVector::from_iterator(gated.len(), left.column_iter().map(|it| it.norm())).argmax() {
                (farthest, distance) if distance > DEPENDENT * effects.norm() => basis.push(farthest),
                _ => break shares.map(|share| if share.abs() < DEPENDENT { 0.0 } else { share }),
            }
        };
        let range = |row: usize| {
            let end = |free: &[usize], pick: fn(f64, f64) -> f64| {
                let terms = free.iter().map(|&at| (shares[(row, at)], &variables[gated[at]])).filter(|it| it.0 != 0.0);
                terms.map(|(share, it)| pick(share * it.lower, share * it.upper)).sum::<f64>()
            };
            let [low, high] = [f64::min, f64::max].map(|pick| cases.iter().map(|it| end(&it.1, pick)).fold(0.0, pick));
            (low, high)
        };
        let mut sets = structure.sets.iter().filter(|(first, _)| binaries.contains(first)).peekable();
        let adds_to_one = |set: &[u32], form: &Form| {
            form.variables().map(|it| it as u32).collect::<BTreeSet<_>>() == set.iter().copied().collect()
                && form.terms.len() == set.len()
                && form.terms.iter().all(|term| term.1 == -form.constant)
        };
        let case = |(levels, free): &(Levels, Vec<usize>)| Case {
            levels: levels.clone(),
            span: shares.select_columns(free),
            ranges: free.iter().map(|&at| (variables[gated[at]].lower, variables[gated[at]].upper)).collect(),
        };
        Some(Disjunction {
            subsystem,
            kept: basis[..count].iter().map(|&at| gated[at]).collect(),
            ports: (count..basis.len()).map(|row| (gated[basis[row]], range(row))).collect(),
            has_segments: sets.peek().is_some(),
            is_continuous: sets.all(|(_, set)| forms.iter().any(|form| adds_to_one(set, form))),
            cases: cases.iter().map(case).collect(),
            gated,
        })
    }

    /// Whether the difference between two of them lies in one case, or in a mixture of segments. That holds for copies of one
    /// device that share their levels.
    pub fn is_twin_of(&self, other: &Disjunction, structure: &Structure) -> bool {
        let is_segment = |binary: usize| binary >= structure.stepped.problem.variables.len();
        let is_alike = |(a, b): (&Case, &Case)| {
            let mut pairs = a.levels.iter().zip(&b.levels);
            (a.levels.len(), a.span.shape()) == (b.levels.len(), b.span.shape())
                && pairs.all(|(a, b)| a == b || a.1 == b.1 && is_segment(a.0) && is_segment(b.0))
                && (&a.span - &b.span).norm() <= DEPENDENT * a.span.norm()
        };
        self.is_continuous
            && other.is_continuous
            && self.cases.len() == other.cases.len()
            && self.cases.iter().zip(&other.cases).all(is_alike)
    }

    /// Those that some levels leave possible.
    pub fn cases_with<'a>(&'a self, levels: &'a Levels) -> impl Iterator<Item = &'a Case> {
        self.cases.iter().filter(|case| case.levels.iter().all(|&(binary, on)| !levels.contains(&(binary, !on))))
    }

    /// The case that values of the kept unknowns and the ports come nearest to.
    pub fn nearest(&self, values: &[f64]) -> &Case {
        let own = self.kept.iter().chain(self.ports.iter().map(|port| &port.0)).map(|&unknown| values[unknown]);
        let point = DMatrix::from_iterator(self.kept.len() + self.ports.len(), 1, own);
        let distance = |case: &Case| projected(&case.span, &point).map_or(f64::INFINITY, |(_, left)| left.norm());
        self.cases.iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(&self.cases[0])
    }
}
