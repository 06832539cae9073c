//! `bttc relieve` against enumeration, and the loadings of `bttc powerflow` against closed forms.

use crate::harness::{Ran, Scratch, Table, repository};
use serde_json::Value;

const VALLEY: [&str; 7] = ["1-2:1", "1-3:1", "2-3:1", "3-4:1", "4-5:1", "5-6:1", "2-6:1"];
const SPARE: &str = "2-6:1";

fn valley() -> String {
    repository("examples/networks/valley.m")
}

fn with_settings(scratch: &Scratch, words: &[&str], settings: &[&str]) -> Ran {
    let settings = settings.iter().flat_map(|setting| ["--set", setting]);
    scratch.run(&Vec::from_iter(words.iter().copied().chain(settings)))
}

fn relieve(scratch: &Scratch, grid: &str, options: &[&str], settings: &[&str]) -> Ran {
    with_settings(scratch, &[&["relieve", grid, "-o", "plan"], options].concat(), settings)
}

fn remedies(scratch: &Scratch) -> Vec<Value> {
    scratch.json("plan/plan.json")["relief"]["remedies"].as_array().unwrap().clone()
}

/// The actions of the plan's own remedy.
fn remedy(scratch: &Scratch) -> Vec<String> {
    serde_json::from_value(remedies(scratch)[0]["actions"].clone()).unwrap()
}

/// Each line's flow with these switched, unless that cuts something off or breaks a limit.
fn flows(scratch: &Scratch, switched: &[&str]) -> Option<Vec<f64>> {
    let settings = Vec::from_iter(switched.iter().map(|line| format!("line[{line}].closed={}", *line == SPARE)));
    let settings = Vec::from_iter(settings.iter().map(String::as_str));
    let list = |flag| with_settings(scratch, &["powerflow", &valley(), flag, "--json"], &settings);
    let (loadings, limits) = (list("--loadings"), list("--limits"));
    if loadings.code != 0 || loadings.stderr.contains("left out") || limits.stdout.contains("voltage") {
        return None;
    }
    let rows: Vec<Value> = serde_json::from_str(&loadings.stdout).unwrap();
    let flow = |line: &&str| rows.iter().find(|row| row["branch"] == *line).unwrap()["flow"].as_f64().unwrap();
    rows.iter().all(|row| row["percent"].as_f64().unwrap() < 100.0).then(|| VALLEY.iter().map(flow).collect())
}

#[test]
fn loadings_and_broken_limits_follow_the_closed_form() {
    let scratch = Scratch::new();
    scratch.write(
        "pair.btt",
        r#"import std.btt
bus[1] = Bus { number: 1, swing: true }
bus[2] = Bus { number: 2 }
generator[1] = ExternalGrid { bus: bus[1] }
load[2] = Load { bus: bus[2], p_set: 150 MW }
line["a"] = Line { from: bus[1], to: bus[2], x: 0.1, rating: 90 MVA }
line["b"] = Line { from: bus[1], to: bus[2], x: 0.2, rating: 200 MVA, circuit: "2" }
"#,
    );
    // What is sent, in MVA, to a load of 1.5 pu with no reactive power behind a reactance.
    let sent = |x: f64| 150.0 / (0.5 + (0.25 - (1.5 * x).powi(2)).sqrt()).sqrt();
    let list = |flag| scratch.run(&["powerflow", "pair.btt", flag, "--csv", "--n-1", "list.con"]).exits(0);
    scratch.write("list.con", "CONTINGENCY b\nOPEN BRANCH FROM BUS 1 TO BUS 2 CIRCUIT 2\nEND\nEND\n");
    let (loadings, limits) = (Table::parse(&list("--loadings").stdout), list("--limits"));
    let (both, close) =
        (sent(0.2 / 3.0), |ours: Vec<f64>, exact: [f64; 2]| crate::harness::largest_gap(&ours, &exact) < 1e-4);
    assert!(close(loadings.column("flow"), [both * 2.0 / 3.0, both / 3.0]));
    assert!(close(loadings.column("percent"), [both / 1.35, both / 6.0]));
    assert!(close(loadings.column("n1_flow"), [sent(0.1), 0.0]) && close(loadings.column("n1_rating"), [108.0, 240.0]));
    let values = Table::parse(&limits.stdout).column("value");
    assert!(values.len() == 3 && close(vec![values[0], values[2]], [both * 2.0 / 3.0, sent(0.1)]), "{values:?}");
    limits.says("line[a].thermal,").says("line[a].n1_loading,").says("the outage b").says("emergency_overload");
}

