//! Reads PowSyBl's IIDM, as XML or JSON, in the schema versions 1.0 to 1.18.

pub mod after;
mod branches;
mod dc;
mod element;
mod frequency;
mod injections;
mod regulation;
mod short_circuit;
mod status;
mod text;
mod topology;

use element::Element;
use rustc_hash::FxHashMap;

use super::Snapshot;
use super::powsybl::{AngleLimit, Fields, Network, Outcome, Terminal, Text};
use crate::diagnostic::Diagnostic;

/// What a voltage level may hold at one terminal.
#[rustfmt::skip]
const INJECTIONS: [&str; 11] = [
    "generator", "battery", "load", "shunt", "shuntCompensator", "staticVarCompensator", "danglingLine", "boundaryLine",
    "vscConverterStation", "lccConverterStation", "ground",
];
/// Controls that PowSyBl's load flow runs only on request: the extension, and the attribute that turns it on.
const IDLE_CONTROLS: [(&str, Option<&str>, &str); 3] = [
    ("generatorRemoteReactivePowerControl", Some("enabled"), "remote control of reactive power is not run"),
    ("secondaryVoltageControl", None, "secondary voltage control is not run"),
    ("voltagePerReactivePowerControl", Some("slope"), "a compensator holds its voltage with no slope"),
];

/// The parts of a network and its subnetworks, in the order of the file.
#[derive(Default)]
struct Parts<'a> {
    /// Each with its substation.
    levels: Vec<(&'a Element, Option<&'a Element>)>,
    /// Each with the position of the level that holds it.
    equipment: Vec<(&'a Element, Option<usize>)>,
    /// The parts that refer to others.
    others: Vec<&'a Element>,
    /// The overload management systems that are enabled, by the identifier of what each watches.
    monitors: FxHashMap<&'a str, Vec<&'a Element>>,
    /// By the identifier of what is extended, and the extension's name.
    extensions: FxHashMap<(&'a str, &'a str), &'a Element>,
}

struct Reader<'a> {
    parts: &'a Parts<'a>,
    network: Network,
    /// Equipment and busbar sections by identifier, with their terminals.
    placed: FxHashMap<&'a str, (&'a Element, Vec<Terminal>)>,
}

pub fn read(source: &Text) -> Outcome<Network> {
    let root = element::parse(source)?;
    let mut parts = Parts::default();
    parts.gather(&root, None)?;
    let network = Network::new(frequency::of(&root, parts.levels.iter().filter_map(|&(_, substation)| substation)));
    let mut reader = Reader { parts: &parts, network, placed: FxHashMap::default() };
    reader.network.grid.known_by = Some("uid");
    reader.network.grid.snapshot = Snapshot {
        iidm_source: Some(source.file),
        ..Snapshot::new(root.id(), root.get("caseDate").unwrap_or_default())
    };
    reader.topology()?;
    for &(element, _) in &parts.equipment {
        reader.equipment(element)?;
    }
    reader.tie_lines()?;
    reader.dc_lines()?;
    reader.angle_limits()?;
    reader.slacks()?;
    reader.outages()?;
    reader.automatic_systems()?;
    reader.note_idle_controls(&root)?;
    Ok(reader.network)
}

impl<'a> Parts<'a> {
    fn gather(&mut self, container: &'a Element, substation: Option<&'a Element>) -> Outcome {
        let level = (container.kind == "voltageLevel").then(|| self.levels.len() - 1);
        for part in &container.children {
            match part.kind.as_str() {
                "network" => self.gather(part, None)?,
                "substation" => self.gather(part, Some(part))?,
                "voltageLevel" if level.is_none() => {
                    self.levels.push((part, substation));
                    self.gather(part, substation)?;
                }
                kind if INJECTIONS.contains(&kind) && level.is_some() => self.equipment.push((part, level)),
                "line" | "twoWindingsTransformer" | "threeWindingsTransformer" => self.equipment.push((part, None)),
                // Before version 1.10, a tie line holds its two halves.
                "tieLine" if part.get("voltageLevelId1").is_some() => self.equipment.push((part, None)),
                "tieLine" | "hvdcLine" | "voltageAngleLimit" | "area" => self.others.push(part),
                "overloadManagementSystem" if part.flag("enabled")? == Some(false) => {}
                "overloadManagementSystem" => {
                    self.monitors.entry(part.text("monitoredElementId")?).or_default().push(part);
                    self.others.push(part);
                }
                "extension" => {
                    self.extensions.extend(part.children.iter().map(|item| ((part.id(), item.kind.as_str()), item)));
                }
                "voltageSourceConverter" | "lineCommutatedConverter" => dc::refuse_unless_idle(part)?,
                // Without converters, the parts of a DC grid carry nothing.
                "dcNode" | "dcLine" | "dcSwitch" | "dcGround" => {}
                "nodeBreakerTopology" | "busBreakerTopology" | "extensionVersion" => {}
                _ => return Err(part.unknown()),
            }
        }
        Ok(())
    }

