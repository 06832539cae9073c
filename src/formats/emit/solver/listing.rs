//! A problem as readable text, one scalar variable or constraint a line, with its place in the source.

use crate::diagnostic::{Sources, Span};
use crate::ir::{Binary, Domain, Id, Node, Origin, Problem, Relation, Unary};
use rustc_hash::FxHashMap;

pub fn problem_ir(problem: &Problem, sources: &Sources) -> String {
    let mut listing = Listing::new(problem, sources);
    put!(listing.out, "problem {} ({})\n\n", plain(&problem.name), crate::optimise::lower::classify(problem));
    for (index, variable) in problem.variables.iter().enumerate() {
        let kind = match variable.domain {
            Domain::Continuous => "var",
            Domain::Binary => "binary",
            Domain::Integer => "integer",
        };
        let name = &listing.names[index];
        put!(listing.out, "{kind} {name} in [{:?}, {:?}] start {:?}", variable.lower, variable.upper, variable.start);
        listing.end_line(variable.origin.span);
    }
    for term in &problem.objective {
        listing.begin(if problem.maximize { "maximize" } else { "minimize" }, &term.origin, &[term.value]);
        listing.expression(term.value, false);
        listing.end_line(term.origin.span);
    }
    for constraint in &problem.constraints {
        listing.begin("limit", &constraint.origin, &Vec::from_iter(constraint.roots()));
        if let Some(premise) = constraint.condition {
            listing.expression(premise.0, false);
            listing.out += " => ";
        }
        match constraint.relation {
            Relation::AtMost(left, right) | Relation::Equal(left, right) => {
                listing.expression(left, false);
                listing.out += if matches!(constraint.relation, Relation::Equal(..)) { " == " } else { " <= " };
                listing.expression(right, false);
            }
            Relation::Sos2(ref members) => {
                let members: Vec<&str> = members.iter().map(|&member| &*listing.names[member as usize]).collect();
                put!(listing.out, "sos2({})", members.join(", "));
            }
        }
        listing.end_line(constraint.origin.span);
    }
    listing.out
}

/// Text that stays on one line.
fn plain(text: &str) -> String {
    text.replace(char::is_control, " ")
}

enum Piece {
    /// A node, and the least precedence that it may have without brackets.
    Node(Id, u8),
    Text(&'static str),
}

struct Listing<'a> {
    problem: &'a Problem,
    sources: &'a Sources,
    out: String,
    names: Vec<String>,
    places: FxHashMap<Span, Option<String>>,
    /// Nodes with operands that are used more than once get a line of their own, as `%index`.
    is_shared: Vec<bool>,
    is_seen: Vec<bool>,
}

impl<'a> Listing<'a> {
    fn new(problem: &'a Problem, sources: &'a Sources) -> Listing<'a> {
        let graph = &problem.graph;
        let tops: Vec<Id> = problem
            .constraints
            .iter()
            .flat_map(crate::ir::Constraint::roots)
            .chain(problem.objective.iter().map(|t| t.value))
            .collect();
        let (mut is_used, mut is_shared) = (vec![false; graph.len()], vec![false; graph.len()]);
        for id in graph.reach(tops.iter().copied()).into_iter().flat_map(|id| graph.node(id).operands()).chain(tops) {
            is_shared[id.index()] =
                std::mem::replace(&mut is_used[id.index()], true) && graph.node(id).operands().next().is_some();
        }
        let names = problem.variables.iter().map(|variable| plain(&variable.origin.to_string())).collect();
        let (out, places, is_seen) = (String::new(), FxHashMap::default(), vec![false; graph.len()]);
        Listing { problem, sources, out, names, places, is_shared, is_seen }
    }

    /// Starts a line, after defining the shared nodes that it is the first to use.
    fn begin(&mut self, keyword: &str, origin: &Origin, roots: &[Id]) {
        let (mut pending, mut shared) = (roots.to_vec(), Vec::new());
        while let Some(id) = pending.pop() {
            if !std::mem::replace(&mut self.is_seen[id.index()], true) {
                shared.extend(self.is_shared[id.index()].then_some(id));
                pending.extend(self.problem.graph.node(id).operands());
            }
        }
        shared.sort_unstable();
        for id in shared {
            put!(self.out, "let %{} = ", id.0);
            self.expression(id, true);
            self.end_line(self.problem.graph.span(id));
        }
        put!(self.out, "{keyword} {}: ", plain(&origin.to_string()));
    }

    fn end_line(&mut self, span: Span) {
        match self.places.entry(span).or_insert_with(|| self.sources.place(span).map(|place| plain(&place))) {
            Some(place) => put!(self.out, "  # {place}\n"),
            None => self.out.push('\n'),
        }
    }

    fn expression(&mut self, root: Id, is_definition: bool) {
        let mut pending = vec![Piece::Node(root, 0)];
        while let Some(piece) = pending.pop() {
            match piece {
                Piece::Text(text) => self.out += text,
                Piece::Node(id, _) if self.is_shared[id.index()] && !(is_definition && id == root) => {
                    put!(self.out, "%{}", id.0);
                }
                Piece::Node(id, least) => match self.problem.graph.node(id) {
                    Node::Const(value) if *value < 0.0 && least > 2 => put!(self.out, "({value:?})"),
                    Node::Const(value) => put!(self.out, "{value:?}"),
                    Node::Var(index) => self.out += self.names.get(*index as usize).map_or("?", |name| name),
                    node => self.open(node, least, &mut pending),
                },
            }
        }
    }

    /// Writes what goes before a node's operands, and queues the rest.
    fn open(&mut self, node: &Node, least: u8, pending: &mut Vec<Piece>) {
        let call = |name: String| (9, name.to_lowercase() + "(", ", ", ")");
        let (precedence, before, between, after) = match node {
            Node::Sum(terms) if terms.is_empty() => (9, "0".into(), "", ""),
            Node::Sum(_) | Node::Binary(Binary::Add, ..) => (1, String::new(), " + ", ""),
            Node::Binary(Binary::Sub, ..) => (1, String::new(), " - ", ""),
            Node::Binary(Binary::Mul, ..) => (2, String::new(), " * ", ""),
            Node::Binary(Binary::Div, ..) => (2, String::new(), " / ", ""),
            Node::Unary(Unary::Neg, _) => (3, "-".into(), "", ""),
            Node::Binary(Binary::Pow, ..) => (4, String::new(), "^", ""),
            Node::Unary(Unary::Square, _) => (4, String::new(), "", "^2"),
            Node::Unary(op, _) => call(format!("{op:?}")),
            Node::Binary(op, ..) => call(format!("{op:?}")),
            Node::Select(_) => call("select".into()),
            Node::Clamp(_) => call("clamp".into()),
            Node::Norm(_) | Node::Const(_) | Node::Var(_) => call("norm".into()),
        };
        let (open, close) = if precedence < least { ("(", ")") } else { ("", "") };
        put!(self.out, "{open}{before}");
        pending.extend([Piece::Text(close), Piece::Text(after)]);
        let operands: Vec<Id> = node.operands().collect();
        for (position, &operand) in operands.iter().enumerate().rev() {
            let least = if precedence == 9 { 0 } else { precedence + u8::from(position > 0 || precedence > 2) };
            pending.extend([Piece::Node(operand, least), Piece::Text(if position > 0 { between } else { "" })]);
        }
    }
}
