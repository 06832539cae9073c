//! Follows imports, translating grid and dynamic-data files on the way.

use super::{Module, Program, Provenance, Request, alias, data, library, records, settings};
use crate::diagnostic::{Diagnostic, Span};
use crate::import::{self, CodePage, Imported};
use crate::syntax::ast::{Item, ItemKind};
use std::collections::HashMap;
use std::io::Read;
use std::path::{Path, PathBuf};

const MAX_FILE_BYTES: u64 = 64 << 20;
/// The most .btt text in one model, with its translated grid, and the most files.
const MAX_MODEL_BYTES: usize = 32 << 20;
const MAX_FILES: usize = 500;
const MAX_IMPORT_DEPTH: usize = 64;
const MAX_FAILURES: usize = 50;

/// Reads and decodes a text file of bounded size.
pub fn read_text(path: &Path, warnings: &mut Vec<Diagnostic>) -> Result<String, Diagnostic> {
    read_text_as(path, None, warnings)
}

fn read_text_as(
    path: &Path,
    code_page: Option<CodePage>,
    warnings: &mut Vec<Diagnostic>,
) -> Result<String, Diagnostic> {
    let name = path.display().to_string();
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| Diagnostic::error(format!("cannot read {name}: {error}")))?;
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(Diagnostic::error(format!("{name} is larger than the limit of {} MB", MAX_FILE_BYTES >> 20)));
    }
    let decoded = import::decode_as(&name, &bytes, code_page)?;
    warnings.extend(decoded.warning);
    Ok(decoded.text)
}

