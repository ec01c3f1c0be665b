//! What a search has gained for its work.

/// The search is stalling if its gap shrinks by less than this factor while its work doubles.
const STALLING: f64 = 0.7;

/// Less work than this, in estimated seconds, shows nothing.
const LEAST_WORK: f64 = 4e-4;

/// A bound is noted whenever the work has grown by this factor.
const SPACING: f64 = 1.1;

#[derive(Clone, Default)]
pub(super) struct Record {
    /// The work so far, in estimated seconds.
    pub spent: f64,
    /// The work at some times, and the search's own bound then.
    bounds: Vec<(f64, f64)>,
    /// The work and the gap when that had last doubled.
    doubled: (f64, f64),
    pub is_stalling: bool,
}

impl Record {
    /// Takes note that the work so far has led to `bound`, where `goal` is wanted.
    pub fn note(&mut self, bound: f64, goal: f64) {
        if self.bounds.last().is_none_or(|last| self.spent > SPACING * last.0) {
            self.bounds.push((self.spent, bound));
        }
        if self.spent > 2.0 * self.doubled.0 {
            self.is_stalling = self.doubled.0 > LEAST_WORK && !(goal - bound < STALLING * self.doubled.1);
            self.doubled = (self.spent, goal - bound);
        }
    }

    /// The bound that it had after about this much `work`, or its first one.
    pub fn bound_after(&self, work: f64) -> f64 {
        let known = self.bounds.partition_point(|noted| noted.0 <= work);
        self.bounds.get(known.saturating_sub(1)).map_or(f64::NEG_INFINITY, |noted| noted.1)
    }
}
