//! A grid file's own identifiers and names, where equipment is named and in the results.

use crate::grid_files::case_with;
use crate::harness::Scratch;

fn named() -> Scratch {
    let scratch = case_with(
        "mpc.branch = [mpc.branch; mpc.branch(4, :); mpc.branch(1, :)];
         mpc.bus_name = {'Ash'; 'Birch'; 'Cedar Hill'; 'Dale'; 'Elm'};
         mpc.branch_name = {'North'; '2-4'; 'East'; 'South  tie, old'; 'Spur'; 'South tie'; 'North'};",
    );
    let ids = "set l.uid = \"L_{l.from.number}{l.to.number}{l.circuit}\" for l in line\nset b.uid = \"B{b.number}\" for b in bus\n";
    scratch.write("model.btt", &format!("import std.btt\nnetwork \"grid.m\"\n{ids}"));
    scratch
}

fn opened(scratch: &Scratch, arguments: &[&str]) -> Vec<String> {
    let plan: serde_json::Value =
        serde_json::from_str(&scratch.run(&[arguments, &["--json"]].concat()).stdout).unwrap();
    let episodes = plan["episodes"].as_array().unwrap_or_else(|| panic!("{plan}"));
    let mut lines: Vec<_> =
        episodes.iter().filter_map(|step| step["switch"]["line"].as_str().map(String::from)).collect();
    lines.sort();
    lines
}

#[test]
fn identifiers_and_names_name_lines_on_the_command_line() {
    let scratch = named();
    for list in [
        "L_341, L_122",
        "L_341 L_122",
        "South  tie, old;1-2:2",
        "\"south tie, OLD\",Birch-Ash:2",
        "Cedar Hill - Dale:1, L_122",
    ] {
        assert_eq!(opened(&scratch, &["run", "model.btt", "--open", list, "-o", "plan"]), ["1-2:2", "3-4:1"], "{list}");
    }
    assert_eq!(opened(&scratch, &["verify", "model.btt", "--order", "open South tie, open L_122"]), ["1-2:2", "3-4:2"]);
    let events = ["--event", "1 open South tie", "--event", "2 fault Elm", "--event", "2.05 clear B5"];
    scratch.run(&[&["simulate", "model.btt", "--until", "3", "-o", "out"], &events[..]].concat()).exits(0);
    assert_eq!(scratch.json("out/simulation.json")["names"]["bus[5]"]["name"], "Elm");
}

#[test]
fn they_work_in_models_and_scenarios() {
    let scratch = named();
    scratch.write(
        "open.btt",
        "set bus[\"Elm\"].v_min = 0.8\ntransition {\n  open line[\"South tie\"], line[\"L_122\"]\n}\n",
    );
    assert_eq!(opened(&scratch, &["run", "model.btt", "--with", "open.btt", "-o", "plan"]), ["1-2:2", "3-4:2"]);
    scratch.run(&["powerflow", "model.btt", "--set", "line[\"L_341\"].closed=false"]).exits(0);
    scratch.write("list.csv", "name,open,close\na,South tie,\nb,L_341 L_122,\n");
    scratch.run(&["batch", "model.btt", "list.csv", "-o", "all"]).exits(0);
    assert_eq!(scratch.read("all/summary.csv").matches("verified").count(), 2);
}

#[test]
fn numbers_keep_their_meaning_and_a_doubt_is_said() {
    let scratch = named();
    scratch
        .run(&["check", "model.btt", "--open", "2-4"])
        .says("is taken as line[\"2-4:1\"], but is also a name of line[\"1-3:1\"]");
    scratch.run(&["check", "model.btt", "--open", "North"]).exits(2).says("it could be 1-2:1 or 1-2:2");
    scratch.run(&["check", "model.btt", "--open", "Nroth"]).exits(2).says("did you mean `North`?");
}

#[test]
fn results_give_them() {
    let scratch = named();
    scratch
        .run(&["verify", "model.btt", "--order", "open 3-4:2", "-o", "plan"])
        .exits(0)
        .says("open 3-4:2 [L_342, South tie]");
    let switch = &scratch.json("plan/plan.json")["episodes"][0]["switch"];
    assert_eq!([&switch["id"], &switch["name"]], ["L_342", "South tie"]);
    for file in ["plan/switching-order.csv", "plan/report.html"] {
        assert!(scratch.read(file).contains("Line 3-4:2 (L_342, South tie)"), "{file}");
    }
    let tight = [
        "verify",
        "model.btt",
        "--order",
        "open 1-2:1",
        "--set",
        "line[1-2:2].rating=20 MVA",
        "--set",
        "strict=true",
        "-o",
        "no",
    ];
    scratch.run(&tight).exits(1).says("line[1-2:2] is L_122, North");
    assert_eq!(scratch.json("no/plan.json")["names"]["line[1-2:2]"]["id"], "L_122");

    assert!(scratch.run(&["powerflow", "model.btt", "--csv", "--ids"]).stdout.starts_with("id,vm,va_deg\nB1,1.03,0\n"));
    assert!(scratch.run(&["powerflow", "grid.m", "--csv", "--ids"]).stdout.starts_with("id,vm,va_deg\n1,1.03,0\n"));
    scratch.run(&["powerflow", "model.btt"]).says("B3  Cedar Hill");
}
