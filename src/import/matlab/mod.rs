//! The part of MATLAB that case files use. Anything outside it is refused, since it might change the grid.

mod constants;
mod evaluate;
mod execute;
mod functions;
mod lexer;
mod matrix;
mod parser;
mod syntax;
#[cfg(test)]
mod tests;

use std::rc::Rc;

use indexmap::IndexMap;
pub use matrix::{Entry, Matrix};

use crate::diagnostic::{Diagnostic, Span};

/// Named values, each with the place where it was first set.
pub type Fields = IndexMap<String, (Value, Span)>;

#[derive(Clone, Debug)]
pub enum Value {
    Numbers(Rc<Matrix>),
    Text(Rc<str>),
    /// A cell array of numbers and texts, without its shape.
    List(Rc<Vec<Value>>),
    Struct(Rc<Fields>),
}

impl From<Matrix> for Value {
    fn from(matrix: Matrix) -> Value {
        Value::Numbers(Rc::new(matrix))
    }
}

/// The variables of a running file.
#[derive(Default)]
struct Workspace {
    variables: Fields,
    /// The numbers computed so far, which bound both time and memory.
    work: usize,
}

/// Runs a case file and returns the fields of its case. A version 1 file returns them one by one.
pub fn run_case(file: u32, text: &str) -> Result<Fields, Diagnostic> {
    let program = parser::parse(file, text)?;
    let mut workspace = Workspace::default();
    // Whether the file ends by `return` makes no difference.
    let _ = workspace.run(&program.body)?;
    let mut variables = workspace.variables;
    match program.outputs.as_slice() {
        [] => {
            let is_case = |value: &Value| matches!(value, Value::Struct(fields) if fields.contains_key("bus"));
            let case = variables.get("mpc").or_else(|| variables.values().find(|(value, _)| is_case(value)));
            match case {
                Some((Value::Struct(fields), _)) => Ok(Fields::clone(fields)),
                _ => Ok(version_1(&mut variables, &["baseMVA", "bus", "gen", "branch", "areas", "gencost"])),
            }
        }
        [(name, span)] => {
            match variables.swap_remove(*name) {
                Some((Value::Struct(fields), _)) => Ok(Rc::unwrap_or_clone(fields)),
                _ => Err(Diagnostic::error(format!("the function does not build the case `{name}` that it returns"))
                    .at(*span)),
            }
        }
        outputs => Ok(version_1(&mut variables, &outputs.iter().map(|&(name, _)| name).collect::<Vec<_>>())),
    }
}

fn version_1(variables: &mut Fields, outputs: &[&str]) -> Fields {
    let fifth = if outputs.len() == 5 && outputs[4] == "gencost" { "gencost" } else { "areas" };
    let fields = ["baseMVA", "bus", "gen", "branch", fifth, "gencost"].into_iter().zip(outputs);
    let mut case: Fields =
        fields.filter_map(|(field, &name)| Some((field.into(), variables.swap_remove(name)?))).collect();
    case.insert("version".into(), (Value::Text("1".into()), Span::NONE));
    case
}
