//! The pool of cuts `g(x, q(x)) >= 0`, which all branches share.
//!
//! A cut holds at every feasible `x` at which none of the escapes of its map `q` does. If the set
//! is unbounded along `d`, then `g(x, q(x) + t d)` cannot tend to `-inf` either, and its leading
//! coefficient in `t` gives one more cut.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::curvature::Curvature;
use super::extension::{Extender, Extension, Vertices};
use super::face::tidy;
use super::polyhedron::Polyhedron;
use super::signs::{Cell, Conditions};
use super::structure::{Structure, alternatives};
use crate::algebra::poly::{Polynomial, Rational};
use crate::base::context::Context;
use crate::methods::cuts::{Instance, Witness};
use crate::model::answer;
use crate::model::{Constraint, Expr};

/// One of `alternatives` holds, unless one of `escapes` does.
pub(super) struct Cut {
    pub robust: usize,
    pub escapes: Vec<usize>,
    /// In the variables of the upper level.
    pub alternatives: Vec<Constraint>,
    /// The map, unless the cut comes from a ray.
    pub hint: Option<answer::Cut>,
}

impl Cut {
    /// The slack at `x`, apart from the escapes.
    pub fn slack(&self, x: &[f64]) -> f64 {
        self.alternatives.iter().map(|c| c.body.value(x)).fold(f64::NAN, f64::max)
    }

    /// Whether the cut says nothing in `cell`.
    pub fn is_void_in(&self, cell: &Cell) -> bool {
        self.escapes.iter().any(|&id| cell.sign(id) == Some(true))
    }

    /// Whether the cut holds throughout `cell`.
    pub fn holds_in(&self, cell: &Cell) -> bool {
        self.escapes.iter().all(|&id| cell.sign(id) == Some(false))
    }
}

pub(super) struct Pool<'s> {
    structure: &'s Structure,
    pub cuts: Vec<Cut>,
    pub conditions: Conditions,
    vertices: Vertices,
    /// The cuts by their escapes and their slack at a generic decision.
    known: FxHashMap<(Vec<usize>, u64), usize>,
    /// By block, the conditions under which its set is empty.
    rays: FxHashMap<usize, Vec<usize>>,
}

impl<'s> Pool<'s> {
    /// A pool with the vertices of the sets that have at `most` so many bases: the paper's `Φ_0`.
    pub fn new(structure: &'s Structure, most: usize) -> Self {
        let (conditions, vertices, known, rays) = Default::default();
        let mut pool = Self { structure, cuts: Vec::new(), conditions, vertices, known, rays };
        for block in (0..structure.blocks.len()).filter(|&b| structure.blocks[b].defect.is_none()) {
            for vertex in pool.extender(block).universal_vertices(most) {
                for k in structure.program.conditions_of(block) {
                    pool.along(k, &vertex);
                }
            }
        }
        pool
    }

