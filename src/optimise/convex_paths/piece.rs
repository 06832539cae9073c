//! A part with its binaries known, as a convex function of its inputs.

use super::Unfit;
use super::reduction::{Expansion, Reduction};
use super::structure::{Column, Structure};
use crate::ir::{Binary, Id, Node, Origin, Unary};
use crate::optimise::block_barrier::Affine;

/// Each limit is widened by this, a tenth of what the check of a solution allows.
const SLACK: f64 = 1e-6;
/// A limit is split into at most two to this power rows, for its magnitudes and maxima.
const MOST_SPLITS: usize = 6;

/// `row + |cone| <= 0`
pub struct Limit {
    pub row: Affine,
    pub cone: Vec<Affine>,
}

fn length(rows: &[Affine], value: impl Fn(&Affine) -> f64) -> f64 {
    rows.iter().map(|row| value(row).powi(2)).sum::<f64>().sqrt()
}

/// The most that a row times a sign comes to.
fn highest(row: &Affine, sign: f64, columns: &[Column]) -> f64 {
    let terms = row.slope.iter().zip(&columns[row.start..]);
    sign * row.constant
        + terms.map(|(slope, it)| (sign * slope * it.range.0).max(sign * slope * it.range.1)).sum::<f64>()
}

impl Limit {
    pub fn excess(&self, x: &[f64]) -> f64 {
        self.row.at(x) + length(&self.cone, |row| row.at(x))
    }

    /// A row that is nowhere above the excess, and equals it at a point.
    pub fn tangent(&self, x: &[f64]) -> Limit {
        let (mut tangent, length) = (self.row.clone(), length(&self.cone, |row| row.at(x)).max(f64::MIN_POSITIVE));
        for row in &self.cone {
            tangent.constant += row.at(x) / length * row.constant;
            tangent.add(row.start, row.at(x) / length, &row.slope);
        }
        Limit { row: tangent, cone: Vec::new() }
    }
}

#[derive(Default)]
pub struct Piece {
    pub linear: Affine,
    pub squares: Vec<Affine>,
    /// Rows that count as max(row, 0)^2, and as max(row, 0).
    pub overshoots: Vec<Affine>,
    pub kinks: Vec<Affine>,
    pub norms: Vec<Vec<Affine>>,
    /// Only those that some inputs within their bounds may break.
    pub limits: Vec<Limit>,
    /// Whether the inputs that leave a vertex must be those that entered it. Where one side has none, the other's are zero.
    pub is_tied: bool,
}

struct Builder<'a> {
    reduction: &'a Reduction<'a>,
    origin: &'a Origin,
}

impl Piece {
    /// None if a limit is broken whatever the inputs are.
    pub fn new(reduction: &Reduction, index: usize) -> Result<Option<Piece>, Unfit> {
        let (mut piece, part) = (Piece::default(), &reduction.structure.parts[index]);
        for row in part.rows.iter().filter(|row| reduction.applies(row)) {
            for sign in if row.is_equation { &[1.0, -1.0][..] } else { &[1.0] } {
                let (mut expansion, first) =
                    (Expansion { constant: -SLACK, ..Expansion::default() }, piece.limits.len());
                reduction.expand(*sign, &row.form, &mut expansion);
                Builder { reduction, origin: row.origin }.add_limit(expansion, MOST_SPLITS, &mut piece.limits)?;
                if piece.limits[first..]
                    .iter()
                    .any(|limit| highest(&limit.row, -1.0, &reduction.structure.columns) < 0.0)
                {
                    return Ok(None);
                }
            }
        }
        for (form, origin) in &part.terms {
            Builder { reduction, origin }.add_term(&reduction.of_form(form), &mut piece)?;
        }
        piece.tie(reduction.structure, index);
        Ok(Some(piece))
    }

    /// Takes out the limits of a vertex that hold each input where it was, if all are held. A barrier has no room between them.
    fn tie(&mut self, structure: &Structure, part: usize) {
        let [entering, leaving] = [part, part + 1].map(|cut| structure.columns_at(cut));
        let (width, is_end) = (entering.len().max(leaving.len()), entering.is_empty() || leaving.is_empty());
        let held = |limit: &Limit| {
            let Affine { constant, start, ref slope } = limit.row;
            let is_move = match slope[..] {
                [_] => is_end,
                [first, ref between @ .., last] => {
                    between.len() + 1 == width && first == -last && between.iter().all(|it| *it == 0.0)
                }
                [] => false,
            };
            let is_zero =
                is_move && limit.cone.is_empty() && slope[0] != 0.0 && (constant + SLACK).abs() <= 1e-3 * SLACK;
            is_zero.then(|| (start, slope[0] > 0.0))
        };
        let ranges = |columns: std::ops::Range<usize>| structure.columns[columns].iter().map(|it| it.range);
        let sides = rustc_hash::FxHashSet::from_iter(self.limits.iter().filter_map(held));
        self.is_tied = width > 0 && sides.len() == 2 * width && (is_end || ranges(entering).eq(ranges(leaving)));
        if self.is_tied {
            self.limits.retain(|limit| held(limit).is_none());
        }
    }

    /// Without its limits.
    pub fn value(&self, x: &[f64]) -> f64 {
        let squares = self.squares.iter().map(|row| row.at(x).powi(2));
        let overshoots = self.overshoots.iter().map(|row| row.at(x).max(0.0).powi(2));
        let kinks = self.kinks.iter().map(|row| row.at(x).max(0.0));
        let norms = self.norms.iter().map(|rows| length(rows, |row| row.at(x)));
        self.linear.at(x) + squares.chain(overshoots).chain(kinks).chain(norms).sum::<f64>()
    }

    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        let limits = self.limits.iter().flat_map(|limit| limit.cone.iter().chain([&limit.row]));
        let rows = self.squares.iter().chain(&self.overshoots).chain(self.norms.iter().flatten()).chain(limits);
        rows.map(|row| size_of::<Affine>() + size_of_val(&row.slope[..])).sum()
    }
}

