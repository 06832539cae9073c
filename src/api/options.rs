//! What a program lays over a model.

use crate::driver::SwitchingRequest;
use crate::load::Request;
use std::path::PathBuf;
use std::time::Duration;

/// What to lay over a model. Each method does what the command-line option of its name does.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub(super) request: Request,
    pub(super) switching: SwitchingRequest,
    pub(super) target: Option<PathBuf>,
    pub(super) time_limit: Option<Duration>,
}

impl Options {
    /// Uses this grid in place of the one that the model names.
    pub fn network(mut self, grid: impl Into<PathBuf>) -> Options {
        self.request.network = Some(grid.into());
        self
    }

    /// Reads PSS/E dynamic data for the grid.
    pub fn dyr(mut self, file: impl Into<PathBuf>) -> Options {
        self.request.dynamics = Some(file.into());
        self
    }

    /// Lays a `.btt` file over the model.
    pub fn with(mut self, overlay: impl Into<PathBuf>) -> Options {
        self.request.overlays.push(overlay.into());
        self
    }

    /// Changes a parameter. The value is `.btt` text, such as `"60 s"`.
    pub fn set(mut self, name: &str, value: &str) -> Options {
        self.request.settings.push(format!("{name}={value}"));
        self
    }

    /// Opens a line, named `FROM-TO` or `FROM-TO:CIRCUIT`. With [`close`](Options::close), this replaces the
    /// model's own lists.
    pub fn open(mut self, line: &str) -> Options {
        self.switching.open.push(line.into());
        self
    }

    /// Closes a line.
    pub fn close(mut self, line: &str) -> Options {
        self.switching.close.push(line.into());
        self
    }

    /// Switches to the positions of a PowSyBl action list, or of a second snapshot of the grid.
    pub fn target(mut self, file: impl Into<PathBuf>) -> Options {
        self.target = Some(file.into());
        self
    }

    /// Takes a line, a transformer or a busbar out for work.
    pub fn isolate(mut self, equipment: &str) -> Options {
        self.switching.isolate.push(equipment.into());
        self
    }

    /// Earths what is isolated.
    pub fn earth(mut self) -> Options {
        self.switching.earths = true;
        self
    }

    /// Puts a line, a transformer or a busbar back into service.
    pub fn restore(mut self, equipment: &str) -> Options {
        self.switching.restore.push(equipment.into());
        self
    }

    /// Lets the target break these limits, given as a comma list of names.
    pub fn accept(mut self, limits: &str) -> Options {
        self.request.accepted.push(limits.into());
        self
    }

    /// Keeps every state secure against the outages that a file lists, or against `"all"`.
    pub fn n_minus_1(mut self, outages: impl Into<PathBuf>) -> Options {
        self.request.outages = Some(outages.into());
        self
    }

    /// Makes each run stop after this long, with the best result so far.
    pub fn time_limit(mut self, limit: Duration) -> Options {
        self.time_limit = Some(limit);
        self
    }
}
