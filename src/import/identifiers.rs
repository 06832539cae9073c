//! Identifiers for the devices of formats that have none of the kind that a bus or a corridor needs.

use std::hash::Hash;

use rustc_hash::{FxHashMap, FxHashSet};

use super::grid::Site;
use crate::diagnostic::Span;

/// Hands out identifiers that are unique at each bus or corridor: the file's own, or else 1, 2, ...
#[derive(Default)]
pub struct Identifiers<K> {
    taken: FxHashSet<(K, String)>,
    counts: FxHashMap<K, usize>,
}

impl<K: Hash + Eq + Copy> Identifiers<K> {
    pub fn next(&mut self, place: K, stated: Option<&str>) -> String {
        let mut id = stated.map(str::trim).filter(|id| !id.is_empty()).map(str::to_owned);
        loop {
            if let Some(id) = id.filter(|id| self.taken.insert((place, id.clone()))) {
                return id;
            }
            let count = self.counts.entry(place).or_default();
            *count += 1;
            id = Some(count.to_string());
        }
    }
}

impl Identifiers<u64> {
    pub fn site(&mut self, span: Span, bus: u64, stated: Option<&str>, in_service: bool) -> Site {
        Site::new(span, bus, self.next(bus, stated), in_service)
    }
}
