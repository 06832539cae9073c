//! What results say about the model itself: the data that it assumes, and the grid file's own names.

use super::Model;
use crate::ir::assumed::{Assumed, summarise};
use crate::ir::legend::{Legend, OwnNames};
use crate::ir::renaming::Renaming;
use rustc_hash::FxHashMap;

impl Model<'_> {
    pub fn assumed(&self) -> Vec<Assumed> {
        let assumed = self.evaluator.assumptions.values().map(|assumption| Assumed {
            parameter: assumption.parameter.clone(),
            value: assumption.value.clone(),
            instances: assumption.instances.iter().map(|name| crate::ir::unquoted(name)).collect(),
        });
        assumed.chain(self.widened.iter().cloned()).collect()
    }

    pub fn assumption_lines(&self) -> Vec<String> {
        let names = self.renaming();
        summarise(&self.assumed()).iter().map(|line| names.apply(line)).collect()
    }

    pub fn legend(&self) -> Legend {
        Legend(self.own_names(), self.renaming())
    }

    fn own_names(&self) -> FxHashMap<String, OwnNames> {
        self.evaluator.named_instances().map(|(label, [id, name])| (label, OwnNames { id, name })).collect()
    }

    /// It renames nothing in a grid that goes by its numbers.
    pub fn renaming(&self) -> Renaming {
        match self.known_by.as_str() {
            by @ ("uid" | "name") => Renaming::new(&self.own_names(), by == "name", self.evaluator.subjects.clone()),
            _ => Renaming::default(),
        }
    }
}
