//! The written-out MISOCP and its tangents, against the exact network.

use super::Misocp;
use super::tangent::{Steps, linearise};
use crate::elaborate::Switchings;
use crate::ir::Problem;
use crate::load::{self, Request};
use crate::model::{Model, with_stack};
use crate::optimise::convex_paths::{self, Unfit};
use crate::optimise::lower::testing::problem;
use crate::optimise::solve::{self, Settings, Solution, Status};

/// The MISOCP of the 9-bus example under an overlay.
fn nine_bus(overlay: &str) -> Misocp {
    example("ieee9", overlay, &Switchings::Declared)
}

fn example(name: &str, overlay: &str, switchings: &Switchings) -> Misocp {
    let build = || {
        let program = load::load(&Request {
            model: format!("{}/examples/{name}.btt", env!("CARGO_MANIFEST_DIR")).into(),
            overlays: vec!["overlay.btt".into()],
            buffers: vec![("overlay.btt".into(), overlay.into())],
            ..Request::default()
        });
        let mut model = Model::compile(&program, switchings, &Settings::default()).unwrap();
        let dae = model.initialise().unwrap();
        Misocp::new(&mut model, &dae, 0).unwrap()
    };
    with_stack(build).unwrap()
}

/// The problem of four switchings with its breakers fixed, along each of the 24 orders.
fn along_each_order(misocp: &Misocp) -> Vec<Problem> {
    let lines: Vec<u32> =
        misocp.switches().filter(|(_, planned)| planned.episode == 0).map(|(_, planned)| planned.slot).collect();
    let start_of =
        |slot| misocp.switches().find(|(_, planned)| planned.slot == slot && planned.episode == 0).unwrap().0;
    let codes = (0..256).map(|code| [0, 2, 4, 6].map(|shift| lines[code >> shift & 3]));
    let orders: Vec<_> = codes.filter(|order| lines.iter().all(|line| order.contains(line))).collect();
    assert_eq!(orders.len(), 24);
    let along = |order: &[u32; 4]| {
        let mut fixed = misocp.problem.clone();
        for (column, planned) in misocp.switches() {
            let is_switched = order.iter().take(planned.episode as usize).any(|&slot| slot == planned.slot);
            let position = (fixed.variables[start_of(planned.slot)].lower - f64::from(is_switched)).abs();
            (fixed.variables[column].lower, fixed.variables[column].upper) = (position, position);
        }
        fixed
    };
    orders.iter().map(along).collect()
}

#[test]
fn on_118_buses_the_bound_is_below_every_order_and_the_best_is_that_of_a_conic_solver() {
    let lists = [("open", "66-67"), ("open", "34-36"), ("close", "70-75"), ("close", "54-56")];
    for switchings in
        [Switchings::Declared, Switchings::Instead(lists.map(|(verb, line)| (verb.into(), line.into())).into())]
    {
        let mut misocp = example("ieee118", "", &switchings);
        let [root, closed] =
            [0, 10_000].map(|branches| by_paths(&misocp, 1, branches, &Settings::default()).unwrap().remove(0));
        let mut best: Option<(f64, Problem, Vec<f64>)> = None;
        for fixed in along_each_order(&misocp) {
            misocp.problem = fixed;
            let Solution { status, objective, values, .. } =
                by_paths(&misocp, 1, 10_000, &Settings { gap: 1e-3, ..Settings::default() }).unwrap().remove(0);
            assert!(matches!(status, Status::Optimal | Status::Infeasible), "{status:?}");
            if let Some(objective) = objective.filter(|&it| best.as_ref().is_none_or(|best| it < best.0)) {
                best = Some((objective, misocp.problem.clone(), values));
            }
        }
        let (least, mut problem, values) = best.unwrap();
        assert!(root.bound.unwrap() <= least && closed.bound.unwrap() <= least, "{root:?} {least}");
        assert!(root.bound.unwrap() >= 0.95 * least, "{root:?} {least}");
        assert!(closed.status == Status::Optimal && closed.objective.unwrap() <= least * 1.005);

        let binaries =
            problem.variables.iter_mut().zip(values).filter(|(it, _)| it.domain == crate::ir::Domain::Binary);
        binaries.for_each(|(variable, value)| (variable.lower, variable.upper) = (value, value));
        let theirs = solve::problem(&problem, &Settings::default()).unwrap().objective.unwrap();
        assert!((theirs / least - 1.0).abs() < 1e-3, "{theirs} {least}");
    }
}

