//! The barrier method against Clarabel, on random programs with the planner's structure.

use super::*;
use crate::ir::{Binary, Constraint, Display, Domain, Id, Node, Origin, Problem, Relation, Term, Unary, Variable};
use crate::optimise::solve::{self, Settings};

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

/// One random program, both in the barrier method's form and in the IR. Its hinges are hard constraints
/// there, which zero satisfies.
struct Twins {
    program: BlockProblem,
    hinges: Vec<Hinge>,
    problem: Problem,
}

impl Twins {
    fn new(seed: u64, span: usize) -> Twins {
        let random = &mut Random(seed);
        let (lower, upper, origin) = (-0.4, 0.6, Origin::named("x"));
        let variable =
            Variable { origin, domain: Domain::Continuous, lower, upper, start: 0.0, display: Display::PLAIN };
        let mut twins = Twins {
            program: BlockProblem::new(
                vec![(lower, upper); WIDTH * BLOCKS],
                (1..BLOCKS).map(|block| block * WIDTH).collect(),
            ),
            hinges: Vec::new(),
            problem: Problem { variables: vec![variable; WIDTH * BLOCKS], ..Problem::default() },
        };
        let zero = twins.problem.graph.constant(0.0);
        twins.program.linear = random.row(0, BLOCKS, 0.0);
        let mut terms = vec![twins.node(&twins.program.linear.clone())];
        for block in 0..BLOCKS {
            let blocks = span.min(BLOCKS - block);
            let [squares, overshoots, norm] = [1, 1, blocks].map(|blocks| random.rows(block, blocks, 1.0));
            for (square, overshoot) in squares.iter().zip(&overshoots) {
                let (square, overshoot) = (twins.node(square), twins.node(overshoot));
                let positive = twins.problem.graph.binary(Binary::Max, overshoot, zero);
                terms.extend([square, positive].map(|inner| twins.problem.graph.unary(Unary::Square, inner)));
            }
            terms.push(twins.norm(&norm));
            twins.program.squares.push(Squares::new(squares));
            twins.program.overshoots.extend(overshoots);
            twins.program.norms.push(Squares::new(norm));
            twins.limit(random.row(block, blocks, -0.05), None);
            twins.limit(Affine::constant(-0.5), Some(random.rows(block, blocks, 0.1)));
        }
        twins.problem.objective =
            terms.into_iter().map(|value| Term { origin: Origin::named("term"), value }).collect();
        twins
    }

    fn node(&mut self, row: &Affine) -> Id {
        let graph = &mut self.problem.graph;
        let constant = graph.constant(row.constant);
        row.slope.iter().zip(row.start..).fold(constant, |sum, (&slope, column)| {
            let (slope, variable) = (graph.constant(slope), graph.var(column));
            let term = graph.binary(Binary::Mul, slope, variable);
            graph.binary(Binary::Add, sum, term)
        })
    }

    fn norm(&mut self, rows: &[Affine]) -> Id {
        let rows = rows.iter().map(|row| self.node(row)).collect();
        self.problem.graph.push(Node::Norm(rows), crate::diagnostic::Span::NONE)
    }

    fn limit(&mut self, row: Affine, cone: Option<Vec<Affine>>) {
        let zero = self.problem.graph.constant(0.0);
        let (linear, length) = (self.node(&row), cone.as_ref().map_or(zero, |cone| self.norm(cone)));
        let relation = Relation::AtMost(self.problem.graph.binary(Binary::Add, linear, length), zero);
        self.problem.constraints.push(Constraint {
            origin: Origin::named("limit"),
            condition: None,
            relation,
            display: Display::PLAIN,
        });
        self.hinges.push(Hinge { row, cone: cone.map(Squares::new), weight: 1e4 });
    }
}

#[test]
fn reaches_the_optimum_of_a_general_conic_solver() {
    // Rows over three blocks make the Newton matrix merge its blocks.
    for (seed, span) in (0..60).zip([2, 2, 3].into_iter().cycle()) {
        let Twins { mut program, mut hinges, problem } = Twins::new(seed, span);
        let reference = solve::problem(&problem, &Settings::default()).unwrap();

        let mut admit =
            |x: &[f64]| hinges.extract_if(.., |hinge| smoothed::Reading::of(hinge, x).value() > -1e-3).collect();
        let nodes = problem.graph.values(&minimise(&mut program, 1.0, 7, seed % 2 == 1, &mut admit).unwrap());
        let found: f64 = problem.objective.iter().map(|term| nodes[term.value.index()]).sum();
        assert!(
            (found - reference.objective.unwrap()).abs() < 1e-4,
            "seed {seed}: {found} against {:?}",
            reference.objective
        );
        assert!(problem.constraints.iter().all(|constraint| crate::assess::excess(constraint, &nodes) <= 0.0));
    }
}

#[test]
fn limits_that_conflict_are_broken_by_the_least_in_all() {
    // x <= -0.2 and 2 (0.3 - x) <= 0 cannot both hold. The second is steeper, so it is the one to keep.
    let mut program = BlockProblem::new(vec![(-1.0, 1.0)], Vec::new());
    for (constant, slope) in [(0.2, 1.0), (0.6, -2.0)] {
        program.hinges.push(Hinge { row: Affine { constant, start: 0, slope: vec![slope] }, cone: None, weight: 1e4 });
    }
    let x = minimise(&mut program, 1.0, 7, false, &mut |_| Vec::new()).unwrap();
    assert!((x[0] - 0.3).abs() < 1e-6, "{x:?}");
}
