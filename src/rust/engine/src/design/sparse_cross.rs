//! Blocks of XᵀWX for sparse columns, in which the centring is kept apart from the sparse product.

use super::Design;
use crate::error::Result;
use crate::linalg::compressed::gathered_dot;
use crate::linalg::kernels::sum;
use crate::linalg::{gather, try_matrix, Compressed};
use faer::Mat;

/// For each of some columns s − shift, with s sparse: that shift, and sᵀw.
#[derive(Clone)]
pub struct Centring {
    pub shifts: Vec<f64>,
    pub sums: Vec<f64>,
}

impl Centring {
    pub fn of(&self, columns: &[usize]) -> Self {
        Self { shifts: gather(&self.shifts, columns), sums: gather(&self.sums, columns) }
    }
}

pub struct SparseBlock {
    /// The products of the columns before they are shifted.
    pub uncentred: Compressed,
    pub left: Centring,
    pub right: Centring,
    /// Σw.
    pub total: f64,
}

impl SparseBlock {
    /// Adds what the centring contributes to the block's product with a vector,
    /// given that vector's products with the right `shifts` and `sums`.
    pub fn add_centring(&self, (shift, sum): (f64, f64), out: &mut [f64]) {
        let pull = sum - self.total * shift;
        for ((out, own_shift), own_sum) in
            out.iter_mut().zip(&self.left.shifts).zip(&self.left.sums)
        {
            *out -= own_sum * shift + own_shift * pull;
        }
    }

    pub fn to_dense(&self) -> Result<Mat<f64>> {
        let mut block = try_matrix(self.uncentred.rows, self.uncentred.cols())?;
        for j in 0..block.ncols() {
            let column = block.col_as_slice_mut(j);
            self.uncentred.entries(j).for_each(|(i, x)| column[i] = x);
            self.add_centring((self.right.shifts[j], self.right.sums[j]), column);
        }
        Ok(block)
    }
}

impl Design<'_> {
    /// The stored parts of these columns, with all of the column of ones.
    fn compressed(&self, columns: &[usize], w: &[f64]) -> Result<(Compressed, Centring)> {
        let (mut matrix, mut shifts) = (Compressed::new(self.rows()), Vec::new());
        for &j in columns {
            if j == self.cols() {
                let rows: Vec<i32> = (0..self.rows() as i32).collect();
                matrix.push(&rows, rows.iter().map(|_| 1.0))?;
                shifts.push(0.0);
            } else {
                let stored = self.stored(j);
                matrix.push(stored.entries.0, stored.values())?;
                shifts.push(stored.shift);
            }
        }
        let sums = (0..columns.len()).map(|k| gathered_dot(matrix.column(k), w)).collect();
        Ok((matrix, Centring { shifts, sums }))
    }

    /// X[, left]ᵀ diag(w) X[, right], for a design that [`Self::is_sparse`].
    pub fn sparse_cross(&self, left: &[usize], right: &[usize], w: &[f64]) -> Result<SparseBlock> {
        let own = self.compressed(left, w)?;
        let other = (left != right).then(|| self.compressed(right, w)).transpose()?;
        let (matrix, right) = other.as_ref().unwrap_or(&own);
        let (uncentred, right) = (own.0.weighted_cross(matrix, w, self.watch)?, right.clone());
        Ok(SparseBlock { uncentred, left: own.1, right, total: sum(w) })
    }

    /// The multiplications in the sparse product of all columns with each other.
    pub fn sparse_cross_work(&self) -> usize {
        let mut counts = vec![0_usize; self.rows()];
        for j in 0..self.cols() {
            self.stored(j).entries.0.iter().for_each(|&i| counts[i as usize] += 1);
        }
        counts.into_iter().map(|count| count * count).sum()
    }
}
