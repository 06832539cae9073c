//! The native half of the Python package: a session on threads of its own. python/bttc gives it its interface.

mod calls;

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::diagnostic::Fault;
use crate::formats::folder;
use crate::numeric::dae::{Dae, Kind};
use calls::{Call, Told};

/// How often Python gets to handle its signals.
const POLL: Duration = Duration::from_millis(50);
/// How long an interrupted call has to end. One that is inside a single long solve then ends in the background.
const GRACE: Duration = Duration::from_secs(2);

fn refusal(fault: Fault) -> String {
    fault.diagnostics.into_iter().map(|error| error.title).collect::<Vec<_>>().join("; ")
}

fn read<T: serde::de::DeserializeOwned>(json: &str) -> PyResult<T> {
    serde_json::from_str(json).map_err(|error| PyValueError::new_err(error.to_string()))
}

/// A compiled model cannot leave the thread that made it, so calls go to that thread, one at a time.
#[pyclass(frozen)]
struct Session(Mutex<Option<Sender<Call>>>);

#[pymethods]
impl Session {
    /// Zero threads are one for each core.
    #[new]
    fn new(study: &str, threads: usize) -> PyResult<Session> {
        let study = read::<calls::Given>(study)?.study().map_err(PyValueError::new_err)?;
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(crate::model::STACK_BYTES).build();
        let pool = pool.map_err(|error| PyOSError::new_err(format!("cannot start a thread: {error}")))?;
        let (sender, queue) = mpsc::channel();
        std::thread::Builder::new().spawn(move || pool.install(move || calls::serve(study, queue)))?;
        Ok(Session(Mutex::new(Some(sender))))
    }

    /// Does a task without the GIL, and calls `listen(kind, json)` for all that it tells. An exception from `listen`
    /// or from a signal handler stops it. It returns JSON, a table's numbers and the equations, as the task has them.
    fn call(&self, py: Python, task: &str, listen: Bound<PyAny>) -> PyResult<(String, Vec<u8>, Option<Equations>)> {
        let (stop, (teller, told)) = (Arc::new(AtomicBool::new(false)), mpsc::channel());
        let call = Call { order: read(task)?, stop: stop.clone(), teller };
        let is_sent = self.0.lock().unwrap_or_else(PoisonError::into_inner).as_ref().map(|to| to.send(call).is_ok());
        is_sent.ok_or_else(|| PyValueError::new_err("the model is closed"))?;
        let told = Mutex::new(told);
        let next = || py.detach(|| told.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(POLL));
        loop {
            let heard = match next() {
                Ok(Told::Message(kind, json)) => listen.call1((kind, json.to_string())).map(drop),
                Ok(Told::Reply(reply)) => {
                    return Ok((reply.json.to_string(), bytes(&reply.numbers), reply.equations.map(Equations)));
                }
                Err(RecvTimeoutError::Timeout) => Ok(()),
                Err(RecvTimeoutError::Disconnected) => {
                    return Err(PyRuntimeError::new_err("bttc has a bug; please report it with the model"));
                }
            };
            if let Err(error) = heard.and_then(|()| py.check_signals()) {
                stop.store(true, Ordering::Relaxed);
                let deadline = Instant::now() + GRACE;
                while !matches!(next(), Err(RecvTimeoutError::Disconnected)) && Instant::now() < deadline {}
                return Err(error);
            }
        }
    }

    /// Its threads end once the calls under way have.
    fn close(&self) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
    }
}

fn bytes(numbers: &[f64]) -> Vec<u8> {
    numbers.iter().flat_map(|number| number.to_ne_bytes()).collect()
}

/// The network's equations, with its inputs as they start. Vectors pass as the bytes of their numbers.
#[pyclass(frozen)]
struct Equations(Arc<Dae>);

#[pymethods]
impl Equations {
    /// The residual, or the Jacobian's entries in the order of the matrices file.
    fn evaluate(&self, py: Python, unknowns: &[u8], is_jacobian: bool) -> Vec<u8> {
        let (equations, mut point) = (self.0.equations(Kind::Steady), self.0.initial().to_vec());
        for (&slot, value) in equations.unknowns.iter().zip(unknowns.as_chunks::<8>().0) {
            point[slot as usize] = f64::from_ne_bytes(*value);
        }
        py.detach(|| {
            let mut values = Vec::new();
            match is_jacobian {
                true => values = equations.matrix(&equations.jacobian(&point)),
                false => equations.residual(&point, &mut values),
            }
            bytes(&values)
        })
    }
}

/// Puts these files in the place of a folder's plan, as the command does.
#[pyfunction]
fn write_plan(py: Python, folder: PathBuf, files: Vec<(String, String)>) -> PyResult<()> {
    py.detach(|| folder::write(&folder, &files).map_err(refusal)).map_err(PyOSError::new_err)
}

/// The `bttc` command. It takes over the process, so it is only for the script that the wheel installs.
#[pyfunction]
fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| crate::cli::exit_code(arguments))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("version", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<Session>()?;
    module.add_class::<Equations>()?;
    module.add_function(wrap_pyfunction!(write_plan, module)?)?;
    module.add_function(wrap_pyfunction!(command, module)?)
}
