//! Lines and transformers, from ohms and siemens to per unit.

use num_complex::Complex64;

use super::{Label, Loading, Network, Terminal, Winding, network::BASE_MVA};
use crate::import::grid::{Branch, BranchKind, Bus, Star, Steps};

/// PowSyBl takes an impedance below this, in per unit, for none.
const NO_IMPEDANCE: f64 = 1e-8;
/// What stands in for none where a ratio rules out a coupler.
const LEAST_REACTANCE: f64 = 1e-6;

/// A series impedance, with an admittance to earth at each end.
#[derive(Clone, Copy)]
pub struct Pi {
    pub series: Complex64,
    pub shunts: [Complex64; 2],
}

impl Pi {
    /// The same circuit as this one followed by the other.
    pub fn then(self, other: Pi) -> Pi {
        let middle = self.shunts[1] + other.shunts[0];
        let series = self.series + other.series + self.series * other.series * middle;
        let parts =
            if series == Complex64::ZERO { [0.5.into(); 2] } else { [other.series / series, self.series / series] };
        Pi { series, shunts: [self.shunts[0] + middle * parts[0], other.shunts[1] + middle * parts[1]] }
    }

    pub fn reversed(self) -> Pi {
        Pi { series: self.series, shunts: [self.shunts[1], self.shunts[0]] }
    }
}

impl Network {
    /// Adds a line. Its ends may differ in nominal voltage, which takes a ratio in per unit.
    pub fn add_line(&mut self, label: Label, ends: [Terminal; 2], pi: Pi, loading: [Loading; 2]) {
        let kv = ends.map(|end| self.kv(end));
        let [from, to] = [0, 1].map(|end| pi.shunts[end] * ohms(kv[end]));
        let mut line = branch(label, BranchKind::Line, ends, pi.series / ohms(kv[1]), loading);
        line.tap = kv[1] / kv[0];
        if from.im == to.im && line.tap == 1.0 {
            (line.b, line.from_shunt.0, line.to_shunt.0) = (2.0 * from.im, from.re, to.re);
        } else {
            (line.from_shunt, line.to_shunt) = ((from.re, from.im), (to.re, to.im));
        }
        self.give_impedance(&mut line, label);
        self.grid.branches.push(line);
    }

    pub fn add_coupler(&mut self, mut coupler: Branch, loading: [Loading; 2]) {
        loading[0].apply(&mut coupler, 0);
        loading[1].apply(&mut coupler, 1);
        self.grid.branches.push(coupler);
    }

    pub fn add_transformer(&mut self, label: Label, ends: [Terminal; 2], winding: Winding, loading: [Loading; 2]) {
        let mut transformer = transformer(label, ends, ends.map(|end| self.kv(end)), winding, loading);
        self.give_impedance(&mut transformer, label);
        self.grid.branches.push(transformer);
    }

    /// Gives the last transformer its data at the principal tapping. `impedance` is in ohms at its second end.
    pub fn rate_transformer(
        &mut self,
        ends: [Terminal; 2],
        impedance: Complex64,
        rated_kv: [f64; 2],
        mva: Option<f64>,
    ) {
        let kv = ends.map(|end| self.kv(end));
        let Some(Branch { fault_data: data, .. }) = self.grid.branches.last_mut().filter(|last| last.x != 0.0) else {
            return;
        };
        data.set("rated_r", impedance.re / ohms(kv[1]));
        data.set("rated_x", impedance.im / ohms(kv[1]));
        data.set("rated_tap", rated_kv[0] / kv[0] * kv[1] / rated_kv[1]);
        data.set_positive("x_on_rating", mva.map(|mva| impedance.im * mva / rated_kv[1].powi(2)));
    }

    /// Adds a three-winding transformer, whose windings lead to a star point of the rated voltage `star_kv`.
    pub fn add_star(&mut self, label: Label, star_kv: f64, legs: [(Terminal, Winding, Loading); 3]) {
        let (first, winding, _) = &legs[0];
        let &Bus { base_kv, voltage, angle, .. } = self.node(first.node);
        let (voltage, angle) = (voltage * base_kv * winding.ratio / star_kv, angle + winding.lead);
        let legs = legs.map(|(end, winding, loading)| {
            let ends = [end, Terminal { node: 0, connected: true }];
            transformer(label, ends, [self.kv(end), star_kv], winding, [loading, Loading::default()])
        });
        self.stars.push(Star { legs, voltage, angle });
    }

    fn give_impedance(&mut self, branch: &mut Branch, label: Label) {
        if branch.r.hypot(branch.x) >= NO_IMPEDANCE {
            return;
        }
        (branch.r, branch.x) = (0.0, 0.0);
        if (branch.tap, branch.shift) != (1.0, 0.0) {
            branch.x = LEAST_REACTANCE;
            self.notes.add("a branch with a ratio but no impedance is given a reactance of 1e-6 pu", label);
        }
    }
}

/// The base impedance.
fn ohms(kv: f64) -> f64 {
    kv * kv / BASE_MVA
}

fn branch(label: Label, kind: BranchKind, ends: [Terminal; 2], series: Complex64, loading: [Loading; 2]) -> Branch {
    let mut branch = Branch {
        uid: label.id.into(),
        name: label.name.into(),
        r: series.re,
        x: series.im,
        ..Branch::new(label.span, kind, ends[0].node, ends[1].node, "1".into())
    };
    branch.connect(ends[0].connected, ends[1].connected);
    loading[0].apply(&mut branch, 0);
    loading[1].apply(&mut branch, 1);
    branch
}

fn transformer(label: Label, ends: [Terminal; 2], kv: [f64; 2], winding: Winding, loading: [Loading; 2]) -> Branch {
    let tap = |ratio: f64| kv[1] / (kv[0] * ratio);
    let steps = |steps: Option<Steps>, convert: &dyn Fn(f64) -> f64| {
        steps.map(|Steps { first, values }| Steps { first, values: values.into_iter().map(convert).collect() })
    };
    let shunt = winding.admittance * ohms(kv[0]) * winding.ratio.powi(2);
    Branch {
        tap: tap(winding.ratio),
        shift: -winding.lead,
        from_shunt: (shunt.re, shunt.im),
        tap_steps: steps(winding.ratios, &tap),
        shift_steps: steps(winding.leads, &|lead| -lead),
        ..branch(label, BranchKind::Transformer, ends, winding.impedance / ohms(kv[1]), loading)
    }
}
