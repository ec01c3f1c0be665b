//! Inequalities between the first and second moments of a box, found when a relaxation violates them.
//! The linear and the semidefinite relaxation share them.
//!
//! In the variables `u ∈ [-1, 1]` of a [`Frame`] they are the products of two linear constraints
//! (Sherali and Adams, 1990), and Padberg's triangles `1 + uᵢuⱼ + uᵢuₖ + uⱼuₖ >= 0` with any signs of
//! the `u` (Burer and Letchford, 2009).

use super::quadric::{Frame, ONE, Quadric, Quadrics};
use crate::algebra::interval::Interval;
use crate::algebra::sparse::Rows;
use crate::global::propagate::Demand;

/// A cut must be violated by this much, for a length of one.
const LEAST_VIOLATION: f64 = 1e-4;

/// Rows are multiplied with one another up to this many.
const MOST_PAIRED_ROWS: usize = 100;

/// A linear function that is not negative, or one that an equation is multiplied by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Factor {
    /// `1 - u` for the upper end of a range, or `1 + u`.
    End { variable: usize, is_upper: bool },
    /// A row of the problem, which must hold in the region.
    Row(usize),
}

/// A cut by what it is made of, so that it can be written anew for a smaller box.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Cut {
    Product(Factor, Factor),
    /// An equation times a variable.
    Multiple {
        row: usize,
        variable: usize,
    },
    /// Three variables, and whether the second and the third change their sign.
    Triangle([u32; 3], [bool; 2]),
}

fn sign(is_negative: bool) -> Interval {
    if is_negative { -Interval::ONE } else { Interval::ONE }
}

impl Cut {
    /// The rows that must hold for it to be valid.
    pub fn rows(self) -> impl Iterator<Item = usize> {
        let row = |factor| if let Factor::Row(row) = factor { Some(row) } else { None };
        let rows = match self {
            Cut::Product(a, b) => [row(a), row(b)],
            Cut::Multiple { row, .. } => [Some(row), None],
            Cut::Triangle(..) => [None; 2],
        };
        rows.into_iter().flatten()
    }

    /// The function of `u` and its range; `None` if a variable that it rests on is fixed or unbounded.
    pub fn written(self, quadrics: &Quadrics, frame: &Frame) -> Option<(Quadric, Interval)> {
        let write = |factor: Factor| match factor {
            Factor::End { variable, is_upper } => frame.is_unit(variable).then(|| Quadric {
                terms: vec![([variable, ONE], sign(is_upper)), ([ONE, ONE], Interval::ONE)],
            }),
            Factor::Row(row) => quadrics.rows[row].as_ref().map(|in_x| frame.to_u(in_x)),
        };
        Some(match self {
            Cut::Product(a, b) => (write(a)?.times(&write(b)?), Interval::NONNEGATIVE),
            Cut::Multiple { row, variable } => {
                let u = (frame.radius[variable] > 0.0).then(|| vec![([variable, ONE], Interval::ONE)])?;
                (write(Factor::Row(row))?.times(&Quadric { terms: u }), Interval::ZERO)
            }
            Cut::Triangle(variables, [s, t]) => {
                let [i, j, k] = variables.map(|i| i as usize);
                [i, j, k].iter().all(|&i| frame.is_unit(i)).then_some(())?;
                let terms = vec![
                    ([i, j], sign(s)),
                    ([i, k], sign(t)),
                    ([j, k], sign(s != t)),
                    ([ONE, ONE], Interval::ONE),
                ];
                (Quadric { terms }, Interval::NONNEGATIVE)
            }
        })
    }
}

/// What a relaxation takes for the `uᵢ`, and for those `uᵢ uⱼ` that it has a column for.
pub(super) struct Moments {
    pub first: Vec<f64>,
    /// Symmetric, with sorted rows.
    pub second: Rows<f64>,
}

/// A linear row in `u`, scaled to length one.
struct Line {
    row: usize,
    is_equation: bool,
    terms: Vec<(usize, f64)>,
    constant: f64,
}

impl Moments {
    /// The `most` inequalities that are violated most and not `is_known`, and all such equations.
    pub fn violated(
        &self,
        quadrics: &Quadrics,
        frame: &Frame,
        demands: &[Demand],
        most: usize,
        is_known: impl Fn(&Cut) -> bool,
    ) -> Vec<Cut> {
        let mut found: Vec<(f64, Cut)> = Vec::new();
        let mut offer = |violation: f64, cut: Cut| {
            if violation > LEAST_VIOLATION && !is_known(&cut) {
                found.push((violation, cut));
            }
        };
        self.try_ranges(frame, &mut offer);
        self.try_rows(frame, &self.lines(quadrics, frame, demands), &mut offer);
        let (equations, mut others): (Vec<_>, Vec<_>) =
            found.into_iter().partition(|found| matches!(found.1, Cut::Multiple { .. }));
        others.sort_by(|a, b| b.0.total_cmp(&a.0));
        equations.into_iter().chain(others.into_iter().take(most)).map(|found| found.1).collect()
    }

