//! Drawing a long trace with few points.

/// Points that are this close to the line between their neighbours, in pixels, add nothing.
const INVISIBLE: f64 = 0.3;

/// At most about `most` of `points`, which run from left to right in pixels. Every swing keeps its extremes.
pub fn thinned(points: &[[f64; 2]], most: usize) -> Vec<[f64; 2]> {
    let exact = simplified(points);
    if exact.len() <= most {
        return exact;
    }
    let (first, last) = (points[0], points[points.len() - 1]);
    let mut width = 0.5;
    loop {
        let mut kept = vec![first];
        for strip in points.chunk_by(|a, b| (a[0] / width).floor() == (b[0] / width).floor()) {
            let by_height = |a: &&[f64; 2], b: &&[f64; 2]| a[1].total_cmp(&b[1]);
            let mut extremes: Vec<[f64; 2]> = strip
                .iter()
                .min_by(by_height)
                .into_iter()
                .chain(strip.iter().max_by(by_height))
                .copied()
                .collect();
            extremes.sort_by(|a, b| a[0].total_cmp(&b[0]));
            kept.extend(extremes);
        }
        kept.push(last);
        let kept = simplified(&kept);
        if kept.len() <= most || width > last[0] - first[0] {
            return kept;
        }
        width *= 1.5;
    }
}

/// The Ramer–Douglas–Peucker simplification.
fn simplified(points: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let [first, _, ..] = *points else { return points.to_vec() };
    let (mut kept, mut from, mut ends) = (vec![first], 0, vec![points.len() - 1]);
    while let Some(&to) = ends.last() {
        let away = (from + 1..to).map(|k| (k, squared_distance(points[k], points[from], points[to])));
        match away.max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((farthest, squared)) if squared > INVISIBLE * INVISIBLE => ends.push(farthest),
            _ => {
                kept.push(points[to]);
                from = to;
                ends.pop();
            }
        }
    }
    kept
}

/// From a point to a segment.
fn squared_distance([x, y]: [f64; 2], [x0, y0]: [f64; 2], [x1, y1]: [f64; 2]) -> f64 {
    let (dx, dy) = (x1 - x0, y1 - y0);
    let along = (((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy).max(1e-12)).clamp(0.0, 1.0);
    let (off_x, off_y) = (x - x0 - along * dx, y - y0 - along * dy);
    off_x * off_x + off_y * off_y
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thinned_trace_keeps_its_spike_and_its_ends() {
        let mut points: Vec<[f64; 2]> =
            (0..5000).map(f64::from).map(|k| [k / 10.0, 20.0 * (k / 7.0).sin()]).collect();
        points[1234][1] = 90.0;
        let kept = thinned(&points, 100);
        assert!(kept.len() <= 100 && [0, 1234, 4999].iter().all(|&k| kept.contains(&points[k])));
    }
}
