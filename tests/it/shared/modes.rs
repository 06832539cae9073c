//! The sparse search for modes on the public grids.

use super::shared;
use crate::harness::Scratch;
use crate::modes::{
    assert_planted_modes_are_found, assert_rightmost_match_the_dense, assert_unexcited_growth_is_rejected,
};

fn matpower(case: &str) -> String {
    shared(&format!("cases/matpower/case{case}.m"))
}

#[test]
#[ignore = "reads ../shared"]
fn planted_growing_modes_are_all_found_from_9_to_2869_buses() {
    for (case, seed) in ["9", "14", "30", "39", "57", "118", "300"].into_iter().zip((100..).step_by(2)) {
        assert_planted_modes_are_found(&[&matpower(case)], seed..seed + 2, true);
    }
    assert_planted_modes_are_found(&[&matpower("1354pegase")], 200..204, false);
    assert_planted_modes_are_found(&[&matpower("2869pegase")], 300..304, false);
}

#[test]
#[ignore = "reads ../shared"]
fn the_rightmost_modes_of_real_dynamic_data_match_the_dense() {
    let [grid, dynamics] = ["wecc.raw", "wecc_full.dyr"].map(|file| shared(&format!("cases/psse/{file}")));
    assert_rightmost_match_the_dense(&[&grid, "--dyr", &dynamics]);
    assert_rightmost_match_the_dense(&[&matpower("300")]);
}

#[test]
#[ignore = "reads ../shared"]
fn a_large_grid_lists_its_rightmost_modes_and_says_so() {
    let ran = Scratch::new().run(&["modes", &matpower("1354pegase"), "--csv"]).exits(0).says("Only the rightmost of");
    assert!(ran.stdout.lines().count() > 20);
}

#[test]
#[ignore = "reads ../shared"]
fn a_growing_mode_among_thousands_of_stable_ones_is_rejected() {
    assert_unexcited_growth_is_rejected(&matpower("2869pegase"), "739-5873");
}
