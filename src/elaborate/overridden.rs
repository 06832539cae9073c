//! Warns of declarations that others take the place of without saying so.

use super::class::Sort;
use super::process::StageHead;
use super::{Evaluator, Outcome};
use crate::diagnostic::{Diagnostic, first_of};

impl Evaluator<'_> {
    /// Where a stage declares again what a later module has given the whole of a problem, of which this is an instance.
    pub(super) fn warn_of_stages(&mut self, problem: usize, stages: &[StageHead]) -> Outcome<()> {
        let class = self.class_of(problem);
        let (shared, title) = (self.classes[class].entries.len(), self.classes[class].name.symbol);
        for index in 0..shared {
            let (module, name) = (self.entry(problem, index).module, self.entry(problem, index).name);
            let Some((sort, name)) = name.filter(|_| self.program.modules[module].is_users_file()) else { continue };
            let mut hiding = Vec::new();
            for head in stages.iter().filter(|_| sort != Sort::Stage) {
                let declarations = &self.classes[head.class].named[&(sort, name.symbol)].entries;
                if declarations.last().is_none_or(|&last| last < shared) || !self.applies(problem, index)? {
                    continue;
                }
                let stage = self.create(head.class, head.name.into(), Vec::new(), head.by.span);
                let other = self.in_force(stage, sort, name.symbol)?.filter(|&other| other >= shared);
                let other = other.map(|other| self.entry(stage, other)).filter(|other| other.module < module);
                hiding.extend(other.and_then(|other| other.name).map(|(_, other)| (head.name, other.span)));
            }
            let Some(&(last, _)) = hiding.last() else { continue };
            let names = first_of(hiding.iter().map(|(stage, _)| format!("`{stage}`")), usize::MAX);
            let warning = format!("this `{}` has no effect in the stages that declare their own: {names}", name.symbol);
            let warning = hiding.iter().fold(Diagnostic::warning(warning).at(name.span), |warning, (stage, span)| {
                warning.label(*span, format!("`{stage}` uses this"))
            });
            self.report(warning.hint(format!(
                "replace it there too, as in `extend {title}.{last} {{ replace ... }}`, or move yours to the stage that it is for"
            )));
        }
        Ok(())
    }

    /// Where a module sees two globals of one name, from modules that know nothing of each other.
    pub(super) fn warn_of_clash(&mut self, module: usize, [hidden, taken]: [usize; 2], sees: &[Vec<bool>]) {
        let (hidden, taken) = (&self.scopes.globals[hidden], &self.scopes.globals[taken]);
        let (modules, name) = (&self.program.modules, taken.name.symbol);
        // A name that the standard library gains must not disturb a model.
        let is_meant = modules[hidden.module].is_standard || sees[taken.module][hidden.module];
        let Some(line) = modules[module].lines.iter().find(|(_, import)| sees[*import][taken.module] && !is_meant)
        else {
            return;
        };
        let warning = Diagnostic::warning(format!("two imports declare `{name}`"))
            .label(hidden.name.span, "this one is hidden")
            .label(taken.name.span, "this one is used")
            .label(line.0, "imported here");
        self.report(warning.hint(format!("rename one, or write `import ... as other` and `other.{name}`")));
    }
}
