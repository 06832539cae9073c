//! PSS/E transformers. The impedance lies between one ideal transformer per winding, and the magnetising
//! admittance is at the bus of winding 1.

use rustc_hash::FxHashMap;

use super::{
    branches,
    layout::Item,
    raw::each,
    sections::{Entry, RawFile, Section},
};
use crate::{
    diagnostic::{Diagnostic, Outcome, Span},
    import::{
        check,
        grid::{Branch, BranchKind, Grid, Star, Steps},
    },
};

/// Real and imaginary part.
type Complex = (f64, f64);
/// A winding with more positions than this is meant to move smoothly.
const MAX_POSITIONS: i64 = 201;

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
    let tables = raw.section(Section::ImpedanceCorrection).iter();
    let tables = tables.map(|entry| correction_table(entry, raw.header.revision));
    let context = Context {
        raw,
        base_kv: grid.buses.iter().map(|bus| (bus.number, bus.base_kv)).collect(),
        corrections: tables.filter_map(|table| table.map_err(|error| errors.push(error)).ok()).collect(),
    };
    let mut stars = Vec::new();
    let mut automatic = each(raw, Section::TapAdjustment, errors, |item| context.adjust(item, &mut grid.branches));
    automatic.extend(each(raw, Section::Transformer, errors, |item| {
        let of_three = item.other_bus("K")?.is_some();
        let ends = [Some(item.bus("I")?), Some(item.bus("J")?), item.other_bus("K")?];
        if let Some(missing) = ends.into_iter().flatten().find(|bus| !context.base_kv.contains_key(bus))
            && item.integer("STAT", 1)? == 0
        {
            warnings.push(check::loose_branch(missing, item.span()));
            return Ok(None);
        }
        let (mut primary, secondary) = (context.winding(item, 1, true)?, context.winding(item, 2, of_three)?);
        primary.leg.from_shunt = context.magnetising(item, primary.nominal)?;
        let mut is_automatic = primary.automatic || secondary.automatic;
        if of_three {
            let tertiary = context.winding(item, 3, true)?;
            is_automatic |= tertiary.automatic;
            stars.push(context.three_windings(item, [primary, secondary, tertiary])?);
        } else {
            grid.branches.push(context.two_windings(item, [primary, secondary])?);
        }
        Ok(is_automatic.then_some(item.span()))
    }));
    grid.add_stars(stars);
    let automatic: Vec<Span> = automatic.into_iter().flatten().collect();
    if let Some(&first) = automatic.first() {
        warnings.push(
            Diagnostic::warning("transformers under automatic control keep the ratio and angle in the file")
                .label(first, format!("the first of {}", automatic.len())),
        );
    }
}

/// `count` evenly spaced positions from `low` to `high`.
fn positions(low: f64, high: f64, count: i64) -> Option<Steps> {
    let value = |step: i64| low + (high - low) * step as f64 / (count - 1) as f64;
    ((2..=MAX_POSITIONS).contains(&count) && low < high)
        .then(|| Steps { first: 1, values: (0..count).map(value).collect() })
}

