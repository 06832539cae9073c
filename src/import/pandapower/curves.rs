//! The tables that other tables refer to: values by step, reactive capability curves and costs.

use rustc_hash::FxHashMap;
use serde_json::Value;

use super::json::{self, Net};
use crate::import::{
    frames::{Frame, Read, Row},
    grid::Cost,
};

/// The rows of a table by the curve that each belongs to.
pub struct Curves<'a> {
    name: &'static str,
    rows: FxHashMap<String, Vec<Row<'a>>>,
}

impl<'a> Curves<'a> {
    pub fn new(name: &'static str, table: &'a Frame, key: &str) -> Curves<'a> {
        let mut rows: FxHashMap<_, Vec<_>> = FxHashMap::default();
        table.rows().for_each(|row| rows.entry(row.text(key)).or_default().push(row));
        Curves { name, rows }
    }

    fn of(&self, owner: Row, column: &str) -> Read<&[Row<'a>]> {
        let id = owner.number(column)?.to_string();
        let unknown = || owner.error(&format!("has {id} as `{column}`, and {} has no such rows", self.name));
        self.rows.get(&id).map(Vec::as_slice).ok_or_else(unknown)
    }

    /// The row for one position of a tap changer or a shunt.
    pub fn step(&self, owner: Row, step: f64) -> Read<Row<'a>> {
        let found = self.of(owner, "id_characteristic_table")?.iter().rfind(|row| row.number("step") == Ok(step));
        found.copied().ok_or_else(|| owner.error(&format!("is at step {step}, for which {} has no row", self.name)))
    }

    /// The least and the most reactive power of a unit at this output.
    pub fn reactive_range(&self, unit: Row, p: f64) -> Read<(f64, f64)> {
        let newer = "id_q_capability_characteristic";
        let rows = self.of(unit, if unit.has(newer) { newer } else { "id_q_capability_curve_characteristic" })?;
        let along = |column: &str| -> Read<f64> {
            let points = rows.iter().map(|row| Ok((row.number("p_mw")?, row.number(column)?)));
            Ok(interpolate(points.collect::<Read<_>>()?, p))
        };
        Ok((along("q_min_mvar")?, along("q_max_mvar")?))
    }
}

/// Straight between the points, and level beyond them.
fn interpolate(mut points: Vec<(f64, f64)>, x: f64) -> f64 {
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let next = points.partition_point(|point| point.0 <= x);
    match (points[..next].last(), points.get(next)) {
        (Some(a), Some(b)) => a.1 + (b.1 - a.1) * (x - a.0) / (b.0 - a.0),
        (a, b) => a.or(b).map_or(f64::NAN, |point| point.1),
    }
}

/// A transformer's `column` at its tap, from the objects that pandapower 2 kept in the `characteristic` table.
pub fn characteristic(objects: &Frame, trafo: Row, column: &str) -> Read<Option<f64>> {
    let Some(index) = trafo.optional(&format!("{column}_characteristic"))? else { return Ok(None) };
    let unusable = |cause: &str| trafo.error(&format!("takes `{column}` from characteristic {index}, which {cause}"));
    let object = objects.row(&index.to_string()).and_then(|row| row.cell("object"));
    let object = object.ok_or_else(|| unusable("the net lacks"))?;
    let fields = json::unwrapped(object.clone());
    let numbers = |name: &str| -> Option<Vec<f64>> {
        json::unwrapped(fields[name].clone()).as_array()?.iter().map(|x| json::unwrapped(x.clone()).as_f64()).collect()
    };
    let (steps, values) = numbers("x_vals").zip(numbers("y_vals")).ok_or_else(|| unusable("is malformed"))?;
    let position = trafo.number("tap_pos")?;
    if object["_class"] != "Characteristic" && !steps.contains(&position) {
        let hint = "add that point, or use a `trafo_characteristic_table`";
        return Err(unusable(&format!("is a spline with no point at step {position}")).hint(hint));
    }
    Ok(Some(interpolate(steps.into_iter().zip(values).collect(), position)))
}

/// The costs of active power, by the identifier of the unit. A polynomial wins over a piecewise cost.
pub fn costs(net: &Net) -> Read<FxHashMap<String, Cost>> {
    let unit = |row: Row| format!("{}_{}", row.text("et"), row.text("element"));
    let mut costs = FxHashMap::default();
    for row in net.list("pwl_cost")?.rows().filter(|row| row.text("power_type") != "q") {
        let cost = row.cell("points").and_then(piecewise);
        costs.insert(unit(row), cost.ok_or_else(|| row.error("needs `points` of the form [[from, to, slope], ...]"))?);
    }
    for row in net.list("poly_cost")?.rows() {
        let terms = [row.or("cp0_eur", 0.0)?, row.or("cp1_eur_per_mw", 0.0)?, row.or("cp2_eur_per_mw2", 0.0)?];
        costs.insert(unit(row), Cost::Quadratic(terms));
    }
    Ok(costs)
}

/// The first piece, if it were drawn on, would go through the origin.
fn piecewise(pieces: &Value) -> Option<Cost> {
    let (mut points, mut cost) = (Vec::new(), 0.0);
    for piece in pieces.as_array()? {
        let (from, to, slope) = (piece[0].as_f64()?, piece[1].as_f64()?, piece[2].as_f64()?);
        if points.is_empty() {
            cost = from * slope;
            points.extend([from, cost]);
        }
        cost += (to - from) * slope;
        if to != from {
            points.extend([to, cost]);
        }
    }
    if points.len() == 2 { Some(Cost::Quadratic([cost, 0.0, 0.0])) } else { Cost::from_curve(1, &points) }
}
