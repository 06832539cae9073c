//! The sparse LU against a dense one, and the matching against enumeration.

use super::*;
use faer::{Mat, linalg::solvers::Solve};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use std::sync::Arc;

const SIZE: usize = 30;

fn full(size: u32) -> Arc<Pattern> {
    let entries: Vec<_> = (0..size * size).map(|k| (k / size, k % size)).collect();
    Arc::new(Pattern::from_entries(size as usize, &entries).0)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 40, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    /// The second matrix has zeros where the first had its large entries, so it needs other pivots.
    #[test]
    fn solves_agree_with_a_dense_lu(extra in prop::collection::vec((0..SIZE as u32, 0..SIZE as u32, -1.0..1.0f64), 80)) {
        let cycle = |shift: u32| (0..SIZE as u32).map(move |k| (k, (7 * k + shift) % SIZE as u32));
        let entries: Vec<_> = cycle(1).chain(cycle(4)).chain(extra.iter().map(|e| (e.0, e.1))).collect();
        let (pattern, positions) = Pattern::from_entries(SIZE, &entries);
        let pattern = Arc::new(pattern);
        let mut lu = Lu::new(&pattern, None);
        for large in positions.chunks(SIZE).take(2) {
            let mut values = vec![0.0; pattern.columns.len()];
            positions[2 * SIZE..].iter().zip(&extra).for_each(|(&k, e)| values[k as usize] = e.2);
            large.iter().for_each(|&k| values[k as usize] = 3.0);
            let mut dense = Mat::<f64>::zeros(SIZE, SIZE);
            pattern.entries().zip(&values).for_each(|((i, j), &value)| dense[(i as usize, j as usize)] = value);
            let b = Mat::from_fn(SIZE, 2, |i, j| (i as f64 - 9.0 * j as f64).sin());
            let (x, y) = (dense.partial_piv_lu().solve(&b), dense.partial_piv_lu().solve_transpose(&b));

            // The second time is on known pivots.
            (0..2).for_each(|_| lu.factor(&values).unwrap());
            let mut block: Vec<[f64; 2]> = (0..SIZE).map(|i| [b[(i, 0)], b[(i, 1)]]).collect();
            let mut transposed: Vec<f64> = block.iter().map(|pair| pair[0]).collect();
            lu.solve_block(&mut block);
            lu.solve_transposed(&mut transposed);
            for i in 0..SIZE {
                for (found, expected) in [(block[i][0], x[(i, 0)]), (block[i][1], x[(i, 1)]), (transposed[i], y[(i, 0)])] {
                    prop_assert!((found - expected).abs() < 1e-8, "{found} against {expected}");
                }
            }
        }
    }

    #[test]
    fn the_matching_is_the_cheapest(costs in prop::collection::vec(0..9u32, 25)) {
        let cost = |columns: Vec<u32>| (0..5).map(|row| costs[5 * row + columns[row] as usize]).sum::<u32>();
        let choices = (0..5u32.pow(5)).map(|code| (0..5).map(|row| code / 5u32.pow(row) % 5).collect::<Vec<_>>());
        let least = choices.filter(|columns| (0..5).all(|k| columns.contains(&k))).map(cost).min();
        let found = Matching::new(&full(5), 5, &costs).column_of.into_iter().flatten().collect();
        prop_assert_eq!(Some(cost(found)), least);
    }
}

#[test]
fn breakdowns_say_where() {
    let mut lu = Lu::new(&full(2), None);
    lu.factor(&[2.0, 1.0, 1.0, 2.0]).unwrap();
    assert_eq!(lu.factor(&[2.0, 1.0, f64::NAN, 2.0]), Err(Breakdown::NotFinite { row: 1, column: 0 }));
    assert!(matches!(lu.factor(&[2.0, 1.0, 0.0, 0.0]), Err(Breakdown::Singular { row: 1, .. })));
    assert!(matches!(lu.factor(&[1.0, 2.0, 2.0, 4.0]), Err(Breakdown::Singular { .. })));
}

