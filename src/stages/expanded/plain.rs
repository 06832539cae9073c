//! A plain problem that reads snapshots, on the network's own equations.

use super::copy::{self, Basis, Expanded};
use super::network::Network;
use crate::diagnostic::{Diagnostic, Fault};
use crate::ir::Stage;
use crate::model::Model;
use crate::model::problem::{Posed, WrittenOut};
use crate::numeric::dae::{Dae, Kind};

/// The plain problem of this name, ready for a solver.
pub fn posed(model: &mut Model, name: &str) -> Result<Posed, Fault> {
    let stage = model.plain_problem(name)?;
    if stage.snapshots.is_empty() {
        return Ok(Posed { stage, written_out: None });
    }
    let dae = crate::stages::initialise(model)?;
    model.review_start(dae.initial())?;
    let network = Network::exact(&stage, &model.evaluator.system, dae.initial());
    let Expanded { problem, rows, nodes, .. } = copy::expand(&stage, &network, &Basis::Points(&points(&stage, &dae)?))?;
    Ok(Posed { stage, written_out: Some(WrittenOut { problem, rows, nodes }) })
}

/// The network in each snapshot at the variables' first guesses. One that a variable moves needs no solution there.
fn points(stage: &Stage, dae: &Dae) -> Result<Vec<Vec<f64>>, Fault> {
    let starts: Vec<f64> = stage.problem.variables.iter().map(|variable| variable.start).collect();
    let mut points: Vec<Vec<f64>> = Vec::new();
    for snapshot in &stage.snapshots {
        let inputs: Vec<_> = snapshot.inputs.iter().map(|&(slot, binding)| (slot, binding.value(&starts))).collect();
        let before = snapshot.jump_from.map(|from| from as usize);
        let (kind, from) = before.map_or((Kind::Steady, dae.initial()), |before| (Kind::Jump, &points[before]));
        let is_moved = stage.moves(snapshot) || before.is_some_and(|before| stage.moves(&stage.snapshots[before]));
        let point = match dae.solve(kind, from, &inputs) {
            Ok(point) => point,
            Err(_) if is_moved && !dae.cuts_off(from, &inputs) => from.to_vec(),
            Err(failure) => {
                let unsolved = Diagnostic::error(format!("no state of the network was found at `{}`", snapshot.origin));
                return Err(Fault::no([unsolved.at(snapshot.origin.span), failure.diagnostic]));
            }
        };
        points.push(point);
    }
    Ok(points)
}
