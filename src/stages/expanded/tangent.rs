//! Makes a problem convex: whatever is not convex where it stands becomes its tangent at the variables' starts.
//!
//! Norms, magnitudes, squares and maxima that are bounded from above stay exact, and so do products with binaries.

use crate::diagnostic::Span;
use crate::ir::{Binary, Domain, Graph, Id, Node, Problem, Relation, Unary, Variable};
use crate::optimise::lower::Side;
use crate::stages::gradient::partial;
use indexmap::IndexMap;

/// What becomes of a comparison that is used as a number, and of `nonzero`.
#[derive(Clone, Copy, PartialEq)]
pub enum Steps {
    /// It keeps the value that it starts with.
    Level,
    /// It stays, for the convexity check to refuse.
    Kept,
}

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Constant,
    Linear,
    /// An expression in binaries, times anything else.
    Switched(Id),
    Convex,
    Concave,
    Other,
}

#[derive(Clone, Copy)]
struct Facts {
    shape: Shape,
    /// Built from binaries and constants alone.
    is_switch: bool,
    is_non_negative: bool,
    is_sum_of_squares: bool,
    /// What is among the terms that add up to it: a corner, a smooth bend, or something of no shape.
    has_corner: bool,
    has_bend: bool,
    has_other: bool,
}

/// A graph, with what is known about each node.
struct Analysed<'a> {
    variables: &'a [Variable],
    graph: Graph,
    facts: Vec<Facts>,
    values: Vec<f64>,
}

/// Also gives the places at which tangents were taken, each with whether one of them is level.
pub fn linearise(mut problem: Problem, steps: Steps) -> (Problem, IndexMap<Span, bool>) {
    let variables = std::mem::take(&mut problem.variables);
    let (analysed, images) = Analysed::with_switches_outermost(&problem.graph, &variables);
    let mut is_needed = vec![[false; 3]; analysed.graph.len()];
    for_each_root(&mut problem, |id, side| {
        *id = images[id.index()];
        is_needed[id.index()][analysed.side(*id, side) as usize] = true;
    });
    let sides = [Side::Over, Side::Under, Side::Exact];
    let places = (0..analysed.graph.len() as u32).flat_map(|id| sides.map(|side| (Id(id), side)));
    for (id, side) in places.clone().rev() {
        if is_needed[id.index()][side as usize] {
            for (operand, side) in analysed.operands(id, side) {
                is_needed[operand.index()][side as usize] = true;
            }
        }
    }

    let (mut graph, mut tangents) = (Graph::default(), IndexMap::new());
    let mut copies = vec![[Id(0); 3]; analysed.graph.len()];
    for (id, side) in places.filter(|&(id, side)| is_needed[id.index()][side as usize]) {
        let (node, span) = (analysed.graph.node(id), analysed.graph.span(id));
        let mut operands = analysed.operands(id, side).map(|(operand, side)| copies[operand.index()][side as usize]);
        let is_step = matches!(node, Node::Unary(Unary::NonZero, _) | Node::Binary(Binary::Less, ..));
        let copy = if analysed.facts[id.index()].shape == Shape::Constant {
            Node::Const(analysed.values[id.index()])
        } else if analysed.is_kept(id, side) || (is_step && steps == Steps::Kept) {
            node.with_operands(|_| operands.next().unwrap_or(id))
        } else {
            let terms = analysed.tangent(id, operands.by_ref(), &mut graph);
            *tangents.entry(span).or_insert(false) |= terms.len() == 1;
            Node::Sum(terms.into())
        };
        drop(operands);
        copies[id.index()][side as usize] = graph.push(copy, span);
    }
    for_each_root(&mut problem, |id, side| *id = copies[id.index()][analysed.side(*id, side) as usize]);
    (Problem { graph, variables, ..problem }, tangents)
}

fn for_each_root(problem: &mut Problem, mut visit: impl FnMut(&mut Id, Side)) {
    let sought = if problem.maximize { Side::Under } else { Side::Over };
    problem.objective.iter_mut().for_each(|term| visit(&mut term.value, sought));
    for constraint in &mut problem.constraints {
        constraint.condition.iter_mut().for_each(|premise| visit(&mut premise.0, Side::Exact));
        let sides = match &mut constraint.relation {
            Relation::AtMost(left, right) => [(left, Side::Over), (right, Side::Under)],
            Relation::Equal(left, right) => [(left, Side::Exact), (right, Side::Exact)],
            Relation::Sos2(_) => continue,
        };
        sides.into_iter().for_each(|(id, side)| visit(id, side));
    }
}

