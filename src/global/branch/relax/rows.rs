//! The rows that relax each nonlinear node, and the cuts that are added where a solution violates them.

use rustc_hash::FxHashSet;

use super::{Origin, Relaxation};
use crate::algebra::interval::Interval;
use crate::algebra::sparse::Rows;
use crate::global::branch::envelope::{Arc, Line};
use crate::global::branch::products::{Cut, Moments};
use crate::global::branch::quadric::{Frame, ONE, Quadrics};
use crate::global::propagate::Demand;
use crate::model::tape::{Node, Tape};

/// A cut must pass the solution by this part of its node's size to be worth a row.
const LEAST_DEPTH: f64 = 1e-9;

/// The same for one of McCormick's planes, which are many.
const LEAST_PLANE_DEPTH: f64 = 1e-7;

/// The products of constraints that one round adds, for each variable.
const PRODUCTS_PER_VARIABLE: usize = 2;

/// With fewer curves, a few rounds of cuts close in on all of them.
const MANY_CURVES: usize = 24;

/// A curve that takes more cuts.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bend {
    pub node: usize,
    argument: usize,
    pub arc: Arc,
    pub is_convex: bool,
}

impl Relaxation {
    /// Adds the first rows for `node`, with a tangent where the nodes are `guess`.
    pub(super) fn enclose(&mut self, tape: &Tape, node: usize, guess: &[f64]) {
        match tape.nodes[node] {
            Node::Product(..) if self.is_lazy => {}
            Node::Product(..) => (0..4).for_each(|corner| self.add_plane(tape, node, corner)),
            Node::Max(a, b) => {
                for (piece, number) in [(a, 0), (b, 1)] {
                    let above = [(node, Interval::ONE), (piece, -Interval::ONE)];
                    self.add(tape, &above, Interval::NONNEGATIVE, Origin::Side(node, number));
                }
                // `max(a, b) - b` is a convex function of `a - b`, below its chord.
                let gap = self.values[a] - self.values[b];
                if gap.is_bounded() && gap.width() > 0.0 {
                    let slope = Interval::point((gap.hi / gap.width()).clamp(0.0, 1.0));
                    let excess = |t: f64| (Interval::point(t.max(0.0)) - slope * t).hi;
                    let below = Interval::new(f64::NEG_INFINITY, excess(gap.lo).max(excess(gap.hi)));
                    let chord = [(node, Interval::ONE), (a, -slope), (b, slope - Interval::ONE)];
                    self.add(tape, &chord, below, Origin::Side(node, 2));
                }
            }
            Node::Unary(curve, argument) => {
                let arc = Arc { curve, sign: 1.0, range: self.values[argument].intersect(curve.domain()) };
                let Some(curvature) = arc.curvature().filter(|_| arc.range.width() > 0.0) else { return };
                let at = if arc.range.contains(guess[argument]) { guess[argument] } else { arc.range.mid() };
                for (number, arc, curvature) in
                    [(0, arc, curvature), (1, Arc { sign: -1.0, ..arc }, -curvature)]
                {
                    let bend = Bend { node, argument, arc, is_convex: curvature.lo >= 0.0 };
                    if curvature.hi <= 0.0 {
                        self.add_line(tape, &bend, arc.chord(), Origin::Side(node, number));
                        continue;
                    } else if bend.is_convex {
                        self.add_line(tape, &bend, arc.tangent(at), Origin::Side(node, number));
                    }
                    self.bends.push(bend);
                }
            }
            _ => {}
        }
    }

    /// The ends `p` and `q` of the factors of a product at one `corner`, and the sign of `(a - p)(b - q)`.
    fn corner(&self, [a, b]: [usize; 2], corner: u8) -> Option<[f64; 3]> {
        let end =
            |k: usize, is_upper| if is_upper { (self.values[k].hi, -1.0) } else { (self.values[k].lo, 1.0) };
        let ((p, s), (q, t)) = (end(a, corner & 2 > 0), end(b, corner & 1 > 0));
        (p.is_finite() && q.is_finite()).then_some([p, q, s * t])
    }

    /// Adds one of McCormick's planes for the product `node`.
    pub(super) fn add_plane(&mut self, tape: &Tape, node: usize, corner: u8) {
        if let Node::Product(a, b) = tape.nodes[node]
            && let Some([p, q, sign]) = self.corner([a, b], corner)
        {
            let combination = [(node, Interval::ONE), (a, Interval::point(-q)), (b, Interval::point(-p))];
            let range = Interval::NONNEGATIVE * sign - Interval::point(p) * q;
            self.add(tape, &combination, range, Origin::Side(node, corner));
        }
    }

    fn add_line(&mut self, tape: &Tape, bend: &Bend, line: Option<Line>, origin: Origin) {
        self.effort += 2e-7;
        if let Some(Line { slope, intercept }) = line {
            let combination = [(bend.node, Interval::point(bend.arc.sign)), (bend.argument, -slope)];
            self.add(tape, &combination, Interval::new(intercept, f64::INFINITY), origin);
        }
    }

