//! The limiters of a network: what each is called, and how its limits can be moved once the initial state is known.

use super::arithmetic::Operand;
use super::scope::Definition;
use super::value::{Scalar, Space, Value};
use super::{Evaluator, Frame, Outcome};
use crate::diagnostic::Span;
use crate::ir::{Binary, Limiter, Node, protocol};
use crate::load::Provenance;
use crate::syntax::ast::ClassKind;

impl Evaluator<'_> {
    /// Whether the library has a global of this name, and it is true.
    pub fn library_flag(&mut self, name: &str) -> Outcome<bool> {
        let found = self.scopes.globals.iter().position(|global| {
            matches!(global.definition, Definition::Value(_))
                && self.program.modules[global.module].provenance == Provenance::Library
                && global.name.symbol.as_str() == name
        });
        found.map_or(Ok(false), |index| Ok(matches!(self.global(index, Span::NONE)?, Value::Bool(true))))
    }

    /// Whether `value` belongs to the equations of the network under construction.
    pub(super) fn is_limited_in_network(&self, value: Scalar) -> bool {
        value.node(Space::Network).is_some() && !self.network.is_complete && self.formulation.is_none()
    }

    pub(super) fn limiter(&mut self, operands: [Operand; 3], span: Span) -> Outcome<Scalar> {
        let widens = match self.network.widens {
            Some(widens) => widens,
            None => self.library_flag(protocol::WIDEN_LIMITS)?,
        };
        self.network.widens = Some(widens);
        let [value, low, high] = operands.map(|operand| self.node_in(Space::Network, operand));
        let (mut bounds, mut shifts) = ([low?, high?], [None; 2]);
        let graph = &mut self.system.graph;
        for (bound, shift) in bounds.iter_mut().zip(&mut shifts) {
            if widens && !graph.as_constant(*bound).is_some_and(f64::is_infinite) {
                let zero = graph.constant(0.0);
                (*bound, *shift) = (graph.binary(Binary::Add, *bound, zero), Some(zero));
            }
        }
        let node = graph.push(Node::Clamp([value?, bounds[0], bounds[1]]), span);
        self.system.limiters.push(Limiter { node, name: self.limiter_name(), shifts });
        Ok(Scalar::symbolic(Space::Network, node, self.common_unit(&operands)?))
    }

    /// The block, or else the `let`, that is being evaluated.
    fn limiter_name(&self) -> Option<std::sync::Arc<str>> {
        let object = self.trace.iter().rev().find_map(|frame| match frame {
            Frame::Object(object) => Some(*object),
            Frame::Call(_) => None,
        })?;
        let owner = &self.objects[object].name;
        match self.kind_of(object) {
            ClassKind::Block => Some(owner.clone()),
            _ => Some(format!("{owner}.{}", self.network.defining?).into()),
        }
    }
}
