//! What is energised, and what must stay as it is between the two ends of a transition.

use super::layout::Layout;
use crate::diagnostic::Diagnostic;
use crate::ir::Display;
use rustc_hash::FxHashMap;

pub const SWITCHABLE: &str = "a plan can switch only branches, loads, shunts, generators, compensators and converters";

pub struct Supply {
    /// A vertex of each island of the start. Whatever is joined to one is energised.
    pub roots: Vec<usize>,
    /// The ports that must stay energised, and those that must stay dead.
    pub kept: Vec<usize>,
    pub dormant: Vec<usize>,
    /// The equipment that needs supply, and has it at the start only.
    pub lost: Vec<usize>,
}

impl Supply {
    pub fn new(layout: &Layout, end: &[bool]) -> Supply {
        let (first, last) = (layout.parts(&layout.start(), |_| true), layout.parts(end, |_| true));
        let working = || layout.ports.iter().filter(|port| layout.is_working(port));
        let mut sizes = vec![0_usize; layout.vertices()];
        working().for_each(|port| sizes[last.of(port.vertex)] += 1);
        // Of an island that the target divides, the largest piece counts as the grid.
        let mut best = FxHashMap::default();
        for port in working() {
            let equipment = &layout.equipment[port.equipment];
            let merit = (sizes[last.of(port.vertex)], !equipment.is_reversed, !equipment.is_passive, port.vertex);
            let holder = best.entry(first.of(port.vertex)).or_insert(merit);
            *holder = merit.max(*holder);
        }
        let roots: Vec<usize> = best.into_values().map(|(.., vertex)| vertex).collect();
        let ends_live = layout.joined_to(&last, roots.iter().copied());
        let mut supply = Supply { roots, kept: Vec::new(), dormant: Vec::new(), lost: Vec::new() };
        for (at, port) in layout.ports.iter().enumerate() {
            let equipment = &layout.equipment[port.equipment];
            let needs_supply = equipment.needs_supply && equipment.in_service;
            match (layout.starts_live[port.vertex], ends_live[port.vertex]) {
                _ if equipment.is_reversed => {}
                // A unit is unloaded once, so it cannot be interrupted on the way.
                (true, true) if needs_supply || equipment.in_service && !equipment.is_passive => supply.kept.push(at),
                (true, false) if needs_supply => supply.lost.push(port.equipment),
                (false, false) => supply.dormant.push(at),
                _ => {}
            }
        }
        supply
    }

    /// Fails if the end leaves cut off what has no consent. `isolated` is the equipment that the job takes out.
    pub fn check_consent(&self, layout: &Layout, isolated: &[usize], doing: &str) -> Result<(), Diagnostic> {
        let lost: Vec<usize> = self.lost.iter().copied().filter(|lost| !isolated.contains(lost)).collect();
        if lost.is_empty() {
            return Ok(());
        }
        let titles: Vec<String> = lost.iter().map(|&lost| layout.title_with_power(lost)).collect();
        let refusal = Diagnostic::error(format!("{doing} would cut off {}", titles.join(", ")));
        if lost.iter().any(|&lost| !layout.equipment[lost].is_passive && !layout.equipment[lost].can_unload) {
            return Err(refusal.hint(SWITCHABLE));
        }
        let names: Vec<String> = lost.iter().map(|&lost| layout.typed_name(lost)).collect();
        Err(refusal
            .hint(format!("to consent, add --set 'may_interrupt=[{}]'; --accept is no consent", names.join(", "))))
    }

    /// For each vertex, whether it is energised with the switches in these positions.
    pub fn live(&self, layout: &Layout, closed: &[bool]) -> Vec<bool> {
        layout.joined_to(&layout.parts(closed, |_| true), self.roots.iter().copied())
    }
}

impl Layout {
    /// As in "load TOWN (60 MW)".
    pub fn title_with_power(&self, equipment: usize) -> String {
        let power = self.equipment[equipment].megawatts.map(|mw| format!(" ({} MW)", Display::PLAIN.show(mw)));
        self.title(equipment) + &power.unwrap_or_default()
    }

    /// An instance as a user would type it: by the grid file's identifier, which another snapshot has too.
    fn typed_name(&self, equipment: usize) -> String {
        let equipment = &self.equipment[equipment];
        match equipment.instance.split_once('[') {
            Some((family, _))
                if equipment.id != equipment.key && !equipment.id.starts_with(|c: char| c.is_ascii_digit()) =>
            {
                format!("{family}[{}]", crate::syntax::quoted(&equipment.id))
            }
            _ => equipment.instance.clone(),
        }
    }
}
