//! Scalar expressions, stored so that every node comes after its operands.

use super::circuit::Derivation;
use crate::diagnostic::Span;
use std::{borrow::Cow, sync::Arc};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Id(pub u32);

impl Id {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Neg,
    Square,
    Sqrt,
    Abs,
    Sin,
    Cos,
    Tan,
    Atan,
    Exp,
    Ln,
    /// 0 at zero and 1 elsewhere. Its derivative is taken as zero.
    NonZero,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Pow,
    /// At a tie, `Min` and `Max` take the derivative of the first operand.
    Min,
    Max,
    /// The angle of the point (second, first).
    Atan2,
    /// 1 if the first operand is below the second, else 0.
    Less,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Node {
    Const(f64),
    /// A slot of a system, or a variable of a problem.
    Var(u32),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// `[condition, then, otherwise]`; the condition is 0 or 1.
    Select([Id; 3]),
    /// `[value, low, high]`: a limiter. Initialisation and plain power flow read it as `value`.
    /// On a bound it has the derivative of `value`.
    Clamp([Id; 3]),
    Sum(Terms),
    /// The Euclidean norm. Its derivative at zero is taken as zero.
    Norm(Terms),
}

/// Any number of operands. They are behind a thin pointer, which keeps every node at two words.
#[derive(Clone, Debug, PartialEq)]
pub struct Terms(Box<Box<[Id]>>);

impl std::ops::Deref for Terms {
    type Target = [Id];
    fn deref(&self) -> &[Id] {
        &self.0
    }
}

impl<List: Into<Box<[Id]>>> From<List> for Terms {
    fn from(terms: List) -> Terms {
        Terms(Box::new(terms.into()))
    }
}

impl FromIterator<Id> for Terms {
    fn from_iter<I: IntoIterator<Item = Id>>(terms: I) -> Terms {
        Terms(Box::new(terms.into_iter().collect()))
    }
}

impl Unary {
    pub fn apply(self, x: f64) -> f64 {
        match self {
            Unary::Neg => -x,
            Unary::Square => x * x,
            Unary::Sqrt => x.sqrt(),
            Unary::Abs => x.abs(),
            Unary::Sin => x.sin(),
            Unary::Cos => x.cos(),
            Unary::Tan => x.tan(),
            Unary::Atan => x.atan(),
            Unary::Exp => x.exp(),
            Unary::Ln => x.ln(),
            Unary::NonZero => f64::from(x != 0.0),
        }
    }
}

impl Binary {
    /// Unlike `f64::min` and `f64::max`, this never hides a NaN.
    #[inline]
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Binary::Add => a + b,
            Binary::Sub => a - b,
            Binary::Mul => a * b,
            Binary::Div => a / b,
            Binary::Pow => a.powf(b),
            Binary::Min if a <= b || a.is_nan() => a,
            Binary::Max if a >= b || a.is_nan() => a,
            Binary::Min | Binary::Max => b,
            Binary::Atan2 => a.atan2(b),
            Binary::Less => f64::from(a < b),
        }
    }
}

impl Node {
    pub fn operands(&self) -> impl Iterator<Item = Id> + '_ {
        let (pair, many): ([Option<Id>; 2], &[Id]) = match self {
            Node::Const(_) | Node::Var(_) => ([None, None], &[]),
            Node::Unary(_, a) => ([Some(*a), None], &[]),
            Node::Binary(_, a, b) => ([Some(*a), Some(*b)], &[]),
            Node::Select(three) | Node::Clamp(three) => ([None, None], three),
            Node::Sum(all) | Node::Norm(all) => ([None, None], all),
        };
        pair.into_iter().flatten().chain(many.iter().copied())
    }

    /// The same operation on other operands, which are asked for in order.
    pub fn with_operands(&self, mut other: impl FnMut(Id) -> Id) -> Node {
        match self {
            Node::Const(_) | Node::Var(_) => self.clone(),
            Node::Unary(op, a) => Node::Unary(*op, other(*a)),
            Node::Binary(op, a, b) => Node::Binary(*op, other(*a), other(*b)),
            Node::Select(three) => Node::Select(three.map(other)),
            Node::Clamp(three) => Node::Clamp(three.map(other)),
            Node::Sum(terms) => Node::Sum(terms.iter().copied().map(other).collect()),
            Node::Norm(terms) => Node::Norm(terms.iter().copied().map(other).collect()),
        }
    }

    /// The node's value, given those of the variables and of its operands.
    #[inline(always)]
    pub fn apply(&self, variables: &[f64], value: impl Fn(Id) -> f64) -> f64 {
        match self {
            Node::Const(constant) => *constant,
            Node::Var(index) => variables[*index as usize],
            Node::Unary(op, a) => op.apply(value(*a)),
            Node::Binary(op, a, b) => op.apply(value(*a), value(*b)),
            Node::Select([condition, then, otherwise]) => {
                value(if value(*condition) != 0.0 { *then } else { *otherwise })
            }
            Node::Clamp([x, low, high]) => Binary::Min.apply(Binary::Max.apply(value(*x), value(*low)), value(*high)),
            Node::Sum(terms) => terms.iter().map(|&term| value(term)).sum(),
            Node::Norm(terms) => terms.iter().map(|&term| value(term).powi(2)).sum::<f64>().sqrt(),
        }
    }
}

