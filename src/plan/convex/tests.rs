//! The barrier method against Clarabel, on random programs with the planner's structure.

use super::*;
use crate::ir::{Binary, Constraint, Display, Domain, Id, Node, Origin, Problem, Relation, Term, Unary, Variable};
use crate::solve::{self, Settings, Status};

const WIDTH: usize = 5;
const BLOCKS: usize = 4;

struct Random(u64);

impl Random {
    fn next(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 11) as f64 / (1u64 << 52) as f64 - 1.0
    }

    fn row(&mut self, block: usize, blocks: usize, constant: f64) -> Affine {
        Affine { constant, start: block * WIDTH, slope: (0..blocks * WIDTH).map(|_| self.next()).collect() }
    }

    fn rows(&mut self, block: usize, blocks: usize, size: f64) -> Vec<Affine> {
        let constants: Vec<f64> = (0..4).map(|_| size * self.next()).collect();
        constants.into_iter().map(|constant| self.row(block, blocks, constant)).collect()
    }
}

/// A program without its hinges, and the hinges. Zero satisfies them all.
fn random_program(seed: u64, span: usize) -> (Program, Vec<Hinge>) {
    let random = &mut Random(seed);
    let mut program = Program::new(vec![(-0.4, 0.6); WIDTH * BLOCKS], (1..BLOCKS).map(|block| block * WIDTH).collect());
    program.linear = random.row(0, BLOCKS, 0.0);
    let mut hinges = Vec::new();
    for block in 0..BLOCKS {
        let blocks = span.min(BLOCKS - block);
        for (index, row) in random.rows(block, 1, 1.0).into_iter().enumerate() {
            program.squares.push(Square { row, weight: 2.0, is_one_sided: index % 2 == 0 });
        }
        program.norms.push((1.5, Norm::new(random.rows(block, blocks, 1.0))));
        hinges.push(Hinge { row: random.row(block, blocks, -0.05), cone: None, weight: 1e4 });
        hinges.push(Hinge {
            row: Affine::constant(-0.5),
            cone: Some(Norm::new(random.rows(block, blocks, 0.1))),
            weight: 1e4,
        });
    }
    (program, hinges)
}

/// The same program in the IR, with its hinges as hard constraints.
fn as_problem(program: &Program, hinges: &[Hinge]) -> Problem {
    fn node(problem: &mut Problem, row: &Affine) -> Id {
        let graph = &mut problem.graph;
        let mut sum = graph.constant(row.constant);
        for (offset, &slope) in row.slope.iter().enumerate() {
            let (slope, variable) = (graph.constant(slope), graph.var(row.start + offset));
            let term = graph.binary(Binary::Mul, slope, variable);
            sum = graph.binary(Binary::Add, sum, term);
        }
        sum
    }
    fn norm(problem: &mut Problem, of: &Norm) -> Id {
        let rows = of.rows.iter().map(|row| node(problem, row)).collect();
        problem.graph.push(Node::Norm(rows), crate::diagnostic::Span::NONE)
    }
    let origin = || Origin::named("x");
    let variable = |&(lower, upper): &(f64, f64)| Variable {
        origin: origin(),
        domain: Domain::Continuous,
        lower,
        upper,
        start: 0.0,
        display: Display::PLAIN,
    };
    let problem = &mut Problem { variables: program.bounds.iter().map(variable).collect(), ..Problem::default() };
    let zero = problem.graph.constant(0.0);
    let mut terms = vec![(1.0, node(problem, &program.linear))];
    for square in &program.squares {
        let row = node(problem, &square.row);
        let inner = if square.is_one_sided { problem.graph.binary(Binary::Max, row, zero) } else { row };
        terms.push((square.weight, problem.graph.unary(Unary::Square, inner)));
    }
    terms.extend(program.norms.iter().map(|(weight, of)| (*weight, norm(problem, of))));
    for (weight, term) in terms {
        let weight = problem.graph.constant(weight);
        let value = problem.graph.binary(Binary::Mul, weight, term);
        problem.objective.push(Term { origin: origin(), value });
    }
    for hinge in hinges {
        let (row, cone) = (node(problem, &hinge.row), hinge.cone.as_ref().map_or(zero, |cone| norm(problem, cone)));
        let relation = Relation::AtMost(problem.graph.binary(Binary::Add, row, cone), zero);
        problem.constraints.push(Constraint { origin: origin(), condition: None, relation, display: Display::PLAIN });
    }
    std::mem::take(problem)
}

#[test]
fn reaches_the_optimum_of_a_general_conic_solver() {
    // Rows over three blocks make the Newton matrix merge its blocks.
    for (seed, span) in (0..12).zip([2, 2, 3].into_iter().cycle()) {
        let (mut program, mut waiting) = random_program(seed, span);
        let problem = as_problem(&program, &waiting);
        let reference = solve::problem(&problem, &Settings::default()).unwrap();
        assert_eq!(reference.status.word(), Status::Optimal.word());

        let is_near = |hinge: &Hinge, x: &[f64]| {
            let cone = hinge.cone.iter().flat_map(|cone| &cone.rows).map(|row| row.at(x).powi(2)).sum::<f64>().sqrt();
            hinge.row.at(x) + cone > -1e-3
        };
        let x =
            minimise(&mut program, 1.0, &mut |x| waiting.extract_if(.., |hinge| is_near(hinge, x)).collect()).unwrap();
        let nodes = problem.graph.values(&x);
        let found: f64 = problem.objective.iter().map(|term| nodes[term.value.index()]).sum();
        assert!(
            (found - reference.objective.unwrap()).abs() < 1e-4,
            "seed {seed}: {found} against {:?}",
            reference.objective
        );
        assert!(problem.constraints.iter().all(|constraint| crate::plan::assess::excess(constraint, &nodes) <= 0.0));
    }
}

#[test]
fn limits_that_conflict_are_broken_by_the_least_in_all() {
    // x <= -0.2 and 2 (0.3 - x) <= 0 cannot both hold. The second is steeper, so it is the one to keep.
    let mut program = Program::new(vec![(-1.0, 1.0)], Vec::new());
    for (constant, slope) in [(0.2, 1.0), (0.6, -2.0)] {
        program.hinges.push(Hinge { row: Affine { constant, start: 0, slope: vec![slope] }, cone: None, weight: 1e4 });
    }
    let x = minimise(&mut program, 1.0, &mut |_| Vec::new()).unwrap();
    assert!((x[0] - 0.3).abs() < 1e-6, "{x:?}");
}
