//! How a unit of flow spreads over all paths, with more on the shorter ones.

/// From one round to the next, the share that an arc takes changes by at most e to this. Early values are rough.
const STEEPEST: f64 = 1.0;
/// No arc's share is below about e to minus this, so that it can come back.
const FAINTEST: f64 = 7.0;
/// This much of the flow stays even. With next to none, a multiplier would be lost in the rounding of the others.
const EVEN_SHARE: f64 = 0.01;

pub struct Flows {
    /// The nodes that each arc joins. An arc comes after all that lead to it, and node 0 is the start.
    arcs: Vec<[usize; 2]>,
    nodes: usize,
    /// Minus the logarithm of the share that each arc takes of what reaches its start.
    reluctance: Vec<f64>,
    even: Vec<f64>,
    pub on_arcs: Vec<f64>,
}

impl Flows {
    /// Every arc lies on a whole path.
    pub fn even(arcs: Vec<[usize; 2]>) -> Flows {
        let nodes = arcs.iter().flatten().max().map_or(1, |last| last + 1);
        let mut this = Flows { reluctance: vec![0.0; arcs.len()], arcs, nodes, even: Vec::new(), on_arcs: Vec::new() };
        this.spread();
        Flows { even: this.on_arcs.clone(), ..this }
    }

    fn spread(&mut self) {
        let (mut totals, mut reached) = (vec![0.0; self.nodes], vec![0.0; self.nodes]);
        self.arcs.iter().zip(&self.reluctance).for_each(|([from, _], own)| totals[*from] += (-own).exp());
        reached[0] = 1.0;
        let flow = |(&[from, to], own): (&[usize; 2], &mut f64)| {
            *own += f64::ln(totals[from]);
            let flow = reached[from] * (-*own).exp();
            reached[to] += flow;
            flow
        };
        self.on_arcs = self.arcs.iter().zip(&mut self.reluctance).map(flow).collect();
    }

    /// From each node, the soft minimum of the lengths of the paths to the end.
    pub fn rest(&self, lengths: &[f64], temperature: f64) -> Vec<f64> {
        let mut rest = vec![None::<f64>; self.nodes];
        for (&[from, to], length) in self.arcs.iter().zip(lengths).rev() {
            let own = length + rest[to].unwrap_or(0.0);
            let soft = |other: f64| own.min(other) - temperature * (-(own - other).abs() / temperature).exp().ln_1p();
            rest[from] = Some(rest[from].map_or(own, soft));
        }
        rest.into_iter().map(|rest| rest.unwrap_or(0.0)).collect()
    }

    /// Moves towards the flows in which a path that is longer by the temperature carries e times less.
    pub fn favour(&mut self, lengths: &[f64], temperature: f64) {
        let rest = self.rest(lengths, temperature);
        for ((&[from, to], length), own) in self.arcs.iter().zip(lengths).zip(&mut self.reluctance) {
            let wanted = ((length + rest[to] - rest[from]) / temperature).min(FAINTEST);
            *own += (wanted - *own).clamp(-STEEPEST, STEEPEST);
        }
        self.spread();
        self.on_arcs.iter_mut().zip(&self.even).for_each(|(flow, even)| *flow += EVEN_SHARE * (even - *flow));
    }

    /// The flow that each arc loses for these changes of the lengths, times the temperature.
    pub fn losses(&self, changes: &[f64]) -> Vec<f64> {
        // For each node, the flow and its weighted sum of the changes: on the way to it, and on the way from it.
        let [mut before, mut after] = [(); 2].map(|()| vec![(f64::MIN_POSITIVE, 0.0); self.nodes]);
        let (mean, arcs) = (|(flow, sum): (f64, f64)| sum / flow, || self.arcs.iter().zip(&self.on_arcs).zip(changes));
        for ((&[from, to], flow), change) in arcs() {
            before[to] = (before[to].0 + flow, before[to].1 + flow * (mean(before[from]) + change));
        }
        for ((&[from, to], flow), change) in arcs().rev() {
            after[from] = (after[from].0 + flow, after[from].1 + flow * (mean(after[to]) + change));
        }
        let excess =
            |[from, to]: [usize; 2], change: f64| mean(before[from]) + change + mean(after[to]) - mean(after[0]);
        arcs().map(|((&arc, flow), &change)| flow * excess(arc, change)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::Flows;

    #[test]
    fn flows_and_their_losses_are_those_of_listing_every_path() {
        let arcs = vec![[0, 1], [0, 2], [1, 3], [1, 3], [2, 3], [2, 4], [3, 5], [4, 5]];
        let paths = [[0, 2, 6], [0, 3, 6], [1, 4, 6], [1, 5, 7]];
        let listed = |lengths: &[f64], arc: usize| {
            let weight = |path: &[usize; 3]| (-path.iter().map(|&arc| lengths[arc]).sum::<f64>() / 0.5).exp();
            paths.iter().filter(|path| path.contains(&arc)).map(weight).sum::<f64>()
                / paths.iter().map(weight).sum::<f64>()
        };
        let mut random = fastrand::Rng::with_seed(27);
        let [lengths, changes] = [(); 2].map(|()| Vec::from_iter(arcs.iter().map(|_| random.f64())));
        let mut flows = Flows::even(arcs);
        (0..10).for_each(|_| flows.favour(&lengths, 0.5));
        flows.spread();
        let changed = Vec::from_iter(lengths.iter().zip(&changes).map(|(length, change)| length + 1e-6 * change));
        for (arc, loss) in flows.losses(&changes).into_iter().enumerate() {
            assert!((flows.on_arcs[arc] - listed(&lengths, arc)).abs() < 1e-12);
            assert!((loss / 0.5 - (listed(&lengths, arc) - listed(&changed, arc)) / 1e-6).abs() < 1e-5);
        }
    }
}
