//! `impedances_at` and `voltages_at`: linear circuits, whose solutions become derived slots of the network.

use super::map::Map;
use super::value::{Key, Scalar, Space, Value};
use super::{Evaluator, Outcome};
use crate::diagnostic::{Diagnostic, Span};
use crate::ir::circuit::{Circuit, Element};
use crate::ir::unit::Unit;
use crate::ir::{Id, Node, Role};
use crate::syntax::Symbol;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

/// What stands for an impedance where no circuit is solved, as in a solver's file: as good as open, but finite.
const IDLE_IMPEDANCE: f64 = 1e9;

type Argument = (Value, Span);
/// The instances that are a circuit's nodes.
type Nodes = IndexSet<usize, FxBuildHasher>;

impl Evaluator<'_> {
    /// A record of `re` and `im` for each of the `read` nodes.
    pub(super) fn circuit(
        &mut self,
        [read, elements]: [&Argument; 2],
        currents: Option<&Argument>,
        span: Span,
    ) -> Outcome<Value> {
        if self.network.is_complete || self.is_declaring {
            let misplaced = Diagnostic::error("a circuit must be part of the network").at(span);
            return self.fail(misplaced.hint("read it in a `let` of a component, and that `let` at a snapshot"));
        }
        let mut nodes = Nodes::default();
        for node in self.elements(&read.0, read.1)?.iter() {
            self.circuit_node(&mut nodes, node, read.1)?;
        }
        let objects: Vec<usize> = nodes.iter().copied().collect();
        let listed = self.elements(&elements.0, elements.1)?;
        let elements = listed.iter().map(|one| self.element(&mut nodes, one, elements.1)).collect::<Outcome<_>>()?;
        let currents = currents.map(|currents| self.currents(&mut nodes, currents)).transpose()?;
        let (name, idle) = if currents.is_some() { ("voltage", 0.0) } else { ("impedance", IDLE_IMPEDANCE) };
        let parts = ["re", "im"].map(Symbol::new);
        let (mut readings, mut values) = (Vec::new(), Vec::new());
        for (node, &object) in objects.iter().enumerate() {
            let first = self.system.slots.len() as u32;
            readings.push((node, [first, first + 1]));
            let fields = parts.map(|part| (part, self.derived(object, &format!("{name}.{part}"), idle, span).into()));
            values.push(Value::Record(fields.into()));
        }
        if self.formulation.is_none() {
            self.system.circuits.push(Circuit { nodes: nodes.len(), elements, currents, readings });
        }
        let keys = self.recent_keys.table(&objects.into_iter().map(Key::Object).collect::<Vec<_>>());
        Ok(Value::Map(Map::new(keys, values).into()))
    }

    /// A linear model of the network solves no circuit, so there it stays at `idle`.
    fn derived(&mut self, object: usize, name: &str, idle: f64, span: Span) -> Scalar {
        if self.formulation.is_some() {
            return Scalar::symbolic(Space::Network, self.system.graph.constant(idle), Unit::ANY);
        }
        let origin = self.origin(object, name, "".into(), span);
        self.add_slot(object, origin, Role::Derived, idle, Unit::ANY)
    }

    fn circuit_node(&mut self, nodes: &mut Nodes, node: &Value, span: Span) -> Outcome<usize> {
        match node {
            Value::Object(object) => Ok(nodes.insert_full(*object).0),
            other => self.error(format!("a node of a circuit is an instance, but this is {}", other.kind()), span),
        }
    }

    fn element(&mut self, nodes: &mut Nodes, record: &Value, span: Span) -> Outcome<Element> {
        let [from, to, r, x, ratio, closed] =
            self.named_fields(record, ["from", "to", "r", "x", "ratio", "closed"], span)?;
        Ok(Element {
            from: self.circuit_node(nodes, from, span)?,
            to: if matches!(to, Value::None) { None } else { Some(self.circuit_node(nodes, to, span)?) },
            impedance: [self.network_node(r, span)?, self.network_node(x, span)?],
            ratio: self.network_node(ratio, span)?,
            closed: self.network_node(closed, span)?,
        })
    }

    fn currents(&mut self, nodes: &mut Nodes, (list, span): &Argument) -> Outcome<Vec<(usize, [Id; 2])>> {
        let listed = self.elements(list, *span)?;
        let current = |record| {
            let [at, re, im] = self.named_fields(record, ["at", "re", "im"], *span)?;
            Ok((self.circuit_node(nodes, at, *span)?, [self.network_node(re, *span)?, self.network_node(im, *span)?]))
        };
        listed.iter().map(current).collect()
    }

    fn named_fields<'v, const N: usize>(
        &mut self,
        of: &'v Value,
        names: [&str; N],
        span: Span,
    ) -> Outcome<[&'v Value; N]> {
        let fields = if let Value::Record(fields) = of { &fields[..] } else { &[] };
        let found = names.map(|name| fields.iter().find(|(field, _)| field.as_str() == name));
        if found.iter().any(Option::is_none) {
            return self.error(format!("each of these must be a record of {}", names.join(", ")), span);
        }
        Ok(found.map(|field| field.map_or(of, |(_, value)| value)))
    }

    fn network_node(&mut self, value: &Value, span: Span) -> Outcome<Id> {
        let scalar = self.scalar(value, span)?;
        self.node_in(Space::Network, (scalar, span))
    }

    /// Refuses a circuit's solution in an equation or a guard, since no solver of the network works it out.
    pub(super) fn check_circuits(&mut self) {
        let system = &self.system;
        if system.circuits.is_empty() {
            return;
        }
        let terms = system.blocks.iter().flat_map(|block| &block.terms).map(|(_, term)| *term);
        let mut roots = terms.chain(system.guards.iter().map(|guard| guard.excess));
        let is_derived = system
            .graph
            .marked(|node| matches!(node, Node::Var(slot) if system.slots[*slot as usize].role == Role::Derived));
        if let Some(span) = roots.find(|root| is_derived[root.index()]).map(|root| system.graph.span(root)) {
            let misplaced = Diagnostic::error("an equation or a guard cannot read the solution of a circuit").at(span);
            self.report(misplaced.hint("a limit can, and so can a problem at a snapshot"));
        }
    }
}
