//! Importer tests. They read the generated tables back, and compare circuits by their admittance matrices.

mod decode;
mod dyr;
mod formats;
mod matpower;
mod raw;

use std::{collections::BTreeMap, path::Path};

use faer::c64;

use crate::diagnostic::{Diagnostic, Sources};

/// Three buses: a line 10-20, a transformer 20-30, and a unit at each end.
const CASE: &str = "function mpc = three
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
  10 3  0  0 0 0 1 1.02 0 220 1 1.1 0.9;
  20 1 80 25 0 8 1 1    0 220 1 1.1 0.9;
  30 2  0  0 0 0 1 1.01 0 110 1 1.1 0.9;
];
mpc.gen = [
  10 50 0 60 -60 1.02 150 1 120 0;
  30 30 0 40 -40 1.01  80 1  70 0;
];
mpc.branch = [
  10 20 0.01  0.1  0.04 200 0 0 0    0 1 -360 360;
  20 30 0.003 0.04 0    100 0 0 0.98 0 1 -360 360;
];
";

/// The cells of one row by column name, and its component under `component`.
type Row = BTreeMap<String, String>;

struct Tables {
    btt: String,
    warnings: String,
}

/// Each message as `name:line:column title`.
fn describe(messages: &[Diagnostic], sources: &Sources) -> String {
    let place = |message: &Diagnostic| message.labels.first().and_then(|&(span, _)| sources.place(span));
    messages.iter().map(|message| format!("{} {}\n", place(message).unwrap_or_default(), message.title)).collect()
}

fn import_path(path: &Path) -> Result<Tables, String> {
    let mut sources = Sources::default();
    match super::grid(path, None, &mut sources) {
        Ok(imported) => Ok(Tables { btt: imported.btt, warnings: describe(&imported.warnings, &sources) }),
        Err(errors) => Err(describe(&errors, &sources)),
    }
}

fn import(name: &str, content: impl AsRef<[u8]>) -> Result<Tables, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), content).unwrap();
    import_path(&folder.path().join(name))
}

#[track_caller]
fn assert_refused(name: &str, content: &str, line: usize, cause: &str) {
    let errors = import(name, content).err().unwrap_or_else(|| panic!("accepted, in spite of: {cause}"));
    assert!(errors.contains(&format!("{name}:{line}:")) && errors.contains(cause), "line {line}, {cause}: {errors}");
}

#[track_caller]
fn edit(text: &str, old: &str, new: &str) -> String {
    assert!(text.contains(old), "no `{old}` to replace");
    text.replacen(old, new, 1)
}

fn value(row: &Row, column: &str, default: f64) -> f64 {
    row.get(column).filter(|&cell| cell != "_").map_or(default, |cell| cell.parse().unwrap())
}

impl Tables {
    fn rows(&self, family: &str) -> Vec<Row> {
        let mut rows = Vec::new();
        for table in self.btt.split(&format!("\ntable {family}: ")).skip(1) {
            let mut lines = table.lines().map(str::trim).take_while(|&line| line != "}");
            let component = lines.next().unwrap().trim_end_matches(" {");
            let columns: Vec<_> =
                lines.next().unwrap().split(", ").map(|name| name.split(' ').next().unwrap()).collect();
            for line in lines {
                let cells =
                    columns.iter().copied().zip(line.splitn(columns.len(), ", ")).chain([("component", component)]);
                rows.push(cells.map(|(column, cell)| (column.into(), cell.trim_matches('"').into())).collect());
            }
        }
        rows
    }

    fn column(&self, family: &str, column: &str) -> Vec<String> {
        self.rows(family).iter().map(|row| row.get(column).cloned().unwrap_or_default()).collect()
    }

    /// The bus admittance matrix in the order of the buses, with star points eliminated.
    fn admittance(&self) -> Vec<Vec<c64>> {
        let buses = self.column("bus", "number");
        let at = |row: &Row, column: &str| buses.iter().position(|bus| *bus == row[column]).unwrap();
        let on = |row: &&Row| ["closed", "in_service"].iter().all(|&flag| row.get(flag).is_none_or(|on| on == "true"));
        let pair = |row: &Row, re, im| c64::new(value(row, re, 0.0), value(row, im, 0.0));
        let mut y = vec![vec![c64::new(0.0, 0.0); buses.len()]; buses.len()];
        for row in self.rows("line").iter().filter(on) {
            let (from, to) = (at(row, "from"), at(row, "to"));
            let series = if row["component"] == "Coupler" { c64::new(0.0, -1e8) } else { pair(row, "r", "x").inv() };
            let own = series + c64::new(0.0, value(row, "b", 0.0) / 2.0);
            let tap = c64::from_polar(value(row, "tap", 1.0), value(row, "shift", 0.0).to_radians());
            y[from][from] += own / tap.norm_sqr() + pair(row, "g_from", "b_from");
            y[to][to] += own + pair(row, "g_to", "b_to");
            y[from][to] -= series / tap.conj();
            y[to][from] -= series / tap;
        }
        for row in self.rows("shunt").iter().filter(on) {
            y[at(row, "bus")][at(row, "bus")] += pair(row, "g", "b") / 100.0;
        }
        for _ in self.column("bus", "internal").iter().filter(|&internal| internal == "true") {
            let mut star = y.pop().unwrap();
            let pivot = star.pop().unwrap();
            for row in &mut y {
                let factor = row.pop().unwrap() / pivot;
                row.iter_mut().zip(&star).for_each(|(entry, other)| *entry -= factor * other);
            }
        }
        y
    }
}

#[track_caller]
fn assert_same_circuit(found: &[Vec<c64>], expected: &[Vec<c64>], tolerance: f64) {
    let mut pairs = found.iter().flatten().zip(expected.iter().flatten());
    assert!(
        found.len() == expected.len() && pairs.all(|(a, b)| (a - b).norm() < tolerance),
        "{found:.6?}\nis not\n{expected:.6?}"
    );
}
