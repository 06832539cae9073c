//! Linear circuits that the library describes, and the slots that hold their solutions.

use super::Id;

/// An impedance behind an ideal transformer at `from`. Its numbers are nodes of the network's graph.
#[derive(Clone, Copy, Debug)]
pub struct Element {
    pub from: usize,
    /// None for earth.
    pub to: Option<usize>,
    pub impedance: [Id; 2],
    pub ratio: Id,
    pub closed: Id,
}

#[derive(Clone, Debug)]
pub struct Circuit {
    pub nodes: usize,
    pub elements: Vec<Element>,
    /// What is injected at which node. With these the readings are voltages, and without, driving-point impedances.
    pub currents: Option<Vec<(usize, [Id; 2])>>,
    /// Each is a node, with the slots of the real and the imaginary part of what is read there.
    pub readings: Vec<(usize, [u32; 2])>,
}

impl Circuit {
    /// All that its solution depends on.
    pub fn roots(&self) -> impl Iterator<Item = Id> + '_ {
        let own = self.elements.iter().flat_map(|one| [one.impedance[0], one.impedance[1], one.ratio, one.closed]);
        own.chain(self.currents.iter().flatten().flat_map(|(_, current)| *current))
    }
}

/// Works out the derived slots of a point from its others. No point holds them, so none holds stale ones.
pub trait Derivation: std::fmt::Debug + Send + Sync {
    fn gives(&self, slot: u32) -> bool;
    fn complete(&self, point: &[f64]) -> Vec<f64>;
}
