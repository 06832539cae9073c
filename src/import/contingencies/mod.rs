//! Lists of contingencies, as settings of `std.rules.n_minus_1`.

mod con;
mod json;
mod subsystems;

use super::{Imported, first_few};
use crate::diagnostic::Diagnostic;
use crate::syntax::quoted;
use std::fmt::Write;

pub const EVERY_OUTAGE: &str = "set contingencies = branches + generators\n";

/// What a list refers to besides the grid's equipment.
#[derive(Default)]
pub struct Context {
    /// Whether the grid has busbars and switches.
    pub has_switchgear: bool,
    /// The name and the text of each .sub file that may define the list's subsystems.
    pub subsystem_files: Vec<(String, String)>,
}

#[derive(Default)]
struct List {
    contingencies: Vec<Contingency>,
    /// Declarations that `generated` needs.
    declarations: String,
    /// Expressions for further lists of contingencies.
    generated: Vec<String>,
    warnings: Vec<Diagnostic>,
}

#[derive(Default)]
struct Contingency {
    name: String,
    /// Each is an expression for a list of devices.
    lost: Vec<String>,
    /// The identifiers of busbar sections, and of the buses of bus-breaker levels.
    sections: Vec<String>,
    buses: Vec<String>,
}

/// An expression for the one device that answers to a name in a family.
fn device(family: &str, name: &str) -> String {
    format!("[{family}[{}]]", quoted(name))
}

/// Whether a list refers to subsystems, which other files define.
pub fn names_subsystems(text: &str) -> bool {
    !is_json(text) && text.to_uppercase().contains("SYSTEM")
}

fn is_json(text: &str) -> bool {
    text.trim_start().starts_with(['{', '['])
}

/// Reads a PSS/E .con file or a PowSyBl JSON list. `file` is the text's place among the sources.
pub fn contingencies(name: &str, file: u32, text: &str, context: &Context) -> Result<Imported, Vec<Diagnostic>> {
    let list = if is_json(text) { json::read(name, file, text, context) } else { con::read(file, text, context) };
    let List { contingencies, declarations, generated, warnings } = list.map_err(first_few)?;
    if contingencies.is_empty() && generated.is_empty() {
        return Err(Diagnostic::error(format!("{name} lists no contingency")).into());
    }
    let checks: String = contingencies.iter().map(Contingency::checks).collect();
    let mut btt = "import std.rules.outage_lists\n".to_owned();
    if !checks.is_empty() {
        let _ = write!(btt, "import std.rules.busbar_outages\nextend btt {{\n{checks}}}\n");
    }
    btt += &declarations;
    // A declaration has a limit on its size, so a long list is written in parts.
    let mut parts = Vec::new();
    for part in contingencies.chunks(500) {
        parts.push(format!("listed_outages_{}", parts.len() + 1));
        let records: String = part.iter().map(Contingency::records).collect();
        let _ = writeln!(btt, "let {} = [\n{records}]", parts[parts.len() - 1]);
    }
    let _ = writeln!(btt, "set multiple_contingencies = {}", [parts, generated].concat().join(" + "));
    Ok(Imported { btt, warnings, ..Imported::default() })
}

impl Contingency {
    /// The arguments of the functions of std.rules.busbar_outages.
    fn busbars(&self) -> impl Iterator<Item = String> {
        let kinds = [(&self.sections, false), (&self.buses, true)].into_iter().filter(|(ids, _)| !ids.is_empty());
        kinds.map(|(ids, is_bus)| {
            let busbars: Vec<String> = ids.iter().map(|id| format!("busbar[{}]", quoted(id))).collect();
            format!("[{}], {is_bus}", busbars.join(", "))
        })
    }

    fn checks(&self) -> String {
        let splits = format!("the outage {} leaves a bus in several working parts, which bttc cannot judge", self.name);
        let changes =
            format!("the outage {} cannot be judged along a job that changes what is lost with it", self.name);
        let [splits, changes] = [splits, changes].map(|why| quoted(&why));
        let check = |busbars| {
            format!(
                "  assert not splits_a_bus({busbars}), {splits}\n  assert always_loses_the_same({busbars}), {changes}\n"
            )
        };
        self.busbars().map(check).collect()
    }

    fn records(&self) -> String {
        let with_busbars = self.busbars().map(|busbars| format!("lost_with({busbars})"));
        let lost = self.lost.iter().cloned().chain(with_busbars).collect::<Vec<_>>().join(" + ");
        format!("  {{ name: {}, lost: {lost} }},\n", quoted(&self.name))
    }
}
