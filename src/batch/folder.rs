//! The folder of a study. A scenario's folder appears in one rename, with its record inside, so it is
//! finished exactly if it is there. No lock is needed, which suits the file systems of clusters.

use super::stored::{FORMAT, Record, Scenario, Status, Study};
use super::{names, summary};
use crate::diagnostic::{Diagnostic, Fault};
use crate::formats::folder::{PLAN, REPORT};
use crate::formats::{self, write_file};
use std::path::{Path, PathBuf};
use std::{fs, io};

const STUDY: &str = "batch.json";
const RECORD: &str = "scenario.json";
const SUMMARY: &str = "summary.csv";
const STALE: &str = "batch.stale";
/// Where the Slurm script sends its logs.
const LOGS: &str = "batch.logs";
/// The names that no scenario's folder may take.
pub const RESERVED: [&str; 5] = [STUDY, SUMMARY, STALE, LOGS, REPORT];

/// What lies where a scenario's result belongs.
pub enum Found {
    Nothing,
    Finished(Box<Record>),
    /// A result that does not count, and why.
    Stale(&'static str),
    /// Something that bttc did not write.
    Foreign,
}

pub struct Folder<'a>(pub &'a Path);

fn cannot(verb: &str, path: &Path, error: impl std::fmt::Display) -> Fault {
    Fault::bad_input(format!("cannot {verb} {}: {error}", path.display()))
}

impl Folder<'_> {
    pub fn stale(&self) -> PathBuf {
        self.0.join(STALE)
    }

    /// The study that the folder holds, if any.
    pub fn study(&self) -> Result<Option<Study>, Fault> {
        let path = self.0.join(STUDY);
        let bytes = match fs::read(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            read => read.map_err(|error| cannot("read", &path, error))?,
        };
        let json: serde_json::Value = serde_json::from_slice(&bytes).map_err(|error| cannot("read", &path, error))?;
        if json["format"] != FORMAT {
            return Err(cannot(
                "read",
                &path,
                format!("it has format {}, and this bttc reads {FORMAT}", json["format"]),
            ));
        }
        let study: Study = serde_json::from_value(json).map_err(|error| cannot("read", &path, error))?;
        match study.scenarios.iter().find(|scenario| !names::is_contained(&scenario.folder)) {
            Some(scenario) => Err(cannot("read", &path, format!("`{}` is not a folder name", scenario.folder))),
            None => Ok(Some(study)),
        }
    }

    /// Makes this the folder of a study. Results that are already there stay.
    pub fn claim(&self, study: &Study) -> Result<(), Fault> {
        // A format from a later version is not ours to overwrite.
        self.study()?;
        if let Some(scenario) = study.scenarios.iter().find(|one| matches!(self.find(study, one), Found::Foreign)) {
            let path = self.0.join(&scenario.folder);
            let title = format!("{} is in the way of a scenario, and is not a plan folder", path.display());
            return Err(Diagnostic::error(title).hint("move it, or give another folder with -o").into());
        }
        write_file(&self.0.join(STUDY), &formats::json(study)?)
    }

    pub fn find(&self, study: &Study, scenario: &Scenario) -> Found {
        let folder = self.0.join(&scenario.folder);
        // The listing comes first: another shard may rename its result into place at any moment.
        let is_vacant = match fs::read_dir(&folder) {
            Ok(mut entries) => entries.next().is_none(),
            Err(error) => error.kind() == io::ErrorKind::NotFound,
        };
        if is_vacant {
            return Found::Nothing;
        }
        let Ok(bytes) = fs::read(folder.join(RECORD)) else {
            return match (folder.join(PLAN).exists(), folder.exists()) {
                (true, _) => Found::Stale("they are not from a batch"),
                (false, true) => Found::Foreign,
                (false, false) => Found::Nothing,
            };
        };
        match serde_json::from_slice::<Record>(&bytes) {
            Ok(record) if record.model != study.model => Found::Stale("the model or its options have changed"),
            Ok(record) if record.scenario != *scenario => Found::Stale("their rows have changed"),
            Ok(record) if record.status != Status::Verified || folder.join(PLAN).is_file() => {
                Found::Finished(Box::new(record))
            }
            _ => Found::Stale("their files are damaged"),
        }
    }

    /// Moves a stale result to a place of its own, beside those that were set aside before.
    pub fn set_aside(&self, scenario: &Scenario) -> Result<(), Fault> {
        let (from, shelf) = (self.0.join(&scenario.folder), self.stale().join(&scenario.folder));
        let mut copy = 1;
        while shelf.join(copy.to_string()).exists() {
            copy += 1;
        }
        let moved = fs::create_dir_all(&shelf).and_then(|()| fs::rename(&from, shelf.join(copy.to_string())));
        moved.map_err(|error| cannot("set aside", &from, error))
    }

    /// Files a finished scenario with the files of its plan.
    pub fn store(&self, record: &Record, files: &[(String, String)]) -> Result<(), Fault> {
        self.publish(&record.scenario, |draft| {
            files.iter().try_for_each(|(name, text)| write_file(&draft.join(name), text))?;
            write_file(&draft.join(RECORD), &formats::json(record)?)
        })
    }

    pub fn copy_from(&self, other: &Folder, scenario: &Scenario) -> Result<(), Fault> {
        let from = other.0.join(&scenario.folder);
        self.publish(scenario, |draft| copy_tree(&from, draft).map_err(|error| cannot("copy", &from, error)))
    }

    fn publish(&self, scenario: &Scenario, fill: impl FnOnce(&Path) -> Result<(), Fault>) -> Result<(), Fault> {
        let target = self.0.join(&scenario.folder);
        let failed = |error| cannot("write", &target, error);
        // A temporary folder is private to its owner, and one made inside it has the usual permissions.
        let holder = tempfile::Builder::new().prefix(".bttc-").tempdir_in(self.0).map_err(failed)?;
        let draft = holder.path().join("draft");
        fill(&draft)?;
        match fs::rename(&draft, &target) {
            // Another process had the same scenario, and was first.
            Err(_) if target.join(RECORD).exists() => Ok(()),
            renamed => renamed.map_err(failed),
        }
    }

    /// The finished scenarios, in the study's order.
    fn records(&self, study: &Study) -> Vec<Record> {
        let finished = |scenario| match self.find(study, scenario) {
            Found::Finished(record) => Some(*record),
            _ => None,
        };
        study.scenarios.iter().filter_map(finished).collect()
    }

    /// Writes the summary and the report of all that is finished, and returns its records.
    pub fn summarise(&self, study: &Study) -> Result<Vec<Record>, Fault> {
        let mut records = self.records(study);
        // Shards overwrite each other's summaries. Whichever writes last looks again, and so misses nothing.
        loop {
            write_file(&self.0.join(SUMMARY), &summary::table(&records))?;
            write_file(&self.0.join(REPORT), &summary::page(study, &records))?;
            let written = std::mem::replace(&mut records, self.records(study));
            if written.len() == records.len() {
                return Ok(written);
            }
        }
    }
}

fn copy_tree(from: &Path, to: &Path) -> io::Result<()> {
    fs::create_dir(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let copy = to.join(entry.file_name());
        if entry.file_type()?.is_dir() {
            copy_tree(&entry.path(), &copy)?;
        } else {
            let mut file = fs::File::create_new(copy)?;
            io::copy(&mut fs::File::open(entry.path())?, &mut file)?;
            file.sync_all()?;
        }
    }
    Ok(())
}
