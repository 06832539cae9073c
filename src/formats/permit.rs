//! What makes equipment safe to work on, and its rows in the switching order.

use super::plan::Plan;
use super::switchgear::Operation;
use serde::{Deserialize, Serialize};

/// Equipment or a busbar that is isolated and earthed.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Permit {
    pub equipment: String,
    /// The open switches that part it from the rest. They may have been open all along.
    pub isolated_by: Vec<String>,
    /// The earthing switches on it.
    pub earthed_by: Vec<String>,
    /// The voltage levels in which it has none.
    pub portable_earths: Vec<String>,
    /// The sources inside the points of isolation, which are shut down before it is proved dead.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub units: Vec<String>,
}

/// An action, its equipment and a note.
pub type Precaution = [String; 3];

fn permits(plan: &Plan) -> impl Iterator<Item = &Permit> {
    plan.job.iter().flat_map(|job| &job.permits)
}

fn earthed<'p>(plan: &'p Plan, operation: &Operation) -> Option<&'p Permit> {
    let permit = permits(plan).find(|permit| permit.earthed_by.contains(&operation.switch));
    permit.filter(|_| operation.action == "close")
}

fn prove_dead(permit: &Permit, level: &str) -> Vec<Precaution> {
    let stop = |unit: &String| ["Shut down".into(), unit.clone(), "Stop it, and lock it against starting".into()];
    let (place, when) = (format!("{} in {level}", permit.equipment), "Where the earth goes on, just before it does");
    permit.units.iter().map(stop).chain([["Prove dead".into(), place, when.into()]]).collect()
}

fn locks(plan: &Plan) -> Vec<Precaution> {
    let points = indexmap::IndexSet::<&String>::from_iter(permits(plan).flat_map(|permit| &permit.isolated_by));
    let lock =
        |point: &String| ["Lock and tag".into(), point.clone(), "A point of isolation: see that it is open".into()];
    points.into_iter().map(lock).collect()
}

/// The permits that a way back ends.
fn released(plan: &Plan) -> impl Iterator<Item = &Permit> {
    plan.job.iter().flat_map(|job| &job.released)
}

/// What comes before the first operation.
pub fn at_start(plan: &Plan) -> Vec<Precaution> {
    let note = "With everyone clear of it, and all tools and drain earths off";
    let cancel = released(plan).map(|permit| ["Cancel permit".into(), permit.equipment.clone(), note.into()]);
    let earths = released(plan).flat_map(|permit| {
        let place = move |level| format!("{} in {level}", permit.equipment);
        permit.portable_earths.iter().map(move |level| ["Remove portable earths".into(), place(level), "".into()])
    });
    cancel.chain(earths).collect()
}

/// The locks come off before the first operation that takes no earth off.
fn unlocks(plan: &Plan, operation: &Operation) -> Vec<Precaution> {
    let is_earth = |it: &&Operation| released(plan).any(|permit| permit.earthed_by.contains(&it.switch));
    let is_first = plan.operations.iter().find(|it| !is_earth(it)).is_some_and(|it| std::ptr::eq(it, operation));
    let points = released(plan).flat_map(|permit| &permit.isolated_by).filter(|_| is_first);
    let unlock = |point: &String| ["Remove lock and tag".into(), point.clone(), "Once every earth is off".into()];
    indexmap::IndexSet::<&String>::from_iter(points).into_iter().map(unlock).collect()
}

/// The first of the earthing operations with which the list ends.
fn first_earth(plan: &Plan) -> Option<&Operation> {
    plan.operations.iter().rev().take_while(|operation| earthed(plan, operation).is_some()).last()
}

/// What comes just before an operation.
pub fn before(plan: &Plan, operation: &Operation) -> Vec<Precaution> {
    let is_first = first_earth(plan).is_some_and(|first| std::ptr::eq(first, operation));
    let proof = earthed(plan, operation).into_iter().flat_map(|permit| prove_dead(permit, &operation.voltage_level));
    if is_first { locks(plan) } else { unlocks(plan, operation) }.into_iter().chain(proof).collect()
}

/// What follows the last operation.
pub fn at_end(plan: &Plan) -> Vec<Precaution> {
    let mut rows = if first_earth(plan).is_none() { locks(plan) } else { Vec::new() };
    for permit @ Permit { equipment, portable_earths, .. } in permits(plan) {
        for level in portable_earths {
            let note = "The model has no earthing switch here. Earth it inside the points of isolation";
            rows.extend(prove_dead(permit, level));
            rows.push(["Apply portable earths".into(), format!("{equipment} in {level}"), note.into()]);
        }
    }
    let issue =
        |permit: &Permit| ["Issue permit".into(), permit.equipment.clone(), "Once every row above is signed".into()];
    rows.into_iter().chain(permits(plan).map(issue)).collect()
}