    fn others(&self, kind: &'static str) -> impl Iterator<Item = &'a Element> {
        self.others.iter().copied().filter(move |part| part.kind == kind)
    }
}

impl<'a> Reader<'a> {
    fn equipment(&mut self, element: &'a Element) -> Outcome {
        let ends = self.placed[element.id()].1.clone();
        match element.kind.as_str() {
            "generator" => self.generator(element, ends[0]),
            "battery" => self.battery(element, ends[0]),
            "load" => self.load(element, ends[0]),
            "shunt" | "shuntCompensator" => self.shunt(element, ends[0]),
            "staticVarCompensator" => self.svc(element, ends[0]),
            "line" => self.line(element, [ends[0], ends[1]]),
            "twoWindingsTransformer" => self.transformer(element, [ends[0], ends[1]]),
            "threeWindingsTransformer" => self.three_windings(element, [ends[0], ends[1], ends[2]]),
            "ground" => {
                self.network.add_earth(element.label(), ends[0]);
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn extension(&self, of: &'a Element, name: &'a str) -> Option<&'a Element> {
        self.parts.extensions.get(&(of.id(), name)).copied()
    }

    /// The equipment that an attribute names, with its terminals.
    fn named(&self, element: &Element, attribute: &str) -> Outcome<(&'a Element, &[Terminal])> {
        let id = element.text(attribute)?;
        let (found, ends) = self.placed.get(id).ok_or_else(|| {
            element
                .fault(format!("refers to `{id}`, which the file does not hold"))
                .suggest(id, self.placed.keys().copied())
        })?;
        Ok((found, ends))
    }

    /// The terminal that a reference names by its equipment and side.
    fn terminal(&self, reference: &Element) -> Outcome<Terminal> {
        let side = reference.choice("side", &["ONE", "TWO", "THREE"])?.unwrap_or(0);
        let id = reference.text("id")?;
        if !self.placed.contains_key(id)
            && let Some(tie) = self.parts.others("tieLine").find(|tie| tie.id() == id)
        {
            return Ok(self.half(tie, side + 1)?.1);
        }
        let (_, ends) = self.named(reference, "id")?;
        ends.get(side).copied().ok_or_else(|| reference.fault("names a side that the equipment does not have"))
    }

    fn angle_limits(&mut self) -> Outcome {
        for limit in self.parts.others("voltageAngleLimit") {
            let node = |end: &str| Ok::<_, Diagnostic>(self.terminal(limit.part(end)?)?.node);
            let nodes = [node("from")?, node("to")?];
            let (low, high) = (limit.optional("lowLimit")?, limit.optional("highLimit")?);
            self.network.angle_limits.push(AngleLimit { id: limit.id().into(), span: limit.span, nodes, low, high });
        }
        Ok(())
    }

    fn slacks(&mut self) -> Outcome {
        for &(level, _) in &self.parts.levels {
            if let Some(reference) = self.extension(level, "slackTerminal").filter(|slack| slack.get("id").is_some()) {
                let terminal = self.terminal(reference)?;
                self.network.slacks.extend(terminal.connected.then_some(terminal.node));
            }
        }
        Ok(())
    }

    fn note_idle_controls(&mut self, root: &'a Element) -> Outcome {
        for element in self.parts.equipment.iter().map(|&(element, _)| element).chain([root]) {
            for (name, switch, remark) in IDLE_CONTROLS {
                let Some(control) = self.extension(element, name).or(element.child(name)) else { continue };
                if !matches!(switch.and_then(|switch| control.get(switch)), Some("false" | "0" | "0.0")) {
                    self.network.notes.add(remark, element.label());
                }
            }
        }
        Ok(())
    }
}
