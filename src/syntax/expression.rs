//! Builds expressions from parse pairs.

use super::ast::{Argument, Comparison, Expr, ExprKind, Loops, Name, Operator, Piece};
use super::reader::{Children, Pair, Parsed, Reader, Rule};
use super::{Symbol, layout};
use crate::diagnostic::{Diagnostic, Span};

const NOT: u8 = 4;
const COMPARE: u8 = 5;
const SIGN: u8 = 9;

enum Infix {
    Operator(Operator),
    Comparison(Comparison),
}

/// An operator, how tightly it binds, and the least binding of its right operand.
fn infix(text: &str) -> (Infix, u8, u8) {
    let left = |operator, binding| (Infix::Operator(operator), binding, binding + 1);
    let compare = |comparison| (Infix::Comparison(comparison), COMPARE, COMPARE + 1);
    match text {
        "implies" => (Infix::Operator(Operator::Implies), 1, 1),
        "or" => left(Operator::Or, 2),
        "and" => left(Operator::And, 3),
        "is" => left(Operator::Is, COMPARE),
        "in" => left(Operator::In, COMPARE),
        "==" => compare(Comparison::Equal),
        "!=" => compare(Comparison::Unequal),
        "<=" => compare(Comparison::AtMost),
        ">=" => compare(Comparison::AtLeast),
        "<" => compare(Comparison::Below),
        ">" => compare(Comparison::Above),
        ".." => left(Operator::Range, 6),
        "+" => left(Operator::Add, 7),
        "-" => left(Operator::Sub, 7),
        "*" => left(Operator::Mul, 8),
        "/" => left(Operator::Div, 8),
        "^" => (Infix::Operator(Operator::Pow), 10, SIGN),
        _ => left(Operator::At, 11),
    }
}

type Tokens<'t> = std::iter::Peekable<pest::iterators::Pairs<'t, Rule>>;

impl Reader {
    pub fn lone_expression(self, text: &str) -> Parsed<Expr> {
        let whole = Span::new(self.file, self.offset..self.offset + text.len());
        if let Some(error) = layout::lay_out(self.file, text).errors.into_iter().next() {
            return Err(Diagnostic::error(error.title).at(whole));
        }
        self.expression(self.parse(Rule::whole_expr, text)?)
    }

    pub fn expression(self, pair: Pair) -> Parsed<Expr> {
        let span = self.span(&pair);
        let kind = match pair.as_rule() {
            Rule::operation | Rule::sum => return self.operation(&mut pair.into_inner().peekable(), 0, span),
            Rule::postfix => return self.postfix(pair),
            Rule::choice => {
                let mut parts = self.children(pair);
                ExprKind::Choice(Box::new([self.next(&mut parts)?, self.next(&mut parts)?, self.next(&mut parts)?]))
            }
            Rule::quantity => {
                let mut parts = self.children(pair);
                let value = parts.next()?.as_str().parse().ok().filter(|value: &f64| value.is_finite());
                let value = value.ok_or_else(|| Diagnostic::error("this number is too large").at(span))?;
                ExprKind::Number(value, parts.take(Rule::suffix).map(|unit| self.name(unit)))
            }
            Rule::text => ExprKind::Text(self.pieces(&pair)?),
            Rule::name => ExprKind::Name(Symbol::new(pair.as_str())),
            Rule::literal | Rule::imported => {
                let mut parts = self.children(pair);
                ExprKind::Fields(Some(self.name(parts.next()?)), self.fields(parts.next()?)?)
            }
            Rule::fields => ExprKind::Fields(None, self.fields(pair)?),
            _ => {
                let mut parts = self.children(pair);
                let mut elements = self.expressions(&mut parts)?;
                match (parts.take(Rule::loops), elements.pop()) {
                    (Some(loops), Some(element)) => {
                        ExprKind::Comprehension(Box::new(element), self.loops(Some(loops))?)
                    }
                    (_, last) => ExprKind::List(elements.into_iter().chain(last).collect()),
                }
            }
        };
        Ok(Expr { kind, span })
    }

    /// The next child, which is an expression.
    pub fn next(self, parts: &mut Children) -> Parsed<Expr> {
        self.expression(parts.next()?)
    }

    pub fn optional(self, parts: &mut Children) -> Parsed<Option<Expr>> {
        parts.expression().map(|pair| self.expression(pair)).transpose()
    }

    pub fn expressions(self, parts: &mut Children) -> Parsed<Vec<Expr>> {
        std::iter::from_fn(|| parts.expression()).map(|pair| self.expression(pair)).collect()
    }

    pub fn loops(self, pair: Option<Pair>) -> Parsed<Loops> {
        let mut loops = Loops::default();
        for part in pair.into_iter().flat_map(Pair::into_inner) {
            let is_filter = part.as_rule() == Rule::filter;
            let mut parts = self.children(part);
            if is_filter {
                loops.filter = Some(Box::new(self.next(&mut parts)?));
            } else {
                loops.binders.push((self.name(parts.next()?), self.next(&mut parts)?));
            }
        }
        Ok(loops)
    }

