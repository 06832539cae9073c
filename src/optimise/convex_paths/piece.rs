//! A part with its binaries known, as a convex function of its inputs.

use super::Unfit;
use super::reduction::{Expansion, Reduction};
use super::structure::Part;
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

impl Limit {
    pub fn excess(&self, x: &[f64]) -> f64 {
        self.row.at(x) + length(&self.cone, |row| row.at(x))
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
}

struct Builder<'a> {
    reduction: &'a Reduction<'a>,
    origin: &'a Origin,
}

impl Piece {
    /// A `loose` one leaves out whatever holds a binary that is open.
    pub fn new(reduction: &Reduction, part: &Part, is_loose: bool) -> Result<Piece, Unfit> {
        let mut piece = Piece::default();
        for (form, origin) in &part.terms {
            let mut expansion = Expansion::default();
            reduction.expand(1.0, form, &mut expansion);
            if !(is_loose && expansion.constant.is_nan()) {
                Builder { reduction, origin }.add_term(&expansion, &mut piece)?;
            }
        }
        for row in part.rows.iter().filter(|row| reduction.applies(row)) {
            for sign in if row.is_equation { &[1.0, -1.0][..] } else { &[1.0] } {
                let mut expansion = Expansion { constant: -SLACK, ..Expansion::default() };
                reduction.expand(*sign, &row.form, &mut expansion);
                if !(is_loose && expansion.constant.is_nan()) {
                    Builder { reduction, origin: row.origin }.add_limit(expansion, MOST_SPLITS, &mut piece.limits)?;
                }
            }
        }
        Ok(piece)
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
        let highest = |row: &Affine, sign: f64| {
            let terms = row
                .slope
                .iter()
                .zip(&columns[row.start..])
                .map(|(slope, it)| (sign * slope * it.range.0).max(sign * slope * it.range.1));
            sign * row.constant + terms.sum::<f64>()
        };
        if highest(&row, 1.0) + length(&cone, |row| highest(row, 1.0).max(highest(row, -1.0))) > 0.0 {
            limits.push(Limit { row, cone });
        }
        Ok(())
    }
}
