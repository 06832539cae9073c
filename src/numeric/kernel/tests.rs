//! Kernels against direct evaluation of the graph and finite differences.

use super::routine::Backend;
use super::*;
use crate::diagnostic::Span;
use crate::ir::{Binary, Id, Node, Unary};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const SLOTS: usize = 6;

/// Builds one instance from a recipe. Operands are squeezed into each function's smooth range.
fn instance(graph: &mut Graph, recipe: &[(u8, usize, usize)], shift: usize) -> Block {
    let mut ids: Vec<Id> = (0..4).map(|k| graph.var((k * (shift + 1) + shift) % SLOTS)).collect();
    ids.push(graph.constant(0.37 + 0.1 * shift as f64));
    for &(kind, a, b) in recipe {
        let (a, b) = (ids[a % ids.len()], ids[b % ids.len()]);
        let (bounded, [offset, low, high]) =
            (graph.unary(Unary::Atan, a), [2.0, -0.41, 0.63].map(|c| graph.constant(c)));
        let (positive, sine) = (graph.binary(Binary::Add, bounded, offset), graph.unary(Unary::Sin, b));
        let node = match kind {
            0..5 => Node::Unary([Unary::Neg, Unary::Square, Unary::Cos, Unary::Exp, Unary::Tan][kind as usize], sine),
            5..8 => Node::Unary([Unary::Sqrt, Unary::Ln, Unary::NonZero][kind as usize - 5], positive),
            8..11 => Node::Binary([Binary::Add, Binary::Sub, Binary::Mul][kind as usize - 8], a, sine),
            11..13 => Node::Binary([Binary::Div, Binary::Atan2][kind as usize - 11], b, positive),
            13 => Node::Binary(Binary::Pow, positive, sine),
            14 => Node::Binary(Binary::Pow, sine, offset),
            15 => Node::Unary(Unary::Abs, graph.binary(Binary::Sub, a, high)),
            16 => Node::Clamp([a, low, high]),
            17 => Node::Select([graph.binary(Binary::Less, sine, low), a, b]),
            18 => Node::Sum([a, b, sine].into()),
            _ => Node::Norm([positive, b].into()),
        };
        ids.push(graph.push(node, Span::NONE));
    }
    Block { terms: ids.iter().rev().take(3).enumerate().map(|(k, &id)| (((k + shift) % 4) as u32, id)).collect() }
}

fn on_each_backend(pass: &Pass, x: &[f64], weights: &[f64], length: usize) -> Vec<f64> {
    let [tape, jit, avx] = [Backend::Tape, Backend::Jit, Backend::Avx].map(|backend| {
        let mut out = vec![f64::NAN; length];
        pass.run_on(Some(backend), x, weights, &mut out);
        out
    });
    assert_eq!([&tape, &tape], [&jit, &avx]);
    tape
}

fn dense_jacobian(kernels: &Kernels, x: &[f64]) -> [[f64; SLOTS]; 4] {
    let mut dense = [[0.0; SLOTS]; 4];
    let values = on_each_backend(&kernels.first().1, x, &[], kernels.pattern().columns.len());
    kernels.pattern().entries().zip(values).for_each(|((i, j), value)| dense[i as usize][j as usize] = value);
    dense
}

