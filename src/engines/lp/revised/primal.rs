//! The primal simplex method, with Devex pricing and Harris' ratio test.

use super::{FEASIBLE, LEAST_PIVOT, OPTIMAL, Revised};
use crate::engines::lp::Place;

impl Revised {
    /// Minimizes the true cost from a feasible basis, until `halt` says so or a ray turns up.
    pub(super) fn primal(&mut self, halt: &dyn Fn() -> bool) {
        self.remove_shifts();
        self.compute_reduced_costs();
        let mut weights = vec![1.0_f64; self.places.len()];
        for step in 0..200 + 2 * self.places.len() {
            if self.lu.is_worn() {
                self.factor();
                self.compute_values();
                self.compute_reduced_costs();
            }
            let gains =
                (0..weights.len()).map(|v| (v, self.dual_violation(v))).filter(|gain| gain.1 > OPTIMAL);
            let best =
                gains.map(|(v, gain)| (v, gain * gain / weights[v])).max_by(|a, b| a.1.total_cmp(&b.1));
            self.work += 5 * weights.len();
            let Some((entering, _)) = best.filter(|_| step % 16 != 15 || !halt()) else { break };
            let (way, column) = (-self.reduced[entering].signum(), self.solved_column(entering));
            let width = self.ranges[entering][1] - self.ranges[entering][0];
            match self.blocking(way, &column).filter(|&(_, length)| length < width) {
                Some((place, length)) => {
                    let row = self.pivot_row(place);
                    let reference = weights[entering] / column[place].powi(2);
                    row.entries.iter().for_each(|&(v, a)| weights[v] = weights[v].max(a * a * reference));
                    weights[self.basic[place]] = reference.max(1.0);
                    if reference > 1e8 {
                        weights.fill(1.0);
                    }
                    self.advance(entering, way * length, &column);
                    let to = if way * column[place] > 0.0 { Place::Lower } else { Place::Upper };
                    self.exchange(entering, place, to, &row, &column);
                }
                None if width.is_finite() => {
                    self.advance(entering, way * width, &column);
                    self.rest(entering, if way > 0.0 { Place::Upper } else { Place::Lower });
                }
                // The ray may owe its gain to the bias alone, so the other variables go on.
                None => self.reduced[entering] = 0.0,
            }
        }
        self.compute_values();
    }

    /// The place with the largest pivot among those that first reach an end, and the step to there.
    fn blocking(&mut self, way: f64, column: &[f64]) -> Option<(usize, f64)> {
        self.work += 4 * column.len();
        let room = |place: usize| {
            let ([lo, hi], value) = (self.ranges[self.basic[place]], self.values[self.basic[place]]);
            (if way * column[place] > 0.0 { value - lo } else { hi - value }).max(0.0)
        };
        let moving = (0..column.len()).filter(|&place| column[place].abs() > LEAST_PIVOT);
        let blocks: Vec<_> = moving.map(|place| (place, room(place), column[place].abs())).collect();
        let limit =
            blocks.iter().map(|&(_, room, rate)| (room + 0.5 * FEASIBLE) / rate).fold(f64::MAX, f64::min);
        let first = blocks.into_iter().filter(|&(_, room, rate)| room / rate <= limit);
        first.max_by(|a, b| a.2.total_cmp(&b.2)).map(|(place, room, rate)| (place, room / rate))
    }
}
