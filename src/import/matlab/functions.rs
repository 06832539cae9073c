//! The built-in MATLAB functions that case files may call.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::{Entry, Fields, Matrix, Value, constants};
use crate::diagnostic::{Diagnostic, Outcome, Span};

pub fn call(name: &str, arguments: &[Value], span: Span) -> Outcome<Value> {
    let truth = |holds: bool| Matrix::scalar(holds.into(), span).with_logical(true).into();
    match (name, arguments) {
        ("struct", _) => return record(arguments, span),
        ("isempty", [value]) => return Ok(truth(value.size() == 0)),
        ("isfield", [Value::Struct(fields), Value::Text(field)]) => return Ok(truth(fields.contains_key(&**field))),
        _ => {}
    }
    let matrices =
        arguments.iter().map(|value| if let Value::Numbers(matrix) = value { Some(&**matrix) } else { None });
    match matrices.collect::<Option<Vec<_>>>().and_then(|matrices| numeric(name, &matrices, span)) {
        Some(matrix) => Ok(matrix?.into()),
        None => Err(unknown(name, span)),
    }
}

pub fn unknown(name: &str, span: Span) -> Diagnostic {
    let hint = if constants::all().any(|(constant, _)| constant == name) {
        "put `define_constants;` before this line"
    } else {
        "run the file in MATLAB or Octave, and write the result with `savecase`"
    };
    Diagnostic::error(format!("cannot evaluate `{name}`")).label(span, "unknown function, variable or usage").hint(hint)
}

fn record(arguments: &[Value], span: Span) -> Outcome<Value> {
    let field = |pair: &[Value]| match pair {
        [Value::Text(name), value @ (Value::Numbers(_) | Value::Text(_))] => {
            Ok((name.to_string(), (value.clone(), span)))
        }
        _ => Err(unknown("struct", span)),
    };
    Ok(Value::Struct(Rc::new(arguments.chunks(2).map(field).collect::<Outcome<Fields>>()?)))
}

fn numeric(name: &str, arguments: &[&Matrix], span: Span) -> Option<Outcome<Matrix>> {
    let count = |count: usize| Matrix::scalar(count as f64, span);
    if let Some(value) = filler(name) {
        let (rows, columns) = size_of(arguments)?;
        let filled = Matrix::build(rows, columns, span, |_, _| Entry { value, span });
        return Some(filled.map(|matrix| matrix.with_logical(matches!(name, "true" | "false"))));
    }
    Some(Ok(match (name, arguments) {
        ("pi", []) => Matrix::scalar(std::f64::consts::PI, span),
        ("eps", []) => Matrix::scalar(f64::EPSILON, span),
        ("nargin", []) => count(0),
        ("numel", [a]) => count(a.entries.len()),
        ("length", [a]) => count(if a.entries.is_empty() { 0 } else { a.rows.max(a.columns) }),
        ("size", [a]) => {
            Matrix::vector([a.rows, a.columns].map(|size| Entry { value: size as f64, span }).into(), true)
        }
        ("size", [a, axis]) if axis.as_scalar() == Some(1.0) => count(a.rows),
        ("size", [a, axis]) if axis.as_scalar() == Some(2.0) => count(a.columns),
        ("find", [a]) => {
            let found = a.values().zip(1_u32..).filter(|&(value, _)| value != 0.0);
            Matrix::vector(found.map(|(_, at)| Entry { value: at.into(), span }).collect(), a.rows == 1)
        }
        ("ismember", [items, set]) => {
            let [found, _] = membership(items, set, span);
            found
        }
        ("repmat", [a, times @ ..]) => {
            let (down, across) = size_of(times)?;
            let (rows, columns) = (a.rows.saturating_mul(down), a.columns.saturating_mul(across));
            let tiled = Matrix::build(rows, columns, span, |row, column| a.at(row % a.rows, column % a.columns));
            return Some(tiled.map(|matrix| matrix.with_logical(a.logical)));
        }
        ("sum" | "max" | "min" | "any" | "all", [a]) => reduce(name, a, a.rows == 1, span)?,
        ("sum" | "any" | "all", [a, axis]) => match axis.as_scalar()? {
            1.0 => reduce(name, a, false, span)?,
            2.0 => reduce(name, a, true, span)?,
            _ => return None,
        },
        (_, [a]) => match predicate(name) {
            Some(holds) => a.map(span, |value| holds(value).into()).with_logical(true),
            None => a.map(span, of_one(name)?),
        },
        (_, [a, b]) => return Some(a.zip(b, span, of_two(name)?)),
        _ => return None,
    }))
}