impl Context<'_> {
    /// Applies a record of revision 23 to its branch. Gives its place if the control is automatic.
    fn adjust(&self, item: Item, branches: &mut [Branch]) -> Outcome<Option<Span>> {
        let (from, to, circuit) = (item.bus("I")?, item.bus("J")?, item.text("CKT", "1"));
        let is_meant =
            |branch: &&mut Branch| branch.corridor() == (from.min(to), from.max(to)) && branch.circuit == circuit;
        let unknown =
            || Diagnostic::error(format!("there is no branch {from}-{to}:{circuit} to adjust")).at(item.span());
        let branch = branches.iter_mut().find(is_meant).ok_or_else(unknown)?;
        let (high, low, step) = (item.number("RMA", 1.5)?, item.number("RMI", 0.51)?, item.number("STEP", 0.00625)?);
        let shifts_phase = low <= 0.0 || high > 2.0;
        let correction = self.correction(item, "TABLE", branch, shifts_phase)?;
        (branch.r, branch.x) = corrected((branch.r, branch.x), correction);
        if correction.is_none() && step > 0.0 {
            let steps = positions(low, high, (((high - low) / step).round() as i64).saturating_add(1));
            *(if shifts_phase { &mut branch.shift_steps } else { &mut branch.tap_steps }) = steps;
        }
        Ok((item.integer("CNTRL", 1)? != 0).then_some(item.span()))
    }

    fn two_windings(&self, item: Item, [primary, secondary]: [Winding; 2]) -> Outcome<Branch> {
        let (r, x) = corrected(self.impedance(item, "1-2")?, primary.correction);
        let mut branch = Branch { to: secondary.leg.from, r, x, closed: item.is_on()?, ..primary.leg };
        branch.absorb_ratio(secondary.leg.tap, 0.0);
        Ok(branch)
    }

    fn three_windings(&self, item: Item, windings: [Winding; 3]) -> Outcome<Star> {
        // With ZCOD = 1, a winding's table corrects the impedance from it to the next winding, and not its own.
        let is_between_buses = item.code("ZCOD", 0..=1, 0)? == 1;
        let status = item.code("STAT", 0..=4, 1)?;
        let between = |pair, first: usize| {
            self.impedance(item, pair).map(|z| corrected(z, windings[first].correction.filter(|_| is_between_buses)))
        };
        let (z12, z23, z31) = (between("1-2", 0)?, between("2-3", 1)?, between("3-1", 2)?);
        let leg = |winding: Winding, a: Complex, b: Complex, opposite: Complex, status_if_open| {
            let own = ((a.0 + b.0 - opposite.0) / 2.0, (a.1 + b.1 - opposite.1) / 2.0);
            let (r, x) = corrected(own, winding.correction.filter(|_| !is_between_buses));
            Branch { r, x, closed: status != 0 && status != status_if_open, ..winding.leg }
        };
        let [one, two, three] = windings;
        Ok(Star {
            legs: [leg(one, z12, z31, z23, 4), leg(two, z12, z23, z31, 2), leg(three, z23, z31, z12, 3)],
            voltage: item.number("VMSTAR", 1.0)?,
            angle: item.number("ANSTAR", 0.0)?,
        })
    }

    /// Winding `k`, from one. The second of two has a ratio and nothing else.
    fn winding(&self, item: Item, k: usize, is_whole: bool) -> Outcome<Winding> {
        let (field, end) = (|name: &str| format!("{name}{k}"), ["I", "J", "K"][k - 1]);
        let bus = item.bus(end)?;
        let base_kv = *self.base_kv.get(&bus).ok_or_else(|| check::unknown_bus(bus, item.place(end)))?;
        let per_unit = |kv: f64| (base_kv > 0.0).then(|| kv / base_kv);
        let nominal_kv = item.number(&field("NOMV"), 0.0)?;
        let nominal = if nominal_kv == 0.0 { Some(1.0) } else { per_unit(nominal_kv) };
        let code = item.code("CW", 1..=3, 1)?;
        let as_ratio = |stated: Option<f64>| match (code, stated) {
            (1 | 2, None) => Some(1.0),
            (1, ratio) => ratio,
            (2, Some(kv)) => per_unit(kv),
            (_, ratio) => nominal.map(|nominal| nominal * ratio.unwrap_or(1.0)),
        };
        // Files converted from MATPOWER keep its zero for a nominal ratio.
        let (stated, place) =
            (item.optional(&field("WINDV"))?.filter(|&ratio| ratio != 0.0), item.place(&field("WINDV")));
        let tap = as_ratio(stated).ok_or_else(|| no_base_voltage(bus, place))?;
        if tap <= 0.0 {
            return Err(Diagnostic::error("the winding's ratio WINDV must be positive").at(place));
        }
        let leg = Branch::new(item.span(), BranchKind::Transformer, bus, 0, item.text("CKT", "1"));
        let leg = Branch { name: item.text("NAME", ""), tap, ..leg };
        if !is_whole {
            return Ok(Winding { leg, nominal, correction: None, automatic: false });
        }
        let mut leg = branches::rated(leg, item, &format!("WDG{k}RATE"), self.raw.header.transformers_by_current)?;
        leg.shift = item.number(&field("ANG"), 0.0)?;
        // A negative mode is one whose automatic control is off.
        let mode = item.integer(&field("COD"), 0)?;
        let correction = self.correction(item, &field("TAB"), &leg, matches!(mode.abs(), 3 | 5))?;
        let range = item.optional(&field("RMI"))?.zip(item.optional(&field("RMA"))?);
        // A move would change a corrected impedance, which the tables cannot say.
        if let Some((low, high)) = range.filter(|_| correction.is_none()) {
            let count = item.integer(&field("NTP"), 33)?;
            let ratios = as_ratio(Some(low)).zip(as_ratio(Some(high))).filter(|&(low, _)| low > 0.0);
            match mode.abs() {
                1 | 2 => leg.tap_steps = ratios.and_then(|(low, high)| positions(low, high, count)),
                3 => leg.shift_steps = positions(low, high, count),
                _ => {}
            }
        }
        Ok(Winding { leg, nominal, correction, automatic: mode > 0 })
    }

    /// The impedance of a pair of windings (1-2, 2-3, 3-1), on the system base.
    fn impedance(&self, item: Item, pair: &str) -> Outcome<Complex> {
        let (r, x) = (item.number(&format!("R{pair}"), 0.0)?, item.required(&format!("X{pair}"), "the reactance")?);
        let code = item.code("CZ", 1..=3, 1)?;
        if code == 1 {
            return Ok((r, x));
        }
        let system_base = self.raw.header.base_mva;
        let own_base = item.positive(&format!("SBASE{pair}"), Some(system_base))?;
        let (r, x) = if code == 2 {
            (r, x)
        } else {
            // Load loss in watts, and the magnitude of the impedance.
            let r = r / 1e6 / own_base;
            let fault = || {
                Diagnostic::error("the load loss is more than the impedance allows (CZ = 3)")
                    .at(item.place(&format!("R{pair}")))
            };
            (r, other_side(x, r).ok_or_else(fault)?.copysign(x))
        };
        Ok((r * system_base / own_base, x * system_base / own_base))
    }

    fn magnetising(&self, item: Item, nominal: Option<f64>) -> Outcome<Complex> {
        let stated = item.pair("MAG1", "MAG2")?;
        if item.code("CM", 1..=2, 1)? == 1 || stated == (0.0, 0.0) {
            return Ok(stated);
        }
        // No-load loss in watts, and exciting current on the winding's own power and nominal voltage.
        let (bus, system_base) = (item.bus("I")?, self.raw.header.base_mva);
        let scale = 1.0 / (system_base * nominal.ok_or_else(|| no_base_voltage(bus, item.span()))?.powi(2));
        let (g, y) = (stated.0 / 1e6 * scale, stated.1 * item.positive("SBASE1-2", Some(system_base))? * scale);
        let fault = || {
            Diagnostic::error("the no-load loss is more than the exciting current allows (CM = 2)")
                .at(item.place("MAG1"))
        };
        // Files often give the loss alone.
        Ok((g, if y == 0.0 { 0.0 } else { -other_side(y, g).ok_or_else(fault)? }))
    }

    /// The factor on a winding's impedance at its present ratio or angle, if the field names a table.
    fn correction(&self, item: Item, field: &str, leg: &Branch, shifts_phase: bool) -> Outcome<Option<Complex>> {
        let number = item.integer(field, 0)?;
        if number == 0 {
            return Ok(None);
        }
        let points = self.corrections.get(&number).map_or(&[][..], Vec::as_slice);
        let (Some(low), Some(high)) = (points.first(), points.last()) else {
            return Err(
                Diagnostic::error(format!("there is no impedance correction table {number}")).at(item.place(field))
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

fn no_base_voltage(bus: u64, span: Span) -> Diagnostic {
    Diagnostic::error(format!("this winding is stated in kV, but bus {bus} has no base voltage")).at(span)
}
