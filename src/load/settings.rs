//! Turns `--set NAME=VALUE` options into `set` statements.

use crate::diagnostic::Diagnostic;

pub fn text(settings: &[String], errors: &mut Vec<Diagnostic>) -> String {
    let mut text = String::new();
    for setting in settings {
        match setting.split_once('=') {
            Some((name, value)) if !setting.contains(['\n', ';']) && !value.trim().is_empty() => {
                text += &format!("set {} = {}\n", with_quoted_key(name.trim()), value.trim());
            }
            _ => errors.push(Diagnostic::error(format!("`--set {setting}` is not of the form NAME=VALUE"))),
        }
    }
    text
}

/// What `--accept` stands for. A comma inside brackets is part of a name.
pub fn accepted(lists: &[String]) -> String {
    let mut depth = 0_usize;
    let mut divides = |letter: char| {
        depth = match letter {
            '[' => depth + 1,
            ']' => depth.saturating_sub(1),
            _ => depth,
        };
        depth == 0 && (letter == ',' || letter == ';' || letter.is_whitespace())
    };
    let joined = lists.join(",");
    let names: Vec<String> =
        joined.split(&mut divides).filter(|name| !name.is_empty()).map(crate::syntax::quoted).collect();
    if names.is_empty() { String::new() } else { format!("set accepted_by_option = [{}]\n", names.join(", ")) }
}

/// A shell takes the quotes out of `line["4-5"].rating` and `line["L3"].rating`, and this puts them back.
fn with_quoted_key(target: &str) -> String {
    let is_pair = |key: &str| key.starts_with(|c: char| c.is_ascii_digit()) && key.contains(['-', ':']);
    let is_identifier = |key: &str| key.len() > 1 && key.contains(char::is_uppercase) && !key.contains(['"', '(']);
    match target.split_once('[').and_then(|(family, rest)| Some((family, rest.split_once(']')?))) {
        Some((family, (key, rest))) if is_pair(key) || is_identifier(key) => {
            format!("{family}[{}]{rest}", crate::syntax::quoted(key))
        }
        _ => target.into(),
    }
}
