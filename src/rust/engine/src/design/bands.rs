//! Xᵀr(Xβ) in one pass over a tall x, by bands of rows that stay in the cache between their two uses.

use super::{Design, Term};
use crate::linalg::axpy;
use crate::linalg::kernels::sum;
use crate::parallel;

/// The entries of a band, and its fewest rows.
const BAND_ENTRIES: usize = 1 << 16;
const LEAST_ROWS: usize = 256;
/// Fewer entries than this stay in the cache anyway.
const BANDS_FROM: usize = 1 << 21;

impl Design<'_> {
    /// Adds the `columns` times `b` to `eta`, has `score(first row, η, r)` write `r`, and returns the
    /// columns' products with that. `None` if two passes are as quick, and then nothing is written.
    pub fn in_bands(
        &self,
        (columns, b): (&[usize], &[f64]),
        (eta, r): (&mut [f64], &mut [f64]),
        score: impl Fn(usize, &[f64], &mut [f64]) + Sync,
    ) -> Option<Vec<f64>> {
        let (work, ones) = (columns.len() * self.rows(), self.cols());
        let height = BAND_ENTRIES / columns.len().max(1) / 64 * 64;
        let dense =
            self.columns.as_dense().filter(|_| work >= BANDS_FROM && height >= LEAST_ROWS)?;
        let terms: Vec<Term> = columns.iter().map(|&j| self.term(j)).collect();
        let scaled = terms.iter().zip(b).map(|(&term, b)| Term { factor: term.factor * b, ..term });
        let moved: Vec<Term> = scaled.filter(|term| term.factor != 0.0).collect();
        let intercept = columns.iter().position(|&j| j == ones);
        let bands = eta.chunks_mut(height).zip(r.chunks_mut(height));
        let mut bands: Vec<_> = bands.map(|(eta, r)| (eta, r, vec![0.0; columns.len()])).collect();
        parallel::for_chunks(&mut bands, 1, work, |index, band| {
            let ((eta, r, dots), first_row) = (&mut band[0], index * height);
            intercept.inspect(|&k| eta.iter_mut().for_each(|eta| *eta += b[k]));
            dense.combine_rows(&moved, first_row, eta);
            score(first_row, eta, r);
            dense.dots_on_rows(&terms, first_row, r, dots);
            intercept.inspect(|&k| dots[k] = sum(r));
        });
        let mut dots = vec![0.0; columns.len()];
        bands.iter().for_each(|band| axpy(1.0, &band.2, &mut dots));
        Some(dots)
    }
}
