//! A problem made of some parts of another. It is lowered afresh, so that no big-M outlives the bound behind it.

use super::Member;
use crate::ir::{Binary, Condition, Constraint, Domain, Id, Node, Problem, Relation, Term, Unary, Variable};
use crate::optimise::lower::Column;
use rustc_hash::FxHashMap;

/// A constraint, or a bound of a variable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Part {
    Constraint(usize),
    Lower(usize),
    Upper(usize),
}

impl Part {
    pub fn constraints(problem: &Problem) -> Vec<Part> {
        (0..problem.constraints.len()).map(Part::Constraint).collect()
    }

    pub fn bounds(problem: &Problem, variables: impl IntoIterator<Item = usize>) -> Vec<Part> {
        let mut parts = Vec::new();
        for index in variables.into_iter().filter(|&index| has_own_bounds(&problem.variables[index])) {
            parts.extend((problem.variables[index].lower > f64::NEG_INFINITY).then_some(Part::Lower(index)));
            parts.extend((problem.variables[index].upper < f64::INFINITY).then_some(Part::Upper(index)));
        }
        parts
    }

    pub fn all(problem: &Problem) -> Vec<Part> {
        [Part::constraints(problem), Part::bounds(problem, 0..problem.variables.len())].concat()
    }

    pub fn constraint(self, problem: &Problem) -> Option<&Constraint> {
        if let Part::Constraint(index) = self { problem.constraints.get(index) } else { None }
    }

    pub fn member(self, problem: &Problem) -> Member {
        let (index, side) = match self {
            Part::Constraint(index) => {
                let constraint = &problem.constraints[index];
                return Member { origin: constraint.origin.clone(), give: None, display: constraint.display };
            }
            Part::Lower(index) => (index, "lower"),
            Part::Upper(index) => (index, "upper"),
        };
        let Variable { origin, display, .. } = &problem.variables[index];
        Member { origin: Column::auxiliary(origin, side).origin, give: None, display: *display }
    }
}

/// The nodes and the variables that some parts read, each in order.
pub fn reach(problem: &Problem, parts: &[Part]) -> (Vec<Id>, Vec<usize>) {
    let constraints = parts.iter().filter_map(|part| part.constraint(problem));
    let nodes = problem.graph.reach(constraints.flat_map(Constraint::roots));
    let mut variables = Vec::new();
    for &id in &nodes {
        if let Node::Var(index) = problem.graph.node(id) {
            variables.push(*index as usize);
        }
    }
    for &part in parts {
        match part {
            Part::Lower(index) | Part::Upper(index) => variables.push(index),
            Part::Constraint(index) if let Relation::Sos2(members) = &problem.constraints[index].relation => {
                variables.extend(members.iter().map(|&member| member as usize));
            }
            Part::Constraint(_) => {}
        }
    }
    variables.sort_unstable();
    variables.dedup();
    (nodes, variables)
}

/// How the soft parts give.
#[derive(Clone, Copy, PartialEq)]
pub enum Slack {
    /// Each by an amount of its own. The objective is their sum.
    Own,
    /// All by the same amount, which is the objective.
    Shared,
}

pub struct Trial<'a> {
    original: &'a Problem,
    /// Its last variables are the slacks.
    pub problem: Problem,
    /// The part behind each of its constraints.
    pub sources: Vec<Part>,
    nodes: FxHashMap<Id, Id>,
    columns: FxHashMap<usize, usize>,
}

