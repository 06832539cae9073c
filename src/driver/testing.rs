//! Runs the tests of a file.

use super::{Control, Event, Session, SwitchingRequest};
use crate::diagnostic::{Diagnostic, Fault};
use crate::syntax::ast::{ItemKind, Test};

impl Session {
    /// The model's own tests, each with its module. Those of its imports are theirs to run.
    pub fn tests(&self) -> impl Iterator<Item = (usize, &Test)> {
        let (program, own) = (self.program(), Some(&self.study.request.model));
        program.items().filter_map(move |(module, item)| match &item.kind {
            ItemKind::Test(test) if program.modules[module].path.as_ref() == own => Some((module, test)),
            _ => None,
        })
    }

    /// Checks the model, which runs its assertions, and then tells how each test ends.
    pub fn test(&self, control: &Control, mut tell: impl FnMut(&str, Result<(), Fault>)) -> Result<(), Fault> {
        let (mut model, mut start) = (self.checked(&SwitchingRequest::default(), control)?, None);
        for (module, test) in self.tests() {
            // The evaluator tells each mistake once, though it may stop several tests.
            let outcome = model.test(test, module, &mut start).map_err(|mut fault| {
                let again = || Diagnostic::error("a mistake above stops this test too").at(test.span);
                fault.diagnostics.extend(fault.title().is_empty().then(again));
                fault
            });
            (control.listen)(Event::Warnings(&model.take_messages()));
            tell(&test.title, outcome);
        }
        Ok(())
    }
}
