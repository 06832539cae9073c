//! Cuts a problem into parts along its steps, by seeing which decisions each term and constraint depends on.
//!
//! Part 2t - 1 is the *edge* into step t. It knows the switches before and after, and that step's inputs. Part 2t is the
//! *vertex* after it, which knows its switches, the inputs of that step and the next, and a few binaries of its own.
//! A *cut* lies before each part, and after the last. A *mode* is a binary inside a subsystem, or a segment of an SOS2 set.

use super::forms::{Form, Leaf, forms};
use super::kept::Kept;
use super::logic::Logic;
use super::scope::{Scope, hull};
use super::{Stepped, Unfit};
use crate::ir::{Domain, Id, Node, Origin, Relation};
use rustc_hash::FxHashMap;
use std::ops::Range;

/// Each binary of a vertex doubles its cases.
const MOST_CHOICES: usize = 2;

/// `form <= 0` or `form == 0`, while the premise holds.
pub struct Row<'a> {
    pub form: Form,
    pub is_equation: bool,
    pub premise: Option<Id>,
    pub origin: &'a Origin,
}

#[derive(Default)]
pub struct Part<'a> {
    pub terms: Vec<(Form, &'a Origin)>,
    pub rows: Vec<Row<'a>>,
    /// The open binaries that no other part reads.
    pub choices: Vec<usize>,
    /// Rows in auxiliary variables, which only say whether the switches of a vertex may stand so.
    pub conditions: Vec<Row<'a>>,
}

#[derive(Clone, Copy)]
pub enum Role {
    Discrete,
    /// Its column among the inputs of all steps.
    Input(usize),
    /// An input that follows from binaries, by the place of its definition.
    Defined(usize),
    Unknown(usize),
    Auxiliary,
}

/// An input is `origin + scale * x` for a column x within `range`.
pub struct Column {
    pub origin: f64,
    pub scale: f64,
    pub range: (f64, f64),
}

impl Column {
    /// Where it stands when its variable has this value.
    pub fn scaled(&self, value: f64) -> f64 {
        (value - self.origin) / self.scale
    }
}

/// A subsystem. Once its binaries are known, its unknowns follow some columns.
#[derive(Clone, Default)]
pub struct Equations {
    pub forms: Vec<Form>,
    /// Rows `form <= 0` by which binaries bound one unknown. Where they leave it no room, that is a further equation.
    pub gates: Vec<(usize, Form)>,
    pub columns: Range<usize>,
    /// The binaries that it depends on.
    pub binaries: Vec<usize>,
    /// Whether those are of one topology, so that several links have the same solution.
    pub is_shared: bool,
}

pub struct Structure<'a> {
    pub stepped: &'a Stepped<'a>,
    pub forms: Vec<Form>,
    pub scopes: Vec<Scope>,
    pub logic: Logic,
    /// False if the rows of binaries contradict each other.
    pub is_consistent: bool,
    pub roles: Vec<Role>,
    pub columns: Vec<Column>,
    /// The columns of each step.
    pub blocks: Vec<Range<usize>>,
    pub definitions: Vec<Form>,
    /// For each SOS2 set, the binary of its first segment, and its members.
    pub sets: Vec<(usize, Vec<u32>)>,
    pub equations: Vec<Equations>,
    pub parts: Vec<Part<'a>>,
    /// For each cut, the switches of its step, and then the modes that parts on both of its sides read.
    pub cuts: Vec<Vec<usize>>,
    /// Solutions of subsystems, by their places and binaries.
    pub eliminated: Kept<(usize, Vec<bool>), Vec<f64>>,
}

