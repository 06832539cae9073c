//! With its binaries known, turns expressions into rows in the inputs alone, by eliminating the subsystems.

use super::Unfit;
use super::forms::{Form, Leaf};
use super::logic::Bits;
use super::ranking::Found;
use super::structure::{Equations, Role, Row, Structure};
use crate::ir::{Binary, Constraint, Display, Id, Node, Problem, Relation, Variable};
use crate::numeric::linalg::{Lu, Pattern, add_scaled};
use crate::optimise::block_barrier::Affine;
use crate::optimise::solve::{self, Evaluation, Settings, Status, TOLERANCE};
use indexmap::IndexSet;
use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::sync::Arc;

/// Right-hand sides for each sweep of the factors.
const LANES: usize = 8;

/// A constant, and weighted continuous variables and convex or concave nodes.
#[derive(Clone, Default)]
pub struct Expansion {
    pub constant: f64,
    pub variables: Vec<(usize, f64)>,
    pub nodes: Vec<(f64, Id)>,
}

pub struct Reduction<'a> {
    pub structure: &'a Structure<'a>,
    bits: Bits,
    /// For each subsystem and each of its unknowns in turn: the constant, and then the slope by each column.
    solved: Vec<OnceCell<Result<Arc<Vec<f64>>, Unfit>>>,
}

