//! Rows that must hold in each of many cases. They are kept once, and written out for a case only on request.

use super::table::Readings;
use super::{
    Binding, Condition, Constraint, Id, LimitTable, Node, Origin, Probe, Quantity, Relation, Snapshot, Source, Stage,
};
use crate::diagnostic::Span;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// In the index or the message of a family's row, this stands for the name of the case.
const ANY_CASE: &str = "*";

/// Inputs that are laid over those of a snapshot.
#[derive(Clone, Debug, PartialEq)]
pub struct Case {
    pub name: Arc<str>,
    /// What a sentence calls it.
    pub title: Arc<str>,
    pub inputs: Vec<(u32, f64)>,
    /// Whether the user has taken on whatever a plan breaks in it.
    pub is_accepted: bool,
}

impl Case {
    pub fn fill_in(&self, origin: &Origin) -> Origin {
        let [name, index] = [&origin.name, &origin.index].map(|text| text.replacen(ANY_CASE, &self.name, 1).into());
        let filled = Origin { name, index, ..origin.clone() };
        if filled != *origin {
            return filled;
        }
        let comma = if origin.index.is_empty() { "" } else { "," };
        Origin { index: format!("{}{comma}{}", origin.index, self.name).into(), ..filled }
    }
}

#[derive(Clone, Debug, Default)]
pub struct CaseFamily {
    pub cases: Vec<Case>,
    /// The stage's snapshots that each case is laid over. As they stand, they hold no case.
    pub snapshots: Vec<u32>,
    /// The rows that read those snapshots.
    pub tables: Vec<LimitTable>,
    pub constraints: Vec<Constraint>,
    pub expectations: Vec<Constraint>,
    /// The nodes that differ from case to case, operands first.
    pub nodes: Vec<Id>,
}

/// What picks out rows of a family in any stage.
#[derive(Clone, Debug)]
pub struct RowName {
    /// The quantity of the network that one side of the row is a plain reading of. It stands for its rows in every episode.
    pub subject: Option<Id>,
    pub origin: Origin,
}

impl Stage {
    /// Moves each row that reads a family's snapshot into that family. The error is the place of anything else
    /// that reads one, or of what reads two families.
    pub fn gather_families(&mut self) -> Result<(), Span> {
        if self.families.is_empty() {
            return Ok(());
        }
        let mut of_snapshot = vec![None; self.snapshots.len()];
        for (index, family) in self.families.iter().enumerate() {
            family.snapshots.iter().for_each(|&snapshot| of_snapshot[snapshot as usize] = Some(index));
        }
        let is_shared = |snapshot: u32| of_snapshot[snapshot as usize].is_some();
        if let Some(jump) = self.snapshots.iter().find(|snapshot| snapshot.jump_from.is_some_and(is_shared)) {
            return Err(jump.origin.span);
        }
        let graph = &self.problem.graph;
        let mut of_node: Vec<Option<usize>> = Vec::with_capacity(graph.len());
        for id in (0..graph.len() as u32).map(Id) {
            let family = match graph.node(id) {
                Node::Var(variable) => match &self.sources[*variable as usize] {
                    Source::Probe(Probe::Value { snapshot, .. }) => Ok(of_snapshot[*snapshot as usize]),
                    Source::Probe(Probe::Damping { snapshot, .. }) if is_shared(*snapshot) => Err(()),
                    Source::Probe(Probe::Gramian(of)) if is_shared(of.from) || is_shared(of.steady) => Err(()),
                    _ => Ok(None),
                },
                node => only_family(node.operands(), &of_node),
            };
            of_node.push(family.map_err(|()| graph.span(id))?);
        }
        let family_of_table = |table: &LimitTable| of_snapshot[table.snapshots.first()?.0 as usize];
        let is_mixed = |table: &LimitTable| {
            let own = family_of_table(table);
            let mut of_bounds = table.quantities.iter().filter_map(|quantity| of_node[quantity.bound.index()]);
            table.snapshots.iter().any(|(snapshot, _)| of_snapshot[*snapshot as usize] != own)
                || of_bounds.any(|family| Some(family) != own)
        };
        if self.write_out_tables(is_mixed) {
            return self.gather_families();
        }
        for (id, family) in (0..).map(Id).zip(&of_node) {
            family.iter().for_each(|&family| self.families[family].nodes.push(id));
        }
        for table in std::mem::take(&mut self.tables) {
            family_of_table(&table).map_or(&mut self.tables, |family| &mut self.families[family].tables).push(table);
        }
        let mut terms = self.problem.objective.iter().chain(&self.reports);
        if let Some(term) = terms.find(|term| of_node[term.value.index()].is_some()) {
            return Err(term.origin.span);
        }
        let family_of = |row: &Constraint| only_family(row.roots(), &of_node).map_err(|()| row.origin.span);
        for row in std::mem::take(&mut self.problem.constraints) {
            let family = family_of(&row)?;
            family.map_or(&mut self.problem.constraints, |family| &mut self.families[family].constraints).push(row);
        }
        for row in std::mem::take(&mut self.expectations) {
            let family = family_of(&row)?;
            family.map_or(&mut self.expectations, |family| &mut self.families[family].expectations).push(row);
        }
        Ok(())
    }

