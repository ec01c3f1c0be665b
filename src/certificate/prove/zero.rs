//! From a numerical zero of some equations to an exact one: rational if one is in reach, and else a box in
//! which Krawczyk's test finds one.
//!
//! As many variables as there are independent equations become unknowns, and the others are rounded.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use num_traits::Zero;
use rustc_hash::FxHashMap;

use super::numbers::{Float, decade, decimal, simple, slopes, to_float, to_floats};
use super::solved::Solved;
use crate::algebra::poly::{Coefficient, Monomial};
use crate::algebra::rational::simple_fraction;
use crate::algebra::sparse::Lu;
use crate::certificate::check::{Budget, Checked, Exact, Hypothesis, Images, Poly, Text, Unknown};
use crate::model::Relation;

/// A row depends on the earlier ones if elimination leaves this part of its size.
const DEPENDENT: f64 = 1e-7;

/// The most unknowns. The matrix of Krawczyk's test can be dense, and exact elimination fills in.
const MOST_UNKNOWNS: usize = 2500;

/// A value within `reach` of a simple fraction becomes that; others keep `precision`. Both are relative.
#[derive(Clone, Copy)]
pub(super) struct Rounding {
    pub reach: f64,
    pub precision: f64,
}

/// The values of some variables. Those of the `unknowns` are the centres of their ranges.
#[derive(Clone)]
pub(super) struct Root {
    pub values: Images,
    pub unknowns: Vec<Unknown>,
}

/// Equations, and how their variables are treated.
pub(super) struct System<'a> {
    /// Of dependent ones, the earlier count. The others may fail at the root.
    pub rows: Vec<Poly>,
    /// Those that get a value, each with how welcome it is as an unknown. With zero it is only rounded.
    pub variables: BTreeMap<usize, f64>,
    /// Variables from this number on only help to find the others. None is left in the root.
    pub helpers: usize,
    pub budget: &'a Budget<'a>,
}