impl Builder<'_> {
    fn node(&self, id: Id) -> &Node {
        self.reduction.structure.stepped.problem.graph.node(id)
    }

    fn unfit<T>(&self) -> Result<T, Unfit> {
        Err(Unfit::at(self.origin, "is no sum of rows, squares, norms and maxima of rows"))
    }

    fn linear_part(&self, expansion: &Expansion) -> Result<Affine, Unfit> {
        let row = self.reduction.affine(expansion)?;
        if row.constant.is_nan() {
            Err(Unfit::at(self.origin, "holds a binary that the switches leave open"))
        } else {
            Ok(row)
        }
    }

    fn row(&self, terms: &[(f64, Id)]) -> Result<Affine, Unfit> {
        let expansion = self.with(Expansion::default(), terms);
        if expansion.nodes.is_empty() { self.linear_part(&expansion) } else { self.unfit() }
    }

    fn with(&self, mut expansion: Expansion, terms: &[(f64, Id)]) -> Expansion {
        let forms = &self.reduction.structure.forms;
        terms.iter().for_each(|&(weight, id)| self.reduction.expand(weight, &forms[id.index()], &mut expansion));
        expansion
    }

    fn rows(&self, weight: f64, node: &Node) -> Result<Vec<Affine>, Unfit> {
        node.operands().map(|id| self.row(&[(weight, id)])).collect()
    }

    fn add_term(&self, expansion: &Expansion, piece: &mut Piece) -> Result<(), Unfit> {
        let add = |linear: &mut Affine, row: Affine| {
            linear.constant += row.constant;
            linear.add(row.start, 1.0, &row.slope);
        };
        add(&mut piece.linear, self.linear_part(expansion)?);
        for &(weight, id) in &expansion.nodes {
            match *self.node(id) {
                Node::Unary(Unary::Square, inner) if weight > 0.0 => self.add_square(weight.sqrt(), inner, piece)?,
                Node::Binary(Binary::Mul, a, b) if weight > 0.0 && a == b => {
                    self.add_square(weight.sqrt(), a, piece)?
                }
                ref node @ (Node::Norm(_) | Node::Unary(Unary::Abs, _)) if weight > 0.0 => {
                    piece.norms.push(self.rows(weight, node)?)
                }
                // max(a, b) = b + max(a - b, 0), and -min(a, b) = -b + max(b - a, 0).
                Node::Binary(op @ (Binary::Max | Binary::Min), a, b) if (op == Binary::Max) == (weight > 0.0) => {
                    add(&mut piece.linear, self.row(&[(weight, b)])?);
                    piece.kinks.push(self.row(&[(weight, a), (-weight, b)])?);
                }
                _ => return self.unfit(),
            }
        }
        Ok(())
    }

    fn add_square(&self, root: f64, inner: Id, piece: &mut Piece) -> Result<(), Unfit> {
        let inside = self.reduction.expanded(root, inner);
        let is_zero = |id: Id| {
            let form = &self.reduction.structure.forms[id.index()];
            form.terms.is_empty() && form.constant == 0.0
        };
        match inside.nodes[..] {
            [] => piece.squares.push(self.linear_part(&inside)?),
            [(weight, id)] if inside.variables.is_empty() && inside.constant == 0.0 => match *self.node(id) {
                Node::Binary(Binary::Max, a, b) if is_zero(a) || is_zero(b) => {
                    piece.overshoots.push(self.row(&[(weight.abs(), a), (weight.abs(), b)])?);
                }
                ref node @ (Node::Norm(_) | Node::Unary(Unary::Abs, _)) => {
                    piece.squares.extend(self.rows(weight, node)?)
                }
                _ => return self.unfit(),
            },
            _ => return self.unfit(),
        }
        Ok(())
    }

    fn add_limit(&self, mut expansion: Expansion, splits: usize, limits: &mut Vec<Limit>) -> Result<(), Unfit> {
        let last = expansion.nodes.pop().map(|(weight, id)| (weight, self.node(id)));
        let (sides, cone) = match last {
            None => (Vec::new(), Vec::new()),
            Some((weight, node @ Node::Norm(_))) if weight > 0.0 && expansion.nodes.is_empty() => {
                (Vec::new(), self.rows(weight, node)?)
            }
            Some((weight, &Node::Unary(Unary::Abs, a))) if weight > 0.0 && splits > 0 => {
                (vec![(weight, a), (-weight, a)], Vec::new())
            }
            Some((weight, &Node::Binary(op @ (Binary::Max | Binary::Min), a, b)))
                if (op == Binary::Max) == (weight > 0.0) && splits > 0 =>
            {
                (vec![(weight, a), (weight, b)], Vec::new())
            }
            _ => return self.unfit(),
        };
        if !sides.is_empty() {
            return sides
                .into_iter()
                .try_for_each(|side| self.add_limit(self.with(expansion.clone(), &[side]), splits - 1, limits));
        }
        let (row, columns) = (self.linear_part(&expansion)?, &self.reduction.structure.columns);
        let highest = |row: &Affine, sign: f64| highest(row, sign, columns);
        if highest(&row, 1.0) + length(&cone, |row| highest(row, 1.0).max(highest(row, -1.0))) > 0.0 {
            limits.push(Limit { row, cone });
        }
        Ok(())
    }
}