fn assert_slope(exact: f64, x: &[f64], by: usize, f: impl Fn(&[f64]) -> f64) {
    let [above, below] = [1e-6, -1e-6].map(|step| {
        let mut moved = x.to_vec();
        moved[by] += step;
        f(&moved)
    });
    let estimate = (above - below) / 2e-6;
    assert!((exact - estimate).abs() <= 1e-6 * (1.0 + estimate.abs()), "{exact} against {estimate}");
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn derivatives_agree_with_finite_differences(
        recipe in prop::collection::vec((0..20u8, 0..99usize, 0..99usize), 3..14),
        x in prop::collection::vec(-1.5..1.5f64, SLOTS),
        copies in prop::sample::select(vec![1, 15]),
    ) {
        let mut graph = Graph::default();
        let blocks: Vec<Block> = [0, 1, 2, 4, 6, 10].repeat(copies).iter().map(|&shift| instance(&mut graph, &recipe, shift)).collect();
        let kernels = Kernels::compile(&graph, &blocks, 4, SLOTS, Limiters::Keep);
        let direct = |x: &[f64], row: usize| -> f64 {
            let values = graph.values(x);
            blocks.iter().flat_map(|block| &block.terms).filter(|term| term.0 as usize == row).map(|term| values[term.1.index()]).sum()
        };
        let (values, jacobian) = (on_each_backend(&kernels.values, &x, &[], 4), dense_jacobian(&kernels, &x));
        let weights = [0.5, -1.0, 2.0, 0.25];
        let hessian = on_each_backend(&kernels.second().1, &x, &weights, kernels.hessian_pattern().len());
        let slopes = kernels.jacobian_slopes(&[5, 2]);
        let slope_values = slopes.values(&x);
        for (row, value) in values.iter().enumerate() {
            prop_assert!((value - direct(&x, row)).abs() < 1e-12 * copies as f64);
            for (j, &partial) in jacobian[row].iter().enumerate() {
                assert_slope(partial, &x, j, |x| direct(x, row));
                let parts = slopes.entries.iter().zip(&slope_values);
                let slope = parts.filter(|(at, _)| (at.row, at.column, at.parameter) == (row as u32, j as u32, 1));
                assert_slope(slope.map(|part| part.1).sum(), &x, 2, |x| dense_jacobian(&kernels, x)[row][j]);
            }
        }
        for (i, j) in (0..SLOTS).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let exact = kernels.hessian_pattern().binary_search(&(i as u32, j as u32)).map_or(0.0, |k| hessian[k]);
            assert_slope(exact, &x, j, |x| dense_jacobian(&kernels, x).iter().zip(weights).map(|(row, w)| w * row[i]).sum());
        }
    }
}

#[test]
fn a_long_sum_becomes_one_small_pattern() {
    let mut graph = Graph::default();
    let mut total = graph.constant(0.0);
    for k in 0..5000 {
        let x = graph.var(k);
        let square = graph.unary(Unary::Square, x);
        total = graph.binary(Binary::Sub, total, square);
    }
    let kernels = Kernels::compile(&graph, &[Block { terms: vec![(0, total)] }], 1, 5000, Limiters::Keep);
    let mut out = [0.0];
    kernels.values(&[2.0; 5000], &mut out);
    assert_eq!((out[0], kernels.hessian_pattern().len()), (-20000.0, 5000));
    assert!(kernels.describe(|row| row.to_string()).contains("5000 instances"));
}

#[test]
fn kinks_have_the_stated_derivatives() {
    let mut graph = Graph::default();
    let (x, y, zero, one) = (graph.var(0), graph.var(1), graph.constant(0.0), graph.constant(1.0));
    let norm = graph.push(Node::Norm([x].into()), Span::NONE);
    let [on_bound, beyond] = [x, y].map(|value| graph.push(Node::Clamp([value, zero, one]), Span::NONE));
    let blocks = [Block { terms: vec![(0, norm), (1, on_bound), (2, beyond)] }];
    for (limiters, slope) in [(Limiters::Keep, 0.0), (Limiters::Ignore, 1.0)] {
        let jacobian = dense_jacobian(&Kernels::compile(&graph, &blocks, 4, SLOTS, limiters), &[0.0, 3.0]);
        assert_eq!([jacobian[0][0], jacobian[1][0], jacobian[2][1]], [0.0, 1.0, slope]);
    }
}