impl System<'_> {
    /// The root near `x`, which the caller must check.
    pub fn root(&self, x: &[f64], Rounding { reach, precision }: Rounding) -> Checked<Root> {
        let rounded =
            |x: f64| Poly::constant(simple(x, reach * (1e-2 + x.abs()), precision * x.abs().max(1e-6)));
        let mut values: Images = self.variables.keys().map(|&i| (i, rounded(x[i]))).collect();
        // An end of a range fixes its variable at once, which keeps the elimination small.
        let mut pinned = Images::new();
        for row in self.rows.iter().filter(|row| row.degree() == 1) {
            if let Ok(i) = row.variables().into_iter().exactly_one()
                && self.weight(i) > 0.0
            {
                let value = &-row.constant_term() / &row.coefficient(&Monomial::variable(i));
                pinned.entry(i).or_insert(Poly::constant(value));
            }
        }
        let rows = self.open(&self.rows, &pinned)?;
        values.extend(pinned);
        let mut unknowns = Vec::new();
        if !self.vanish(&rows, &values)? {
            let mut x = x.to_vec();
            values.iter().for_each(|(&i, value)| x[i] = to_float(&value.constant_term()));
            unknowns = self.solve(&rows, &mut values, &mut x)?;
        }
        values.split_off(&self.helpers);
        Ok(Root { values, unknowns })
    }

    fn weight(&self, i: usize) -> f64 {
        self.variables.get(&i).copied().unwrap_or(0.0)
    }

    /// The `rows` that still have a variable once `values` are put in.
    fn open(&self, rows: &[Poly], values: &Images) -> Checked<Vec<Poly>> {
        self.budget.held.set(0);
        rows.iter().map(|row| self.budget.substitute(row, values)).filter_ok(|row| row.degree() > 0).collect()
    }

    fn vanish(&self, rows: &[Poly], values: &Images) -> Checked<bool> {
        rows.iter().try_fold(true, |all, row| Ok(all && self.budget.substitute(row, values)?.is_zero()))
    }

    /// Changes some of `values` so that the rows vanish, and returns those that are not known exactly.
    fn solve(&self, rows: &[Poly], values: &mut Images, x: &mut [f64]) -> Checked<Vec<Unknown>> {
        let (rows, mut columns) = self.square(rows, x);
        if columns.len() > MOST_UNKNOWNS {
            return Ok(Vec::new());
        }
        columns.iter().for_each(|i| drop(values.remove(i)));
        let rows = self
            .open(&rows, values)?
            .into_iter()
            .map(|row| Hypothesis::new(row, Relation::Zero))
            .collect_vec();
        let is_unknown = |i| self.variables.contains_key(&i) && !values.contains_key(&i);
        let solved = Solved::new(&rows.iter().collect_vec(), &is_unknown, Images::new(), self.budget)?;
        values.extend(solved.images.into_iter().filter(|(_, image)| image.degree() == 0));
        columns.retain(|i| !values.contains_key(i));
        let rows = self.open(&rows.into_iter().map(|row| row.body).collect_vec(), values)?;
        let floats = rows.iter().map(to_floats).collect_vec();
        for _ in 0..8 {
            let Some((lu, places)) = jacobian(&floats, &columns, x) else { break };
            let mut step = floats.iter().map(|h| h.evaluate(x)).collect_vec();
            lu.solve(&mut step);
            columns.iter().zip(places).for_each(|(&i, place)| x[i] -= step[place]);
        }
        let fraction = |x: f64| Exact::from_rational(&simple_fraction(x, 1e-14 * (1e-2 + x.abs())));
        values.extend(columns.iter().map(|&i| (i, Poly::constant(fraction(x[i])))));
        if self.vanish(&rows, values)? {
            return Ok(Vec::new());
        }
        values.extend(columns.iter().map(|&i| (i, Poly::constant(decimal(x[i], 0.0)))));
        let own = rows.into_iter().filter(|row| row.variables().iter().all(|&i| i < self.helpers));
        let (rows, columns) = self.square(&own.collect_vec(), x);
        self.krawczyk(rows, &columns, values, x)
    }

    /// Independent rows and an unknown for each, by sparse elimination on the Jacobian at `x`.
    fn square(&self, rows: &[Poly], x: &[f64]) -> (Vec<Poly>, Vec<usize>) {
        let counts = rows.iter().flat_map(Poly::variables).counts();
        let (mut chosen, mut columns) = (Vec::new(), Vec::<usize>::new());
        let (mut reduced, mut places) =
            (Vec::<Vec<(usize, f64)>>::new(), FxHashMap::<usize, usize>::default());
        for row in rows {
            let p = to_floats(row);
            let mut rest = slopes(&p, x);
            let size = rest.values().chain(p.terms().filter(|t| !t.0.is_one()).map(|t| t.1));
            let size = size.fold(0.0, |most, a| a.abs().max(most));
            rest.retain(|&i, _| self.weight(i) > 0.0);
            let mut due: BTreeSet<usize> = rest.keys().filter_map(|i| places.get(i)).copied().collect();
            while let Some(k) = due.pop_first() {
                let factor = rest.remove(&columns[k]).unwrap_or(0.0);
                for &(i, a) in &reduced[k] {
                    *rest.entry(i).or_default() -= factor * a;
                    due.extend(places.get(&i));
                }
            }
            let merit = |&(i, a): &(&usize, &f64)| a.abs() * self.weight(*i) / counts[i] as f64;
            let usable = rest.iter().filter(|entry| entry.1.abs() > DEPENDENT * size);
            if let Some((&i, &pivot)) = usable.max_by(|a, b| merit(a).total_cmp(&merit(b))) {
                places.insert(i, columns.len());
                reduced
                    .push(rest.iter().filter(|entry| *entry.0 != i).map(|(&j, a)| (j, a / pivot)).collect());
                chosen.push(row.clone());
                columns.push(i);
            }
            if columns.len() > MOST_UNKNOWNS || self.budget.spend(1 << 12).is_err() {
                break;
            }
        }
        (chosen, columns)
    }

    /// The data of Krawczyk's test, with no more digits and entries than it needs.
    fn krawczyk(
        &self,
        rows: Vec<Poly>,
        columns: &[usize],
        centres: &Images,
        x: &[f64],
    ) -> Checked<Vec<Unknown>> {
        let floats = rows.iter().map(to_floats).collect_vec();
        let Some((lu, places)) = jacobian(&floats, columns, x) else { return Ok(Vec::new()) };
        let residual = |row| Ok(to_floats(&self.budget.substitute(row, centres)?).evaluate(x).abs());
        let residuals = rows.iter().map(residual).collect::<Checked<Vec<f64>>>()?;
        let length = |h| slopes(h, x).values().map(|a| a.abs()).sum::<f64>() * rows.len() as f64;
        let precisions = floats.iter().map(|h| 0.2 / length(h)).collect_vec();
        let mut radius = columns.iter().fold(1e-15, |most, &i| (1e-15 * x[i].abs()).max(most));
        let inverse = |place: usize| {
            let mut row = vec![0.0; rows.len()];
            row[place] = 1.0;
            lu.solve_transposed(&mut row);
            radius = radius.max(2.0 * row.iter().zip(&residuals).map(|(c, h)| c.abs() * h).sum::<f64>());
            let entries = row.iter().zip(&precisions).map(|(&c, &precision)| Text(decimal(c, precision)));
            entries.enumerate().filter(|entry| !entry.1.0.is_zero()).collect_vec()
        };
        let inverse = places.into_iter().map(inverse).collect_vec();
        let radius = Text(Exact::decimal(1, decade(radius) + 1));
        let unknown = |(&variable, row, inverse)| Unknown {
            variable,
            radius: radius.clone(),
            equation: Text(row),
            inverse,
        };
        Ok(itertools::izip!(columns, rows, inverse).map(unknown).collect())
    }
}

/// The factors of a square Jacobian, and the place of each column in them; `None` if it is singular.
fn jacobian(rows: &[Float], columns: &[usize], x: &[f64]) -> Option<(Lu, Vec<usize>)> {
    let mut entries: FxHashMap<usize, Vec<(usize, f64)>> = columns.iter().map(|&i| (i, Vec::new())).collect();
    for (k, row) in rows.iter().enumerate() {
        for (i, a) in slopes(row, x).into_iter().filter(|entry| entry.1 != 0.0) {
            a.is_finite().then_some(())?;
            entries.entry(i).and_modify(|column| column.push((k, a)));
        }
    }
    (rows.len() == columns.len() && !rows.is_empty()).then_some(())?;
    let (lu, places) = Lu::new(&vec![false; rows.len()], columns.iter().map(|i| &entries[i][..]));
    Some((lu, places.into_iter().collect::<Option<_>>()?))
}
