//! What is loaded and how it starts, and the options that a stored plan brings with it.

use crate::diagnostic::{Diagnostic, Fault};
use crate::elaborate::{Purpose, Switchings};
use crate::formats::job::{Input, Options};
use crate::load::{self, Program, Request};
use crate::model::Model;
use crate::numeric::kernel::Limiters;
use crate::optimise::solve::Settings;
use std::path::{Path, PathBuf};

#[derive(Clone, Debug, Default)]
pub struct Study {
    pub request: Request,
    /// Whether generators keep to their reactive ranges in the initial power flow.
    pub q_limits: bool,
}

/// A study with a stored plan's options filled in.
pub(super) struct Inherited {
    pub study: Study,
    /// Those options, as they would be typed.
    pub options: Vec<String>,
    /// What the switching order must say of them.
    pub notices: Vec<String>,
}

fn name_of(setting: &str) -> &str {
    setting.split('=').next().unwrap_or("").trim()
}

impl Study {
    pub fn compile<'p>(
        &self,
        purpose: Purpose,
        program: &'p Program,
        switchings: &Switchings,
        settings: &Settings,
    ) -> Result<Model<'p>, Fault> {
        let limiters = if self.q_limits { Limiters::Keep } else { Limiters::Ignore };
        Model::compile_for(purpose, limiters, program, switchings, settings)
    }

    /// `program` is what it loaded.
    pub(super) fn options(&self, program: &Program) -> Options {
        let request = &self.request;
        let input = |path: &PathBuf| {
            let source = program.sources.iter().find(|source| source.name == path.display().to_string());
            Input { path: path.clone(), text: source.map(|source| source.text.to_string()) }
        };
        let is_overlay =
            |module: usize| request.overlays.iter().any(|it| program.modules[module].path.as_ref() == Some(it));
        let data = program.data.iter().filter(|data| data.file.is_some() && is_overlay(data.module));
        Options {
            data: data.map(|data| &data.path).collect::<indexmap::IndexSet<_>>().into_iter().map(input).collect(),
            set: request.settings.clone(),
            accept: request.accepted.clone(),
            q_limits: self.q_limits,
            with: request.overlays.iter().map(input).collect(),
            n_minus_1: request.outages.as_ref().map(input),
            dyr: request.dynamics.clone(),
            network: request.network.as_ref().map(|grid| [request.model.clone(), grid.clone()]),
            encoding: request.encoding.map(|page| page.name().into()),
            substitute: request.substitutes.clone(),
        }
    }

    /// Fills in each option that the plan was made with and that is not given again. A grid that `is_part_way`
    /// through the plan already shows what overlays and positions said of its start, so it gets neither.
    pub(super) fn inherit(&self, stored: &Options, is_part_way: bool) -> Result<Inherited, Fault> {
        let mut heir = Inherited { study: self.clone(), options: Vec::new(), notices: Vec::new() };
        let (given, is_snapshot) = (&self.request, self.request.network.is_some());
        let is_new = |setting: &&String| given.settings.iter().all(|own| name_of(own) != name_of(setting));
        let is_position = |setting: &str| [".closed", ".in_service"].iter().any(|it| name_of(setting).ends_with(it));
        let mut settings = Vec::new();
        for setting in stored.set.iter().filter(is_new) {
            if heir.takes(format!("--set '{setting}'"), is_position(setting).then_some((is_snapshot, is_part_way))) {
                settings.push(setting.clone());
            }
        }
        heir.study.request.settings.splice(..0, settings);
        for limits in stored.accept.iter().filter(|_| given.accepted.is_empty()) {
            heir.takes(format!("--accept '{limits}'"), None);
            heir.study.request.accepted.push(limits.clone());
        }
        for overlay in stored.with.iter().filter(|_| given.overlays.is_empty()) {
            let name = overlay.path.file_name().unwrap_or_default().to_string_lossy();
            if heir.takes(format!("--with {name}"), Some((is_snapshot, is_part_way))) {
                let path = heir.restore(overlay, "--with")?;
                heir.study.request.overlays.push(path);
            }
        }
        for data in stored.data.iter().filter(|_| given.overlays.is_empty() && !is_part_way) {
            heir.restore(data, "--with")?;
        }
        if let Some(outages) = stored.n_minus_1.as_ref().filter(|_| given.outages.is_none()) {
            heir.takes(format!("--n-1 {}", outages.path.display()), None);
            heir.study.request.outages = Some(heir.restore(outages, "--n-1")?);
        }
        if let Some(dyr) = stored.dyr.as_ref().filter(|_| given.dynamics.is_none()) {
            heir.study.request.dynamics = Some(heir.find(dyr, "--dyr")?);
        }
        if let Some([_, grid]) = stored.network.as_ref().filter(|[of, _]| !is_snapshot && *of == given.model) {
            heir.study.request.network = Some(heir.find(grid, "--network")?);
        }
        if let Some(name) = stored.encoding.as_ref().filter(|_| given.encoding.is_none()) {
            heir.takes(format!("--encoding {name}"), None);
            heir.study.request.encoding = Some(crate::import::code_page(name).map_err(Fault::bad_input)?);
        }
        for (unknown, other) in stored.substitute.iter().filter(|_| given.substitutes.is_empty()) {
            heir.takes(format!("--substitute '{unknown}={other}'"), None);
            heir.study.request.substitutes.push((unknown.clone(), other.clone()));
        }
        heir.study.q_limits = self.q_limits || stored.q_limits && heir.takes("--q-limits".into(), None);
        Ok(heir)
    }
}

impl Inherited {
    /// Whether an option is taken. One that may describe the grid comes with whether that is a snapshot, and one
    /// from part of the way.
    fn takes(&mut self, option: String, of_grid: Option<(bool, bool)>) -> bool {
        match of_grid {
            Some((_, true)) => {
                self.notices
                    .push(format!("the earlier plan was made with {option}, which is not laid over this snapshot"));
                return false;
            }
            Some((true, _)) => self.notices.push(format!("the plan's own {option} is laid over this snapshot")),
            _ => {}
        }
        self.options.push(option);
        true
    }

    /// A file that the plan holds only the path of.
    fn find(&mut self, path: &Path, flag: &str) -> Result<PathBuf, Diagnostic> {
        self.takes(format!("{flag} {}", path.display()), None);
        let missing =
            Diagnostic::error(format!("the plan was made with {flag} {}, which is not there", path.display()));
        if path.exists() { Ok(path.into()) } else { Err(missing.hint(format!("give {flag} again"))) }
    }

    /// Has the stored text stand in for a file, unless the file now says something else.
    fn restore(&mut self, Input { path, text }: &Input, flag: &str) -> Result<PathBuf, Diagnostic> {
        let Some(text) = text else { return Ok(path.clone()) };
        if path.is_file() && load::read_text(path, &mut Vec::new())? != *text {
            let is_data = flag == "--with" && path.extension().is_some_and(|end| end.eq_ignore_ascii_case("csv"));
            let how = if is_data { "the data in" } else { flag };
            let title = format!("the plan was made with {how} {}, which has changed since", path.display());
            return Err(
                Diagnostic::error(title).hint(format!("to judge it by the file as it is now, give {flag} again"))
            );
        }
        self.study.request.buffers.push((path.clone(), text.clone()));
        Ok(path.clone())
    }
}