/// Long programs run out of registers, values that are no numbers take the other side of each choice, and the last
/// instances may not fill the lanes.
#[test]
fn every_backend_has_the_same_bits_at_one_point_and_at_several() {
    use Binary::*;
    use Unary::*;
    let (mut random, odd) =
        (fastrand::Rng::with_seed(29), [0.0, -0.0, 1.0, f64::NAN, f64::INFINITY, -f64::INFINITY, 1e7]);
    let bits = |values: &[f64]| Vec::from_iter(values.iter().map(|it| (!it.is_nan()).then(|| it.to_bits())));
    for length in (5..400).step_by(4) {
        let (mut graph, seed) = (Graph::default(), random.u64(..));
        let block = |copy: u32| {
            let mut same = fastrand::Rng::with_seed(seed);
            let mut ids = Vec::from_iter((0..40).map(|k| graph.var(k + copy as usize)));
            ids.extend((0..40).map(|_| graph.constant(random.f64() - 0.5)));
            for _ in 0..length {
                let [a, b, c] = [(); 3].map(|()| ids[same.usize(..ids.len())]);
                let node = match same.u8(..10) {
                    0 => Node::Unary(
                        [Neg, Square, Sqrt, Abs, Sin, Cos, Tan, Atan, Exp, Ln, NonZero][same.usize(..11)],
                        a,
                    ),
                    1 => Node::Select([a, b, c]),
                    2..5 => Node::Binary([Div, Pow, Min, Max, Atan2, Less, Min, Max][same.usize(..8)], a, b),
                    _ => Node::Binary([Add, Sub, Mul][same.usize(..3)], a, b),
                };
                ids.push(graph.push(node, Span::NONE));
            }
            Block { terms: ids.into_iter().skip(75).zip(0..).map(|(id, row)| (row + copy, id)).collect() }
        };
        let (blocks, rows) = (Vec::from_iter((0..=length as u32 % 9).map(block)), length + 14);
        let kernels = Kernels::compile(&graph, &blocks, rows, 49, Limiters::Keep);
        let mut draw = || if random.u8(..12) == 0 { odd[random.usize(..odd.len())] } else { 3.0 * random.f64() - 1.0 };
        let (points, mut together) =
            (Vec::from_iter((0..49).map(|_| [(); LANES].map(|()| draw()))), vec![[1.0; LANES]; rows]);
        for side_by_side in [Backend::Avx, Backend::Tape] {
            kernels.values.run_at_each_on(Some(side_by_side), &points, &mut together);
            for (lane, backend) in [Backend::Tape, Backend::Jit, Backend::Avx, Backend::Tape].into_iter().enumerate() {
                let [x, found] = [&points, &together].map(|all| Vec::from_iter(all.iter().map(|it| it[lane])));
                let mut alone = vec![1.0; rows];
                kernels.values.run_on(Some(backend), &x, &[], &mut alone);
                assert_eq!(bits(&found), bits(&alone), "{length} operations, {backend:?}");
            }
        }
    }
}

#[test]
fn choices_name_the_rows_whose_derivatives_jump_and_those_rows_can_be_had_alone() {
    let mut graph = Graph::default();
    let [low, high] = [-1.0, 1.0].map(|value| graph.constant(value));
    let limited = |k: u32| {
        let (x, next) = (graph.var(k as usize), graph.var(k as usize + 1));
        let held = graph.push(Node::Clamp([x, low, high]), Span::NONE);
        Block { terms: vec![(k, graph.binary(Binary::Mul, held, next)), (60, graph.unary(Unary::Sin, x))] }
    };
    let blocks = Vec::from_iter((0..60).map(limited));
    let (kernels, mut x) = (Kernels::compile(&graph, &blocks, 61, 61, Limiters::Keep), [0.5; 61]);
    let before = kernels.choices(&x);
    (x[3], x[4], x[20]) = (1.5, -0.9, -2.0);
    let now = kernels.choices(&x);
    assert_eq!(Vec::from_iter((0..61).filter(|&row| before[row] != now[row])), [3, 20]);
    for rows in [&[3, 20][..], &[3, 4, 20], &[4, 60]] {
        let whole = kernels.jacobian_at(&x);
        let expected =
            Vec::from_iter(rows.iter().flat_map(|&row| &whole[kernels.pattern().range(row as usize)]).copied());
        assert_eq!(kernels.jacobian_of_rows(rows, &x), expected);
    }
}
