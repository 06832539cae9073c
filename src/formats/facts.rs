//! What the formats and the report know of a model. It is read once the planning is done, and cannot change the model.

use crate::contract::Record;
use crate::diagnostic::Sources;
use crate::ir::{Action, Sheet, System};
use rustc_hash::FxHashMap;
use std::sync::LazyLock;

pub struct Facts<'a> {
    pub system: &'a System,
    pub sources: &'a Sources,
    /// In MVA.
    pub base: f64,
    pub actions: Vec<Action>,
    /// Where inputs must end that do not end where they start.
    pub home: FxHashMap<u32, f64>,
    pub sheets: FxHashMap<&'static str, Sheet>,
}

impl Facts<'_> {
    pub fn records<T: Record>(&self) -> Vec<T> {
        self.sheet(T::FORM.name).records()
    }

    /// One of the sheets that were asked for. It is empty if the model does without it.
    pub fn sheet(&self, name: &str) -> &Sheet {
        static EMPTY: LazyLock<Sheet> = LazyLock::new(Sheet::default);
        self.sheets.get(name).unwrap_or(&EMPTY)
    }
}