    fn extender(&mut self, block: usize) -> Extender<'_> {
        let (factors, ring) = (&self.structure.blocks[block].factors, &self.structure.ring);
        Extender { block, factors, ring, conditions: &mut self.conditions, vertices: &mut self.vertices }
    }

    /// The conditions of which one holds exactly where the set of `block` is empty; `None` if the
    /// solve must stop first.
    pub fn rays(&mut self, block: usize, context: &Context) -> Option<Vec<usize>> {
        let Structure { blocks, ring, .. } = self.structure;
        if !self.rays.contains_key(&block) {
            let mut ids = Vec::new();
            for rays in blocks[block].factors.iter().flat_map(Polyhedron::rays) {
                context.stop().is_none().then_some(())?;
                ids.extend(rays.iter().filter_map(|ray| self.conditions.intern(ray, ring)));
            }
            ids.iter().for_each(|&id| self.conditions.mark_empty(id, block));
            self.rays.insert(block, ids.into_iter().unique().collect());
        }
        self.rays.get(&block).cloned()
    }

    /// The cuts that extend `witness`, a violator at the model's `point`.
    pub fn separate(&mut self, witness: &Witness, point: &[f64], cell: &Cell) -> Vec<usize> {
        let (k, program) = (witness.condition, &self.structure.program);
        let block = self.structure.robust[k].block;
        if self.structure.blocks[block].defect.is_some() {
            return program
                .at(witness)
                .map(|instance| self.instance(k, &instance, &[]))
                .into_iter()
                .collect();
        }
        let place = self.structure.place(witness, point);
        let extension = self.extender(block).extend(&place, cell);
        self.along(k, &extension)
    }

    fn along(&mut self, k: usize, extension: &Extension) -> Vec<usize> {
        let block = self.structure.robust[k].block;
        let image = |i: &usize| extension.images.iter().find(|(j, _)| i == j).map(|(_, image)| image.clone());
        let map = self.structure.program.set(block).variables.iter().filter_map(image).collect();
        let escapes = extension.escapes.iter().copied().sorted().dedup().collect_vec();
        let instance = Instance { block, map, exits: Vec::new() };
        let mut found = vec![self.instance(k, &instance, &escapes)];
        found.extend(extension.rays.iter().filter_map(|ray| self.at_infinity(k, &instance, ray, &escapes)));
        found
    }

    fn instance(&mut self, k: usize, instance: &Instance, escapes: &[usize]) -> usize {
        let program = &self.structure.program;
        let mut options = program.impose(instance, &[k]).0.into_iter().flatten();
        let moves = instance.map.iter().any(|image| !image.is_constant());
        // Multiplied out, the cuts of an affine constraint share their products. A set that moves
        // along a curve is better left as written.
        let is_straight = |f: &Polyhedron| f.matrix.is_none() || f.rows.iter().all(|row| row.b.degree() <= 1);
        let affine = self.structure.robust[k].curvature == Curvature::Affine
            && self.structure.factors(k).all(is_straight);
        let pieces = options.next().into_iter().flat_map(|holds| alternatives(&holds.body));
        let pieces = pieces
            .map(|piece| Constraint::nonnegative(if moves || affine { tidy(piece, affine) } else { piece }));
        let alternatives = pieces.chain(options).collect();
        self.insert(Cut {
            robust: k,
            escapes: escapes.to_vec(),
            alternatives,
            hint: Some(program.hint(instance)),
        })
    }

    /// The cut on the leading coefficient of `g` along `ray`.
    fn at_infinity(
        &mut self,
        k: usize,
        instance: &Instance,
        ray: &[(usize, Rational)],
        escapes: &[usize],
    ) -> Option<usize> {
        let Structure { program, ring, robust, .. } = self.structure;
        let t = ring.ranges.len();
        let step = |i| ray.iter().find(|(j, _)| i == *j).map(|(_, d)| Polynomial::variable(t).scale(d));
        let along = robust[k].g.as_ref()?.substitute(|i| Some(step(i)? + Polynomial::variable(i)));
        let (_, leading) = along.collect_in(|i| i == t).pop_last().filter(|(power, _)| !power.is_one())?;
        let mut images = (0..t).map(Expr::var).collect_vec();
        program
            .set(instance.block)
            .variables
            .iter()
            .zip(&instance.map)
            .for_each(|(&i, q)| images[i] = q.clone());
        let body = self.structure.upper_expr(&ring.expr(&leading).substitute(&images));
        let alternatives = vec![Constraint::nonnegative(tidy(body, true))];
        Some(self.insert(Cut { robust: k, escapes: escapes.to_vec(), alternatives, hint: None }))
    }

    fn insert(&mut self, cut: Cut) -> usize {
        let generic =
            (1..=self.structure.program.upper.domains.len()).map(|i| (i as f64).sin()).collect_vec();
        let signature = cut
            .alternatives
            .iter()
            .fold(0_u64, |bits, c| bits.rotate_left(7) ^ c.body.value(&generic).to_bits());
        *self.known.entry((cut.escapes.clone(), signature)).or_insert_with(|| {
            self.cuts.push(cut);
            self.cuts.len() - 1
        })
    }
}
