//! What a region's relaxation hands down: its basis, with the rows that were tight in it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Origin, Relaxation};
use crate::engines::lp::{Bound, Place};
use crate::global::branch::quadric::{Frame, Quadrics};
use crate::global::propagate::Demand;
use crate::model::tape::Tape;

/// Fewer cuts than this are found again at once.
const FEWEST_INHERITED: usize = 5;

/// A basis by nodes and by the origins of rows, so that it fits the relaxation on a smaller box.
#[derive(Clone, Debug)]
pub(crate) struct Basis {
    /// By node.
    columns: Vec<Place>,
    tight: Vec<(Origin, Place)>,
}

impl Basis {
    pub fn bytes(&self) -> usize {
        size_of_val(&self.columns[..]) + size_of_val(&self.tight[..])
    }
}

impl Relaxation {
    /// The basis of the last solve. A small program is solved afresh sooner than that is set up, so it hands
    /// down only the cuts on which `bound` rests, if they are many.
    pub fn basis(&self, bound: &Bound) -> Option<Basis> {
        let Some(mut places) = self.program.basis() else {
            let origins = bound.multipliers.iter().map(|&(row, _)| (self.origins[row], Place::Upper));
            let tight: Vec<_> =
                origins.filter(|row| matches!(row.0, Origin::Support { .. } | Origin::Product(_))).collect();
            return (tight.len() >= FEWEST_INHERITED).then_some(Basis { columns: Vec::new(), tight });
        };
        let mut columns = vec![Place::Lower; self.columns.len()];
        self.nodes.iter().zip(&mut places).for_each(|(&node, place)| columns[node] = place);
        let tight = self.origins.iter().copied().zip(places).filter(|row| row.1 != Place::Basic).collect();
        Some(Basis { columns, tight })
    }

    /// Writes the cuts of `basis` anew for this box, and starts from it.
    pub fn inherit(&mut self, tape: &Tape, basis: &Basis, quadrics: Option<&Quadrics>, demands: &[Demand]) {
        let frame = Frame::new(&self.values[..tape.variables]);
        let rows: FxHashSet<usize> = demands.iter().filter_map(|demand| demand.row).collect();
        let mut tight = FxHashMap::default();
        for &(origin, place) in &basis.tight {
            let count = self.origins.len();
            match (origin, quadrics) {
                (Origin::Side(node, corner), _) if self.is_lazy && self.has_column(node) => {
                    self.add_plane(tape, node, corner);
                }
                (Origin::Support { node, is_above, at }, _) => {
                    let key = |bend: &super::Bend| (bend.node, bend.arc.sign < 0.0);
                    if let Ok(index) = self.bends.binary_search_by_key(&(node, is_above), key) {
                        self.add_support(
                            tape,
                            &self.bends[index].clone(),
                            f64::from_bits(at),
                            f64::NEG_INFINITY,
                        );
                    }
                }
                (Origin::Product(cut), Some(quadrics)) if cut.rows().all(|row| rows.contains(&row)) => {
                    self.add_product(tape, quadrics, &frame, cut);
                }
                _ => {}
            }
            tight.insert(self.origins.get(count).copied().unwrap_or(origin), place);
        }
        let columns = self.nodes.iter().map(|&node| basis.columns.get(node).copied().unwrap_or(Place::Lower));
        let rows = self.origins.iter().map(|origin| tight.remove(origin).unwrap_or(Place::Basic));
        self.program.start_from(columns.chain(rows));
        self.effort += 5e-8 * self.origins.len() as f64;
    }
}
