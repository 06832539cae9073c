//! Studies of many scenarios: the scenario file, the folder of results, and their summary.

mod dates;
mod folder;
mod names;
pub mod scenarios;
pub mod stored;
pub mod summary;
mod unfinished;

pub use dates::looks_like_a_date;
pub use folder::{Folder, Found};
pub use unfinished::{named, unfinished};

use crate::load::{Program, Provenance};
use sha2::{Digest, Sha256};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// One of N equal parts of a study.
#[derive(Clone, Copy)]
pub struct Shard {
    number: usize,
    count: usize,
}

impl Shard {
    /// Scenarios are dealt out in turn, so that a file sorted by difficulty still loads the shards evenly.
    pub fn holds(self, position: usize) -> bool {
        position % self.count + 1 == self.number
    }
}

impl std::str::FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Shard, String> {
        let whole = |text: &str| text.trim().parse::<usize>().ok();
        match text.split_once('/').and_then(|(number, count)| whole(number).zip(whole(count))) {
            None | Some((_, 0)) => Err("expected I/N with I from 1 to N, as in 2/8".into()),
            Some((number, count)) if (1..=count).contains(&number) => Ok(Shard { number, count }),
            Some((_, count)) => Err(format!("shards count from 1, so I must be from 1 to {count}")),
        }
    }
}

/// A digest of all that decides a result, but for the scenario. Where the files lie is no part of it.
pub fn fingerprint(program: &Program, options: &str) -> String {
    let mut digest = Sha256::new().chain_update(env!("CARGO_PKG_VERSION")).chain_update(options);
    for module in &program.modules {
        // The comments in a translated file name its path.
        let is_translated = matches!(module.provenance, Provenance::Grid | Provenance::Dynamics);
        let lines = program.sources.get(module.file).into_iter().flat_map(|source| source.text.lines());
        for line in lines.filter(|line| !(is_translated && line.starts_with('#'))) {
            digest.update("\n");
            digest.update(line);
        }
        digest.update("\0");
    }
    for source in program.data.iter().filter_map(|data| program.sources.get(data.file?)) {
        digest.update(&*source.text);
        digest.update("\0");
    }
    format!("{:x}", digest.finalize())
}

/// A digest of a grid file, or of the files in a folder. One that cannot be read fails when it is planned.
pub fn digest_of(path: &Path) -> String {
    let inside = std::fs::read_dir(path).into_iter().flatten().flatten().map(|entry| entry.path());
    let files: BTreeSet<PathBuf> = inside.chain([path.into()]).filter(|file| file.is_file()).collect();
    let digest = files.iter().flat_map(std::fs::read).fold(Sha256::new(), Sha256::chain_update);
    digest.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}
