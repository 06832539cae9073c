//! Lists of contingencies, as settings of `std.rules.n_minus_1`.

mod con;
mod json;

use super::{Imported, first_few};
use crate::diagnostic::Diagnostic;
use crate::syntax::quoted;
use std::fmt::Write;

pub const EVERY_OUTAGE: &str = "set contingencies = branches + generators\n";

struct Contingency {
    name: String,
    lost: Vec<Element>,
}

/// Each holds the names that the grid's tables answer to.
enum Element {
    Branch(String),
    Generator(String),
    ThreeWinding([u64; 3], String),
}

/// Reads a PSS/E .con file or a PowSyBl JSON list. `file` is the text's place among the sources.
pub fn contingencies(name: &str, file: u32, text: &str) -> Result<Imported, Vec<Diagnostic>> {
    let is_json = text.trim_start().starts_with(['{', '[']);
    let list = if is_json { json::read(name, file, text) } else { con::read(file, text) }.map_err(first_few)?;
    if list.is_empty() {
        return Err(Diagnostic::error(format!("{name} lists no contingency")).into());
    }
    // A declaration has a limit on its size, so a long list is written in parts.
    let (mut btt, mut parts) = (String::new(), Vec::new());
    for part in list.chunks(500) {
        parts.push(format!("listed_outages_{}", parts.len() + 1));
        let _ = writeln!(btt, "let {} = [", parts[parts.len() - 1]);
        for Contingency { name, lost } in part {
            let lost: Vec<String> = lost.iter().map(Element::in_btt).collect();
            let _ = writeln!(btt, "  {{ name: {}, lost: {} }},", quoted(name), lost.join(" + "));
        }
        btt += "]\n";
    }
    let _ = writeln!(btt, "set multiple_contingencies = {}", parts.join(" + "));
    Ok(Imported { btt, warnings: Vec::new() })
}

impl Element {
    fn in_btt(&self) -> String {
        match self {
            Element::Branch(name) => format!("[line[{}]]", quoted(name)),
            Element::Generator(name) => format!("[generator[{}]]", quoted(name)),
            Element::ThreeWinding([first, second, third], circuit) => {
                format!("[windings(bus[{first}], bus[{second}], bus[{third}], {})[k] for k in 2..3]", quoted(circuit))
            }
        }
    }
}
