//! PSS/E transformers. The impedance lies between one ideal transformer per winding, and the magnetising
//! admittance is at the bus of winding 1.

use rustc_hash::FxHashMap;

use super::{
    record::Record,
    sections::{Entry, RawFile, Section},
};
use crate::{
    diagnostic::Diagnostic,
    import::{
        check,
        grid::{Branch, BranchKind, Grid, Star},
    },
};

type Outcome<T> = Result<T, Diagnostic>;
/// Real and imaginary part.
type Complex = (f64, f64);

struct Context<'a> {
    raw: &'a RawFile<'a>,
    base_kv: FxHashMap<u64, f64>,
    /// Impedance correction tables: a factor for each ratio or angle, in rising order.
    corrections: FxHashMap<i64, Vec<(f64, Complex)>>,
}

struct Winding {
    /// From the winding's bus, with its ratio, shift and rating.
    leg: Branch,
    /// Nominal voltage over the bus's base voltage, if that can be known.
    nominal: Option<f64>,
    correction: Option<Complex>,
    automatic: bool,
}

pub fn add_all(raw: &RawFile, grid: &mut Grid, errors: &mut Vec<Diagnostic>, warnings: &mut Vec<Diagnostic>) {
    let tables = raw.section(Section::ImpedanceCorrection).iter().map(|entry| correction_table(entry, raw.revision));
    let context = Context {
        raw,
        base_kv: grid.buses.iter().map(|bus| (bus.number, bus.base_kv)).collect(),
        corrections: tables.filter_map(|table| table.map_err(|error| errors.push(error)).ok()).collect(),
    };
    let (mut stars, mut automatic) = (Vec::new(), Vec::new());
    for Entry { first, rest } in raw.section(Section::Transformer) {
        let mut add = || {
            let Some((impedances, lines)) = rest.split_first() else { return Ok(()) };
            let windings = lines.iter().enumerate().map(|(k, line)| context.winding(first, k, line, lines.len() == 3));
            let mut windings = windings.collect::<Outcome<Vec<_>>>()?;
            automatic.extend(windings.iter().any(|winding| winding.automatic).then_some(first.span));
            if let Some(primary) = windings.first_mut() {
                primary.leg.from_shunt = context.magnetising(first, impedances, primary.nominal)?;
            }
            match <[Winding; 3]>::try_from(windings) {
                Ok(three) => stars.push(context.three_windings(first, impedances, three)?),
                Err(windings) => {
                    if let Ok(two) = <[Winding; 2]>::try_from(windings) {
                        grid.branches.push(context.two_windings(first, impedances, two)?);
                    }
                }
            }
            Ok(())
        };
        errors.extend(add().err());
    }
    grid.add_stars(stars);
    if let Some(&first) = automatic.first() {
        warnings.push(
            Diagnostic::warning("transformers under automatic control keep the ratio and angle in the file")
                .label(first, format!("the first of {}", automatic.len())),
        );
    }
}