    pub fn name_of(&self, row: &Constraint) -> RowName {
        let subject = row.roots().find_map(|id| Some(self.observables[self.reading(id)?.1 as usize].value));
        RowName { subject, origin: row.origin.clone() }
    }

    /// Adds the named rows of a family to the problem, for each of these cases.
    pub fn write_out(&mut self, wanted: &[(Case, Vec<RowName>)]) {
        if wanted.is_empty() {
            return;
        }
        let mut readings = self.readings();
        let subjects: Vec<Id> = self.observables.iter().map(|observable| observable.value).collect();
        for (case, names) in wanted {
            for family in 0..self.families.len() {
                let Some(case) = self.families[family].cases.iter().position(|other| other == case) else { continue };
                let is_named = |subject: Option<Id>, is_own: &dyn Fn(&Origin) -> bool| {
                    names.iter().any(|name| subject.is_some() && name.subject == subject || is_own(&name.origin))
                };
                let is_wanted = |table: &LimitTable, quantity: &Quantity| {
                    is_named(Some(subjects[quantity.observable as usize]), &|row| table.names(quantity, row))
                };
                let mut rows = self.tabled_rows(family, is_wanted, &mut readings);
                let own = self.families[family].constraints.iter();
                rows.extend(own.filter(|own| is_named(self.name_of(own).subject, &|row| *row == own.origin)).cloned());
                self.copy_for_case(family, case, &rows);
            }
        }
    }

    /// The rows of some quantities in a family's tables, which hold no case yet.
    fn tabled_rows(
        &mut self,
        family: usize,
        is_wanted: impl Fn(&LimitTable, &Quantity) -> bool,
        readings: &mut Readings,
    ) -> Vec<Constraint> {
        let (tables, first) = (std::mem::take(&mut self.families[family].tables), self.problem.graph.len() as u32);
        let rows = tables.iter().flat_map(|table| self.rows_of(table, |quantity| is_wanted(table, quantity), readings));
        let rows = rows.collect();
        self.families[family].nodes.extend((first..self.problem.graph.len() as u32).map(Id));
        self.families[family].tables = tables;
        rows
    }