impl Request {
    /// The text of a file, or of the buffer that stands in for it.
    fn text_of(
        &self,
        path: &Path,
        code_page: Option<CodePage>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<String, Diagnostic> {
        match self.buffers.iter().find(|(buffer, _)| buffer == path) {
            Some((_, text)) => Ok(text.clone()),
            None => read_text_as(path, code_page, warnings),
        }
    }
}

/// The .sub file that has the name of a list of contingencies, or else all in its folder.
fn subsystem_files(list: &Path) -> Vec<PathBuf> {
    let folder = list.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let is_sub = |path: &PathBuf| path.extension().is_some_and(|end| end.eq_ignore_ascii_case("sub")) && path.is_file();
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut files: Vec<PathBuf> = entries.map(|entry| entry.path()).filter(is_sub).collect();
    files.sort();
    files.iter().find(|file| file.file_stem() == list.file_stem()).cloned().map_or(files, |own| vec![own])
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Key {
    Library(String),
    File(PathBuf),
}

pub struct Gatherer<'r> {
    request: &'r Request,
    program: Program,
    done: HashMap<Key, Option<usize>>,
    /// The chain of imports being followed.
    open: Vec<(Key, String)>,
    /// The size of the .btt text read so far.
    bytes: usize,
    failures: usize,
    /// Dynamic-data files still to be read, with the modules reserved for them.
    dynamics: Vec<(usize, PathBuf, Span)>,
}

impl<'r> Gatherer<'r> {
    pub fn new(request: &'r Request) -> Gatherer<'r> {
        let program = Program::default();
        Gatherer {
            request,
            program,
            done: HashMap::new(),
            open: Vec::new(),
            bytes: 0,
            failures: 0,
            dynamics: Vec::new(),
        }
    }

    pub fn gather(mut self) -> Program {
        let request = self.request;
        for folder in request.libraries.iter().filter(|folder| !folder.is_dir()) {
            self.report(Diagnostic::error(format!("the library folder {} does not exist", folder.display())));
        }
        let mut visible = Vec::new();
        if import::is_grid_file(&request.model) {
            visible.extend(self.library("std.operator", Span::NONE));
            visible.extend(self.network(&request.model, Span::NONE, true));
        } else {
            visible.extend(self.file(&request.model, Span::NONE, &[]));
        }
        if let Some(network) = request.network.as_ref().filter(|_| !self.program.has_network) {
            let (name, model) = (network.display(), request.model.display());
            let title = format!("{model} has no `network` line for {name} to take the place of");
            self.report(Diagnostic::error(title).hint("add `network \"grid.m\"` to the model"));
        }
        if let Some(dynamics) = request.dynamics.as_ref().filter(|_| !self.program.has_network) {
            let module = self.dynamics(dynamics, Span::NONE, &visible);
            visible.extend(module);
        }
        for name in &request.modules {
            visible.extend(self.library(name, Span::NONE));
        }
        if let Some(outages) = &request.outages {
            visible.extend(self.library("std.rules.n_minus_1", Span::NONE));
            let module = self.outages(outages, &visible);
            visible.extend(module);
        }
        for overlay in &request.overlays {
            let module = self.file(overlay, Span::NONE, &visible);
            visible.extend(module);
        }
        let settings =
            settings::text(&request.settings, &mut self.program.diagnostics) + &settings::accepted(&request.accepted);
        self.add("the command line".into(), settings, Provenance::User, None, &visible);
        for (module, path, at) in std::mem::take(&mut self.dynamics) {
            if !self.program.has_errors() {
                self.read_dynamics(module, &path, at);
            }
        }
        data::read_all(&mut self.program, |path, warnings| request.text_of(path, None, warnings));
        self.program
    }

    fn report(&mut self, diagnostic: Diagnostic) {
        self.failures += 1;
        self.program.diagnostics.push(diagnostic);
    }

    /// Reports a limit once, and ends the loading.
    fn exceeded(&mut self, title: String, at: Span) {
        if self.bytes != usize::MAX {
            self.report(Diagnostic::error(title).at(at));
        }
        self.bytes = usize::MAX;
    }

    /// Loads a module once, refusing cycles.
    fn once(&mut self, key: Key, name: &str, at: Span, load: impl FnOnce(&mut Self) -> Option<usize>) -> Option<usize> {
        if let Some(&module) = self.done.get(&key) {
            return module;
        }
        if let Some(first) = self.open.iter().position(|(other, _)| *other == key) {
            let chain: Vec<&str> = self.open[first..].iter().map(|(_, name)| name.as_str()).chain([name]).collect();
            let cycle = Diagnostic::error(format!("imports form a cycle: {}", chain.join(" -> "))).at(at);
            self.report(cycle.hint("move what they share into a file that imports neither"));
            return None;
        }
        if self.open.len() == MAX_IMPORT_DEPTH {
            self.report(Diagnostic::error(format!("imports are nested more than {MAX_IMPORT_DEPTH} deep")).at(at));
            return None;
        }
        self.open.push((key.clone(), name.into()));
        let module = load(self);
        self.open.pop();
        self.done.insert(key, module);
        module
    }

    fn read(&mut self, path: &Path, at: Span) -> Option<String> {
        self.read_as(path, None, at)
    }

    fn read_as(&mut self, path: &Path, code_page: Option<CodePage>, at: Span) -> Option<String> {
        let text = self.request.text_of(path, code_page, &mut self.program.diagnostics);
        text.map_err(|error| self.report(error.at(at))).ok()
    }

    fn library(&mut self, name: &str, at: Span) -> Option<usize> {
        let module = self.once(Key::Library(name.into()), name, at, |this| {
            let mut copies = this.request.libraries.iter().map(|folder| library::path_in(folder, name));
            if let Some(path) = copies.find(|path| path.is_file()) {
                let text = this.read(&path, at)?;
                return Some(this.add(path.display().to_string(), text, Provenance::Library, Some(path), &[]));
            }
            let Some(text) = library::embedded(name) else {
                let unknown = library::unknown(name).at(at);
                this.report(unknown.hint("a file of your own is imported as `import \"file.btt\"`"));
                return None;
            };
            Some(this.add(name.into(), text.into(), Provenance::Library, None, &[]))
        })?;
        self.program.modules[module].is_standard = library::embedded(name).is_some();
        Some(module)
    }

    fn file(&mut self, path: &Path, at: Span, visible: &[usize]) -> Option<usize> {
        let name = path.display().to_string();
        self.once(Key::File(path.canonicalize().unwrap_or_else(|_| path.into())), &name, at, |this| {
            let text = this.read(path, at)?;
            Some(this.add(name.clone(), text, Provenance::User, Some(path.into()), visible))
        })
    }

    /// Loads the grid, or the one given in its place.
    fn network(&mut self, path: &Path, at: Span, is_outermost: bool) -> Option<usize> {
        self.program.has_network = true;
        let path = self.request.network.as_deref().filter(|_| is_outermost).unwrap_or(path);
        let grid = if import::is_grid_file(path) {
            let imported = import::grid(path, self.request.encoding, &mut self.program.sources);
            self.program.snapshot = imported.as_ref().map(|grid| grid.snapshot.clone()).unwrap_or_default();
            let text = self.accept(imported, at)?;
            self.program.grid_file = Some(path.into());
            self.add(format!("{} (as .btt)", path.display()), text, Provenance::Grid, None, &[])
        } else {
            self.file(path, at, &[])?
        };
        match self.request.dynamics.as_ref().filter(|_| is_outermost) {
            Some(dynamics) => self.dynamics(dynamics, Span::NONE, &[grid]),
            None => Some(grid),
        }
    }

    /// Reserves the place at which dynamic data take effect. They are read last, once every module has
    /// declared its record formats.
    fn dynamics(&mut self, path: &Path, at: Span, visible: &[usize]) -> Option<usize> {
        let imports = visible.iter().copied().chain(self.library("std.psse", at)).collect();
        self.program.modules.push(Module::new(u32::MAX, Provenance::Dynamics, Vec::new(), imports));
        let module = self.program.modules.len() - 1;
        self.dynamics.push((module, path.into(), at));
        Some(module)
    }

    fn read_dynamics(&mut self, module: usize, path: &Path, at: Span) -> Option<()> {
        let text = self.read_as(path, self.request.encoding, at)?;
        let file = self.program.sources.add(path.display().to_string(), text.as_str());
        let formats = records::formats(&self.program);
        let keys = records::keys(&self.program, &formats);
        let text = self.accept(
            import::dynamics(&path.display().to_string(), file, &text, &formats, &keys, &self.request.substitutes),
            at,
        )?;
        let (file, items) = self.parse(format!("{} (as .btt)", path.display()), &text);
        // A record may name its component through an alias of the module that declares it.
        let has_records = |other: &&Module| other.items.iter().any(|item| matches!(item.kind, ItemKind::Record(_)));
        let aliases = self.program.modules.iter().rev().filter(has_records).flat_map(|other| other.aliases.clone());
        self.program.modules[module].aliases = aliases.collect();
        self.program.modules[module].file = file;
        self.program.modules[module].items = items;
        Some(())
    }

    fn outages(&mut self, path: &Path, visible: &[usize]) -> Option<usize> {
        let name = path.display().to_string();
        let text = if name.eq_ignore_ascii_case("all") {
            import::EVERY_OUTAGE.into()
        } else {
            let text = self.read(path, Span::NONE)?;
            let file = self.program.sources.add(name.as_str(), text.as_str());
            let mut context = import::OutageContext {
                has_switchgear: self.done.contains_key(&Key::Library("std.substations".into())),
                subsystem_files: Vec::new(),
            };
            for path in if import::names_subsystems(&text) { subsystem_files(path) } else { Vec::new() } {
                context.subsystem_files.push((path.display().to_string(), self.read(&path, Span::NONE)?));
            }
            self.accept(import::contingencies(&name, file, &text, &context), Span::NONE)?
        };
        Some(self.add(format!("--n-1 {name} (as .btt)"), text, Provenance::User, None, visible))
    }

    /// The text of an import, with its messages filed.
    fn accept(&mut self, imported: Result<Imported, Vec<Diagnostic>>, at: Span) -> Option<String> {
        match imported {
            Ok(Imported { btt, warnings, .. }) => {
                self.program.diagnostics.extend(warnings);
                Some(btt)
            }
            Err(errors) => {
                let placed = |error: Diagnostic| if error.labels.is_empty() { error.at(at) } else { error };
                errors.into_iter().for_each(|error| self.report(placed(error)));
                None
            }
        }
    }

    fn parse(&mut self, name: String, text: &str) -> (u32, Vec<Item>) {
        self.bytes = self.bytes.checked_add(text.len()).unwrap_or(self.bytes);
        if self.bytes > MAX_MODEL_BYTES {
            let title = format!("with {name}, the model has more than {} MB of text", MAX_MODEL_BYTES >> 20);
            self.exceeded(title, Span::NONE);
            return (self.program.sources.add(name, ""), Vec::new());
        }
        let file = self.program.sources.add(name, text);
        let (items, errors) = crate::syntax::parse(file, text);
        self.program.diagnostics.extend(errors);
        (file, items)
    }

    /// Parses a text and loads what it imports.
    fn add(
        &mut self,
        name: String,
        text: String,
        provenance: Provenance,
        path: Option<PathBuf>,
        visible: &[usize],
    ) -> usize {
        let (file, mut items) = self.parse(name, &text);
        let folder = path.as_deref().and_then(Path::parent).unwrap_or(Path::new("")).to_owned();
        let beside = |file: &str| folder.join(file.replace('\\', "/"));
        let (mut imports, mut aliases, mut lines) = (visible.to_vec(), Vec::new(), Vec::new());
        for item in &items {
            let module = match &item.kind {
                _ if self.bytes > MAX_MODEL_BYTES || self.failures > MAX_FAILURES => break,
                _ if self.program.modules.len() > MAX_FILES => {
                    self.exceeded(format!("the model imports more than {MAX_FILES} files"), item.span);
                    break;
                }
                // Reading a pipe or a device may never end.
                ItemKind::ImportFile(file, _) | ItemKind::Network(file) | ItemKind::Dynamics(file)
                    if beside(file).metadata().is_ok_and(|kind| !kind.is_file() && !kind.is_dir()) =>
                {
                    self.report(Diagnostic::error(format!("{file} is not a regular file")).at(item.span));
                    None
                }
                ItemKind::ImportFile(file, _) if import::is_grid_file(file.as_ref()) => {
                    let misplaced = Diagnostic::error(format!("{file} is not a .btt file")).at(item.span);
                    self.report(misplaced.hint("a grid is loaded with `network`"));
                    None
                }
                ItemKind::ImportLibrary(names, _) => {
                    let names: Vec<&str> = names.iter().map(|name| name.symbol.as_str()).collect();
                    self.library(&names.join("."), item.span)
                }
                ItemKind::ImportFile(file, _) => self.file(&beside(file), item.span, &[]),
                ItemKind::Network(file) => self.network(&beside(file), item.span, !self.program.has_network),
                ItemKind::Dynamics(_) if self.request.dynamics.is_some() => None,
                ItemKind::Dynamics(file) => self.dynamics(&beside(file), item.span, &imports),
                _ => None,
            };
            let Some(module) = module else { continue };
            if let ItemKind::ImportFile(_, Some(alias)) | ItemKind::ImportLibrary(_, Some(alias)) = item.kind {
                aliases.push((alias, module));
                // The runtime reads the standard library's sheets by their own names.
                if !self.program.modules[module].is_standard {
                    continue;
                }
            }
            imports.push(module);
            lines.push((item.span, module));
        }
        let Program { modules, diagnostics, .. } = &mut self.program;
        let inherited = visible.iter().rev().flat_map(|&under| modules[under].aliases.iter().copied());
        let aliases = alias::in_force(&items, aliases, inherited, diagnostics);
        alias::join_targets(&mut items, &aliases);
        modules.push(Module { path, aliases, lines, ..Module::new(file, provenance, items, imports) });
        self.program.modules.len() - 1
    }
}
