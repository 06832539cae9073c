//! The shortest path as one mixed-integer cone program, for another solver.
//!
//! Each link has a binary flow, and its own copy of the inputs times that flow. Its piece is taken in perspective, and flows
//! and copies are conserved at each state. That relaxes far more tightly than big-M rows do.

use super::lattice::{Lattice, Link};
use super::piece::Piece;
use super::structure::{Role, Structure};
use super::{Stepped, Unfit};
use crate::diagnostic::Span;
use crate::ir::{Binary, Constraint, Display, Domain, Id, Node, Origin, Problem, Relation, Term, Variable};
use crate::optimise::block_barrier::Affine;

/// The most that the rows of all pieces may take, in bytes. The problem takes ten times as much.
const MOST_BYTES: usize = 150 << 20;

/// A link's flow, and its copy of the columns from `first` on.
struct Replica {
    link: Link,
    flow: Id,
    first: usize,
    columns: Vec<Id>,
}

#[derive(Default)]
struct Writer {
    problem: Problem,
    /// What the variables and rows that are being written belong to.
    owner: String,
}

/// It has the problem's binaries and inputs under their own names, and the same least value.
pub fn tight(stepped: &Stepped) -> Result<Problem, Unfit> {
    let structure = Structure::new(stepped)?;
    let (lattice, mut writer, mut bytes) = (Lattice::new(&structure)?, Writer::default(), 0);
    let mut parts: Vec<Vec<Replica>> = Vec::new();
    for part in 0..structure.parts.len() {
        let mut replicas = Vec::new();
        for &link in &lattice.links[part] {
            let Some(piece) = lattice.piece(link)? else { continue };
            bytes += piece.bytes();
            if bytes > MOST_BYTES {
                return Err(Unfit {
                    reason: "it would be too large, with so many switchings".into(),
                    span: Span::NONE,
                });
            }
            replicas.push(writer.replica(&structure, link, &piece));
        }
        writer.owner = format!("into[{part}]");
        match parts.last() {
            Some(earlier) => writer.conserve(&lattice, part, earlier, &replicas),
            None => writer.equate("flow", replicas.iter().map(|it| (1.0, it.flow)), -1.0),
        }
        parts.push(replicas);
    }
    writer.owner.clear();
    writer.own_decisions(&lattice, &parts)?;
    let (Problem { name, maximize, .. }, mut problem) = (stepped.problem, writer.problem);
    if *maximize {
        problem
            .objective
            .iter_mut()
            .for_each(|term| term.value = problem.graph.unary(crate::ir::Unary::Neg, term.value));
    }
    Ok(Problem { name: name.clone(), maximize: *maximize, ..problem })
}

impl Writer {
    fn origin(&self, name: &str, index: usize) -> Origin {
        Origin { owner: self.owner.as_str().into(), index: index.to_string().into(), ..Origin::named(name) }
    }

    fn add(&mut self, variable: Variable) -> Id {
        self.problem.variables.push(variable);
        self.problem.graph.var(self.problem.variables.len() - 1)
    }

    fn variable(&mut self, name: &str, domain: Domain, (lower, upper): (f64, f64)) -> Id {
        let origin = self.origin(name, self.problem.variables.len());
        self.add(Variable { origin, domain, lower, upper, start: 0.0, display: Display::PLAIN })
    }

    fn sum(&mut self, terms: impl IntoIterator<Item = (f64, Id)>) -> Id {
        let graph = &mut self.problem.graph;
        let terms = terms.into_iter().filter(|(weight, _)| *weight != 0.0).map(|(weight, id)| {
            let weight = graph.constant(weight);
            graph.binary(Binary::Mul, weight, id)
        });
        let sum = Node::Sum(terms.collect());
        graph.push(sum, Span::NONE)
    }

    fn require(&mut self, name: &str, relation: Relation) {
        let origin = self.origin(name, self.problem.constraints.len());
        self.problem.constraints.push(Constraint { origin, condition: None, relation, display: Display::PLAIN });
    }

    fn at_most(&mut self, name: &str, terms: impl IntoIterator<Item = (f64, Id)>, constant: f64) {
        let (sum, bound) = (self.sum(terms), self.problem.graph.constant(-constant));
        self.require(name, Relation::AtMost(sum, bound));
    }

    fn equate(&mut self, name: &str, terms: impl IntoIterator<Item = (f64, Id)>, constant: f64) {
        let (sum, bound) = (self.sum(terms), self.problem.graph.constant(-constant));
        self.require(name, Relation::Equal(sum, bound));
    }

    /// A row times the flow.
    fn row(&mut self, replica: &Replica, row: &Affine) -> Id {
        let columns = replica.columns.iter().skip(row.start.saturating_sub(replica.first)).copied();
        self.sum(row.slope.iter().copied().zip(columns).chain([(row.constant, replica.flow)]))
    }

    fn norm(&mut self, replica: &Replica, rows: &[Affine]) -> Id {
        let norm = Node::Norm(rows.iter().map(|row| self.row(replica, row)).collect());
        self.problem.graph.push(norm, Span::NONE)
    }

    /// A variable that is at least zero, and at least a row.
    fn positive_part(&mut self, replica: &Replica, row: &Affine) -> Id {
        let (part, row) = (self.variable("excess", Domain::Continuous, (0.0, f64::INFINITY)), self.row(replica, row));
        self.require("excess", Relation::AtMost(row, part));
        part
    }

