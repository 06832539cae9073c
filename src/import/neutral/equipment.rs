//! DC lines and storage, which powerio holds as MATPOWER and PowerModels do.

use powerio_tx::network::{BalancedNetwork, SourceFormat};

use super::number;
use crate::{
    diagnostic::Span,
    import::{
        grid::{DcControl, DcEnd, DcLink, Generator, Grid, Storage},
        identifiers::Identifiers,
    },
};

/// Whether the format states links and stores as a schedule. Of the converter stations in other formats, powerio
/// keeps too little.
pub fn has_schedules(network: &BalancedNetwork) -> bool {
    matches!(network.source_format(), SourceFormat::PowerModelsJson | SourceFormat::EgretJson)
}

/// powerio does not say in which unit a store's set-point is, so only an idle store is certain.
pub fn is_idle(store: &powerio_tx::network::Storage) -> bool {
    (store.ps, store.qs) == (0.0, 0.0)
}

pub fn add_all(network: &BalancedNetwork, grid: &mut Grid) {
    if !has_schedules(network) {
        return;
    }
    let mut circuits = Identifiers::default();
    for link in network.hvdc() {
        let end = |bus, v_set, q_min, q_max| DcEnd {
            q_min,
            q_max,
            ..DcEnd::new(number(bus), DcControl::Voltage { v_set, remote: None })
        };
        let ends = [end(link.from, link.vf, link.qminf, link.qmaxf), end(link.to, link.vt, link.qmint, link.qmaxt)];
        let circuit = circuits.next((ends[0].bus.min(ends[1].bus), ends[0].bus.max(ends[1].bus)), None);
        grid.links.push(DcLink {
            p_min: link.pmin,
            p_max: link.pmax,
            losses: [link.loss0, link.loss1, 0.0],
            in_service: link.in_service,
            ..DcLink::new(Span::NONE, circuit, ends, link.pf)
        });
    }
    let mut ids = Identifiers::default();
    for store in network.storage().iter().filter(|store| is_idle(store)) {
        let mut site = ids.site(Span::NONE, number(store.bus), None, store.in_service);
        site.id.insert_str(0, "storage");
        grid.generators.push(Generator {
            p_min: -store.charge_rating,
            p_max: store.discharge_rating,
            q_min: -store.qmax,
            q_max: -store.qmin,
            regulating: false,
            storage: Some(Storage { capacity: Some(store.energy_rating), energy: Some(store.energy) }),
            ..Generator::new(site)
        });
    }
}
