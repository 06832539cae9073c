//! A part with its binaries known, as a convex function of its inputs.

use super::Unfit;
use super::frame::Frame;
use super::reduction::{Expansion, Reduction};
use super::structure::Structure;
use crate::ir::{Binary, Id, Node, Origin, Unary};
use crate::optimise::block_barrier::Affine;

/// Each limit is widened by this, a tenth of what the check of a solution allows.
pub const SLACK: f64 = 1e-6;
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

impl Limit {
    pub fn excess(&self, x: &[f64]) -> f64 {
        self.row.at(x) + length(&self.cone, |row| row.at(x))
    }

    fn may_break(&self, range: impl Fn(usize) -> (f64, f64) + Copy) -> bool {
        let largest = |row: &Affine| row.highest(1.0, range).max(row.highest(-1.0, range));
        self.row.highest(1.0, range) + length(&self.cone, largest) > 0.0
    }

    pub fn mapped(&self, map: impl Fn(&Affine) -> Affine) -> Limit {
        Limit { row: map(&self.row), cone: self.cone.iter().map(map).collect() }
    }

    /// A row that is nowhere above the excess, and equals it at a point.
    pub fn tangent(&self, x: &[f64]) -> Limit {
        let (mut tangent, length) = (self.row.clone(), length(&self.cone, |row| row.at(x)).max(f64::MIN_POSITIVE));
        self.cone.iter().for_each(|row| tangent.add_row(row.at(x) / length, row));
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
    /// How many of the first inputs that leave a vertex must be those that entered it. Where one side has none, the other's are zero.
    pub tied: usize,
    /// The coordinates that an edge's rows are in, unless those are its step's.
    pub frame: Option<Frame>,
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
                let range = |column: usize| reduction.structure.columns[column].range;
                if piece.limits[first..].iter().any(|limit| limit.row.highest(-1.0, range) < 0.0) {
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

    /// Takes out the limits of a vertex that hold its first inputs where they were. A barrier has no room between them.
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
        let sides = rustc_hash::FxHashSet::from_iter(self.limits.iter().filter_map(held));
        let is_held = |column: &usize| [false, true].iter().all(|&side| sides.contains(&(*column, side)));
        self.tied = (entering.start..entering.start + width).take_while(is_held).count();
        self.limits.retain(|limit| held(limit).is_none_or(|(column, _)| column >= entering.start + self.tied));
    }

    pub fn mapped(&self, map: impl Fn(&Affine) -> Affine) -> Piece {
        let all = |rows: &Vec<Affine>| rows.iter().map(&map).collect();
        Piece {
            linear: map(&self.linear),
            squares: all(&self.squares),
            overshoots: all(&self.overshoots),
            kinks: all(&self.kinks),
            norms: self.norms.iter().map(all).collect(),
            limits: self.limits.iter().map(|limit| limit.mapped(&map)).collect(),
            tied: self.tied,
            frame: None,
        }
    }

    /// An edge in a frame of its own.
    pub fn within(&self, mut frame: Frame) -> Piece {
        let mut piece = self.mapped(|row| frame.applied(row.clone()));
        piece.limits.append(&mut frame.limits);
        piece.limits.retain(|limit| limit.may_break(|column| frame.ranges[column - frame.first]));
        Piece { frame: Some(frame), ..piece }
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
        piece.linear.add_row(1.0, &self.linear_part(expansion)?);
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
                    piece.linear.add_row(1.0, &self.row(&[(weight, b)])?);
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
        let limit = Limit { row: self.linear_part(&expansion)?, cone };
        if limit.may_break(|column| self.reduction.structure.columns[column].range) {
            limits.push(limit);
        }
        Ok(())
    }
}
