//! Parses MATLAB statements and expressions.

use super::{
    lexer::{self, Kind, Token},
    syntax::{Expr, Form, MatlabFile, Path, Statement},
};
use crate::diagnostic::{Diagnostic, Outcome, Span};

const MAX_DEPTH: u32 = 64;
const BLOCK_ENDS: [&str; 7] = ["end", "endif", "endfor", "endfunction", "else", "elseif", "function"];
const UNSUPPORTED: [&str; 9] =
    ["while", "switch", "try", "parfor", "global", "persistent", "break", "continue", "load"];
/// Commands that only print or tidy the screen.
const SILENT: [&str; 7] = ["disp", "display", "fprintf", "warning", "format", "clc", "close"];

/// How tightly each operator binds.
const RANGE: u8 = 6;
const SIGN: u8 = 9;
const POWER: u8 = 10;

fn precedence(operator: &str) -> Option<u8> {
    Some(match operator {
        "||" => 1,
        "&&" => 2,
        "|" => 3,
        "&" => 4,
        "==" | "~=" | "!=" | "<" | "<=" | ">" | ">=" => 5,
        ":" => RANGE,
        "+" | "-" => 7,
        "*" | "/" | ".*" | "./" => 8,
        "^" | ".^" | "'" | ".'" => POWER,
        _ => return None,
    })
}

struct Parser<'a> {
    tokens: Vec<Token<'a>>,
    next: usize,
    end: Token<'a>,
    depth: u32,
    /// Directly inside `[]` or `{}`, where blank space separates elements.
    in_matrix: bool,
}

/// Parses the file's first function, or its script. Further functions cannot be called, and are not read.
pub fn parse(file: u32, text: &str) -> Outcome<MatlabFile<'_>> {
    let length = text.trim_end().len();
    let end = Token { kind: Kind::End, text: "", span: Span::new(file, length..length), spaced: true };
    let mut parser = Parser { tokens: lexer::tokens(file, text)?, next: 0, end, depth: 0, in_matrix: false };
    parser.skip_separators();
    let is_function = parser.eat("function");
    let outputs = if is_function { parser.header() } else { Vec::new() };
    let body = parser.block()?;
    if is_function && (parser.eat("end") || parser.eat("endfunction")) {
        parser.skip_separators();
    }
    match parser.peek().text {
        "" | "function" => Ok(MatlabFile { outputs, body }),
        _ => Err(parser.unexpected()),
    }
}