impl<'a> Analysed<'a> {
    /// Rewrites `(z a) b` as `z (a b)`, and a choice on `z` as a sum, so that a tangent is zero where `z` is.
    fn with_switches_outermost(graph: &Graph, variables: &'a [Variable]) -> (Analysed<'a>, Vec<Id>) {
        let mut out = Analysed { variables, graph: Graph::default(), facts: Vec::new(), values: Vec::new() };
        let mut images: Vec<Id> = Vec::with_capacity(graph.len());
        // For a product with a switch among its factors, the switch and the rest.
        let mut factors = rustc_hash::FxHashMap::<Id, (Id, Id)>::default();
        for id in (0..graph.len() as u32).map(Id) {
            let (node, span) = (graph.node(id).with_operands(|id| images[id.index()]), graph.span(id));
            let mut image = out.push(node.clone(), span);
            let shape = out.facts[image.index()].shape;
            let split = match (shape, &node) {
                (Shape::Switched(switch), _) => node.operands().find(|&id| id != switch).map(|rest| (switch, rest)),
                (_, Node::Binary(Binary::Mul | Binary::Div, ..) | Node::Unary(Unary::Neg, _)) => {
                    let reach = if matches!(node, Node::Binary(Binary::Div, ..)) { 1 } else { 2 };
                    let found = node.operands().take(reach).find_map(|id| Some((id, *factors.get(&id)?)));
                    found.map(|(factor, (switch, rest))| {
                        (switch, out.push(node.with_operands(|id| if id == factor { rest } else { id }), span))
                    })
                }
                _ => None,
            };
            match (shape, split, node) {
                (Shape::Other, Some((switch, rest)), _) => {
                    image = out.push(Node::Binary(Binary::Mul, switch, rest), span)
                }
                (Shape::Other, _, Node::Select([on, then, otherwise])) if out.is_open_switch(on) => {
                    let one = out.push(Node::Const(1.0), span);
                    let off = out.push(Node::Binary(Binary::Sub, one, on), span);
                    let parts =
                        [(on, then), (off, otherwise)].map(|(a, b)| out.push(Node::Binary(Binary::Mul, a, b), span));
                    image = out.push(Node::Sum(parts.into()), span);
                }
                _ => {}
            }
            factors.extend(split.map(|split| (image, split)));
            images.push(image);
        }
        (out, images)
    }

    fn is_open_switch(&self, id: Id) -> bool {
        self.facts[id.index()].is_switch && self.facts[id.index()].shape != Shape::Constant
    }

    fn push(&mut self, node: Node, span: Span) -> Id {
        let value = match node {
            Node::Var(index) => self.variables[index as usize].start,
            _ => node.apply(&[], |id| self.values[id.index()]),
        };
        self.facts.push(self.examine(&node, value));
        self.values.push(value);
        self.graph.push(node, span)
    }