    /// Adds the line below `bend` that is highest at `t`, if it is above `height` there.
    pub(super) fn add_support(&mut self, tape: &Tape, bend: &Bend, t: f64, height: f64) {
        let (arc, t) = (bend.arc, bend.arc.range.clamp(t));
        // A root or a pole has no tangent at its end, and one far out is of no use.
        let inner = t + 0.01 * (arc.range.clamp(t + 1.0) + arc.range.clamp(t - 1.0) - 2.0 * t);
        let line =
            if bend.is_convex { arc.tangent(t).or_else(|| arc.tangent(inner)) } else { arc.support(t) };
        self.effort += if bend.is_convex { 0.0 } else { 1.5e-6 };
        let origin = Origin::Support { node: bend.node, is_above: arc.sign < 0.0, at: t.to_bits() };
        self.add_line(tape, bend, line.filter(|line| line.slope.mid() * t + line.intercept > height), origin);
    }

    /// Adds a product of constraints, unless one of its terms has no column.
    pub(super) fn add_product(
        &mut self,
        tape: &Tape,
        quadrics: &Quadrics,
        frame: &Frame,
        cut: Cut,
    ) -> Option<()> {
        let (in_u, mut range) = cut.written(quadrics, frame)?;
        let mut combination = Vec::new();
        for (pair, c) in frame.to_x(&in_u).terms {
            match pair {
                [ONE, _] => range -= c,
                [i, ONE] => combination.push((i, c)),
                [i, j] => combination.push((quadrics.node(i, j).filter(|&node| self.has_column(node))?, c)),
            }
        }
        self.effort += 5e-7 * combination.len() as f64;
        self.add(tape, &combination, range, Origin::Product(cut));
        Some(())
    }

    /// Adds the plane that each product violates most.
    pub(super) fn separate_planes(&mut self, tape: &Tape) {
        for j in tape.variables..self.nodes.len() {
            let Node::Product(a, b) = tape.nodes[self.nodes[j]] else { continue };
            let (x, y, w) = (self.value(tape, a), self.value(tape, b), self.program.value(j));
            let depth = |corner: u8| {
                let [p, q, sign] = self.corner([a, b], corner)?;
                Some((sign * (q * x + p * y - p * q - w), corner))
            };
            let least =
                LEAST_PLANE_DEPTH * self.program.set.ranges[j].width().min(1.0 + w.abs()) + 1e-12 * w.abs();
            let deepest = (0..4).filter_map(depth).max_by(|a, b| a.0.total_cmp(&b.0));
            if let Some((_, corner)) = deepest.filter(|deepest| deepest.0 > least) {
                self.add_plane(tape, self.nodes[j], corner);
            }
        }
        self.effort += 4e-8 * self.nodes.len() as f64;
    }

    /// Adds the tangents at `x` of the convex curves, if those are many. At a minimizer they give the bound
    /// that cuts at the relaxed solutions only creep towards.
    pub fn touch(&mut self, tape: &Tape, x: &[f64]) {
        if self.bends.len() >= MANY_CURVES {
            let mut at = Vec::new();
            tape.evaluate(x, &mut at);
            for bend in self.bends.clone().into_iter().filter(|bend| bend.is_convex) {
                self.add_support(tape, &bend, at[bend.argument], f64::NEG_INFINITY);
            }
        }
    }

    /// Cuts off the solution where it leaves a curve.
    pub(super) fn separate_bends(&mut self, tape: &Tape) {
        for index in 0..self.bends.len() {
            let (bend, j) = (self.bends[index], self.columns[self.bends[index].node]);
            let t = bend.arc.range.clamp(self.value(tape, bend.argument));
            let height = bend.arc.sign * self.program.value(j);
            let depth = LEAST_DEPTH * self.program.set.ranges[j].width().min(1.0 + height.abs());
            if !(bend.arc.sign * bend.arc.curve.value(t) <= height + depth) {
                self.add_support(tape, &bend, t, height + depth);
            }
        }
    }

    /// Adds the products of `demands` and of ranges that the solution violates most.
    pub(super) fn separate_products(&mut self, tape: &Tape, quadrics: &Quadrics, demands: &[Demand]) {
        let (n, frame) = (tape.variables, Frame::new(&self.values[..tape.variables]));
        let step = |i: usize| self.program.value(i) - frame.centre[i];
        let moment = |i: usize, j: usize, node: usize| {
            let (a, b) = (frame.centre[i], frame.centre[j]);
            (self.value(tape, node) - a * step(j) - b * step(i) - a * b) / (frame.radius[i] * frame.radius[j])
        };
        let row = |i: usize| {
            let frame = &frame;
            let is_usable = move |&&(j, _): &&(usize, usize)| frame.radius[i] * frame.radius[j] > 0.0;
            let pairs = quadrics.pairs[i].iter().filter(is_usable).filter(|pair| self.has_column(pair.1));
            pairs.map(move |&(j, node)| (j, moment(i, j, node)))
        };
        let first = (0..n).map(|i| step(i) / frame.radius[i].max(f64::MIN_POSITIVE)).collect();
        let moments = Moments { first, second: (0..n).map(row).collect::<Rows<f64>>() };
        let known: FxHashSet<Origin> = self.origins.iter().copied().collect();
        let is_known = |cut: &Cut| known.contains(&Origin::Product(*cut));
        self.effort += 3e-9 * moments.work() as f64 + 1e-7 * self.origins.len() as f64;
        for cut in moments.violated(quadrics, &frame, demands, PRODUCTS_PER_VARIABLE * n, is_known) {
            self.add_product(tape, quadrics, &frame, cut);
        }
    }
}
