//! Each expression as a weighted sum of variables and of the nodes that are not linear.

use crate::ir::{Binary, Id, Node, Problem, Unary};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Leaf {
    Variable(usize),
    Node(Id),
}

#[derive(Clone, Default)]
pub struct Form {
    pub constant: f64,
    pub terms: Vec<(Leaf, f64)>,
}

impl Form {
    pub fn of(leaf: Leaf) -> Form {
        Form { constant: 0.0, terms: vec![(leaf, 1.0)] }
    }

    pub fn variables(&self) -> impl Iterator<Item = usize> {
        self.terms.iter().filter_map(|term| if let Leaf::Variable(at) = term.0 { Some(at) } else { None })
    }

    pub fn sum<'a>(parts: impl IntoIterator<Item = (f64, &'a Form)>) -> Form {
        let mut sum = Form::default();
        for (factor, part) in parts {
            sum.constant += factor * part.constant;
            sum.terms.extend(part.terms.iter().map(|&(leaf, weight)| (leaf, factor * weight)));
        }
        sum.terms.sort_by_key(|term| term.0);
        sum.terms.dedup_by(|later, first| (later.0 == first.0).then(|| first.1 += later.1).is_some());
        sum.terms.retain(|term| term.1 != 0.0);
        sum
    }
}

/// One for each node.
pub fn forms(problem: &Problem) -> Vec<Form> {
    let mut forms: Vec<Form> = Vec::with_capacity(problem.graph.len());
    for id in (0..problem.graph.len() as u32).map(Id) {
        let of = |id: Id| &forms[id.index()];
        let is_constant = |id: Id| of(id).terms.is_empty();
        let constant = |constant: f64| Form { constant, terms: Vec::new() };
        let form = match *problem.graph.node(id) {
            Node::Var(index) => match &problem.variables[index as usize] {
                fixed if fixed.lower == fixed.upper => constant(fixed.lower),
                _ => Form::of(Leaf::Variable(index as usize)),
            },
            ref node if node.operands().all(is_constant) => constant(node.apply(&[], |id| of(id).constant)),
            Node::Unary(Unary::Neg, a) => Form::sum([(-1.0, of(a))]),
            Node::Binary(Binary::Add, a, b) => Form::sum([(1.0, of(a)), (1.0, of(b))]),
            Node::Binary(Binary::Sub, a, b) => Form::sum([(1.0, of(a)), (-1.0, of(b))]),
            Node::Binary(Binary::Mul, a, b) if is_constant(a) => Form::sum([(of(a).constant, of(b))]),
            Node::Binary(Binary::Mul, a, b) if is_constant(b) => Form::sum([(of(b).constant, of(a))]),
            Node::Binary(Binary::Div, a, b) if is_constant(b) => Form::sum([(1.0 / of(b).constant, of(a))]),
            Node::Sum(ref terms) => Form::sum(terms.iter().map(|&term| (1.0, of(term)))),
            _ => Form::of(Leaf::Node(id)),
        };
        forms.push(form);
    }
    forms
}
