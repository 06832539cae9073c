//! The options that say what to switch.

use super::options::ModelOptions;
use crate::diagnostic::Fault;
use crate::driver::{SwitchingRequest, Target};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct TargetOptions {
    /// What to switch: a PowSyBl action list, ToOp's wrapper of one, an OpenRAO result, or a second snapshot of the grid
    #[arg(long, value_name = "FILE")]
    pub target: Option<PathBuf>,
    /// The CRAC, in JSON, that defines the actions of an OpenRAO result
    #[arg(long, value_name = "FILE", requires = "target")]
    crac: Option<PathBuf>,
    /// Lines, transformers, busbars, loads or shunts to take out for work, with their disconnectors open
    #[arg(long, value_name = "EQUIPMENT")]
    pub isolate: Vec<String>,
    /// Earth it too, with rows for locking, proving dead and the permit
    #[arg(long, requires = "isolate")]
    earth: bool,
    /// Such equipment to put back into service
    #[arg(long, value_name = "EQUIPMENT")]
    pub restore: Vec<String>,
}

impl TargetOptions {
    pub fn request(&self, model: &ModelOptions) -> Result<SwitchingRequest, Fault> {
        let libraries = model.request().libraries;
        let read = |path: &Path| Target::from_files(path, self.crac.as_deref(), &libraries);
        Ok(SwitchingRequest {
            isolate: self.isolate.clone(),
            earths: self.earth,
            restore: self.restore.clone(),
            target: self.target.as_deref().map(read).transpose()?,
            target_name: self.target.as_deref().and_then(Path::file_name).map(|name| name.to_string_lossy().into()),
            ..model.lists()
        })
    }
}