impl<'a> Parser<'a> {
    fn ahead(&self, count: usize) -> Token<'a> {
        self.tokens.get(self.next + count).copied().unwrap_or(self.end)
    }

    fn peek(&self) -> Token<'a> {
        self.ahead(0)
    }

    fn take(&mut self) -> Token<'a> {
        let token = self.peek();
        self.next += 1;
        token
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.peek().text == text;
        self.next += usize::from(found);
        found
    }

    fn expect(&mut self, text: &str) -> Outcome<Span> {
        if self.peek().text == text {
            Ok(self.take().span)
        } else {
            Err(self.unexpected().hint(format!("expected `{text}`")))
        }
    }

    fn name(&mut self) -> Outcome<Token<'a>> {
        if self.peek().kind == Kind::Name { Ok(self.take()) } else { Err(self.unexpected()) }
    }

    fn unexpected(&self) -> Diagnostic {
        let token = self.peek();
        let title = match token.text {
            "" => "the file ends in the middle of a statement".into(),
            "\n" => "the line ends in the middle of a statement".into(),
            text => format!("cannot evaluate the MATLAB code at `{text}`"),
        };
        Diagnostic::error(title).at(token.span)
    }

    fn at_separator(&self) -> bool {
        matches!(self.peek().text, "\n" | ";" | "," | "")
    }

    fn skip_separators(&mut self) {
        while self.eat("\n") || self.eat(";") || self.eat(",") {}
    }

    fn rest_of_statement(&mut self) -> Vec<Token<'a>> {
        let (mut tokens, mut open) = (Vec::new(), 0);
        while self.peek().kind != Kind::End && self.peek().text != "\n" && (open > 0 || !self.at_separator()) {
            let token = self.take();
            open += i32::from(matches!(token.text, "(" | "[" | "{")) - i32::from(matches!(token.text, ")" | "]" | "}"));
            tokens.push(token);
        }
        tokens
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        if self.depth == MAX_DEPTH {
            return Err(too_deep(self.peek().span));
        }
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    fn header(&mut self) -> Vec<(&'a str, Span)> {
        let tokens = self.rest_of_statement();
        let outputs = &tokens[..tokens.iter().position(|token| token.text == "=").unwrap_or(0)];
        outputs.iter().filter(|token| token.kind == Kind::Name).map(|token| (token.text, token.span)).collect()
    }

    fn block(&mut self) -> Outcome<Vec<Statement<'a>>> {
        let mut body = Vec::new();
        self.skip_separators();
        while self.peek().kind != Kind::End && !BLOCK_ENDS.contains(&self.peek().text) {
            body.extend(self.nested(Self::statement)?);
            if !self.at_separator() && self.peek().text != "end" {
                return Err(self.unexpected());
            }
            self.skip_separators();
        }
        Ok(body)
    }

    fn statement(&mut self) -> Outcome<Option<Statement<'a>>> {
        let first = self.peek();
        let command = if self.ahead(1).text == "=" { "" } else { first.text };
        if UNSUPPORTED.contains(&command) {
            return Err(super::functions::unknown(command, first.span));
        }
        if SILENT.contains(&command) {
            self.rest_of_statement();
            return Ok(None);
        }
        let statement = if self.eat("if") {
            self.branches()?
        } else if self.eat("for") {
            let variable = self.name()?.text;
            self.expect("=")?;
            let statement = Statement::For(variable, self.expression(0)?, self.block()?);
            self.close_block("endfor")?;
            statement
        } else if self.eat("return") {
            Statement::Return
        } else if self.eat("clear") {
            let names = self.rest_of_statement().into_iter().map(|token| token.text.trim_matches(['\'', '"']));
            Statement::Clear(names.filter(|&name| name != "all").collect())
        } else if let Some(names) = self.several_targets() {
            Statement::AssignEach(names, self.expression(0)?)
        } else {
            match self.expression(0)? {
                Expr { form: Form::Path(target), .. } if self.peek().text == "=" => {
                    self.take();
                    Statement::Assign(*target, self.expression(0)?)
                }
                expression => Statement::Evaluate(expression),
            }
        };
        Ok(Some(statement))
    }

    fn branches(&mut self) -> Outcome<Statement<'a>> {
        let mut branches = vec![(self.expression(0)?, self.block()?)];
        while self.eat("elseif") {
            branches.push((self.expression(0)?, self.block()?));
        }
        let otherwise = if self.eat("else") { self.block()? } else { Vec::new() };
        self.close_block("endif")?;
        Ok(Statement::If(branches, otherwise))
    }

    fn close_block(&mut self, octave_word: &str) -> Outcome<()> {
        if self.eat(octave_word) { Ok(()) } else { self.expect("end").map(drop) }
    }

    /// Consumes `[a, b, ~] =` if it comes next.
    fn several_targets(&mut self) -> Option<Vec<(&'a str, Span)>> {
        let listed = |token: &Token| token.kind == Kind::Name || matches!(token.text, "," | "~");
        let inside: Vec<Token> = (1..).map(|count| self.ahead(count)).take_while(listed).collect();
        if [0, inside.len() + 1, inside.len() + 2].map(|count| self.ahead(count).text) != ["[", "]", "="] {
            return None;
        }
        self.next += inside.len() + 3;
        Some(inside.iter().filter(|token| token.text != ",").map(|token| (token.text, token.span)).collect())
    }

    /// The next operator, if it binds at least as tightly as `floor` and continues the expression.
    fn operator(&self, floor: u8) -> Option<u8> {
        let token = self.peek();
        // `[1 -2]` has two elements, while `[1 - 2]` and `[1-2]` have one.
        let starts_element = self.in_matrix && token.spaced && matches!(token.text, "+" | "-") && !self.ahead(1).spaced;
        if token.kind != Kind::Symbol || starts_element {
            return None;
        }
        precedence(token.text).filter(|&level| level >= floor)
    }

    fn expression(&mut self, floor: u8) -> Outcome<Expr<'a>> {
        let mut left = self.nested(|parser| parser.operand(floor))?;
        while let Some(level) = self.operator(floor) {
            let (start, operator) = (left.span, self.take());
            if matches!(operator.text, "'" | ".'") {
                left = node(Form::Unary("'", Box::new(left)), start.to(operator.span))?;
                continue;
            }
            let right = self.nested(|parser| parser.expression(level + 1))?;
            let mut span = start.to(right.span);
            let form = if level != RANGE {
                Form::Binary(operator.text, Box::new([left, right]))
            } else if self.eat(":") {
                let stop = self.nested(|parser| parser.expression(level + 1))?;
                span = start.to(stop.span);
                Form::Range(vec![left, right, stop])
            } else {
                Form::Range(vec![left, right])
            };
            left = node(form, span)?;
        }
        Ok(left)
    }

    fn operand(&mut self, floor: u8) -> Outcome<Expr<'a>> {
        let token = self.peek();
        match (token.kind, token.text) {
            (Kind::Number, text) => {
                let value = text.parse().or_else(|_| text.replace(['d', 'D'], "e").parse());
                let value = value.map_err(|_| self.unexpected())?;
                node(Form::Number(value), self.take().span)
            }
            (Kind::Text, text) => {
                let quote = &text[..1];
                node(Form::Text(text[1..text.len() - 1].replace(&quote.repeat(2), quote)), self.take().span)
            }
            (Kind::Name, "end") => node(Form::Last, self.take().span),
            (Kind::Name, _) => self.path(),
            (_, ":") if matches!(self.ahead(1).text, "," | ")") => node(Form::All, self.take().span),
            (_, "-" | "+" | "~" | "!") => {
                self.take();
                let operand = self.expression(SIGN.max(floor))?;
                let span = token.span.to(operand.span);
                node(Form::Unary(token.text, Box::new(operand)), span)
            }
            (_, "(") => {
                self.take();
                let inner = self.inside(false, |parser| parser.expression(0))?;
                Ok(Expr { span: token.span.to(self.expect(")")?), ..inner })
            }
            (_, "[" | "{") => self.inside(true, Self::matrix),
            _ => Err(self.unexpected()),
        }
    }

    fn inside<T>(&mut self, in_matrix: bool, parse: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        let outer = std::mem::replace(&mut self.in_matrix, in_matrix);
        let parsed = parse(self);
        self.in_matrix = outer;
        parsed
    }

    fn path(&mut self) -> Outcome<Expr<'a>> {
        let first = self.take();
        let mut path = Path { name: first.text, fields: Vec::new(), subscripts: None, span: first.span };
        while self.eat(".") {
            let field = self.name()?;
            path.fields.push(field.text);
            path.span = path.span.to(field.span);
        }
        if !(self.in_matrix && self.peek().spaced) && self.eat("(") {
            let mut subscripts = Vec::new();
            while self.peek().text != ")" && (subscripts.is_empty() || self.eat(",")) {
                subscripts.push(self.inside(false, |parser| parser.expression(0))?);
            }
            path.subscripts = Some(subscripts);
            path.span = path.span.to(self.expect(")")?);
        }
        let span = path.span;
        node(Form::Path(Box::new(path)), span)
    }

    fn matrix(&mut self) -> Outcome<Expr<'a>> {
        let open = self.take();
        let close = if open.text == "[" { "]" } else { "}" };
        let (mut rows, mut row, mut separated) = (Vec::new(), Vec::new(), true);
        loop {
            let token = self.peek();
            match token.text {
                "" | "=" => {
                    return Err(Diagnostic::error("this matrix is never closed")
                        .label(token.span, format!("expected `{close}` before this"))
                        .label(open.span, "it starts here")
                        .hint("the file may be cut short"));
                }
                "," if !separated => separated = self.eat(","),
                text if text == close || text == ";" || text == "\n" => {
                    self.take();
                    if !row.is_empty() {
                        let next = Vec::with_capacity(row.len());
                        rows.push(std::mem::replace(&mut row, next));
                    }
                    separated = true;
                    if text == close {
                        let form = if close == "]" {
                            Form::Matrix(rows)
                        } else {
                            Form::List(rows.into_iter().flatten().collect())
                        };
                        return node(form, open.span.to(token.span));
                    }
                }
                _ if separated || token.spaced => {
                    // Nearly all of a file is numbers that no operator follows.
                    let is_plain = token.kind == Kind::Number && self.ahead(1).kind == Kind::Number;
                    row.push(if is_plain { self.operand(0) } else { self.expression(0) }?);
                    separated = false;
                }
                _ => return Err(self.unexpected()),
            }
        }
    }
}

fn node(form: Form<'_>, span: Span) -> Outcome<Expr<'_>> {
    let depth = form.depth();
    if depth > MAX_DEPTH { Err(too_deep(span)) } else { Ok(Expr { form, span, depth }) }
}

fn too_deep(span: Span) -> Diagnostic {
    Diagnostic::error(format!("the code is nested more than {MAX_DEPTH} levels deep")).at(span)
}
