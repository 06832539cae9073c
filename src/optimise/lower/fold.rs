//! Works out the nodes that fixed variables decide.

use crate::ir::{Id, Node, Problem};

/// A node's one value, if it has one, given those of the variables and of its operands.
#[inline(always)]
pub fn constant(node: &Node, fixed: impl Fn(usize) -> Option<f64>, known: impl Fn(Id) -> Option<f64>) -> Option<f64> {
    match *node {
        Node::Var(index) => fixed(index as usize),
        Node::Select([condition, a, b]) => known(condition).and_then(|on| known(if on != 0.0 { a } else { b })),
        Node::Const(value) => Some(value),
        Node::Binary(op, a, b) => Some(op.apply(known(a)?, known(b)?)),
        _ if node.operands().all(|id| known(id).is_some()) => Some(node.apply(&[], |id| known(id).unwrap_or(f64::NAN))),
        _ => None,
    }
}

/// Makes a constant of each node that has one value, and leaves only the branch taken of a choice that is decided.
/// The variables must be continuous.
pub fn folded(mut problem: Problem) -> Problem {
    let Problem { graph, variables, .. } = &mut problem;
    let fixed = |index: usize| variables.get(index).filter(|one| one.lower == one.upper).map(|one| one.lower);
    for id in (0..graph.len() as u32).map(Id) {
        match *graph.node(id) {
            Node::Const(_) => {}
            ref node if let Some(value) = constant(node, fixed, |id| graph.as_constant(id)) => {
                graph.set_constant(id, value)
            }
            Node::Select([condition, a, b]) if let Some(on) = graph.as_constant(condition) => {
                graph.set_alias(id, if on != 0.0 { a } else { b })
            }
            _ => {}
        }
    }
    problem
}
