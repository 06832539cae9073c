//! Joins the two halves of a line across a border into one, as PowSyBl does, and under PowSyBl's identifier.

use nalgebra::Matrix2;
use num_complex::Complex64;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    grid::{Branch, BranchKind, Grid, Limits, lower},
    identifiers::Identifiers,
};

/// Takes out each of these buses that lies between just two lines and takes no power.
pub fn join(grid: &mut Grid, mut borders: FxHashSet<u64>) {
    if borders.is_empty() {
        return;
    }
    let loads = grid.loads.iter().filter(|load| load.power != (0.0, 0.0)).map(|load| &load.site);
    let units = grid.generators.iter().filter(|unit| unit.regulating || (unit.p, unit.q) != (0.0, 0.0));
    let sited = loads.chain(units.map(|unit| &unit.site)).filter(|site| site.in_service).map(|site| site.bus);
    let others = (grid.shunts.iter().map(|shunt| shunt.site.bus))
        .chain(grid.compensators.iter().flat_map(|unit| [unit.site.bus, unit.remote.unwrap_or(unit.site.bus)]))
        .chain(grid.motors.iter().map(|motor| motor.site.bus))
        .chain(grid.generators.iter().filter_map(|unit| unit.remote))
        .chain(grid.links.iter().flat_map(|link| &link.ends).map(|end| end.bus))
        .chain(grid.switchgear.switches.iter().flat_map(|switch| [switch.from, switch.to]))
        .chain(grid.switchgear.links.iter().flat_map(|&(from, to)| [from, to]))
        .chain(grid.switchgear.busbars.iter().map(|busbar| busbar.node));
    for bus in sited.chain(others) {
        borders.remove(&bus);
    }
    let mut halves = FxHashMap::<u64, Vec<usize>>::default();
    for (at, branch) in grid.branches.iter().enumerate() {
        for end in [branch.from, branch.to].into_iter().filter(|end| borders.contains(end)) {
            halves.entry(end).or_default().push(at);
        }
    }
    let (mut joined, mut spent) = (FxHashSet::default(), FxHashSet::default());
    for (&border, places) in &halves {
        let &[first, second] = &places[..] else { continue };
        let mut pair = [first, second].map(|at| Half { branch: &grid.branches[at], border });
        pair.sort_by_key(|half| &half.branch.uid);
        let is_line = |half: &Half| half.branch.kind != BranchKind::Transformer && !borders.contains(&half.outer_bus());
        if let Some(tie) = pair.iter().all(is_line).then(|| tie_line(&pair)).flatten() {
            grid.branches[first] = tie;
            joined.insert(border);
            spent.insert(second);
        }
    }
    let mut places = 0..;
    grid.branches.retain(|_| places.next().is_some_and(|at| !spent.contains(&at)));
    let mut circuits = Identifiers::default();
    let (ties, others): (Vec<_>, Vec<_>) = grid.branches.iter_mut().partition(|branch| branch.circuit.is_empty());
    for other in others {
        circuits.next(other.corridor(), Some(&other.circuit));
    }
    ties.into_iter().for_each(|tie| tie.circuit = circuits.next(tie.corridor(), None));
    grid.buses.retain(|bus| !joined.contains(&bus.number));
    grid.loads.retain(|load| !joined.contains(&load.site.bus));
    grid.generators.retain(|unit| !joined.contains(&unit.site.bus));
    grid.switchgear.nodes.retain(|node| !joined.contains(&node.number));
}

struct Half<'a> {
    branch: &'a Branch,
    border: u64,
}

impl Half<'_> {
    /// 0 if `from` is away from the border, and otherwise 1.
    fn outer_end(&self) -> usize {
        usize::from(self.branch.from == self.border)
    }

    fn outer_bus(&self) -> u64 {
        [self.branch.from, self.branch.to][self.outer_end()]
    }

    /// The voltage and current at one end from those at the other, and the ideal ratio within that.
    fn chain(&self, towards_border: bool) -> (Matrix2<Complex64>, f64) {
        let (line, one, zero) = (self.branch, Complex64::ONE, Complex64::ZERO);
        let shunt = |(g, b): (f64, f64)| Matrix2::new(one, zero, Complex64::new(g, b), one);
        let (charging, series) =
            (shunt((0.0, line.b / 2.0)), Matrix2::new(one, Complex64::new(line.r, line.x), zero, one));
        let ratio = Matrix2::new(one * line.tap, zero, zero, one / line.tap);
        let mut chain = shunt(line.from_shunt) * ratio * charging * series * charging * shunt(line.to_shunt);
        if towards_border == (self.outer_end() == 0) {
            return (chain, line.tap);
        }
        chain.swap((0, 0), (1, 1));
        (chain, 1.0 / line.tap)
    }

    /// The lower of the limits at its two ends.
    fn limits(&self, of: impl Fn(&Branch) -> [Limits; 2]) -> Limits {
        let [a, b] = of(self.branch);
        Limits { mva: lower(a.mva, b.mva), amperes: lower(a.amperes, b.amperes), mw: lower(a.mw, b.mw) }
    }
}

/// None if the halves have no impedance between them.
fn tie_line(pair: &[Half; 2]) -> Option<Branch> {
    let ([first, second], [a, b]) = (pair, [pair[0].branch, pair[1].branch]);
    let ((near, near_ratio), (far, far_ratio)) = (first.chain(true), second.chain(false));
    let (chain, tap) = (near * far, near_ratio * far_ratio);
    let series = Some(chain.m12 / tap).filter(|series| series.norm() > 0.0)?;
    let (at_from, at_to) = ((chain.m22 - 1.0 / tap) / chain.m12, (chain.m11 / tap - 1.0) / series);
    let mut tie = Branch {
        uid: format!("{} + {}", a.uid, b.uid),
        name: if a.name.is_empty() || a.name == b.name {
            b.name.clone()
        } else if b.name.is_empty() {
            a.name.clone()
        } else {
            format!("{} + {}", a.name, b.name)
        },
        aliases: [a, b].into_iter().flat_map(former_names).collect(),
        r: series.re,
        x: series.im,
        tap: if (tap - 1.0).abs() < 1e-14 { 1.0 } else { tap },
        from_shunt: (at_from.re, at_from.im),
        to_shunt: (at_to.re, at_to.im),
        limits: pair.each_ref().map(|half| half.limits(|branch| branch.limits)),
        emergency: pair.each_ref().map(|half| half.limits(|branch| branch.emergency)),
        emergency_duration: [a, b].map(|half| lower(half.emergency_duration[0], half.emergency_duration[1])),
        lock: a.lock.clone().or(b.lock.clone()),
        breaks_current: a.breaks_current && b.breaks_current,
        ..Branch::new(a.span, BranchKind::Line, first.outer_bus(), second.outer_bus(), String::new())
    };
    tie.connect(a.closed, b.closed);
    Some(tie)
}

fn former_names(half: &Branch) -> Vec<String> {
    let pairs = [(half.from, half.to), (half.to, half.from)];
    let keys = pairs.into_iter().flat_map(|(a, b)| [format!("{a}-{b}"), format!("{a}-{b}:{}", half.circuit)]);
    keys.chain([half.uid.clone()]).collect()
}