impl Context<'_> {
    fn two_windings(&self, first: &Record, impedances: &Record, [primary, secondary]: [Winding; 2]) -> Outcome<Branch> {
        let (r, x) = corrected(self.impedance(first, impedances, 0)?, primary.correction);
        let mut branch = Branch { to: secondary.leg.from, r, x, closed: first.status(11)?, ..primary.leg };
        branch.absorb_ratio(secondary.leg.tap, 0.0);
        Ok(branch)
    }

    fn three_windings(&self, first: &Record, impedances: &Record, windings: [Winding; 3]) -> Outcome<Star> {
        if windings.iter().any(|winding| winding.correction.is_some()) && first.integer(21, "ZCOD", 0)? != 0 {
            return Err(Diagnostic::error("impedance correction between buses (ZCOD = 1) cannot be applied")
                .at(first.place(21))
                .hint("enter the corrected impedances, and set the table numbers to 0"));
        }
        let status = first.code(11, "the status", 0..=4, 1)?;
        let between = |pair| self.impedance(first, impedances, pair);
        let (z12, z23, z31) = (between(0)?, between(1)?, between(2)?);
        let leg = |winding: Winding, a: Complex, b: Complex, opposite: Complex, status_if_open| {
            let own = ((a.0 + b.0 - opposite.0) / 2.0, (a.1 + b.1 - opposite.1) / 2.0);
            let (r, x) = corrected(own, winding.correction);
            Branch { r, x, closed: status != 0 && status != status_if_open, ..winding.leg }
        };
        let [one, two, three] = windings;
        Ok(Star {
            legs: [leg(one, z12, z31, z23, 4), leg(two, z12, z23, z31, 2), leg(three, z23, z31, z12, 3)],
            voltage: impedances.number(9, "VMSTAR", 1.0)?,
            angle: impedances.number(10, "ANSTAR", 0.0)?,
        })
    }

    /// Winding `k`, from zero.
    fn winding(&self, first: &Record, k: usize, line: &Record, of_three: bool) -> Outcome<Winding> {
        let bus = first.bus(k)?;
        let base_kv = *self.base_kv.get(&bus).ok_or_else(|| check::unknown_bus(bus, first.place(k)))?;
        let per_unit = |kv: f64| (base_kv > 0.0).then(|| kv / base_kv);
        let nominal_kv = line.number(1, "NOMV", 0.0)?;
        let nominal = if nominal_kv == 0.0 { Some(1.0) } else { per_unit(nominal_kv) };
        // Files converted from MATPOWER keep its zero for a nominal ratio.
        let stated = line.optional(0, "WINDV")?.filter(|&ratio| ratio != 0.0);
        let tap = match (first.code(4, "the winding code CW", 1..=3, 1)?, stated) {
            (1 | 2, None) => Some(1.0),
            (1, ratio) => ratio,
            (2, Some(kv)) => per_unit(kv),
            (_, ratio) => nominal.map(|nominal| nominal * ratio.unwrap_or(1.0)),
        };
        let tap = tap.ok_or_else(|| no_base_voltage(bus, line))?;
        if tap <= 0.0 {
            return Err(Diagnostic::error("the winding's ratio WINDV must be positive").at(line.place(0)));
        }
        let leg = Branch::new(first.span, BranchKind::Transformer, bus, 0, first.text(3, "1"));
        let mut winding = Winding {
            leg: Branch { name: first.text(10, ""), tap, ..leg },
            nominal,
            correction: None,
            automatic: false,
        };
        if k == 0 || of_three {
            // Revision 34 has nine more ratings, and revision 35 adds NODE after CONT.
            let (control, table) = match self.raw.revision {
                ..34 => (6, 13),
                34 => (15, 22),
                _ => (15, 23),
            };
            let mode = line.integer(control, "COD", 0)?;
            winding.automatic = mode > 0;
            winding.leg.shift = line.number(2, "ANG", 0.0)?;
            winding.leg.rating = line.number(3, "the first rating", 0.0)?;
            winding.correction = self.correction(line, table, &winding.leg, matches!(mode.abs(), 3 | 5))?;
        }
        Ok(winding)
    }

    /// The impedance of a pair of windings (1-2, 2-3, 3-1), on the system base.
    fn impedance(&self, first: &Record, line: &Record, pair: usize) -> Outcome<Complex> {
        let r = line.number(3 * pair, "the resistance R", 0.0)?;
        let x = line.required(3 * pair + 1, "the reactance X")?;
        let code = first.code(5, "the impedance code CZ", 1..=3, 1)?;
        if code == 1 {
            return Ok((r, x));
        }
        let own_base = self.winding_base(line, pair)?;
        let (r, x) = if code == 2 {
            (r, x)
        } else {
            // Load loss in watts, and the magnitude of the impedance.
            let r = r / 1e6 / own_base;
            let fault = || Diagnostic::error("the load loss is more than the impedance allows (CZ = 3)").at(line.span);
            (r, other_side(x, r).ok_or_else(fault)?.copysign(x))
        };
        Ok((r * self.raw.base_mva / own_base, x * self.raw.base_mva / own_base))
    }

    fn winding_base(&self, line: &Record, pair: usize) -> Outcome<f64> {
        let base = line.number(3 * pair + 2, "SBASE", self.raw.base_mva)?;
        if base <= 0.0 {
            return Err(Diagnostic::error("the winding's base power must be positive").at(line.place(3 * pair + 2)));
        }
        Ok(base)
    }

    fn magnetising(&self, first: &Record, impedances: &Record, nominal: Option<f64>) -> Outcome<Complex> {
        let stated = first.pair(7, ["MAG1", "MAG2"])?;
        if first.code(6, "the magnetising code CM", 1..=2, 1)? == 1 || stated == (0.0, 0.0) {
            return Ok(stated);
        }
        // No-load loss in watts, and exciting current on the winding's own power and nominal voltage.
        let bus = first.bus(0)?;
        let scale = 1.0 / (self.raw.base_mva * nominal.ok_or_else(|| no_base_voltage(bus, first))?.powi(2));
        let (g, y) = (stated.0 / 1e6 * scale, stated.1 * self.winding_base(impedances, 0)? * scale);
        let fault = || {
            Diagnostic::error("the no-load loss is more than the exciting current allows (CM = 2)").at(first.place(7))
        };
        // Files often give the loss alone.
        Ok((g, if y == 0.0 { 0.0 } else { -other_side(y, g).ok_or_else(fault)? }))
    }

    /// The factor on a winding's impedance at its present ratio or angle, if field `at` names a table.
    fn correction(&self, line: &Record, at: usize, leg: &Branch, shifts_phase: bool) -> Outcome<Option<Complex>> {
        let number = line.integer(at, "TAB", 0)?;
        if number == 0 {
            return Ok(None);
        }
        let points = self.corrections.get(&number).map_or(&[][..], Vec::as_slice);
        let (Some(low), Some(high)) = (points.first(), points.last()) else {
            return Err(
                Diagnostic::error(format!("there is no impedance correction table {number}")).at(line.place(at))
            );
        };
        let by_angle = shifts_phase || low.0 < 0.5 || high.0 > 1.5;
        let position = if by_angle { leg.shift } else { leg.tap }.max(low.0);
        let between = points.iter().zip(&points[1..]).find(|(_, next)| position <= next.0);
        Ok(Some(between.map_or(high.1, |(&(start, a), &(stop, b))| {
            let share = (position - start) / (stop - start);
            (a.0 + share * (b.0 - a.0), a.1 + share * (b.1 - a.1))
        })))
    }
}

