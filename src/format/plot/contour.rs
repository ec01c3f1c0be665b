//! Functions sampled on a grid, and the outlines of their level sets by marching squares.

use std::collections::BTreeMap;
use std::ops::Range;

use super::canvas::Line;
use crate::base::context::Context;

/// Several functions of two variables at the points of a square grid.
pub(super) struct Grid {
    window: [Range<f64>; 2],
    side: usize,
    /// By point, row after row, the value of each function.
    pub values: Vec<Vec<f64>>,
}

/// The point `k` of `count` evenly spaced ones in `range`.
pub(super) fn spaced(range: &Range<f64>, k: f64, count: usize) -> f64 {
    range.start + (range.end - range.start) * k / (count - 1) as f64
}

/// The parts of `lines` between the points that are `left_out`.
pub(super) fn runs(lines: &[Line], mut left_out: impl FnMut(&[f64; 2]) -> bool) -> Vec<Line> {
    lines.iter().flat_map(|line| line.split(&mut left_out).map(<[_]>::to_vec).collect::<Vec<_>>()).collect()
}

impl Grid {
    /// `None` if time runs out.
    pub fn sample(
        window: &[Range<f64>; 2],
        side: usize,
        context: &Context,
        mut at: impl FnMut([f64; 2]) -> Vec<f64>,
    ) -> Option<Self> {
        let point = |k: usize| {
            [spaced(&window[0], (k % side) as f64, side), spaced(&window[1], (k / side) as f64, side)]
        };
        let values = (0..side * side)
            .map(|k| context.stop().is_none().then(|| at(point(k))))
            .collect::<Option<_>>()?;
        Some(Self { window: window.clone(), side, values })
    }

    /// Closed lines around the points where `height` of the values is at least zero. Where that region
    /// reaches the edge, they run just outside the window.
    pub fn outline(&self, height: impl Fn(&[f64]) -> f64) -> Vec<Line> {
        let (side, heights): (_, Vec<f64>) =
            (self.side as i32, self.values.iter().map(|values| height(values)).collect());
        let is_on_grid = |[i, j]: [i32; 2]| (0..side).contains(&i) && (0..side).contains(&j);
        let at = |node: [i32; 2]| {
            if is_on_grid(node) { heights[(node[1] * side + node[0]) as usize] } else { f64::NAN }
        };
        // An edge that the line crosses is named by its node inside and its node outside.
        let mut next = BTreeMap::new();
        for (i, j) in (-1..side).flat_map(|i| (-1..side).map(move |j| (i, j))) {
            let corners = [[i, j], [i + 1, j], [i + 1, j + 1], [i, j + 1]];
            let is_inside = corners.map(|node| at(node) >= 0.0);
            for k in (0..4).filter(|&k| is_inside[k] && !is_inside[(k + 1) % 4]) {
                let back = (k + 2..k + 5).find(|back| is_inside[back % 4]).unwrap_or(k + 4);
                next.insert([corners[k], corners[(k + 1) % 4]], [corners[back % 4], corners[(back - 1) % 4]]);
            }
        }
        let crossing = |[inner, outer]: [[i32; 2]; 2]| {
            let share = at(inner) / (at(inner) - at(outer));
            let share = if share.is_finite() && at(outer).is_finite() {
                share
            } else {
                if is_on_grid(outer) { 0.5 } else { 1.0 }
            };
            [0, 1].map(|j| {
                spaced(
                    &self.window[j],
                    f64::from(inner[j]) + share * f64::from(outer[j] - inner[j]),
                    self.side,
                )
            })
        };
        let mut lines = Vec::new();
        while let Some((first, mut edge)) = next.pop_first() {
            let mut line = vec![crossing(first), crossing(edge)];
            while let Some(after) = next.remove(&edge) {
                line.push(crossing(after));
                edge = after;
            }
            lines.push(line);
        }
        lines
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ring_has_two_circles_for_its_outline() {
        let (settings, window) = (Default::default(), [-3.0..3.0, -3.0..3.0]);
        let grid = Grid::sample(&window, 61, &Context::new(&settings), |[x, y]| vec![x.hypot(y)]).unwrap();
        let lines = grid.outline(|radius| (radius[0] - 1.0).min(2.0 - radius[0]));
        assert_eq!(lines.len(), 2);
        for (line, radius) in lines.iter().zip([2.0, 1.0]) {
            assert!(
                line[0] == line[line.len() - 1]
                    && line.iter().all(|[x, y]| (x.hypot(*y) - radius).abs() < 0.01)
            );
        }
    }
}