    /// The first moments, with the `chosen` variables moved to an end one after another, each as its second
    /// moments with those before it suggest. A symmetric problem has first moments of zero, which say nothing.
    pub fn rounded(&self, chosen: impl Fn(usize) -> bool, seed: u64) -> Vec<f64> {
        let (mut u, mut pulls) = (self.first.clone(), self.first.clone());
        let mut random = fastrand::Rng::with_seed(seed);
        let mut open: Vec<usize> =
            (0..u.len()).filter(|&i| chosen(i) && !self.second[i].is_empty()).collect();
        open.iter().for_each(|&i| pulls[i] += 0.1 * (random.f64() - 0.5));
        while let Some(k) =
            (0..open.len()).max_by(|&a, &b| pulls[open[a]].abs().total_cmp(&pulls[open[b]].abs()))
        {
            let i = open.swap_remove(k);
            u[i] = pulls[i].signum();
            self.second[i].iter().for_each(|&(j, moment)| pulls[j] += moment * u[i]);
        }
        u
    }

    /// The operations that [`Moments::violated`] takes, roughly.
    pub fn work(&self) -> usize {
        self.second.iter().map(|row| row.len() * (20 + row.len() / 2)).sum()
    }

    /// For each pair, its worst product of ends and its worst triangle.
    fn try_ranges(&self, frame: &Frame, offer: &mut impl FnMut(f64, Cut)) {
        // The least of `1 + s a + t b + s t c` over the signs, and whether each is negative there.
        let least = |a: f64, b: f64, c: f64| match (1.0 + c - (a + b).abs(), 1.0 - c - (a - b).abs()) {
            (same, other) if same < other => (same, [a + b > 0.0; 2]),
            (_, other) => (other, [a > b, a <= b]),
        };
        let later = |i: usize| {
            let row = &self.second[i];
            row[row.partition_point(|entry| entry.0 <= i)..].iter().copied()
        };
        let mut with_first = vec![f64::NAN; self.first.len()];
        for i in (0..self.first.len()).filter(|&i| frame.is_unit(i)) {
            let neighbours = || later(i).filter(|entry| frame.is_unit(entry.0));
            neighbours().for_each(|(k, ik)| with_first[k] = ik);
            for (j, ij) in neighbours() {
                let (value, [s, t]) = least(self.first[i], self.first[j], ij);
                let end = |variable, is_upper| Factor::End { variable, is_upper };
                offer(-value, Cut::Product(end(i, s), end(j, t)));
                let mut worst = (0.0, [false; 2], 0);
                for (k, jk) in later(j) {
                    let (value, signs) = least(ij, with_first[k], jk);
                    worst = if value < worst.0 { (value, signs, k) } else { worst };
                }
                offer(-0.6 * worst.0, Cut::Triangle([i, j, worst.2].map(|i| i as u32), worst.1));
            }
            neighbours().for_each(|(k, _)| with_first[k] = f64::NAN);
        }
    }

    /// The linear ones among `demands` all of whose variables have second moments.
    fn lines(&self, quadrics: &Quadrics, frame: &Frame, demands: &[Demand]) -> Vec<Line> {
        let line = |demand: &Demand| {
            let row = demand.row?;
            let has_moments = |i: usize| i == ONE || frame.radius[i] == 0.0 || !self.second[i].is_empty();
            let in_x = quadrics.rows[row].as_ref()?;
            in_x.terms.iter().all(|&([i, j], _)| j == ONE && has_moments(i)).then_some(())?;
            let mut terms: Vec<(usize, f64)> =
                frame.to_u(in_x).terms.iter().map(|t| (t.0[0], t.1.mid())).collect();
            let constant = terms.pop_if(|term| term.0 == ONE).map_or(0.0, |term| term.1);
            let length = terms.iter().map(|term| term.1 * term.1).sum::<f64>().sqrt();
            terms.iter_mut().for_each(|term| term.1 /= length);
            (terms.len() > 1).then_some(Line {
                row,
                is_equation: demand.range.is_point(),
                terms,
                constant: constant / length,
            })
        };
        demands.iter().filter_map(line).collect()
    }

    /// The products of each of `lines` with the ends of ranges and with later lines.
    fn try_rows(&self, frame: &Frame, lines: &[Line], offer: &mut impl FnMut(f64, Cut)) {
        // By variable, the moment of the line times it, and how many of its terms have one.
        let (mut times, mut touched) = (vec![(0.0, 0); self.first.len()], Vec::new());
        for (index, line) in lines.iter().enumerate() {
            touched.drain(..).for_each(|j| times[j] = (0.0, 0));
            for &(i, a) in &line.terms {
                for &(j, ij) in &self.second[i] {
                    touched.extend((times[j].1 == 0).then_some(j));
                    times[j] = (times[j].0 + a * ij, times[j].1 + 1);
                }
            }
            let mean = line.constant + line.terms.iter().map(|&(i, a)| a * self.first[i]).sum::<f64>();
            let with = |j: usize| {
                (times[j].1 == line.terms.len()).then(|| times[j].0 + line.constant * self.first[j])
            };
            let row = line.row;
            for (variable, moment) in touched.iter().filter_map(|&j| Some((j, with(j)?))) {
                if line.is_equation {
                    offer(moment.abs(), Cut::Multiple { row, variable });
                } else if frame.is_unit(variable) {
                    let end = Factor::End { variable, is_upper: moment > 0.0 };
                    offer(moment.abs() - mean, Cut::Product(Factor::Row(row), end));
                }
            }
            let is_paired = !line.is_equation && lines.len() <= MOST_PAIRED_ROWS;
            for other in
                lines[index + 1..].iter().take_while(|_| is_paired).filter(|other| !other.is_equation)
            {
                let moment: Option<f64> = other.terms.iter().map(|&(j, a)| Some(a * with(j)?)).sum();
                let violation = moment.map_or(0.0, |moment| -moment - other.constant * mean);
                offer(violation, Cut::Product(Factor::Row(row), Factor::Row(other.row)));
            }
        }
    }
}