#[test]
fn no_shorter_remedy_is_found_by_enumeration() {
    let scratch = Scratch::new();
    let sets =
        (0..1 << VALLEY.len()).map(|mask: u32| (0..7).filter(move |bit| mask >> bit & 1 == 1).map(|bit| VALLEY[bit]));
    let sets = sets.map(Vec::from_iter).filter(|set| set.len() <= 3);
    let sound: Vec<_> = sets.filter_map(|set| Some((flows(&scratch, &set)?, set))).collect();
    let mut lengths = Vec::new();
    for (line, share) in [(0, 0.9), (1, 0.85), (1, 0.5), (2, 0.6), (3, 0.7), (3, 0.3), (5, 0.75), (5, 0.2)] {
        let rating = share * sound[0].0[line];
        let clearing =
            Vec::from_iter(sound.iter().filter(|(flows, set)| flows[line] < rating && !set.contains(&VALLEY[line])));
        let settings =
            [format!("rating={rating} MVA"), "locked=true".into()].map(|it| format!("line[{}].{it}", VALLEY[line]));
        let ran = relieve(&scratch, &valley(), &[], &[&settings[0], &settings[1], "remedies_planned=1"]);
        let fewest = clearing.iter().map(|(_, set)| set.len()).min();
        ran.exits(i32::from(fewest.is_none()));
        let plan = scratch.json("plan/plan.json");
        let switched =
            Vec::from_iter(plan["episodes"].as_array().unwrap().iter().filter_map(|it| it["switch"]["line"].as_str()));
        assert_eq!(switched.len(), fewest.unwrap_or(0), "{settings:?}");
        assert!(
            fewest.is_none()
                || clearing
                    .iter()
                    .any(|(_, set)| set.len() == switched.len() && set.iter().all(|it| switched.contains(it)))
        );
        lengths.push(fewest);
    }
    assert!([None, Some(1), Some(2)].iter().all(|length| lengths.contains(length)), "{lengths:?}");
}

/// Opening 2-3 leaves it at 79%, and is smoother than opening the line itself.
const DERATED: &str = "line[1-2].rating=80 MVA";

#[test]
fn the_margin_counts_before_bumpiness_and_never_for_an_action() {
    let scratch = Scratch::new();
    relieve(&scratch, &valley(), &[], &[DERATED, "flow_margin=0 %", "remedies_planned=5"]).exits(0);
    let all = remedies(&scratch);
    let bumpiness = Vec::from_iter(all.iter().map(|it| it["bumpiness"].as_f64().unwrap()));
    assert!(
        all.len() > 1 && bumpiness.is_sorted() && scratch.json("plan/plan.json")["bumpiness"]["total"] == bumpiness[0]
    );
    assert!(scratch.read("plan/report.html").contains(all[1]["actions"][0].as_str().unwrap()));
    scratch.run(&["verify", &valley(), "--plan", "plan"]).exits(0);

    let margin = format!("flow_margin={} %", 101.0 - all[0]["percent"].as_f64().unwrap());
    relieve(&scratch, &valley(), &[], &[DERATED, &margin]).exits(0);
    let chosen = &remedies(&scratch)[0];
    assert!(chosen["cost"] == 1.0 && chosen["percent"].as_f64() < all[0]["percent"].as_f64(), "{chosen}");

    relieve(&scratch, &valley(), &[], &["line[5-6].rating=50 MVA"]).exits(0).says("97.7%");
    assert!(remedy(&scratch) == ["close line 2-6:1"] && remedies(&scratch)[0]["has_margin"] == false);
}