#[test]
fn the_optimum_is_that_of_enumerating_the_orders() {
    let (misocp, settings) = (nine_bus(""), Settings { gap: 1e-4, ..Settings::default() });
    let along = |fixed: &Problem| {
        let solution = solve::problem(fixed, &settings).unwrap();
        assert!(matches!(solution.status, Status::Optimal | Status::Infeasible), "{:?}", solution.status);
        solution.objective
    };
    let mut expected: Vec<f64> = along_each_order(&misocp).iter().filter_map(along).collect();
    expected.sort_by(f64::total_cmp);
    // Opening both 8-9 and 7-9 before closing anything splits the grid.
    assert!(expected.len() <= 20);

    let switches: Vec<u32> = misocp.switches().map(|(column, _)| column as u32).collect();
    let found = solve::best_distinct(&misocp.problem, &switches, 3, &[], &settings).unwrap();
    assert_eq!(found.len(), 3);
    for (found, expected) in found.iter().zip(expected.iter().copied()) {
        assert_eq!(found.status, Status::Optimal);
        assert!(
            (found.objective.unwrap() - expected).abs() <= 2e-4 * expected,
            "{:?} is not {expected}",
            found.objective
        );
        assert!(found.bound.unwrap() <= expected * (1.0 + 1e-6));
    }

    let paths = by_paths(&misocp, 3, 10_000, &settings).unwrap();
    assert_eq!((paths.len(), paths[0].status), (3, Status::Optimal));
    assert!(paths.iter().zip(&expected).all(|(found, best)| (found.objective.unwrap() - best).abs() <= 2e-4 * best));
    for most_branches in [0, 12, 60] {
        let bound = by_paths(&misocp, 1, most_branches, &settings).unwrap()[0].bound.unwrap();
        assert!((0.0..=expected[0] * (1.0 + 1e-6)).contains(&bound), "{bound} after {most_branches}");
    }
}

fn by_paths(misocp: &Misocp, count: usize, most_branches: usize, settings: &Settings) -> Result<Vec<Solution>, Unfit> {
    let request = convex_paths::Request { count, starts: &[], most_branches, settings, progress: &|_, _| {} };
    convex_paths::solve(&misocp.stepped(), &request)
}

#[test]
fn shortest_paths_agree_with_the_big_m_form_on_drawn_limits_and_terms() {
    let (mut random, settings) = (fastrand::Rng::with_seed(27), Settings { gap: 1e-4, ..Settings::default() });
    for _ in 0..4 {
        let [angle, size, weight, kink] =
            [(3.0, 25.0), (0.3, 3.0), (0.0, 40.0), (0.0, 3.0)].map(|(low, high)| low + random.f64() * (high - low));
        let overlay = format!(
            "set closing_angle_limit = {angle} deg\nset adjustment_limit = {size}\nextend btt {{
              minimize flat: {weight} * sum(plain(after[t].bus[9].v - 1)^2 for t in episodes)
              minimize kinked: {kink} * sum(max(plain(1.01 - before[t].bus[4].v), 0) + abs(plain(instant[t].bus[5].v - 1)) for t in episodes)
            }}"
        );
        let misocp = nine_bus(&overlay);
        let (ours, theirs) =
            (&by_paths(&misocp, 1, 10_000, &settings).unwrap()[0], solve::problem(&misocp.problem, &settings).unwrap());
        assert_eq!(ours.status, theirs.status, "{overlay}");
        if let Some((ours, bound, theirs)) =
            ours.objective.zip(ours.bound).zip(theirs.objective).map(|((a, b), c)| (a, b, c))
        {
            assert!(
                (ours - theirs).abs() <= 3e-4 * theirs && bound <= theirs * (1.0 + 1e-5),
                "{ours} {bound} {theirs}: {overlay}"
            );
        }
    }
}