    pub fn fields(self, pair: Pair) -> Parsed<Vec<(Name, Expr)>> {
        let mut fields: Vec<(Name, Expr)> = Vec::new();
        for entry in pair.into_inner() {
            let mut parts = self.children(entry);
            let name = self.name(parts.next()?);
            if let Some((first, _)) = fields.iter().find(|(other, _)| other.symbol == name.symbol) {
                let title = format!("`{}` is given twice", name.symbol);
                return Err(Diagnostic::error(title).at(name.span).label(first.span, "first here"));
            }
            fields.push((name, self.next(&mut parts)?));
        }
        Ok(fields)
    }

    /// `f(x for x in xs)` is read as `f([x for x in xs])`.
    pub fn arguments(self, pair: Pair) -> Parsed<Vec<Argument>> {
        let mut arguments: Vec<Argument> = Vec::new();
        for part in pair.into_inner() {
            if part.as_rule() == Rule::argument {
                let mut parts = self.children(part);
                let name = parts.take(Rule::name).map(|name| self.name(name));
                arguments.push(Argument { name, value: self.next(&mut parts)? });
            } else if let Some(Argument { name, value }) = arguments.pop() {
                let span = value.span.to(self.span(&part));
                let kind = ExprKind::Comprehension(Box::new(value), self.loops(Some(part))?);
                arguments.push(Argument { name, value: Expr { kind, span } });
            }
        }
        Ok(arguments)
    }

    /// Precedence climbing over a flat run of operands and operators.
    fn operation(self, tokens: &mut Tokens, least: u8, whole: Span) -> Parsed<Expr> {
        let first = tokens.next().ok_or_else(|| Diagnostic::error("a value is missing").at(whole))?;
        let start = self.span(&first);
        let mut left = match (first.as_rule(), first.as_str()) {
            (Rule::prefix, "+") => self.operation(tokens, SIGN.max(least), whole)?,
            (Rule::prefix, sign) => {
                let operand = Box::new(self.operation(tokens, if sign == "-" { SIGN } else { NOT }, whole)?);
                let span = start.to(operand.span);
                Expr { kind: if sign == "-" { ExprKind::Negate(operand) } else { ExprKind::Not(operand) }, span }
            }
            _ => self.expression(first)?,
        };
        let mut is_chain = false;
        while let Some(token) = tokens.next_if(|token| infix(token.as_str()).1 >= least) {
            let (operator, _, right_least) = infix(token.as_str());
            let right = self.operation(tokens, right_least, whole)?;
            let span = start.to(right.span);
            let kind = match (operator, left.kind) {
                (Infix::Comparison(comparison), ExprKind::Compare(first, mut rest)) if is_chain => {
                    rest.push((comparison, right));
                    ExprKind::Compare(first, rest)
                }
                (Infix::Comparison(comparison), kind) => {
                    ExprKind::Compare(Box::new(Expr { kind, span: left.span }), vec![(comparison, right)])
                }
                (Infix::Operator(operator), kind) => {
                    ExprKind::Binary(operator, Box::new([Expr { kind, span: left.span }, right]))
                }
            };
            is_chain = matches!(kind, ExprKind::Compare(..));
            left = Expr { kind, span };
        }
        Ok(left)
    }

    fn postfix(self, pair: Pair) -> Parsed<Expr> {
        let whole = self.span(&pair);
        let mut parts = self.children(pair);
        let mut value = self.next(&mut parts)?;
        for suffix in parts.rest() {
            let span = whole.to(self.span(&suffix));
            let base = Box::new(value);
            let kind = match suffix.as_rule() {
                Rule::field => ExprKind::Field(base, self.name(self.children(suffix).next()?)),
                Rule::subscript => ExprKind::Index(base, self.expressions(&mut self.children(suffix))?),
                _ => ExprKind::Call(base, self.arguments(suffix)?),
            };
            value = Expr { kind, span };
        }
        // Brackets around the whole belong to its span, so that underlines stay balanced.
        value.span = whole;
        Ok(value)
    }

    fn pieces(self, pair: &Pair) -> Parsed<Vec<Piece>> {
        let literal = pair.as_str();
        let inner = &literal[1..literal.len() - 1];
        let base = self.offset + pair.as_span().start() + 1;
        let mut pieces = Vec::new();
        let mut plain = String::new();
        let mut at = 0;
        while let Some(character) = inner[at..].chars().next() {
            at += character.len_utf8();
            match character {
                '\\' if inner[at..].starts_with(super::ESCAPED) => {
                    plain.push_str(&inner[at..=at]);
                    at += 1;
                }
                '{' => {
                    let length = inner[at..].find('}').ok_or_else(|| {
                        Diagnostic::error("this `{` in a text is never closed")
                            .at(Span::new(self.file, base + at - 1..base + at))
                            .hint("write `\\{` for a plain brace")
                    })?;
                    let reader = Reader { offset: base + at, ..self };
                    pieces.push(Piece::Plain(std::mem::take(&mut plain)));
                    pieces.push(Piece::Value(reader.lone_expression(&inner[at..at + length])?));
                    at += length + 1;
                }
                _ => plain.push(character),
            }
        }
        pieces.push(Piece::Plain(plain));
        Ok(pieces)
    }
}