/// Whether each item is in the set, and its first position there or zero.
pub fn membership(items: &Matrix, set: &Matrix, span: Span) -> [Matrix; 2] {
    // Adding zero turns -0 into 0.
    let key = |value: f64| (value + 0.0).to_bits();
    let mut first = FxHashMap::default();
    for (value, at) in set.values().zip(1_u32..).filter(|(value, _)| !value.is_nan()) {
        first.entry(key(value)).or_insert(at);
    }
    let positions = items.map(span, |value| first.get(&key(value)).map_or(0.0, |&at| at.into()));
    [positions.map(span, |at| (at > 0.0).into()).with_logical(true), positions]
}

/// The size that `()`, `(n)`, `(rows, columns)` or `([rows columns])` asks for.
fn size_of(arguments: &[&Matrix]) -> Option<(usize, usize)> {
    match arguments.iter().flat_map(|matrix| matrix.values()).take(3).collect::<Vec<_>>()[..] {
        [] => Some((1, 1)),
        [side] => Some((side as usize, side as usize)),
        [rows, columns] => Some((rows as usize, columns as usize)),
        _ => None,
    }
}

fn reduce(name: &str, matrix: &Matrix, along_rows: bool, span: Span) -> Option<Matrix> {
    let (start, combine): (f64, fn(f64, f64) -> f64) = match name {
        "sum" => (0.0, |a, b| a + b),
        "any" => (0.0, |a, b| (a != 0.0 || b != 0.0).into()),
        "all" => (1.0, |a, b| (a != 0.0 && b != 0.0).into()),
        _ if matrix.entries.is_empty() => return Some(Matrix::default()),
        _ => (f64::NAN, of_two(name)?),
    };
    let (count, length) = match matrix.shape() {
        (0, 0) => (1, 0),
        (rows, columns) if along_rows => (rows, columns),
        (rows, columns) => (columns, rows),
    };
    let value = |line, k| if along_rows { matrix.at(line, k).value } else { matrix.at(k, line).value };
    let entries =
        (0..count).map(|line| Entry { value: (0..length).map(|k| value(line, k)).fold(start, combine), span });
    Some(Matrix::vector(entries.collect(), !along_rows).with_logical(matches!(name, "any" | "all")))
}

fn filler(name: &str) -> Option<f64> {
    match name {
        "zeros" | "false" => Some(0.0),
        "ones" | "true" => Some(1.0),
        "Inf" | "inf" => Some(f64::INFINITY),
        "NaN" | "nan" => Some(f64::NAN),
        _ => None,
    }
}

fn predicate(name: &str) -> Option<fn(f64) -> bool> {
    Some(match name {
        "isinf" => f64::is_infinite,
        "isnan" => f64::is_nan,
        "isfinite" => f64::is_finite,
        "logical" => |x| x != 0.0,
        _ => return None,
    })
}

fn of_one(name: &str) -> Option<fn(f64) -> f64> {
    Some(match name {
        "double" => |x| x,
        "abs" => f64::abs,
        "sign" => |x| if x == 0.0 { 0.0 } else { x.signum() },
        "sqrt" => f64::sqrt,
        "exp" => f64::exp,
        "log" => f64::ln,
        "log10" => f64::log10,
        "round" => f64::round,
        "floor" => f64::floor,
        "ceil" => f64::ceil,
        "fix" => f64::trunc,
        "sin" => f64::sin,
        "cos" => f64::cos,
        "tan" => f64::tan,
        "asin" => f64::asin,
        "acos" => f64::acos,
        "atan" => f64::atan,
        "sind" => |x| x.to_radians().sin(),
        "cosd" => |x| x.to_radians().cos(),
        "tand" => |x| x.to_radians().tan(),
        "asind" => |x| x.asin().to_degrees(),
        "acosd" => |x| x.acos().to_degrees(),
        "atand" => |x| x.atan().to_degrees(),
        "deg2rad" => f64::to_radians,
        "rad2deg" => f64::to_degrees,
        _ => return None,
    })
}

fn of_two(name: &str) -> Option<fn(f64, f64) -> f64> {
    Some(match name {
        "max" => f64::max,
        "min" => f64::min,
        "power" => f64::powf,
        "hypot" => f64::hypot,
        "atan2" => f64::atan2,
        "rem" => |a, b| a % b,
        "mod" => |a, b| if b == 0.0 { a } else { a - (a / b).floor() * b },
        _ => return None,
    })
}
