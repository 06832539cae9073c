//! What results say about the model itself: the data that it assumes, and the grid file's own names.

use super::Model;
use crate::ir::assumed::{Assumed, summarise};
use crate::ir::legend::{Legend, OwnNames};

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
        summarise(&self.assumed())
    }

    pub fn legend(&self) -> Legend {
        Legend(self.evaluator.named_instances().map(|(label, [id, name])| (label, OwnNames { id, name })).collect())
    }
}
