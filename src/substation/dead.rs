//! The parts of the network that operations leave dead at some time, as .btt text.
//!
//! An island is what hangs together whatever the operations do. Islands are ranked by their distance from the grid,
//! and in any dead part the one of lowest rank takes its voltage from a neighbour.

use crate::diagnostic::Diagnostic;
use crate::partition::Partition;
use crate::switchgear::Layout;
use crate::switchgear::supply::{SWITCHABLE, Supply};
use indexmap::{IndexMap, IndexSet};

/// A tie between two ports, which is closed while all its operations stand closed.
pub struct Edge {
    pub ports: [usize; 2],
    pub operations: Vec<String>,
    /// The bus between two operations.
    pub middle: Option<String>,
}

pub struct Parts<'a> {
    pub layout: &'a Layout,
    pub supply: &'a Supply,
    pub islands: Partition,
    pub edges: &'a [Edge],
    /// For each port, its bus and whether it is ever energised.
    pub buses: &'a [String],
    pub is_active: Vec<bool>,
}

/// The islands by rank. All but those of the grid have the ports through which they are first reached.
type Ranks = IndexMap<usize, Option<[usize; 2]>>;

impl Parts<'_> {
    pub fn text(&self, sequence: &[usize]) -> Result<String, Diagnostic> {
        let (ranks, [ever_dead, ever_live]) = (self.ranks(), self.ever_dead_and_live(sequence)?);
        let mut text = String::new();
        for (rank, (&island, entry)) in ranks.iter().enumerate().filter(|_| !ever_dead.is_empty()) {
            let Some([from, to]) = entry.map(|ports| ports.map(|port| &self.buses[port])) else { continue };
            let supply = format!("supply_of_part[{rank}]");
            let to_grid = self.paths(island, &|other| ranks[&other].is_none());
            let [is_required, stays_dead] = [&ever_dead, &ever_live].map(|ever| !ever.contains(&island));
            text += &format!(
                "{supply} = Supply {{ paths: {to_grid}, is_required: {is_required}, stays_dead: {stays_dead} }}\n"
            );
            if !ever_dead.contains(&island) {
                continue;
            }
            let to_lower = self.paths(island, &|other| ranks.get_index_of(&other) < Some(rank));
            text += &format!("dead_part[{rank}] = DeadPart {{ from: {from}, to: {to}, paths: {to_lower} }}\n");
            let ports = (0..self.buses.len()).filter(|&port| self.is_active[port] && self.island(port) == island);
            for bus in ports.map(|port| &self.buses[port]).collect::<IndexSet<_>>() {
                text += &format!("set {bus}.supply = {supply}\n");
            }
        }
        // A bus between two operations is on the side of whichever stands closed.
        for (index, edge) in self.edges.iter().enumerate() {
            let is_affected = edge.ports.iter().any(|&port| ever_dead.contains(&self.island(port)));
            let Some(middle) = edge.middle.as_ref().filter(|_| is_affected) else { continue };
            let through = edge.ports.iter().zip(&edge.operations).flat_map(|(&port, operation)| {
                let mut found = Vec::new();
                let is_grid = |other: usize| ranks[&other].is_none();
                self.walk(&mut vec![self.island(port)], vec![operation.as_str()], &is_grid, &mut found);
                found
            });
            let (supply, paths) = (format!("supply_of_tie[{index}]"), through.collect::<Vec<_>>().join(", "));
            text += &format!(
                "{supply} = Supply {{ paths: [{paths}], is_required: false }}\nset {middle}.supply = {supply}\n"
            );
        }
        Ok(text)
    }

    fn island(&self, port: usize) -> usize {
        self.islands.of(self.layout.ports[port].vertex)
    }

    /// The edges that leave an island, each with its near and its far port.
    fn leaving(&self, island: usize) -> impl Iterator<Item = (&Edge, [usize; 2])> {
        let both_ways = self.edges.iter().flat_map(|edge| [(edge, edge.ports), (edge, [edge.ports[1], edge.ports[0]])]);
        both_ways.filter(move |(_, [near, far])| self.island(*near) == island && self.island(*far) != island)
    }

    fn ranks(&self) -> Ranks {
        let mut ranks: Ranks = self.supply.roots.iter().map(|&root| (self.islands.of(root), None)).collect();
        let mut next = 0;
        while let Some((&island, _)) = ranks.get_index(next) {
            for (_, ports) in self.leaving(island) {
                ranks.entry(self.island(ports[1])).or_insert(Some(ports));
            }
            next += 1;
        }
        ranks
    }

    /// The islands that are dead at some point of the sequence, and those that are live at some point.
    fn ever_dead_and_live(&self, sequence: &[usize]) -> Result<[IndexSet<usize>; 2], Diagnostic> {
        let (layout, mut islands) = (self.layout, [IndexSet::new(), IndexSet::new()]);
        for done in 0..=sequence.len() {
            let live = self.supply.live(layout, &layout.after(&sequence[..done]));
            for (at, port) in layout.ports.iter().enumerate().filter(|(at, _)| self.is_active[*at]) {
                let equipment = &layout.equipment[port.equipment];
                if !live[port.vertex] && !equipment.is_passive && !equipment.can_unload {
                    let (name, verb) = (layout.title(port.equipment), if done == 0 { "connect" } else { "cut off" });
                    return Err(Diagnostic::error(format!(
                        "the switching would {verb} {name}, which bttc cannot plan"
                    ))
                    .hint(SWITCHABLE));
                }
                islands[usize::from(live[port.vertex])].insert(self.island(at));
            }
        }
        Ok(islands)
    }

    /// The paths from an island to those that `is_end` tells, as a list of lists of operations.
    fn paths(&self, island: usize, is_end: &dyn Fn(usize) -> bool) -> String {
        let mut found = Vec::new();
        self.walk(&mut vec![island], Vec::new(), is_end, &mut found);
        format!("[{}]", found.join(", "))
    }

    fn walk<'s>(
        &'s self,
        visited: &mut Vec<usize>,
        path: Vec<&'s str>,
        is_end: &dyn Fn(usize) -> bool,
        found: &mut Vec<String>,
    ) {
        let here = visited[visited.len() - 1];
        if is_end(here) {
            return found.push(format!("[{}]", path.join(", ")));
        }
        for (edge, [_, far]) in self.leaving(here) {
            if !visited.contains(&self.island(far)) {
                visited.push(self.island(far));
                let longer = path.iter().copied().chain(edge.operations.iter().map(String::as_str));
                self.walk(visited, longer.collect(), is_end, found);
                visited.pop();
            }
        }
    }
}
