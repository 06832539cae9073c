//! The fault level of every bus, as the grid stands.

use super::{Control, Event, Session, SwitchingRequest};
use crate::contract::{FaultDatumRow, FaultRow, Record};
use crate::diagnostic::{Diagnostic, Fault, counted};
use crate::ir::assumed::summarise;
use serde::Serialize;

#[derive(Serialize)]
pub struct FaultLevel {
    pub bus: u64,
    /// The grid file's own identifier and name.
    pub id: String,
    pub name: String,
    /// With the current, none if the base voltage is not known.
    pub kv: Option<f64>,
    pub ikss_ka: Option<f64>,
    pub skss_mva: f64,
}

impl Session {
    /// A row for each bus, or `by_ids` for each live busbar section of a grid that has those. It solves no power flow.
    pub fn faults(
        &self,
        request: &SwitchingRequest,
        by_ids: bool,
        control: &Control,
    ) -> Result<Vec<FaultLevel>, Fault> {
        let mut study = self.study.clone();
        study.request.modules.push(FaultRow::FORM.module);
        let session = Session::new(study);
        let mut model = session.network(request, control)?.model;
        let rows: Vec<FaultRow> = model.evaluate(|evaluator| evaluator.records())?;
        if rows.is_empty() {
            return Err(Fault::bad_input("the model has no network; add `network \"grid.m\"`"));
        }
        let data: Vec<FaultDatumRow> = model.evaluate(|evaluator| evaluator.records())?;
        let mut assumed = model.assumed();
        assumed.retain(|one| data.iter().any(|row| one.parameter.rsplit('.').next() == Some(&row.datum)));
        (control.listen)(Event::Assumed(&summarise(&assumed)));

        let system = &model.evaluator.system;
        let guesses = system.graph.values(&vec![0.0; system.slots.len()]);
        let nodes =
            system.graph.values(&system.slots.iter().map(|slot| guesses[slot.start.index()]).collect::<Vec<_>>());
        let by_sections = by_ids && rows.iter().any(|row| row.is_section);
        let level = |row: FaultRow| FaultLevel {
            bus: row.bus as u64,
            id: if by_ids && row.id.is_empty() { row.bus.to_string() } else { row.id },
            name: row.name,
            kv: Some(row.kv).filter(|&kv| kv > 0.0),
            ikss_ka: row.ikss_ka.number(&nodes),
            skss_mva: row.skss_mva.number(&nodes).unwrap_or(f64::NAN),
        };
        let levels: Vec<FaultLevel> = rows.into_iter().filter(|row| row.is_section == by_sections).map(level).collect();
        if let Some(FaultLevel { bus, .. }) = levels.iter().find(|level| !level.skss_mva.is_finite()) {
            let error = Diagnostic::error(format!("the fault level at bus {bus} is not a number"));
            return Err(error.hint("check the impedances and ratings of the sources that feed it").into());
        }
        let unknown = levels.iter().filter(|level| level.kv.is_none()).count();
        if unknown > 0 {
            let title = format!("the current is left empty at {} with no base voltage", counted(unknown, "node"));
            control.warn(Diagnostic::warning(title).hint("give it in a model: `set b.base_kv = 110 kV for b in bus`"));
        }
        control.discard(model);
        Ok(levels)
    }
}
