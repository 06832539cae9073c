//! What a verified plan is excused from, as it is stored and as it heads the summary and the switching order.

use super::plan::Plan;
use serde::{Deserialize, Serialize};
use std::fmt::Write;

/// More exceptions of one sort than this are told together, by their names and the worst of them.
const TOLD_SINGLY: usize = 8;
/// The most names in one line of the summary, and in one cell of the order.
const NAMES_IN_SUMMARY: usize = 60;
const NAMES_IN_CELL: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    CutOff,
    Accepted,
    UnstableStart,
    Allowed,
    Inherited,
    AtTarget,
    Eased,
    Unsolved,
}

impl Kind {
    pub fn heading(self, plan: &Plan) -> String {
        let band = plan.dead_band.as_ref().map_or(String::new(), |band| format!(" (dead band: {band})"));
        match self {
            Kind::CutOff => "Cut off, with your consent".into(),
            Kind::Accepted => "Accepted by you: the job creates or worsens these breaches".into(),
            Kind::UnstableStart => "Unstable at the start".into(),
            Kind::Allowed => "Broken by this transition, which the model's own rules allow".into(),
            Kind::Inherited => format!("Inherited: already broken or on the limit at the start{band}"),
            Kind::AtTarget => "Broken at the target, whatever the plan, and of a kind that is only reported".into(),
            Kind::Eased => format!("Not secure at the start, and no worse later{band}"),
            Kind::Unsolved => "Not checked: no steady state was found at the start".into(),
        }
    }

    /// Whether the job itself causes it.
    pub fn is_new(self) -> bool {
        matches!(self, Kind::CutOff | Kind::Accepted | Kind::Allowed | Kind::AtTarget)
    }

    fn word(self) -> &'static str {
        match self {
            Kind::CutOff => "Cut off",
            Kind::Accepted => "Accepted",
            Kind::UnstableStart => "Unstable start",
            Kind::Allowed => "Allowed by the model",
            Kind::Inherited => "Inherited",
            Kind::AtTarget => "At the target",
            Kind::Eased => "Not secure",
            Kind::Unsolved => "Not checked",
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Exception {
    pub kind: Kind,
    /// The limit, mode or outage.
    pub limit: String,
    /// For a device's limit, its name without the device.
    pub group: String,
    pub text: String,
    /// A limit's value at the start, at its worst and at the target, and its bound.
    pub start: Option<f64>,
    pub worst: Option<f64>,
    pub target: Option<f64>,
    pub bound: Option<f64>,
    pub unit: String,
    /// Where it is declared, as `file:line:column`.
    pub source: Option<String>,
}

/// The exceptions that are told together, the worst of each first. New harm is never among others.
pub fn sorts(plan: &Plan) -> Vec<Vec<&Exception>> {
    let mut sorts: indexmap::IndexMap<_, Vec<&Exception>> = indexmap::IndexMap::new();
    for one in &plan.exceptions {
        let rule = one.source.as_ref().filter(|_| one.kind == Kind::Eased);
        sorts.entry((one.kind, &one.group, rule)).or_default().push(one);
    }
    let split = |sort: Vec<_>| match sort.first() {
        Some(&&Exception { kind, .. }) if !kind.is_new() && sort.len() > TOLD_SINGLY => vec![sort],
        _ => sort.into_iter().map(|one| vec![one]).collect(),
    };
    sorts.into_values().flat_map(split).collect()
}

/// The names of those that are like the first, without an opening phrase that they share with it.
fn names(first: &Exception, like: &[&Exception]) -> String {
    let opening = first.limit.find(": ").map_or("", |end| &first.limit[..end + 2]);
    like.iter().map(|one| one.limit.strip_prefix(opening).unwrap_or(&one.limit)).collect::<Vec<_>>().join("; ")
}

/// What follows the first of a sort, if it has others.
pub fn likewise(sort: &[&Exception]) -> Option<String> {
    match sort.split_first()? {
        (_, []) => None,
        (first, like) if like.len() <= NAMES_IN_SUMMARY => {
            Some(format!("and {} like it: {}", like.len(), names(first, like)))
        }
        (_, like) => Some(format!("and {} like it, which the switching order and plan.json list", like.len())),
    }
}

/// The exceptions under their headings, with a blank line after them.
pub fn listing(plan: &Plan) -> String {
    let (mut text, mut kind) = (String::new(), None);
    for sort in sorts(plan) {
        if kind.replace(sort[0].kind) != Some(sort[0].kind) {
            let _ = writeln!(text, "{}:", sort[0].kind.heading(plan));
        }
        let _ = writeln!(text, "  {}", sort[0].text);
        text.extend(likewise(&sort).map(|names| format!("  {names}\n")));
    }
    if text.is_empty() { text } else { text + "\n" }
}

/// The limit, the kind and the text of each row that heads a switching order.
pub fn rows(plan: &Plan) -> Vec<[String; 3]> {
    let row = |part: &[&Exception]| match (part[0], &part[1..]) {
        (first, []) => [first.limit.clone(), first.kind.word().into(), first.text.clone()],
        (first, like) => [
            format!("{} and {} like it", first.limit, like.len()),
            first.kind.word().into(),
            format!("{}. Likewise: {}", first.text, names(first, like)),
        ],
    };
    sorts(plan).iter().flat_map(|sort| sort.chunks(NAMES_IN_CELL)).map(row).collect()
}
