//! Builds problems for tests from short texts, such as `x + 2*y <= norm(x, 1)`.

use crate::diagnostic::Span;
use crate::ir::{
    Binary, Condition, Constraint, Display, Domain, Id, Node, Origin, Problem, Relation, Term, Unary, Variable,
};

/// Statements are separated by `;`: `var x LOW HIGH [START]`, `bin z`, `int n LOW HIGH`, `min E`, `max E`, `sos a b c`, `E <= E`,
/// `E == E` and `E => E <= E`. The n-th constraint is named `c<n>`. Spans are places in `text`.
pub fn problem(text: &str) -> Problem {
    let mut reader = Reader {
        text,
        at: 0,
        problem: Problem { name: "test".into(), ..Problem::default() },
        names: Default::default(),
    };
    while !reader.rest().is_empty() {
        reader.statement();
        assert!(reader.eat(";") || reader.rest().is_empty(), "stuck at {}", reader.rest());
    }
    reader.problem
}

struct Reader<'a> {
    text: &'a str,
    at: usize,
    problem: Problem,
    names: rustc_hash::FxHashMap<&'a str, u32>,
}

impl<'a> Reader<'a> {
    fn rest(&mut self) -> &'a str {
        self.at = self.text.len() - self.text[self.at..].trim_start().len();
        &self.text[self.at..]
    }

    fn eat(&mut self, token: &str) -> bool {
        let found = self.rest().starts_with(token);
        self.at += if found { token.len() } else { 0 };
        found
    }

    fn origin(&self, name: &str, start: usize) -> Origin {
        Origin { span: Span::new(0, start..self.at), ..Origin::named(name) }
    }

    fn statement(&mut self) {
        let start = self.at;
        let statement = self.rest().split(';').next().unwrap();
        let words: Vec<&str> = statement.split_whitespace().collect();
        let (mut condition, display) = (None, Display::PLAIN);
        let relation = match words[0] {
            "var" | "bin" | "int" => {
                self.at += statement.len();
                let number = |at: usize, default: f64| words.get(at).map_or(default, |word| word.parse().unwrap());
                let domain = match words[0] {
                    "bin" => Domain::Binary,
                    "int" => Domain::Integer,
                    _ => Domain::Continuous,
                };
                let (origin, lower, upper) = (self.origin(words[1], start), number(2, 0.0), number(3, 1.0));
                self.names.insert(words[1], self.problem.variables.len() as u32);
                let free = Variable::free(origin, number(4, 0.0), display);
                return self.problem.variables.push(Variable { domain, lower, upper, ..free });
            }
            "min" | "max" => {
                self.at += 3;
                self.problem.maximize = words[0] == "max";
                let value = self.expression(0);
                return self.problem.objective.push(Term { origin: self.origin("cost", start), value });
            }
            "sos" => {
                self.at += statement.len();
                Relation::Sos2(words[1..].iter().map(|name| self.names[name]).collect())
            }
            _ => {
                let mut left = self.expression(0);
                if self.eat("=>") {
                    condition = Some(Condition(left));
                    left = self.expression(0);
                }
                let relation = if self.eat("<=") { Relation::AtMost } else { Relation::Equal };
                self.eat("==");
                relation(left, self.expression(0))
            }
        };
        let origin = self.origin(&format!("c{}", self.problem.constraints.len()), start);
        self.problem.constraints.push(Constraint { origin, condition, relation, display });
    }

    fn push(&mut self, node: Node, start: usize) -> Id {
        self.problem.graph.push(node, Span::new(0, start..self.text[..self.at].trim_end().len()))
    }

    fn expression(&mut self, level: usize) -> Id {
        const LEVELS: [&[(&str, Binary)]; 3] = [
            &[("+", Binary::Add), ("-", Binary::Sub)],
            &[("*", Binary::Mul), ("/", Binary::Div)],
            &[("^", Binary::Pow)],
        ];
        let start = self.text.len() - self.rest().len();
        let Some(operators) = LEVELS.get(level) else { return self.primary(start) };
        let mut left = self.expression(level + 1);
        while let Some(&(_, op)) = operators.iter().find(|(token, _)| self.eat(token)) {
            let right = self.expression(level + 1);
            left = self.push(Node::Binary(op, left, right), start);
        }
        left
    }

    fn primary(&mut self, start: usize) -> Id {
        if self.eat("-") {
            let operand = self.expression(2);
            return self.push(Node::Unary(Unary::Neg, operand), start);
        }
        let word = self.rest().split(|c: char| !c.is_alphanumeric() && !"._".contains(c)).next().unwrap();
        self.at += word.len();
        let mut operands = Vec::new();
        if self.eat("(") {
            while !self.eat(")") {
                operands.push(self.expression(0));
                self.eat(",");
            }
        }
        let functions = [
            ("abs", Unary::Abs),
            ("sqrt", Unary::Sqrt),
            ("sq", Unary::Square),
            ("sin", Unary::Sin),
            ("cos", Unary::Cos),
            ("exp", Unary::Exp),
            ("ln", Unary::Ln),
        ];
        let node = match (word, functions.iter().find(|function| function.0 == word)) {
            (_, Some(&(_, op))) => Node::Unary(op, operands[0]),
            ("", _) => return operands[0],
            ("norm", _) => Node::Norm(operands.into()),
            ("sum", _) => Node::Sum(operands.into()),
            ("max", _) => Node::Binary(Binary::Max, operands[0], operands[1]),
            ("min", _) => Node::Binary(Binary::Min, operands[0], operands[1]),
            _ => word.parse().map_or_else(|_| Node::Var(self.names[word]), Node::Const),
        };
        self.push(node, start)
    }
}
