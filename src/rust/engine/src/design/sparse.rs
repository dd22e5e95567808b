//! Compressed sparse columns, read in place and centred implicitly.

use super::sketch::Lazy;
use super::{Columns, Scales, Stored, Term, Weights};
use crate::error::{ensure, Result};
use crate::linalg::compressed::gathered_dot;
use crate::linalg::kernels::{sum, vectorized};
use crate::linalg::slices::{Slices, ROUNDING};

pub struct Sparse<'a> {
    rows: usize,
    starts: &'a [i32],
    indices: &'a [i32],
    values: &'a [f64],
    sketch: Lazy<Sketch>,
}

/// All columns in single precision, each over the sum of its sizes.
struct Sketch {
    slices: Slices,
    sizes: Vec<f64>,
    /// The columns without a zero, whose mean may dwarf their spread. They are read exactly.
    full: Vec<usize>,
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
        let matrix = Self { rows, starts, indices, values, sketch: Lazy::default() };
        let ordered = |j| {
            let (indices, _) = matrix.column(j);
            indices.is_sorted_by(|a, b| a < b) && indices.iter().all(|&i| (i as usize) < rows)
        };
        ensure((0..matrix.cols()).all(ordered), CORRUPT)?;
        Ok(matrix)
    }

    #[inline]
    fn column(&self, j: usize) -> (&'a [i32], &'a [f64]) {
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
    fn split_centre(&self, term: &Term) -> (f64, f64) {
        if self.column(term.column).0.len() == self.rows {
            (term.centre, 0.0)
        } else {
            (0.0, term.centre)
        }
    }

    /// `None` if memory is short: the exact scan needs none.
    fn sketch(&self) -> Option<Sketch> {
        let size =
            |j: usize| self.column(j).1.iter().fold(f64::MIN_POSITIVE, |sum, x| sum + x.abs());
        let sizes: Vec<f64> = (0..self.cols()).map(size).collect();
        let slices = Slices::new(self.cols(), self.rows, |j| (self.column(j), sizes[j].recip()));
        let full = (0..self.cols()).filter(|&j| self.column(j).0.len() == self.rows).collect();
        Some(Sketch { slices: slices.ok()?, sizes, full })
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

    fn gather(&self, term: Term, rows: &[usize], out: &mut [f64]) {
        let (indices, values) = self.column(term.column);
        for (out, &i) in out.iter_mut().zip(rows) {
            let entry = indices.binary_search(&(i as i32)).map_or(0.0, |k| values[k]);
            *out = (entry - term.centre) * term.factor;
        }
    }

    fn bound_dots(&self, scales: &Scales, v: &[f64], out: &mut [f64]) -> bool {
        let Some(Sketch { slices, sizes, full }) = self.sketch.get(|| self.sketch()) else {
            return false;
        };
        let (total, coarse) = (sum(v), slices.prepare(v));
        out.fill(0.0);
        slices.add_products(&coarse, out);
        let (rounding, bounds) = (ROUNDING * coarse.1, &mut *out);
        let columns = sizes.iter().zip(&scales.centres).zip(&scales.factors);
        vectorized(
            #[inline(always)]
            move || {
                for (out, ((size, centre), factor)) in bounds.iter_mut().zip(columns) {
                    *out = ((*out * size - centre * total).abs() + rounding * size) * factor;
                }
            },
        );
        for &j in full {
            out[j] = (gathered_dot(self.column(j), scales.centres[j], v) * scales.factors[j]).abs();
        }
        true
    }

    fn stored(&self, term: Term) -> Option<Stored<'_>> {
        let ((centre, outside), factor) = (self.split_centre(&term), term.factor);
        Some(Stored { entries: self.column(term.column), centre, factor, shift: outside * factor })
    }
}