#[test]
fn levels_and_segments_inside_the_network_agree_with_the_big_m_form() {
    let (mut random, settings) = (fastrand::Rng::with_seed(27), Settings { gap: 1e-4, ..Settings::default() });
    for lines in [[("open", "8-9"), ("close", "5-6")], [("open", "7-9"), ("close", "5-7")]] {
        // The pull on bus 7 takes the SVC from one segment to another.
        let (voltage, weight) = (0.99 + 0.06 * random.f64(), 100.0 * random.f64());
        let overlay = format!(
            "set formulation = \"dlpf\"
            extend btt {{ minimize pull: {weight} * sum(plain(after[t].bus[7].v - {voltage})^2 for t in episodes) }}"
        );
        let misocp = example(
            "ieee9",
            &overlay,
            &Switchings::Instead(lines.map(|(verb, line)| (verb.into(), line.into())).into()),
        );
        let [root, closed] = [0, 10_000].map(|branches| by_paths(&misocp, 1, branches, &settings).unwrap().remove(0));
        let tight = convex_paths::tight(&misocp.stepped()).unwrap();
        assert!(tight.variables.iter().any(|variable| variable.origin.label().contains("pick")));
        let theirs = solve::problem(&misocp.problem, &settings).unwrap();
        assert_eq!((closed.status, theirs.status), (Status::Optimal, Status::Optimal), "{overlay}");
        let (ours, theirs) = (closed.objective.unwrap(), theirs.objective.unwrap());
        assert!((ours - theirs).abs() <= 3e-4 * theirs, "{ours} {theirs}: {overlay}");
        assert!([root, closed].iter().all(|it| it.bound.unwrap() <= theirs * (1.0 + 1e-5)), "{overlay}");
    }
}

fn loosened(misocp: &Misocp, count: usize, most_branches: usize) -> Solution {
    let settings = &Settings { gap: 1e-4, ..Settings::default() };
    let request = convex_paths::Request { count, starts: &[], most_branches, settings, progress: &|_, _| {} };
    convex_paths::solve_loosened(&misocp.stepped(), &request).unwrap().remove(0)
}

#[test]
fn the_loosened_bound_is_below_the_optimum_of_listing_every_level_and_segment() {
    let (mut random, settings) = (fastrand::Rng::with_seed(27), Settings { gap: 1e-5, ..Settings::default() });
    let all = [("close", "5-6"), ("open", "8-9"), ("close", "5-7"), ("open", "7-9")];
    for _ in 0..4 {
        let (voltage, weight) = (0.99 + 0.06 * random.f64(), 100.0 * random.f64().powi(2));
        let (steps, segments, angle) = (random.u8(1..4), random.u8(2..4), 8.0 + 20.0 * random.f64());
        let overlay = format!(
            "set formulation = \"dlpf\"\nset tcsc_steps = {steps}\nset svc_segments = {segments}
            set closing_angle_limit = {angle} deg
            extend btt {{ minimize pull: {weight} * sum(plain(after[t].bus[7].v - {voltage})^2 for t in episodes) }}"
        );
        let lines = all[..random.usize(2..4)].iter().map(|&(verb, line)| (verb.into(), line.into()));
        let misocp = example("ieee9", &overlay, &Switchings::Instead(lines.collect()));
        let exact = by_paths(&misocp, 1, 100_000, &settings).unwrap().remove(0);
        assert_ne!(exact.solver, convex_paths::LOOSE_SOLVER);
        // With two orders wanted, cells are narrowed to the second best, so losing the best point would show in the bound.
        let found = [(1, 0), (1, 2000), (2, 2000)].map(|(count, branches)| loosened(&misocp, count, branches));
        let least = exact.objective.unwrap();
        for Solution { bound, objective, .. } in &found {
            let (bound, objective) = (bound.unwrap(), objective.unwrap());
            assert!(bound <= least && bound < objective, "{bound} {least}: {overlay}");
            assert!(objective >= least * (1.0 - 1e-4), "{objective} {least}: {overlay}");
        }
        assert!(found[1].bound.unwrap() >= 0.98 * least, "{overlay}");
    }
}

