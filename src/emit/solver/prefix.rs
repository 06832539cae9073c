//! Expressions in the prefix notation of `.nl` files.

use crate::ir::{Binary, Graph, Id, Node, Unary};
use crate::lower::Split;
use rustc_hash::FxHashMap;

/// A shared node is written out again at each use unless its tree has more nodes than this.
const LARGEST_REPEATED: usize = 64;

enum Piece {
    Node(Id),
    Text(&'static str),
}

pub struct Prefix<'a> {
    graph: &'a Graph,
    /// The file's index of each column.
    position: &'a [usize],
    /// The file's index of each node that is written once, as a defined variable.
    defined: FxHashMap<Id, usize>,
    /// The `V` segments.
    pub definitions: String,
}

impl<'a> Prefix<'a> {
    pub fn new(graph: &'a Graph, position: &'a [usize], roots: &[Id]) -> Prefix<'a> {
        let mut prefix = Prefix { graph, position, defined: FxHashMap::default(), definitions: String::new() };
        let nodes = graph.reach(roots.iter().copied());
        let (mut uses, mut sizes) = (vec![0usize; graph.len()], vec![1usize; graph.len()]);
        let operands = nodes.iter().flat_map(|&id| graph.node(id).operands());
        operands.chain(roots.iter().copied()).for_each(|id| uses[id.index()] += 1);
        for id in nodes {
            let size = 1 + graph.node(id).operands().map(|operand| sizes[operand.index()]).sum::<usize>();
            if size > LARGEST_REPEATED && uses[id.index()] > 1 {
                let index = position.len() + prefix.defined.len();
                let mut segment = format!("V{index} 0 0\n");
                prefix.write(id, &mut segment);
                prefix.definitions += &segment;
                prefix.defined.insert(id, index);
            } else {
                sizes[id.index()] = size;
            }
        }
        prefix
    }

    pub fn defined_count(&self) -> usize {
        self.defined.len()
    }

    /// Writes `constant` plus the part of `split` that is not linear.
    pub fn write_rest(&self, split: &Split, constant: f64, mut out: &mut String) {
        let has_constant = constant != 0.0 || split.rest.is_empty();
        *out += &sum_of(split.rest.len() + usize::from(has_constant));
        for &(weight, id) in &split.rest {
            if weight != 1.0 {
                put!(out, "o2\nn{weight:?}\n");
            }
            self.write(id, out);
        }
        if has_constant {
            put!(out, "n{constant:?}\n");
        }
    }

    fn write(&self, root: Id, mut out: &mut String) {
        let mut pending = vec![Piece::Node(root)];
        while let Some(piece) = pending.pop() {
            let id = match piece {
                Piece::Text(text) => {
                    *out += text;
                    continue;
                }
                Piece::Node(id) => id,
            };
            let mut emit = |pieces: &mut dyn DoubleEndedIterator<Item = Piece>| pending.extend(pieces.rev());
            let (node, text) = (Piece::Node, Piece::Text);
            match (self.defined.get(&id), self.graph.node(id)) {
                (Some(index), _) => put!(out, "v{index}\n"),
                (_, Node::Const(value)) => put!(out, "n{value:?}\n"),
                (_, Node::Var(column)) => put!(out, "v{}\n", self.position[*column as usize]),
                (_, &Node::Unary(op, a)) => {
                    let (before, after) = unary(op);
                    emit(&mut [text(before), node(a), text(after)].into_iter());
                }
                (_, &Node::Binary(op, a, b)) => {
                    let (before, after) = binary(op);
                    emit(&mut [text(before), node(a), node(b), text(after)].into_iter());
                }
                (_, &Node::Select([on, a, b])) => {
                    emit(&mut [text("o35\no30\n"), node(on), text("n0\n"), node(a), node(b)].into_iter());
                }
                (_, &Node::Clamp([x, low, high])) => {
                    emit(&mut [text("o11\n2\no12\n2\n"), node(x), node(low), node(high)].into_iter());
                }
                (_, Node::Sum(terms)) => {
                    *out += &sum_of(terms.len());
                    emit(&mut terms.iter().copied().map(node));
                }
                (_, Node::Norm(terms)) => {
                    put!(out, "o39\n{}", sum_of(terms.len()));
                    emit(&mut terms.iter().flat_map(|&term| [text("o5\n"), node(term), text("n2\n")]));
                }
            }
        }
    }
}

/// What goes before the terms of a sum. The format's own sum needs at least three.
fn sum_of(count: usize) -> String {
    match count {
        0 => "n0\n".into(),
        1 => String::new(),
        2 => "o0\n".into(),
        _ => format!("o54\n{count}\n"),
    }
}

/// The text before and after the operand.
fn unary(op: Unary) -> (&'static str, &'static str) {
    match op {
        Unary::Neg => ("o16\n", ""),
        Unary::Square => ("o5\n", "n2\n"),
        Unary::Sqrt => ("o39\n", ""),
        Unary::Abs => ("o15\n", ""),
        Unary::Sin => ("o41\n", ""),
        Unary::Cos => ("o46\n", ""),
        Unary::Tan => ("o38\n", ""),
        Unary::Atan => ("o49\n", ""),
        Unary::Exp => ("o44\n", ""),
        Unary::Ln => ("o43\n", ""),
        Unary::NonZero => ("o35\no30\n", "n0\nn1\nn0\n"),
    }
}

fn binary(op: Binary) -> (&'static str, &'static str) {
    match op {
        Binary::Add => ("o0\n", ""),
        Binary::Sub => ("o1\n", ""),
        Binary::Mul => ("o2\n", ""),
        Binary::Div => ("o3\n", ""),
        Binary::Pow => ("o5\n", ""),
        Binary::Min => ("o11\n2\n", ""),
        Binary::Max => ("o12\n2\n", ""),
        Binary::Atan2 => ("o48\n", ""),
        Binary::Less => ("o35\no22\n", "n1\nn0\n"),
    }
}
