//! The native half of the Python package. It runs the command's own code; python/bttc gives that its interface.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use pyo3::exceptions::{PyOSError, PyRuntimeError};
use pyo3::prelude::*;

use crate::cli::{self, host::Host};
use crate::diagnostic::Fault;
use crate::formats::folder;

/// How often Python gets to handle its signals.
const POLL: Duration = Duration::from_millis(50);
/// How long an interrupted command has to end. One that is inside a single long solve then ends in the background.
const GRACE: Duration = Duration::from_secs(2);

/// Runs a command line without the GIL, calls `listen(kind, text)` for all that it prints, and returns its exit code.
/// An exception from `listen` or from a signal handler stops the command.
#[pyfunction]
fn execute(
    py: Python,
    arguments: Vec<OsString>,
    buffers: Vec<(PathBuf, String)>,
    threads: usize,
    listen: Bound<PyAny>,
) -> PyResult<u8> {
    let stop = Arc::new(AtomicBool::new(false));
    let (sender, messages) = mpsc::channel();
    let host = Host { stop: stop.clone(), buffers };
    let listener = Box::new(move |kind: &'static str, text: String| drop(sender.send((kind, text))));
    let worker = std::thread::Builder::new().spawn(move || host.execute(arguments, threads, listener))?;

    let messages = Mutex::new(messages);
    let next =
        || py.detach(|| messages.lock().map_or(Err(RecvTimeoutError::Disconnected), |own| own.recv_timeout(POLL)));
    loop {
        let heard = match next() {
            Ok(message) => listen.call1(message).map(drop),
            Err(RecvTimeoutError::Timeout) => Ok(()),
            Err(RecvTimeoutError::Disconnected) => break,
        };
        if let Err(error) = heard.and_then(|()| py.check_signals()) {
            stop.store(true, Ordering::Relaxed);
            let deadline = Instant::now() + GRACE;
            while next() != Err(RecvTimeoutError::Disconnected) && Instant::now() < deadline {}
            return Err(error);
        }
    }
    py.detach(|| worker.join()).map_err(|_| PyRuntimeError::new_err("bttc has a bug; please report it with the model"))
}

/// Puts these files in the place of a folder's plan, as the command does.
#[pyfunction]
fn write_plan(py: Python, folder: PathBuf, files: Vec<(String, String)>) -> PyResult<()> {
    let refusal = |fault: Fault| fault.diagnostics.into_iter().map(|error| error.title).collect::<Vec<_>>().join("; ");
    py.detach(|| folder::write(&folder, &files).map_err(refusal)).map_err(PyOSError::new_err)
}

/// The `bttc` command. It takes over the process, so it is only for the script that the wheel installs.
#[pyfunction]
fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| cli::exit_code(arguments))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("version", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(execute, module)?)?;
    module.add_function(wrap_pyfunction!(write_plan, module)?)?;
    module.add_function(wrap_pyfunction!(command, module)?)
}
