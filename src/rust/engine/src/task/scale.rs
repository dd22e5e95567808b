//! The change between the original coefficients and the engine's coordinates.

use crate::design::Design;
use crate::error::Result;
use crate::exchange::Params;

pub struct Scale<'a> {
    /// `None` for a bare equation, whose coordinates are its coefficients.
    pub design: Option<&'a Design<'a>>,
    pub columns: usize,
    /// What each response's intercept gets back; see [`crate::model::Model::shift`].
    pub shifts: Vec<f64>,
    lower: &'a [f64],
    upper: &'a [f64],
}

impl<'a> Scale<'a> {
    pub fn new(
        job: &Params<'a>,
        design: Option<&'a Design<'a>>,
        columns: usize,
        shifts: Vec<f64>,
    ) -> Result<Self> {
        let limits = |name| job.vector(name, 1).or_else(|_| job.vector(name, columns));
        Ok(Self { design, columns, shifts, lower: limits("lower")?, upper: limits("upper")? })
    }

    pub fn responses(&self) -> usize {
        self.shifts.len()
    }

    /// The number of coordinates of one response.
    pub fn width(&self) -> usize {
        self.columns + usize::from(self.design.is_some())
    }

    pub fn has_intercept(&self) -> bool {
        self.design.is_some_and(|design| design.intercept)
    }

    /// An original coefficient is this times its coordinate.
    pub fn factor(&self, column: usize) -> f64 {
        self.design.map_or(1.0, |design| design.factor(column))
    }

    pub fn centre(&self, column: usize) -> f64 {
        self.design.map_or(0.0, |design| design.centre(column))
    }

    fn original_limits(&self, column: usize) -> (f64, f64) {
        let at = |limits: &[f64]| limits[column.min(limits.len() - 1)];
        (at(self.lower), at(self.upper))
    }

    pub fn limits(&self, column: usize) -> (f64, f64) {
        let (lower, upper) = self.original_limits(column);
        (lower / self.factor(column), upper / self.factor(column))
    }

    /// A coordinate at a limit gives that limit to the last bit.
    pub fn original(&self, column: usize, b: f64) -> f64 {
        let ((lower, upper), (low, high)) = (self.original_limits(column), self.limits(column));
        match b {
            _ if b == low => lower,
            _ if b == high => upper,
            _ => (b * self.factor(column)).max(lower).min(upper),
        }
    }

    /// The coordinates for original coefficients, which are laid out like them.
    pub fn standardize(&self, original: &[f64]) -> Vec<f64> {
        let mut b = original.to_vec();
        for (b, shift) in b.chunks_mut(self.width()).zip(&self.shifts) {
            let at_centre: f64 = (0..self.columns).map(|j| b[j] * self.centre(j)).sum();
            (0..self.columns).for_each(|j| b[j] /= self.factor(j));
            if let Some(intercept) = b.get_mut(self.columns) {
                *intercept =
                    if self.has_intercept() { *intercept + at_centre - shift } else { 0.0 };
            }
        }
        b
    }
}
