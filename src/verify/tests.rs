//! The verdict on a list, with no search before it.

use super::programme::{Aim, Programme, Work};
use crate::load::{self, Request};
use crate::model::{Model, with_stack};
use crate::optimise::solve::Settings;
use crate::switchgear::Layout;

fn works(text: &str, is_switch: bool) -> Vec<Work> {
    let work = |(action, device): (&str, &str)| Work { action: action.into(), device: device.into(), is_switch };
    text.split(", ").filter_map(|step| step.split_once(' ')).map(work).collect()
}

fn reaches(list: &str, target: &str) -> Result<(), String> {
    let aim = Aim { target: Some(&works(target, false)), isolated: &[], numbers: &[] };
    Programme::unsimulated(&works(list, false)).check_target(aim).map_err(|refusal| refusal.title)
}

#[test]
fn a_list_must_end_at_its_target_and_nowhere_else() {
    assert_eq!(reaches("close c, open a, open c, close b", "close b, open a"), Ok(()));
    assert!(reaches("open a", "open a, close b").unwrap_err().contains("needs `close b`"));
    assert!(reaches("open a, close c", "open a").unwrap_err().contains("does not undo `close c`"));
    assert!(reaches("open a, close a", "open a").unwrap_err().contains("needs `open a`"));
}

#[test]
fn of_the_orders_of_a_transfer_and_a_split_only_one_is_passed() {
    let grid = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/networks/harbour.xiidm");
    let program = with_stack(|| load::load(&Request { model: grid.into(), ..Request::default() })).unwrap();
    let passed = with_stack(|| {
        let layout = Layout::read(&mut Model::unswitched(&program, &Settings::default()).unwrap()).unwrap();
        let list = works("close HARBOUR_L1_D2, open HARBOUR_L1_D1, open HARBOUR_COUPLER_CB", true);
        let is_passed = |order: &[usize; 3]| {
            let programme = Programme::unsimulated(&order.map(|at| list[at].clone()));
            programme.check_operations(&layout, Aim { target: None, isolated: &[], numbers: &[] }).is_ok()
        };
        [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]]
            .into_iter()
            .filter(is_passed)
            .collect::<Vec<_>>()
    });
    assert_eq!(passed.unwrap(), [[0, 1, 2]]);
}
