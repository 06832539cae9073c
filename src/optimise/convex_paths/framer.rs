//! Gives each edge of a loosened problem a frame in which its ports can do little more than the modes could.
//!
//! A port is measured from its twin in the edge's first subsystem. Where its case is known, it follows from the other columns.
//! Elsewhere it is free within the range that any case can give it, which is narrow far from the switching.

use super::Unfit;
use super::disjunction::{Case, Disjunction, Levels};
use super::frame::Frame;
use super::piece::{Limit, SLACK};
use super::reduction::Reduction;
use super::structure::{Role, Structure};
use crate::optimise::block_barrier::Affine;
use nalgebra::DMatrix;

/// How often each range is narrowed by the others.
const SWEEPS: usize = 20;
/// Each range is widened by this, for the rounding.
const ROUNDING: f64 = 1e-10;

/// A part of what an edge's modes may do.
#[derive(Clone, Default)]
pub struct Cell {
    pub levels: Levels,
    /// Ranges that are known for some ports less their twins, by their columns.
    pub ranges: Vec<(usize, (f64, f64))>,
}

/// A disjunction of a step, with the columns of its ports.
pub struct Member<'a> {
    pub disjunction: &'a Disjunction,
    pub columns: Vec<usize>,
    /// The member that it is measured from.
    pub twin: Option<usize>,
}

/// A port that stays free in a frame.
pub struct Open {
    pub member: usize,
    pub column: usize,
    /// The port less its twin, whose column runs from -1 to 1 over this range.
    pub range: (f64, f64),
    /// It lies between the least and the greatest of these rows, one for each case.
    pub answers: Vec<Affine>,
}

pub struct Framer<'a> {
    /// The problem with its modes.
    exact: &'a Structure<'a>,
    pub steps: Vec<Vec<Member<'a>>>,
}

/// A member's kept unknowns and its ports, as rows.
#[derive(Clone)]
struct Rows {
    kept: Vec<Affine>,
    ports: Vec<Affine>,
}

/// What follows in one case, as rows in the columns of all else.
struct Response {
    /// The member's own columns.
    columns: Vec<Affine>,
    /// The unknowns that the case leaves free.
    free: Vec<Affine>,
    /// Whether the system that gives them has a positive determinant.
    is_oriented: bool,
}

fn product(matrix: &DMatrix<f64>, rows: &[Affine]) -> Vec<Affine> {
    let sum = |at: usize| {
        let mut sum = Affine::default();
        rows.iter().enumerate().for_each(|(place, row)| sum.add_row(matrix[(at, place)], row));
        sum
    };
    (0..matrix.nrows()).map(sum).collect()
}

fn less(mut rows: Vec<Affine>, others: &[Affine]) -> Vec<Affine> {
    rows.iter_mut().zip(others).for_each(|(row, other)| row.add_row(-1.0, other));
    rows
}

impl Rows {
    /// Each port has a slope of one on its own column. None if the case leaves them undetermined.
    fn response(mut self, columns: &[usize], case: &Case) -> Option<Response> {
        let feedback = DMatrix::from_fn(self.kept.len(), columns.len(), |row, at| self.kept[row].take(columns[at]));
        self.ports.iter_mut().zip(columns).for_each(|(port, &column)| _ = port.take(column));
        let of_ports = case.span.rows(self.kept.len(), columns.len()).into_owned();
        let system = case.span.rows(0, self.kept.len()) - &feedback * &of_ports;
        let is_oriented = system.determinant() > 0.0;
        let free = product(&system.try_inverse()?, &less(self.kept, &product(&feedback, &self.ports)));
        Some(Response { columns: less(product(&of_ports, &free), &self.ports), free, is_oriented })
    }
}