#[test]
fn evening_the_boundedness_leaves_the_optimum_as_it_is() {
    let lines = [("close", "5-6"), ("open", "8-9"), ("close", "5-7")].map(|(verb, line)| (verb.into(), line.into()));
    let [plain, evened] = [0.0, 0.25].map(|share| {
        let overlay = format!(
            "set formulation = \"dlpf\"
            extend btt {{
              replace let evened_share = {share}
              replace minimize boundedness: 20 * boundedness
            }}"
        );
        let misocp = example("ieee9", &overlay, &Switchings::Instead(lines.clone().into()));
        by_paths(&misocp, 1, 10_000, &Settings { gap: 1e-4, ..Settings::default() }).unwrap()[0].objective.unwrap()
    });
    assert!((evened / plain - 1.0).abs() < 2e-4, "{evened} {plain}");
}

#[test]
fn the_papers_model_is_proven_infeasible_on_118_buses() {
    let lines = [("open", "66-67"), ("close", "54-56")].map(|(verb, line)| (verb.into(), line.into()));
    // The last state is a constant, and the first after a switching is not.
    for episodes in ["episodes", "1..1"] {
        let overlay = format!(
            "set formulation = \"dlpf\"\nextend btt {{ limit high[t in {episodes}]: after[t].bus[5].v >= 1.2 }}"
        );
        let misocp = example("ieee118", &overlay, &Switchings::Instead(lines.clone().into()));
        assert_eq!(by_paths(&misocp, 1, 100, &Settings::default()).unwrap()[0].status, Status::Infeasible);
    }
}

#[test]
fn on_118_buses_narrowing_halves_the_gap_of_the_papers_model() {
    let lines = [("open", "66-67"), ("close", "54-56")].map(|(verb, line)| (verb.into(), line.into()));
    let misocp = example("ieee118", "set formulation = \"dlpf\"", &Switchings::Instead(lines.into()));
    let [root, found] =
        [0, 300].map(|branches| by_paths(&misocp, 1, branches, &Settings::default()).unwrap().remove(0));
    assert_eq!(root.status, Status::Feasible);
    for Solution { solver, values, bound, objective, .. } in [&root, &found] {
        assert_eq!(*solver, convex_paths::LOOSE_SOLVER);
        assert!(solve::Evaluation::new(&misocp.problem, values).first_breach(solve::TOLERANCE).is_none());
        assert!(0.0 < bound.unwrap() && bound < objective, "{bound:?} {objective:?}");
    }
    let (bound, objective) = (found.bound.unwrap(), found.objective.unwrap());
    assert!(
        (objective + root.bound.unwrap()) / 2.0 < bound && bound < objective,
        "{:?} {bound} {objective}",
        root.bound
    );
}

#[test]
fn a_binary_in_a_product_is_not_loosened() {
    let misocp = nine_bus(
        "set formulation = \"dlpf\"\nset svc_segments = 9
        formulation dlpf { extend Svc { setting boost: binary; inject bus.q = 10 Mvar * boost * plain(bus.v) } }",
    );
    assert!(by_paths(&misocp, 1, 0, &Settings::default()).unwrap_err().reason.contains("boost"));
}

#[test]
fn a_term_over_all_episodes_is_named_as_unfit() {
    let misocp = nine_bus("extend btt { minimize worst: max(plain(after[t].bus[5].v) for t in episodes) }");
    assert!(by_paths(&misocp, 1, 0, &Settings::default()).unwrap_err().reason.contains("worst"));
}

