//! Writes a steady state as a solved MATPOWER case. The library's sheets say what goes in it.

use crate::instantiate::Sheet;
use crate::model::{Fault, Model};
use std::fmt::Write;

const TABLES: [&str; 3] = ["bus", "gen", "branch"];

/// How a state's file begins. A later run knows its own files by this.
pub fn heading(index: usize) -> String {
    format!("function mpc = state{index:02}\n% A steady state of a bttc plan, solved.\n")
}

pub struct CaseWriter {
    sheets: Vec<Sheet>,
    base: f64,
}

impl CaseWriter {
    pub fn new(model: &mut Model) -> Result<CaseWriter, Fault> {
        let sheets = model
            .evaluate(|evaluator| TABLES.iter().map(|table| evaluator.sheet(&format!("matpower_{table}"))).collect())?;
        Ok(CaseWriter { sheets, base: model.evaluator.base })
    }

    /// `nodes` holds the value of every node of the network's graph. The case holds numbers only, so no name
    /// from a user's file can become MATLAB code.
    pub fn case(&self, index: usize, nodes: &[f64]) -> String {
        let mut text = heading(index);
        let _ = write!(text, "mpc.version = '2';\nmpc.baseMVA = {};\n", self.base);
        for (table, sheet) in TABLES.iter().zip(&self.sheets) {
            let _ = write!(text, "\n%\t{}\nmpc.{table} = [\n", sheet.columns.join("\t"));
            for row in &sheet.rows {
                for cell in row {
                    // What the power balance leaves over is rounding, not a load.
                    let value = cell.number(nodes).filter(|value| value.abs() > 1e-8).unwrap_or(0.0);
                    let _ = write!(text, "\t{}", super::csv::number(value));
                }
                text += ";\n";
            }
            text += "];\n";
        }
        text
    }
}
