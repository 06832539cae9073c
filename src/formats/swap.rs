//! Replaces the plan in a folder, whole or not at all.
//!
//! A folder that holds nothing but a plan trades places with a finished draft in one system call. Where that
//! cannot be done, the old plan is first kept whole in `.bttc-previous`. Its files then go, verdicts first,
//! and the new ones come, verdicts last. So a plan.json always stands among all of its own files and no others.
//! A run never replaces a plan that another run wrote while it was at work.

use super::folder::{ACTIONS, BACK_OUT, GRID_AFTER, ORDER, PLAN, REPORT, STATES, TRAJECTORY};
use super::matpower;
use crate::diagnostic::Fault;
use rayon::prelude::*;
use std::cell::RefCell;
use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

/// Whatever has this name is unfinished or done with, and may be deleted.
const DRAFT: &str = ".bttc-draft";
const PREVIOUS: &str = ".bttc-previous";

type Files = [(String, String)];

thread_local! {
    /// For each folder that this thread's run has prepared, the plan that was in it then.
    static FOUND: RefCell<HashMap<PathBuf, Option<Stamp>>> = RefCell::default();
}

/// Tells one plan.json from another.
type Stamp = (Option<SystemTime>, u64);

fn stamp(folder: &Path) -> Option<Stamp> {
    folder.join(PLAN).metadata().ok().map(|plan| (plan.modified().ok(), plan.len()))
}

/// Checks that a plan could be written, and clears up after a run that was killed. It leaves nothing behind.
pub fn prepare(folder: &Path) -> Result<(), Fault> {
    let check = || {
        if folder.symlink_metadata().is_err() {
            // The folder is not made yet, since the run may end without a result.
            let nearest = folder.ancestors().find(|above| above.symlink_metadata().is_ok()).unwrap_or(Path::new("."));
            let refused = |error: io::Error| {
                io::Error::other(format!("{} takes no new files ({})", nearest.display(), error.kind()))
            };
            return tempfile::tempfile_in(nearest).map(drop).map_err(refused);
        }
        let folder = Folder::open(folder)?;
        fs::create_dir(folder.path.join(DRAFT))?;
        fs::remove_dir(folder.path.join(DRAFT))
    };
    check().map_err(|error| unwritable(folder, &error))?;
    FOUND.with_borrow_mut(|found| found.insert(folder.into(), stamp(folder)));
    Ok(())
}

/// Puts `files` in the place of the folder's plan. They appear in the order given. Other files are left alone.
pub fn write(folder: &Path, files: &Files) -> Result<(), Fault> {
    let is_new = !folder.exists();
    let found = FOUND.with_borrow_mut(|found| found.remove(folder));
    let replace = || {
        let folder = Folder::open(folder)?;
        if found.is_some_and(|found| stamp(&folder.path).is_some_and(|now| Some(now) != found)) {
            return Ok(Some(folder.path));
        }
        folder.exchange(files).or_else(|_| folder.replace_in_place(files)).map(|()| None)
    };
    let taken = replace().map_err(|error| {
        if is_new {
            let _ = fs::remove_dir(folder);
        }
        unwritable(folder, &error)
    })?;
    let Some(taken) = taken else { return Ok(()) };
    let spare = spare_folder(&taken).map_err(|error| unwritable(folder, &error))?;
    write(&spare, files)?;
    let (folder, spare) = (folder.display(), spare.display());
    Err(Fault::bad_input(format!("another run wrote its plan to {folder} meanwhile, so this one is in {spare}")))
}

/// Makes `FOLDER-2`, or the next that is free.
fn spare_folder(folder: &Path) -> io::Result<PathBuf> {
    let mut count = 2;
    loop {
        let spare = PathBuf::from(format!("{}-{count}", folder.display()));
        match fs::create_dir(&spare) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => count += 1,
            made => return made.map(|()| spare),
        }
    }
}

fn unwritable(folder: &Path, error: &io::Error) -> Fault {
    Fault::bad_input(format!("cannot write a plan to {}: {error}", folder.display()))
}

struct Folder {
    path: PathBuf,
    _lock: Option<File>,
}

