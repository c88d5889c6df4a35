//! The coordinator's ADMM step for a grid code: new prices for inequality rows.
//!
//! The sites' rows will be `wanted − S ν`, with `S` the summed coupling. The prices maximise
//!
//! ```text
//! wanted·ν − ½ νᵀSν      subject to ν ≥ 0, and Σν ≤ cap within each group
//! ```
//!
//! Few rows have a price, and mostly those that had one before, so an active-set method takes a step or two.

use nalgebra::{DMatrix, DVector};

/// A pull towards the last prices, relative to the coupling. It decides between rows that say the same.
const PULL: f64 = 1e-9;
/// A row that is over by less than this is met.
const ROUNDING: f64 = 1e-11;

/// The maximiser above, from the prices `before`; `None` if `coupling` is not finite.
pub fn update(
    wanted: &DVector<f64>,
    coupling: &DMatrix<f64>,
    groups: &[usize],
    cap: f64,
    before: &[f64],
) -> Option<DVector<f64>> {
    let (count, group_count) = (wanted.len(), groups.iter().max().map_or(0, |last| last + 1));
    let sum = |prices: &DVector<f64>, group: usize| -> f64 {
        groups.iter().zip(prices).filter(|row| *row.0 == group).map(|row| row.1).sum()
    };
    let before = DVector::from_column_slice(before);
    let pulls = DVector::from_fn(count, |row, _| PULL * (coupling[(row, row)].abs() + 1.0 / cap));
    let (matrix, wanted) = (coupling + DMatrix::from_diagonal(&pulls), wanted + pulls.component_mul(&before));

    let mut full: Vec<usize> = (0..group_count).filter(|&group| sum(&before, group) >= cap).collect();
    let mut prices = DVector::from_fn(count, |row, _| before[row] * cap / sum(&before, groups[row]).max(cap));
    let mut priced: Vec<usize> = (0..count).filter(|&row| prices[row] > 0.0).collect();
    for _ in 0..10 * (count + 2) {
        let (target, levels) = on_face(&wanted, &matrix, groups, cap, &priced, &full)?;
        let step = &target - &prices;
        // What first stops the way there: a price that reaches zero, or a group that fills.
        let emptied =
            priced.iter().filter(|&&row| target[row] < 0.0).map(|&row| (prices[row] / -step[row], Ok(row)));
        let filled = (0..group_count)
            .filter(|group| !full.contains(group) && sum(&target, *group) > cap)
            .map(|group| ((cap - sum(&prices, group)).max(0.0) / sum(&step, group), Err(group)));
        if let Some((length, stop)) = emptied.chain(filled).min_by(|a, b| a.0.total_cmp(&b.0)) {
            prices = (prices + step * length.clamp(0.0, 1.0)).map(|price| price.max(0.0));
            match stop {
                Ok(row) => {
                    prices[row] = 0.0;
                    priced.retain(|&other| other != row);
                }
                Err(group) => full.push(group),
            }
            continue;
        }
        prices = target;
        // A full group's rows stay over by its level. The most wrong of the conditions is mended next.
        let rows = &wanted - &matrix * &prices;
        let level = |group: usize| full.iter().position(|&other| other == group).map_or(0.0, |k| levels[k]);
        let over = (0..count)
            .filter(|row| !priced.contains(row))
            .map(|row| (rows[row] - level(groups[row]), Ok(row)));
        let slack = levels.iter().enumerate().map(|(k, level)| (-level, Err(k)));
        match over.chain(slack).filter(|wrong| wrong.0 > ROUNDING).max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((_, Ok(row))) => priced.push(row),
            Some((_, Err(k))) => drop(full.swap_remove(k)),
            None => break,
        }
    }
    prices.iter().all(|price| price.is_finite()).then_some(prices)
}

/// The maximiser with only the `priced` rows, and the `full` groups at their cap; and those groups' multipliers.
fn on_face(
    wanted: &DVector<f64>,
    matrix: &DMatrix<f64>,
    groups: &[usize],
    cap: f64,
    priced: &[usize],
    full: &[usize],
) -> Option<(DVector<f64>, Vec<f64>)> {
    let (rows, mut target) = (priced.len(), DVector::zeros(wanted.len()));
    if rows == 0 {
        return Some((target, vec![0.0; full.len()]));
    }
    let entry = |i: usize, j: usize| match (i.min(j), i.max(j)) {
        (i, j) if j < rows => matrix[(priced[i], priced[j])],
        (i, j) => f64::from(i < rows && groups[priced[i]] == full[j - rows]),
    };
    let size = rows + full.len();
    let right = DVector::from_fn(size, |i, _| priced.get(i).map_or(cap, |&row| wanted[row]));
    let solution = DMatrix::from_fn(size, size, entry).lu().solve(&right)?;
    priced.iter().zip(&solution).for_each(|(&row, &price)| target[row] = price);
    Some((target, solution.as_slice()[rows..].to_vec()))
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_prices_leave_no_duality_gap() {
        let mut rng = StdRng::seed_from_u64(4);
        let mut seen = [0; 2];
        for _ in 0..300 {
            let (count, rank) = (rng.random_range(1..14), rng.random_range(0..16));
            let root = DMatrix::from_fn(count, rank, |_, _| rng.random_range(-1.0..1.0));
            let (coupling, wanted) =
                (&root * root.transpose(), DVector::from_fn(count, |_, _| rng.random_range(-1.0..1.0)));
            let groups: Vec<usize> = (0..count).map(|_| rng.random_range(0..3)).collect();
            let before: Vec<f64> = (0..count).map(|_| rng.random_range(-2.0..2.0f64).max(0.0)).collect();
            let cap = rng.random_range(0.1..3.0);
            let prices = update(&wanted, &coupling, &groups, cap, &before).unwrap();
            let rows = &wanted - &coupling * &prices;
            for group in 0..3 {
                let own = || (0..count).filter(|&row| groups[row] == group);
                let (sum, worst) = (
                    own().map(|row| prices[row]).sum::<f64>(),
                    own().fold(0.0, |top, row| rows[row].max(top)),
                );
                assert!(own().all(|row| prices[row] >= 0.0) && sum <= cap * (1.0 + 1e-9));
                assert!((cap * worst - own().map(|row| prices[row] * rows[row]).sum::<f64>()).abs() < 1e-6);
                seen[usize::from(worst > 1e-3)] += usize::from(sum > 0.0);
            }
        }
        assert!(seen.iter().all(|count| *count > 50), "{seen:?}");
    }
}
