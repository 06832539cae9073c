//! Copies the network once for each snapshot, and the stage on top of the copies. What is known is folded.

use super::network::Network;
use crate::assess::{Assessment, TOLERANCE};
use crate::diagnostic::{Diagnostic, Fault, Span};
use crate::ir::{
    Binary, Binding, Condition, Constraint, Display, Graph, Id, Node, Origin, Probe, Problem, Relation, Role, Snapshot,
    Source, Stage, Subsystem, Term, Unary, Variable,
};
use crate::optimise::solve::{self, Settings, Status};
use std::rc::Rc;

/// The most nodes that the copies may have in all.
const MAX_NODES: usize = 20_000_000;

/// Where the decisions that are not free, and the snapshots that hold only those, get their values.
pub enum Basis<'a> {
    /// From the stage's starting values, and by solving the network's own equations.
    Linear { reach: f64, settings: &'a Settings },
    /// From an assessment, which also gives every unknown its start and every count of changes its value.
    Assessed(&'a Assessment),
    /// From the stage's starting values, and a point for each snapshot.
    Points(&'a [Vec<f64>]),
}

/// What a slot or a node has become.
#[derive(Clone, Copy, PartialEq)]
enum Image {
    Known(f64),
    Node(Id),
    /// Only a simulation can give it, so whatever reads it is left to the last stage.
    Simulated,
}

/// One copy of the network.
struct Replica {
    slots: Vec<Image>,
    nodes: Vec<Image>,
}

struct Expansion<'a> {
    network: &'a Network,
    /// The network's nodes that are in use.
    order: &'a [Id],
    flat: Problem,
    copies: Vec<Subsystem>,
}

pub struct Expanded {
    pub problem: Problem,
    /// The stage's variable behind each of the first variables. The rest are those of the network's copies.
    pub decisions: Vec<usize>,
    pub copies: Vec<Subsystem>,
    /// Where each of the stage's constraints has gone, unless it always holds.
    pub rows: Vec<Option<usize>>,
    /// Given `Basis::Points`, the node of each of the stage's variables.
    pub nodes: Vec<Id>,
}

pub fn expand(stage: &Stage, network: &Network, basis: &Basis) -> Result<Expanded, Fault> {
    let order = in_use(&network.problem);
    if order.len().saturating_mul(stage.snapshots.len()) > MAX_NODES {
        let (name, snapshots) = (&stage.problem.name, stage.snapshots.len());
        let title = format!("`{name}` has more than {MAX_NODES} operations with its {snapshots} snapshots written out");
        return Err(Fault::bad_input(title));
    }
    let flat = Problem { name: stage.problem.name.clone(), maximize: stage.problem.maximize, ..Problem::default() };
    let mut expansion = Expansion { network, order: &order, flat, copies: Vec::new() };
    let value = |variable: usize| match basis {
        Basis::Assessed(at) => at.variables[variable],
        Basis::Linear { .. } | Basis::Points(_) => stage.problem.variables[variable].start,
    };
    let is_decision = |&variable: &usize| matches!(stage.sources[variable], Source::Decision { .. });
    let decisions: Vec<usize> = (0..stage.sources.len()).filter(is_decision).collect();
    let mut images = vec![Image::Simulated; stage.sources.len()];
    for &index in &decisions {
        let mut variable = Variable { start: value(index), ..stage.problem.variables[index].clone() };
        if !stage.is_free(index) {
            (variable.lower, variable.upper) = (variable.start, variable.start);
        }
        images[index] = expansion.variable(variable);
    }
    let mut replicas: Vec<Rc<Replica>> = Vec::new();
    for index in 0..stage.snapshots.len() {
        replicas.push(expansion.snapshot(&stage.snapshots, index, &images, &replicas, basis)?);
    }
    for (index, source) in stage.sources.iter().enumerate() {
        images[index] = match *source {
            Source::Probe(Probe::Value { snapshot, observable }) => {
                replicas[snapshot as usize].nodes[network.problem.objective[observable as usize].value.index()]
            }
            Source::Probe(Probe::Incoming(of)) => Image::Known(value(of as usize)),
            Source::Probe(Probe::Gramian(_)) => {
                let title = format!("`{}` cannot be written out as one problem: it has a Gramian", stage.problem.name);
                return Err(Diagnostic::error(title).at(stage.problem.variables[index].origin.span).into());
            }
            _ => images[index],
        };
    }
    let rows = expansion.stage(&stage.problem, &images, basis);
    let nodes = images.iter().filter(|_| matches!(basis, Basis::Points(_))).map(|&image| expansion.id(image)).collect();
    Ok(Expanded { problem: expansion.flat, decisions, copies: expansion.copies, rows, nodes })
}

fn in_use(problem: &Problem) -> Vec<Id> {
    let terms = problem.objective.iter().map(|term| term.value);
    problem.graph.reach(problem.constraints.iter().flat_map(Constraint::roots).chain(terms))
}

impl Expansion<'_> {
    fn stage(&mut self, problem: &Problem, variables: &[Image], basis: &Basis) -> Vec<Option<usize>> {
        let mut nodes = vec![Image::Simulated; problem.graph.len()];
        for id in in_use(problem) {
            nodes[id.index()] = match (problem.graph.node(id), basis) {
                (Node::Unary(Unary::NonZero, _), Basis::Assessed(at)) => Image::Known(at.nodes[id.index()]),
                _ => self.node(&problem.graph, id, variables, &nodes),
            };
        }
        let mut rows = Vec::with_capacity(problem.constraints.len());
        for constraint in &problem.constraints {
            let before = self.flat.constraints.len();
            self.constraint(constraint, constraint.origin.clone(), variables, &nodes);
            rows.push((before..self.flat.constraints.len()).next_back());
        }
        for term in problem.objective.iter().filter(|term| nodes[term.value.index()] != Image::Simulated) {
            let value = self.id(nodes[term.value.index()]);
            self.flat.objective.push(Term { origin: term.origin.clone(), value });
        }
        rows
    }

    /// The copy for a snapshot. One that holds the same inputs as an earlier one is that one.
    fn snapshot(
        &mut self,
        snapshots: &[Snapshot],
        index: usize,
        decisions: &[Image],
        earlier: &[Rc<Replica>],
        basis: &Basis,
    ) -> Result<Rc<Replica>, Fault> {
        let (snapshot, network) = (&snapshots[index], self.network);
        let before = snapshot.jump_from.map(|from| &earlier[from as usize]);
        let mut held = self.held(snapshot, before.map(Rc::as_ref), decisions);
        let agrees = |other: &&Rc<Replica>, roles: &[Role]| {
            let mut slots = network.roles.iter().zip(&held).zip(&other.slots);
            slots.all(|((role, own), theirs)| !roles.contains(role) || *own == Some(*theirs))
        };
        let steady = snapshots.iter().zip(earlier).filter(|(other, _)| other.jump_from.is_none());
        let relatives: Vec<_> = before.map_or_else(|| steady.map(|(_, replica)| replica).collect(), |one| vec![one]);
        if let Some(same) = relatives.iter().find(|other| agrees(other, &[Role::Control, Role::Switch])) {
            return Ok(Rc::clone(same));
        }
        let sibling = before.or_else(|| relatives.into_iter().find(|other| agrees(other, &[Role::Control])));
        let point = match basis {
            Basis::Assessed(at) => Some(&at.states[index].as_ref().map_err(|failure| (**failure).clone())?.point),
            Basis::Points(points) => Some(&points[index]),
            Basis::Linear { .. } => None,
        };
        if held.iter().flatten().all(|image| matches!(image, Image::Known(_))) {
            let slots = match basis {
                Basis::Linear { reach, settings } => self.settle(snapshot, &held, *reach, settings)?,
                _ => point.into_iter().flatten().map(|&value| Image::Known(value)).collect(),
            };
            return Ok(Rc::new(self.replica(slots, None)));
        }
        // A formulation's own settings depend on the set-points alone, so snapshots with the same ones share them.
        for (slot, _) in network.roles.iter().enumerate().filter(|(_, role)| **role == Role::Setting) {
            held[slot] = held[slot].or(sibling.map(|sibling| sibling.slots[slot]));
        }
        Ok(Rc::new(self.equations(snapshot, &held, point.map(Vec::as_slice), sibling.map(Rc::as_ref))))
    }

    /// The slots that are not unknowns in a snapshot.
    fn held(&self, snapshot: &Snapshot, before: Option<&Replica>, decisions: &[Image]) -> Vec<Option<Image>> {
        let slots = self.network.roles.iter().zip(&self.network.problem.variables).enumerate();
        let held = slots.map(|(slot, (role, variable))| match (role, before) {
            (Role::Algebraic, _) | (Role::State | Role::Setting, None) => {
                (variable.lower == variable.upper).then_some(Image::Known(variable.lower))
            }
            (_, Some(before)) => Some(before.slots[slot]),
            (_, None) => Some(Image::Known(variable.start)),
        });
        let mut held: Vec<_> = held.collect();
        for &(slot, binding) in &snapshot.inputs {
            held[slot as usize] = Some(match binding {
                Binding::Variable(variable) => decisions[variable as usize],
                Binding::Constant(value) => Image::Known(value),
            });
        }
        held
    }

    /// Adds a snapshot's unknowns, and those of its equations that `sibling` has not already added.
    fn equations(
        &mut self,
        snapshot: &Snapshot,
        held: &[Option<Image>],
        point: Option<&[f64]>,
        sibling: Option<&Replica>,
    ) -> Replica {
        let (network, first) = (self.network, [self.flat.variables.len(), self.flat.constraints.len()]);
        let within = |origin: &Origin| Origin {
            owner: format!("{}.{}", snapshot.origin, origin.owner).into(),
            ..origin.clone()
        };
        let slots = held.iter().zip(&network.problem.variables).enumerate().map(|(slot, (held, variable))| {
            let start = point.map_or(variable.start, |point| point[slot]);
            held.unwrap_or_else(|| self.variable(Variable { origin: within(&variable.origin), start, ..*variable }))
        });
        let slots = slots.collect();
        let replica = self.replica(slots, sibling);
        for (constraint, &is_derivative) in network.problem.constraints.iter().zip(&network.is_derivative) {
            let is_shared = sibling.is_some_and(|sibling| match &constraint.relation {
                Relation::Sos2(set) => {
                    set.iter().all(|&slot| sibling.slots[slot as usize] == replica.slots[slot as usize])
                }
                _ => constraint.roots().all(|id| sibling.nodes[id.index()] == replica.nodes[id.index()]),
            });
            if !(is_shared || (is_derivative && snapshot.jump_from.is_some())) {
                self.constraint(constraint, within(&constraint.origin), &replica.slots, &replica.nodes);
            }
        }
        let (unknowns, rows) = (first[0]..self.flat.variables.len(), first[1]..self.flat.constraints.len());
        self.copies.push(Subsystem { unknowns, rows });
        replica
    }

    /// Solves a snapshot that no decision moves, so that what is read from it is a constant.
    fn settle(
        &self,
        snapshot: &Snapshot,
        held: &[Option<Image>],
        reach: f64,
        settings: &Settings,
    ) -> Result<Vec<Image>, Fault> {
        let mut alone = Expansion { flat: Problem::default(), copies: Vec::new(), ..*self };
        let slots = alone.equations(snapshot, held, None, None).slots;
        confine(&mut alone.flat, 0, reach);
        let settings = Settings { deadline: None, stop: Default::default(), ..settings.clone() };
        let solution = solve::problem(&alone.flat, &settings)?;
        if !solution.status.has_point() {
            let has = if solution.status == Status::Infeasible { "has" } else { "was found to have" };
            let title = format!("the linear model of the network {has} no solution at `{}`", snapshot.origin);
            let conflict = solve::conflict(&alone.flat, &settings).map(|conflict| conflict.diagnostic());
            return Err(Fault::no([Diagnostic::error(title).at(snapshot.origin.span)].into_iter().chain(conflict)));
        }
        let nodes = alone.flat.graph.values(&solution.values);
        let known = |image| if let Image::Node(id) = image { Image::Known(nodes[id.index()]) } else { image };
        Ok(slots.into_iter().map(known).collect())
    }

    /// The network's nodes for these slots. Those that come out the same as in `sibling` are shared with it.
    fn replica(&mut self, slots: Vec<Image>, sibling: Option<&Replica>) -> Replica {
        let graph = &self.network.problem.graph;
        let mut nodes = vec![Image::Simulated; graph.len()];
        for &id in self.order {
            let node = graph.node(id);
            let is_same = |sibling: &&Replica| {
                !matches!(node, Node::Var(_))
                    && node.operands().all(|of| sibling.nodes[of.index()] == nodes[of.index()])
            };
            nodes[id.index()] = match sibling.filter(is_same) {
                Some(sibling) => sibling.nodes[id.index()],
                None => self.node(graph, id, &slots, &nodes),
            };
        }
        Replica { slots, nodes }
    }

    fn node(&mut self, graph: &Graph, id: Id, variables: &[Image], nodes: &[Image]) -> Image {
        let (node, image) = (graph.node(id), |id: Id| nodes[id.index()]);
        let known = |id: Id| if let Image::Known(value) = image(id) { Some(value) } else { None };
        match *node {
            Node::Var(index) => variables[index as usize],
            _ if node.operands().any(|id| image(id) == Image::Simulated) => Image::Simulated,
            _ if node.operands().all(|id| known(id).is_some()) => {
                Image::Known(node.apply(&[], |id| known(id).unwrap_or(f64::NAN)))
            }
            Node::Binary(Binary::Mul, a, b) if known(a) == Some(0.0) || known(b) == Some(0.0) => Image::Known(0.0),
            Node::Binary(Binary::Mul, a, b) if known(a) == Some(1.0) => image(b),
            Node::Select([on, a, b]) if known(on).is_some() => image(if known(on) == Some(0.0) { b } else { a }),
            _ => {
                let copy = node.with_operands(|id| self.id(image(id)));
                Image::Node(self.flat.graph.push(copy, graph.span(id)))
            }
        }
    }

    /// Adds a constraint, unless it holds whatever the variables are or only a simulation can judge it.
    fn constraint(&mut self, constraint: &Constraint, origin: Origin, variables: &[Image], nodes: &[Image]) {
        let image = |id: Id| nodes[id.index()];
        let premise = constraint.condition.map_or(Image::Known(1.0), |premise| image(premise.0));
        if premise == Image::Known(0.0) || constraint.roots().any(|id| image(id) == Image::Simulated) {
            return;
        }
        let gap = |left: Id, right: Id| match (image(left), image(right)) {
            (Image::Known(left), Image::Known(right)) => left - right,
            _ => f64::NAN,
        };
        let relation = match constraint.relation {
            Relation::AtMost(left, right) if gap(left, right) <= TOLERANCE => return,
            Relation::Equal(left, right) if gap(left, right).abs() <= TOLERANCE => return,
            Relation::AtMost(left, right) => Relation::AtMost(self.id(image(left)), self.id(image(right))),
            Relation::Equal(left, right) => Relation::Equal(self.id(image(left)), self.id(image(right))),
            Relation::Sos2(ref set) => {
                Relation::Sos2(set.iter().map(|&member| self.column(variables[member as usize], &origin)).collect())
            }
        };
        let condition = if let Image::Node(id) = premise { Some(Condition(id)) } else { None };
        self.flat.constraints.push(Constraint { origin, condition, relation, display: constraint.display });
    }

    fn variable(&mut self, variable: Variable) -> Image {
        let (index, span) = (self.flat.variables.len() as u32, variable.origin.span);
        let fixed = (variable.lower == variable.upper).then_some(Image::Known(variable.lower));
        self.flat.variables.push(variable);
        fixed.unwrap_or_else(|| Image::Node(self.flat.graph.push(Node::Var(index), span)))
    }

    /// A variable that equals an image. A set's members must be variables even where they are known.
    fn column(&mut self, image: Image, origin: &Origin) -> u32 {
        let id = self.id(image);
        if let Node::Var(index) = *self.flat.graph.node(id) {
            return index;
        }
        let (index, member) = (self.flat.variables.len(), Variable::free(origin.clone(), 0.0, Display::PLAIN));
        self.flat.variables.push(member);
        let relation = Relation::Equal(self.flat.graph.var(index), id);
        self.flat.constraints.push(Constraint {
            origin: origin.clone(),
            condition: None,
            relation,
            display: Display::PLAIN,
        });
        index as u32
    }

    fn id(&mut self, image: Image) -> Id {
        match image {
            Image::Node(id) => id,
            Image::Known(value) => self.flat.graph.push(Node::Const(value), Span::NONE),
            Image::Simulated => self.flat.graph.constant(f64::NAN),
        }
    }
}

/// Bounds the network's variables, those from `first` on, where a big-M needs a bound that no formulation gave:
/// within `reach` of the start, or that many times the start if it is above 1.
pub fn confine(problem: &mut Problem, first: usize, reach: f64) {
    let graph = &problem.graph;
    let is_product = |id: &Id| matches!(*graph.node(*id), Node::Binary(Binary::Mul, a, b) if graph.as_constant(a).or(graph.as_constant(b)).is_none());
    let products = in_use(problem).into_iter().filter(is_product);
    let implications =
        problem.constraints.iter().filter(|constraint| constraint.condition.is_some()).flat_map(Constraint::roots);
    for id in graph.reach(products.chain(implications)) {
        if let Node::Var(index) = *graph.node(id)
            && index as usize >= first
        {
            let variable = &mut problem.variables[index as usize];
            let room = reach * variable.start.abs().max(1.0);
            for (bound, sign) in [(&mut variable.lower, -1.0), (&mut variable.upper, 1.0)] {
                *bound = if bound.is_finite() { *bound } else { variable.start + sign * room };
            }
        }
    }
}
