//! Which names an expression uses.

use super::Symbol;
use super::ast::{Expr, ExprKind, Piece};

impl Expr {
    /// Whether it holds one of the chosen names, even where a loop inside gives that name another meaning.
    pub fn mentions(&self, is_chosen: &dyn Fn(Symbol) -> bool) -> bool {
        let has = |part: &Expr| part.mentions(is_chosen);
        match &self.kind {
            ExprKind::Number(..) => false,
            ExprKind::Name(name) => is_chosen(*name),
            ExprKind::Text(pieces) => pieces.iter().any(|piece| matches!(piece, Piece::Value(value) if has(value))),
            ExprKind::Negate(part) | ExprKind::Not(part) | ExprKind::Field(part, _) => has(part),
            ExprKind::Binary(_, sides) => sides.iter().any(has),
            ExprKind::Compare(first, rest) => has(first) || rest.iter().any(|(_, side)| has(side)),
            ExprKind::Choice(parts) => parts.iter().any(has),
            ExprKind::Index(base, indices) => has(base) || indices.iter().any(has),
            ExprKind::Call(callee, arguments) => has(callee) || arguments.iter().any(|argument| has(&argument.value)),
            ExprKind::List(elements) => elements.iter().any(has),
            ExprKind::Comprehension(element, loops) => {
                has(element)
                    || loops.binders.iter().any(|(_, set)| has(set))
                    || loops.filter.as_deref().is_some_and(has)
            }
            ExprKind::Fields(_, fields) => fields.iter().any(|(_, value)| has(value)),
        }
    }
}
