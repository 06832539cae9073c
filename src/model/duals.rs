//! A solution's duals, by the names and in the units of the constraints as they are written.

use super::problem::Posed;
use crate::diagnostic::Diagnostic;
use crate::ir::Stage;
use serde_json::{Map, Value};

#[derive(Default)]
pub struct Duals {
    pub values: Map<String, Value>,
    pub units: Map<String, Value>,
}

impl Duals {
    /// `of_rows` has one for each constraint that the solver was given, in per unit.
    pub fn new(posed: &Posed, of_rows: &[f64]) -> Duals {
        let (Stage { problem, wording, .. }, mut duals) = (&posed.stage, Duals::default());
        let mut family = (String::new(), "");
        for (statement, dual) in wording.duals(problem, |index| posed.row(index).map_or(0.0, |row| of_rows[row])) {
            let name = statement.origin.to_string();
            duals.values.insert(name.clone(), dual.into());
            let Some(unit) = problem.constraints[statement.rows].first().map(|row| row.display.unit) else { continue };
            if *statement.origin.name != family.0 {
                family = (statement.origin.name.to_string(), unit);
                duals.units.extend((!unit.is_empty()).then(|| (family.0.clone(), unit.into())));
            } else if unit != family.1 {
                duals.units.insert(name, unit.into());
            }
        }
        duals
    }

    /// Gives each `dual(...)` its value, and warns if one has none.
    pub fn fill_in(&self, Stage { problem, wording, .. }: &mut Stage) -> Option<Diagnostic> {
        let mut missing = None;
        for (id, origin) in &wording.readings {
            let value = self.values.get(&origin.to_string()).and_then(Value::as_f64);
            problem.graph.set_constant(*id, value.unwrap_or(f64::NAN));
            missing = missing.or(value.is_none().then_some(origin));
        }
        let hint = match self.values.is_empty() {
            true => "duals need a point that is optimal, at least locally or with its integers held",
            false => "an SOS2 set has none, and nor has a cone at its tip, where the objective has no finite slope",
        };
        missing.map(|origin| {
            let title = format!("`{origin}` has no dual, so a report that reads it has no value");
            Diagnostic::warning(title).at(origin.span).hint(hint)
        })
    }
}
