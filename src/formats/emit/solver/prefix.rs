//! Expressions in the prefix notation of `.nl` files.

use crate::ir::{Binary, Graph, Id, Node, Unary};
use crate::optimise::lower::Split;
use rustc_hash::FxHashMap;

/// A shared node is written out again at each use unless its tree has more nodes than this.
const LARGEST_REPEATED: usize = 64;

#[derive(Clone, Copy)]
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
        let written =
            |id: Id| graph.node(id).operands().flat_map(move |of| std::iter::repeat_n(of, repeats(graph.node(id))));
        let operands = nodes.iter().flat_map(|&id| written(id));
        operands.chain(roots.iter().copied()).for_each(|id| uses[id.index()] += 1);
        for id in nodes {
            let size = 1 + written(id).map(|operand| sizes[operand.index()]).sum::<usize>();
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

    fn is_unbounded(&self, id: Id) -> bool {
        self.graph.as_constant(id).is_some_and(f64::is_infinite)
    }

    /// The lesser or the greater of two, as `(a + b -+ |a - b|) / 2`. SCIP does not read the format's own.
    fn extreme(&self, op: Binary, a: Vec<Piece>, b: Id) -> Vec<Piece> {
        if let Some(bound) = self.graph.as_constant(b).filter(|bound| bound.is_infinite()) {
            return if op.apply(0.0, bound) == 0.0 { a } else { vec![Piece::Node(b)] };
        }
        let (head, b) = ([Piece::Text(binary(op).0)], [Piece::Node(b)]);
        [&head[..], &a[..], &b[..], &[Piece::Text("o15\no1\n")], &a[..], &b[..]].concat()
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
                (_, &Node::Binary(op @ (Binary::Min | Binary::Max), a, b)) => {
                    let (a, b) = if self.is_unbounded(a) { (b, a) } else { (a, b) };
                    emit(&mut self.extreme(op, vec![node(a)], b).into_iter());
                }
                (_, &Node::Binary(op, a, b)) => {
                    let (before, after) = binary(op);
                    emit(&mut [text(before), node(a), node(b), text(after)].into_iter());
                }
                (_, &Node::Select([on, a, b])) => {
                    emit(&mut [text("o35\no30\n"), node(on), text("n0\n"), node(a), node(b)].into_iter());
                }
                (_, &Node::Clamp([x, low, high])) => {
                    let raised = self.extreme(Binary::Max, vec![node(x)], low);
                    emit(&mut self.extreme(Binary::Min, raised, high).into_iter());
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

/// The most times that a node writes one of its operands.
fn repeats(node: &Node) -> usize {
    match node {
        Node::Binary(Binary::Min | Binary::Max, ..) => 2,
        Node::Clamp(_) => 4,
        _ => 1,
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
        Binary::Min => ("o2\nn0.5\no1\no0\n", ""),
        Binary::Max => ("o2\nn0.5\no0\no0\n", ""),
        Binary::Atan2 => ("o48\n", ""),
        Binary::Less => ("o35\no22\n", "n1\nn0\n"),
    }
}