    /// Adds these rows of a family to the problem, for one case, with the snapshots that they read.
    fn copy_for_case(&mut self, family: usize, case: usize, rows: &[Constraint]) {
        let family = &self.families[family];
        let (case, rows) = (&family.cases[case], rows.iter());
        let problem = &mut self.problem;
        let mut snapshots: FxHashMap<u32, u32> = FxHashMap::default();
        let mut copies: FxHashMap<Id, Id> = FxHashMap::default();
        for id in problem.graph.reach(rows.clone().flat_map(Constraint::roots)) {
            if family.nodes.binary_search(&id).is_err() {
                continue;
            }
            let mut node = problem.graph.node(id).with_operands(|operand| *copies.get(&operand).unwrap_or(&operand));
            if let Node::Var(variable) = &mut node
                && let Source::Probe(Probe::Value { snapshot, observable }) = self.sources[*variable as usize]
            {
                let snapshot = *snapshots.entry(snapshot).or_insert_with(|| {
                    self.snapshots.push(in_case(&self.snapshots[snapshot as usize], case));
                    self.snapshots.len() as u32 - 1
                });
                self.sources.push(Source::Probe(Probe::Value { snapshot, observable }));
                problem.variables.push(problem.variables[*variable as usize].clone());
                *variable = problem.variables.len() as u32 - 1;
            }
            copies.insert(id, problem.graph.push(node, problem.graph.span(id)));
        }
        let copy = |id: Id| *copies.get(&id).unwrap_or(&id);
        problem.constraints.extend(rows.map(|row| Constraint {
            origin: case.fill_in(&row.origin),
            condition: row.condition.map(|premise| Condition(copy(premise.0))),
            relation: match &row.relation {
                Relation::AtMost(left, right) => Relation::AtMost(copy(*left), copy(*right)),
                Relation::Equal(left, right) => Relation::Equal(copy(*left), copy(*right)),
                Relation::Sos2(set) => Relation::Sos2(set.clone()),
            },
            display: row.display,
        }));
    }

    pub fn cases(&self) -> usize {
        self.families.iter().map(|family| family.cases.len()).sum()
    }

    /// The number of rows that the tables and the families stand for.
    pub fn unwritten_rows(&self) -> usize {
        let in_tables = |tables: &[LimitTable]| tables.iter().map(LimitTable::rows).sum::<usize>();
        let of_family =
            |family: &CaseFamily| family.cases.len() * (family.constraints.len() + in_tables(&family.tables));
        in_tables(&self.tables) + self.families.iter().map(of_family).sum::<usize>()
    }

    /// Replaces every table by its rows. Those of a family stay in it.
    pub fn write_out_every_table(&mut self) {
        self.write_out_tables(|_| true);
        for family in 0..self.families.len() {
            let rows = self.tabled_rows(family, |_, _| true, &mut self.readings());
            self.families[family].tables.clear();
            self.families[family].constraints.splice(..0, rows);
        }
    }

    /// Writes out every row of the tables, and of the cases that pass the test, as a solver's file needs.
    pub fn write_out_all(&mut self, is_wanted: impl Fn(&CaseFamily, &Case) -> bool) {
        self.write_out_every_table();
        for family in 0..self.families.len() {
            let rows = self.families[family].constraints.clone();
            for case in 0..self.families[family].cases.len() {
                if is_wanted(&self.families[family], &self.families[family].cases[case]) {
                    self.copy_for_case(family, case, &rows);
                }
            }
        }
    }
}

/// The family that these nodes belong to, if any. Two are an error.
fn only_family(nodes: impl Iterator<Item = Id>, of_node: &[Option<usize>]) -> Result<Option<usize>, ()> {
    let mut families = nodes.filter_map(|id| of_node[id.index()]);
    let first = families.next();
    if families.all(|other| Some(other) == first) { Ok(first) } else { Err(()) }
}

fn in_case(snapshot: &Snapshot, case: &Case) -> Snapshot {
    let mut inputs: std::collections::BTreeMap<u32, Binding> = snapshot.inputs.iter().copied().collect();
    inputs.extend(case.inputs.iter().map(|&(slot, value)| (slot, Binding::Constant(value))));
    Snapshot { origin: case.fill_in(&snapshot.origin), jump_from: None, inputs: inputs.into_iter().collect() }
}