    fn examine(&self, node: &Node, value: f64) -> Facts {
        let of = |id: Id| self.facts[id.index()];
        let all = |test: fn(Facts) -> bool| node.operands().all(|id| test(of(id)));
        let any = |test: fn(Facts) -> bool| node.operands().any(|id| test(of(id)));
        let is_constant = |id: Id| of(id).shape == Shape::Constant;
        let shape = match *node {
            Node::Var(_) => Shape::Linear,
            _ if node.operands().all(is_constant) => Shape::Constant,
            Node::Sum(_) | Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..) => Shape::Linear,
            Node::Binary(Binary::Mul | Binary::Div, _, b) if is_constant(b) => Shape::Linear,
            Node::Binary(Binary::Mul, a, _) if is_constant(a) => Shape::Linear,
            Node::Binary(Binary::Mul, a, _) if of(a).is_switch => Shape::Switched(a),
            Node::Binary(Binary::Mul, _, b) if of(b).is_switch => Shape::Switched(b),
            Node::Binary(Binary::Mul, a, b) if a == b => Shape::Convex,
            Node::Unary(Unary::Sqrt, a) if of(a).is_sum_of_squares => Shape::Convex,
            Node::Norm(_) | Node::Unary(Unary::Abs | Unary::Square, _) | Node::Binary(Binary::Max, ..) => Shape::Convex,
            Node::Binary(Binary::Min, ..) => Shape::Concave,
            _ => Shape::Other,
        };
        let is_square =
            shape == Shape::Convex && matches!(node, Node::Unary(Unary::Square, _) | Node::Binary(Binary::Mul, ..));
        let is_additive = matches!(shape, Shape::Linear | Shape::Switched(_));
        let only_adds = matches!(node, Node::Sum(_) | Node::Binary(Binary::Add | Binary::Mul | Binary::Div, ..));
        let is_binary =
            |node: &Node| matches!(node, Node::Var(index) if self.variables[*index as usize].domain == Domain::Binary);
        let is_non_negative = match *node {
            _ if shape == Shape::Constant => value >= 0.0,
            Node::Var(_) => is_binary(node),
            Node::Binary(Binary::Max, ..) => any(|facts| facts.is_non_negative),
            Node::Binary(Binary::Sub, a, b) => {
                is_constant(a) && self.values[a.index()] >= 1.0 && is_binary(self.graph.node(b))
            }
            _ => shape == Shape::Convex || (is_additive && only_adds && all(|facts| facts.is_non_negative)),
        };
        Facts {
            shape,
            is_switch: match node {
                Node::Var(_) => is_binary(node),
                _ => shape == Shape::Constant || (is_additive && all(|facts| facts.is_switch)),
            },
            is_non_negative,
            is_sum_of_squares: match shape {
                Shape::Constant => is_non_negative,
                _ => is_square || (shape == Shape::Linear && only_adds && all(|facts| facts.is_sum_of_squares)),
            },
            has_corner: (matches!(shape, Shape::Convex | Shape::Concave) && !is_square)
                || (is_additive && any(|facts| facts.has_corner)),
            has_bend: is_square || (is_additive && any(|facts| facts.has_bend)),
            has_other: shape == Shape::Other || (is_additive && any(|facts| facts.has_other)),
        }
    }

    /// The side that matters to a node. A square among products and sines is linearised with them, so that a
    /// quantity such as a flow is the same expression wherever it stands.
    fn side(&self, id: Id, side: Side) -> Side {
        let facts = self.facts[id.index()];
        if facts.has_corner || (facts.has_bend && !facts.has_other) { side } else { Side::Exact }
    }

    fn is_kept(&self, id: Id, side: Side) -> bool {
        match self.facts[id.index()].shape {
            Shape::Constant | Shape::Linear | Shape::Switched(_) => true,
            Shape::Convex => side == Side::Over,
            Shape::Concave => side == Side::Under,
            Shape::Other => false,
        }
    }

    /// The operands that a node's copy needs, each with its side.
    fn operands(&self, id: Id, side: Side) -> impl Iterator<Item = (Id, Side)> + '_ {
        let (node, shape) = (self.graph.node(id), self.facts[id.index()].shape);
        let operands = node.operands().enumerate().filter(move |_| shape != Shape::Constant);
        operands.map(move |(position, operand)| {
            let slope = match (shape, node) {
                _ if !self.is_kept(id, side) => 0.0,
                (Shape::Linear, _) => partial(node, position, self.values[id.index()], &self.values),
                (Shape::Switched(switch), _) => f64::from(self.facts[switch.index()].is_non_negative),
                (_, Node::Binary(Binary::Max | Binary::Min, ..)) => 1.0,
                _ => f64::from(self.facts[operand.index()].is_non_negative),
            };
            (operand, self.side(operand, side.through(slope)))
        })
    }

    /// The terms of a node's tangent, given the copies of its operands. The last is the constant.
    fn tangent(&self, id: Id, copies: impl Iterator<Item = Id>, graph: &mut Graph) -> Vec<Id> {
        let (node, value) = (self.graph.node(id), self.values[id.index()]);
        let (mut terms, mut constant) = (Vec::new(), value);
        for (position, (operand, copy)) in node.operands().zip(copies).enumerate() {
            let slope = partial(node, position, value, &self.values);
            if slope != 0.0 && self.facts[operand.index()].shape != Shape::Constant {
                constant -= slope * self.values[operand.index()];
                let slope = graph.constant(slope);
                terms.push(graph.push(Node::Binary(Binary::Mul, slope, copy), self.graph.span(id)));
            }
        }
        terms.push(graph.constant(constant));
        terms
    }
}
