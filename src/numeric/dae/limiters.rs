//! The limits that an initial state is beyond.

use super::failure::{Failure, FailureKind, quantity};
use crate::ir::{Display, Id, Limiter, Node, Origin, Phase, Row, RowKind, System};
use crate::numeric::kernel::Limiters;
use rustc_hash::{FxHashMap, FxHashSet};

/// How far past its bound a limiter may start.
const SLACK: f64 = 1e-7;
/// The room that a widened limit leaves, so that what starts on it is free in the linearisation.
const SLIVER: f64 = 1e-9;

/// A limit that would act at the initial state.
pub struct Overrun {
    /// What is limited, as a model writes it.
    pub name: String,
    pub is_upper: bool,
    /// The constant that moves the limit, and the value with which the limit just admits the start.
    pub shift: Option<(Id, f64)>,
    /// Whether another overrun tells of the same limit, as that of a controller's integral does of its output.
    pub is_repeat: bool,
    value: f64,
    limit: f64,
    display: Display,
    equation: Origin,
}

impl Overrun {
    fn side(&self) -> &'static str {
        if self.is_upper { "upper" } else { "lower" }
    }

    fn fault(&self) -> String {
        let [value, limit, by] =
            [self.value, self.limit, (self.value - self.limit).abs()].map(|x| quantity(x, self.display));
        format!("{} starts at {value}, beyond its {} limit {limit} by {by}", self.name, self.side())
    }

    pub fn widening(&self) -> String {
        let [value, limit] = [self.value, self.limit].map(|x| quantity(x, self.display));
        format!("{} limit widened from {limit} to {value}", self.side())
    }
}

/// The point was found with limiters ignored, so it is an equilibrium only if none of them acts.
pub(super) fn check(system: &System, point: &[f64], power_flow: Limiters) -> Result<(), Failure> {
    let mut found = overruns(system, point, power_flow);
    found.retain(|overrun| !overrun.is_repeat);
    let title = match &found[..] {
        [] => return Ok(()),
        [only] => format!("the initial state is outside a limiter: {}", only.fault()),
        all => all.iter().fold(format!("the initial state is outside {} limiters", all.len()), |text, overrun| {
            format!("{text}\n  {}", overrun.fault())
        }),
    };
    Err(Failure::new(FailureKind::Limiter, title)
        .at(&found[0].equation)
        .hint("correct the limits or the operating point; `--q-limits` keeps generators inside their reactive ranges")
        .hint("`--widen-limits` moves each of these limits out to the start, and lists the change as assumed"))
}

/// Each is judged as if no other limiter acted, which is how `point` was found.
pub(super) fn overruns(system: &System, point: &[f64], power_flow: Limiters) -> Vec<Overrun> {
    let graph = &system.graph;
    let mut values: Vec<f64> = Vec::with_capacity(graph.len());
    for id in (0..graph.len() as u32).map(Id) {
        values.push(unlimited(graph.node(id), point, |id| values[id.index()]));
    }
    let declared: FxHashMap<Id, &Limiter> = system.limiters.iter().map(|limiter| (limiter.node, limiter)).collect();
    let mut is_seen = vec![false; values.len()];
    let (mut found, mut pending) = (Vec::new(), Vec::new());
    for &(row, term) in system.blocks.iter().flat_map(|block| &block.terms) {
        let row = &system.rows[row as usize];
        if row.phase == Phase::Dynamic || row.phase == Phase::Both && power_flow == Limiters::Ignore {
            pending.push(term);
        }
        while let Some(id) = pending.pop() {
            if std::mem::replace(&mut is_seen[id.index()], true) {
                continue;
            }
            match graph.node(id) {
                Node::Select([test, a, b]) => {
                    pending.extend([*test, if values[test.index()] != 0.0 { *a } else { *b }])
                }
                node => {
                    if let Node::Clamp(operands) = node {
                        found.extend(overrun(system, row, point, &values, *operands, declared.get(&id).copied()));
                    }
                    pending.extend(node.operands());
                }
            }
        }
    }
    mark_repeats(&mut found);
    found
}

fn unlimited(node: &Node, point: &[f64], value: impl Fn(Id) -> f64) -> f64 {
    match node {
        Node::Clamp([input, ..]) => value(*input),
        node => node.apply(point, value),
    }
}

fn overrun(
    system: &System,
    row: &Row,
    point: &[f64],
    values: &[f64],
    [input, low, high]: [Id; 3],
    limiter: Option<&Limiter>,
) -> Option<Overrun> {
    let value = values[input.index()];
    let is_upper = value > values[high.index()] + SLACK;
    let bound = if is_upper { high } else { (value < values[low.index()] - SLACK).then_some(low)? };
    let limit = values[bound.index()];
    let name = limiter.and_then(|limiter| limiter.name.as_deref());
    let shift = |slope: f64| {
        let constant = limiter?.shifts[usize::from(is_upper)]?;
        Some((constant, value - limit + (slope * SLIVER).copysign(value - limit)))
    };
    let plain = Overrun {
        name: name.map_or_else(|| row.origin.text(), String::from),
        is_upper,
        shift: shift(1.0),
        is_repeat: false,
        value,
        limit,
        display: Display::PLAIN,
        equation: row.origin.clone(),
    };
    // A non-windup limit bounds the derivative by a multiple of the room that the state has left.
    let (RowKind::Derivative(state), true) = (row.kind, value.abs() <= SLACK) else { return Some(plain) };
    let (slot, start) = (&system.slots[state as usize], point[state as usize]);
    let mut moved = FxHashMap::default();
    for id in system.graph.reach([bound]) {
        let node = system.graph.node(id);
        let value = if *node == Node::Var(state) { start + 1.0 } else { unlimited(node, point, |id| moved[&id]) };
        moved.insert(id, value);
    }
    let slope = moved[&bound] - limit;
    if slope >= 0.0 || slope.is_nan() {
        return Some(plain);
    }
    let (name, beyond) = (slot.origin.text(), limit / slope);
    let (value, limit, display) = (start, start - beyond, slot.display);
    (beyond.abs() > SLACK).then(|| Overrun { name, shift: shift(slope), value, limit, display, ..plain })
}

/// A block may put one limit on a state and on its own output.
fn mark_repeats(overruns: &mut [Overrun]) {
    let names: FxHashSet<(String, bool)> = overruns.iter().map(|one| (one.name.clone(), one.is_upper)).collect();
    for overrun in overruns {
        let block = overrun.name.rsplit_once('.').map_or("", |(block, _)| block);
        overrun.is_repeat = names.contains(&(block.to_string(), overrun.is_upper));
    }
}