#[test]
fn what_is_locked_or_barred_is_left_alone_and_the_partial_remedy_is_no_plan() {
    let scratch = Scratch::new();
    let derated = "line[5-6].rating=20 MVA";
    relieve(&scratch, &valley(), &[], &[derated]).exits(0);
    assert_eq!(remedy(&scratch), ["open line 5-6:1", "close line 2-6:1"]);
    scratch.write("locks.btt", "import std.rules.locks\nset locked_lines = [line[\"5-6\"]]\n");
    for options in
        [["--set", "line[5-6].locked=true"], ["--set", "barred_lines=[line[\"5-6\"]]"], ["--with", "locks.btt"]]
    {
        relieve(&scratch, &valley(), &options, &[derated])
            .exits(1)
            .says("The best partial one")
            .says("6 single actions");
        let plan = scratch.json("plan/plan.json");
        assert!(
            plan["status"] == "not_found"
                && plan["episodes"] == serde_json::json!([])
                && plan["relief"]["cleared"] == false
        );
    }
    // The partial remedy is a target that `run` can reach, and it leaves what is said.
    let partial = &remedies(&scratch)[0];
    let [open, close] =
        ["open", "close"].map(|verb| Vec::from_iter(partial[verb].as_array().unwrap().iter().flat_map(Value::as_str)));
    with_settings(
        &scratch,
        &["run", &valley(), "--open", &open.join(","), "--close", &close.join(","), "-o", "part"],
        &[derated],
    )
    .exits(0);
    let left = flows(&scratch, &[open, close].concat()).unwrap()[5] / 20.0;
    assert!(left < 4.0 && (100.0 * left / partial["percent"].as_f64().unwrap() - 1.0).abs() < 0.05);
}

#[test]
fn a_target_with_no_order_is_no_remedy() {
    let scratch = Scratch::new();
    let settings = ["line[5-6].rating=50 MVA", "line[2-6].closing_angle=1 deg", "max_detours=0"];
    relieve(&scratch, &valley(), &["--moves", "0"], &settings)
        .exits(1)
        .says("Close line 2-6:1 has no order")
        .says("closing_angle");
    assert_eq!(scratch.json("plan/plan.json")["status"], "not_found");
}

#[test]
fn a_remedy_breaks_nothing_else_unless_that_is_accepted() {
    let scratch = Scratch::new();
    let settings = ["line[5-6].rating=50 MVA", "line[4-5].rating=40 MVA", "most_relief_actions=1"];
    relieve(&scratch, &valley(), &["--clear", "6-5"], &settings)
        .exits(1)
        .says("do harm, most often: line[4-5:1].thermal");
    relieve(&scratch, &valley(), &["--clear", "6-5", "--accept", "thermal"], &settings).exits(0);
    relieve(&scratch, &valley(), &["--accept", "thermal"], &settings).exits(1);
}

#[test]
fn an_overload_after_an_outage_is_cleared() {
    let scratch = Scratch::new();
    scratch.write("list.con", "CONTINGENCY ring\nOPEN BRANCH FROM BUS 1 TO BUS 3\nEND\nEND\n");
    let (rating, options) = ("line[2-3].emergency_rating=90 MVA", ["--n-1", "list.con"]);
    relieve(&scratch, &valley(), &[], &[]).exits(0).says("There is no overload");
    assert!(flows(&scratch, &["1-3:1"]).unwrap()[2] > 90.0 && flows(&scratch, &["1-3:1", SPARE]).unwrap()[2] < 90.0);
    relieve(&scratch, &valley(), &options, &[rating]).exits(0).says("after the outage ring");
    assert_eq!(remedy(&scratch), ["close line 2-6:1"]);
}

#[test]
fn actions_costs_and_loadings_are_the_users_to_extend() {
    let scratch = Scratch::new();
    scratch.write(
        "own.btt",
        r#"
action["swap"] = RemedialAction { opens: [line["3-4"]], closes: [line["2-6"]], cost: 0.5, kind: "swaps" }
component Tie extends Loading {
  let flow = abs(line["3-4"].p)
}
tie["north"] = Tie { rating: 30 MW }
"#,
    );
    relieve(&scratch, &valley(), &["--with", "own.btt", "--clear", "north"], &[]).exits(0).says("loading north");
    assert_eq!(remedy(&scratch), ["swap"]);
    relieve(&scratch, &valley(), &["--with", "own.btt", "--by", "lines"], &[]).exits(0);
    assert_eq!(remedy(&scratch).len(), 1);
    // Three cheap actions come before a dear one.
    relieve(&scratch, &valley(), &[], &["line[1-2].rating=50 MVA", "line[1-2].relief_cost=5"]).exits(0);
    assert!(remedy(&scratch).len() == 3 && remedies(&scratch).len() == 2 && remedies(&scratch)[1]["cost"] == 5.0);
    relieve(&scratch, &valley(), &[], &[DERATED, "line[2-6].relief_cost=0"]).exits(2).says("must be positive");
}

