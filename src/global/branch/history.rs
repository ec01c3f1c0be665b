//! Pseudo-costs: what splitting each integer variable has gained so far (Bénichou et al., 1971).

/// A split that moved the relaxed value of an integer variable.
#[derive(Clone, Copy, Debug)]
pub(super) struct Move {
    pub variable: usize,
    /// Negative for the lower part.
    pub step: f64,
    /// The bound before it.
    pub bound: f64,
}

/// The sum of the gains for a unit step, and their number.
type Tally = (f64, f64);

#[derive(Clone, Debug, Default)]
pub(super) struct History {
    /// By variable, downwards and upwards.
    each: Vec<[Tally; 2]>,
    all: Tally,
}

impl History {
    /// Takes note that `made` raised the bound to `bound`.
    pub fn record(&mut self, made: Move, bound: f64) {
        let gain = (bound - made.bound).max(0.0) / made.step.abs().max(0.05);
        if gain.is_finite() {
            self.each.resize(self.each.len().max(made.variable + 1), Default::default());
            for tally in [&mut self.each[made.variable][usize::from(made.step > 0.0)], &mut self.all] {
                *tally = (tally.0 + gain, tally.1 + 1.0);
            }
        }
    }

    /// The product of the gains to expect from a split of `variable` at `x`, as parts of the mean.
    /// A variable that has not been tried counts as a good one.
    pub fn score(&self, variable: usize, x: f64) -> f64 {
        let mean = Some(self.all.0 / self.all.1).filter(|&mean| mean > 0.0).unwrap_or(1.0);
        let [down, up] = self.each.get(variable).copied().unwrap_or_default();
        let expected = |(sum, count): Tally, step: f64| step * (sum / mean + 1.0) / (count + 0.5);
        expected(down, x - x.floor()) * expected(up, x.ceil() - x)
    }
}
