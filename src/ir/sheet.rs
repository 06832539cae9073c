//! What the library wants printed or exported: tables whose cells may depend on the network's state.

use super::{Graph, Id, Node};

#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    Empty,
    Text(String),
    Number(f64),
    /// A node of the network's graph.
    Quantity(Id),
}

impl Cell {
    /// The cell's number, given the value of every node of the network's graph.
    pub fn number(&self, nodes: &[f64]) -> Option<f64> {
        match self {
            Cell::Number(value) => Some(*value),
            Cell::Quantity(id) => Some(nodes[id.index()]),
            Cell::Empty | Cell::Text(_) => None,
        }
    }

    /// The cell's number at a point of the network.
    pub fn at(&self, graph: &Graph, point: &[f64]) -> Option<f64> {
        if let Cell::Quantity(id) = self { Some(graph.value(*id, point)) } else { self.number(&[]) }
    }

    /// The slot of the network, if the cell names one.
    pub fn slot(&self, graph: &Graph) -> Option<u32> {
        let Cell::Quantity(id) = self else { return None };
        if let Node::Var(slot) = graph.node(*id) { Some(*slot) } else { None }
    }

    /// The cell as a node of the network's graph.
    pub fn node(&self, graph: &mut Graph) -> Id {
        match self {
            Cell::Quantity(id) => *id,
            other => graph.constant(other.number(&[]).unwrap_or(f64::NAN)),
        }
    }

    pub fn text(&self) -> &str {
        if let Cell::Text(text) = self { text } else { "" }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Sheet {
    pub columns: Vec<&'static str>,
    pub rows: Vec<Vec<Cell>>,
}

impl Sheet {
    /// The cells of a column, which are empty if there is no such column.
    pub fn column(&self, name: &str) -> impl Iterator<Item = &Cell> {
        let position = self.columns.iter().position(|column| *column == name);
        self.rows.iter().map(move |row| position.map_or(&Cell::Empty, |position| &row[position]))
    }

    /// One object per row, given the value of every node of the network's graph.
    pub fn to_json(&self, nodes: &[f64]) -> serde_json::Value {
        let value = |cell: &Cell| match (cell, cell.number(nodes)) {
            (Cell::Number(number), _) if number.fract() == 0.0 && number.abs() < 1e15 => (*number as i64).into(),
            (Cell::Text(text), _) => text.as_str().into(),
            (_, number) => number.into(),
        };
        let object = |row: &Vec<Cell>| {
            self.columns.iter().zip(row).map(|(name, cell)| (name.to_string(), value(cell))).collect()
        };
        self.rows.iter().map(|row| serde_json::Value::Object(object(row))).collect()
    }
}

/// What a verb such as `open` does to one instance.
#[derive(Clone, Debug)]
pub struct Action {
    pub verb: &'static str,
    pub key: String,
    /// The grid file's own identifier and name for the instance.
    pub own_names: [String; 2],
    pub slot: u32,
    pub value: f64,
    /// The instance, by its place among those of the model.
    pub object: usize,
}