impl<'a> Trial<'a> {
    pub fn new(original: &'a Problem, hard: &[Part], soft: &[Part], slack: Slack) -> Trial<'a> {
        let mut trial = Trial::without_constraints(original, &[hard, soft].concat());
        for &part in hard {
            match part {
                Part::Constraint(_) => trial.add(part, None),
                Part::Lower(index) => trial.variable(index).lower = original.variables[index].lower,
                Part::Upper(index) => trial.variable(index).upper = original.variables[index].upper,
            }
        }
        let mut latest = None;
        for &part in soft {
            latest = Some(latest.filter(|_| slack == Slack::Shared).unwrap_or_else(|| trial.add_slack(part)));
            trial.add(part, latest);
        }
        trial
    }

    /// It holds only what the parts read, so its size is theirs and not the problem's.
    fn without_constraints(original: &'a Problem, parts: &[Part]) -> Trial<'a> {
        let (used, variables) = reach(original, parts);
        let columns: FxHashMap<usize, usize> = variables.iter().copied().zip(0..).collect();
        let unbounded = |variable: &Variable| match has_own_bounds(variable) {
            true => Variable { lower: f64::NEG_INFINITY, upper: f64::INFINITY, ..variable.clone() },
            false => variable.clone(),
        };
        let variables = variables.iter().map(|&index| unbounded(&original.variables[index])).collect();
        let (mut problem, mut nodes) = (Problem { variables, ..Problem::default() }, FxHashMap::default());
        for id in used {
            let node = match original.graph.node(id) {
                Node::Var(index) => Node::Var(columns[&(*index as usize)] as u32),
                other => other.with_operands(|operand| nodes[&operand]),
            };
            nodes.insert(id, problem.graph.push(node, original.graph.span(id)));
        }
        Trial { original, problem, sources: Vec::new(), nodes, columns }
    }

    fn variable(&mut self, index: usize) -> &mut Variable {
        &mut self.problem.variables[self.columns[&index]]
    }

    fn add_slack(&mut self, part: Part) -> Id {
        let Member { origin, display, .. } = part.member(self.original);
        let slack = self.problem.graph.var(self.problem.variables.len());
        self.problem.objective.push(Term { origin: origin.clone(), value: slack });
        self.problem.variables.push(Variable { lower: 0.0, ..Variable::free(origin, 0.0, display) });
        slack
    }

    fn add(&mut self, part: Part, slack: Option<Id>) {
        let (original, graph) = (self.original, &mut self.problem.graph);
        let Member { origin, display, .. } = part.member(original);
        let premise = part.constraint(original).and_then(|constraint| constraint.condition);
        let condition = premise.map(|premise| Condition(self.nodes[&premise.0]));
        let relation = match part {
            Part::Constraint(index) => match &original.constraints[index].relation {
                Relation::AtMost(left, right) => Relation::AtMost(self.nodes[left], self.nodes[right]),
                Relation::Equal(left, right) => Relation::Equal(self.nodes[left], self.nodes[right]),
                Relation::Sos2(set) => {
                    Relation::Sos2(set.iter().map(|&j| self.columns[&(j as usize)] as u32).collect())
                }
            },
            Part::Lower(j) => {
                Relation::AtMost(graph.constant(original.variables[j].lower), graph.var(self.columns[&j]))
            }
            Part::Upper(j) => {
                Relation::AtMost(graph.var(self.columns[&j]), graph.constant(original.variables[j].upper))
            }
        };
        let mut eased =
            |left, right, slack| Relation::AtMost(left, graph.push(Node::Sum([right, slack].into()), origin.span));
        let relations = match (relation, slack) {
            (Relation::AtMost(left, right), Some(slack)) => vec![eased(left, right, slack)],
            (Relation::Equal(left, right), Some(slack)) => vec![eased(left, right, slack), eased(right, left, slack)],
            (relation, _) => vec![relation],
        };
        for relation in relations {
            self.problem.constraints.push(Constraint { origin: origin.clone(), condition, relation, display });
            self.sources.push(part);
        }
    }
}

/// With no objective and few bounds, an interior-point method meets singular systems and drifts.
pub fn stay_near_start(trial: &mut Problem) {
    for (index, variable) in trial.variables.iter().enumerate() {
        let (x, start) = (trial.graph.var(index), trial.graph.constant(variable.start));
        let distance = trial.graph.binary(Binary::Sub, x, start);
        trial
            .objective
            .push(Term { origin: variable.origin.clone(), value: trial.graph.unary(Unary::Square, distance) });
    }
}

/// The range of a free binary is its nature, not a limit that could give.
fn has_own_bounds(variable: &Variable) -> bool {
    variable.domain != Domain::Binary || variable.lower > 0.0 || variable.upper < 1.0
}