#[test]
fn a_patch_solves_the_changed_matrix() {
    let entry = |row: usize, column: usize| ((7 * row + 3 * column) as f64).sin() + 4.0 * f64::from(row == column);
    let mut factors = Lu::new(&full(9), None);
    factors.factor(&(0..81).map(|k| entry(k / 9, k % 9)).collect::<Vec<_>>()).unwrap();
    let (mut narrow, mut wide) = (Room::<1>::default(), Room::<3>::default());
    for rows in [&[1, 4][..], &[0, 1, 2, 4, 6, 7, 8], &[]] {
        let changes: Vec<_> = rows.iter().map(|&row| (row, vec![(row, -4.0), ((row + 2) % 9, 2.5)])).collect();
        let mut dense = Mat::from_fn(9, 9, entry);
        for (row, entries) in &changes {
            entries.iter().for_each(|&(column, by)| dense[(*row as usize, column as usize)] += by);
        }
        let mut found: Vec<f64> = (0..9).map(f64::from).collect();
        let expected = dense.partial_piv_lu().solve(Mat::from_fn(9, 1, |row, _| found[row]));
        let (mut alone, mut together) =
            (Patcher::new(&factors, &mut narrow).unwrap(), Patcher::new(&factors, &mut wide).unwrap());
        let (patch, mut lanes) = (alone.patch(changes).unwrap(), Vec::from_iter(found.iter().map(|&it| [it; 3])));
        alone.solve(found.as_chunks_mut().0, [Some(&patch)]);
        together.solve(&mut lanes, [None, Some(&patch), None]);
        assert!(lanes.iter().zip(&found).all(|(lanes, &alone)| lanes[1] == alone && lanes[0] == lanes[2]));
        assert!((0..9).all(|row| (found[row] - expected[(row, 0)]).abs() < 1e-9), "{rows:?}");
    }
}

/// A mesh with a little more than its neighbours' pull on each diagonal, or with a zero there.
#[test]
fn a_core_in_panels_solves_real_and_complex_meshes_and_notices_a_lost_pivot() {
    const SIDE: u32 = 23;
    let (size, mut random) = ((SIDE * SIDE) as usize, fastrand::Rng::with_seed(29));
    let links = (0..SIDE * SIDE).flat_map(|at| [0, 1, SIDE].map(|by| (at, (at + by) % (SIDE * SIDE))));
    let pattern = Arc::new(Pattern::from_entries(size, &Vec::from_iter(links.flat_map(|(a, b)| [(a, b), (b, a)]))).0);
    let mut draw = || Vec::from_iter(pattern.entries().map(|(a, b)| random.f64() - 0.5 + 2.1 * f64::from(a == b)));
    let pivots = Arc::new(Pivots::new(&pattern, &draw()).unwrap());
    assert!(size - pivots.core > 3 * pivots::PANEL && pivots.core > 0);
    let (mut real, mut complex) = (Lu::new(&pattern, Some(pivots.clone())), Lu::new(&pattern, Some(pivots.clone())));
    for is_spoilt in [false, true, false] {
        let mut values = draw();
        if is_spoilt {
            let row = pivots.rows[pivots.core + 3] as usize;
            values[pattern.range(row)].fill(0.0);
            assert!(matches!(real.factor(&values), Err(Breakdown::Singular { .. })));
            continue;
        }
        let turned = Vec::from_iter(values.iter().zip(draw()).map(|(&re, im)| faer::c64::new(re, im)));
        real.factor(&values).and_then(|()| complex.factor(&turned)).unwrap();
        let (mut x, mut z) = (vec![0.0; size], vec![faer::c64::default(); size]);
        for (entry, (row, column)) in pattern.entries().enumerate() {
            x[row as usize] += values[entry] * f64::from(column).sin();
            z[row as usize] += turned[entry] * f64::from(column).sin();
        }
        real.solve(&mut x);
        complex.solve(&mut z);
        assert!((0..size).all(|k| (x[k] - (k as f64).sin()).abs() + (z[k] - (k as f64).sin()).norm() < 1e-12));
    }
}

/// A chain in which each row reads its neighbours, and the largest error in solving for a known vector.
fn chain(size: u32) -> (Arc<Pattern>, impl Fn(&mut Lu, &[f64]) -> f64) {
    let entries =
        Vec::from_iter((0..size).flat_map(|k| [k.max(1) - 1, k, (k + 1).min(size - 1)].map(|other| (k, other))));
    let pattern = Arc::new(Pattern::from_entries(size as usize, &entries).0);
    (pattern.clone(), move |lu: &mut Lu, values: &[f64]| error_of(lu, &pattern, values))
}

