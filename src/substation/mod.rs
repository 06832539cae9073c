//! Orders the switches of node-breaker substations, and restates the model so that the planner can follow them.
//!
//! It knows graphs and sequences of discrete states. What a switch is, and what bars it, comes from the library.

mod bays;
mod dead;
mod goal;
mod interlock;
mod layout;
mod names;
mod order;
mod rewire;
mod search;
mod sequence;
mod supply;
mod ties;
mod trial;
mod wish;
mod yard;

use crate::diagnostic::{Diagnostic, Fault};
use crate::elaborate::Switchings;
use crate::formats::plan::Plan;
use crate::ir::protocol;
use crate::load::Program;
use crate::model::Model;
use crate::optimise::solve::Settings;
use crate::syntax::ast::{ClauseKind, ItemKind};
use goal::Goal;
use layout::Layout;
use names::Named;
use order::SwitchOrder;
use sequence::verb;
use supply::Supply;
pub use wish::{Target, Wish};

/// How many orders with other helper operations are tried, if the shortest has no plan.
const OTHER_ORDERS: usize = 3;

/// A model as the planner must see it, and the operations that its episodes leave out.
pub struct Staged {
    pub program: Program,
    pub switchings: Switchings,
    order: SwitchOrder,
}

pub fn has_switchgear(program: &Program) -> bool {
    let is_switch = |class: &crate::syntax::ast::Class| class.name.symbol.as_str() == protocol::SWITCH_TARGET;
    program.items().any(|(_, item)| matches!(&item.kind, ItemKind::Class(class) if is_switch(class)))
}

fn declares_switchings(program: &Program) -> bool {
    program.items().any(|(_, item)| match &item.kind {
        ItemKind::Transition(clauses) => clauses.iter().any(|clause| matches!(clause.kind, ClauseKind::Switch { .. })),
        _ => false,
    })
}

fn read_layout(program: &Program, settings: &Settings) -> Result<Layout, Fault> {
    Layout::read(&mut Model::compile(program, &Switchings::Instead(Vec::new()), settings)?)
}

/// Refuses switchgear that disagrees with the buses of its model.
pub fn check(model: &mut Model) -> Result<(), Fault> {
    if has_switchgear(model.evaluator.program) { Layout::read(model).map(drop) } else { Ok(()) }
}

impl Staged {
    /// Finds a safe order of switches for a wish, or else for the model's own transition. None if the planner can
    /// take the model as it is.
    pub fn find(program: &Program, wish: &Wish, settings: &Settings) -> Result<Option<Staged>, Fault> {
        if !(wish.needs_layout() || has_switchgear(program) && (!wish.is_empty() || declares_switchings(program))) {
            return Ok(None);
        }
        let own = if wish.is_empty() { Switchings::Declared } else { Switchings::Instead(Vec::new()) };
        let mut model = Model::compile(program, &own, settings)?;
        let layout = Layout::read(&mut model)?;
        let goal = if wish.is_empty() { wish::declared(&layout, &mut model)? } else { wish.goal(&layout, settings)? };
        if goal.closed == layout.start() && goal.links.is_empty() {
            let idle = Diagnostic::error("there is nothing to switch: the grid is as the target has it already");
            return Err([goal.warnings, vec![idle]].concat().into());
        }
        Staged::with_workable_helpers(program, &layout, &goal, settings).map(Some)
    }

    /// The shortest order, unless the flows rule out its helper operations and allow others.
    fn with_workable_helpers(
        program: &Program,
        layout: &Layout,
        goal: &Goal,
        settings: &Settings,
    ) -> Result<Staged, Fault> {
        let shortest = Staged::reaching(program, layout, goal, &[])?;
        let mut barred = shortest.order.helpers();
        for attempt in 0..OTHER_ORDERS {
            let other = (!barred.is_empty()).then(|| Staged::reaching(program, layout, goal, &barred));
            let Some(Ok(mut other)) = other else { break };
            if attempt == 0 && trial::has_plan(&shortest, settings).unwrap_or(false) {
                break;
            }
            if trial::has_plan(&other, settings).unwrap_or(false) {
                let title = format!(
                    "no plan was found that works {} as a helper, so this one does without",
                    barred.join(" or ")
                );
                other.program.diagnostics.push(Diagnostic::warning(title));
                return Ok(other);
            }
            barred.extend(other.order.helpers());
        }
        Ok(shortest)
    }

    fn reaching(program: &Program, layout: &Layout, goal: &Goal, barred_helpers: &[String]) -> Result<Staged, Fault> {
        let (Goal { closed, links, .. }, mut warnings) = (goal, goal.warnings.clone());
        let sequence = sequence::find(layout, closed, barred_helpers, &mut warnings).map_err(|why| Fault::no([why]))?;
        let mut staged = Staged::following(program, layout, &sequence, warnings)?;
        let links = links.iter().map(|&(link, closes)| (verb(closes).into(), layout.equipment[link].key.clone()));
        let lists: Vec<_> = staged.order.episodes().into_iter().flatten().chain(links).collect();
        // An empty sequence, unlike an empty list, is still a transition.
        if !lists.is_empty() {
            staged.switchings = Switchings::Instead(lists);
        }
        Ok(staged)
    }

