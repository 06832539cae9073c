//! Small systems for tests, written in postfix notation.

use super::Dae;
use crate::diagnostic::Span;
use crate::ir::*;
use crate::numeric::kernel::Limiters;

/// `slots` are `(name, role, start)`. A row is `expression` or `state' expression`, and belongs to every phase.
pub fn system(slots: &[(&str, Role, f64)], rows: &[&str]) -> System {
    let mut system = System::default();
    for &(name, role, start) in slots {
        let (origin, start) = (Origin::named(name), system.graph.constant(start));
        let in_power_flow = matches!(role, Role::State | Role::Algebraic);
        system.slots.push(Slot { origin, role, in_power_flow, start, display: Display::PLAIN });
    }
    for (k, text) in rows.iter().enumerate() {
        let (kind, text) = match text.split_once('\'') {
            Some((state, rest)) => (RowKind::Derivative(slot(&system, state)), rest),
            None => (RowKind::Algebraic, *text),
        };
        system.rows.push(Row { origin: Origin::named(&format!("row{k}")), phase: Phase::Both, kind });
        let term = expression(&mut system, text);
        system.blocks.push(Block { terms: vec![(k as u32, term)] });
    }
    system
}

pub fn slot(system: &System, name: &str) -> u32 {
    system.slots.iter().position(|slot| &*slot.origin.name == name).expect(name) as u32
}

pub fn expression(system: &mut System, text: &str) -> Id {
    let mut stack: Vec<Id> = Vec::new();
    for word in text.split_whitespace() {
        let mut take = |count: usize| stack.split_off(stack.len() - count);
        let node = match word {
            "+" | "-" | "*" | "/" => {
                let (op, pair) =
                    ([Binary::Add, Binary::Sub, Binary::Mul, Binary::Div]["+-*/".find(word).unwrap()], take(2));
                Node::Binary(op, pair[0], pair[1])
            }
            "sin" => Node::Unary(Unary::Sin, take(1)[0]),
            "cos" => Node::Unary(Unary::Cos, take(1)[0]),
            "sqrt" => Node::Unary(Unary::Sqrt, take(1)[0]),
            "clamp" => Node::Clamp(take(3).try_into().unwrap()),
            _ => word.parse().map_or_else(|_| Node::Var(slot(system, word)), Node::Const),
        };
        stack.push(system.graph.push(node, Span::NONE));
    }
    stack[0]
}

pub fn start(system: System) -> Dae {
    Dae::initialise(&system, Limiters::Ignore, &Default::default()).unwrap()
}

/// A machine behind a reactance of 0.2 at a bus, which two lines of 0.5 join to an infinite bus.
/// The slots are delta, omega, v, theta, power, inertia, damping, line and fault.
pub fn machine() -> System {
    use Role::*;
    let slots = [
        ("delta", State, 0.3),
        ("omega", State, 0.0),
        ("v", Algebraic, 1.0),
        ("theta", Algebraic, 0.0),
        ("power", Control, 0.8),
        ("inertia", Tuning, 7.0),
        ("damping", Tuning, 10.0),
        ("line", Switch, 1.0),
        ("fault", Control, 0.0),
    ];
    let rows = [
        "delta' 377 omega *",
        "omega' power 5.5 v * delta theta - sin * - damping omega * - inertia /",
        "5.5 delta theta - sin * 2 1 line + * theta sin * -",
        "5.5 delta theta - cos * 5 v * - 2 1 line + * theta cos v - * + fault v * -",
    ];
    system(&slots, &rows)
}