impl<'a> Structure<'a> {
    pub fn new(stepped: &'a Stepped<'a>) -> Result<Structure<'a>, Unfit> {
        let problem = stepped.problem;
        let (scopes, columns, blocks, definitions, equations, cuts) = Default::default();
        let role = |variable: &crate::ir::Variable| match variable.domain {
            Domain::Continuous if variable.lower < variable.upper => Role::Auxiliary,
            _ => Role::Discrete,
        };
        let (roles, logic) = (problem.variables.iter().map(role).collect(), Logic::new(problem));
        let parts = (2..2 * stepped.switches.len()).map(|_| Part::default()).collect();
        let (forms, is_consistent) = (forms(problem), true);
        let mut this = Structure {
            stepped,
            forms,
            scopes,
            logic,
            is_consistent,
            roles,
            columns,
            blocks,
            definitions,
            equations,
            parts,
            cuts,
            sets: Vec::new(),
            eliminated: Kept::default(),
        };
        let (rows, implications) = this.sort_rows()?;
        this.number_inputs()?;
        let of_variables = this.find_scopes(&implications)?;
        this.share_out(rows, &of_variables)?;
        this.place_modes();
        Ok(this)
    }

    fn number_inputs(&mut self) -> Result<(), Unfit> {
        for inputs in &self.stepped.inputs {
            let first = self.columns.len();
            for &index in inputs {
                let variable = &self.stepped.problem.variables[index];
                let (origin, scale) =
                    (variable.start.clamp(variable.lower, variable.upper), variable.upper - variable.lower);
                if !scale.is_finite() {
                    return Err(Unfit::at(&variable.origin, "has no bounds"));
                } else if scale > 0.0 && !matches!(self.roles[index], Role::Defined(_)) {
                    self.roles[index] = Role::Input(self.columns.len());
                    let range = ((variable.lower - origin) / scale * 2.0, (variable.upper - origin) / scale * 2.0);
                    self.columns.push(Column { origin, scale: scale / 2.0, range });
                }
            }
            self.blocks.push(first..self.columns.len());
        }
        Ok(())
    }

    /// Hands the subsystems their equations, and the logic its rows. It gives the other rows, and the logic's equations.
    fn sort_rows(&mut self) -> Result<(Vec<Row<'a>>, Vec<Form>), Unfit> {
        let (Stepped { problem, subsystems, .. }, mut rows, mut implications) = (self.stepped, Vec::new(), Vec::new());
        let inputs = rustc_hash::FxHashSet::from_iter(self.stepped.inputs.iter().flatten().copied());
        self.equations.resize(subsystems.len(), Default::default());
        for (index, subsystem) in subsystems.iter().enumerate() {
            for unknown in subsystem.unknowns.clone().filter(|it| !inputs.contains(it)) {
                if matches!(self.roles[unknown], Role::Auxiliary) {
                    self.roles[unknown] = Role::Unknown(index);
                }
            }
        }
        for (index, constraint) in problem.constraints.iter().enumerate() {
            let (premise, origin) = (constraint.condition.map(|it| it.0), &constraint.origin);
            let (left, right) = match constraint.relation {
                Relation::AtMost(left, right) | Relation::Equal(left, right) => (left, right),
                Relation::Sos2(ref set) => {
                    let gates = self.segment(set).filter(|_| premise.is_none());
                    let gates =
                        gates.ok_or_else(|| Unfit::at(origin, "is an SOS2 set, but not of the network's weights"))?;
                    rows.extend(gates.into_iter().map(|form| Row { form, is_equation: false, premise, origin }));
                    continue;
                }
            };
            let form = Form::sum([(1.0, &self.forms[left.index()]), (-1.0, &self.forms[right.index()])]);
            let is_equation = matches!(constraint.relation, Relation::Equal(..));
            let subsystem = subsystems.iter().position(|it| it.rows.contains(&index));
            if premise.is_none() && self.logic.add(&form, is_equation) {
                implications.extend(is_equation.then_some(form));
            } else if let Some(subsystem) = subsystem.filter(|_| is_equation && premise.is_none()) {
                if !self.define(&form) {
                    self.equations[subsystem].forms.push(form);
                }
            } else {
                rows.push(Row { form, is_equation, premise, origin });
            }
        }
        for row in rows.iter().filter(|row| !row.is_equation && row.premise.is_none()) {
            if let Some((unknown, Role::Unknown(index))) = self.lone_variable(&row.form).map(|it| (it, self.roles[it]))
            {
                self.equations[index].gates.push((unknown, row.form.clone()));
            }
        }
        let variables = problem.variables.iter().enumerate();
        for (index, variable) in variables.filter(|it| matches!(self.roles[it.0], Role::Unknown(_) | Role::Defined(_)))
        {
            for (sign, bound) in
                [(1.0, variable.upper), (-1.0, variable.lower)].into_iter().filter(|it| it.1.is_finite())
            {
                let form = Form { constant: -sign * bound, terms: vec![(Leaf::Variable(index), sign)] };
                rows.push(Row { form, is_equation: false, premise: None, origin: &variable.origin });
            }
        }
        match self.logic.assume(&self.logic.root, []) {
            Some(root) => self.logic.root = root,
            None => self.is_consistent = false,
        }
        Ok((rows, implications))
    }

    /// Fills in the scopes of the nodes, and gives those of the variables.
    fn find_scopes(&mut self, implications: &[Form]) -> Result<Vec<Scope>, Unfit> {
        let Stepped { problem, subsystems, switches, inputs } = self.stepped;
        let is_open = |variable: usize| self.is_open(variable);
        let own = |(variable, role): (usize, &Role)| Scope {
            choices: (is_open(variable) && !self.is_mode(variable)).then_some((variable, variable)),
            is_auxiliary: matches!(role, Role::Auxiliary),
            ..Scope::default()
        };
        let mut scopes: Vec<Scope> = self.roles.iter().enumerate().map(own).collect();
        for (step, (switches, inputs)) in switches.iter().zip(inputs).enumerate() {
            let (step, none) = (Some((step, step)), Scope::default());
            switches.iter().filter(|&&it| is_open(it)).for_each(|&it| scopes[it] = Scope { switches: step, ..none });
            inputs.iter().for_each(|&it| scopes[it] = Scope { inputs: step, ..none });
        }
        let of_switches = scopes.clone();
        for form in implications {
            let switches = form.variables().map(|variable| of_switches[variable].switches).fold(None, hull);
            for variable in form.variables().filter(|&it| switches.is_some() && of_switches[it].choices.is_some()) {
                scopes[variable] = Scope { switches: hull(scopes[variable].switches, switches), ..Scope::default() };
            }
        }
        for (index, subsystem) in subsystems.iter().enumerate() {
            let Equations { forms, gates, .. } = &self.equations[index];
            let read = self.variables_of(forms.iter().chain(gates.iter().map(|gate| &gate.1)), []);
            let own = Scope { subsystems: Some((index, index)), ..Scope::default() };
            let scope = read.iter().fold(own, |scope, &variable| scope.with(scopes[variable]));
            if scope.is_auxiliary || scope.choices.is_some() || scope.inputs.is_some_and(|(first, last)| first < last) {
                let origin = &problem.variables[subsystem.unknowns.start].origin;
                return Err(Unfit::at(origin, "depends on more than the switches and the inputs of one step"));
            }
            self.equations[index].columns = scope.inputs.map_or(0..0, |(step, _)| self.blocks[step].clone());
            self.equations[index].is_shared = scope.switches.is_none_or(|(first, last)| first == last);
            self.equations[index].binaries = self.binaries_behind(&read);
            let unknowns = subsystem.unknowns.clone().filter(|&it| matches!(self.roles[it], Role::Unknown(_)));
            unknowns.for_each(|unknown| scopes[unknown] = scope);
        }
        for id in (0..problem.graph.len() as u32).map(Id) {
            let scope = match problem.graph.node(id) {
                _ if self.forms[id.index()].terms.is_empty() => Scope::default(),
                Node::Var(variable) => scopes[*variable as usize],
                node => node.operands().map(|of| self.scopes[of.index()]).fold(Scope::default(), Scope::with),
            };
            self.scopes.push(scope);
        }
        Ok(scopes)
    }

    /// Gives each term and row to a part.
    fn share_out(&mut self, rows: Vec<Row<'a>>, of_variables: &[Scope]) -> Result<(), Unfit> {
        let (problem, last) = (self.stepped.problem, self.blocks.len() - 1);
        let of_leaf = |leaf: Leaf| match leaf {
            Leaf::Variable(variable) => of_variables[variable],
            Leaf::Node(id) => self.scopes[id.index()],
        };
        let of_form = |form: &Form| form.terms.iter().map(|term| of_leaf(term.0)).fold(Scope::default(), Scope::with);
        let of_row =
            |row: &Row| row.premise.iter().fold(of_form(&row.form), |all, id| all.with(self.scopes[id.index()]));
        let sign = problem.sign();
        let mut terms = Vec::new();
        for term in &problem.objective {
            let Form { constant, terms: leaves } = Form::sum([(sign, &self.forms[term.value.index()])]);
            terms.push((Form { constant, terms: Vec::new() }, &term.origin));
            terms.extend(leaves.into_iter().map(|leaf| (Form { constant: 0.0, terms: vec![leaf] }, &term.origin)));
        }
        let scopes = Vec::from_iter(terms.iter().map(|term| of_form(&term.0)).chain(rows.iter().map(of_row)));

        let mut homes = FxHashMap::default();
        for (choice, own) in of_variables.iter().enumerate().filter(|(at, own)| own.choices == Some((*at, *at))) {
            let uses = scopes.iter().filter(|scope| scope.choices == own.choices).fold(*own, |all, it| all.with(*it));
            let home =
                (0..last).filter(|&step| uses.fits_vertex(step)).min_by_key(|step| self.parts[2 * step].choices.len());
            let Some(home) = home.filter(|step| self.parts[2 * step].choices.len() < MOST_CHOICES) else {
                return Err(Unfit::at(&problem.variables[choice].origin, "is a binary that belongs to no one step"));
            };
            self.parts[2 * home].choices.push(choice);
            homes.insert(choice, home);
        }
        let part_of = |scope: Scope| match scope.choices {
            Some((choice, _)) => Some(homes[&choice]).filter(|&step| scope.fits_vertex(step)).map(|step| 2 * step),
            None => ((1..=last).find(|&step| scope.fits_edge(step) && !scope.is_auxiliary).map(|step| 2 * step - 1))
                .or((0..last).find(|&step| scope.fits_vertex(step)).map(|step| 2 * step)),
        };
        let (of_terms, of_rows) = scopes.split_at(terms.len());
        for (term, &scope) in terms.into_iter().zip(of_terms) {
            let part = part_of(scope).filter(|_| !scope.is_auxiliary);
            self.parts[part.ok_or_else(|| Unfit::at(term.1, "spans more than two steps"))?].terms.push(term);
        }
        // Rows that share an auxiliary variable stand together.
        let auxiliaries =
            |row: &Row| Vec::from_iter(row.form.variables().filter(|&variable| of_variables[variable].is_auxiliary));
        let pairs =
            rows.iter().map(auxiliaries).flat_map(|all| Vec::from_iter(all.iter().map(|&other| (all[0], other))));
        let groups = crate::partition::Partition::new(pairs, of_variables.len());
        let (mut of_groups, group) =
            (FxHashMap::default(), |row: &Row| auxiliaries(row).first().map(|&it| groups.of(it)));
        for (row, &scope) in rows.iter().zip(of_rows).filter(|(_, scope)| scope.is_auxiliary) {
            let all: &mut Scope = of_groups.entry(group(row)).or_default();
            *all = all.with(scope);
        }
        for (row, &scope) in rows.into_iter().zip(of_rows) {
            match of_groups.get(&group(&row)).filter(|_| scope.is_auxiliary) {
                Some(&all) => {
                    let is_plain = all.inputs.is_none() && all.subsystems.is_none() && all.choices.is_none();
                    let part = part_of(all).filter(|_| is_plain && group(&row).is_some());
                    let unfit = || Unfit::at(row.origin, "holds a variable that is no input of the network");
                    self.parts[part.ok_or_else(unfit)?].conditions.push(row);
                }
                None => match part_of(scope) {
                    Some(part) => self.parts[part].rows.push(row),
                    None => return Err(Unfit::at(row.origin, "spans more than two steps")),
                },
            }
        }
        Ok(())
    }

    pub(super) fn is_open(&self, variable: usize) -> bool {
        self.logic.value(&self.logic.root, variable).is_some_and(f64::is_nan)
    }

    /// The parts' choices that are no modes.
    pub fn own_choices(&self) -> impl Iterator<Item = &usize> {
        self.parts.iter().flat_map(|part| &part.choices).filter(|&&it| !self.is_mode(it))
    }

    pub fn column_of(&self, variable: usize) -> Option<usize> {
        if let Role::Input(column) = self.roles[variable] { Some(column) } else { None }
    }

    /// The columns whose copies meet at a cut.
    pub fn columns_at(&self, cut: usize) -> Range<usize> {
        self.blocks[cut.div_ceil(2)].clone()
    }

    /// The columns that a part may read.
    pub fn span(&self, part: usize) -> Range<usize> {
        self.columns_at(part).start..self.columns_at(part + 1).end
    }
}
