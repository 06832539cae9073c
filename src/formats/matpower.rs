//! Writes a steady state as a solved MATPOWER case. The library's sheets say what goes in it.

use super::Facts;
use std::fmt::Write;

pub const SHEETS: [&str; 3] = ["matpower_bus", "matpower_gen", "matpower_branch"];

/// How a state's file begins. A later run knows its own files by this.
pub fn heading(index: usize) -> String {
    format!("function mpc = state{index:02}\n% A steady state of a bttc plan, solved.\n")
}

/// `nodes` holds the value of every node of the network's graph. The case holds numbers only, so no name
/// from a user's file can become MATLAB code.
pub fn case(facts: &Facts, index: usize, nodes: &[f64]) -> String {
    let mut text = heading(index);
    let _ = write!(text, "mpc.version = '2';\nmpc.baseMVA = {};\n", facts.base);
    for name in SHEETS {
        let (table, sheet) = (name.trim_start_matches("matpower_"), facts.sheet(name));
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
