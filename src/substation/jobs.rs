//! Tells which operations belong together, since they switch one piece of equipment off or on.

use crate::partition::Partition;
use crate::switchgear::Layout;
use crate::switchgear::supply::Supply;
use crate::switchgear::yard::Yard;
use indexmap::IndexSet;

#[derive(Clone, Copy)]
pub struct Task {
    /// The same for all the openings round one piece of equipment, and another for all the closings.
    pub job: usize,
    /// Whether its bay feeds nothing else and is worked one way only, so that it waits for no other bay.
    pub is_independent: bool,
}

/// The equipment that is live at some point of a sequence and dead at another.
pub fn switched_equipment(layout: &Layout, sequence: &[usize]) -> IndexSet<usize> {
    let (supply, mut closed) = (Supply::new(layout, &layout.after(sequence)), layout.start());
    let (start, mut switched) = (supply.live(layout, &closed), IndexSet::new());
    for &switch in sequence {
        closed[switch] ^= true;
        let live = supply.live(layout, &closed);
        let changed = layout.ports.iter().filter(|port| live[port.vertex] != start[port.vertex]);
        switched.extend(changed.map(|port| port.equipment));
    }
    switched
}

/// One for each operation, unless its bay's equipment stays as it is.
pub fn tasks(layout: &Layout, sequence: &[usize], switched: &IndexSet<usize>) -> Vec<Option<Task>> {
    let wholes = Partition::new(layout.links(), layout.vertices());
    let closes = |at: usize| layout.after(&sequence[..=at])[sequence[at]];
    let closes: Vec<bool> = (0..sequence.len()).map(closes).collect();
    let task = |(at, &switch): (usize, &usize)| {
        let yard = Yard::new(layout, vec![layout.switches[switch].level]);
        let bay = yard.bays[yard.local_switch(switch)?];
        let ports = yard.ports.iter().filter(|&&(_, node)| yard.bay_of(node) == bay);
        let port = ports.map(|&(port, _)| &layout.ports[port]).find(|port| switched.contains(&port.equipment))?;
        let is_beside =
            |other: usize| !layout.is_earthing(other) && yard.local_switch(other).map(|it| yard.bays[it]) == Some(bay);
        let is_one_way = sequence.iter().zip(&closes).all(|(&other, &way)| way == closes[at] || !is_beside(other));
        let job = 2 * wholes.of(port.vertex) + usize::from(closes[at]);
        Some(Task { job, is_independent: is_one_way && yard.is_feeder_bay(bay) })
    };
    sequence.iter().enumerate().map(task).collect()
}
