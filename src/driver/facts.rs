//! Evaluates what the formats need of a model.

use crate::diagnostic::Fault;
use crate::formats::Facts;
use crate::ir::Sheet;
use crate::model::Model;
use rustc_hash::FxHashMap;

pub type Sheets = FxHashMap<&'static str, Sheet>;

pub fn sheets(model: &mut Model, required: &[&'static str], optional: &[&'static str]) -> Result<Sheets, Fault> {
    model.evaluate(|evaluator| {
        let read = |&name: &&'static str| {
            Ok((
                name,
                if required.contains(&name) { evaluator.sheet(name) } else { evaluator.sheet_if_declared(name) }?,
            ))
        };
        required.iter().chain(optional).map(read).collect()
    })
}

pub fn facts<'a>(model: &'a Model, sheets: Sheets, actions: Vec<crate::ir::Action>) -> Facts<'a> {
    let evaluator = &model.evaluator;
    let (system, sources, base) = (&evaluator.system, &evaluator.program.sources, evaluator.base);
    Facts {
        system,
        sources,
        base,
        actions,
        home: evaluator.home.iter().map(|(&slot, &home)| (slot, home)).collect(),
        sheets,
    }
}
