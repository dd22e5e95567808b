//! The values of λ.

use crate::error::{Error, Result};

pub enum Grid<'a> {
    Given(&'a [f64]),
    /// Geometric, from λ_max down to `ratio` of it.
    Automatic {
        count: usize,
        ratio: f64,
    },
}

/// A bridge ends at this share of λ_max, below which the penalty hardly selects.
const BRIDGE_END: f64 = 1e-4;

impl Grid<'_> {
    pub fn values(&self, lambda_max: Option<f64>) -> Result<Vec<f64>> {
        match (self, lambda_max) {
            (Self::Given(values), _) => Ok(values.to_vec()),
            (_, None) => Err(Error::Invalid(
                "The equation is not finite at zero, so there is no automatic grid. Give `lambda`."
                    .into(),
            )),
            // The null model solves the equation at every λ.
            (_, Some(0.0)) => Ok(vec![0.0]),
            (&Self::Automatic { count, ratio }, Some(top)) => {
                let last = count.saturating_sub(1).max(1) as f64;
                Ok((0..count).map(|k| top * ratio.powf(k as f64 / last)).collect())
            }
        }
    }
}

/// The grid, marked `true`, with unmarked values in its wide gaps. They keep the working set small,
/// and lead a concave penalty to the stationary point that a fine path would reach.
pub fn bridge(grid: &[f64], lambda_max: f64, concave: bool) -> Vec<(f64, bool)> {
    let ratio = if concave { 0.9 } else { 0.7 };
    let (mut stops, mut last) = (Vec::new(), lambda_max);
    for &lambda in grid {
        while lambda > 0.0 && last * ratio > lambda.max(BRIDGE_END * lambda_max) {
            last *= ratio;
            stops.push((last, false));
        }
        stops.push((lambda, true));
        last = last.min(lambda);
    }
    stops
}
