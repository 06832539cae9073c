//! The type of what `read_csv` gives, from the header of its file.

use super::Checker;
use super::quantity::Quantity;
use super::types::Type;
use crate::diagnostic::Span;
use crate::elaborate::columns::{Content, columns};
use crate::ir::unit::Unit;
use crate::syntax::ast::Name;

impl Checker<'_, '_> {
    /// Evaluation says what is wrong with a file. Until that is mended, a record may have any field.
    pub(super) fn rows_of(&mut self, argument: Span) -> Type {
        let Some(table) = self.names.program.data_file(argument).and_then(|(_, data)| data.table.as_ref().ok()) else {
            return Type::list(Type::Nothing);
        };
        let mut fields = Vec::new();
        for column in columns(table, 1.0) {
            let of = match column.content {
                // A plain zero fits any unit, and the column may hold nothing else.
                Content::Numbers(_, Unit::BARE) => Type::Number(Quantity::UNKNOWN),
                Content::Numbers(_, unit) => Type::Number(Quantity::constant(unit)),
                Content::Texts => Type::Text,
                Content::Truths => Type::Truth(None),
                Content::UnknownUnit(_) | Content::Repeated => Type::Unknown,
            };
            fields.extend(column.names.iter().map(|&symbol| (Name { symbol, span: table.header.span }, of.clone())));
        }
        self.labels.0.extend(fields.iter().map(|(name, _)| name.symbol));
        Type::list(Type::record(fields))
    }
}