/// The harbour grid with these switches open.
fn harbour(scratch: &Scratch, open: &[&str]) -> &'static str {
    let text = std::fs::read_to_string(repository("examples/networks/harbour.xiidm")).unwrap();
    let line = |line: &str| match open.iter().any(|id| line.contains(&format!("id=\"{id}\""))) {
        true => line.replace("open=\"false\"", "open=\"true\""),
        false => line.into(),
    };
    scratch.write("harbour.xiidm", &Vec::from_iter(text.lines().map(line)).join("\n"));
    "harbour.xiidm"
}

/// The flow on L1 in the grid that the plan leaves.
fn flow_afterwards(scratch: &Scratch) -> f64 {
    let listed = scratch.run(&["powerflow", "plan/grid-after.xiidm", "--loadings", "--json"]).exits(0).stdout;
    let rows: Vec<Value> = serde_json::from_str(&listed).unwrap();
    rows.iter().find(|row| row["id"] == "L1").unwrap()["flow"].as_f64().unwrap()
}

#[test]
fn a_busbar_is_split_with_its_feeders_moved_unless_a_switch_is_locked() {
    let scratch = Scratch::new();
    let (grid, derated) = (harbour(&scratch, &[]), "line[\"L1\"].rating=100 MVA");
    relieve(&scratch, grid, &["--by", "splits"], &[derated]).exits(0);
    assert_eq!(remedy(&scratch), ["split HARBOUR_220 at HARBOUR_COUPLER_CB, moving DOCKS"]);
    let shown = scratch.json("plan/plan.json")["relief"]["loadings"][0]["after"]["flow"].as_f64().unwrap();
    assert!(shown < 100.0 && (flow_afterwards(&scratch) - shown).abs() < 0.5);
    relieve(&scratch, grid, &["--by", "splits"], &[derated, "switchgear[\"HARBOUR_COUPLER_CB\"].locked=true"]).exits(1);
    relieve(&scratch, grid, &["--by", "lines"], &[derated, "line[\"L1\"].locked=true"]).exits(0);
    assert_eq!(remedy(&scratch), ["open line L3"]);
    let locks = [derated, "line[\"L1\"].locked=true", "switchgear[\"TOWN_L3_CB\"].locked=true"];
    relieve(&scratch, grid, &["--by", "lines"], &locks).exits(1).says("The switchgear allows no order");
}

#[test]
fn busbars_are_merged_and_a_line_is_closed_by_its_breakers() {
    let settings = ["line[\"L1\"].rating=120 MVA", "line[\"L1\"].locked=true", "barred_lines=[line[\"L3\"]]"];
    for (open, action) in [
        (&["HARBOUR_COUPLER_CB", "HARBOUR_COUPLER_D1"][..], "merge HARBOUR_220 at HARBOUR_COUPLER_CB"),
        (&["HARBOUR_L2_CB"], "close line L2"),
        (&["HILL_L2_CB", "HILL_L2_D1", "HARBOUR_L2_CB"], "close line L2"),
    ] {
        let scratch = Scratch::new();
        relieve(&scratch, harbour(&scratch, open), &[], &settings).exits(0);
        assert!(remedy(&scratch) == [action] && flow_afterwards(&scratch) < 120.0);
    }
}

#[test]
fn bad_input_is_named() {
    let scratch = Scratch::new();
    for (options, cause) in [
        (["--by", "taps"], "no kind of action `taps`"),
        (["--by", "splits"], "needs a grid file with switchgear"),
        (["--clear", "1-6"], "there is no line 1-6"),
        (["--clear", ","], "is empty"),
        (["--open", "3-4"], "takes no --open"),
        (["--set", "relief_beam=0"], "`beam` cannot be 0"),
    ] {
        relieve(&scratch, &valley(), &options, &[]).exits(2).says(cause);
    }
    relieve(&scratch, harbour(&scratch, &[]), &["--clear", "L4"], &[]).exits(2).says("has no rating");
    relieve(&scratch, &repository("examples/acopf.btt"), &[], &[]).exits(2).says("import std.btt");
}
