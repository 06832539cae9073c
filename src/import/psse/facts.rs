//! FACTS devices: a shunt element, and perhaps a series element that it feeds.

use num_complex::Complex64;
use rustc_hash::FxHashMap;

use super::{converters::link, layout::Item};
use crate::{
    diagnostic::Outcome,
    import::{
        check,
        grid::{Branch, BranchKind, Bus, Compensator, CompensatorKind, DcControl, DcEnd, Grid, Site},
    },
};

/// The shunt element is a STATCOM.
pub fn add(item: Item, buses: &FxHashMap<u64, Bus>, grid: &mut Grid) -> Outcome {
    let (name, mode) = (item.text("NAME", ""), item.integer("MODE", 1)?);
    if mode == 0 {
        return Ok(());
    }
    let (bus, mut most) = (item.bus("I")?, item.number("SHMX", 9999.0)?);
    let series =
        |far| Branch { uid: name.clone(), ..Branch::new(item.span(), BranchKind::Line, bus, far, "facts".into()) };
    match (item.other_bus("J")?, mode) {
        (None, _) => {}
        (Some(far), 1) if most > 0.0 => {
            let bridged = add_scheduled_flow(item, [bus, far], buses, grid)?;
            most = (most * most - bridged * bridged).max(0.0).sqrt();
        }
        (Some(far), 2) => grid.branches.push(series(far)),
        (Some(far), 3) => {
            let (r, x) = item.pair("SET1", "SET2")?;
            grid.branches.push(Branch { r, x, ..series(far) });
        }
        (Some(_), _) => {
            let device = format!("FACTS device `{name}`, whose series element is in mode {mode} with SHMX {most},");
            return Err(check::unsupported(&device, item.span()));
        }
    }
    let id = format!("facts{}", 1 + grid.compensators.iter().filter(|other| other.site.bus == bus).count());
    grid.compensators.push(Compensator {
        v_set: item.number("VSET", 1.0)?,
        remote: item.other_bus("FCREG")?,
        q_min: -most,
        q_max: most,
        ..Compensator::new(Site { uid: name, ..Site::new(item.span(), bus, id, most > 0.0) }, CompensatorKind::Statcom)
    });
    Ok(())
}

/// A series element that holds the power arriving at its far end acts as a link does. Its current passes the near bus
/// too, at the file's voltages. Returns the active current that the shunt element must carry for it, in MVA at 1 pu.
fn add_scheduled_flow(item: Item, ends: [u64; 2], buses: &FxHashMap<u64, Bus>, grid: &mut Grid) -> Outcome<f64> {
    let voltage = |number: u64| -> Outcome<_> {
        let bus = buses.get(&number).ok_or_else(|| check::unknown_bus(number, item.span()))?;
        Ok(Complex64::from_polar(if bus.voltage > 0.0 { bus.voltage } else { 1.0 }, bus.angle.to_radians()))
    };
    let (near, (p, q)) = (voltage(ends[0])?, item.pair("PDES", "QDES")?);
    let drawn = Complex64::new(p, q) * near / voltage(ends[1])?;
    let ends = [DcEnd::new(ends[0], DcControl::Reactive(-drawn.im)), DcEnd::new(ends[1], DcControl::Reactive(q))];
    grid.links.push(link(item, ends, p));
    Ok((drawn.re - p) / near.norm())
}