fn error_of(lu: &mut Lu, pattern: &Pattern, values: &[f64]) -> f64 {
    let mut x = vec![0.0; pattern.height()];
    pattern.entries().zip(values).for_each(|((row, column), value)| x[row as usize] += value * f64::from(column).sin());
    lu.solve(&mut x);
    largest(&Vec::from_iter(x.iter().zip(0..).map(|(found, column)| found - f64::from(column).sin())))
}

#[test]
fn refreshed_rows_give_the_factors_of_the_new_matrix_unless_a_pivot_is_lost() {
    let ((pattern, error), mut random) = (chain(200), fastrand::Rng::with_seed(29));
    let mut values = Vec::from_iter(pattern.entries().map(|(a, b)| random.f64() + 3.0 * f64::from(a == b)));
    let mut lu = Lu::new(&pattern, None);
    lu.factor(&values).unwrap();
    for rows in [&[0][..], &[17, 18, 150], &[199]] {
        rows.iter().flat_map(|&row| pattern.range(row as usize)).for_each(|entry| values[entry] *= 0.5 + random.f64());
        assert!(error(&mut lu, &values) > 1e-4);
        assert!(lu.refresh(rows, |_, entry| values[entry]));
        assert!(error(&mut lu, &values) < 1e-12, "{rows:?}");
    }
    values[pattern.range(60)].fill(0.0);
    assert!(!lu.refresh(&[60], |_, entry| values[entry]));
}

#[test]
fn a_stand_in_keeps_the_pivots_of_a_regular_matrix_and_hides_no_singular_one() {
    let (pattern, error) = chain(200);
    let mut values = Vec::from_iter(pattern.entries().map(|(a, b)| if a == b { 3.0 } else { 1.0 }));
    let pivots = Arc::new(Pivots::new(&pattern, &values).unwrap());
    let (first, mut lu) =
        (pivots.rows[0] as usize, Lu::new(&pattern, Some(pivots.clone())).with(Stability::FOR_FEW_CORRECTIONS));
    assert!([0, 199].contains(&first));
    values[pattern.range(first).start + usize::from(first > 0)] = 0.0;
    lu.factor(&values).unwrap();
    assert!(std::ptr::eq(lu.factors().unwrap().pivots, &*pivots) && error(&mut lu, &values) < 1e-4);
    // Now nothing reads that unknown.
    pattern
        .entries()
        .zip(&mut values)
        .filter(|((_, column), _)| *column as usize == first)
        .for_each(|(_, it)| *it = 0.0);
    assert!(matches!(lu.factor(&values), Err(Breakdown::Singular { .. })));
}

/// Two rows of a mesh are alike but for the column that all rows read.
#[test]
fn a_row_that_needs_a_dense_column_adds_little_fill() {
    const SIDE: u32 = 40;
    let (mesh, [a, b, dense]) = (SIDE * SIDE, [0, 1, 2].map(|k| SIDE * SIDE + k));
    let sizes = [1.0, 0.5].map(|likeness| {
        let links = (0..mesh).flat_map(|at| [1, SIDE].map(|by| (at, (at + by) % mesh)));
        let mut entries = Vec::from_iter(links.flat_map(|(a, b)| [(a, b, -1.0), (b, a, -1.0)]));
        entries.extend((0..mesh).flat_map(|at| [(at, at, 5.0), (at, dense, 0.1)]));
        entries.extend([(a, a, 9.0), (a, b, 9.0), (b, a, 9.0 * likeness), (b, b, 9.0), (b, dense, 1.0), (b, 0, 1e-3)]);
        entries.extend([(dense, dense, 1.0), (dense, 7, 1.0), (0, b, 1.0)]);
        let (pattern, places) =
            Pattern::from_entries(dense as usize + 1, &Vec::from_iter(entries.iter().map(|it| (it.0, it.1))));
        let (pattern, mut values) = (Arc::new(pattern), vec![0.0; places.len()]);
        places.iter().zip(&entries).for_each(|(&place, entry)| values[place as usize] = entry.2);
        let mut lu = Lu::new(&pattern, None);
        lu.factor(&values).unwrap();
        assert!(error_of(&mut lu, &pattern, &values) < 1e-9);
        lu.factors().unwrap().pivots.size()
    });
    assert!(sizes[0] < sizes[1] + sizes[1] / 50, "{sizes:?}");
}
