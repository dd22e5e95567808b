//! A fold's Gram matrix, as that of all rows less that of the held-out ones.

use super::Design;
use crate::error::{ensure, Result};
use crate::exchange::{Output, Params};
use crate::linalg::kernels::sum;
use crate::linalg::{entries, gather};
use faer::Mat;

/// The subtraction may cancel all but this share of a column's sum of squares.
const LEAST_REMAINDER: f64 = 0.01;

/// The design of all rows, by its Gram matrix over the p + 1 columns.
pub struct Whole<'a> {
    gram: &'a [f64],
    centres: &'a [f64],
    factors: &'a [f64],
    /// In any unit. A fold's are the same, but for its zeros.
    weights: &'a [f64],
}

impl<'a> Whole<'a> {
    /// Reads `weights`, and what [`Design::as_whole`] gave.
    pub fn new(params: &Params<'a>) -> Result<Self> {
        params.only(&["gram", "gram_centres", "gram_factors", "weights"])?;
        let centres = params.numbers("gram_centres")?;
        Ok(Self {
            gram: params.vector("gram", (centres.len() + 1).pow(2))?,
            centres,
            factors: params.vector("gram_factors", centres.len())?,
            weights: params.numbers("weights")?,
        })
    }
}

impl Design<'_> {
    /// What the folds need of this design, whose Gram matrix is `gram`.
    pub fn as_whole(&self, gram: &Mat<f64>) -> Result<[(&'static str, Output); 3]> {
        Ok([
            ("gram", Output::Numbers(entries(gram)?)),
            ("gram_centres", Output::Numbers(self.scales.centres.clone())),
            ("gram_factors", Output::Numbers(self.scales.factors.clone())),
        ])
    }

    /// The Gram matrix of this design, whose rows are most of the `whole`'s. `None` if that way is
    /// no quicker, or would lose digits.
    pub fn gram_within(&self, whole: &Whole<'_>) -> Result<Option<Mat<f64>>> {
        let (n, p) = (self.rows(), self.cols());
        ensure((whole.weights.len(), whole.centres.len()) == (n, p), "A fold is of another x.")?;
        let is_held = |&i: &usize| whole.weights[i] > 0.0 && self.weights.values[i] == 0.0;
        let held: Vec<usize> = (0..n).filter(is_held).collect();
        if held.is_empty() || 3 * held.len() > n || self.is_sparse() {
            return Ok(None);
        }
        let total = sum(whole.weights);
        let shares: Vec<f64> = gather(whole.weights, &held).iter().map(|w| w / total).collect();
        let kept = 1.0 - sum(&shares);

        // Column j here is a gain times the whole's, plus a shift.
        let change = |j: usize| match self.term(j) {
            _ if j == p => (0.0, 1.0),
            own if own.factor == 0.0 => (0.0, 0.0),
            own => (own.factor / whole.factors[j], (whole.centres[j] - own.centre) * own.factor),
        };
        let changes: Vec<(f64, f64)> = (0..=p).map(change).collect();
        let column = |j: usize| &whole.gram[j * (p + 1)..][..=p];
        let means: Vec<f64> = changes.iter().zip(column(p)).map(|(c, mean)| c.0 * mean).collect();
        let is_safe = |j: usize| {
            let (gain, shift) = changes[j];
            let before = gain * gain * column(j)[j] + shift * shift;
            LEAST_REMAINDER * before <= kept * self.mean_squares[j]
        };
        if !(0..=p).all(is_safe) {
            return Ok(None);
        }
        let mut gram = self.gram_of_rows(&held, &shares)?;
        for (j, (&(gain, shift), mean)) in changes.iter().zip(&means).enumerate() {
            let others = column(j).iter().zip(&changes).zip(&means);
            for (out, ((entry, other), other_mean)) in
                gram.col_as_slice_mut(j).iter_mut().zip(others)
            {
                let moved = shift * other_mean + other.1 * mean + shift * other.1;
                *out = (gain * other.0 * entry + moved - *out) / kept;
            }
        }
        Ok(Some(gram))
    }
}
