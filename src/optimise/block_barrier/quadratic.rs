//! A sum of squares that follows a point as a few of its columns move.

use super::Squares;

pub struct Quadratic {
    span: std::ops::Range<usize>,
    /// Half the second derivatives, by columns.
    bends: Vec<f64>,
    pub value: f64,
    /// Half the gradient, over the span.
    slope: Vec<f64>,
}

impl Quadratic {
    /// The sum at zero.
    pub fn new(squares: Squares) -> Quadratic {
        Quadratic { span: squares.span(), bends: squares.gram.dense(), value: squares.constant, slope: squares.cross }
    }

    pub fn span(&self) -> std::ops::Range<usize> {
        self.span.clone()
    }

    fn place(&self, column: usize) -> Option<usize> {
        self.span().contains(&column).then(|| column - self.span.start)
    }

    /// Half the derivative by a column.
    pub fn slope(&self, column: usize) -> f64 {
        self.place(column).map_or(0.0, |place| self.slope[place])
    }

    /// Half the second derivative by two columns.
    pub fn bend(&self, a: usize, b: usize) -> f64 {
        self.place(a).zip(self.place(b)).map_or(0.0, |(a, b)| self.bends[a + b * self.span.len()])
    }

    pub fn shift(&mut self, column: usize, by: f64) {
        let Some(place) = self.place(column) else { return };
        let bends = &self.bends[place * self.span.len()..];
        self.value += by * (2.0 * self.slope[place] + by * bends[place]);
        self.slope.iter_mut().zip(bends).for_each(|(slope, bend)| *slope += by * bend);
    }
}