    fn following(
        program: &Program,
        layout: &Layout,
        sequence: &[usize],
        mut warnings: Vec<Diagnostic>,
    ) -> Result<Staged, Fault> {
        let lost = Supply::new(layout, &sequence::end_of(layout, sequence)).lost;
        if !lost.is_empty() {
            let names: Vec<String> = lost.into_iter().map(|equipment| layout.title(equipment)).collect();
            warnings.push(Diagnostic::warning(format!("the target cuts off {}", names.join(", "))));
        }
        let rewiring = rewire::rewire(layout, sequence)?;
        let text = if sequence.is_empty() { "" } else { &rewiring.text };
        let mut program = program.with_text("the model of the switching order", text);
        program.diagnostics.extend(warnings);
        let switchings = Switchings::Sequence { lists: Some(Vec::new()), steps: Vec::new() };
        Ok(Staged { program, switchings, order: SwitchOrder::new(layout, sequence, rewiring.operations) })
    }

    /// Judges a given list of verbs and names by the interlocks. `wish` is what it is meant to reach, if that is known.
    pub fn given(
        program: &Program,
        steps: &[(String, String)],
        wish: &Wish,
        settings: &Settings,
    ) -> Result<Staged, Fault> {
        let layout = read_layout(program, settings)?;
        let (mut closed, mut sequence, mut numbers, mut links) = (layout.start(), Vec::new(), Vec::new(), Vec::new());
        for (number, (action, name)) in (1..).zip(steps) {
            match (layout.named(name)?, action.as_str()) {
                (Named::Switch(switch), "open" | "close") if verb(closed[switch]) != action => {
                    closed[switch] ^= true;
                    sequence.push(switch);
                    numbers.push(number);
                }
                (Named::Switch(switch), "open" | "close") => {
                    let state = if closed[switch] { "closed" } else { "open" };
                    return Err(Fault::bad_input(format!(
                        "step {number} is `{action} {name}`, but it is {state} by then"
                    )));
                }
                (Named::Equipment(pieces), _) => {
                    links.extend(pieces.iter().map(|&at| (number, (action.clone(), layout.equipment[at].key.clone()))));
                }
                _ => return Err(Fault::bad_input(format!("step {number}: {name} cannot `{action}`"))),
            }
        }
        if let Some((at, why)) = sequence::first_breach(&layout, &sequence) {
            let (number, (action, name)) = (numbers[at], &steps[numbers[at] - 1]);
            return Err(Fault::no([Diagnostic::error(format!("operation {number} (`{action} {name}`) breaks {why}"))]));
        }
        let warnings = if wish.is_empty() { Vec::new() } else { wish.goal(&layout, settings)?.missed_by(&closed) };
        let mut staged = Staged::following(program, &layout, &sequence, warnings)?;
        links.extend(numbers.into_iter().zip(staged.order.episodes()).filter_map(|(at, step)| Some((at, step?))));
        links.sort_by_key(|(number, _)| *number);
        let steps = links.into_iter().map(|(_, step)| step).collect();
        staged.switchings = Switchings::Sequence { lists: Some(Vec::new()), steps };
        staged.order.is_given = true;
        Ok(staged)
    }

    /// Follows a stored plan's operations from the first that was ever done. None if it has none.
    pub fn stored(program: &Program, plan: &Plan, settings: &Settings) -> Result<Option<Staged>, Fault> {
        let operations = plan.operations_done.iter().chain(&plan.operations);
        let steps: Vec<_> = operations.map(|operation| (operation.action.clone(), operation.switch.clone())).collect();
        if steps.is_empty() {
            return Ok(None);
        }
        let mut staged = Staged::given(program, &steps, &Wish::default(), settings)?;
        staged.switchings = Switchings::Sequence { lists: Some(Vec::new()), steps: plan.switchings() };
        staged.order.resume(plan);
        Ok(Some(staged))
    }

    /// Plans what is left of a stored plan's operations anew, on a snapshot of the grid as it is now.
    pub fn rest_of(program: &Program, plan: &Plan, settings: &Settings) -> Result<Option<Staged>, Fault> {
        if plan.operations.is_empty() && plan.operations_done.is_empty() {
            return Ok(None);
        }
        let layout = read_layout(program, settings)?;
        let mut goal = Goal::new(&layout);
        for operation in plan.operations_done.iter().chain(&plan.operations) {
            goal.switch(&operation.switch, operation.action == verb(true), false)?;
        }
        let is_operation = |key: &str| plan.operations.iter().any(|it| it.episode.as_deref() == Some(key));
        for switch in plan.episodes.iter().filter_map(|episode| episode.switch.as_ref()) {
            if !is_operation(&switch.line) {
                goal.switch(&switch.line, switch.action == verb(true), false)?;
            }
        }
        Staged::with_workable_helpers(program, &layout, &goal, settings).map(Some)
    }

    /// The verb and the key of each switching that is an episode.
    pub fn steps(&self) -> &[(String, String)] {
        match &self.switchings {
            Switchings::Instead(steps) | Switchings::Sequence { steps, .. } => steps,
            Switchings::Declared => &[],
        }
    }

    /// Adds the operations to a plan of the staged model.
    pub fn complete(&self, plan: &mut Plan) {
        self.order.lay_into(plan);
    }
}
