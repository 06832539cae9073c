//! Lines and transformers, with their standard types.

use std::f64::consts::TAU;

use num_complex::Complex64;

use super::{Reader, capacity, folder, is_active, stated};
use crate::import::{
    frames::{self, Frame, Read, Row, TwoPort},
    grid::{Branch, BranchKind},
    identifiers::Identifiers,
};

/// The electrical data of PyPSA's standard types, which it leaves out of an export.
const LINE_TYPES: &str = include_str!("line_types.csv");
const TRANSFORMER_TYPES: &str = include_str!("transformer_types.csv");

/// The folder's own types, then the standard ones.
struct Types([Frame; 2]);

impl Types {
    fn of(&self, row: Row) -> Read<Option<Row<'_>>> {
        let name = row.text("type");
        let found = self.0.iter().find_map(|types| types.row(&name));
        if found.is_none() && !name.is_empty() {
            return Err(row
                .error(&format!("has the unknown type `{name}`"))
                .suggest(&name, self.0.iter().flat_map(Frame::rows).map(Row::index))
                .hint("export the network with `export_standard_types=True`"));
        }
        Ok(found)
    }
}

fn pair(row: Row, real: &str, imaginary: &str) -> Read<Complex64> {
    Ok(Complex64::new(stated(row, real, 0.0)?, stated(row, imaginary, 0.0)?))
}

impl Reader<'_> {
    /// Returns, for each bus, the first of its island.
    pub(super) fn branches(&mut self) -> Read<Vec<usize>> {
        let (mut circuits, mut joined) = (Identifiers::default(), Vec::new());
        for (kind, noun, standard) in
            [(BranchKind::Line, "line", LINE_TYPES), (BranchKind::Transformer, "transformer", TRANSFORMER_TYPES)]
        {
            let (list, type_noun) = (format!("{noun}s"), format!("{noun} type"));
            let own = self.folder.table(&format!("{noun}_types"), &type_noun)?;
            let types = Types([own, folder::built_in(&type_noun, standard)?]);
            let mut table = self.folder.table(&list, noun)?;
            self.folder.apply_series(&mut table, &list, &["s_max_pu", "phase_shift"])?;
            for row in table.rows() {
                let ends = [self.bus(row, "bus0")?, self.bus(row, "bus1")?];
                let [from, to] = ends.map(|bus| self.grid.buses[bus].number);
                let mut branch = Branch::new(row.span(), kind, from, to, String::new());
                branch.circuit = circuits.next(branch.corridor(), None);
                (branch.uid, branch.closed) = (row.index().into(), is_active(row)?);
                let (circuit, rating) = match kind {
                    BranchKind::Line => self.line(row, types.of(row)?, ends[0])?,
                    _ => self.transformer(row, types.of(row)?)?,
                };
                circuit.fill(&mut branch);
                branch.rating = rating.unwrap_or(0.0) * row.or("s_max_pu", 1.0)?;
                if rating.is_some() && branch.rating == 0.0 && branch.closed {
                    return Err(row
                        .error("may carry nothing, since its `s_max_pu` is 0")
                        .hint("to take it out of service, set `active` to False"));
                }
                let limit = |column| Ok(row.optional(column)?.filter(|limit| limit.abs() < 360.0)) as Read<_>;
                branch.angle_max = limit("v_ang_max")?;
                branch.angle_min = limit("v_ang_min")?.or(branch.angle_max.map(|limit| -limit.abs()));
                joined.extend(branch.closed.then_some(ends));
                self.grid.branches.push(branch);
            }
        }
        Ok(frames::connected_parts(self.grid.buses.len(), joined))
    }

    /// The circuit, and the rating before `s_max_pu`.
    fn line(&mut self, row: Row, standard: Option<Row>, from: usize) -> Read<(TwoPort, Option<f64>)> {
        let (ohms, siemens) = if let Some(standard) = standard {
            let (length, parallel) = (row.positive("length", None)?, row.or("num_parallel", 1.0)?);
            if parallel <= 0.0 && is_active(row)? {
                let hint = "to take it out of service, set `active` to False";
                return Err(row.error("has a type and no circuits: its `num_parallel` is 0").hint(hint));
            }
            let (parallel, frequency) = (if parallel > 0.0 { parallel } else { 1.0 }, standard.or("f_nom", 50.0)?);
            self.grid.frequency = self.grid.frequency.or(Some(frequency).filter(|&frequency| frequency > 0.0));
            let charging = TAU * frequency * 1e-9 * standard.or("c_per_length", 0.0)? * length * parallel;
            (
                pair(standard, "r_per_length", "x_per_length")? * length / parallel,
                Complex64::new(row.or("g", 0.0)?, charging),
            )
        } else {
            (pair(row, "r", "x")?, pair(row, "g", "b")?)
        };
        let base = self.grid.buses[from].base_kv.powi(2) / self.grid.base_mva;
        Ok((TwoPort::pi(ohms / base, siemens * base), capacity(row, "s_nom")?))
    }

    fn transformer(&self, row: Row, standard: Option<Row>) -> Read<(TwoPort, Option<f64>)> {
        let data = standard.unwrap_or(row);
        let nominal = data.positive("s_nom", None)?;
        let (series, shunt, ratio, rating) = if let Some(standard) = standard {
            let parallel = row.positive("num_parallel", Some(1.0))?;
            let (size, r) = (standard.or("vsc", 0.0)? / 100.0, standard.or("vscr", 0.0)? / 100.0);
            let (current, g) = (standard.or("i0", 0.0)? / 100.0, standard.or("pfe", 0.0)? / 1e3 / nominal);
            let steps = row.or("tap_position", 0.0)? - standard.or("tap_neutral", 0.0)?;
            (
                Complex64::new(r, (size * size - r * r).sqrt()) / parallel,
                Complex64::new(g, -(current * current - g * g).max(0.0).sqrt()) * parallel,
                1.0 + steps * standard.or("tap_step", 0.0)? / 100.0,
                capacity(row, "s_nom")?.filter(|_| row.flag("s_nom_extendable", false) == Ok(true)).or(Some(nominal)),
            )
        } else {
            (pair(row, "r", "x")?, pair(row, "g", "b")?, row.or("tap_ratio", 1.0)?, capacity(row, "s_nom")?)
        };
        let scale = nominal / self.grid.base_mva;
        let mut circuit = match row.choice("model", &["t", "pi"])? {
            "pi" => TwoPort::pi(series / scale, shunt * scale),
            _ => TwoPort::tee([series / scale / 2.0; 2], shunt * scale),
        };
        let side = usize::from(data.choice("tap_side", &["0", "1", "0.0", "1.0"])?.starts_with('1'));
        circuit.ratios[side] = if ratio == 0.0 { 1.0 } else { ratio }.into();
        circuit.ratios[0] *= Complex64::cis(data.or("phase_shift", 0.0)?.to_radians());
        Ok((circuit, rating))
    }
}
