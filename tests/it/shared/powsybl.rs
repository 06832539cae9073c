//! The public IIDM and CGMES grids, and the small files that were once misread, against PowSyBl's solutions.

use std::fs;

use super::shared;
use crate::{harness::Scratch, powsybl::assert_agrees};

#[test]
#[ignore = "reads ../shared"]
fn node_breaker_grids_match_powsybl_at_every_live_busbar() {
    let iidm =
        ["toop_six", "toop_complex", "rte_small", "fr400"].map(|name| (name, format!("cases/iidm/{name}.xiidm")));
    for (name, grid) in iidm.into_iter().chain([("small_grid", "cases/cgmes/small_grid.zip".into())]) {
        println!("{name}");
        let expected = fs::read_to_string(shared(&format!("reference/powerflow/{name}_busbars.csv"))).unwrap();
        let ran = Scratch::new().run(&["powerflow", &shared(&grid), "--csv", "--ids"]).exits(0);
        assert_agrees(&ran.stdout, &expected, 1e-3, 0.1);
    }
}

#[test]
#[ignore = "reads ../shared"]
fn reported_files_give_their_answers() {
    for (name, ending) in
        [("iidm-empty-source-format", "xiidm"), ("iidm-line-open-one-end", "xiidm"), ("cgmes-rated-voltage", "zip")]
    {
        let path = |ending: &str| shared(&format!("inputs/reported/{name}.{ending}"));
        let ran = Scratch::new().run(&["powerflow", &path(ending), "--csv"]).exits(0);
        assert_agrees(&ran.stdout, &fs::read_to_string(path("csv")).unwrap(), 1e-5, 1e-3);
    }
    let limited = shared("inputs/reported/ieee14_320A.xiidm");
    Scratch::new().run(&["verify", &limited, "--order", "open 2-5", "-o", "plan"]).exits(1).says("1-5").says("320 A");
}
