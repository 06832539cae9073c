//! The data of the network diagram: nodes and edges in each steady state, and which of them each frame shows.

use super::rounded;
use crate::contract::{EdgeRow, NodeRow, WordsRow};
use crate::formats::Facts;
use crate::formats::order::Order;
use crate::formats::plan::{Plan, Status};
use crate::formats::sheet::{Numbering, span_text};
use crate::ir::Cell;
use crate::stages::Outcome;
use indexmap::IndexSet;
use rustc_hash::FxHashMap;
use serde::Serialize;
use serde_json::{Value, json};

/// A network of up to this many nodes is drawn whole.
const WHOLE: usize = 200;
/// The nodes drawn around an edge that is switched.
const NEIGHBOURHOOD: usize = 36;

/// One picture of the sequence.
#[derive(Serialize)]
struct Frame {
    /// From 1; 0 is the start.
    step: usize,
    /// Its rows in the switching order.
    rows: String,
    button: String,
    caption: String,
    state: usize,
    /// The edge that is switched in this step, and whether that has happened yet.
    edge: Option<usize>,
    done: bool,
    fails: bool,
}

/// None if there is no solved state to draw.
pub fn diagram(facts: &Facts, outcome: &Outcome, plan: &Plan, order: &Order, start: Option<&[f64]>) -> Option<Value> {
    let (nodes, edges) = (facts.records::<NodeRow>(), facts.records::<EdgeRow>());
    let graph = &facts.system.graph;
    let visits =
        outcome.subject().into_iter().flat_map(|subject| &subject.replay.visits).take(plan.states.len().max(1));
    let states: Vec<Vec<f64>> =
        visits.map(|visit| &visit.point[..]).chain(start).map(|point| graph.values(point)).collect();
    let first = states.first().filter(|_| !nodes.is_empty())?;

    let network = Network::new(&nodes, &edges);
    let frames = frames(plan, order, |slot| edges.iter().position(|edge| edge.input.slot(graph) == Some(slot)));
    let listed = edges.iter().enumerate().filter(|(_, edge)| edge.listed.number(first) == Some(1.0));
    let switched: IndexSet<usize> =
        frames.iter().filter_map(|frame| frame.edge).chain(listed.map(|(edge, _)| edge)).collect();
    let near: Vec<(usize, IndexSet<usize>)> = switched.iter().map(|&edge| (edge, network.around(edge))).collect();
    let is_whole = nodes.len() <= WHOLE;
    let is_drawn = |node: &usize| is_whole || near.iter().any(|(_, members)| members.contains(node));

    let series = |cell: &Cell| -> Option<Vec<f64>> {
        states.iter().map(|state| cell.number(state).map(|value| rounded(value, 5))).collect()
    };
    let node = |row: usize| {
        let node = &nodes[row];
        json!({
            "id": row, "label": node.label, "title": node.title, "unit": node.unit,
            "low": node.low.number(first), "high": node.high.number(first),
            "marked": node.marked.number(first) == Some(1.0), "degree": network.neighbours[row].len(),
            "level": series(&node.level), "value": series(&node.value),
        })
    };
    let edge = |(row, ends): (usize, &Option<[usize; 2]>)| {
        let (edge, ends) = (&edges[row], ends.filter(|ends| ends.iter().all(is_drawn))?);
        Some(json!({
            "id": row, "ends": ends, "title": edge.title,
            "closed": series(&edge.closed), "flow": series(&edge.flow), "load": series(&edge.load),
        }))
    };
    let extremes = |state: &Vec<f64>| {
        let levels = || nodes.iter().map(|node| (node.title.as_str(), &node.level));
        json!({
            "lowest": extreme(levels(), state, -1.0), "highest": extreme(levels(), state, 1.0),
            "heaviest": extreme(edges.iter().map(|edge| (edge.title.as_str(), &edge.load)), state, 1.0),
        })
    };
    let near = near.iter().map(|(edge, members)| json!({ "edge": edge, "nodes": members.iter().collect::<Vec<_>>() }));
    Some(json!({
        "words": facts.records::<WordsRow>().first(),
        "size": nodes.len(),
        "whole": is_whole,
        "nodes": (0..nodes.len()).filter(is_drawn).map(node).collect::<Vec<_>>(),
        "edges": network.ends.iter().enumerate().filter_map(edge).collect::<Vec<_>>(),
        "near": near.collect::<Vec<_>>(),
        "extremes": states.iter().map(extremes).collect::<Vec<_>>(),
        "frames": frames,
    }))
}

