//! What a user asks to have switched, by the names in the grid file.

use super::goal::Goal;
use crate::contract::SwitchTargetRow;
use crate::diagnostic::{Diagnostic, Fault};
use crate::import::openrao;
use crate::import::target::{self, Action};
use crate::load::{self, Program, Request};
use crate::model::Model;
use crate::switchgear::Layout;
use crate::switchgear::names::Named;
use crate::syntax::ast::{ClauseKind, ItemKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(Clone, Debug)]
pub enum Target {
    Actions(Vec<Action>),
    /// The grid as it shall be.
    Snapshot(Arc<Program>),
}

/// Each text is a list of names.
#[derive(Clone, Debug, Default)]
pub struct SwitchingRequest {
    pub open: Vec<String>,
    pub close: Vec<String>,
    pub isolate: Vec<String>,
    /// Whether what is isolated is earthed too.
    pub earths: bool,
    pub restore: Vec<String>,
    pub target: Option<Target>,
    /// The name of the target's file.
    pub target_name: Option<String>,
}

impl Target {
    /// None if the file is something else, such as a grid.
    pub fn read_actions(path: &Path) -> Result<Option<Vec<Action>>, Fault> {
        if !path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("json")) {
            return Ok(None);
        }
        Ok(target::read(&path.display().to_string(), &load::read_text(path, &mut Vec::new())?)?)
    }

    /// With a CRAC, the file is an OpenRAO result.
    pub fn from_files(result: &Path, crac: Option<&Path>, libraries: &[PathBuf]) -> Result<Target, Fault> {
        let Some(crac) = crac else { return Target::read(result, libraries) };
        let read = |path: &Path| load::read_text(path, &mut Vec::new()).map(|text| (path.display().to_string(), text));
        let (result, crac) = (read(result)?, read(crac)?);
        Ok(Target::Actions(openrao::read((&result.0, &result.1), (&crac.0, &crac.1))?))
    }

    /// `libraries` are folders of library modules.
    pub fn read(path: &Path, libraries: &[PathBuf]) -> Result<Target, Fault> {
        if let Some(actions) = Target::read_actions(path)? {
            return Ok(Target::Actions(actions));
        }
        let request = Request { model: path.into(), libraries: libraries.into(), ..Request::default() };
        Ok(Target::Snapshot(Arc::new(load::load(&request))))
    }
}

impl SwitchingRequest {
    pub fn is_empty(&self) -> bool {
        self.open.is_empty() && self.close.is_empty() && !self.needs_layout()
    }

    /// Whether it is more than lists that the planner could take as they are.
    pub fn needs_layout(&self) -> bool {
        self.target.is_some() || !self.isolate.is_empty() || !self.restore.is_empty()
    }

    /// The grid as this request finds it. Units that it earths will have been shut down by then.
    pub fn layout(&self, model: &mut Model) -> Result<Layout, Fault> {
        let mut layout = Layout::read(model)?;
        let names = self.isolate.iter().filter(|_| self.earths).flat_map(|list| layout.split(list));
        let pieces =
            names.filter_map(|name| if let Ok(Named::Equipment(it)) = layout.named(&name) { Some(it) } else { None });
        layout.shut_down(pieces.flatten().collect::<Vec<_>>());
        Ok(layout)
    }

    pub fn goal<'l>(&self, layout: &'l Layout, model: &mut Model) -> Result<Goal<'l>, Fault> {
        let mut goal = Goal::new(layout);
        let names = |lists: &[String]| lists.iter().flat_map(|list| layout.split(list)).collect::<Vec<_>>();
        let mut listed: Vec<(String, bool, bool)> = Vec::new();
        match &self.target {
            Some(Target::Snapshot(later)) => {
                let read = Model::unswitched(later, &model.settings).and_then(|mut later| Layout::read(&mut later));
                goal.snapshot(&read.map_err(|fault| in_snapshot(later, &fault))?)?;
            }
            Some(Target::Actions(actions)) => {
                // A list that is an order may work a switch more than once. The last position counts.
                let last: indexmap::IndexMap<_, _> = actions.iter().map(|it| (&it.element, !it.opens)).collect();
                listed.extend(last.into_iter().map(|(name, closes)| (name.clone(), closes, false)));
            }
            None => {}
        }
        let (open, close) = (names(&self.open), names(&self.close));
        if let Some(name) = open.iter().find(|name| close.contains(name)) {
            return Err(Fault::bad_input(format!("{name} is listed twice among the switchings")));
        }
        listed.extend(open.into_iter().map(|name| (name, false, true)));
        listed.extend(close.into_iter().map(|name| (name, true, true)));
        // Switches go first, since they say which busbar a line is to be connected to.
        listed.sort_by_cached_key(|(name, ..)| !matches!(layout.named(name), Ok(Named::Switch(_))));
        let errors: Vec<Diagnostic> = listed
            .iter()
            .filter_map(|(name, closes, is_order)| goal.switch(model, name, *closes, *is_order).err())
            .take(20)
            .flat_map(|fault| fault.diagnostics)
            .collect();
        if !errors.is_empty() {
            return Err(errors.into());
        }
        names(&self.restore).iter().try_for_each(|name| goal.restore(model, name))?;
        if !self.isolate.is_empty() {
            goal.isolate(model, &names(&self.isolate))?;
        }
        names(&self.isolate).iter().filter(|_| self.earths).try_for_each(|name| goal.earth(model, name))?;
        Ok(goal)
    }
}

/// The messages about a snapshot point into its own files, which the model's console does not hold.
fn in_snapshot(snapshot: &Program, fault: &Fault) -> Fault {
    let errors = fault.diagnostics.iter().filter(|message| message.is_error());
    let restated = |error: &Diagnostic| {
        let title = format!("the target is neither a list of actions nor a usable grid: {}", error.title);
        Diagnostic { title, ..error.clone() }.detached(&snapshot.sources)
    };
    errors.map(restated).collect::<Vec<_>>().into()
}

/// What the model's own `transition` asks for.
pub fn declared<'l>(layout: &'l Layout, model: &mut Model) -> Result<Goal<'l>, Fault> {
    let mut goal = Goal::new(layout);
    for SwitchTargetRow { device, closes } in model.evaluate(|evaluator| evaluator.records())? {
        goal.switch(model, &device, closes, true)?;
    }
    Ok(goal)
}

pub fn declares_switchings(program: &Program) -> bool {
    program.items().any(|(_, item)| match &item.kind {
        ItemKind::Transition(clauses) => clauses.iter().any(|clause| matches!(clause.kind, ClauseKind::Switch { .. })),
        _ => false,
    })
}
