//! What a verified plan is excused from. Broken limits are found in the visited states themselves, so none is
//! missed, whatever the model's problem allows or drops.

use super::{Trial, Verifier};
use crate::assess::{Margin, TOLERANCE};
use crate::diagnostic::Span;
use crate::ir::{Display, Limit};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// Why something does not stand in the way of a plan. What the job itself causes comes first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Exemption {
    /// The job creates or worsens the breach, and the user has taken that on.
    Accepted,
    /// The model's own rules allow a breach that the start does not have.
    Allowed,
    /// The target creates or worsens it, and limits of its kind are only reported.
    AtTarget,
    UnstableStart,
    /// The start has the breach.
    Inherited,
    /// The start fails what is expected of a case, and no state does worse.
    Eased,
    /// A case has no steady state at the start, and the job does not bear on it or makes it secure.
    Unsolved,
}

#[derive(Clone, Debug)]
pub struct Exception {
    pub exemption: Exemption,
    /// The limit or the case.
    pub name: String,
    /// What it shares with its like, such as the name of the limit without its device.
    pub group: String,
    /// The same in a sentence.
    pub text: String,
    /// For a limit, where it is at its worst.
    pub worst: Option<Margin>,
    /// For a device's limit, its value at the start and at the target.
    pub ends: Option<[f64; 2]>,
    pub span: Span,
}

impl Exception {
    pub fn without_limit(exemption: Exemption, name: &str, text: String, span: Span) -> Exception {
        Exception { exemption, name: name.into(), group: String::new(), text, worst: None, ends: None, span }
    }

    /// The breach as a share of the bound.
    pub fn severity(&self) -> f64 {
        self.worst.as_ref().map_or(0.0, |worst| worst.excess / worst.bound.abs().max(1e-3))
    }
}

/// The library's rule for how far past its bound a limit may be, given its excess and its bound at the start.
pub type Excuse<'a> = &'a mut dyn FnMut(usize, f64, f64) -> f64;

pub fn of_limits(trial: Trial, verifier: &Verifier, excuse: Excuse) -> Vec<Exception> {
    let system = trial.stage.dae.system();
    // For each limit, its margin at the start, at its worst and at the target. A NaN is the worst of all.
    let mut margins: Vec<[Reading; 3]> = Vec::new();
    // For each passing limit, its excess at the end of each episode.
    let mut courses: FxHashMap<usize, BTreeMap<usize, f64>> = FxHashMap::default();
    for visit in trial.visits {
        let nodes = system.graph.values(&visit.point);
        for &index in &verifier.passing {
            courses.entry(index).or_default().insert(visit.episode, nodes[system.limits[index].excess.index()]);
        }
        let readings = system.limits.iter().map(|limit| {
            let [value, bound, excess] = [limit.value, limit.bound, limit.excess].map(|id| nodes[id.index()]);
            Reading { episode: visit.episode, value, bound, excess }
        });
        if margins.is_empty() {
            margins.extend(readings.clone().map(|reading| [reading; 3]));
        }
        for ([_, worst, last], reading) in margins.iter_mut().zip(readings) {
            *last = reading;
            if reading.excess > worst.excess || reading.excess.is_nan() {
                *worst = reading;
            }
        }
    }
    let broken = system.limits.iter().zip(margins).enumerate();
    let broken = broken.filter(|(_, (_, [_, worst, _]))| worst.excess > TOLERANCE || worst.excess.is_nan());
    let exception = |(index, (limit, readings @ [start, worst, target])): (usize, (&Limit, [Reading; 3]))| {
        let excused = excuse(index, start.excess, start.bound) + TOLERANCE;
        let exemption = match verifier.exemptions.get(&index) {
            _ if worst.excess <= excused => Exemption::Inherited,
            Some(&exemption) if target.excess > -TOLERANCE || courses.contains_key(&index) => exemption,
            _ => Exemption::Allowed,
        };
        let mut exception = of_limit(limit, readings, exemption);
        exception.text.extend(courses.get(&index).map(|course| format!(". It is exceeded {}", spells(course))));
        exception
    };
    broken.map(exception).collect()
}

/// When a limit is broken, as in "from step 2 until step 4". `course` has its excess after each step.
fn spells(course: &BTreeMap<usize, f64>) -> String {
    let (mut spells, mut began) = (Vec::new(), None);
    let step = |episode: usize| if episode == 0 { "the start".into() } else { format!("step {episode}") };
    for (&episode, &excess) in course {
        if excess > TOLERANCE || excess.is_nan() {
            began.get_or_insert(episode);
        } else if let Some(first) = began.take() {
            spells.push(format!("from {} until step {episode}", step(first)));
        }
    }
    spells.extend(began.map(|first| if first == 0 { "throughout".into() } else { format!("from step {first} on") }));
    spells.join(", and ")
}

#[derive(Clone, Copy)]
struct Reading {
    episode: usize,
    value: f64,
    bound: f64,
    excess: f64,
}

fn of_limit(limit: &Limit, [start, worst, target]: [Reading; 3], exemption: Exemption) -> Exception {
    let (name, display, span) = (limit.origin.label(), limit.display, limit.origin.span);
    let Reading { episode, value, bound, excess } = worst;
    Exception {
        exemption,
        group: limit.origin.name.to_string(),
        text: format!("{name} {}", schedule_of(display, [start, worst, target])),
        worst: Some(Margin { name: name.clone(), at: None, span, episode, value, bound, excess, display }),
        ends: Some([start.value, target.value]),
        name,
        span,
    }
}

fn schedule_of(display: Display, [start, worst, target]: [Reading; 3]) -> String {
    let [from, peak, to, bound] =
        [start.value, worst.value, target.value, worst.bound].map(|value| display.show(value));
    let on_the_way =
        if peak == from || peak == to { String::new() } else { format!(", {peak} in step {}", worst.episode) };
    format!("is {from} at the start{on_the_way} and {to} at the target, against a limit of {bound}")
}
