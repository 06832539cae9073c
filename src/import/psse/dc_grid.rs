//! Multi-terminal DC lines. Each is solved here, in kV, kA, ohms and MW, and becomes links from its rectifiers to
//! its inverters.

use nalgebra::{DMatrix, DVector};
use rustc_hash::FxHashMap;

use super::{
    bridges::Bridges,
    converters::{cannot_carry, link},
    layout::Item,
    record::Record,
};
use crate::{
    diagnostic::{Diagnostic, Outcome},
    import::{
        check,
        grid::{Bus, DcEnd, DcLink},
    },
};

const MAX_DC_BUSES: usize = 200;
/// What stands in for no resistance.
const LEAST_OHMS: f64 = 1e-6;

struct Converter {
    bridges: Bridges,
    /// The position of its DC bus.
    node: usize,
    /// In MW or A, and positive for a rectifier. For the one that holds the voltage, in kV.
    order: f64,
}

/// No links for a line that is blocked.
pub fn multi_terminal(item: Item, revision: i64, buses: &FxHashMap<u64, Bus>) -> Outcome<Vec<DcLink>> {
    let mode = item.code("MDC", 0..=2, 0)?;
    if mode == 0 {
        return Ok(Vec::new());
    }
    let unsupported = |what: &str| {
        check::unsupported(&format!("multi-terminal DC line `{}`, which {what},", item.text("NAME", "")), item.span())
    };
    let miscounted =
        || Diagnostic::error("NCONV and NDCBS must count the line's converters and DC buses").at(item.span());
    let count = |name| item.code(name, 0..=MAX_DC_BUSES as i64, 0).map(|count| count as usize);
    let (converters, rest) = item.entry.rest.split_at_checked(count("NCONV")?).ok_or_else(miscounted)?;
    let (nodes, lines) = rest.split_at_checked(count("NDCBS")?).ok_or_else(miscounted)?;
    if item.other_bus("VCONVN")?.is_some() || nodes.iter().any(|node| node.integer(5, "IDC2", 0) != Ok(0)) {
        return Err(unsupported("has two poles or converters in series"));
    }
    let converter = |record: &Record| {
        let bridges = Bridges::read(record, "", buses)?;
        let node = nodes.iter().position(|node| node.bus(1) == Ok(bridges.bus));
        let node = node.ok_or_else(|| Diagnostic::error("no DC bus has this converter").at(record.span))?;
        Ok(Converter { bridges, node, order: record.required(12, "SETVL")? })
    };
    let held = item.other_bus("VCONV")?;
    let holder = converters.iter().position(|record| record.bus(0).ok() == held);
    let holder = holder.ok_or_else(|| unsupported("has no converter that holds its voltage"))?;
    let converters = converters.iter().map(converter).collect::<Outcome<Vec<_>>>()?;
    let conductances = conductances(nodes, lines, revision)?;
    let flows = solve(&conductances, &converters, holder, mode == 1).ok_or_else(|| cannot_carry(item))?;
    let (mut rectifiers, mut inverters) = (Vec::new(), Vec::new());
    for (converter, (kv, current)) in converters.iter().zip(flows).filter(|(_, (_, current))| current.abs() > 1e-9) {
        let end = converter.bridges.at(current > 0.0, kv, current.abs()).ok_or_else(|| cannot_carry(item))?;
        if current > 0.0 { rectifiers.push(end) } else { inverters.push(end) }
    }
    Ok(pairs(item, &rectifiers, &inverters))
}

fn conductances(nodes: &[Record], lines: &[Record], revision: i64) -> Outcome<DMatrix<f64>> {
    let mut matrix = DMatrix::zeros(nodes.len(), nodes.len());
    for line in lines {
        let end = |at: usize| {
            let number = line.bus(at)?;
            let unknown = || Diagnostic::error(format!("the line has no DC bus {number}")).at(line.place(at));
            nodes.iter().position(|node| node.bus(0) == Ok(number)).ok_or_else(unknown)
        };
        let siemens = 1.0 / line.required(if revision >= 31 { 4 } else { 3 }, "RDC")?.max(LEAST_OHMS);
        for (near, far) in [(end(0)?, end(1)?), (end(1)?, end(0)?)] {
            matrix[(near, near)] += siemens;
            matrix[(near, far)] -= siemens;
        }
    }
    Ok(matrix)
}

/// The voltage at each converter, and the current that it feeds in.
fn solve(
    conductances: &DMatrix<f64>,
    converters: &[Converter],
    holder: usize,
    by_power: bool,
) -> Option<Vec<(f64, f64)>> {
    const ROUNDS: usize = 500;
    let Converter { node: held, order: held_kv, .. } = converters[holder];
    let mut matrix = conductances.clone();
    matrix.row_mut(held).fill(0.0);
    matrix[(held, held)] = 1.0;
    let (factors, mut voltages) = (matrix.lu(), DVector::from_element(conductances.nrows(), held_kv));
    for _ in 0..ROUNDS {
        let current = |one: &Converter| one.order / if by_power { voltages[one.node] } else { 1e3 };
        let mut currents: Vec<f64> = converters.iter().map(current).collect();
        currents[holder] = 0.0;
        currents[holder] = -currents.iter().sum::<f64>();
        let mut fed = DVector::zeros(voltages.len());
        converters.iter().zip(&currents).for_each(|(one, current)| fed[one.node] += current);
        fed[held] = held_kv;
        let next = factors.solve(&fed).filter(|next| next.iter().all(|&kv| kv > 0.0))?;
        if (&next - &voltages).amax() < 1e-8 * held_kv {
            return Some(converters.iter().map(|one| next[one.node]).zip(currents).collect());
        }
        voltages = next;
    }
    None
}

/// Each rectifier feeds each inverter in proportion to their powers, and all links lose the same share.
fn pairs(item: Item, rectifiers: &[(DcEnd, f64)], inverters: &[(DcEnd, f64)]) -> Vec<DcLink> {
    let [drawn, delivered] = [rectifiers, inverters].map(|ends| ends.iter().map(|(_, power)| power).sum::<f64>());
    let copy = |end: &DcEnd| DcEnd::new(end.bus, end.control);
    let pair = |(from, sent): &(DcEnd, f64), (to, received): &(DcEnd, f64)| DcLink {
        losses: [0.0, 1.0 - delivered / drawn, 0.0],
        ..link(item, [copy(from), copy(to)], sent * received / delivered)
    };
    rectifiers.iter().flat_map(|from| inverters.iter().map(move |to| pair(from, to))).collect()
}
