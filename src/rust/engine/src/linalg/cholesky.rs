//! A Cholesky factor that gains and loses rows and columns in O(k²) each.

use super::kernels::{centred_axpys, centred_dots, rotate, Stream};
use super::{axpy, try_matrix};
use crate::error::Result;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::triangular::{matmul, BlockStructure};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, Mat, MatRef, Par};

/// L with LLᵀ = M. A removed slot stays behind as a row of the identity until [`Self::compact`].
pub struct Cholesky {
    lower: Mat<f64>,
    size: usize,
}

impl Default for Cholesky {
    fn default() -> Self {
        Self { lower: Mat::new(), size: 0 }
    }
}

impl Cholesky {
    /// Factors the lower triangle of `matrix`, with pivots mended as in [`Self::append`].
    pub fn new(matrix: Mat<f64>, floors: &[f64]) -> Result<Self> {
        let mut factor = Self::default();
        factor.append(Mat::zeros(0, matrix.ncols()), matrix, floors)?;
        Ok(factor)
    }

    /// The part of M's last diagonal entry that the earlier columns do not explain.
    pub fn last_pivot(&self) -> f64 {
        self.lower[(self.size - 1, self.size - 1)].powi(2)
    }

    pub fn size(&self) -> usize {
        self.size
    }

    pub fn truncate(&mut self, size: usize) {
        self.size = self.size.min(size);
    }

    /// Extends M by `side` above the lower triangle of `corner`. A pivot that is not positive is
    /// replaced by its magnitude, and by at least its floor, so LLᵀ is always positive definite.
    pub fn append(
        &mut self,
        mut side: Mat<f64>,
        mut corner: Mat<f64>,
        floors: &[f64],
    ) -> Result<()> {
        let (old, added) = (self.size, corner.ncols());
        self.reserve(old + added)?;
        if old > 0 {
            if added <= 2 {
                (0..added).for_each(|j| self.forward(side.col_as_slice_mut(j)));
            } else {
                let lower = self.lower.submatrix(0, 0, old, old);
                solve_lower_triangular_in_place(lower, side.as_mut(), Par::Seq);
            }
            matmul(
                corner.as_mut(),
                BlockStructure::TriangularLower,
                Accum::Add,
                side.transpose(),
                BlockStructure::Rectangular,
                side.as_ref(),
                BlockStructure::Rectangular,
                -1.0,
                Par::Seq,
            );
            self.lower.submatrix_mut(old, 0, added, old).copy_from(side.transpose());
        }
        self.size += added;
        if !self.factor_corner(corner.as_ref()) {
            self.mend_corner(corner.as_ref(), floors);
        }
        Ok(())
    }

    fn reserve(&mut self, size: usize) -> Result<()> {
        if size > self.lower.nrows() {
            // An odd number of cache lines between columns keeps them out of each other's way.
            let capacity = (size + (size / 2).min(400)).next_multiple_of(16) + 8;
            let mut grown = try_matrix(capacity, capacity)?;
            let kept = self.lower.submatrix(0, 0, self.size, self.size);
            grown.submatrix_mut(0, 0, self.size, self.size).copy_from_triangular_lower(kept);
            self.lower = grown;
        }
        Ok(())
    }

    fn factor_corner(&mut self, corner: MatRef<'_, f64>) -> bool {
        let (added, first) = (corner.ncols(), self.size - corner.ncols());
        let mut target = self.lower.submatrix_mut(first, first, added, added);
        target.copy_from_triangular_lower(corner);
        let scratch = cholesky_in_place_scratch::<f64>(added, Par::Seq, Default::default());
        let mut buffer = MemBuffer::new(scratch);
        let stack = MemStack::new(&mut buffer);
        cholesky_in_place(target, Default::default(), Par::Seq, stack, Default::default()).is_ok()
    }

    fn mend_corner(&mut self, corner: MatRef<'_, f64>, floors: &[f64]) {
        let first = self.size - corner.ncols();
        for (j, floor) in floors.iter().enumerate() {
            let mut column: Vec<f64> = (j..corner.nrows()).map(|i| corner[(i, j)]).collect();
            for earlier in first..first + j {
                let below = &self.lower.col_as_slice(earlier)[first + j..self.size];
                axpy(-below[0], below, &mut column);
            }
            let root = column[0].abs().max(*floor).sqrt();
            column.iter_mut().for_each(|entry| *entry /= root);
            column[0] = root;
            self.lower.col_as_slice_mut(first + j)[first + j..self.size].copy_from_slice(&column);
        }
    }

