//! Pairs rows with columns at least total cost, by shortest augmenting paths.

use super::Pattern;
use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// As many pairs as the pattern allows. If that is every row and column, no other pairing costs less.
pub struct Matching {
    pub column_of: Vec<Option<u32>>,
    pub row_of: Vec<Option<u32>>,
}

impl Matching {
    /// `costs` has one value per entry, and should be zero for the best entry of each row.
    pub fn new(pattern: &Pattern, width: usize, costs: &[u32]) -> Matching {
        let mut search = Search {
            pattern,
            costs,
            pairs: Matching { column_of: vec![None; pattern.height()], row_of: vec![None; width] },
            row_price: vec![0; pattern.height()],
            column_price: vec![0; width],
            distance: vec![i64::MAX; width],
            reached_from: vec![0; width],
            is_dead: vec![false; width],
        };
        for (k, (row, column)) in pattern.entries().enumerate() {
            let Matching { column_of, row_of } = &mut search.pairs;
            if costs[k] == 0 && column_of[row as usize].is_none() && row_of[column as usize].is_none() {
                (column_of[row as usize], row_of[column as usize]) = (Some(column), Some(row));
            }
        }
        for row in 0..pattern.height() {
            if search.pairs.column_of[row].is_none() {
                search.augment(row);
            }
        }
        search.pairs
    }
}

/// An entry's cost less its row and column prices is never negative, and is zero for a pair.
struct Search<'a> {
    pattern: &'a Pattern,
    costs: &'a [u32],
    pairs: Matching,
    row_price: Vec<i64>,
    column_price: Vec<i64>,
    distance: Vec<i64>,
    reached_from: Vec<usize>,
    /// Columns that a failed search reached. No later path can leave them.
    is_dead: Vec<bool>,
}

impl Search<'_> {
    fn augment(&mut self, start: usize) {
        let mut queue = BinaryHeap::new();
        let mut touched = Vec::new();
        let (mut row, mut length) = (start, 0);
        let free_column = 'search: loop {
            for k in self.pattern.range(row) {
                let column = self.pattern.columns[k] as usize;
                let through = length + i64::from(self.costs[k]) - self.row_price[row] - self.column_price[column];
                if through < self.distance[column] && !self.is_dead[column] {
                    if self.distance[column] == i64::MAX {
                        touched.push(column);
                    }
                    (self.distance[column], self.reached_from[column]) = (through, row);
                    // Among equals, free columns come first, then the ones found earliest.
                    queue.push(Reverse((through, self.pairs.row_of[column].is_some(), touched.len(), column)));
                }
            }
            let column = loop {
                match queue.pop() {
                    Some(Reverse((distance, .., column))) if distance == self.distance[column] => break column,
                    Some(_) => {}
                    None => break 'search None,
                }
            };
            length = self.distance[column];
            match self.pairs.row_of[column] {
                Some(next) => row = next as usize,
                None => break Some(column),
            }
        };
        for column in touched {
            let slack = length - std::mem::replace(&mut self.distance[column], i64::MAX);
            self.is_dead[column] = free_column.is_none();
            if let Some(row) = self.pairs.row_of[column].filter(|_| slack > 0) {
                self.column_price[column] -= slack;
                self.row_price[row as usize] += slack;
            }
        }
        self.row_price[start] += length;
        let mut next = free_column;
        while let Some(column) = next {
            let row = self.reached_from[column];
            self.pairs.row_of[column] = Some(row as u32);
            next = self.pairs.column_of[row].replace(column as u32).map(|column| column as usize);
        }
    }
}