/// The objective's value before and after linearising at the starts.
fn both_at(text: &str, point: &[f64]) -> [f64; 2] {
    let value = |problem: &Problem| problem.graph.value(problem.objective[0].value, point);
    [value(&problem(text)), value(&linearise(problem(text), Steps::Kept).0)]
}

#[test]
fn what_is_convex_where_it_stands_is_kept() {
    for objective in
        ["min norm(x, y) + sq(max(x - 3, 0))", "max min(x, y) - abs(y)", "min sqrt(sq(x) + 2*sq(y))", "min z*sq(x)"]
    {
        let [exact, kept] = both_at(&format!("var x -9 9 1; var y -9 9 2; bin z; {objective}"), &[5.0, -4.0, 1.0]);
        assert!((exact - kept).abs() < 1e-12, "{objective}");
    }
}

#[test]
fn the_rest_becomes_its_tangent() {
    for (objective, expected) in [
        ("min x*y", 2.0 + 2.0 * 4.0 - 6.0),
        ("max norm(x, y)", (5.0 - 8.0) / 5f64.sqrt()),
        ("min sq(x) + x*y", 1.0 + 2.0 * 4.0 + 4.0),
        ("min abs(x*y - 9)", 5.0),
        // The switch starts on and is now off: the other factors' tangents must not leak past it.
        ("min (1 - z)*x*y/x", 0.0),
    ] {
        let [_, tangent] = both_at(&format!("var x -9 9 1; var y -9 9 2; bin z; {objective}"), &[5.0, -4.0, 1.0]);
        assert!((tangent - expected).abs() < 1e-12, "{objective}: {tangent}");
    }
}

/// The corrections to the paper that concern the MISOCP, each along the paper's own order.
mod corrections {
    use super::{Settings, nine_bus, solve};
    use std::collections::HashMap;

