//! DC links, with PowSyBl's model of their losses.

use super::{Control, Label, Network, Reactive, Terminal, controls::islands, injections::compensator};
use crate::import::grid::{CompensatorKind, DcControl, DcEnd, DcLink, Grid};

pub struct Converter {
    pub id: String,
    pub at: Terminal,
    /// The part of the power through it that it loses.
    pub loss: f64,
    /// Set for a line-commutated one.
    pub power_factor: Option<f64>,
    pub control: Option<Control>,
    pub q: f64,
    pub reactive: Reactive,
}

/// Powers are what the rectifier draws, and are negative if that is the second end.
pub struct DcLine {
    pub ends: [Converter; 2],
    pub ohms: f64,
    pub kv: f64,
    pub p: f64,
    /// For one that emulates an AC line, the power at equal angles and that for each degree of the first end's lead.
    pub emulation: Option<(f64, f64)>,
    /// The most power towards each end.
    pub capacity: [f64; 2],
}

impl Network {
    /// Adds a converter that carries no active power. A voltage-source one still works as a STATCOM.
    pub fn add_lone_converter(&mut self, label: Label, converter: &Converter) {
        if converter.power_factor.is_none() {
            let Converter { at, q, control, .. } = *converter;
            let (target, range) = (self.target(label, at, control), converter.reactive.at(0.0));
            self.grid.compensators.push(compensator(label.site(at), CompensatorKind::Statcom, target, q, range));
        }
    }

    /// Adds a link, with its rectifier first.
    pub fn add_dc_line(&mut self, label: Label, mut line: DcLine) {
        let (mut p, p_per_degree) = line.emulation.unwrap_or((line.p, 0.0));
        let lead = self.node(line.ends[0].at.node).angle - self.node(line.ends[1].at.node).angle;
        if p + p_per_degree * lead < 0.0 {
            line.ends.reverse();
            line.capacity.reverse();
            (p, line.p) = (-p, -line.p);
        }
        let [rectifier, inverter] = &line.ends;
        let in_service = rectifier.at.connected && inverter.at.connected;
        let ends = [(rectifier, -line.p), (inverter, line.p)].map(|(converter, p)| {
            let label = Label { id: &converter.id, name: "", span: label.span };
            if converter.at.connected && !in_service {
                self.add_lone_converter(label, converter);
            }
            let control = match (converter.power_factor, self.target(label, converter.at, converter.control)) {
                (Some(factor), _) => DcControl::Commutated(factor.acos().tan().abs()),
                (None, Some((v_set, remote))) => DcControl::Voltage { v_set, remote },
                (None, None) => DcControl::Reactive(converter.q),
            };
            let (q_min, q_max) = converter.reactive.at(p);
            DcEnd { uid: converter.id.clone(), q_min, q_max, ..DcEnd::new(converter.at.node, control) }
        });
        self.emulating.extend(line.emulation.map(|_| (self.grid.links.len(), line.p)));
        let (sent, received) = (1.0 - rectifier.loss, 1.0 - inverter.loss);
        self.grid.links.push(DcLink {
            uid: label.id.into(),
            name: label.name.into(),
            p_per_degree,
            p_min: -line.capacity[0],
            p_max: line.capacity[1],
            losses: [0.0, 1.0 - sent * received, received * line.ohms * (sent / line.kv).powi(2)],
            in_service,
            ..DcLink::new(label.span, "1".into(), ends, p)
        });
    }
}

/// The angle between two islands means nothing, so a link between them keeps its set-point.
pub fn settle(grid: &mut Grid, emulating: &[(usize, f64)]) {
    let islands = islands(grid);
    for &(at, p) in emulating {
        let link = &mut grid.links[at];
        if islands.get(&link.ends[0].bus) != islands.get(&link.ends[1].bus) {
            (link.p, link.p_per_degree) = (p, 0.0);
        }
    }
}
