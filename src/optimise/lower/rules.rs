//! The rules of disciplined convexity, and the messages for expressions that break them.

use crate::diagnostic::{Diagnostic, Span};
use crate::ir::{Binary, Node, Origin, Unary};

/// How a column may differ from the expression that it stands for, without changing the problem.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    /// Smaller is always better here, so the expression may be convex.
    Over,
    /// Larger is always better here, so the expression may be concave.
    Under,
    Exact,
}

impl Side {
    /// The side of an operand in which the expression rises (`slope > 0`), falls, or does either (`slope == 0`).
    pub fn through(self, slope: f64) -> Side {
        match self {
            Side::Over if slope < 0.0 => Side::Under,
            Side::Under if slope < 0.0 => Side::Over,
            _ if slope > 0.0 => self,
            _ => Side::Exact,
        }
    }
}

/// What an expression is, and the rule that forbids it there.
pub struct Breach {
    found: String,
    rule: &'static str,
}

impl Breach {
    /// A convex or concave function where `side` does not allow one.
    pub fn misplaced(function: &str, is_convex: bool, side: Side) -> Breach {
        let (needed, rule) = match side {
            Side::Over => ("convex", "a concave expression may only be maximised or bounded from below"),
            Side::Under => ("concave", "a convex expression may only be minimised or bounded from above"),
            Side::Exact => (
                "affine",
                "both sides of an equality must be affine, and so must an argument of abs, a norm or a square \
                 that can take either sign",
            ),
        };
        let curvature = if is_convex { "convex" } else { "concave" };
        Breach { found: format!("this {function} is {curvature}, but must be {needed} here"), rule }
    }

    /// A node that has no conic form on any side.
    pub fn not_conic(node: &Node) -> Breach {
        let (found, rule) = match node {
            Node::Binary(Binary::Mul, ..) => (
                "this product of variables is neither convex nor concave",
                "a product needs a constant or binary factor, or two equal factors; two non-negative factors \
                 may also bound a sum of squares from above",
            ),
            Node::Binary(Binary::Div, ..) => (
                "this divides by a variable",
                "a divisor must be constant, or be non-negative and divide a constant or a sum of squares",
            ),
            Node::Binary(Binary::Pow, ..) => {
                ("this power has no second-order cone form", "the exponent of a variable must be 2, 1 or 0.5")
            }
            Node::Unary(Unary::Exp | Unary::Ln, _) => {
                ("this has no second-order cone form", "exp and ln may only be applied to constants")
            }
            Node::Select(_) | Node::Clamp(_) | Node::Unary(Unary::NonZero, _) | Node::Binary(Binary::Less, ..) => (
                "this switches on the value of a variable",
                "a choice must be made by a binary variable, through an implication or a product",
            ),
            _ => ("this is neither convex nor concave", "trigonometric functions may only be applied to constants"),
        };
        Breach { found: found.into(), rule }
    }

    pub fn diagnostic(self, span: Span, origin: &Origin, is_discrete: bool) -> Diagnostic {
        let error = Diagnostic::error(format!("`{origin}` is not convex in a form that a conic solver takes"));
        let error = error.label(span, self.found);
        let error = if span == origin.span { error } else { error.label(origin.span, "needed by this") };
        error.hint(self.rule).hint(match is_discrete {
            true => {
                "with its binaries, integers or SOS2 sets this is an MINLP: `--emit nl` writes it for an outside \
                 solver; without them it is an NLP, which `bttc run` solves locally"
            }
            false => "an NLP accepts this: `bttc run` solves it locally, and `--emit nl` writes it",
        })
    }
}

/// One error per place in the source, however many instances share it.
#[derive(Default)]
pub struct Errors(indexmap::IndexMap<Span, Diagnostic>);

impl Errors {
    pub fn add(&mut self, span: Span, error: impl FnOnce() -> Diagnostic) {
        self.0.entry(span).or_insert_with(error);
    }

    /// The value, or nothing once the error is recorded.
    pub fn keep<T>(&mut self, origin: &Origin, result: Result<T, Diagnostic>) -> Option<T> {
        result.map_err(|error| self.add(origin.span, || error)).ok()
    }

    pub fn not_finite(&mut self, origin: &Origin) {
        self.add(origin.span, || {
            Diagnostic::error(format!("`{origin}` holds a number that is NaN or infinite"))
                .at(origin.span)
                .hint("look for a division by zero, or the root or logarithm of a negative number, in its data")
        });
    }

    pub fn finish(self) -> Result<(), Vec<Diagnostic>> {
        if self.0.is_empty() { Ok(()) } else { Err(self.0.into_values().collect()) }
    }
}
