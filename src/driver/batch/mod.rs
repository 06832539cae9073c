//! Plans every scenario of a table into a folder, and goes on where an earlier run stopped.

mod work;

use super::{Control, Event, Session, Target, lists};
use crate::batch::stored::{self, Scenario, Study};
use crate::batch::{self, Folder, Shard, scenarios};
use crate::diagnostic::{Diagnostic, Fault, Span};
use crate::load::{self, Program};
use crate::switchgear::has_switchgear;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use work::Work;

pub struct BatchRequest {
    pub scenarios: PathBuf,
    /// Stands in for that file.
    pub text: Option<String>,
    pub folder: PathBuf,
    pub shard: Option<Shard>,
    /// How many scenarios are planned at once.
    pub jobs: Option<NonZeroUsize>,
    /// The seconds for each scenario.
    pub time_limit: Option<f64>,
}

impl BatchRequest {
    /// The scenarios of its shard, with their positions.
    pub fn share<'s>(&self, study: &'s Study) -> Vec<(usize, &'s Scenario)> {
        let is_ours = |(position, _): &(usize, &Scenario)| self.shard.is_none_or(|shard| shard.holds(*position));
        study.scenarios.iter().enumerate().filter(is_ours).collect()
    }
}

impl Session {
    /// Returns the study that the folder then holds.
    pub fn batch(&self, request: &BatchRequest, control: &Control) -> Result<Study, Fault> {
        let (scenarios, rows): (_, Vec<Span>) = read_scenarios(request, self.program(), control)?.into_iter().unzip();
        // The other options that affect results reach the program as text.
        let (nlp, gaps) = (control.settings.nlp as u8, [control.settings.gap, control.settings.plain_gap]);
        let options = format!("{} {nlp} {gaps:?} {:?}", self.study.q_limits, request.time_limit);
        let name = |path: &Path| path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let title = format!("{} on {}", name(&request.scenarios), name(&self.study.request.model));
        let model = batch::fingerprint(self.program(), &options);
        let study = Study { format: stored::FORMAT, title, model, scenarios };
        let folder = Folder(&request.folder);
        let work = Work { session: self, request, study: &study, folder: &folder, control };
        work.check_model()?;

        folder.claim(&study)?;
        let ours = request.share(&study);
        let scenarios: Vec<&Scenario> = ours.iter().map(|(_, scenario)| *scenario).collect();
        let unfinished = batch::unfinished(&folder, &study, &scenarios, |warning| control.warn(warning))?;
        if let finished @ 1.. = ours.len() - unfinished.len() {
            let note = format!("Resuming: {finished} of {} scenarios are already finished.", ours.len());
            (control.listen)(Event::Progress(&note));
        }
        folder.summarise(&study)?;
        let pending = ours.iter().filter(|(_, scenario)| unfinished.contains(scenario.folder.as_str()));
        work.plan_all(&pending.map(|&(position, scenario)| (scenario, rows[position])).collect::<Vec<_>>())?;
        Ok(study)
    }
}

/// A file that a cell of the scenario file names.
fn beside(scenarios: &Path, name: &str) -> PathBuf {
    scenarios.parent().unwrap_or(Path::new("")).join(name.replace('\\', "/"))
}

fn read_scenarios(
    request: &BatchRequest,
    program: &Program,
    control: &Control,
) -> Result<Vec<(Scenario, Span)>, Fault> {
    let (path, mut warnings, mut sources) = (&request.scenarios, Vec::new(), program.sources.clone());
    let text = request.text.clone().map_or_else(|| load::read_text(path, &mut warnings), Ok)?;
    let file = sources.add(path.display().to_string(), text.as_str());
    (control.listen)(Event::Sources(&sources));
    // The names of switches may hold spaces, so only the grid can tell where one ends.
    let is_whole = has_switchgear(program);
    let split = |list: &str| match list.trim() {
        "" => Vec::new(),
        whole if is_whole => vec![whole.into()],
        _ => lists::switchings_in("", list).into_iter().map(|(_, name)| name).collect(),
    };
    let target = |name: &str| {
        let name = beside(path, name);
        match Target::read_actions(&name) {
            Ok(Some(actions)) => Ok(actions),
            Ok(None) => Err(Diagnostic::error(format!("{} is not a list of actions", name.display()))),
            Err(fault) => Err(Diagnostic::error(fault.title())),
        }
    };
    let listed = scenarios::parse(file, &text, split, target, &mut warnings);
    (control.listen)(Event::Warnings(&warnings));
    let mut listed = listed?;
    for (grid, digest) in listed.iter_mut().filter_map(|(scenario, _)| scenario.network.as_mut()) {
        *digest = batch::digest_of(&beside(path, grid));
    }
    Ok(listed)
}
