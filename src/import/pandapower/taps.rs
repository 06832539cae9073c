//! Tap changers. Each multiplies the rated voltage of one winding by a complex factor.

use num_complex::Complex64;

use super::{Reader, curves::Curves, uid};
use crate::import::{
    frames::{Read, Row, TwoPort},
    grid::{Branch, Steps},
};

/// No real tap changer has more positions.
const MAX_STEPS: f64 = 200.0;

#[derive(Clone, Copy)]
pub struct Changer<'a> {
    row: Row<'a>,
    /// How its columns start: "tap" or "tap2".
    prefix: &'static str,
    pub side: &'static str,
    law: Law,
    position: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Law {
    /// Adds a voltage at an angle to the winding's own.
    Ratio,
    /// Turns the phase and leaves the magnitude.
    Ideal,
    Table,
}

pub fn uses_table(row: Row) -> Read<bool> {
    row.flag("tap_dependency_table", false)
}

impl Changer<'_> {
    fn value(&self, name: &str) -> Read<Option<f64>> {
        self.row.optional(&format!("{}_{name}", self.prefix))
    }

    pub fn factor(&self, tables: &Curves) -> Read<Complex64> {
        self.factor_at(self.position, tables)
    }

    fn factor_at(&self, position: f64, tables: &Curves) -> Read<Complex64> {
        let steps = position - self.value("neutral")?.unwrap_or(position);
        let (share, degrees) = (self.value("step_percent")?.unwrap_or(0.0) / 100.0, self.value("step_degree")?);
        let angle = degrees.unwrap_or(0.0).to_radians();
        Ok(match self.law {
            Law::Table => {
                let step = tables.step(self.row, position)?;
                Complex64::from_polar(step.positive("voltage_ratio", None)?, step.or("angle_deg", 0.0)?.to_radians())
            }
            Law::Ratio => 1.0 + steps * share * Complex64::cis(angle),
            Law::Ideal if angle == 0.0 => Complex64::cis(2.0 * (steps * share / 2.0).asin()),
            Law::Ideal if share == 0.0 => Complex64::cis(steps * angle),
            Law::Ideal => {
                return Err(self.row.error("is an ideal phase shifter with a step both in percent and in degrees"));
            }
        })
    }

    /// Lists the positions of a changer at the `from` end, if they change only the ratio or only the shift.
    pub fn list_steps(&self, circuit: TwoPort, tables: &Curves, branch: &mut Branch) -> Read<()> {
        let (Some(first), Some(last)) = (self.value("min")?, self.value("max")?) else { return Ok(()) };
        let is_listed = (first..=last).contains(&self.position) && first.fract() == 0.0 && self.position.fract() == 0.0;
        if self.law == Law::Table || !is_listed || !(1.0..MAX_STEPS).contains(&(last - first)) {
            return Ok(());
        }
        let (mut taps, mut shifts) = (Vec::new(), Vec::new());
        for step in 0..=(last - first) as u32 {
            let change = self.factor_at(first + f64::from(step), tables)? / self.factor(tables)?;
            taps.push(circuit.tap().0 * change.norm());
            shifts.push(circuit.tap().1 + change.arg().to_degrees());
        }
        let varies = |values: &[f64]| (values[0] - values[1]).abs() > 1e-12;
        let steps = |values| Some(Steps { first: first as i64, values });
        match (varies(&taps), varies(&shifts)) {
            (true, false) => branch.tap_steps = steps(taps),
            (false, true) => branch.shift_steps = steps(shifts),
            _ => {}
        }
        Ok(())
    }
}

impl Reader<'_> {
    /// None if the transformer has no such changer, or one that pandapower would pass over.
    pub(super) fn changer<'r>(
        &mut self,
        row: Row<'r>,
        prefix: &'static str,
        sides: &[&'static str],
    ) -> Read<Option<Changer<'r>>> {
        let column = |name: &str| format!("{prefix}_{name}");
        let Some(position) = row.optional(&column("pos"))? else { return Ok(None) };
        if prefix != "tap" && row.flag(&column("dependency_table"), false)? {
            return Err(row.error("has `tap2_dependency_table` set, and only the first changer can have a table"));
        }
        let is_untyped = self.options.has_untyped_taps || row.has(&column("phase_shifter"));
        let law = match row.choice(&column("changer_type"), &["Ratio", "Symmetrical", "Ideal", "Tabular"])? {
            _ if prefix == "tap" && uses_table(row)? => Some(Law::Table),
            "Ratio" | "Symmetrical" => Some(Law::Ratio),
            "Ideal" => Some(Law::Ideal),
            _ if row.has(&column("changer_type")) || !is_untyped => None,
            _ => Some(if row.flag(&column("phase_shifter"), false)? { Law::Ideal } else { Law::Ratio }),
        };
        let (side, neutral) = (row.choice(&column("side"), sides)?, row.optional(&column("neutral"))?);
        let law = law.filter(|&law| !side.is_empty() && (neutral.is_some() || law == Law::Table));
        if law.is_none() && position != neutral.unwrap_or(0.0) {
            self.remarks.add(row, "as in pandapower, a tap with no type, side or neutral position has no effect");
        }
        Ok(law.map(|law| Changer { row, prefix, side, law, position }))
    }

    /// pandapower's arithmetic loses the position of a changer at the star point whose angle is a gap.
    pub(super) fn loses_star_tap(&mut self, changer: &Changer) -> Read<bool> {
        let row = changer.row;
        let is_lost = changer.law == Law::Ratio && row.has("tap_step_degree") && row.cell("tap_step_degree").is_none();
        if is_lost && changer.value("neutral")? != Some(changer.position) {
            self.remarks.add(row, "as in pandapower, a tap at the star point has no effect without `tap_step_degree`");
        }
        Ok(is_lost)
    }

    pub(super) fn moves_on_load(&self, row: Row) -> Read<bool> {
        Ok(row.flag("oltc", false)? || self.tap_controlled.contains(&uid(row)))
    }
}