/// Factors are real up to revision 33, and complex after it. A zero factor ends the table.
fn correction_table(entry: &Entry, revision: i64) -> Outcome<(i64, Vec<(f64, Complex)>)> {
    let fields = entry.first.fields.iter().skip(1).chain(entry.rest.iter().flat_map(|line| &line.fields));
    let values = fields.map(|field| match field.text {
        "" => Ok(0.0),
        _ => field.number().ok_or_else(|| field.is_not("a point of the table", "a number")),
    });
    let points: Vec<_> = values
        .collect::<Outcome<Vec<f64>>>()?
        .chunks_exact(if revision >= 34 { 3 } else { 2 })
        .map(|point| (point[0], (point[1], point.get(2).copied().unwrap_or(0.0))))
        .take_while(|&(_, factor)| factor != (0.0, 0.0))
        .collect();
    if !points.is_sorted_by(|a, b| a.0 < b.0) {
        return Err(Diagnostic::error("the points of an impedance correction table must rise").at(entry.first.span));
    }
    Ok((entry.first.integer(0, "the table's number", 0)?, points))
}

fn corrected((r, x): Complex, factor: Option<Complex>) -> Complex {
    factor.map_or((r, x), |(re, im)| (r * re - x * im, r * im + x * re))
}

/// The other side of a right triangle.
fn other_side(hypotenuse: f64, side: f64) -> Option<f64> {
    Some(hypotenuse * hypotenuse - side * side).filter(|&square| square >= 0.0).map(f64::sqrt)
}

fn no_base_voltage(bus: u64, record: &Record) -> Diagnostic {
    Diagnostic::error(format!("this winding is stated in kV, but bus {bus} has no base voltage")).at(record.span)
}