impl<'a> Reduction<'a> {
    pub fn new(structure: &'a Structure<'a>, bits: Bits) -> Reduction<'a> {
        Reduction { structure, bits, solved: vec![OnceCell::new(); structure.equations.len()] }
    }

    /// Of an expression in binaries. NaN if one is open.
    pub fn value(&self, id: Id) -> f64 {
        self.expanded(1.0, id).constant
    }

    pub fn expanded(&self, weight: f64, id: Id) -> Expansion {
        let mut expansion = Expansion::default();
        self.expand(weight, &self.structure.forms[id.index()], &mut expansion);
        expansion
    }

    pub fn of_form(&self, form: &Form) -> Expansion {
        let mut expansion = Expansion::default();
        self.expand(1.0, form, &mut expansion);
        expansion
    }

    pub fn expand(&self, weight: f64, form: &Form, into: &mut Expansion) {
        let Structure { stepped, forms, scopes, logic, roles, definitions, .. } = self.structure;
        let is_discrete = |id: Id| scopes[id.index()].is_discrete();
        into.constant += weight * form.constant;
        for (leaf, weight) in form.terms.iter().map(|&(leaf, own)| (leaf, own * weight)).filter(|it| it.1 != 0.0) {
            match leaf {
                Leaf::Variable(variable) => match roles[variable] {
                    Role::Discrete => into.constant += weight * logic.value(&self.bits, variable).unwrap_or(f64::NAN),
                    Role::Defined(place) => self.expand(weight, &definitions[place], into),
                    _ => into.variables.push((variable, weight)),
                },
                Leaf::Node(id) => match *stepped.problem.graph.node(id) {
                    ref node if is_discrete(id) => into.constant += weight * node.apply(&[], |of| self.value(of)),
                    Node::Binary(Binary::Mul, a, b) if is_discrete(a) => {
                        self.expand(weight * self.value(a), &forms[b.index()], into)
                    }
                    Node::Binary(Binary::Mul, a, b) if is_discrete(b) => {
                        self.expand(weight * self.value(b), &forms[a.index()], into)
                    }
                    _ => into.nodes.push((weight, id)),
                },
            }
        }
    }

    /// The linear part of an expansion.
    pub fn affine(&self, expansion: &Expansion) -> Result<Affine, Unfit> {
        let mut row = Affine::constant(expansion.constant);
        for &(variable, weight) in &expansion.variables {
            match self.structure.roles[variable] {
                Role::Input(column) => {
                    row.constant += weight * self.structure.columns[column].origin;
                    row.add(column, weight, &[self.structure.columns[column].scale]);
                }
                Role::Unknown(index) => {
                    let (solved, columns) = (self.solution(index)?, &self.structure.equations[index].columns);
                    let place = variable - self.structure.stepped.subsystems[index].unknowns.start;
                    let own = &solved[place * (1 + columns.len())..][..1 + columns.len()];
                    row.constant += weight * own[0];
                    row.add(columns.start, weight, &own[1..]);
                }
                Role::Discrete | Role::Defined(_) | Role::Auxiliary => row.constant = f64::NAN,
            }
        }
        Ok(row)
    }

    /// One variable, as a row in the inputs.
    pub fn row_of(&self, variable: usize) -> Result<Affine, Unfit> {
        self.affine(&self.of_form(&Form::of(Leaf::Variable(variable))))
    }

    fn solution(&self, index: usize) -> Result<&[f64], Unfit> {
        let Structure { equations, logic, eliminated, .. } = self.structure;
        let solve = || {
            let key =
                (index, equations[index].binaries.iter().map(|&it| logic.value(&self.bits, it) == Some(1.0)).collect());
            match eliminated.get(&key) {
                Some(kept) => Ok(kept),
                None if equations[index].is_shared => {
                    self.eliminate(index).map(|it| eliminated.keep(key, size_of_val(&it[..]), it))
                }
                None => self.eliminate(index).map(Arc::new),
            }
        };
        self.solved[index].get_or_init(solve).as_ref().map(|solved| &solved[..]).map_err(Unfit::clone)
    }

    /// An equation for each variable of a subsystem that has no room to move. Binaries and inputs are read elsewhere, so any will do for those.
    pub fn pinned(&self, index: usize) -> Vec<Expansion> {
        let (Structure { stepped, roles, equations, .. }, mut room) = (self.structure, BTreeMap::new());
        for unknown in stepped.subsystems[index].unknowns.clone().filter(|&it| !matches!(roles[it], Role::Unknown(_))) {
            room.insert(unknown, (0.0, 0.0));
        }
        for (unknown, gate) in &equations[index].gates {
            let (variable, row) = (&stepped.problem.variables[*unknown], self.of_form(gate));
            let (low, high): &mut (f64, f64) = room.entry(*unknown).or_insert((variable.lower, variable.upper));
            match row.variables[0].1 {
                weight if weight > 0.0 => *high = high.min(-row.constant / weight),
                weight => *low = low.max(-row.constant / weight),
            }
        }
        let equation = |(unknown, (low, _)): (usize, (f64, f64))| Expansion {
            constant: -low,
            variables: vec![(unknown, 1.0)],
            nodes: Vec::new(),
        };
        room.into_iter().filter(|(_, (low, high))| low >= high).map(equation).collect()
    }

    fn eliminate(&self, index: usize) -> Result<Vec<f64>, Unfit> {
        let (unknowns, Equations { forms, columns, .. }) =
            (&self.structure.stepped.subsystems[index].unknowns, &self.structure.equations[index]);
        let unfit = |why| Unfit::at(&self.structure.stepped.problem.variables[unknowns.start].origin, why);
        let (width, mut entries, mut weights) = (1 + columns.len(), Vec::new(), Vec::new());
        let mut sides = vec![0.0; unknowns.len() * width];
        let pinned = self.pinned(index);
        if forms.len() + pinned.len() != unknowns.len() {
            return Err(unfit("is in a network that has not one equation for each unknown"));
        }
        let equations = forms.iter().map(|form| self.of_form(form)).chain(pinned);
        for ((mut expansion, side), row) in equations.zip(sides.chunks_mut(width)).zip(0..) {
            let is_own = |variable: usize| {
                row as usize >= forms.len()
                    || matches!(self.structure.roles[variable], Role::Unknown(it) if it == index)
            };
            for (unknown, weight) in expansion.variables.extract_if(.., |(variable, _)| is_own(*variable)) {
                entries.push((row, (unknown - unknowns.start) as u32));
                weights.push(weight);
            }
            let known = self.affine(&expansion)?;
            if !expansion.nodes.is_empty() || known.constant.is_nan() {
                return Err(unfit("is in a network that is not linear once its switches are known"));
            }
            side[0] = -known.constant;
            add_scaled(&mut side[1 + known.start.saturating_sub(columns.start)..], -1.0, &known.slope);
        }
        let (pattern, places) = Pattern::from_entries(unknowns.len(), &entries);
        let mut values = vec![0.0; pattern.columns.len()];
        places.iter().zip(weights).for_each(|(&place, weight)| values[place as usize] += weight);
        let mut factors = Lu::new(&Arc::new(pattern), None);
        factors.factor(&values).map_err(|_| unfit("is in a network whose equations are singular in some topology"))?;
        for first in (0..width).step_by(LANES) {
            let lanes = |side: &[f64]| std::array::from_fn(|lane| side.get(first + lane).copied().unwrap_or(0.0));
            let mut strip: Vec<[f64; LANES]> = sides.chunks(width).map(lanes).collect();
            factors.solve_block(&mut strip);
            for (side, solved) in sides.chunks_mut(width).zip(strip) {
                side[first..].iter_mut().zip(solved).for_each(|(side, value)| *side = value);
            }
        }
        Ok(sides)
    }

    pub fn applies(&self, row: &Row) -> bool {
        row.premise.is_none_or(|premise| self.value(premise) != 0.0)
    }

    /// Values of the auxiliary variables that meet these rows, or None if it is proven that there are none.
    pub fn satisfy(&self, rows: &[Row]) -> Result<Option<Vec<(usize, f64)>>, Unfit> {
        let Some(first) = rows.first() else { return Ok(Some(Vec::new())) };
        let (mut problem, mut variables) = (Problem::default(), IndexSet::new());
        for row in rows.iter().filter(|row| self.applies(row)) {
            let (expansion, graph) = (self.of_form(&row.form), &mut problem.graph);
            if !expansion.nodes.is_empty() || expansion.constant.is_nan() {
                return Err(Unfit::at(row.origin, "is not linear"));
            }
            let term = |&(variable, weight): &(usize, f64)| {
                let (variable, weight) = (graph.var(variables.insert_full(variable).0), graph.constant(weight));
                graph.binary(Binary::Mul, weight, variable)
            };
            let sum = Node::Sum(expansion.variables.iter().map(term).collect());
            let (sum, bound) = (graph.push(sum, row.origin.span), graph.constant(-expansion.constant));
            let relation = if row.is_equation { Relation::Equal(sum, bound) } else { Relation::AtMost(sum, bound) };
            problem.constraints.push(Constraint {
                origin: row.origin.clone(),
                condition: None,
                relation,
                display: Display::PLAIN,
            });
        }
        let own: &[Variable] = &self.structure.stepped.problem.variables;
        problem.variables = variables.iter().map(|&variable| own[variable].clone()).collect();
        match solve::problem(&problem, &Settings::default()) {
            Ok(solution) if solution.status.has_point() => {
                Ok(Some(variables.into_iter().zip(solution.values).collect()))
            }
            Ok(solution) if solution.status == Status::Infeasible => Ok(None),
            _ => Err(Unfit::at(first.origin, "could not be solved")),
        }
    }

    /// Every variable of the problem, with all binaries known and the inputs at `x`.
    pub fn values(&self, x: &[f64]) -> Result<Vec<f64>, Unfit> {
        let Structure { stepped, roles, logic, parts, .. } = self.structure;
        let value = |(index, variable): (usize, &Variable)| match roles[index] {
            Role::Discrete => Ok(logic.value(&self.bits, index).filter(|bit| !bit.is_nan()).unwrap_or(variable.lower)),
            Role::Auxiliary => Ok(variable.start.clamp(variable.lower, variable.upper)),
            _ => Ok(self.row_of(index)?.at(x)),
        };
        let mut point = stepped.problem.variables.iter().enumerate().map(value).collect::<Result<Vec<f64>, Unfit>>()?;
        for part in parts {
            self.satisfy(&part.conditions)?.into_iter().flatten().for_each(|(variable, value)| point[variable] = value);
        }
        Ok(point)
    }

    /// The objective to minimise there, and those values. The problem's own expressions must confirm them.
    pub fn confirmed(&self, x: &[f64]) -> Result<Found, Unfit> {
        let problem = self.structure.stepped.problem;
        let evaluation = Evaluation::new(problem, &self.values(x)?);
        if let Some((origin, _)) = evaluation.first_breach(TOLERANCE) {
            return Err(Unfit::at(origin, "is broken by a solution of the parts"));
        }
        Ok((problem.sign() * evaluation.objective(), evaluation.point))
    }
}
