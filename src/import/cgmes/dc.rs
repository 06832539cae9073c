//! DC links: pairs of converters that DC lines join, or that stand back to back.

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashSet;

use super::{Object, Reader, terminals_of};
use crate::{
    import::powsybl::{Control, Converter, DcLine, Fields, Outcome},
    partition::Partition,
};

const CONVERTERS: [&str; 2] = ["VsConverter", "CsConverter"];
/// What joins DC nodes with no resistance to speak of.
const JOINTS: [&str; 4] = ["DCSwitch", "DCBreaker", "DCDisconnector", "DCSeriesDevice"];
/// PowSyBl's, for a line-commutated converter whose powers the file does not give.
const POWER_FACTOR: f64 = 0.8;

/// The DC lines between each pair of converters, which are given by position.
type Pairs<'a> = IndexMap<[usize; 2], Vec<&'a Object<'a>>>;

impl<'a> Reader<'a> {
    pub fn dc_links(&mut self) -> Outcome {
        let converters: Vec<_> = self.store.all_of(&CONVERTERS).collect();
        let (pairs, mut paired) = (self.pairs(&converters), FxHashSet::default());
        for (pair, lines) in &pairs {
            if let Some(&shared) = pair.iter().find(|&&converter| !paired.insert(converter)) {
                return Err(no_link(converters[shared]));
            }
            self.dc_link(pair.map(|converter| converters[converter]), lines)?;
        }
        for (_, &lone) in converters.iter().enumerate().filter(|(position, _)| !paired.contains(position)) {
            let converter = self.converter(lone)?;
            if converter.at.connected && (lone.or_zero("targetPpcc")? != 0.0 || lone.or_zero("p")? != 0.0) {
                return Err(no_link(lone));
            }
            self.network.add_lone_converter(lone.label(), &converter);
        }
        Ok(())
    }

    /// The DC nodes at the connected terminals of a piece of equipment.
    fn dc_nodes(&self, equipment: &Object<'a>) -> Vec<&'a str> {
        let terminals = self.store.referring(equipment, "DCConductingEquipment");
        let connected = terminals.filter(|terminal| terminal.get("connected") != Some("false"));
        connected.filter_map(|terminal| terminal.value("DCNode").or(terminal.value("DCTopologicalNode"))).collect()
    }

    fn pairs(&self, converters: &[&'a Object<'a>]) -> Pairs<'a> {
        let mut nodes = IndexSet::new();
        let mut positions = |equipment: &Object<'a>| -> Vec<usize> {
            self.dc_nodes(equipment).into_iter().map(|node| nodes.insert_full(node).0).collect()
        };
        let closed = self.store.all_of(&JOINTS).filter(|joint| joint.get("open") != Some("true"));
        let joints: Vec<Vec<usize>> = closed.map(&mut positions).collect();
        let lines: Vec<_> = self.store.all("DCLineSegment").map(|line| (line, positions(line))).collect();
        let poles: Vec<Vec<usize>> = converters.iter().map(|converter| positions(converter)).collect();
        let edges = joints.iter().chain(lines.iter().map(|(_, ends)| ends)).filter(|ends| ends.len() == 2);
        let conductors = Partition::new(edges.map(|ends| (ends[0], ends[1])), nodes.len());
        let mut users = IndexMap::<usize, IndexSet<usize>>::new();
        for (converter, poles) in poles.iter().enumerate() {
            poles.iter().for_each(|&pole| _ = users.entry(conductors.of(pole)).or_default().insert(converter));
        }
        // A conductor that more than two converters share is the neutral of a bipole, or part of a DC grid.
        let mut pairs = Pairs::new();
        for (&conductor, users) in users.iter().filter(|(_, users)| users.len() == 2) {
            let on_it = lines.iter().filter(|(_, ends)| ends.len() == 2 && conductors.of(ends[0]) == conductor);
            pairs.entry([users[0], users[1]]).or_default().extend(on_it.map(|&(line, _)| line));
        }
        // The two poles of one station share an earthed neutral, and are no link.
        let linked: FxHashSet<usize> =
            pairs.iter().filter(|(_, lines)| !lines.is_empty()).flat_map(|(&pair, _)| pair).collect();
        pairs.retain(|pair, lines| !lines.is_empty() || !pair.iter().any(|converter| linked.contains(converter)));
        pairs
    }

    fn converter(&self, object: &Object<'a>) -> Outcome<Converter> {
        let terminal = *terminals_of(self.store, object).first().ok_or_else(|| object.missing("Terminal"))?;
        let (at, p, q) = (self.at(terminal)?, object.or_zero("p")?, object.or_zero("q")?);
        let power_factor = if p == 0.0 { POWER_FACTOR } else { p.abs() / p.hypot(q) };
        let holds_voltage = object.word("qPccControl") == Some("voltagePcc");
        Ok(Converter {
            id: object.id.clone(),
            at,
            loss: 0.0,
            power_factor: (object.class == "CsConverter").then_some(power_factor),
            control: holds_voltage.then(|| object.number("targetUpcc")).transpose()?.map(|kv| Control { kv, at }),
            q: -if object.word("qPccControl") == Some("reactivePcc") { object.or_zero("targetQpcc")? } else { q },
            reactive: self.reactive(object, "CapabilityCurve")?,
        })
    }

    fn dc_link(&mut self, mut objects: [&'a Object<'a>; 2], lines: &[&'a Object<'a>]) -> Outcome {
        let targets = [objects[0].or_zero("targetPpcc")?, objects[1].or_zero("targetPpcc")?];
        let mut drawn =
            if targets == [0.0; 2] { [objects[0].or_zero("p")?, objects[1].or_zero("p")?] } else { targets };
        let is_reversed = match objects[0].word("operatingMode") {
            Some(mode) => mode == "inverter",
            None => drawn[0] < drawn[1],
        };
        if is_reversed {
            objects.reverse();
            drawn.reverse();
        }
        let ohms: f64 =
            lines.iter().map(|line| line.or_zero("resistance").map(|ohms| ohms.max(0.0))).sum::<Outcome<f64>>()?;
        let kv = objects[0].positive("ratedUdc").or_else(|_| objects[1].positive("ratedUdc"))?;
        let lost = [objects[0].or_zero("poleLossP")?, objects[1].or_zero("poleLossP")?];
        // The power that enters the DC line, from whichever end has a target.
        let sent = match drawn.map(f64::abs) {
            [0.0, 0.0] => 0.0,
            [0.0, delivered] => {
                2.0 * (delivered + lost[1]) / (1.0 + (1.0 - 4.0 * ohms * (delivered + lost[1]) / kv.powi(2)).sqrt())
            }
            [taken, _] => taken - lost[0],
        };
        let mut ends = [self.converter(objects[0])?, self.converter(objects[1])?];
        let p = if sent == 0.0 { 0.0 } else { sent + lost[0] };
        if sent != 0.0 {
            (ends[0].loss, ends[1].loss) = (lost[0] / p, lost[1] / (sent - ohms * (sent / kv).powi(2)));
        }
        let most = objects[0].optional("maxP")?.filter(|&most| most >= p).unwrap_or(f64::INFINITY);
        let line = DcLine { ends, ohms, kv, p, emulation: None, capacity: [most; 2] };
        self.network.add_dc_line(lines.first().unwrap_or(&objects[0]).label(), line);
        Ok(())
    }
}

fn no_link(converter: &Object) -> crate::diagnostic::Diagnostic {
    let error = converter.fault("is not one end of a link between two converters, and a DC grid cannot be imported");
    error.hint("disconnect it, and stand in for it with an EquivalentInjection")
}
