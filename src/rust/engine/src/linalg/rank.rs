//! The independent columns of a square matrix, and its inverse on them.

use super::{axpy, max_abs, try_copy, try_matrix, Lu};
use crate::error::Result;
use crate::exchange::Watch;
use faer::{Mat, MatRef};

/// A column takes part in a dependence if its coefficient there is above this share of the largest.
pub const INVOLVED: f64 = 1e-5;

pub struct Rank {
    /// In order, each column that the earlier ones do not explain, and its pivot.
    pub kept: Vec<usize>,
    pub pivots: Vec<f64>,
    /// The columns that were passed over, and those that explain them.
    pub involved: Vec<bool>,
}

impl Rank {
    /// Gaussian elimination down the diagonal, past each pivot that is not above its floor.
    pub fn new(matrix: MatRef<'_, f64>, floors: &[f64], watch: &dyn Watch) -> Result<Self> {
        let (size, mut reduced) = (matrix.ncols(), try_copy(matrix)?);
        let mut rank = Self { kept: Vec::new(), pivots: Vec::new(), involved: vec![false; size] };
        for (j, &floor) in floors.iter().enumerate() {
            watch.check()?;
            let column = reduced.col_as_slice(j)[j..].to_vec();
            if column[0].abs() > floor {
                for later in j + 1..size {
                    let rest = &mut reduced.col_as_slice_mut(later)[j..];
                    axpy(-rest[0] / column[0], &column[1..], &mut rest[1..]);
                }
                rank.kept.push(j);
                rank.pivots.push(column[0].abs());
            } else {
                rank.mark_dependence(&reduced, j);
            }
        }
        Ok(rank)
    }

    /// Back-substitution gives column j in terms of those that are kept.
    fn mark_dependence(&mut self, upper: &Mat<f64>, j: usize) {
        let mut coefficients = upper.col_as_slice(j)[..j].to_vec();
        for &k in self.kept.iter().rev() {
            let coefficient = coefficients[k] / upper[(k, k)];
            axpy(-coefficient, &upper.col_as_slice(k)[..k], &mut coefficients[..k]);
            coefficients[k] = coefficient;
        }
        let least = INVOLVED * max_abs(&super::gather(&coefficients, &self.kept)).max(1.0);
        self.kept.iter().for_each(|&k| self.involved[k] |= coefficients[k].abs() > least);
        self.involved[j] = true;
    }

    /// The inverse of `matrix` on the kept rows and columns, with zeros elsewhere.
    pub fn inverse(&self, matrix: MatRef<'_, f64>, watch: &dyn Watch) -> Result<Mat<f64>> {
        let mut block = try_matrix(self.kept.len(), self.kept.len())?;
        let cells = || {
            let kept = || self.kept.iter().copied().enumerate();
            kept().flat_map(move |(b, j)| kept().map(move |(a, i)| ((a, b), (i, j))))
        };
        cells().for_each(|(own, whole)| block[own] = matrix[whole]);
        let block = Lu::new(block, watch)?.inverse()?;
        let mut inverse = try_matrix(matrix.nrows(), matrix.ncols())?;
        cells().for_each(|(own, whole)| inverse[whole] = block[own]);
        Ok(inverse)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exchange::Unwatched;
    use crate::testing::{assert_close, Random};

    #[test]
    fn a_dependence_marks_its_own_columns_and_no_others() {
        let mut random = Random::new(14);
        let mut x = Mat::from_fn(20, 5, |_, _| random.normal());
        (0..20).for_each(|i| x[(i, 3)] = x[(i, 0)] - 2.0 * x[(i, 2)]);
        let gram = x.transpose() * &x;
        let rank = Rank::new(gram.as_ref(), &[1e-9; 5], &Unwatched).unwrap();
        assert_eq!(rank.kept, [0, 1, 2, 4]);
        assert_eq!(rank.involved, [true, false, true, true, false]);
        let again = &gram * rank.inverse(gram.as_ref(), &Unwatched).unwrap() * &gram;
        (0..5).for_each(|j| assert_close(again.col_as_slice(j), gram.col_as_slice(j), 1e-10));
    }
}
