//! The discrete choices inside subsystems, such as the level of a device or the segment of a curve.

use super::forms::{Form, Leaf};
use super::structure::{Role, Structure};
use crate::ir::{Id, Node};
use std::collections::{BTreeMap, BTreeSet};

impl Structure<'_> {
    /// Gives an SOS2 set a binary for each segment, and the rows that shut the weights off it. None unless its members are
    /// unknowns between zero and some bound.
    pub(super) fn segment(&mut self, set: &[u32]) -> Option<Vec<Form>> {
        let (first, count) = (self.roles.len(), set.len().checked_sub(1).filter(|&count| count > 0)?);
        self.roles.resize(first + count, Role::Discrete);
        self.logic.add_choice(first, count);
        self.sets.push((first, set.into()));
        let gate = |(place, &member): (usize, &u32)| {
            let (weight, role) = (&self.stepped.problem.variables[member as usize], self.roles[member as usize]);
            let segments =
                (place.saturating_sub(1)..count.min(place + 1)).map(|it| (Leaf::Variable(first + it), -weight.upper));
            let terms = segments.chain([(Leaf::Variable(member as usize), 1.0)]).collect();
            (matches!(role, Role::Unknown(_)) && weight.lower == 0.0 && weight.upper.is_finite())
                .then_some(Form { constant: 0.0, terms })
        };
        set.iter().enumerate().map(gate).collect()
    }

    /// The one continuous variable of a form that is otherwise linear in binaries, or is nothing else, as when those are known.
    pub(super) fn lone_variable(&self, form: &Form) -> Option<usize> {
        let mut continuous = form.variables().filter(|&variable| !matches!(self.roles[variable], Role::Discrete));
        let is_linear = (form.terms.len() > 1 || form.constant == 0.0) && form.variables().count() == form.terms.len();
        continuous.next().filter(|_| is_linear && continuous.next().is_none())
    }

    /// Takes `form == 0` as the definition of an input, if it says which level binaries pick for one.
    pub(super) fn define(&mut self, form: &Form) -> bool {
        let is_input = |variable: &usize| {
            matches!(self.roles[*variable], Role::Auxiliary)
                && self.stepped.inputs.iter().any(|it| it.contains(variable))
        };
        let Some(input) = self.lone_variable(form).filter(is_input) else { return false };
        let (own, others): (Vec<(Leaf, f64)>, _) = form.terms.iter().partition(|term| term.0 == Leaf::Variable(input));
        self.roles[input] = Role::Defined(self.definitions.len());
        self.definitions.push(Form::sum([(-1.0 / own[0].1, &Form { constant: form.constant, terms: others })]));
        true
    }

    pub(super) fn is_mode(&self, binary: usize) -> bool {
        binary >= self.stepped.problem.variables.len()
            || self.stepped.subsystems.iter().any(|it| it.unknowns.contains(&binary))
    }

    pub(super) fn variables_of<'f>(
        &self,
        forms: impl Iterator<Item = &'f Form>,
        roots: impl IntoIterator<Item = Id>,
    ) -> BTreeSet<usize> {
        let (graph, mut variables, mut nodes) = (&self.stepped.problem.graph, BTreeSet::new(), Vec::from_iter(roots));
        for &(leaf, _) in forms.flat_map(|form| &form.terms) {
            match leaf {
                Leaf::Variable(variable) => _ = variables.insert(variable),
                Leaf::Node(id) => nodes.push(id),
            }
        }
        let own = |id: Id| if let Node::Var(variable) = *graph.node(id) { Some(variable as usize) } else { None };
        variables.extend(graph.reach(nodes).into_iter().filter_map(own));
        variables
    }

    /// The open binaries that some variables are, or follow from.
    pub(super) fn binaries_behind(&self, variables: &BTreeSet<usize>) -> Vec<usize> {
        let mut binaries = BTreeSet::new();
        for &variable in variables {
            match self.roles[variable] {
                Role::Unknown(subsystem) => binaries.extend(&self.equations[subsystem].binaries),
                Role::Defined(place) => binaries.extend(self.definitions[place].variables()),
                _ => _ = binaries.insert(variable),
            }
        }
        binaries.into_iter().filter(|&binary| self.is_open(binary)).collect()
    }

    /// A mode belongs to each cut between the first and the last part that read it, or to the only one that does.
    pub(super) fn place_modes(&mut self) {
        let mut readers = BTreeMap::new();
        for (index, part) in self.parts.iter().enumerate() {
            let forms = part.terms.iter().map(|term| &term.0).chain(part.rows.iter().map(|row| &row.form));
            let read = self.variables_of(forms, part.rows.iter().filter_map(|row| row.premise));
            for mode in self.binaries_behind(&read).into_iter().filter(|&binary| self.is_mode(binary)) {
                readers.entry(mode).or_insert((index, index)).1 = index;
            }
        }
        self.cuts = (0..=self.parts.len()).map(|cut| self.stepped.switches[cut / 2].clone()).collect();
        for (mode, (first, last)) in readers {
            self.cuts[first + 1..=last].iter_mut().for_each(|cut| cut.push(mode));
            self.parts[first].choices.extend((first == last).then_some(mode));
        }
    }
}
