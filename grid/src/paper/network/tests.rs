use std::f64::consts::TAU;

use nalgebra::DMatrix;

use crate::paper::testing::{assert_close, grid, random};
use crate::{Model, NetworkFault};

/// The weight that `lines` leave between two sites on the buses 0 and 1.
fn between_two(lines: &[(u64, u64, f64)]) -> Result<f64, NetworkFault> {
    Model::new(grid(&[], 2, lines)).map(|model| -model.laplacian()[1] / (TAU * 50.0))
}

#[test]
fn lines_in_series_and_in_parallel_follow_the_circuit_laws() {
    let lines = [(0, 7, 2.0), (7, 0, 4.0), (7, 1, 3.0), (0, 1, 0.5), (7, 7, 9.0), (7, 8, 1.0)];
    assert_close(&[between_two(&lines).unwrap()], &[2.5], 1e-14);
    let model = Model::new(grid(&[], 2, &lines)).unwrap();
    assert_close(&model.injection(8).unwrap(), &[2.0 / 3.0, 1.0 / 3.0], 1e-14);
    assert_eq!(model.injection(1), Some(vec![0.0, 1.0]));
    assert_eq!(model.injection(9), None);
}

#[test]
fn the_reduction_is_the_dense_schur_complement() {
    for seed in 0..6 {
        let (mut grid, _) = random(seed, 30, 40);
        grid.sites.truncate(10);
        let mut full = DMatrix::<f64>::zeros(73, 73);
        for line in &grid.lines {
            let (i, j) = (line.from as usize, line.to as usize);
            for (at, sign) in [((i, i), 1.0), ((j, j), 1.0), ((i, j), -1.0), ((j, i), -1.0)] {
                full[at] += sign * TAU * 50.0 * line.weight;
            }
        }
        let spread = -full.view((0, 40), (40, 33)) * full.view((40, 40), (33, 33)).try_inverse().unwrap();
        let reduced = full.view((0, 0), (40, 40)) + &spread * full.view((40, 0), (33, 40));
        let model = Model::new(grid).unwrap();
        assert_close(model.laplacian(), reduced.as_slice(), 1e-12);
        assert_close(&model.injection(45).unwrap(), spread.column(5).as_slice(), 1e-12);
    }
}

#[test]
fn series_capacitors_are_accepted_even_with_zero_pivots() {
    assert_close(&[between_two(&[(0, 2, 2.0), (2, 1, -6.0)]).unwrap()], &[3.0], 1e-14);
    for capacitor in [-2.0, -2.0 - 1e-13] {
        let cancelling = [(0, 2, 2.0), (2, 3, capacitor), (3, 1, 2.0)];
        assert_close(&[between_two(&cancelling).unwrap()], &[2.0], 1e-11);
    }
}

#[test]
fn the_line_that_destabilises_is_blamed_and_not_the_most_negative() {
    let lines = [(0, 2, 2.0), (2, 3, -60.0), (3, 4, 5.0), (4, 5, -0.5), (5, 1, 3.0)];
    let shunted: Vec<_> = lines.iter().copied().chain([(0, 1, 0.1)]).collect();
    assert_eq!(between_two(&shunted), Err(NetworkFault::Indefinite { line: 3 }));
}

#[test]
fn a_resonance_is_refused() {
    let series = [(0, 1, 1.0), (0, 3, 9.0), (3, 1, -90.0), (0, 2, 3.0), (2, 1, -3.0)];
    assert_eq!(between_two(&series), Err(NetworkFault::Indefinite { line: 4 }));
    let parallel = [(0, 2, 2.0), (2, 1, 2.0), (0, 1, -1.0)];
    assert_eq!(between_two(&parallel), Err(NetworkFault::Indefinite { line: 2 }));
}

#[test]
fn a_bus_that_is_cut_off_is_named() {
    let cut_off = |bus| Err(NetworkFault::Disconnected { bus });
    assert_eq!(between_two(&[(0, 5, 1.0), (6, 1, 1.0)]), cut_off(1));
    assert_eq!(between_two(&[(0, 1, 1.0), (1, 0, -1.0)]), cut_off(1));
    assert_eq!(between_two(&[(0, 1, 1.0), (8, 9, 1.0)]), cut_off(8));
}

#[test]
fn a_chain_of_a_hundred_thousand_buses_adds_its_reactances() {
    let chain: Vec<_> = (1..100_000).map(|bus| (bus, (bus + 1) % 100_000, 99_999.0)).collect();
    assert_close(&[between_two(&chain).unwrap()], &[1.0], 1e-6);
}

#[test]
fn a_network_that_would_fill_the_memory_is_refused() {
    let chords = |bus: u64| [bus + 1, bus * 7919, bus * bus + 3].map(|to| (bus, to % 60_013, 1.0));
    let tangle: Vec<_> = (0..60_013).flat_map(chords).collect();
    assert_eq!(between_two(&tangle), Err(NetworkFault::TooMeshed));
}