/// An arena of expressions. Nodes are shared only where the source shares them, through a `let`,
/// so every instance of an equation has the same shape whatever its numbers are.
#[derive(Clone, Debug, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    spans: Vec<Span>,
    /// For a network with circuits.
    pub derivation: Option<Arc<dyn Derivation>>,
}

impl Graph {
    pub fn with_capacity(nodes: usize) -> Graph {
        Graph { nodes: Vec::with_capacity(nodes), spans: Vec::with_capacity(nodes), derivation: None }
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn node(&self, id: Id) -> &Node {
        &self.nodes[id.index()]
    }

    pub fn span(&self, id: Id) -> Span {
        self.spans[id.index()]
    }

    #[inline]
    pub fn push(&mut self, node: Node, span: Span) -> Id {
        self.nodes.push(node);
        self.spans.push(span);
        Id(self.nodes.len() as u32 - 1)
    }

    pub fn constant(&mut self, value: f64) -> Id {
        self.push(Node::Const(value), Span::NONE)
    }

    pub fn set_constant(&mut self, id: Id, value: f64) {
        self.nodes[id.index()] = Node::Const(value);
    }

    /// Makes a node stand for an earlier one.
    pub fn set_alias(&mut self, id: Id, earlier: Id) {
        self.nodes[id.index()] = Node::Sum([earlier].into());
    }

    pub fn var(&mut self, index: usize) -> Id {
        self.push(Node::Var(index as u32), Span::NONE)
    }

    pub fn unary(&mut self, op: Unary, a: Id) -> Id {
        self.push(Node::Unary(op, a), self.span(a))
    }

    pub fn binary(&mut self, op: Binary, a: Id, b: Id) -> Id {
        self.push(Node::Binary(op, a, b), self.span(a))
    }

    pub fn as_constant(&self, id: Id) -> Option<f64> {
        match self.node(id) {
            Node::Const(value) => Some(*value),
            _ => None,
        }
    }

    /// The nodes that `roots` depend on, themselves included, operands first.
    pub fn reach(&self, roots: impl IntoIterator<Item = Id>) -> Vec<Id> {
        let mut seen = rustc_hash::FxHashSet::default();
        let mut pending: Vec<Id> = roots.into_iter().collect();
        let mut found = Vec::new();
        while let Some(id) = pending.pop() {
            if seen.insert(id) {
                found.push(id);
                pending.extend(self.node(id).operands());
            }
        }
        found.sort_unstable();
        found
    }

    /// For each node, whether it or anything under it passes the test.
    pub fn marked(&self, test: impl Fn(&Node) -> bool) -> Vec<bool> {
        let mut marks: Vec<bool> = Vec::with_capacity(self.len());
        for node in (0..self.len() as u32).map(|id| self.node(Id(id))) {
            marks.push(test(node) || node.operands().any(|operand| marks[operand.index()]));
        }
        marks
    }

    /// What works out the derived slots, if any of these nodes is one.
    pub fn derivation_for(&self, nodes: impl IntoIterator<Item = Id>) -> Option<&Arc<dyn Derivation>> {
        let derivation = self.derivation.as_ref()?;
        let is_derived = |id: Id| matches!(self.node(id), Node::Var(slot) if derivation.gives(*slot));
        nodes.into_iter().any(is_derived).then_some(derivation)
    }

    /// The value of every node. This is for reports and tests; solvers run kernels.
    pub fn values(&self, variables: &[f64]) -> Vec<f64> {
        let variables = &*completed(self.derivation.as_ref(), variables);
        let mut values: Vec<f64> = Vec::with_capacity(self.len());
        for node in &self.nodes {
            values.push(node.apply(variables, |id| values[id.index()]));
        }
        values
    }

    /// The value of one expression. This is for reports and tests; solvers run kernels.
    pub fn value(&self, root: Id, variables: &[f64]) -> f64 {
        let (reached, mut values) = (self.reach([root]), rustc_hash::FxHashMap::default());
        let variables = &*completed(self.derivation_for(reached.iter().copied()), variables);
        for id in reached {
            let value = self.node(id).apply(variables, |operand| values[&operand]);
            values.insert(id, value);
        }
        values[&root]
    }
}

pub fn completed<'v>(derivation: Option<&Arc<dyn Derivation>>, point: &'v [f64]) -> Cow<'v, [f64]> {
    derivation.map_or(point.into(), |derivation| derivation.complete(point).into())
}
