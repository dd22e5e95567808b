//! Standardized columns side by side, for products with several vectors at once.

use super::Design;
use crate::error::Result;
use crate::linalg::{product, try_matrix};
use crate::parallel;
use faer::{Mat, MatRef};

/// The most entries that are gathered, and about the entries of one task.
const MOST_ENTRIES: usize = 1 << 22;
const TASK_ENTRIES: usize = 1 << 15;

pub struct Gathered {
    /// The columns of each task, of which all but the last have `width`.
    runs: Vec<Mat<f64>>,
    width: usize,
    entries: usize,
}

impl Gathered {
    /// `None` unless the `columns` are dense, and small beside a machine's memory.
    pub fn new(design: &Design<'_>, columns: &[usize]) -> Result<Option<Self>> {
        let entries = columns.len() * design.rows();
        if design.is_sparse() || !(1..=MOST_ENTRIES).contains(&entries) {
            return Ok(None);
        }
        let width =
            columns.len().div_ceil(entries.div_ceil(TASK_ENTRIES).next_power_of_two().min(8));
        let runs: Vec<&[usize]> = columns.chunks(width).collect();
        let copy = |task: usize| {
            let mut run = try_matrix(design.rows(), runs[task].len())?;
            (0..).zip(runs[task]).for_each(|(k, &j)| design.copy(j, 0, run.col_as_slice_mut(k)));
            Ok(run)
        };
        let runs = parallel::map(runs.len(), entries, copy).into_iter().collect::<Result<_>>()?;
        Ok(Some(Self { runs, width, entries }))
    }

    /// XB, as parts that add up to it.
    pub fn combine(&self, b: MatRef<'_, f64>) -> Result<Vec<Mat<f64>>> {
        let part = |task: usize| {
            let run = self.runs[task].as_ref();
            product(run, b.subrows(task * self.width, run.ncols()))
        };
        parallel::map(self.runs.len(), self.entries * b.ncols(), part).into_iter().collect()
    }

    /// VᵀX, as runs of its columns.
    pub fn dots(&self, v: MatRef<'_, f64>) -> Result<Vec<Mat<f64>>> {
        let part = |task: usize| product(v.transpose(), self.runs[task].as_ref());
        parallel::map(self.runs.len(), self.entries * v.ncols(), part).into_iter().collect()
    }
}
