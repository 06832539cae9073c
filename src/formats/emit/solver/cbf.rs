//! The Conic Benchmark Format. It has no names, bounds, squares or sets: names become comments, bounds become
//! rows, the objective's squares become a cone, and sets get their logarithmic encoding.

use super::names;
use crate::ir::Origin;
use crate::optimise::lower::{Affine, Column, Conic};

/// Affine members that together lie in a cone of the format's kind.
struct Group {
    origin: Origin,
    kind: &'static str,
    members: Vec<Affine>,
}

pub fn cbf(conic: &Conic) -> String {
    let (mut columns, mut cost) = (conic.columns.clone(), conic.cost.clone());
    let groups = groups(conic, &mut columns, &mut cost);
    let mut out = format!("# {}\n", names::title(&conic.name));
    names::of_columns(&columns).iter().enumerate().for_each(|(j, name)| put!(out, "# variable {j} {name}\n"));
    let mut count = 0;
    for (group, name) in groups.iter().zip(names::unique(groups.iter().map(|group| &group.origin))) {
        put!(out, "# row {count} {name}\n");
        count += group.members.len();
    }
    put!(out, "\nVER\n3\n\nOBJSENSE\n{}\n", if conic.maximize { "MAX" } else { "MIN" });
    put!(out, "\nVAR\n{0} 1\nF {0}\n", columns.len().max(1));
    out += &section("INT", columns.iter().enumerate().filter(|(_, c)| c.is_integer).map(|(j, _)| j.to_string()));
    if !groups.is_empty() {
        put!(out, "\nCON\n{count} {}\n", groups.len());
        groups.iter().for_each(|group| put!(out, "{} {}\n", group.kind, group.members.len()));
    }
    let costs = cost.iter().enumerate().filter(|(_, cost)| **cost != 0.0);
    out += &section("OBJACOORD", costs.map(|(j, cost)| format!("{j} {:?}", conic.sense() * cost)));
    put!(out, "\nOBJBCOORD\n{:?}\n", conic.sense() * conic.constant + 0.0);
    let rows = groups.iter().flat_map(|group| &group.members).enumerate();
    let entries =
        rows.clone().flat_map(|(i, row)| row.terms.iter().map(move |(j, weight)| format!("{i} {j} {weight:?}")));
    out += &section("ACOORD", entries);
    out + &section(
        "BCOORD",
        rows.filter(|(_, row)| row.constant != 0.0).map(|(i, row)| format!("{i} {:?}", row.constant)),
    )
}

fn groups(conic: &Conic, columns: &mut Vec<Column>, cost: &mut Vec<f64>) -> Vec<Group> {
    let mut groups = Vec::new();
    let mut add = |origin: &Origin, kind, members| groups.push(Group { origin: origin.clone(), kind, members });
    for (index, row) in conic.rows.iter().enumerate() {
        add(&row.origin, if row.lower == row.upper { "L=" } else { "L-" }, vec![conic.row(index).shifted(-row.upper)]);
    }
    for cone in &conic.cones {
        let mut members = conic.members(cone);
        if cone.is_rotated {
            // The format's rotated cone is `2 m0 m1 >= norm(...)^2`.
            members[1] = members[1].times(0.5);
        }
        add(&cone.origin, if cone.is_rotated { "QR" } else { "Q" }, members);
    }
    let squares = (0..).zip(&conic.quadratic).filter(|(_, weight)| **weight != 0.0);
    let roots: Vec<_> = squares.map(|(j, weight)| Affine::column(j).times(weight.sqrt())).collect();
    if !roots.is_empty() {
        let total = Column::auxiliary(&Origin::named(names::OBJECTIVE), "squares");
        add(&total.origin, "QR", [vec![Affine::column(columns.len() as u32), Affine::constant(0.5)], roots].concat());
        columns.push(total);
        cost.push(1.0);
    }
    conic.sets.iter().for_each(|set| add(&set.origin, "L-", set.encode(columns)));
    for (j, column) in (0..).zip(columns.iter()) {
        for (kind, side, bound) in [("L+", "lower", column.lower), ("L-", "upper", column.upper)] {
            if bound.is_finite() {
                add(&Column::auxiliary(&column.origin, side).origin, kind, vec![Affine::column(j).shifted(-bound)]);
            }
        }
    }
    groups
}

/// A counted list, or nothing if it is empty.
fn section(keyword: &str, lines: impl Iterator<Item = String>) -> String {
    let lines: Vec<String> = lines.collect();
    if lines.is_empty() { String::new() } else { format!("\n{keyword}\n{}\n{}\n", lines.len(), lines.join("\n")) }
}
