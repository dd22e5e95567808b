//! The rows' weights, and means under them.

use crate::error::{ensure, Result};
use crate::linalg::kernels::{centred_dots, range, sum, weighted_squares, Stream};

/// Row weights that sum to one. A row of weight zero is absent from the fit.
pub struct Weights {
    pub values: Vec<f64>,
    /// The number of rows that are present.
    pub present: usize,
    pub(super) heaviest: usize,
}

impl Weights {
    pub fn new(raw: &[f64]) -> Result<Self> {
        let total = sum(raw);
        const RULE: &str = "`weights` must be finite, not negative, and not all zero.";
        ensure(total > 0.0 && total.is_finite(), RULE)?;
        let (least, most) = range(raw);
        ensure(least >= 0.0, RULE)?;
        let heaviest = raw.iter().position(|&w| w == most).unwrap_or(0);
        let present =
            if least > 0.0 { raw.len() } else { raw.iter().filter(|&&w| w > 0.0).count() };
        let values = if least == most {
            vec![most / total; present]
        } else {
            raw.iter().map(|w| w / total).collect()
        };
        Ok(Self { values, present, heaviest })
    }

    /// The weighted mean, which is exact for a constant.
    pub fn mean(&self, x: &[f64]) -> f64 {
        let pivot = x[self.heaviest];
        pivot + centred_dots([Stream::new(x, pivot)], &self.values)[0]
    }

    pub fn mean_square(&self, x: &[f64]) -> f64 {
        weighted_squares(x, 0.0, &self.values)
    }
}
