//! Finds what a user or a file means by a name.

use super::layout::Layout;
use crate::diagnostic::Diagnostic;
use crate::import::target::SIDE;

pub enum Named {
    Switch(usize),
    Busbar(usize),
    /// A three-winding transformer is several pieces under one identifier.
    Equipment(Vec<usize>),
    /// One end of a link, by its port.
    End(usize),
}

fn matching<T>(items: &[T], matches: impl Fn(&T) -> bool) -> Vec<usize> {
    (0..items.len()).filter(|&at| matches(&items[at])).collect()
}

impl Layout {
    /// Identifiers count before keys, and those before names, which need not be unique.
    pub fn named(&self, name: &str) -> Result<Named, Diagnostic> {
        let ambiguous =
            |ids: Vec<&str>| Diagnostic::error(format!("{name} is ambiguous: it could be {}", ids.join(" or ")));
        let switches = |found: Vec<usize>| match found[..] {
            [] => None,
            [only] => Some(Ok(Named::Switch(only))),
            _ => Some(Err(ambiguous(found.iter().map(|&switch| self.switches[switch].id.as_str()).collect()))),
        };
        let equipment = |mut found: Vec<usize>| {
            // A line and a load may have the same key.
            if found.iter().any(|&at| self.equipment[at].is_link) {
                found.retain(|&at| self.equipment[at].is_link);
            }
            let mut ids: Vec<&str> = found.iter().map(|&at| self.equipment[at].id.as_str()).collect();
            ids.dedup();
            (!found.is_empty()).then(|| if ids.len() == 1 { Ok(Named::Equipment(found)) } else { Err(ambiguous(ids)) })
        };
        let found = switches(matching(&self.switches, |switch| switch.id == name || switch.instance == name))
            .or_else(|| equipment(matching(&self.equipment, |it| it.id == name || it.instance == name)))
            .or_else(|| self.busbars.iter().position(|busbar| busbar.id == name).map(|at| Ok(Named::Busbar(at))))
            .or_else(|| equipment(matching(&self.equipment, |it| it.key == name)))
            .or_else(|| equipment(matching(&self.equipment, |it| it.aliases.iter().any(|alias| alias == name))))
            .or_else(|| switches(matching(&self.switches, |switch| switch.name == name)))
            .or_else(|| switches(self.switches_between(name)))
            .or_else(|| self.end_named(name))
            .or_else(|| Some(self.named(name.strip_prefix('"')?.strip_suffix('"')?)));
        found.unwrap_or_else(|| {
            let ids = self.switches.iter().map(|switch| &switch.id).chain(self.busbars.iter().map(|busbar| &busbar.id));
            let ids = ids.chain(self.equipment.iter().map(|equipment| &equipment.id)).map(String::as_str);
            Err(Diagnostic::error(format!("the grid has no switch, busbar or equipment {name}")).suggest(name, ids))
        })
    }

    /// `NAME side N`. The sides of a transformer in several pieces are the outer ends of those.
    fn end_named(&self, name: &str) -> Option<Result<Named, Diagnostic>> {
        let (whole, side) = name.rsplit_once(SIDE)?;
        let (side, Ok(Named::Equipment(pieces))) = (side.parse::<usize>().ok()?, self.named(whole)) else {
            return None;
        };
        let ports = pieces.iter().flat_map(|&piece| &self.equipment[piece].ports).copied();
        let shares_bus = |&port: &usize| {
            let at_its_bus = ports.clone().filter(|&other| self.ports[other].bus == self.ports[port].bus);
            pieces.len() > 1 && !self.ports[port].is_placed && at_its_bus.count() == pieces.len()
        };
        let port = side.checked_sub(1).and_then(|at| ports.clone().filter(|port| !shares_bus(port)).nth(at));
        Some(port.map(Named::End).ok_or_else(|| Diagnostic::error(format!("{whole} has no side {side}"))))
    }

    /// The open switches that `FROM-TO` or `FROM-TO:CIRCUIT` names by the buses on their two sides.
    fn switches_between(&self, name: &str) -> Vec<usize> {
        let (pair, circuit) = name.split_once(':').map_or((name, None), |(pair, circuit)| (pair, Some(circuit)));
        let Some((Ok(from), Ok(to))) = pair.split_once('-').map(|(from, to)| (from.parse::<u64>(), to.parse::<u64>()))
        else {
            return Vec::new();
        };
        let sets = self.sets(&self.start(), |_| true);
        let bus = |node: usize| {
            let port = self.ports.iter().find(|port| port.is_placed && sets.of(port.vertex) == sets.of(node));
            port.map(|port| self.buses[port.bus].number)
        };
        let found = matching(&self.switches, |switch| {
            !switch.closed && [[Some(from), Some(to)], [Some(to), Some(from)]].contains(&switch.ends.map(bus))
        });
        match circuit.map(str::parse::<usize>) {
            None => found,
            Some(circuit) => circuit.ok().and_then(|at| found.get(at.checked_sub(1)?).copied()).into_iter().collect(),
        }
    }

    /// The names in a list. An identifier may hold spaces and commas, so the longest reading that is known counts.
    pub fn split(&self, list: &str) -> Vec<String> {
        let list = list.trim();
        // What stands in double quotes is one name.
        if let Some((before, rest)) = list.split_once('"').filter(|_| self.named(list).is_err())
            && let Some((name, after)) = rest.split_once('"')
            && self.named(name).is_ok()
        {
            let around = |text: &str| self.split(text.trim_matches([',', ';', ' ']));
            return [around(before), vec![name.into()], around(after)].concat();
        }
        let pieces: Vec<&str> = if list.contains([',', ';']) {
            list.split([',', ';']).collect()
        } else {
            list.split_whitespace().collect()
        };
        let is_list_of_names = list.contains([',', ';']) || pieces.iter().any(|piece| self.named(piece).is_ok());
        match pieces.len() {
            0 => Vec::new(),
            1 => vec![list.into()],
            _ if self.named(list).is_ok() || !is_list_of_names => vec![list.into()],
            _ => pieces.into_iter().flat_map(|piece| self.split(piece)).collect(),
        }
    }
}
