//! Reads from the library's sheets how the network goes on when an outage splits it.

use super::{Evaluator, Outcome};
use crate::contract::{FeederRow, IslandRow};
use crate::ir::{Feeder, Islanding, Link};
use rustc_hash::FxHashMap;

impl Evaluator<'_> {
    pub(super) fn read_islanding(&mut self) -> Outcome<()> {
        let (nodes, feeders) = (self.records_if_declared::<IslandRow>()?, self.records_if_declared::<FeederRow>()?);
        let graph = &self.system.graph;
        let Some(after_outage) = nodes.first().and_then(|row| row.after_outage.slot(graph)) else { return Ok(()) };
        let places: FxHashMap<&str, u32> = self.system.nodes.iter().map(String::as_str).zip(0..).collect();
        let mut marks = vec![None; places.len()];
        for row in &nodes {
            places
                .get(&*row.node)
                .into_iter()
                .for_each(|&place| marks[place as usize] = row.on_main_island.slot(graph));
        }
        let feeder = |row: &FeederRow| {
            Some(Feeder {
                node: *places.get(&*row.node)?,
                switch: row.survives.slot(graph)?,
                is_infinite: row.is_infinite,
            })
        };
        let feeders = feeders.iter().filter_map(feeder).collect();
        self.system.islanding = Some(Islanding { after_outage, marks, conductors: self.conductors(), feeders });
        Ok(())
    }

    /// The links whose device injects at both ends. The others only say that a split there is no fault.
    fn conductors(&self) -> Vec<Link> {
        let blocks: FxHashMap<usize, usize> = self.block_owners().into_iter().map(|(block, of)| (of, block)).collect();
        let injects = |owner: usize, node: u32| {
            let mut terms = blocks.get(&owner).into_iter().flat_map(|&block| &self.system.blocks[block].terms);
            terms.any(|&(row, _)| self.network.nodes.get(&self.network.row_owners[row as usize]) == Some(&node))
        };
        let links = self.system.links.iter().zip(&self.network.link_owners);
        let conducting = links.filter(|&(link, &owner)| link.ends.iter().all(|&node| injects(owner, node)));
        conducting.map(|(link, _)| link.clone()).collect()
    }
}
