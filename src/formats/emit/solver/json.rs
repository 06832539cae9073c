//! A problem's matrices as JSON. Indices start at 0, and a missing bound is `null`.

use crate::ir::Origin;
use crate::numeric::kernel::Kernels;
use crate::optimise::lower::{Column, Conic, Nonlinear, Row};
use crate::optimise::solve;
use serde::Serialize;
use serde_json::json;
use std::borrow::Cow;
use std::io::{self, Write};

/// Room for a number and its comma.
const BYTES_PER_NUMBER: usize = 25;

#[derive(Serialize)]
struct Bounded<'a> {
    #[serde(serialize_with = "texts")]
    names: Vec<&'a Origin>,
    lower: Vec<f64>,
    upper: Vec<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    binary: Option<Vec<usize>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    integer: Option<Vec<usize>>,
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

struct FirstOrder {
    objective: Option<f64>,
    gradient: Vec<f64>,
    values: Vec<f64>,
    jacobian: Triplets,
}

pub fn matrices(conic: &Conic, out: &mut impl Write) -> io::Result<()> {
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
    write(out, "", &file)?;
    out.write_all(b"\n")
}

/// The smooth form and its derivatives at the start. One thread writes while another works out what comes next.
pub fn nlp_matrices(name: &str, form: &Nonlinear, out: &mut (impl Write + Send)) -> io::Result<()> {
    let head = || {
        write(out, r#"{"format":1,"kind":"nlp","name":"#, &name)?;
        write(out, r#","maximize":"#, &form.maximize)?;
        write(out, r#","columns":"#, &columns(&form.columns))?;
        write(out, r#","start":"#, &form.start)?;
        write(out, r#","rows":"#, &rows(&form.rows))
    };
    let derivatives = || {
        let kernels = solve::kernels(form);
        let mut tail = Vec::new();
        let second = || write(&mut tail, r#"},"hessian":"#, &hessian(form, &kernels)).map(|()| tail);
        rayon::join(|| first_order(form, &kernels), second)
    };
    let (written, (FirstOrder { objective, gradient, values, jacobian }, tail)) = rayon::join(head, derivatives);
    written?;
    let middle = || {
        write(out, r#","objective":"#, &objective)?;
        write(out, r#","gradient":"#, &gradient)?;
        write(out, r#","values":"#, &values)?;
        write(out, r#","jacobian":{"shape":"#, &jacobian.shape)?;
        write(out, r#","rows":"#, &jacobian.rows)?;
        write(out, r#","columns":"#, &jacobian.columns)
    };
    let mut slopes = Vec::with_capacity(BYTES_PER_NUMBER * jacobian.values.len());
    let (written, held) = rayon::join(middle, || write(&mut slopes, r#","values":"#, &jacobian.values));
    written.and(held)?;
    out.write_all(&slopes)?;
    out.write_all(&tail?)?;
    out.write_all(b"}\n")
}

fn first_order(form: &Nonlinear, kernels: &Kernels) -> FirstOrder {
    let (shape, pattern) = ((form.rows.len(), form.columns.len()), kernels.pattern());
    let (mut values, mut slopes) = (kernels.read(&form.start), kernels.jacobian_at(&form.start));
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
fn hessian(form: &Nonlinear, kernels: &Kernels) -> Triplets {
    let (rows, columns): (Vec<u32>, _) = kernels.hessian_pattern().iter().copied().unzip();
    let mut values = vec![0.0; rows.len()];
    kernels.hessian(&form.start, &vec![1.0; form.rows.len() + 1], &mut values);
    Triplets { shape: (form.columns.len(), form.columns.len()), rows, columns, values }
}

fn columns(columns: &[Column]) -> Bounded<'_> {
    let (lower, upper) = columns.iter().map(|column| (column.lower, column.upper)).unzip();
    let whole = (0..columns.len()).filter(|&j| columns[j].is_integer);
    let (binary, integer) = whole.partition(|&j| columns[j].is_binary());
    let (binary, integer) = (Some(binary), Some(integer));
    Bounded { names: columns.iter().map(|column| &column.origin).collect(), lower, upper, binary, integer }
}

fn rows(rows: &[Row]) -> Bounded<'_> {
    let (lower, upper) = rows.iter().map(|row| (row.lower, row.upper)).unzip();
    Bounded { names: rows.iter().map(|row| &row.origin).collect(), lower, upper, binary: None, integer: None }
}

fn texts<S: serde::Serializer>(names: &[&Origin], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(names.iter().map(|name| name.text()))
}

fn triplets(matrix: &sprs::CsMat<f64>) -> Triplets {
    let (values, (rows, columns)) = matrix.iter().map(|(&value, (i, j))| (value, (i as u32, j as u32))).unzip();
    Triplets { shape: matrix.shape(), rows, columns, values }
}

/// Writes some JSON as it is given, and then a value.
fn write(out: &mut impl Write, before: &str, value: &impl Serialize) -> io::Result<()> {
    out.write_all(before.as_bytes())?;
    Ok(value.serialize(&mut serde_json::Serializer::with_formatter(out, NoTags))?)
}

/// Escapes `<`, so that no name can open a tag in a page that embeds the file.
struct NoTags;

impl serde_json::ser::Formatter for NoTags {
    fn write_string_fragment<W: ?Sized + Write>(&mut self, out: &mut W, text: &str) -> io::Result<()> {
        out.write_all(if text.contains('<') { Cow::from(text.replace('<', "\\u003c")) } else { text.into() }.as_bytes())
    }
}
