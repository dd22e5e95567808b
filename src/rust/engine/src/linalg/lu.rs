//! An LU factorization with partial pivoting, a panel at a time so that it can be interrupted.

use super::{gather, try_matrix};
use crate::error::Result;
use crate::exchange::Watch;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::lu::partial_pivoting::factor::{lu_in_place, lu_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{
    solve_unit_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Accum, Mat, MatMut, Par};

const PANEL: usize = 128;

pub struct Lu {
    factors: Mat<f64>,
    /// The row of the matrix behind each row of the factors.
    rows: Vec<usize>,
}

impl Lu {
    pub fn new(mut factors: Mat<f64>, watch: &dyn Watch) -> Result<Self> {
        let n = factors.nrows();
        let mut rows: Vec<usize> = (0..n).collect();
        for first in (0..n).step_by(PANEL) {
            watch.check()?;
            let (height, width) = (n - first, PANEL.min(n - first));
            let (mut order, mut inverse) = (vec![0_usize; height], vec![0; height]);
            let scratch =
                lu_in_place_scratch::<usize, f64>(height, width, Par::Seq, Default::default());
            let panel = factors.submatrix_mut(first, first, height, width);
            lu_in_place(
                panel,
                &mut order,
                &mut inverse,
                Par::Seq,
                MemStack::new(&mut MemBuffer::new(scratch)),
                Default::default(),
            );
            permute(&mut rows[first..], &order);
            for j in (0..first).chain(first + width..n) {
                permute(&mut factors.col_as_slice_mut(j)[first..], &order);
            }
            let (corner, mut upper, lower, rest) =
                factors.submatrix_mut(first, first, height, height).split_at_mut(width, width);
            solve_unit_lower_triangular_in_place(corner.as_ref(), upper.as_mut(), Par::Seq);
            matmul(rest, Accum::Add, lower.as_ref(), upper.as_ref(), -1.0, Par::Seq);
        }
        Ok(Self { factors, rows })
    }

    pub fn solve(&self, rhs: &mut [f64]) {
        permute(rhs, &self.rows);
        self.solve_permuted(MatMut::from_column_major_slice_mut(rhs, self.rows.len(), 1));
    }

    pub fn inverse(&self) -> Result<Mat<f64>> {
        let mut inverse = try_matrix(self.rows.len(), self.rows.len())?;
        self.rows.iter().enumerate().for_each(|(i, &row)| inverse[(i, row)] = 1.0);
        self.solve_permuted(inverse.as_mut());
        Ok(inverse)
    }

    fn solve_permuted(&self, mut columns: MatMut<'_, f64>) {
        solve_unit_lower_triangular_in_place(self.factors.as_ref(), columns.as_mut(), Par::Seq);
        solve_upper_triangular_in_place(self.factors.as_ref(), columns, Par::Seq);
    }
}

fn permute<T: Copy>(values: &mut [T], order: &[usize]) {
    let permuted = gather(values, order);
    values.copy_from_slice(&permuted);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exchange::Unwatched;
    use crate::testing::{assert_close, Random};

    #[test]
    fn solves_a_system_of_several_panels() {
        let (n, mut random) = (2 * PANEL + 7, Random::new(12));
        let (matrix, truth) = (Mat::from_fn(n, n, |_, _| random.normal()), random.normals(n));
        let mut rhs: Vec<f64> =
            (0..n).map(|i| (0..n).map(|j| matrix[(i, j)] * truth[j]).sum()).collect();
        Lu::new(matrix, &Unwatched).unwrap().solve(&mut rhs);
        assert_close(&rhs, &truth, 1e-9);
    }
}
