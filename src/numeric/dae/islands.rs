//! Which nodes the closed links join.

use super::failure::{Failure, FailureKind, list};
use crate::ir::System;
use crate::partition::Partition;

/// For each node, the first node of its island.
pub fn label(system: &System, point: &[f64]) -> Vec<usize> {
    let closed = system.links.iter().filter(|link| link.switch.is_none_or(|slot| point[slot as usize] != 0.0));
    let islands = Partition::new(closed.map(|link| (link.ends[0] as usize, link.ends[1] as usize)), system.nodes.len());
    (0..system.nodes.len()).map(|node| islands.of(node)).collect()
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
    Err(Failure::new(
        FailureKind::Split,
        format!("this topology islands the grid: it cuts off {}", list(cut_off, ", ")),
    ))
}
