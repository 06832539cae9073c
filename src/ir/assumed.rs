//! The data that the library's typical values stood in for.

use serde::{Deserialize, Serialize};

/// The `parameter` of a limit that was widened. Its `value` says how far.
pub const WIDENED: &str = crate::ir::protocol::WIDEN_LIMITS;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Assumed {
    /// `Component.parameter`, or the name of a global parameter.
    pub parameter: String,
    /// The typical value, as the library writes it.
    pub value: String,
    pub instances: Vec<String>,
}

/// One line for each set of instances that lack the same data, and one for each limit that was widened.
pub fn summarise(assumed: &[Assumed]) -> Vec<String> {
    let mut groups: indexmap::IndexMap<(&str, &[String]), Vec<String>> = indexmap::IndexMap::new();
    let (widened, typical): (Vec<_>, Vec<_>) = assumed.iter().partition(|one| one.parameter == WIDENED);
    for Assumed { parameter, value, instances } in typical {
        let (component, name) = parameter.split_once('.').unwrap_or(("", parameter));
        let shown = if value.len() > 16 { name.into() } else { format!("{name} = {value}") };
        groups.entry((component, instances)).or_default().push(shown);
    }
    let line = |((component, instances), parameters): ((&str, &[String]), Vec<String>)| {
        let who = match instances.len() {
            0 => return parameters.join(", "),
            1..=3 => instances.join(", "),
            count => format!("{} and {} more", instances[..2].join(", "), count - 2),
        };
        format!("{component} at {who}: {}", parameters.join(", "))
    };
    let widened = widened.into_iter().map(|one| format!("{}: {}", one.instances.join(", "), one.value));
    groups.into_iter().map(line).chain(widened).collect()
}
