//! Finds the islands of a network that a run can do without: dead ones, and those in which nothing is switched.

use super::class::Sort;
use super::value::{Given, Value};
use super::{Evaluator, Outcome, Purpose};
use crate::diagnostic::{Diagnostic, Span, counted, first_of};
use crate::ir::{Link, protocol};
use crate::partition::Partition;
use crate::syntax::Symbol;
use crate::syntax::ast::MemberKind;
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;

const NODES_NAMED: usize = 8;

impl Evaluator<'_> {
    /// The positions, among the declared instances, of all that is in those islands, and the warnings that say so.
    pub(super) fn spare_islands(&mut self, purpose: Purpose) -> Outcome<(Vec<usize>, Vec<Diagnostic>)> {
        let anchors = Symbol::new(protocol::ANCHORS_ISLAND);
        let is_node = |object: &usize| self.classes[self.class_of(*object)].named.contains_key(&(Sort::Value, anchors));
        let nodes = self.network.declared.iter().copied().filter(is_node).collect();
        let nodes = if self.network.is_complete { self.in_service(nodes)? } else { Vec::new() };
        let mut owners = vec![0; self.system.nodes.len()];
        self.network.nodes.iter().for_each(|(&object, &node)| owners[node as usize] = object);
        let ends = |link: &Link| link.ends.map(|node| owners[node as usize]);
        let starts_closed = |link: &&Link| {
            link.switch
                .is_none_or(|slot| self.system.graph.as_constant(self.system.slots[slot as usize].start) != Some(0.0))
        };
        let mut edges: Vec<_> = self.system.links.iter().filter(starts_closed).map(|link| ends(link).into()).collect();
        let linked = Partition::new(edges.iter().copied(), self.objects.len());
        if nodes.iter().all(|&node| linked.of(node) == linked.of(nodes[0])) {
            return Ok(Default::default());
        }

        // An instance that has ports and no `joins` may carry power between them, so it holds them together.
        for object in self.in_service(self.declared())?.into_iter().filter(|&object| !self.has_link(object)) {
            edges.extend(self.ports(object).into_iter().map(|other| (object, other)));
        }
        let islands = Partition::new(edges, self.objects.len());
        let mut live = BTreeSet::new();
        for &node in &nodes {
            if let Some(value) = self.member(node, anchors, Span::NONE)?
                && self.truth(&value, Span::NONE)?
            {
                live.insert(islands.of(node));
            }
        }
        let slots = &self.network.switched;
        let switched = self.system.links.iter().filter(|link| link.switch.is_some_and(|slot| slots.contains(&slot)));
        let switched: Vec<[usize; 2]> = switched.map(|link| ends(link).map(|node| islands.of(node))).collect();
        let worked: BTreeSet<usize> = switched.iter().flatten().copied().collect();
        if live.is_empty() {
            return Ok(Default::default());
        }
        let is_planned = purpose != Purpose::WholeGrid && !worked.is_empty();
        let first_node =
            |island: usize| nodes.iter().copied().find(|&node| islands.of(node) == island).unwrap_or(island);
        if is_planned && worked.len() > 1 && worked.is_subset(&live) && switched.iter().all(|[from, to]| from == to) {
            let areas = self.listed(&worked.iter().map(|&island| first_node(island)).collect::<Vec<_>>());
            let title = format!("the switchings are in {} synchronous areas, those of {areas}", worked.len());
            return self
                .fail(Diagnostic::error(title).hint("the areas do not disturb each other: plan each on its own"));
        }

        let in_spare = |is_live: bool| {
            let is_spare = |island| !worked.contains(&island) && live.contains(&island) == is_live;
            nodes.iter().copied().filter(|&node| is_spare(islands.of(node))).collect::<Vec<_>>()
        };
        let dead = in_spare(false);
        let apart = if is_planned && worked.is_subset(&live) { in_spare(true) } else { Vec::new() };
        let left_out = self.with_attached(dead.iter().chain(&apart).copied().collect());
        let mut warnings = Vec::new();
        if !dead.is_empty() {
            let (names, are) = (self.listed(&dead), if dead.len() == 1 { "it is" } else { "they are" });
            let title =
                format!("no closed branch joins {names} to a swing bus, so {are} left out with all that is attached");
            warnings.push(
                Diagnostic::warning(title).hint("to keep an island, make one of its generators' buses a swing bus"),
            );
        }
        if let Some(&area) = worked.first().filter(|_| !apart.is_empty()) {
            let (kept, first) = (nodes.len() - dead.len() - apart.len(), self.listed(&[first_node(area)]));
            let title = format!(
                "the grid has {} synchronous areas; the plan is for the one with the switchings, that of {first}, with {}",
                live.len(),
                counted(kept, "node")
            );
            let hint =
                format!("left out: {}. What DC links exchange with them stays as scheduled", self.listed(&apart));
            warnings.push(Diagnostic::warning(title).hint(hint));
        }
        Ok((left_out, warnings))
    }

    /// Takes the instances of `Network::left_out` out of the network.
    pub(super) fn leave_out(&mut self) {
        let name = Symbol::new(protocol::IN_SERVICE);
        for &position in &self.network.left_out {
            let object = self.network.declared[position];
            let class = self.class_of(object);
            let instance = &mut self.objects[object];
            instance.is_removed = true;
            if self.classes[class].takes(name) {
                instance.given.set(Given { name, value: Value::Bool(false), span: instance.span });
            }
        }
        self.forget_values();
    }

    fn has_link(&self, object: usize) -> bool {
        let entries = &self.classes[self.class_of(object)].entries;
        entries.iter().any(|entry| matches!(entry.member.kind, MemberKind::Joins { .. }))
    }

    fn ports(&self, object: usize) -> Vec<usize> {
        let (instance, class) = (&self.objects[object], &self.classes[self.class_of(object)]);
        let port = |(name, value): (Symbol, &Value)| match *value {
            Value::Object(other) if class.is_port(name) => Some(self.outermost(other)),
            _ => None,
        };
        instance.given.iter().filter_map(port).collect()
    }

    /// The positions of these instances, and of all that have a port to one of them, however indirectly.
    fn with_attached(&self, mut objects: FxHashSet<usize>) -> Vec<usize> {
        let declared = &self.network.declared;
        let mut known = 0;
        while std::mem::replace(&mut known, objects.len()) < objects.len() {
            for &object in declared {
                if self.ports(object).iter().any(|other| objects.contains(other)) {
                    objects.insert(object);
                }
            }
        }
        (0..declared.len()).filter(|&position| objects.contains(&declared[position])).collect()
    }

    /// Some instances in words, as in "bus 6, bus 7 (NORTH) and 3 more".
    fn listed(&self, objects: &[usize]) -> String {
        let title = |&object: &usize| self.title(object).replacen('[', " ", 1).replacen(']', "", 1);
        first_of(objects.iter().map(title), NODES_NAMED)
    }
}