    const ORDER: &str = r#"extend btt {
        limit order: [opens[1, line["8-9"]] == 1, closes[2, line["5-6"]] == 1, closes[3, line["5-7"]] == 1]
    }
    "#;
    const UNADJUSTED: &str = "set scheme = \"s2\"\n";
    const DLPF: &str = "set formulation = \"dlpf\"\nset svc_segments = 0\n";

    /// With nothing adjusted, `after[t]` and `before[t + 1]` are one snapshot, which has the second name.
    /// This gives each variable's value, by its name without quotes. It is empty if there is no solution.
    fn solved(overlay: &[&str]) -> HashMap<String, f64> {
        let problem = nine_bus(&overlay.concat()).problem;
        let values = solve::problem(&problem, &Settings { gap: 0.05, ..Settings::default() }).unwrap().values;
        problem.variables.iter().map(|variable| variable.origin.label()).zip(values).collect()
    }

    #[test]
    fn a_lossy_source_delivers_what_its_phasors_say() {
        let x = solved(&[ORDER, UNADJUSTED, DLPF, "set generator[2].r_filter = 0.05"]);
        let of = |name: &str| x[&format!("before[3].{name}")];
        let emf = faer::c64::from_polar(of("generator[2:1].emf"), of("generator[2:1].angle"));
        let voltage = faer::c64::from_polar(of("bus[2].v"), of("bus[2].angle"));
        let power = voltage * ((emf - voltage) / faer::c64::new(0.05, 0.15)).conj() * 2.5;
        assert!((power.re - of("generator[2:1].p")).abs() < 0.05 && (power.im - of("generator[2:1].q")).abs() < 0.05);
    }

    #[test]
    fn in_a_jump_only_states_hold() {
        let x = solved(&[ORDER, UNADJUSTED, DLPF, "statcom = Statcom { bus: bus[9], v_set: 1 }"]);
        for power in ["generator[1:1].p", "generator[1:1].q", "statcom.p", "load[9:1].p"] {
            assert!((x[&format!("instant[2].{power}")] - x[&format!("before[2].{power}")]).abs() > 1e-3, "{power}");
        }
        assert!(x.contains_key("before[2].generator[1:1].eq1") && !x.contains_key("instant[2].generator[1:1].eq1"));
    }

    #[test]
    fn fictitious_episodes_come_last_and_cost_nothing() {
        let padded = "set padding = 2\nset barred_lines = branches\n";
        let x = solved(&[ORDER, UNADJUSTED, padded]);
        let real: Vec<bool> = (1..=7).map(|t| x[&format!("is_real[{t}]")] > 0.5).collect();
        assert_eq!(real, [true, true, true, true, false, false, false]);
        assert_eq!((x["opens[4,7-9:1]"], x["closes[4,7-9:1]"]), (1.0, 0.0));
    }

    #[test]
    fn the_angle_before_a_closing_has_a_limit_of_its_own() {
        let x = solved(&[ORDER, UNADJUSTED]);
        let across = |t: u32| (x[&format!("before[{t}].bus[5].angle")] - x[&format!("before[{t}].bus[6].angle")]).abs();
        let between = ((across(2) + across(3)) / 2.0).to_degrees();
        assert!(across(3) < across(2));
        let on_line =
            format!("set line[\"5-6\"].angle_min = -{between} deg\nset line[\"5-6\"].angle_max = {between} deg");
        assert!(!solved(&[ORDER, UNADJUSTED, &on_line]).is_empty());
        assert!(solved(&[ORDER, UNADJUSTED, &format!("set line[\"5-6\"].closing_angle = {between} deg")]).is_empty());
    }

    #[test]
    fn the_power_factor_bounds_reactive_power_both_ways() {
        for sign in [1.0, -1.0] {
            let pull =
                format!("extend btt {{ drop minimize; maximize pull: {sign} * plain(generator[2].q @ after[2]) }}\n");
            let x = solved(&[ORDER, &pull, "set generator[2].power_factor = 0.995"]);
            let ratio = x["after[2].generator[2:1].q"] / x["after[2].generator[2:1].p"];
            assert!((ratio - sign * 0.995f64.acos().tan()).abs() < 1e-3, "{ratio}");
        }
    }

    #[test]
    fn a_cosine_has_no_slack_to_calm_a_jump_with() {
        let x = solved(&[ORDER, UNADJUSTED, DLPF, "set cosine_segments = 2"]);
        for t in 1..=4 {
            let weights = [0, 1, 2].map(|k| x[&format!("instant[{t}].generator[2:1].source.cosine.weight[{k}]")]);
            assert!(weights[0].min(weights[2]) < 1e-6 && (weights.iter().sum::<f64>() - 1.0).abs() < 1e-6);
        }
    }

    #[test]
    fn a_tcsc_carries_the_flow_of_its_chosen_level_alone() {
        let most = "extend btt { limit most: line[\"5-9\"].b_set @ after[2] <= -30 }";
        let x = solved(&[ORDER, DLPF, most]);
        let of = |name: &str| x[&format!("after[2].{name}")];
        let (r, b) = (0.01, of("line[5-9:1].b_series"));
        assert!((b + 39.65).abs() < 1e-5);
        let reactance = (1.0 + (1.0 - (2.0 * r * b).powi(2)).sqrt()) / (-2.0 * b);
        let g = r / (r * r + reactance * reactance);
        let flow = g * (of("bus[5].v") - of("bus[9].v")) - b * (of("bus[5].angle") - of("bus[9].angle"));
        assert!((flow - of("line[5-9:1].p.value")).abs() < 1e-5);
    }

    #[test]
    fn a_branch_has_its_tap_and_shift() {
        let x = solved(&[ORDER, UNADJUSTED, DLPF, "set line[\"1-4\"].tap = 1.02\nset line[\"1-4\"].shift = 3 deg"]);
        let of = |name: &str| x[&format!("before[3].{name}")];
        let p = (of("bus[1].angle") - of("bus[4].angle") - 3f64.to_radians()) / 0.0576;
        let q = (of("bus[1].v") / 1.02 - of("bus[4].v")) / 0.0576;
        assert!((p - of("line[1-4:1].p.value")).abs() < 1e-5 && (q - of("line[1-4:1].q.value")).abs() < 1e-5);
    }
}