    fn replica(&mut self, structure: &Structure, link: Link, piece: &Piece) -> Replica {
        let (kind, span) = (if link.part.is_multiple_of(2) { "vertex" } else { "edge" }, structure.span(link.part));
        self.owner = format!("{kind}[{},{}]", link.part.div_ceil(2), link.index);
        let flow = self.variable("flow", Domain::Binary, (0.0, 1.0));
        let mut replica = Replica { link, flow, first: span.start, columns: Vec::new() };
        for column in &structure.columns[span] {
            let copy = self.variable("input", Domain::Continuous, column.range);
            self.at_most("low", [(column.range.0, flow), (-1.0, copy)], 0.0);
            self.at_most("high", [(-column.range.1, flow), (1.0, copy)], 0.0);
            replica.columns.push(copy);
        }
        let (entering, leaving) = replica.columns.split_at(structure.columns_at(link.part).len());
        for at in 0..piece.tied {
            self.equate(
                "tie",
                [(1.0, entering), (-1.0, leaving)].into_iter().filter_map(|(sign, side)| Some((sign, *side.get(at)?))),
                0.0,
            );
        }
        for limit in &piece.limits {
            let cone = (!limit.cone.is_empty()).then(|| self.norm(&replica, &limit.cone));
            let row = self.row(&replica, &limit.row);
            self.at_most("limit", cone.into_iter().chain([row]).map(|id| (1.0, id)), 0.0);
        }
        let mut terms = vec![self.row(&replica, &piece.linear)];
        terms.extend(piece.norms.iter().map(|rows| self.norm(&replica, rows)));
        terms.extend(piece.kinks.iter().map(|row| self.positive_part(&replica, row)));
        let mut squared = Vec::from_iter(piece.squares.iter().map(|row| self.row(&replica, row)));
        squared.extend(piece.overshoots.iter().map(|row| self.positive_part(&replica, row)));
        if !squared.is_empty() {
            // The sum of squares over the flow is at most `cost`.
            let cost = self.variable("squares", Domain::Continuous, (0.0, f64::INFINITY));
            squared.push(self.sum([(0.5, cost), (-0.5, flow)]));
            let norm = self.problem.graph.push(Node::Norm(squared.into()), Span::NONE);
            self.at_most("squares", [(1.0, norm), (-0.5, cost), (-0.5, flow)], 0.0);
            terms.push(cost);
        }
        let (origin, value) = (self.origin("cost", 0), self.sum(terms.into_iter().map(|id| (1.0, id))));
        self.problem.objective.push(Term { origin, value });
        replica
    }

    fn conserve(&mut self, lattice: &Lattice, part: usize, entering: &[Replica], leaving: &[Replica]) {
        for state in 0..lattice.states[part].len() {
            let entering = entering.iter().filter(|it| it.link.to == state).map(|it| (1.0, it));
            let both =
                Vec::from_iter(entering.chain(leaving.iter().filter(|it| it.link.from == state).map(|it| (-1.0, it))));
            if !both.is_empty() {
                self.equate("flow", both.iter().map(|(sign, it)| (*sign, it.flow)), 0.0);
                for column in lattice.structure.columns_at(part) {
                    self.equate("input", both.iter().map(|(sign, it)| (*sign, it.columns[column - it.first])), 0.0);
                }
            }
        }
    }

    /// Ties the problem's own binaries and inputs to the flows, and holds those binaries to their rows.
    fn own_decisions(&mut self, lattice: &Lattice, parts: &[Vec<Replica>]) -> Result<(), Unfit> {
        let Structure { stepped, logic, roles, columns, blocks, definitions, .. } = lattice.structure;
        let bits = |part: &Vec<Replica>| {
            Vec::from_iter(part.iter().filter_map(|it| Some((it.flow, lattice.bits(&[it.link])?))))
        };
        let (known, mut binaries) = (Vec::from_iter(parts.iter().map(bits)), Vec::new());
        for (variable, role) in stepped.problem.variables.iter().zip(roles) {
            let (terms, constant) = if let Role::Input(column) = *role {
                let edges = &parts[2 * blocks.partition_point(|block| block.end <= column) - 1];
                (
                    Vec::from_iter(edges.iter().map(|it| (columns[column].scale, it.columns[column - it.first]))),
                    columns[column].origin,
                )
            } else if variable.domain == Domain::Binary {
                let part = known.iter().find(|links| links.iter().all(|(_, bits)| !bits[binaries.len()].is_nan()));
                let part =
                    part.ok_or_else(|| Unfit::at(&variable.origin, "is a binary that belongs to no one step"))?;
                (part.iter().map(|(flow, bits)| (bits[binaries.len()], *flow)).collect(), 0.0)
            } else {
                continue;
            };
            let own = self.add(variable.clone());
            binaries.extend((variable.domain == Domain::Binary).then_some(own));
            self.equate("decision", terms.into_iter().chain([(-1.0, own)]), constant);
        }
        for (variable, role) in stepped.problem.variables.iter().zip(roles) {
            let Role::Defined(place) = *role else { continue };
            let (own, form) = (self.add(variable.clone()), &definitions[place]);
            let terms = form.variables().zip(&form.terms).map(|(binary, term)| (term.1, binaries[logic.place(binary)]));
            self.equate("decision", terms.chain([(-1.0, own)]), form.constant);
        }
        // The segments of SOS2 sets have no binaries here, since each link is in one.
        for (constant, terms) in logic.rows.iter().filter(|(_, terms)| terms.iter().all(|term| term.0 < binaries.len()))
        {
            self.at_most("logic", terms.iter().map(|&(place, weight)| (weight, binaries[place])), *constant);
        }
        Ok(())
    }
}