    /// Replaces row and column `slot` of M by those of the identity, with Givens rotations.
    pub fn remove(&mut self, slot: usize) {
        let column = &mut self.lower.col_as_slice_mut(slot)[slot..self.size];
        let mut spike = column.to_vec();
        column.fill(0.0);
        column[0] = 1.0;
        (0..slot).for_each(|j| self.lower[(slot, j)] = 0.0);
        self.add_square(slot + 1, &mut spike[1..]);
    }

    /// M += ssᵀ, for an s that is zero before `first` and `spike` from there on.
    pub fn add_square(&mut self, first: usize, spike: &mut [f64]) {
        for j in first..self.size {
            let spike = &mut spike[j - first..];
            if spike[0] != 0.0 {
                let column = &mut self.lower.col_as_slice_mut(j)[j..self.size];
                let length = (column[0] * column[0] + spike[0] * spike[0]).sqrt();
                let (cos, sin) = (column[0] / length, spike[0] / length);
                rotate(column, spike, cos, sin);
            }
        }
    }

    /// Keeps the increasing slots `kept`; all others must have been removed.
    pub fn compact(&mut self, kept: &[usize]) {
        for (j, &source) in kept.iter().enumerate() {
            let column = super::gather(self.lower.col_as_slice(source), &kept[j..]);
            self.lower.col_as_slice_mut(j)[j..kept.len()].copy_from_slice(&column);
        }
        self.size = kept.len();
    }

    /// The rows from `below` on of four columns, followed by those of four others.
    fn panel(&self, first: usize, below: usize, next: usize) -> [Stream<'_>; 4] {
        let rows = |j: usize| &self.lower.col_as_slice(j.min(self.size - 1))[below..self.size];
        std::array::from_fn(|k| Stream {
            values: rows(first + k),
            centre: 0.0,
            ahead: rows(next + k).as_ptr(),
        })
    }

    /// v ← L⁻¹v, four columns at a time.
    fn forward(&self, v: &mut [f64]) {
        for first in (0..self.size).step_by(4) {
            let end = self.size.min(first + 4);
            for j in first..end {
                let column = self.lower.col_as_slice(j);
                v[j] /= column[j];
                (j + 1..end).for_each(|i| v[i] -= column[i] * v[j]);
            }
            if end < self.size {
                let factors = std::array::from_fn(|k| -v[first + k]);
                centred_axpys(self.panel(first, end, end), factors, &mut v[end..]);
            }
        }
    }

    /// v ← M⁻¹v.
    pub fn solve(&self, v: &mut [f64]) {
        self.forward(v);
        for first in (0..self.size).step_by(4).rev() {
            let end = self.size.min(first + 4);
            let below = if end < self.size {
                centred_dots(self.panel(first, end, first.saturating_sub(4)), &v[end..])
            } else {
                [0.0; 4]
            };
            for j in (first..end).rev() {
                let column = self.lower.col_as_slice(j);
                let within: f64 = (j + 1..end).map(|i| column[i] * v[i]).sum();
                v[j] = (v[j] - below[j - first] - within) / column[j];
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, Random};

    #[test]
    fn appending_and_removing_solve_the_remaining_system() {
        let mut random = Random::new(2);
        let x = Mat::from_fn(30, 9, |_, _| random.normal());
        let m = x.transpose() * &x;
        let block = |i, j, rows, cols| m.submatrix(i, j, rows, cols).to_owned();
        let mut factor = Cholesky::new(block(0, 0, 4, 4), &[0.0; 4]).unwrap();
        factor.append(block(0, 4, 4, 1), block(4, 4, 1, 1), &[0.0]).unwrap();
        factor.append(block(0, 5, 5, 4), block(5, 5, 4, 4), &[0.0; 4]).unwrap();
        factor.remove(6);
        factor.remove(1);
        let kept = [0, 2, 3, 4, 5, 7, 8];
        factor.compact(&kept);

        let truth = random.normals(kept.len());
        let row = |i: usize| kept.iter().zip(&truth).map(|(&j, t)| m[(i, j)] * t).sum();
        let mut v = kept.map(row);
        factor.solve(&mut v);
        assert_close(&v, &truth, 1e-12);
    }

    #[test]
    fn a_negative_pivot_is_flipped() {
        let factor = Cholesky::new(faer::mat![[4.0, 0.0], [0.0, -2.0]], &[1e-3; 2]).unwrap();
        let mut v = [1.0, 1.0];
        factor.solve(&mut v);
        assert_close(&v, &[0.25, 0.5], 1e-15);
    }
}
