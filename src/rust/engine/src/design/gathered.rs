//! Columns side by side in single precision, for rough products with several vectors at once.

use super::Design;
use crate::error::Result;
use crate::linalg::try_with_capacity;
use crate::linalg::words::{add_singles, normalize, normalized};
use crate::parallel;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};

/// The most entries that are gathered, and about the entries of one task.
const MOST_ENTRIES: usize = 1 << 22;
const TASK_ENTRIES: usize = 1 << 15;

/// Column k is `steps[k]` times its singles.
pub struct Gathered {
    singles: Vec<f32>,
    steps: Vec<f64>,
    rows: usize,
    /// The columns of one task.
    width: usize,
}

/// The product, column after column.
fn product(left: MatRef<'_, f32>, right: MatRef<'_, f32>) -> Vec<f32> {
    let mut entries = vec![0.0; left.nrows() * right.ncols()];
    let out = MatMut::from_column_major_slice_mut(&mut entries, left.nrows(), right.ncols());
    matmul(out, Accum::Replace, left, right, 1.0, Par::Seq);
    entries
}

impl Gathered {
    /// `None` unless the `columns` are dense, and small beside a machine's memory.
    pub fn new(design: &Design<'_>, columns: &[usize]) -> Result<Option<Self>> {
        let (rows, entries) = (design.rows(), columns.len() * design.rows());
        if design.is_sparse() || !(1..=MOST_ENTRIES).contains(&entries) {
            return Ok(None);
        }
        let width =
            columns.len().div_ceil(entries.div_ceil(TASK_ENTRIES).next_power_of_two().min(8));
        let (mut singles, mut steps) = (try_with_capacity(entries)?, vec![0.0; columns.len()]);
        singles.resize(entries, 0.0);
        let mut copies: Vec<_> = singles.chunks_mut(rows).zip(&mut steps).collect();
        parallel::for_chunks(&mut copies, width, entries, |first, copies| {
            let mut exact = vec![0.0; rows];
            for ((singles, step), &j) in copies.iter_mut().zip(&columns[first..]) {
                design.copy(j, 0, &mut exact);
                **step = normalize(&exact, singles);
            }
        });
        Ok(Some(Self { singles, steps, rows, width }))
    }

    /// `compute(first column, columns)` for each task, in a product with `count` vectors.
    fn by_tasks(
        &self,
        count: usize,
        compute: impl Fn(usize, MatRef<'_, f32>) -> Vec<f32> + Sync,
    ) -> Vec<Vec<f32>> {
        let all = MatRef::from_column_major_slice(&self.singles, self.rows, self.steps.len());
        parallel::map(all.ncols().div_ceil(self.width), self.singles.len() * count / 2, |task| {
            let first = task * self.width;
            compute(first, all.subcols(first, self.width.min(all.ncols() - first)))
        })
    }

    /// Multiplies the entries of each column, which lie together, by its step and by `scale`.
    fn apply_steps(&self, scale: f64, entries: &mut [f64]) {
        for (own, step) in entries.chunks_mut(entries.len() / self.steps.len()).zip(&self.steps) {
            own.iter_mut().for_each(|entry| *entry *= scale * step);
        }
    }

    /// out += XB, for a B that is given row after row.
    pub fn combine(&self, mut b: Vec<f64>, out: &mut [f64]) {
        self.apply_steps(1.0, &mut b);
        let (count, (b, scale)) = (out.len() / self.rows, normalized(&b, b.len()));
        let b = MatRef::from_row_major_slice(&b, self.steps.len(), count);
        for part in self.by_tasks(count, |first, x| product(x, b.subrows(first, x.ncols()))) {
            add_singles(scale, &part, out);
        }
    }

    /// XᵀV, row after row.
    pub fn dots(&self, v: &[f64]) -> Vec<f64> {
        let (count, (v, scale)) = (v.len() / self.rows, normalized(v, v.len()));
        let v = MatRef::from_column_major_slice(&v, self.rows, count);
        let mut dots = Vec::with_capacity(count * self.steps.len());
        for part in self.by_tasks(count, |_, x| product(v.transpose(), x)) {
            dots.extend(part.into_iter().map(f64::from));
        }
        self.apply_steps(scale, &mut dots);
        dots
    }
}