impl Folder {
    /// Waits for any other run that is writing here, and recovers from one that was killed.
    fn open(path: &Path) -> io::Result<Folder> {
        if path.exists() && !path.is_dir() {
            return Err(io::Error::other("it is not a folder"));
        }
        fs::create_dir_all(path)?;
        let path = path.canonicalize()?;
        if let Some(name) = [PLAN, REPORT, ORDER, TRAJECTORY].iter().find(|name| path.join(name).is_dir()) {
            return Err(io::Error::other(format!("its {name} is a folder")));
        }
        if path.join(STATES).exists() && !path.join(STATES).is_dir() {
            return Err(io::Error::other(format!("its {STATES} is not a folder")));
        }
        let folder = Folder { _lock: system::lock(&path), path };
        folder.recover()?;
        Ok(folder)
    }

    fn beside(&self) -> Option<PathBuf> {
        Some(self.path.with_file_name(format!(".{}{DRAFT}", self.path.file_name()?.to_string_lossy())))
    }

    /// Drops drafts, and puts the previous plan back if its replacement did not arrive.
    fn recover(&self) -> io::Result<()> {
        let (draft, previous) = (self.path.join(DRAFT), self.path.join(PREVIOUS));
        if let Some(beside) = self.beside() {
            let _ = discard(&beside);
        }
        discard(&draft)?;
        if previous.exists() {
            if !self.path.join(PLAN).exists() {
                let names = plan_files(&previous);
                duplicate(&previous, &names, &draft)?;
                self.install(&draft, &names)?;
                discard(&draft)?;
            }
            fs::rename(&previous, &draft)?;
        }
        discard(&draft)
    }

    fn exchange(&self, files: &Files) -> io::Result<()> {
        // A shell that stands in the folder would be left in a deleted one.
        let is_occupied = std::env::current_dir().is_ok_and(|here| here.starts_with(&self.path));
        let is_possible = system::CAN_EXCHANGE && !is_occupied && self.holds_only_a_plan(files);
        let draft = self.beside().filter(|_| is_possible).ok_or(ErrorKind::Unsupported)?;
        fs::create_dir(&draft)?;
        let _lock = system::lock(&draft);
        let exchanged = system::copy_access(&self.path, &draft).and_then(|()| stage(&draft, files)).and_then(|()| {
            // Asked again, because staging takes a while.
            if self.holds_only_a_plan(files) {
                system::exchange(&draft, &self.path)
            } else {
                Err(ErrorKind::Unsupported.into())
            }
        });
        sync_folder(&self.path.join(".."));
        let _ = discard(&draft);
        exchanged
    }

    fn holds_only_a_plan(&self, files: &Files) -> bool {
        let own = plan_files(&self.path);
        let is_replaced = |path: &Path| {
            let mut names = own.iter().chain(files.iter().map(|(name, _)| name));
            names.any(|name| self.path.join(name) == path)
        };
        let states = self.path.join(STATES);
        let holds_only_own = |folder: &Path| {
            let is_own = |entry: io::Result<fs::DirEntry>| {
                entry.is_ok_and(|entry| is_replaced(&entry.path()) || entry.path() == states && !states.is_symlink())
            };
            fs::read_dir(folder)
                .map_or_else(|error| error.kind() == ErrorKind::NotFound, |mut entries| entries.all(is_own))
        };
        holds_only_own(&self.path) && holds_only_own(&states)
    }

    fn replace_in_place(&self, files: &Files) -> io::Result<()> {
        let draft = self.path.join(DRAFT);
        let replace = || {
            let kept = draft.join(PREVIOUS);
            stage(&draft, files)?;
            duplicate(&self.path, &plan_files(&self.path), &kept)?;
            fs::rename(kept, self.path.join(PREVIOUS))?;
            sync_folder(&self.path);
            self.install(&draft, &files.iter().map(|(name, _)| name.clone()).collect::<Vec<_>>())
        };
        let replaced = replace();
        // Whatever cannot be cleared up now, the next run will.
        let _ = self.recover();
        replaced
    }

    /// Takes the folder's plan out, and moves these files of a draft in.
    fn install(&self, draft: &Path, names: &[String]) -> io::Result<()> {
        for name in plan_files(&self.path).iter().rev() {
            fs::remove_file(self.path.join(name))?;
        }
        // This fails, as it should, if the user keeps something there.
        let _ = fs::remove_dir(self.path.join(STATES));
        for name in names {
            if name == PLAN {
                sync_plan_folder(&self.path);
            }
            fs::rename(draft.join(name), with_parent(self.path.join(name))?)?;
        }
        sync_folder(&self.path);
        Ok(())
    }
}

