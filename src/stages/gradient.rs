//! The gradient of one node of a problem by its variables, by a reverse sweep over what lies under it.

use super::prepared::Prepared;
use crate::assess::Assessment;
use crate::ir::{Binary, Graph, Id, Node, Unary};
use crate::numeric::dae::Kind;
use std::collections::BTreeMap;

/// The derivative of a weighted sum of nodes by each variable that `moves` lets it reach.
pub fn gradient(
    graph: &Graph,
    nodes: &[f64],
    moves: &[bool],
    roots: impl IntoIterator<Item = (f64, Id)>,
) -> Vec<(usize, f64)> {
    let mut adjoints: BTreeMap<Id, f64> = BTreeMap::new();
    for (weight, id) in roots {
        *adjoints.entry(id).or_default() += weight;
    }
    let mut found = Vec::new();
    while let Some((id, adjoint)) = adjoints.pop_last() {
        let node = graph.node(id);
        if let (Node::Var(variable), true) = (node, moves[id.index()]) {
            found.push((*variable as usize, adjoint));
        }
        for (position, operand) in node.operands().enumerate().filter(|(_, operand)| moves[operand.index()]) {
            let slope = partial(node, position, nodes[id.index()], nodes);
            if slope != 0.0 {
                *adjoints.entry(operand).or_default() += adjoint * slope;
            }
        }
    }
    found
}

/// The derivative of a node, whose value is `own`, by one of its operands.
pub fn partial(node: &Node, position: usize, own: f64, nodes: &[f64]) -> f64 {
    let value = |id: &Id| nodes[id.index()];
    match node {
        Node::Const(_) | Node::Var(_) => 0.0,
        Node::Unary(op, x) => match (op, value(x)) {
            (Unary::Neg, _) => -1.0,
            (Unary::Square, x) => 2.0 * x,
            (Unary::Sqrt | Unary::Abs, 0.0) | (Unary::NonZero, _) => 0.0,
            (Unary::Sqrt, _) => 0.5 / own,
            (Unary::Abs, x) => x.signum(),
            (Unary::Sin, x) => x.cos(),
            (Unary::Cos, x) => -x.sin(),
            (Unary::Tan, _) => 1.0 + own * own,
            (Unary::Atan, x) => 1.0 / (1.0 + x * x),
            (Unary::Exp, _) => own,
            (Unary::Ln, x) => 1.0 / x,
        },
        Node::Binary(op, a, b) => {
            let (a, b) = (value(a), value(b));
            let both = match op {
                Binary::Add => [1.0, 1.0],
                Binary::Sub => [1.0, -1.0],
                Binary::Mul => [b, a],
                Binary::Div => [1.0 / b, -own / b],
                Binary::Pow => [b * a.powf(b - 1.0), own * a.ln()],
                Binary::Min | Binary::Max => [f64::from(own == a), f64::from(own != a)],
                Binary::Atan2 => [b / (a * a + b * b), -a / (a * a + b * b)],
                Binary::Less => [0.0, 0.0],
            };
            both[position]
        }
        Node::Select([condition, ..]) => f64::from(position == if value(condition) != 0.0 { 1 } else { 2 }),
        Node::Clamp(three) => f64::from(three.iter().position(|id| value(id) == own) == Some(position)),
        Node::Sum(_) => 1.0,
        Node::Norm(_) if own == 0.0 => 0.0,
        Node::Norm(terms) => value(&terms[position]) / own,
    }
}

impl Prepared<'_> {
    /// Adds the weights of a snapshot's readings to those of its slots, and passes all on to the slots that it was given.
    pub(super) fn pass_back(
        &self,
        at: &Assessment,
        index: usize,
        readings: &[(f64, usize)],
        weights: &mut [f64],
    ) -> Option<()> {
        let (point, kernels) = (&at.states[index].as_ref().ok()?.point, &self.gauges.kernels);
        let (pattern, jacobian) = (kernels.pattern(), kernels.jacobian_at(point));
        for &(weight, observable) in readings {
            for entry in pattern.range(observable) {
                weights[pattern.columns[entry] as usize] += weight * jacobian[entry];
            }
        }
        let kind = if self.stage.snapshots[index].jump_from.is_some() { Kind::Jump } else { Kind::Steady };
        self.dae.response(kind, point, |_| true).ok()?.backward(weights);
        Some(())
    }
}
