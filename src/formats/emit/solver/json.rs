//! A problem's matrices as JSON. Indices start at 0, and a missing bound is `null`.

use crate::ir::Origin;
use crate::numeric::kernel::Kernels;
use crate::optimise::lower::{Column, Conic, Nonlinear, Row};
use crate::optimise::solve;
use serde::Serialize;
use serde_json::json;

/// Room for the file of a typical smooth form, by the size of its graph.
const BYTES_PER_NODE: usize = 32;

#[derive(Serialize)]
struct Bounded<'a> {
    #[serde(serialize_with = "texts")]
    names: Vec<&'a Origin>,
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
    columns: Bounded<'a>,
    constant: f64,
    cost: Vec<f64>,
    quadratic: Vec<f64>,
    rows: Bounded<'a>,
    matrix: Triplets,
    cones: Vec<serde_json::Value>,
    cone_matrix: Triplets,
    cone_offset: &'a [f64],
    sos2: Vec<serde_json::Value>,
}

/// The file of a smooth form has three parts, which are made side by side.
#[derive(Serialize)]
struct SmoothHead<'a> {
    format: u32,
    kind: &'static str,
    name: &'a str,
    maximize: bool,
    columns: Bounded<'a>,
    start: &'a [f64],
    rows: Bounded<'a>,
}

#[derive(Serialize)]
struct FirstOrder {
    objective: Option<f64>,
    gradient: Vec<f64>,
    values: Vec<f64>,
    jacobian: Triplets,
}

#[derive(Serialize)]
struct SecondOrder {
    hessian: Triplets,
}

pub fn matrices(conic: &Conic) -> String {
    let stated = |weights: &[f64]| weights.iter().map(|weight| conic.sense() * weight + 0.0).collect();
    let cones = conic.cones.iter().map(|cone| {
        json!({"name": cone.origin.to_string(), "rotated": cone.is_rotated, "start": cone.members.start, "size": cone.members.len()})
    });
    let file = ConicFile {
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
    };
    finish(json(&file, 0))
}

/// The smooth form and its derivatives at the start.
pub fn nlp_matrices(name: &str, form: &Nonlinear) -> String {
    let head = || {
        let (columns, rows) = (columns(&form.columns), rows(&form.rows));
        let head =
            SmoothHead { format: 1, kind: "nlp", name, maximize: form.maximize, columns, start: &form.start, rows };
        // The other parts join this one, and would move it if it had no room for them.
        json(&head, BYTES_PER_NODE * form.graph.len())
    };
    let (kernels, mut file) = rayon::join(|| solve::kernels(form), head);
    let ((), second) = rayon::join(
        || merge(&mut file, |file| write(file, &first_order(form, &kernels))),
        || json(&second_order(form, &kernels), BYTES_PER_NODE / 4 * form.graph.len()),
    );
    merge(&mut file, |file| file.extend(second));
    finish(file)
}

/// Gives a JSON object the fields of the one that `append` adds behind it.
fn merge(object: &mut Vec<u8>, append: impl FnOnce(&mut Vec<u8>)) {
    object.pop();
    let seam = object.len();
    append(object);
    if let Some(brace) = object.get_mut(seam) {
        *brace = b',';
    }
}

fn first_order(form: &Nonlinear, kernels: &Kernels) -> FirstOrder {
    let (shape, pattern) = ((form.rows.len(), form.columns.len()), kernels.pattern());
    let (mut values, mut slopes) = (vec![0.0; shape.0 + 1], vec![0.0; pattern.columns.len()]);
    kernels.values(&form.start, &mut values);
    kernels.jacobian(&form.start, &mut slopes);
    let mut gradient = vec![0.0; shape.1];
    for (&column, slope) in pattern.row(shape.0).iter().zip(slopes.drain(pattern.range(shape.0))) {
        gradient[column as usize] = slope;
    }
    let (rows, columns) = pattern.entries().take(slopes.len()).unzip();
    FirstOrder {
        objective: values.pop(),
        gradient,
        values,
        jacobian: Triplets { shape, rows, columns, values: slopes },
    }
}

/// The Hessian of the sum of the objective and all rows.
fn second_order(form: &Nonlinear, kernels: &Kernels) -> SecondOrder {
    let (rows, columns): (Vec<u32>, _) = kernels.hessian_pattern().iter().copied().unzip();
    let mut values = vec![0.0; rows.len()];
    kernels.hessian(&form.start, &vec![1.0; form.rows.len() + 1], &mut values);
    SecondOrder { hessian: Triplets { shape: (form.columns.len(), form.columns.len()), rows, columns, values } }
}

fn columns(columns: &[Column]) -> Bounded<'_> {
    let (lower, upper) = columns.iter().map(|column| (column.lower, column.upper)).unzip();
    let binary = Some((0..columns.len()).filter(|&j| columns[j].is_binary).collect());
    Bounded { names: columns.iter().map(|column| &column.origin).collect(), lower, upper, binary }
}

fn rows(rows: &[Row]) -> Bounded<'_> {
    let (lower, upper) = rows.iter().map(|row| (row.lower, row.upper)).unzip();
    Bounded { names: rows.iter().map(|row| &row.origin).collect(), lower, upper, binary: None }
}

fn texts<S: serde::Serializer>(names: &[&Origin], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(names.iter().map(|name| name.text()))
}

fn triplets(matrix: &sprs::CsMat<f64>) -> Triplets {
    let (values, (rows, columns)) = matrix.iter().map(|(&value, (i, j))| (value, (i as u32, j as u32))).unzip();
    Triplets { shape: matrix.shape(), rows, columns, values }
}

fn json(value: &impl Serialize, room: usize) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(room);
    write(&mut bytes, value);
    bytes
}

fn write(bytes: &mut Vec<u8>, value: &impl Serialize) {
    // Names and numbers always serialise, and memory takes every write.
    let _ = serde_json::to_writer(bytes, value);
}

/// `<` is escaped, so that no name can open a tag in a page that embeds the file.
fn finish(mut json: Vec<u8>) -> String {
    json.push(b'\n');
    let json = String::from_utf8(json).unwrap_or_default();
    if json.contains('<') { json.replace('<', "\\u003c") } else { json }
}