/// The files of the plan in a folder, in the order in which they were written. A state is known by how it begins,
/// and a trajectory without states is not a plan's.
fn plan_files(folder: &Path) -> Vec<String> {
    let state = |entry: io::Result<fs::DirEntry>| {
        let name = entry.ok()?.file_name().into_string().ok()?;
        let heading = matpower::heading(name.strip_suffix(".m")?.parse().ok()?);
        let (name, mut start) = (format!("{STATES}/{name}"), vec![0; heading.len()]);
        File::open(folder.join(&name)).ok()?.read_exact(&mut start).ok()?;
        (start == heading.as_bytes()).then_some(name)
    };
    let mut names: Vec<String> = fs::read_dir(folder.join(STATES)).into_iter().flatten().filter_map(state).collect();
    let beside_states = [TRAJECTORY, ACTIONS].into_iter().chain(GRID_AFTER).filter(|_| !names.is_empty());
    let others = beside_states.chain([BACK_OUT, ORDER, REPORT, PLAN]).collect::<Vec<_>>().into_iter();
    names.extend(others.filter(|name| folder.join(name).is_file()).map(String::from));
    names
}

fn stage(draft: &Path, files: &Files) -> io::Result<()> {
    // Most of the time is waiting for the disk, which takes several files at once.
    files.par_iter().with_max_len(1).try_for_each(|(name, text)| {
        let mut file = File::create_new(with_parent(draft.join(name))?)?;
        file.write_all(text.as_bytes())?;
        file.sync_all()
    })?;
    sync_plan_folder(draft);
    Ok(())
}

/// Links files into another folder, or copies them where the file system has no links.
fn duplicate(from: &Path, names: &[String], to: &Path) -> io::Result<()> {
    fs::create_dir_all(to)?;
    for name in names {
        let (original, copy) = (from.join(name), with_parent(to.join(name))?);
        if original.is_symlink() || fs::hard_link(&original, &copy).is_err() {
            let mut file = File::create_new(copy)?;
            io::copy(&mut File::open(original)?, &mut file)?;
            file.sync_all()?;
        }
    }
    sync_plan_folder(to);
    Ok(())
}

/// Deletes a draft. Its verdicts go first, so that none outlives what it is about.
fn discard(draft: &Path) -> io::Result<()> {
    if !draft.exists() {
        return Ok(());
    }
    for name in [PLAN, REPORT, ORDER].iter().filter(|_| !draft.is_symlink()) {
        let _ = fs::remove_file(draft.join(name));
    }
    fs::remove_dir_all(draft)
}

fn with_parent(path: PathBuf) -> io::Result<PathBuf> {
    path.parent().map_or(Ok(()), fs::create_dir_all).map(|()| path)
}

fn sync_plan_folder(folder: &Path) {
    sync_folder(&folder.join(STATES));
    sync_folder(folder);
}

/// Makes a folder's entries outlast a power cut, on the systems that can.
fn sync_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

#[cfg(any(target_os = "linux", target_os = "macos"))]
mod system {
    use super::{File, Path, fs, io};
    use rustix::fs::{CWD, RenameFlags, renameat_with};
    use std::os::unix::fs::{MetadataExt, chown};

    pub const CAN_EXCHANGE: bool = true;

    pub fn exchange(a: &Path, b: &Path) -> io::Result<()> {
        Ok(renameat_with(CWD, a, CWD, b, RenameFlags::EXCHANGE)?)
    }

    pub fn copy_access(from: &Path, to: &Path) -> io::Result<()> {
        let metadata = from.metadata()?;
        chown(to, Some(metadata.uid()), Some(metadata.gid()))?;
        fs::set_permissions(to, metadata.permissions())
    }

    /// None where the file system has no locks on folders.
    pub fn lock(folder: &Path) -> Option<File> {
        loop {
            let file = File::open(folder).ok()?;
            file.lock().ok()?;
            // The run that held the lock may have exchanged the folder for another.
            if file.metadata().ok()?.ino() == folder.metadata().ok()?.ino() {
                return Some(file);
            }
        }
    }
}

#[cfg(not(any(target_os = "linux", target_os = "macos")))]
mod system {
    use super::{ErrorKind, File, Path, io};

    pub const CAN_EXCHANGE: bool = false;

    pub fn exchange(_: &Path, _: &Path) -> io::Result<()> {
        Err(ErrorKind::Unsupported.into())
    }

    pub fn copy_access(_: &Path, _: &Path) -> io::Result<()> {
        Ok(())
    }

    pub fn lock(_: &Path) -> Option<File> {
        None
    }
}
