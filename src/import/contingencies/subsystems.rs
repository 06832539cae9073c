//! PSS/E's subsystem description file, whose subsystems become tests on a bus.

use std::fmt::Write;

use powerio_tx::contingency::{SelectorGroup, Subsystem, SubsystemSelector, SubsystemSet};

use super::{Context, List};
use crate::{
    diagnostic::{Diagnostic, Span},
    import::write::number,
};

/// Statements on how power is dispatched in a subsystem. They leave its buses as they are.
const DISPATCH: [&str; 4] = ["PARTICIPATE", "SCALE", "BASELOAD", "TURBINETYPE"];

/// Declares a function that tells whether a bus is in the subsystem `name`, and returns the function's name.
pub fn declare(name: &str, at: Span, context: &Context, list: &mut List) -> Result<String, Diagnostic> {
    let mut found = Vec::new();
    for (file, text) in &context.subsystem_files {
        let parsed = SubsystemSet::parse(text).map_err(|error| Diagnostic::error(format!("{file}: {error}")).at(at))?;
        if let Some(subsystem) = parsed.set.get(name) {
            let fault = |why| Diagnostic::error(format!("{file}: the subsystem {name} {why}")).at(at);
            found.push((file, condition(subsystem).map_err(fault)?));
        }
    }
    let condition = match &found[..] {
        [] if context.subsystem_files.is_empty() => {
            let title =
                format!("no .sub file lies beside this list, so the subsystem {name} is taken as the whole grid");
            list.warnings.push(Diagnostic::warning(title).at(at));
            "true"
        }
        [] => {
            let files: Vec<&str> = context.subsystem_files.iter().map(|(file, _)| file.as_str()).collect();
            return Err(Diagnostic::error(format!("there is no subsystem {name} in {}", files.join(", "))).at(at));
        }
        [(first, own), others @ ..] => match others.iter().find(|(_, other)| other != own) {
            None => own,
            Some((second, _)) => {
                let error = Diagnostic::error(format!("{first} and {second} differ on the subsystem {name}")).at(at);
                return Err(error.hint("give the right one the name of the list, with the ending .sub"));
            }
        },
    };
    let function = format!("in_subsystem_{}", list.generated.len() + 1);
    let _ = writeln!(list.declarations, "fn {function}(b) = {condition}");
    Ok(function)
}

fn condition(subsystem: &Subsystem) -> Result<String, String> {
    let unread = subsystem.groups.iter().flat_map(|group| &group.retained).chain(&subsystem.retained);
    for statement in unread {
        if !DISPATCH.iter().any(|word| statement.text.to_uppercase().starts_with(word)) {
            return Err(format!("has `{}`, which is not read", statement.text));
        }
    }
    let groups = subsystem.groups.iter().filter(|group| !group.selectors.is_empty());
    let groups = groups.map(group).collect::<Result<Vec<_>, _>>()?;
    if groups.is_empty() { Err("has no buses".into()) } else { Ok(format!("any({})", groups.join(", "))) }
}

/// A bus needs only one of the selectors. Within a `JOIN`, it needs one of each kind.
fn group(group: &SelectorGroup) -> Result<String, String> {
    let mut kinds: [Vec<String>; 4] = Default::default();
    for selector in &group.selectors {
        let (kind, test) = match *selector {
            SubsystemSelector::Area { from, to } => (0, format!("{from} <= b.area <= {to}")),
            SubsystemSelector::Zone { from, to } => (1, format!("{from} <= b.zone <= {to}")),
            SubsystemSelector::Bus { from, to } => (2, format!("{} <= b.number <= {}", from.0, to.0)),
            SubsystemSelector::KvRange { lo, hi } => (3, format!("{} <= b.base_kv / kV <= {}", number(lo), number(hi))),
            _ => return Err("selects by owner, and owners are not read".into()),
        };
        kinds[kind].push(test);
    }
    let kinds = kinds.iter().filter(|tests| !tests.is_empty()).map(|tests| format!("any({})", tests.join(", ")));
    Ok(format!("{}({})", if group.join.is_some() { "all" } else { "any" }, kinds.collect::<Vec<_>>().join(", ")))
}
