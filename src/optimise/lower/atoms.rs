//! The functions that have a conic form, and the rows and cones that stand for each.

use super::rules::{Breach, Side};
use super::{Affine, builder::Builder};
use crate::ir::{Binary, Id, Node, Terms, Unary};

pub enum Shape {
    /// A constant times the square of a node.
    Square(f64, Id),
    Abs(Id),
    Max(Id, Id),
    Min(Id, Id),
    Norm(Terms),
    Root(Id),
    Quotient(Id, Id),
    /// An affine function of binaries, times any other node.
    Switched(Id, Id),
    Product(Id, Id),
    Other,
}

impl Shape {
    pub fn name(&self) -> &'static str {
        match self {
            Shape::Square(..) => "square",
            Shape::Abs(_) => "abs",
            Shape::Max(..) => "max",
            Shape::Min(..) => "min",
            Shape::Norm(_) => "norm",
            Shape::Root(_) => "root",
            Shape::Quotient(..) => "quotient",
            Shape::Switched(..) | Shape::Product(..) => "product",
            Shape::Other => "function",
        }
    }
}

/// Squares of nodes, each with a positive weight.
type Squares = Vec<(f64, Id)>;

impl Builder<'_> {
    pub fn shape(&self, atom: Id) -> Shape {
        let analysis = &self.analysis;
        let is_switch = |form: &Affine| form.terms.iter().all(|term| analysis.is_binary(term.0));
        match *analysis.problem.graph.node(atom) {
            Node::Unary(Unary::Square, a) => Shape::Square(1.0, a),
            Node::Unary(Unary::Abs, a) => Shape::Abs(a),
            Node::Unary(Unary::Sqrt, a) => Shape::Root(a),
            Node::Norm(ref operands) => Shape::Norm(operands.clone()),
            Node::Binary(Binary::Max, a, b) => Shape::Max(a, b),
            Node::Binary(Binary::Min, a, b) => Shape::Min(a, b),
            Node::Binary(Binary::Div, a, b) => Shape::Quotient(a, b),
            Node::Binary(Binary::Pow, a, b) if analysis.constant(b) == Some(2.0) => Shape::Square(1.0, a),
            Node::Binary(Binary::Pow, a, b) if analysis.constant(b) == Some(0.5) => Shape::Root(a),
            Node::Binary(Binary::Mul, a, b) => match (analysis.form(a), analysis.form(b)) {
                (first, second)
                    if is_switch(&first) && (!is_switch(&second) || first.terms.len() <= second.terms.len()) =>
                {
                    Shape::Switched(a, b)
                }
                (_, second) if is_switch(&second) => Shape::Switched(b, a),
                (first, second) => first.ratio(&second).map_or(Shape::Product(a, b), |k| Shape::Square(k, b)),
            },
            _ => Shape::Other,
        }
    }

    /// Ties `column` to an atom from the side that its place allows.
    pub fn define(&mut self, atom: Id, shape: Shape, side: Side, column: Affine) -> Result<(), Breach> {
        let name = shape.name();
        let expect = |is_convex: bool| match (is_convex, side) {
            (true, Side::Over) | (false, Side::Under) => Ok(()),
            _ => Err(Breach::misplaced(name, is_convex, side)),
        };
        let not_conic = Err(Breach::not_conic(self.analysis.problem.graph.node(atom)));
        match shape {
            Shape::Square(factor, base) => {
                expect(factor > 0.0)?;
                let base = self.magnitude(base);
                self.add_cone(vec![column.times(1.0 / factor), Affine::constant(1.0)], vec![base]);
            }
            Shape::Abs(operand) => {
                expect(true)?;
                let operand = self.magnitude(operand);
                self.at_most_zero(operand.plus(-1.0, &column));
                self.at_most_zero(operand.times(-1.0).plus(-1.0, &column));
            }
            Shape::Max(a, b) | Shape::Min(a, b) => {
                expect(matches!(shape, Shape::Max(..)))?;
                let sign = if side == Side::Over { 1.0 } else { -1.0 };
                for operand in [a, b] {
                    let excess = self.operand(operand, side).plus(-1.0, &column).times(sign);
                    if excess.constant != f64::NEG_INFINITY {
                        self.at_most_zero(excess);
                    }
                }
            }
            Shape::Norm(operands) => {
                expect(true)?;
                let tail = operands.iter().map(|&operand| self.magnitude(operand)).collect();
                self.add_cone(vec![column], tail);
            }
            Shape::Root(operand) => {
                let form = self.analysis.form(operand);
                if let Some(tail) = self.sum_of_squares(&form) {
                    expect(true)?;
                    self.add_cone(vec![column], tail);
                } else {
                    expect(false)?;
                    let mean = if form.constant == 0.0 { self.product_of_non_negatives(&form) } else { None };
                    let heads = mean.unwrap_or_else(|| [self.resolve(&form, Side::Under), Affine::constant(1.0)]);
                    self.add_cone(heads.into(), vec![column]);
                }
            }
            Shape::Quotient(dividend, divisor) if self.analysis.range(divisor).sign() > 0.0 => {
                let sign = if self.analysis.range(dividend).sign() < 0.0 { -1.0 } else { 1.0 };
                let Some(tail) = self.sum_of_squares(&self.analysis.form(dividend).times(sign)) else {
                    return not_conic;
                };
                expect(sign > 0.0)?;
                let divisor = self.operand(divisor, Side::Under);
                self.add_cone(vec![column.times(sign), divisor], tail);
            }
            Shape::Switched(switch, other) => self.switched(switch, other, side, column),
            Shape::Quotient(..) | Shape::Product(..) | Shape::Other => return not_conic,
        }
        Ok(())
    }

    /// McCormick's four rows for each binary in `switch`. They are exact where the binary is 0 or 1.
    fn switched(&mut self, switch: Id, other: Id, side: Side, column: Affine) {
        let form = self.analysis.form(other);
        let value = self.resolve(&form, side.through(self.analysis.range(switch).sign()));
        let switch = self.operand(switch, Side::Exact);
        let mut remainder = column.plus(-switch.constant, &value);
        if switch.terms.is_empty() {
            return self.equal_zero(remainder);
        }
        let ends = [1.0, -1.0].map(|sign| (sign, self.highest(&form.times(sign))));
        for &(binary, weight) in &switch.terms {
            let part = match switch.terms.len() {
                1 => remainder.times(1.0 / weight),
                _ => Affine::column(self.add_column("product")),
            };
            let (on, off) = (Affine::column(binary), Affine::column(binary).times(-1.0).shifted(1.0));
            for (sign, end) in ends {
                self.at_most_zero(part.times(sign).plus(-end, &on));
                self.at_most_zero(value.plus(-1.0, &part).times(sign).plus(-end, &off));
            }
            remainder = remainder.plus(-weight, &part);
        }
        if switch.terms.len() > 1 {
            self.equal_zero(remainder);
        }
    }

    fn operand(&mut self, id: Id, side: Side) -> Affine {
        self.resolve(&self.analysis.form(id), side)
    }

    /// An operand of a function that rises with the operand's absolute value.
    pub fn magnitude(&mut self, id: Id) -> Affine {
        self.operand(id, Side::Over.through(self.analysis.range(id).sign()))
    }

    /// The squares that a form adds, and the rest of it.
    pub fn split_squares(&self, form: &Affine) -> (Squares, Affine) {
        let (mut squares, mut rest) = (Vec::new(), Affine::constant(form.constant));
        for &(leaf, weight) in &form.terms {
            match self.analysis.atom(leaf).map(|atom| self.shape(atom)) {
                Some(Shape::Square(factor, base)) if factor * weight > 0.0 => squares.push((factor * weight, base)),
                _ => rest.terms.push((leaf, weight)),
            }
        }
        (squares, rest)
    }

    /// A vector whose squared norm is the sum of `squares` and `constant`.
    pub fn roots_of(&mut self, squares: &Squares, constant: f64) -> Vec<Affine> {
        let roots = squares.iter().map(|&(weight, base)| self.magnitude(base).times(weight.sqrt()));
        roots.chain((constant > 0.0).then(|| Affine::constant(constant.sqrt()))).collect()
    }

    fn sum_of_squares(&mut self, form: &Affine) -> Option<Vec<Affine>> {
        let (squares, rest) = self.split_squares(form);
        (rest.terms.is_empty() && rest.constant >= 0.0).then(|| self.roots_of(&squares, rest.constant))
    }

    /// Two non-negative factors whose product is the form's only term, its constant aside.
    pub fn product_of_non_negatives(&mut self, form: &Affine) -> Option<[Affine; 2]> {
        let [(leaf, weight)] = form.terms[..] else { return None };
        let (a, b, weight) = match self.shape(self.analysis.atom(leaf)?) {
            Shape::Product(a, b) => (a, b, weight),
            Shape::Square(factor, base) => (base, base, weight * factor),
            _ => return None,
        };
        let signs = [a, b].map(|id| self.analysis.range(id).sign());
        (weight * signs[0] * signs[1] > 0.0).then(|| {
            [(a, signs[0]), (b, signs[1])]
                .map(|(id, sign)| self.resolve(&self.analysis.form(id).times(sign * weight.abs().sqrt()), Side::Under))
        })
    }

    /// The leaf, weight and operands of the first norm that a form adds.
    pub fn first_norm(&self, form: &Affine) -> Option<(u32, f64, Terms)> {
        form.terms.iter().find_map(|&(leaf, weight)| {
            match self.analysis.problem.graph.node(self.analysis.atom(leaf)?) {
                Node::Norm(operands) if weight > 0.0 => Some((leaf, weight, operands.clone())),
                _ => None,
            }
        })
    }
}
