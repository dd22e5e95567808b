//! The change between the original coefficients and the engine's coordinates.

use super::job::Blocks;
use crate::coordinates::Coordinates;
use crate::design::Design;
use crate::error::{ensure, Result};

pub struct Scale<'a> {
    /// `None` for a bare equation, whose coordinates are its coefficients.
    pub design: Option<&'a Design<'a>>,
    pub coordinates: Coordinates,
    /// What each response's intercept gets back; see [`crate::model::Model::shift`].
    pub shifts: Vec<f64>,
    lower: &'a [f64],
    upper: &'a [f64],
}

impl<'a> Scale<'a> {
    pub fn new(
        blocks: &Blocks<'a>,
        design: Option<&'a Design<'a>>,
        shifts: Vec<f64>,
    ) -> Result<Self> {
        let p = blocks.factors.len();
        ensure(design.is_none_or(|design| design.cols() == p), "Each column needs a factor.")?;
        let coordinates =
            design.map_or(Coordinates::bare(p), |_| Coordinates::of_design(p, shifts.len()));
        Ok(Self { design, coordinates, shifts, lower: blocks.lower, upper: blocks.upper })
    }

    pub fn has_intercept(&self) -> bool {
        self.design.is_some_and(|design| design.intercept)
    }

    /// Zero, but for each response's `intercept`.
    pub fn origin(&self, intercept: impl Fn(usize) -> Result<f64>) -> Result<Vec<f64>> {
        let mut origin = vec![0.0; self.coordinates.count()];
        for k in (0..self.coordinates.responses).filter(|_| self.has_intercept()) {
            origin[self.coordinates.intercept(k)] = intercept(k)?;
        }
        Ok(origin)
    }

    /// An original coefficient is this times its coordinate.
    #[inline]
    pub fn factor(&self, column: usize) -> f64 {
        self.design.map_or(1.0, |design| design.factor(column))
    }

    #[inline]
    pub fn centre(&self, column: usize) -> f64 {
        self.design.map_or(0.0, |design| design.centre(column))
    }

    #[inline]
    fn original_limits(&self, column: usize) -> (f64, f64) {
        let at = |limits: &[f64]| limits[column.min(limits.len() - 1)];
        (at(self.lower), at(self.upper))
    }

    pub fn limits(&self, column: usize) -> (f64, f64) {
        let (lower, upper) = self.original_limits(column);
        (lower / self.factor(column), upper / self.factor(column))
    }

    /// A coordinate at a limit gives that limit to the last bit.
    #[inline]
    pub fn original(&self, column: usize, b: f64) -> f64 {
        let (lower, upper) = self.original_limits(column);
        if lower == f64::NEG_INFINITY && upper == f64::INFINITY {
            return b * self.factor(column);
        }
        let (low, high) = self.limits(column);
        match b {
            _ if b == low => lower,
            _ if b == high => upper,
            _ => (b * self.factor(column)).max(lower).min(upper),
        }
    }

    /// The coordinates for original coefficients, which are laid out like them.
    pub fn standardize(&self, original: &[f64]) -> Vec<f64> {
        let (mut b, p) = (original.to_vec(), self.coordinates.columns);
        for (b, shift) in b.chunks_mut(self.coordinates.width()).zip(&self.shifts) {
            let at_centre: f64 = (0..p).map(|j| b[j] * self.centre(j)).sum();
            (0..p).for_each(|j| b[j] /= self.factor(j));
            if let Some(intercept) = b.get_mut(p) {
                *intercept =
                    if self.has_intercept() { *intercept + at_centre - shift } else { 0.0 };
            }
        }
        b
    }
}
