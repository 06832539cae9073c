//! Loads an open file in the setting that gives its names a meaning, and checks it.

use super::{Document, convert};
use crate::check::{self, Cause, Finding, Names, Strictness};
use crate::diagnostic::{Diagnostic, Span};
use crate::driver;
use crate::load::{self, Program, Request, library};
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// A comment that names the model which a file is laid over.
const OVERLAY_MARK: &str = "# with:";

pub struct Workspace {
    pub documents: BTreeMap<String, Document>,
    pub libraries: Vec<PathBuf>,
}

pub struct Analysis {
    pub program: Program,
    /// The module of the open file.
    pub module: usize,
    /// Whether the program is a whole model, which can be instantiated.
    is_whole: bool,
}

impl Workspace {
    /// Loads a document, with `text` as its content.
    pub fn analyse(&self, document: &Document, text: &str) -> Option<Analysis> {
        let path = &document.path;
        let open = self.documents.values().map(|other| (other.path.clone(), other.text.clone()));
        let buffers = [(path.clone(), text.into()), library::index()].into_iter().chain(open).collect();
        let alone = Request { model: path.clone(), libraries: self.libraries.clone(), buffers, ..Request::default() };
        let load = |request: Request, is_whole: bool| {
            let program = load::load(&request);
            let module = program.modules.iter().position(|module| module.path.as_ref() == Some(path))?;
            Some(Analysis { program, module, is_whole })
        };
        let over = |model: PathBuf| Request { model, overlays: vec![path.clone()], ..alone.clone() };

        let is_in = |folder: &PathBuf| library::MODULES.iter().any(|(name, _)| library::path_in(folder, name) == *path);
        if let Some(folder) = self.libraries.iter().cloned().chain(library_cache()).find(is_in) {
            let libraries = [&[folder][..], &self.libraries].concat();
            return load(Request { model: library::index().0, libraries, ..alone.clone() }, false);
        }
        if let Some(model) = text.lines().find_map(|line| line.strip_prefix(OVERLAY_MARK)) {
            return load(over(path.parent().unwrap_or(Path::new("")).join(model.trim())), true);
        }
        let analysis = load(alone.clone(), true)?;
        let unknown = if analysis.program.has_network { Vec::new() } else { analysis.unknown_names() };
        if unknown.is_empty() {
            return Some(analysis);
        }
        // A file is taken for an overlay if the library and a network would explain one of its names.
        let overlay = load(over(library::index().0), false)?;
        let left = overlay.unknown_names();
        let is_explained = |mistake: &Diagnostic| left.iter().all(|other| other.title != mistake.title);
        Some(if unknown.iter().any(is_explained) { overlay } else { analysis })
    }

    pub fn diagnostics(&self, document: &Document) -> Vec<Value> {
        let Some(analysis) = self.analyse(document, &document.text) else {
            let refusal = Diagnostic::error("this file cannot be loaded; `bttc check` tells why");
            return vec![json!({ "range": convert::range("", 0..0), "severity": 1, "message": refusal.title })];
        };
        analysis.messages().iter().filter_map(|message| analysis.publishable(message, document)).collect()
    }
}

impl Analysis {
    pub fn file(&self) -> u32 {
        self.program.modules[self.module].file
    }

    fn messages(&self) -> Vec<Diagnostic> {
        if self.program.has_errors() {
            self.program.diagnostics.clone()
        } else if self.is_whole {
            driver::review(&self.program)
        } else {
            let hint = format!("if it is declared in another file, name that in a comment `{OVERLAY_MARK} model.btt`");
            let is_overlay = !self.program.is_library(Span::new(self.file(), 0..0));
            let explained = |finding: Finding| match finding.cause {
                Cause::Undeclared | Cause::OutOfScope if is_overlay => finding.message.hint(&hint),
                _ => finding.message,
            };
            self.findings().into_iter().map(explained).collect()
        }
    }

    fn findings(&self) -> Vec<Finding> {
        let strictness = if self.is_whole { Strictness::WholeModel } else { Strictness::WithoutNetwork };
        check::findings(&Names::new(&self.program), strictness, |module| module == self.module)
    }

    fn unknown_names(&self) -> Vec<Diagnostic> {
        let is_unknown = |finding: &Finding| matches!(finding.cause, Cause::Undeclared | Cause::OutOfScope);
        self.findings().into_iter().filter(is_unknown).map(|finding| finding.message).collect()
    }

    /// A message at its first place in the document. An error that lies elsewhere shows at the top.
    fn publishable(&self, message: &Diagnostic, document: &Document) -> Option<Value> {
        let own = message.labels.iter().find(|(span, _)| span.file == self.file());
        let first = message.labels.first();
        let (range, mut text) = match (own, first.and_then(|(span, _)| self.program.sources.place(*span))) {
            (Some((span, label)), _) => (span.range(), format!("{}\n{label}", message.title).trim_end().to_string()),
            _ if !message.is_error() => return None,
            (None, Some(place)) => (0..0, format!("{place}: {}", message.title)),
            (None, None) => (0..0, message.title.clone()),
        };
        text.extend(message.hints.iter().map(|hint| format!("\nhint: {hint}")));
        let others = message.labels.iter().filter(|&label| Some(label) != own);
        let related = others.filter_map(|(span, label)| {
            let label = if label.is_empty() { &message.title } else { label };
            Some(json!({ "location": self.location(*span, document)?, "message": label }))
        });
        Some(json!({
            "range": convert::range(&document.text, range),
            "severity": if message.is_error() { 1 } else { 2 },
            "source": "bttc",
            "message": text,
            "relatedInformation": related.collect::<Vec<_>>(),
        }))
    }

    /// Where an editor can open a span. An embedded module is first written to the cache.
    pub fn location(&self, span: Span, document: &Document) -> Option<Value> {
        let source = self.program.sources.get(span.file)?;
        let data = self.program.data.iter().find(|data| data.file == Some(span.file));
        let path = match data {
            Some(data) => Some(&data.path),
            None => self.program.modules.iter().find(|module| module.file == span.file)?.path.as_ref(),
        };
        let uri = match path {
            _ if span.file == self.file() => document.uri.clone(),
            Some(path) => convert::uri(path),
            None => {
                let text = library::embedded(&source.name)?;
                let path = library::path_in(&library_cache()?, &source.name);
                if std::fs::read_to_string(&path).ok().as_deref() != Some(text) {
                    crate::formats::write_file(&path, text).ok()?;
                }
                convert::uri(&path)
            }
        };
        Some(json!({ "uri": uri, "range": convert::range(&source.text, span.range()) }))
    }
}

/// A folder for copies of the embedded modules. Each edition of the library has its own.
fn library_cache() -> Option<PathBuf> {
    use std::hash::BuildHasher;
    let variable = |name: &str| std::env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let cache = variable("XDG_CACHE_HOME").or_else(|| variable("LOCALAPPDATA"));
    let edition = rustc_hash::FxBuildHasher.hash_one(library::MODULES);
    Some(cache.or_else(|| Some(std::env::home_dir()?.join(".cache")))?.join(format!("bttc/library-{edition:016x}")))
}
