//! Runs one `test`: solves the states that it reads, and judges its claims.

use super::Model;
use crate::diagnostic::{Diagnostic, Fault};
use crate::elaborate::{Claim, Reading};
use crate::ir::{Binding, Display, Probe, Source, Stage};
use crate::numeric::dae::{Dae, Kind};
use crate::syntax::ast::Test;

impl<'p> Model<'p> {
    /// A claim that does not hold is the answer no. `dae` keeps the initial state from one test to the next.
    pub fn test(&mut self, test: &'p Test, module: usize, dae: &mut Option<Dae>) -> Result<(), Fault> {
        let (claims, stage) = self.evaluate(|evaluator| evaluator.claims(test, module))?;
        if claims.is_empty() {
            return Err(Diagnostic::error("this test asserts nothing").at(test.span).into());
        }
        let mut readings = claims.iter().flat_map(|claim| &claim.demands).flat_map(|(sides, _)| sides);
        let (mut at_start, mut at_snapshots) = (Vec::new(), Vec::new());
        if readings.any(|reading| !matches!(reading, Reading::Known(_))) {
            let dae = match dae {
                Some(dae) => dae,
                None => dae.insert(self.initialise()?),
            };
            at_start = self.evaluator.system.graph.values(dae.initial());
            at_snapshots = stage.problem.graph.values(&self.probed(&stage, dae)?);
        }
        let value = |reading: Reading| match reading {
            Reading::Known(value) => Some(value),
            Reading::AtStart(id) => at_start.get(id.index()).copied(),
            Reading::AtSnapshots(id) => at_snapshots.get(id.index()).copied(),
        };
        let holds = |&([low, high], is_strict): &([Reading; 2], bool)| {
            value(low).zip(value(high)).is_some_and(|(low, high)| if is_strict { low < high } else { low <= high })
        };
        let failure = |claim: &Claim| {
            let found =
                claim.operands.iter().filter_map(|&(at, reading, display)| Some((at, value(reading)?, display)));
            found.fold(Diagnostic::error(&claim.message).at(claim.span), |failure, (at, value, display)| {
                failure.label(at, format!("this is {}", in_full(value, display)))
            })
        };
        let failures: Vec<_> = claims.iter().filter(|claim| !claim.demands.iter().all(holds)).map(failure).collect();
        if failures.is_empty() { Ok(()) } else { Err(Fault::no(failures)) }
    }

    /// The value of each variable of a test's graph.
    fn probed(&self, stage: &Stage, dae: &Dae) -> Result<Vec<f64>, Fault> {
        let held = |inputs: &[(u32, Binding)]| -> Vec<(u32, f64)> {
            let constant =
                |&(slot, binding)| if let Binding::Constant(value) = binding { Some((slot, value)) } else { None };
            inputs.iter().filter_map(constant).collect()
        };
        let mut points: Vec<Vec<f64>> = Vec::new();
        for snapshot in &stage.snapshots {
            let (kind, from) = match snapshot.jump_from {
                Some(from) => (Kind::Jump, &points[from as usize][..]),
                None => (Kind::Steady, dae.initial()),
            };
            let point = dae.solve(kind, from, &held(&snapshot.inputs));
            points.push(
                point
                    .map_err(|failure| Fault::no([failure.diagnostic.label(snapshot.origin.span, "in this state")]))?,
            );
        }
        let graph = &self.evaluator.system.graph;
        let probe = |(source, variable): (&Source, &crate::ir::Variable)| match source {
            Source::Probe(Probe::Value { snapshot, observable }) => {
                Ok(graph.value(stage.observables[*observable as usize].value, &points[*snapshot as usize]))
            }
            Source::Probe(Probe::Damping { snapshot, tuning, band }) => {
                let mut point = points[*snapshot as usize].clone();
                held(tuning).into_iter().for_each(|(slot, value)| point[slot as usize] = value);
                Ok(dae.least_damping(&point, *band, &|| false)?)
            }
            _ => Err(Diagnostic::error("this is known only in a stage of a plan, not in a test")
                .at(variable.origin.span)
                .into()),
        };
        stage.sources.iter().zip(&stage.problem.variables).map(probe).collect()
    }
}

/// With enough digits to show a miss of a tight tolerance.
fn in_full(value: f64, display: Display) -> String {
    let shown = value * display.factor;
    format!("{} {}", format!("{shown:.9e}").parse().unwrap_or(shown), display.unit).trim_end().into()
}
