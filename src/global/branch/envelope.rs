//! Lines that provably lie below a curve on an interval.

use crate::algebra::interval::Interval;
use crate::model::tape::{Curve, Regularity};

/// `sign · curve` on `range`. With `sign = -1`, lines below it are lines above the curve.
#[derive(Clone, Copy, Debug)]
pub(super) struct Arc {
    pub curve: Curve,
    pub sign: f64,
    pub range: Interval,
}

/// The arc is at least `slope · t + intercept`, for one of the slopes in the enclosure.
#[derive(Clone, Copy, Debug)]
pub(super) struct Line {
    pub slope: Interval,
    pub intercept: f64,
}

impl Arc {
    /// The value and two derivatives on `t`.
    fn jet(&self, t: Interval) -> [Interval; 3] {
        let y = self.curve.value(t);
        let [first, second] = self.curve.derivatives(t, y);
        [y, first, second].map(|part| part * self.sign)
    }

    fn height(&self, t: f64) -> Interval {
        self.curve.value(Interval::point(t)) * self.sign
    }

    fn slope(&self, t: f64) -> f64 {
        self.sign * self.curve.derivatives(t, self.curve.value(t))[0]
    }

    /// The second derivative on the whole range; `None` if the curve may break inside.
    pub fn curvature(&self) -> Option<Interval> {
        // A pole at an end does no harm: the curve is then asked about only where it is defined.
        let inside = Interval::new(self.range.lo.next_up(), self.range.hi.next_down());
        (self.curve.regularity(inside) >= Regularity::Continuous).then(|| self.jet(self.range)[2])
    }

    /// The tangent at `p`, for a convex arc.
    pub fn tangent(&self, p: f64) -> Option<Line> {
        let [y, slope, _] = self.jet(Interval::point(p));
        // At a kink every slope of the enclosure is valid; elsewhere the true one is in it.
        let slope =
            if slope.width() >= 1.0 && slope.is_subset(Interval::UNIT) { Interval::ZERO } else { slope };
        let intercept = (y - slope * p).lo;
        (slope.is_bounded() && intercept.is_finite()).then_some(Line { slope, intercept })
    }

    /// The chord, for a concave arc.
    pub fn chord(&self) -> Option<Line> {
        let Interval { lo, hi } = self.range;
        let (left, right) = (self.height(lo), self.height(hi));
        let slope = (right.mid() - left.mid()) / (hi - lo);
        let intercept = (left - Interval::point(lo) * slope).lo.min((right - Interval::point(hi) * slope).lo);
        (left.is_bounded() && right.is_bounded() && (slope + intercept + lo + hi).is_finite())
            .then_some(Line { slope: Interval::point(slope), intercept })
    }

    /// A line that is high at `p`, for an arc of any shape on a bounded range.
    pub fn support(&self, p: f64) -> Option<Line> {
        let Interval { lo, hi } = self.range;
        let mut knots = self.curve.inflections(self.range);
        if !self.range.is_bounded() || knots.len() > 3 {
            return None;
        }
        knots.insert(0, lo);
        knots.push(hi);
        // The slope of the lower hull of a few samples is near that of the convex envelope.
        let samples: Vec<(f64, f64)> = (0..=12)
            .map(|k| self.range.clamp(lo + (hi - lo) * f64::from(k) / 12.0))
            .chain([p])
            .map(|t| (t, self.sign * self.curve.value(t)))
            .collect();
        let mut lowest = (samples[13].1, self.slope(p));
        for &(a, ya) in samples.iter().filter(|sample| sample.0 <= p) {
            for &(b, yb) in samples.iter().filter(|sample| sample.0 >= p && sample.0 > a) {
                let slope = (yb - ya) / (b - a);
                if ya + slope * (p - a) < lowest.0 {
                    lowest = (ya + slope * (p - a), slope);
                }
            }
        }
        let slope = Some(lowest.1).filter(|slope| slope.is_finite())?;
        let pieces = knots.windows(2).map(|ends| self.least_gap(Interval::new(ends[0], ends[1]), slope));
        let intercept = pieces.fold(f64::INFINITY, f64::min);
        intercept.is_finite().then_some(Line { slope: Interval::point(slope), intercept })
    }

    /// A lower bound on `arc(t) - slope · t` over `piece`: sharp if that is convex or concave.
    fn least_gap(&self, piece: Interval, slope: f64) -> f64 {
        let gap = |t: f64| self.height(t) - Interval::point(t) * slope;
        let curvature = self.jet(piece)[2];
        let bound = if curvature.mid() <= 0.0 {
            let sag = (Interval::point(piece.hi) - Interval::point(piece.lo)).square()
                * (0.125 * curvature.hi.max(0.0));
            gap(piece.lo).min(gap(piece.hi)) - sag
        } else {
            let mut bracket = piece;
            for _ in 0..14 {
                let mid = bracket.mid();
                *(if self.slope(mid) < slope { &mut bracket.lo } else { &mut bracket.hi }) = mid;
            }
            let p = Interval::point(bracket.mid());
            let step = piece - p;
            gap(p.lo)
                + (self.jet(p)[1] - Interval::point(slope)) * step
                + step.square() * curvature.lo.min(0.0)
        };
        if bound.is_empty() { f64::NEG_INFINITY } else { bound.lo }
    }
}