impl<'a> Framer<'a> {
    pub fn new(exact: &'a Structure<'a>, loose: &Structure, disjunctions: &'a [Disjunction]) -> Framer<'a> {
        let mut steps: Vec<Vec<Member>> = loose.blocks.iter().map(|_| Vec::new()).collect();
        for copies in disjunctions.chunk_by(|a, b| a.subsystem == b.subsystem) {
            for (place, disjunction) in copies.iter().filter(|it| !it.ports.is_empty()).enumerate() {
                let columns = Vec::from_iter(disjunction.ports.iter().filter_map(|port| loose.column_of(port.0)));
                let members = &mut steps[loose.blocks.partition_point(|block| block.end <= columns[0])];
                let is_twin = |it: &Member| {
                    it.twin.is_none()
                        && it.disjunction.subsystem < disjunction.subsystem
                        && it.disjunction.is_twin_of(disjunction, exact)
                };
                let twin = members.get(place).is_some_and(is_twin).then_some(place);
                members.push(Member { disjunction, columns, twin });
            }
        }
        Framer { exact, steps }
    }

    /// Of the edge into a step.
    pub fn frame(&self, reduction: &Reduction, step: usize, cell: &Cell) -> Result<(Frame, Vec<Open>), Unfit> {
        let (members, mut frame) = (&self.steps[step], self.unscaled(reduction.structure, step, cell));
        let row = |variable: usize| Ok(frame.applied(reduction.row_of(variable)?));
        let rows_of = |Member { disjunction: Disjunction { kept, ports, .. }, .. }: &Member| {
            let kept = kept.iter().copied().map(row).collect::<Result<_, Unfit>>()?;
            Ok(Rows { kept, ports: ports.iter().map(|port| row(port.0)).collect::<Result<_, Unfit>>()? })
        };
        let (mut rows, mut unknown) = (members.iter().map(rows_of).collect::<Result<Vec<_>, Unfit>>()?, Vec::new());
        for (index, member) in members.iter().enumerate() {
            let cases = Vec::from_iter(member.disjunction.cases_with(&cell.levels));
            let known = if let [case] = cases[..] { rows[index].clone().response(&member.columns, case) } else { None };
            let Some(Response { columns, free, .. }) = known else {
                unknown.push((index, cases));
                continue;
            };
            frame.limits.extend(free.iter().zip(&cases[0].ranges).flat_map(|(row, &range)| within(row, range)));
            for (&column, by) in member.columns.iter().zip(&columns) {
                let of_members = rows.iter_mut().flat_map(|it| it.kept.iter_mut().chain(&mut it.ports));
                of_members.chain(frame.rows()).for_each(|row| row.substitute(column, by));
                frame.ranges[column - frame.first] = (0.0, 0.0);
            }
        }
        let mut open = Vec::new();
        for (index, cases) in unknown {
            let (Member { disjunction, columns, twin }, mut own) = (&members[index], rows[index].clone());
            if let Some(twin) = twin.map(|twin| &rows[twin]) {
                own = Rows { kept: less(own.kept, &twin.kept), ports: less(own.ports, &twin.ports) };
            }
            let all = cases.iter().map(|case| own.clone().response(columns, case)).collect::<Option<Vec<_>>>();
            // A mixture of segments answers within the hull of their answers only if no mixture is singular.
            let is_regular = |all: &Vec<Response>| all.iter().all(|it| it.is_oriented == all[0].is_oriented);
            let all = all.filter(|all| !disjunction.has_segments || twin.is_none() || is_regular(all));
            for (at, &column) in columns.iter().enumerate() {
                let answers = all.iter().flatten().map(|it| it.columns[at].clone()).collect();
                open.push(Open { member: index, column, range: frame.ranges[column - frame.first], answers });
            }
        }
        narrow(&mut frame, &mut open);
        Ok((frame, open))
    }

    /// A frame in which each port's column is the port less its twin, and each input that the levels define is held.
    fn unscaled(&self, loose: &Structure, step: usize, cell: &Cell) -> Frame {
        let (block, members) = (loose.blocks[step].clone(), &self.steps[step]);
        let (ranges, count) = (
            loose.columns[block.clone()].iter().map(|it| it.range).collect(),
            members.iter().map(|it| it.columns.len()).sum(),
        );
        let mut frame = Frame { first: block.start, ranges, ports: vec![Affine::default(); count], limits: Vec::new() };
        for member in members {
            for (at, &column) in member.columns.iter().enumerate() {
                let (own, (mut low, mut high)) = (&loose.columns[column], member.disjunction.ports[at].1);
                let port = &mut frame.ports[column + count - block.end];
                *port = Affine { constant: -own.origin / own.scale, start: column, slope: vec![1.0 / own.scale] };
                if let Some(twin) = member.twin.map(|twin| &members[twin]) {
                    port.add(twin.columns[at], 1.0 / own.scale, &[1.0]);
                    (low, high) = (low - twin.disjunction.ports[at].1.1, high - twin.disjunction.ports[at].1.0);
                }
                frame.ranges[column - block.start] = (low, high);
            }
        }
        cell.ranges.iter().for_each(|&(column, range)| frame.ranges[column - block.start] = range);
        let Structure { logic, roles, definitions, stepped, .. } = self.exact;
        let bits = logic.assume(&logic.root, cell.levels.iter().copied());
        let reduction = Reduction::new(self.exact, bits.unwrap_or_else(|| logic.root.clone()));
        for &input in &stepped.inputs[step] {
            if let (Role::Defined(place), Some(column)) = (roles[input], loose.column_of(input))
                && let value = reduction.of_form(&definitions[place]).constant
                && !value.is_nan()
            {
                let value = loose.columns[column].scaled(value);
                frame.ranges[column - block.start] = (value, value);
            }
        }
        frame
    }
}

impl Frame {
    fn rows(&mut self) -> impl Iterator<Item = &mut Affine> {
        self.ports.iter_mut().chain(self.limits.iter_mut().map(|limit| &mut limit.row))
    }
}

fn within(row: &Affine, (low, high): (f64, f64)) -> impl Iterator<Item = Limit> {
    [(1.0, high), (-1.0, low)].into_iter().filter(|side| side.1.is_finite()).map(|(sign, end)| {
        let mut excess = Affine::constant(-sign * end - SLACK);
        excess.add_row(sign, row);
        Limit { row: excess, cone: Vec::new() }
    })
}

/// Narrows the ranges of the open ports to what their cases can give, and scales their columns.
fn narrow(frame: &mut Frame, open: &mut [Open]) {
    for port in std::iter::repeat_n(&*open, SWEEPS).flatten().filter(|port| !port.answers.is_empty()) {
        let reach = |sign: f64| {
            let highest = port.answers.iter().map(|row| row.highest(sign, |it| frame.ranges[it - frame.first]));
            sign * highest.fold(f64::NEG_INFINITY, f64::max)
        };
        let ([low, high], own) = ([-1.0, 1.0].map(reach), &mut frame.ranges[port.column - frame.first]);
        *own = (low.max(own.0).min(own.1), high.min(own.1).max(own.0));
    }
    for at in 0..open.len() {
        let column = open[at].column;
        let (low, high) = std::mem::replace(&mut frame.ranges[column - frame.first], (-1.0, 1.0));
        open[at].range = (low - ROUNDING, high + ROUNDING);
        let scaled = Affine { constant: (low + high) / 2.0, start: column, slope: vec![(high - low) / 2.0 + ROUNDING] };
        let answers = open.iter_mut().flat_map(|port| &mut port.answers);
        answers.chain(frame.rows()).for_each(|row| row.substitute(column, &scaled));
    }
}
