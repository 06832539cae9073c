//! Unpacks what `pandapower.to_json` writes: an object of tables, each of which is JSON text inside a string.

use std::borrow::Cow;

use serde_json::{Map, Value};

use crate::{
    diagnostic::{Diagnostic, Span},
    import::frames::{Frame, Read, Record, label},
};

pub struct Net<'a> {
    file: u32,
    text: &'a str,
    members: Map<String, Value>,
}

impl<'a> Net<'a> {
    pub fn parse(file: u32, text: &'a str) -> Read<Net<'a>> {
        let root = parse(text).map_err(|error| {
            let line: usize = text.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
            let at = text.floor_char_boundary(line + error.column().saturating_sub(1));
            Diagnostic::error(format!("the file is not valid JSON: {error}")).at(Span::new(file, at..at))
        })?;
        match unwrapped(root) {
            Value::Object(members) if members.contains_key("bus") => Ok(Net { file, text, members }),
            _ => Err(Diagnostic::error("the file does not hold one pandapower net with a `bus` table")
                .hint("write the net alone, with `pandapower.to_json(net, FILE)`")),
        }
    }

    /// Where the file names this member.
    pub fn span(&self, name: &str) -> Span {
        let key = format!("\"{name}\":");
        let opens_table = |at: &usize| !self.text[at + key.len()..].trim_start().starts_with('"');
        let start = self.text.match_indices(&key).map(|(at, _)| at).find(opens_table);
        start.map_or(Span::NONE, |start| Span::new(self.file, start..start + key.len() - 1))
    }

    /// A member that is no table.
    pub fn value(&self, name: &str) -> Value {
        self.members.get(name).cloned().map_or(Value::Null, unwrapped)
    }

    pub fn table_names(&self) -> impl Iterator<Item = &str> {
        let is_table = |member: &Value| member["_class"].as_str().is_some_and(|class| class.ends_with("DataFrame"));
        self.members.iter().filter(move |(_, member)| is_table(member)).map(|(name, _)| name.as_str())
    }

    pub fn table(&self, name: &str) -> Read<Frame> {
        self.frame(name, true)
    }

    /// A table whose index means nothing, and so may repeat.
    pub fn list(&self, name: &str) -> Read<Frame> {
        self.frame(name, false)
    }

    fn frame(&self, name: &str, indexed: bool) -> Read<Frame> {
        let table = self.value(name);
        if table.is_null() || table["data"].as_array().is_some_and(Vec::is_empty) {
            return Ok(Frame::default());
        }
        let span = self.span(name);
        let malformed = || {
            Diagnostic::error(format!("the {name} table is malformed"))
                .label(span, "expected `columns`, `index` and `data` of matching sizes")
                .hint("write the file again with `pandapower.to_json`")
        };
        let Value::Object(mut table) = table else { return Err(malformed()) };
        let [Some(Value::Array(columns)), Some(Value::Array(index)), Some(Value::Array(data))] =
            ["columns", "index", "data"].map(|part| table.remove(part))
        else {
            return Err(malformed());
        };
        if index.len() != data.len() {
            return Err(malformed());
        }
        let records = data.into_iter().enumerate().map(|(position, cells)| match cells {
            Value::Array(cells) if cells.len() == columns.len() => {
                Ok(Record { index: if indexed { label(&index[position]) } else { position.to_string() }, span, cells })
            }
            _ => Err(malformed()),
        });
        Frame::new(name, span, columns.iter().map(label).collect(), records.collect::<Read<_>>()?)
    }

    /// The members of an object as the cells of one row.
    pub fn record(&self, name: &str, members: impl IntoIterator<Item = (String, Value)>) -> Read<Frame> {
        let (header, cells) = members.into_iter().map(|(key, value)| (key, unwrapped(value))).unzip();
        let span = self.span(name);
        Frame::new("the net's", span, header, vec![Record { index: name.into(), span, cells }])
    }
}

/// What a Python object holds, without the wrapper that names its class.
pub fn unwrapped(value: Value) -> Value {
    match value {
        Value::Object(mut wrapper) if wrapper.contains_key("_class") => match wrapper.remove("_object") {
            Some(Value::String(text)) => parse(&text).unwrap_or(Value::String(text)),
            other => other.unwrap_or_default(),
        },
        plain => plain,
    }
}

fn parse(text: &str) -> serde_json::Result<Value> {
    serde_json::from_str(text).or_else(|_| serde_json::from_str(&without_python_numbers(text)))
}

/// Python writes `NaN` and `Infinity`, which JSON lacks. They become gaps, as they do inside pandas' tables.
fn without_python_numbers(text: &str) -> Cow<'_, str> {
    let (mut clean, mut copied) = (String::new(), 0);
    let (mut in_string, mut escaped) = (false, false);
    for (at, character) in text.char_indices() {
        if in_string {
            in_string = escaped || character != '"';
            escaped = !escaped && character == '\\';
        } else if character == '"' {
            in_string = true;
        } else if at >= copied
            && let Some(word) = ["NaN", "Infinity", "-Infinity"].into_iter().find(|word| text[at..].starts_with(word))
        {
            clean += &text[copied..at];
            clean += "null";
            copied = at + word.len();
        }
    }
    if copied == 0 { text.into() } else { (clean + &text[copied..]).into() }
}
