//! Compressed sparse columns, read in place and centred implicitly.

use super::bands::Bands;
use super::{Columns, Packed, Scales, Term, Weights};
use crate::error::{ensure, Result};
use crate::linalg::kernels::sum;
use crate::linalg::max_abs;
use crate::parallel;

pub struct Sparse<'a> {
    rows: usize,
    starts: &'a [i32],
    indices: &'a [i32],
    values: &'a [f64],
}

impl<'a> Sparse<'a> {
    pub fn new(
        rows: usize,
        starts: &'a [i32],
        indices: &'a [i32],
        values: &'a [f64],
    ) -> Result<Self> {
        const CORRUPT: &str = "The sparse matrix is corrupt: its slots contradict each other.";
        let framed = rows > 0
            && starts.len() > 1
            && starts[0] == 0
            && starts.is_sorted()
            && starts[starts.len() - 1] as usize == values.len()
            && indices.len() == values.len();
        ensure(framed, CORRUPT)?;
        let matrix = Self { rows, starts, indices, values };
        let ordered = |j| {
            let (indices, _) = matrix.column(j);
            indices.is_sorted_by(|a, b| a < b) && indices.iter().all(|&i| (i as usize) < rows)
        };
        ensure((0..matrix.cols()).all(ordered), CORRUPT)?;
        Ok(matrix)
    }

    #[inline]
    pub(super) fn column(&self, j: usize) -> (&'a [i32], &'a [f64]) {
        let stored = self.starts[j] as usize..self.starts[j + 1] as usize;
        (&self.indices[stored.clone()], &self.values[stored])
    }

    #[inline]
    fn entries(&self, j: usize) -> impl Iterator<Item = (usize, f64)> + 'a {
        let (indices, values) = self.column(j);
        indices.iter().zip(values).map(|(&i, &x)| (i as usize, x))
    }

    /// Splits the centre into a part taken from the stored entries and a part taken from all
    /// rows. Only a full column can have a mean that dwarfs its spread, and it is centred exactly.
    #[inline]
    pub(super) fn split_centre(&self, term: &Term) -> (f64, f64) {
        if self.column(term.column).0.len() == self.rows {
            (term.centre, 0.0)
        } else {
            (0.0, term.centre)
        }
    }
}

impl Columns for Sparse<'_> {
    fn rows(&self) -> usize {
        self.rows
    }

    fn cols(&self) -> usize {
        self.starts.len() - 1
    }

    fn column_cost(&self) -> usize {
        self.values.len() / self.cols() + 1
    }

    fn moments(&self, column: usize, weights: &Weights) -> (f64, f64) {
        let w = &weights.values;
        let present = || self.entries(column).filter(|&(i, _)| w[i] > 0.0);
        let full = present().count() == weights.present;
        let pivot = present().next().filter(|_| full).map_or(0.0, |(_, x)| x);
        let mean = pivot + self.entries(column).map(|(i, x)| w[i] * (x - pivot)).sum::<f64>();
        let unstored = if full { 0.0 } else { 1.0 - present().map(|(i, _)| w[i]).sum::<f64>() };
        let stored: f64 = present().map(|(i, x)| w[i] * (x - mean) * (x - mean)).sum();
        (mean, stored + unstored.max(0.0) * mean * mean)
    }

    fn dots(&self, terms: &[Term], v: &[f64], total: f64, out: &mut [f64]) {
        for (term, out) in terms.iter().zip(out) {
            let (inside, outside) = self.split_centre(term);
            let stored = gathered_dot(self.column(term.column), inside, v);
            *out = (stored - outside * total) * term.factor;
        }
    }

    fn combine(&self, terms: &[Term], out: &mut [f64]) {
        let mut shift = 0.0;
        for term in terms {
            let (inside, outside) = self.split_centre(term);
            self.entries(term.column).for_each(|(i, x)| out[i] += (x - inside) * term.factor);
            shift += outside * term.factor;
        }
        out.iter_mut().for_each(|out| *out -= shift);
    }

    fn copy(&self, term: Term, first_row: usize, out: &mut [f64]) {
        out.fill(-term.centre * term.factor);
        let (indices, values) = self.column(term.column);
        let first = indices.partition_point(|&i| (i as usize) < first_row);
        for (&i, x) in indices[first..].iter().zip(&values[first..]) {
            let Some(out) = out.get_mut(i as usize - first_row) else { break };
            *out = (x - term.centre) * term.factor;
        }
    }

    /// One running sum over many columns has no branch to mispredict, and each column's product is
    /// a difference of it, up to a known rounding error.
    fn bound_dots(&self, scales: &Scales, v: &[f64], out: &mut [f64]) -> bool {
        let total = sum(v);
        let size = (RUN_ENTRIES / self.column_cost()).max(1);
        parallel::for_chunks(out, size, 4 * self.values.len(), |first, out| {
            let starts = &self.starts[first..=first + out.len()];
            let stored = starts[0] as usize..starts[out.len()] as usize;
            let (indices, values) = (&self.indices[stored.clone()], &self.values[stored]);
            let (mut running, mut sums) = (0.0, vec![0.0; values.len() + 1]);
            for ((sum, &i), x) in sums[1..].iter_mut().zip(indices).zip(values) {
                running += x * v[i as usize];
                *sum = running;
            }
            let reach = max_abs(&sums);
            let columns =
                starts.windows(2).zip(&scales.centres[first..]).zip(&scales.factors[first..]);
            for (out, ((ends, centre), factor)) in out.iter_mut().zip(columns) {
                let stored =
                    sums[(ends[1] - starts[0]) as usize] - sums[(ends[0] - starts[0]) as usize];
                let rounding = 2.0 * f64::EPSILON * f64::from(ends[1] - ends[0] + 2) * reach;
                *out = ((stored - centre * total).abs() + rounding) * factor * (1.0 + 1e-9);
            }
        });
        true
    }

    fn packed(&self) -> Box<dyn Packed + '_> {
        Box::new(Bands::new(self))
    }
}

/// Σ (x − centre) v over a column's stored entries, in four sums that do not wait for each other.
#[inline]
pub(super) fn gathered_dot((indices, values): (&[i32], &[f64]), centre: f64, v: &[f64]) -> f64 {
    let (rows, other_rows) = pulp::as_arrays::<4, _>(indices);
    let (fours, others) = pulp::as_arrays::<4, _>(values);
    let mut sums = [0.0; 4];
    for (rows, x) in rows.iter().zip(fours) {
        (0..4).for_each(|k| sums[k] += (x[k] - centre) * v[rows[k] as usize]);
    }
    let rest = other_rows.iter().zip(others).map(|(&i, x)| (x - centre) * v[i as usize]);
    rest.fold((sums[0] + sums[1]) + (sums[2] + sums[3]), |sum, term| sum + term)
}

/// The entries that one running sum covers.
const RUN_ENTRIES: usize = 2048;
