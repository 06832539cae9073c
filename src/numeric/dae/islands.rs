//! Which nodes the closed links join, and which of them an outage leaves on the main island.

use super::failure::{Failure, FailureKind, list};
use crate::ir::{Feeder, Islanding, Link, System};
use crate::partition::Partition;

/// For each node, the first node of its island.
pub fn label(system: &System, point: &[f64]) -> Vec<usize> {
    joined(&system.links, system.nodes.len(), point)
}

fn joined(links: &[Link], nodes: usize, point: &[f64]) -> Vec<usize> {
    let closed = links.iter().filter(|link| link.switch.is_none_or(|slot| point[slot as usize] != 0.0));
    Partition::new(closed.map(|link| (link.ends[0] as usize, link.ends[1] as usize)), nodes).into_labels()
}

/// In a state after an outage, marks which nodes are on the main island. Any other state must pass `check`.
/// Gives the marks that it changed.
pub fn mark(system: &System, point: &mut [f64], whole: &[usize]) -> Result<Vec<(u32, f64)>, Failure> {
    let Some(islanding) = &system.islanding else { return check(system, point, whole).map(|()| Vec::new()) };
    let is_fed = match point[islanding.after_outage as usize] != 0.0 {
        true => on_main_island(islanding, point, whole),
        false => check(system, point, whole).map(|()| vec![true; whole.len()])?,
    };
    let marks = islanding.marks.iter().zip(is_fed).filter_map(|(slot, is_fed)| Some(((*slot)?, f64::from(is_fed))));
    let changes: Vec<(u32, f64)> = marks.filter(|&(slot, value)| point[slot as usize] != value).collect();
    changes.iter().for_each(|&(slot, value)| point[slot as usize] = value);
    Ok(changes)
}

/// Of the nodes that share a label in `whole`, the largest island that has a feeder goes on. Where they have infinite
/// feeders, each island with one of those does.
fn on_main_island(islanding: &Islanding, point: &[f64], whole: &[usize]) -> Vec<bool> {
    let island = joined(&islanding.conductors, whole.len(), point);
    let mut sizes = vec![0usize; whole.len()];
    island.iter().for_each(|&first| sizes[first] += 1);
    let mut is_main = vec![false; whole.len()];
    for area in (0..whole.len()).filter(|&node| whole[node] == node) {
        let feeders = islanding.feeders.iter().filter(|feeder| whole[feeder.node as usize] == area);
        let fed = |feeder: &Feeder| (point[feeder.switch as usize] != 0.0).then(|| island[feeder.node as usize]);
        let rank = |&first: &usize| (sizes[first], std::cmp::Reverse(first));
        let main: Vec<usize> = if feeders.clone().any(|feeder| feeder.is_infinite) {
            feeders.filter(|feeder| feeder.is_infinite).filter_map(fed).collect()
        } else if feeders.clone().next().is_some() {
            feeders.filter_map(fed).max_by_key(rank).into_iter().collect()
        } else {
            (0..whole.len()).filter(|&node| whole[node] == area).max_by_key(rank).into_iter().collect()
        };
        main.into_iter().for_each(|first| is_main[first] = true);
    }
    island.into_iter().map(|first| is_main[first]).collect()
}

/// Fails if nodes that share a label in `whole` are apart at `point`. The largest part of each counts as the grid.
pub fn check(system: &System, point: &[f64], whole: &[usize]) -> Result<(), Failure> {
    let island = label(system, point);
    let nodes = 0..island.len();
    if nodes.clone().all(|node| island[node] == island[whole[node]]) {
        return Ok(());
    }
    let mut sizes = vec![0; island.len()];
    island.iter().for_each(|&first| sizes[first] += 1);
    let mut main = island.clone();
    for node in nodes.clone() {
        if sizes[island[node]] > sizes[main[whole[node]]] {
            main[whole[node]] = island[node];
        }
    }
    let cut_off = nodes.filter(|&node| island[node] != main[whole[node]]).map(|node| &system.nodes[node]);
    Err(Failure::new(FailureKind::Split, format!("this topology islands the grid: it cuts off {}", list(cut_off))))
}
