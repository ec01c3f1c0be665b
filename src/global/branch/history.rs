//! Pseudo-costs: what splitting each integer variable and each disjunction has gained so far (Bénichou et al., 1971).

/// A split that moved the relaxed solution.
#[derive(Clone, Copy, Debug)]
pub(super) struct Move {
    /// The variable, or a number past those for a disjunction.
    pub key: usize,
    /// Negative for the lower part.
    pub step: f64,
    /// The bound before it.
    pub bound: f64,
}

/// The sum of the gains for a unit step, and their number.
type Tally = (f64, f64);

#[derive(Clone, Debug, Default)]
pub(super) struct History {
    /// By key, downwards and upwards.
    each: Vec<[Tally; 2]>,
    all: Tally,
}

impl History {
    /// Takes note that `made` raised the bound to `bound`.
    pub fn record(&mut self, made: Move, bound: f64) {
        let gain = (bound - made.bound).max(0.0) / made.step.abs().max(0.05);
        if gain.is_finite() {
            self.each.resize(self.each.len().max(made.key + 1), Default::default());
            for tally in [&mut self.each[made.key][usize::from(made.step > 0.0)], &mut self.all] {
                *tally = (tally.0 + gain, tally.1 + 1.0);
            }
        }
    }

    /// The product of the gains to expect from the split `key` of a value with this `fraction`, as parts of
    /// the mean. One that has not been tried counts as a good one.
    pub fn score(&self, key: usize, fraction: f64) -> f64 {
        let mean = Some(self.all.0 / self.all.1).filter(|&mean| mean > 0.0).unwrap_or(1.0);
        let [down, up] = self.each.get(key).copied().unwrap_or_default();
        let expected = |(sum, count): Tally, step: f64| step * (sum / mean + 1.0) / (count + 0.5);
        expected(down, fraction) * expected(up, 1.0 - fraction)
    }
}
