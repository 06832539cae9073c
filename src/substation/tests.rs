//! Orders on the double busbar of the harbour example, against the practice for such bays.

use super::{SwitchingRequest, order_for};
use crate::diagnostic::Fault;
use crate::load::{self, Request};
use crate::model::{Model, with_stack};
use crate::optimise::solve::Settings;
use crate::switchgear::Layout;

fn order(request: SwitchingRequest) -> Result<Vec<String>, Fault> {
    let grid = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/networks/harbour.xiidm");
    with_stack(|| {
        let program = load::load(&Request { model: grid.into(), ..Request::default() });
        let mut model = Model::unswitched(&program, &Settings::default())?;
        let layout = Layout::read(&mut model)?;
        let list = order_for(&request.goal(&layout, &mut model)?, &[], &mut Vec::new())?;
        Ok(list.iter().map(|work| work.to_string().replace("HARBOUR_", "")).collect())
    })?
}

fn switching(open: &str, close: &str) -> SwitchingRequest {
    SwitchingRequest { open: vec![open.into()], close: vec![close.into()], ..SwitchingRequest::default() }
}

#[test]
fn a_bay_changes_busbars_by_making_before_it_breaks() {
    assert_eq!(order(switching("HARBOUR_L1_D1", "HARBOUR_L1_D2")).unwrap(), ["close L1_D2", "open L1_D1"]);
}

#[test]
fn the_busbars_are_split_only_after_a_bay_has_moved() {
    let list = order(switching("HARBOUR_COUPLER_CB, HARBOUR_L1_D1", "HARBOUR_L1_D2")).unwrap();
    assert_eq!(list, ["close L1_D2", "open L1_D1", "open COUPLER_CB"]);
}

#[test]
fn a_line_is_isolated_by_its_breaker_before_its_disconnector() {
    let list = order(SwitchingRequest { isolate: vec!["L3".into()], ..SwitchingRequest::default() }).unwrap();
    let place = |work: &str| list.iter().position(|own| own == work).unwrap();
    assert!(place("open L3_CB") < place("open L3_D1"), "{list:?}");
}

#[test]
fn a_target_that_cuts_off_a_load_has_no_order() {
    assert!(order(switching("HARBOUR_DOCKS_D1", "")).unwrap_err().title().contains("120 MW"));
}
