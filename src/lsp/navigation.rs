//! Hover, and going to a definition.

use super::analysis::{Analysis, Workspace};
use super::{Document, convert};
use crate::check::{self, Declaration, Names, describe};
use crate::diagnostic::Span;
use crate::syntax::ast::ItemKind;
use serde_json::{Value, json};

fn holds(span: Span, offset: usize) -> bool {
    (span.start as usize..=span.end as usize).contains(&offset)
}

/// The name at an offset, and what it means.
fn meaning<'p>(names: &Names<'p>, analysis: &Analysis, offset: usize) -> Option<(Span, Declaration<'p>)> {
    let used = check::mention(names, analysis.module, offset);
    let found = used.and_then(|mention| Some((mention.name.span, mention.meaning?)));
    let is_here = |one: &&Declaration| one.name.span.file == analysis.file() && holds(one.name.span, offset);
    found.or_else(|| names.declarations.iter().find(is_here).map(|own| (own.name.span, *own)))
}

/// The `import` or `network` line at an offset, and the file that it brings in.
fn import(analysis: &Analysis, document: &Document, offset: usize) -> Option<(Span, u32)> {
    let program = &analysis.program;
    let item = program.modules[analysis.module].items.iter().find(|item| holds(item.span, offset))?;
    let module = program.modules.iter().find(|module| match &item.kind {
        ItemKind::ImportLibrary(path, _) => {
            let name = path.iter().map(|name| name.symbol.as_str()).collect::<Vec<_>>().join(".");
            let copy = crate::load::library::path_in("".as_ref(), &name);
            let is_copy = program.is_library(Span::new(module.file, 0..0))
                && module.path.as_ref().is_some_and(|path| path.ends_with(copy));
            is_copy || program.sources.get(module.file).is_some_and(|source| source.name == name)
        }
        ItemKind::ImportFile(file, _) | ItemKind::Network(file) => {
            module.path == Some(document.path.with_file_name(file))
        }
        _ => false,
    })?;
    Some((item.span, module.file))
}

pub fn hover(workspace: &Workspace, document: &Document, offset: usize) -> Option<Value> {
    let analysis = workspace.analyse(document, &document.text)?;
    let names = Names::new(&analysis.program);
    let (span, text) = match meaning(&names, &analysis, offset) {
        Some((span, declaration)) => {
            let owner =
                declaration.owner.map(|class| format!("A member of `{}`.", names.classes[class].syntax.name.symbol));
            let paragraphs = [names.documentation(&declaration), owner.unwrap_or_default()].join("\n\n");
            (span, format!("```btt\n{}\n```\n\n{}", names.signature(&declaration), paragraphs.trim()))
        }
        None => {
            let (span, file) = import(&analysis, document, offset)?;
            (span, describe::module_comment(&analysis.program.sources.get(file)?.text))
        }
    };
    let range = convert::range(&document.text, span.range());
    Some(json!({ "contents": { "kind": "markdown", "value": text.trim_end() }, "range": range }))
}

pub fn definition(workspace: &Workspace, document: &Document, offset: usize) -> Option<Value> {
    let analysis = workspace.analyse(document, &document.text)?;
    let span = match meaning(&Names::new(&analysis.program), &analysis, offset) {
        Some((_, declaration)) => declaration.name.span,
        None => Span::new(import(&analysis, document, offset)?.1, 0..0),
    };
    analysis.location(span, document)
}