/// The start, each steady state that was reached, and the step that fails if one does.
fn frames(plan: &Plan, order: &Order, edge_of: impl Fn(u32) -> Option<usize>) -> Vec<Frame> {
    let caption = if plan.status == Status::NotFound { "The grid as it stands" } else { "Before the first step" };
    let mut frames = vec![Frame {
        step: 0,
        rows: String::new(),
        button: "Start".into(),
        caption: caption.into(),
        state: 0,
        edge: None,
        done: false,
        fails: false,
    }];
    let failing = plan.failure.as_ref().map_or(usize::MAX, |failure| failure.episode);
    let (numbering, mut state) = (Numbering::of(plan), 0);
    for ((step, episode), number) in order.steps.iter().zip(&plan.episodes).zip(1..).take(failing) {
        let edge = step.switching.as_ref().and_then(|switching| edge_of(switching.change.slot));
        let frame = |button: String, caption: String, state: usize, done: bool| Frame {
            step: number,
            rows: span_text(numbering.set_points(number)),
            button,
            caption,
            state,
            edge,
            done,
            fails: false,
        };
        if let Some(ramp) = step.ramp {
            state = ramp.state;
            frames.push(frame("adjust".into(), "After the set-points have moved".into(), state, false));
        }
        if let Some((switching, switch)) = step.switching.as_ref().zip(episode.switch.as_ref()) {
            state = switching.timing.map_or(state, |timing| timing.state);
            let moment = if switching.timing.is_some() { "once settled" } else { "the last steady state before it" };
            let caption = format!("{} {}: {moment}", switching.verb, switching.change.equipment);
            let button = format!("{} {}", switch.action, switch.line);
            let rows = numbering.switching(number).map_or(String::new(), |row| row.to_string());
            frames.push(Frame {
                rows,
                fails: number == failing,
                ..frame(button, caption, state, switching.timing.is_some())
            });
        }
    }
    frames
}

/// The title and the value of the row in which a column, times `sign`, is greatest.
fn extreme<'a>(rows: impl Iterator<Item = (&'a str, &'a Cell)>, state: &[f64], sign: f64) -> Option<(&'a str, f64)> {
    let values = rows.filter_map(|(title, cell)| Some((title, cell.number(state).filter(|value| value.is_finite())?)));
    values.max_by(|a, b| (sign * a.1).total_cmp(&(sign * b.1))).map(|(title, value)| (title, rounded(value, 5)))
}

struct Network {
    /// None for an edge that names a node which the sheet does not have.
    ends: Vec<Option<[usize; 2]>>,
    neighbours: Vec<Vec<usize>>,
}

impl Network {
    fn new(nodes: &[NodeRow], edges: &[EdgeRow]) -> Network {
        let index: FxHashMap<&str, usize> = nodes.iter().map(|node| node.id.as_str()).zip(0..).collect();
        let ends: Vec<_> = edges.iter().map(|edge| Some([*index.get(&*edge.from)?, *index.get(&*edge.to)?])).collect();
        let mut neighbours = vec![Vec::new(); nodes.len()];
        for &[from, to] in ends.iter().flatten() {
            neighbours[from].push(to);
            neighbours[to].push(from);
        }
        Network { ends, neighbours }
    }

    /// The nodes nearest an edge, breadth first from both of its ends.
    fn around(&self, edge: usize) -> IndexSet<usize> {
        let mut found: IndexSet<usize> = self.ends[edge].into_iter().flatten().collect();
        let mut next = 0;
        while let Some(&node) = found.get_index(next).filter(|_| found.len() < NEIGHBOURHOOD) {
            found.extend(&self.neighbours[node]);
            next += 1;
        }
        found
    }
}
