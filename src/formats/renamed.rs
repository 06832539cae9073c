//! A plan in the grid file's own names.

use super::plan::{Failure, Margin, Plan};
use crate::ir::renaming::Renaming;

impl Plan {
    /// Renames in what plan.json holds for people. What programs read keeps its keys.
    pub fn rename_sentences(&mut self, names: &Renaming) {
        let failures = self.failure.iter_mut().chain(self.candidates.iter_mut().flat_map(|it| &mut it.failure));
        let purposes = self.episodes.iter_mut().flat_map(|it| it.purposes.values_mut().chain(&mut it.interim));
        let sentences = (self.exceptions.iter_mut().map(|it| &mut it.text))
            .chain(failures.map(|it| &mut it.reason))
            .chain(purposes)
            .chain(&mut self.notices)
            .chain(&mut self.warnings)
            .chain(&mut self.initial_instability)
            .chain(self.heading.iter_mut().map(|it| &mut it.job));
        sentences.for_each(|text| *text = names.apply(text));
    }

    /// A copy to show, with the names in the place of its keys too. It cannot be followed.
    pub fn shown(&self, names: &Renaming) -> Plan {
        let mut plan = self.clone();
        let mut keys: Vec<&mut String> = Vec::new();
        for episode in plan.done.iter_mut().chain(&mut plan.episodes) {
            episode.adjust = episode.adjust.iter().map(|(name, value)| (names.apply(name), *value)).collect();
            keys.extend(episode.switch.iter_mut().map(|switch| &mut switch.line));
            keys.extend(episode.margins.iter_mut().flat_map(of_margin));
        }
        for candidate in &mut plan.candidates {
            keys.push(&mut candidate.order);
        }
        if let Some(Failure { limits, rests_on, at_ends, .. }) = &mut plan.failure {
            keys.extend(limits.iter_mut().chain(at_ends).flat_map(of_margin).chain(rests_on));
        }
        if let Some(operating) = &mut plan.operating {
            keys.extend(operating.short_of_margin.iter_mut().flat_map(of_margin));
            keys.extend(
                operating.load_rise.iter_mut().chain(&mut operating.load_fall).flat_map(|it| &mut it.stopped_by),
            );
        }
        keys.extend(plan.already_broken.iter_mut().flat_map(of_margin));
        keys.extend(plan.conflict.iter_mut().flat_map(|it| [&mut it.limit].into_iter().chain(&mut it.at)));
        keys.extend(plan.exceptions.iter_mut().map(|it| &mut it.limit));
        keys.extend(plan.controls.iter_mut().map(|it| &mut it.name));
        keys.extend(plan.outputs.iter_mut().map(|it| &mut it.name));
        keys.extend(plan.assumed.iter_mut().flat_map(|it| &mut it.instances));
        keys.into_iter().for_each(|key| *key = names.apply(key));
        plan.names.retain(|label, _| names.apply(label) == *label);
        plan
    }
}

fn of_margin(margin: &mut Margin) -> impl Iterator<Item = &mut String> {
    [&mut margin.limit].into_iter().chain(&mut margin.at)
}
