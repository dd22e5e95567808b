//! Ω(B) = the sum of B's singular values. Its prox soft-thresholds them.

use super::joint::{Built, Prox};
use super::Block;
use crate::error::{ensure, Error, Result};
use crate::exchange::Params;
use crate::linalg::{all_finite, max_abs, product, try_matrix, try_zeros};
use faer::diag::DiagMut;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::svd::{svd, svd_scratch, ComputeSvdVectors};
use faer::{Mat, MatMut, MatRef, Par};

/// A singular value below this share of the largest is the rounding of a zero.
const ROUNDING: f64 = 1e-11;

/// The block holds B by columns.
struct Nuclear {
    columns: usize,
}

pub fn build<'a>(params: &Params<'_>) -> Built<'a> {
    params.only(&["columns"])?;
    Ok(Box::new(Nuclear { columns: params.count("columns")?.max(1) }))
}

/// The singular values of a matrix with no more columns than rows, and its right vectors. The left
/// ones would cost as much again, and are not needed.
fn decompose(tall: MatRef<'_, f64>) -> Result<(Vec<f64>, Mat<f64>)> {
    let (rows, columns) = tall.shape();
    let (mut values, mut right) = (try_zeros(columns)?, try_matrix(columns, columns)?);
    let (no, thin) = (ComputeSvdVectors::No, ComputeSvdVectors::Thin);
    let scratch = svd_scratch::<f64>(rows, columns, no, thin, Par::Seq, Default::default());
    let bytes = scratch.size_bytes() as f64;
    let mut buffer = MemBuffer::try_new(scratch).map_err(|_| Error::OutOfMemory { bytes })?;
    let (diagonal, stack) = (DiagMut::from_slice_mut(&mut values), MemStack::new(&mut buffer));
    svd(tall, diagonal, None, Some(right.as_mut()), Par::Seq, stack, Default::default())
        .map_err(|_| Error::Internal("an SVD did not converge".into()))?;
    Ok((values, right))
}

impl Nuclear {
    /// B, or its transpose if that is taller.
    fn tall<'z>(&self, z: &'z mut [f64]) -> Result<MatMut<'z, f64>> {
        ensure(z.len() % self.columns == 0, "The coefficients do not fill a matrix.")?;
        let matrix = MatMut::from_column_major_slice_mut(z, z.len() / self.columns, self.columns);
        Ok(if matrix.nrows() < self.columns { matrix.transpose_mut() } else { matrix })
    }
}

/// Divides by the largest entry, so that no square leaves the range of doubles, and returns it.
fn normalize(z: &mut [f64]) -> f64 {
    let size = max_abs(z);
    z.iter_mut().filter(|_| size > 0.0).for_each(|z| *z /= size);
    size
}

impl Prox for Nuclear {
    /// Z ← Z V diag(1 − t/σ)₊ Vᵀ.
    fn apply(&self, block: &Block<'_>, z: &mut [f64], step: f64) -> Result<()> {
        let threshold = step * block.level;
        if threshold == 0.0 || !all_finite(z) || max_abs(z) == 0.0 {
            return Ok(());
        }
        let size = normalize(z);
        let mut matrix = self.tall(z)?;
        let (values, right) = decompose(matrix.as_ref())?;
        let rank = values.iter().take_while(|&&value| size * value > threshold).count();
        let right = right.subcols(0, rank);
        let mut left = product(matrix.as_ref(), right)?;
        for (k, value) in values.iter().take(rank).enumerate() {
            left.col_as_slice_mut(k)
                .iter_mut()
                .for_each(|entry| *entry *= size - threshold / value);
        }
        matrix.copy_from(product(left.as_ref(), right.transpose())?);
        Ok(())
    }

    fn rank(&self, b: &[f64]) -> Result<Option<usize>> {
        let mut b = b.to_vec();
        if !all_finite(&b) || normalize(&mut b) == 0.0 {
            return Ok(Some(0));
        }
        let (values, _) = decompose(self.tall(&mut b)?.as_ref())?;
        Ok(Some(values.iter().filter(|&&value| value > ROUNDING * values[0]).count()))
    }
}
