//! A compiled grid that answers many questions about itself, and plans nothing.

use super::{Control, Event, Session, SwitchingRequest, lists};
use crate::contract::BusNameRow;
use crate::diagnostic::{Diagnostic, Fault, Sources};
use crate::elaborate::Purpose;
use crate::ir::{Cell, Sheet};
use crate::model::{Gauges, Model};
use crate::numeric::dae::Dae;
use std::sync::Arc;

/// The evaluator tells each mistake once, so a network that has failed is not asked again.
pub struct Network<'p> {
    pub(super) session: &'p Session,
    pub(super) model: Model<'p>,
    /// The program's texts, and those of the events so far.
    pub(super) sources: Sources,
    /// The names of a trajectory's columns, and what reads them.
    pub(super) recorder: Option<(Vec<String>, Gauges)>,
    start: Option<Arc<Dae>>,
}

/// What a sheet of the power flow calls the buses.
#[derive(Clone, Copy, PartialEq)]
pub enum BusNames {
    Numbers,
    /// Numbers, and beside them the identifiers and names that the grid file has.
    All,
    Identifiers,
}

impl Session {
    /// The lines that the request would switch start in the other position.
    pub fn network(&self, request: &SwitchingRequest, control: &Control) -> Result<Network<'_>, Fault> {
        let model = self.reviewed_model(Purpose::WholeGrid, request, control)?;
        if !request.open.is_empty() {
            let warning = Diagnostic::warning("--open lists what a transition is to open, so those lines start closed");
            control.warn(warning.hint("to start with a line open, write --set 'line[4-5].closed=false'"));
        }
        Ok(Network { session: self, model, sources: self.program().sources.clone(), recorder: None, start: None })
    }

    /// A model whose warnings are told, and whose switchgear is sound.
    pub(super) fn reviewed_model(
        &self,
        purpose: Purpose,
        request: &SwitchingRequest,
        control: &Control,
    ) -> Result<Model<'_>, Fault> {
        (control.listen)(Event::Sources(&self.program().sources));
        let mut model = self.study.compile(purpose, self.program(), &lists::switchings(request), &control.settings)?;
        (control.listen)(Event::Legend(&model.legend()));
        (control.listen)(Event::Warnings(&model.take_messages()));
        crate::switchgear::check(&mut model)?;
        Ok(model)
    }
}

impl Network<'_> {
    /// The buses, with the value of every node of the network's graph.
    pub fn power_flow(&mut self, names: BusNames, control: &Control) -> Result<(Sheet, Vec<f64>), Fault> {
        let name = if names == BusNames::Identifiers { "power_flow_ids_sheet" } else { "power_flow_sheet" };
        let mut sheet = self.model.evaluate(|evaluator| evaluator.sheet(name))?;
        if names == BusNames::All {
            add_names(&mut sheet, &self.model.evaluate(|evaluator| evaluator.records())?);
        }
        if sheet.rows.is_empty() {
            return Err(Fault::bad_input("the model has no network; add `network \"grid.m\"`"));
        }
        let point = self.model.power_flow()?;
        self.review(&point, control)?;
        Ok((sheet, self.model.evaluator.system.graph.values(&point)))
    }

    /// The network at rest in its initial state. It tells what that assumes.
    pub fn start(&mut self, control: &Control) -> Result<Arc<Dae>, Fault> {
        (control.listen)(Event::Assumed(&self.model.assumption_lines()));
        let dae = self.start.take().map_or_else(|| self.model.initialise().map(Arc::new), Ok)?;
        self.review(dae.initial(), control)?;
        Ok(self.start.insert(dae).clone())
    }

    fn review(&mut self, point: &[f64], control: &Control) -> Result<(), Fault> {
        self.model.review_start(point)?;
        (control.listen)(Event::Warnings(&self.model.take_messages()));
        Ok(())
    }
}

/// Adds a column of identifiers and one of names where any bus has one, if the two sheets list the same buses.
fn add_names(sheet: &mut Sheet, names: &[BusNameRow]) {
    if !sheet.column("bus").cloned().eq(names.iter().map(|row| Cell::Number(row.bus))) {
        return;
    }
    let (ids, names): (Vec<_>, Vec<_>) = names.iter().map(|row| (&row.id, &row.name)).unzip();
    for (column, texts) in [("id", ids), ("name", names)] {
        if !sheet.columns.contains(&column) && texts.iter().any(|text| !text.is_empty()) {
            sheet.columns.push(column);
            sheet.rows.iter_mut().zip(texts).for_each(|(row, text)| row.push(Cell::Text(text.clone())));
        }
    }
}
