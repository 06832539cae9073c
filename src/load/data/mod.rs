//! The files that a model reads with `read_csv`.
//!
//! They are read with the model, so that results can depend on nothing that the program does not hold. What is wrong
//! with one waits until its call is evaluated.

mod number;
mod table;

use super::Program;
use crate::diagnostic::{Diagnostic, Span};
use crate::syntax::ast::{Expr, ExprKind, ItemKind, MemberKind};
use crate::syntax::{self, Symbol};
pub use number::Misread;
use std::path::{Path, PathBuf};
use std::sync::Arc;
pub use table::Table;

pub const FUNCTION: &str = "read_csv";

/// One call of `read_csv`.
#[derive(Clone, Debug)]
pub struct DataFile {
    /// The call's argument, and the text that it stands for.
    pub argument: Span,
    pub written: String,
    /// The module that holds that text, from whose folder the path starts.
    pub module: usize,
    pub path: PathBuf,
    /// Its place among the sources, if it could be read.
    pub file: Option<u32>,
    pub table: Result<Arc<Table>, Diagnostic>,
    pub warnings: Vec<Diagnostic>,
}

impl Program {
    /// The file of the call with this argument.
    pub fn data_file(&self, argument: Span) -> Option<(usize, &DataFile)> {
        let is_it = |at: Span| (at.file, at.start) == (argument.file, argument.start);
        self.data.iter().enumerate().find(|(_, data)| is_it(data.argument))
    }
}

/// Reads the file of each call whose path is known without evaluation.
pub fn read_all(program: &mut Program, read: impl Fn(&Path, &mut Vec<Diagnostic>) -> Result<String, Diagnostic>) {
    for (argument, written, module) in calls(program) {
        let folder = program.modules[module].path.as_deref().and_then(Path::parent).unwrap_or(Path::new(""));
        let path = folder.join(written.replace('\\', "/"));
        if let Some(same) = program.data.iter().find(|data| data.path == path) {
            program.data.push(DataFile { argument, written, module, ..same.clone() });
            continue;
        }
        let (name, mut warnings, mut file) = (path.display().to_string(), Vec::new(), None);
        // Reading a pipe or a device may never end.
        let text = match path.metadata() {
            Ok(kind) if !kind.is_file() => Err(Diagnostic::error(format!("{name} is not a regular file"))),
            _ => read(&path, &mut warnings),
        };
        let table = text.and_then(|text| {
            let file = *file.insert(program.sources.add(name.as_str(), text.as_str()));
            Table::parse(&name, file, &text, &mut warnings).map(Arc::new)
        });
        program.data.push(DataFile { argument, written, module, path, file, table, warnings });
    }
}

/// Each call's argument, with the path that it stands for and the module that gives that.
fn calls(program: &Program) -> Vec<(Span, String, usize)> {
    let (mut calls, sees) = (Vec::new(), std::cell::LazyCell::new(|| program.visibility()));
    for (index, module) in program.modules.iter().enumerate() {
        let Some(source) = program.sources.get(module.file) else { continue };
        for argument in syntax::first_arguments(module.file, &source.text, FUNCTION) {
            let path = match argument.kind {
                ExprKind::Name(name) => value_of(program, name, index, &sees),
                _ => Some((&argument, index)),
            };
            calls.extend(path.and_then(|(path, module)| Some((argument.span, path.plain_text()?.into(), module))));
        }
    }
    calls
}

/// What a module's global is last set to, or else declared as, and the module that says so.
fn value_of<'p>(program: &'p Program, name: Symbol, user: usize, sees: &[Vec<bool>]) -> Option<(&'p Expr, usize)> {
    let declared = program.items().filter_map(|(module, item)| match &item.kind {
        ItemKind::Global(member) if sees[user][module] && member.value_names().iter().any(|it| it.symbol == name) => {
            Some((&member.kind, module))
        }
        _ => None,
    });
    let (kind, home) = declared.last()?;
    let settings = program.items().filter_map(|(module, item)| match &item.kind {
        ItemKind::Set { target: Expr { kind: ExprKind::Name(set), .. }, value, .. } => {
            let (through, set) = program.unqualified(module, *set).unwrap_or((module, *set));
            (set == name && sees[through][home]).then_some((value, module))
        }
        _ => None,
    });
    match kind {
        MemberKind::Param { default, .. } => settings.last().or(default.as_ref().map(|default| (default, home))),
        MemberKind::Let { value, .. } => Some((value, home)),
        _ => None,
    }
}
