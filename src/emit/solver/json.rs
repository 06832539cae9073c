//! A problem's matrices as JSON. Indices start at 0, and a missing bound is `null`.

use crate::lower::{Column, Conic, Nonlinear, Row};
use crate::solve::{Callbacks, Smooth};
use serde::Serialize;
use serde_json::json;

#[derive(Serialize)]
struct Bounded {
    names: Vec<String>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    binary: Option<Vec<usize>>,
}

#[derive(Serialize)]
struct Triplets {
    shape: (usize, usize),
    rows: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

#[derive(Serialize)]
struct ConicFile<'a> {
    format: u32,
    kind: &'static str,
    name: &'a str,
    maximize: bool,
    columns: Bounded,
    constant: f64,
    cost: Vec<f64>,
    quadratic: Vec<f64>,
    rows: Bounded,
    matrix: Triplets,
    cones: Vec<serde_json::Value>,
    cone_matrix: Triplets,
    cone_offset: &'a [f64],
    sos2: Vec<serde_json::Value>,
}

#[derive(Serialize)]
struct SmoothFile<'a> {
    format: u32,
    kind: &'static str,
    name: &'a str,
    maximize: bool,
    columns: Bounded,
    start: &'a [f64],
    objective: Option<f64>,
    gradient: Vec<f64>,
    rows: Bounded,
    values: Vec<f64>,
    jacobian: Triplets,
    hessian: Triplets,
}

pub fn matrices(conic: &Conic) -> String {
    let stated = |weights: &[f64]| weights.iter().map(|weight| conic.sense() * weight + 0.0).collect();
    let cones = conic.cones.iter().map(|cone| {
        json!({"name": cone.origin.to_string(), "rotated": cone.is_rotated, "start": cone.members.start, "size": cone.members.len()})
    });
    text(&ConicFile {
        format: 1,
        kind: "conic",
        name: &conic.name,
        maximize: conic.maximize,
        columns: columns(&conic.columns),
        constant: conic.sense() * conic.constant + 0.0,
        cost: stated(&conic.cost),
        quadratic: stated(&conic.quadratic),
        rows: rows(&conic.rows),
        matrix: triplets(&conic.matrix),
        cones: cones.collect(),
        cone_matrix: triplets(&conic.cone_matrix),
        cone_offset: &conic.cone_offset,
        sos2: conic.sets.iter().map(|set| json!({"name": set.origin.to_string(), "columns": set.members})).collect(),
    })
}

/// The smooth form and its derivatives at the start.
pub fn nlp_matrices(name: &str, mut form: Nonlinear) -> String {
    // The callbacks would negate an objective that is maximised.
    let maximize = std::mem::take(&mut form.maximize);
    let mut model = Callbacks::new(&form);
    let (height, width, start) = (form.rows.len(), form.columns.len(), &form.start);
    let blank = |shape, pattern: Vec<(u32, u32)>| {
        let values = vec![0.0; pattern.len()];
        let (rows, columns) = pattern.into_iter().unzip();
        Triplets { shape, rows, columns, values }
    };
    let mut file = SmoothFile {
        format: 1,
        kind: "nlp",
        name,
        maximize,
        columns: columns(&form.columns),
        start,
        objective: model.objective(start),
        gradient: vec![0.0; width],
        rows: rows(&form.rows),
        values: vec![0.0; height],
        jacobian: blank((height, width), model.jacobian_pattern()),
        hessian: blank((width, width), model.hessian_pattern().unwrap_or_default()),
    };
    model.gradient(start, &mut file.gradient);
    model.rows(start, &mut file.values);
    model.jacobian(start, &mut file.jacobian.values);
    model.hessian(start, 1.0, &vec![1.0; height], &mut file.hessian.values);
    text(&file)
}

fn columns(columns: &[Column]) -> Bounded {
    let (lower, upper) = columns.iter().map(|column| (column.lower, column.upper)).unzip();
    let binary = Some((0..columns.len()).filter(|&j| columns[j].is_binary).collect());
    Bounded { names: columns.iter().map(|column| column.origin.to_string()).collect(), lower, upper, binary }
}

fn rows(rows: &[Row]) -> Bounded {
    let (lower, upper) = rows.iter().map(|row| (row.lower, row.upper)).unzip();
    Bounded { names: rows.iter().map(|row| row.origin.to_string()).collect(), lower, upper, binary: None }
}

fn triplets(matrix: &sprs::CsMat<f64>) -> Triplets {
    let (values, (rows, columns)) = matrix.iter().map(|(&value, (i, j))| (value, (i as u32, j as u32))).unzip();
    Triplets { shape: matrix.shape(), rows, columns, values }
}

/// `<` is escaped, so that no name can open a tag in a page that embeds the file.
fn text(file: &impl Serialize) -> String {
    serde_json::to_string(file).unwrap_or_default().replace('<', "\\u003c") + "\n"
}
