//! What a program tells the reader of dynamic data: the record formats, and the devices they may name.

use super::Program;
use crate::import::RecordFormat;
use crate::syntax::ast::{Cell, Column, ItemKind};

/// The declared formats. A later declaration of a model takes the place of an earlier one.
pub fn formats(program: &Program) -> Vec<RecordFormat> {
    let mut formats: Vec<RecordFormat> = Vec::new();
    for (_, item) in program.items() {
        let ItemKind::Record(record) = &item.kind else { continue };
        let mut target = record.target.iter().map(|name| name.symbol.to_string());
        let field =
            |column: &Column| (column.name.symbol.to_string(), column.bracket.map(|unit| unit.symbol.to_string()));
        formats.retain(|format| !format.model.eq_ignore_ascii_case(&record.model));
        formats.push(RecordFormat {
            model: record.model.clone(),
            family: target.next().unwrap_or_default(),
            part: target.collect(),
            component: record.component.symbol.to_string(),
            fields: record.fields.iter().map(field).collect(),
        });
    }
    formats
}

/// The keys, where they are written out, of the families that the formats apply to.
pub fn keys(program: &Program, formats: &[RecordFormat]) -> Vec<String> {
    let applies = |family: &str| formats.iter().any(|format| format.family == family);
    let mut keys = Vec::new();
    for (_, item) in program.items() {
        match &item.kind {
            ItemKind::Table(table) if applies(table.family.symbol.as_str()) => {
                keys.extend(table.rows.iter().filter_map(|(_, cells)| match cells.first() {
                    Some(Cell::Text(key)) => Some(key.to_string()),
                    _ => None,
                }));
            }
            ItemKind::Instance { family, key: Some(key), .. } if applies(family.symbol.as_str()) => {
                keys.extend(key.plain_text().map(String::from));
            }
            _ => {}
        }
    }
    keys
}
