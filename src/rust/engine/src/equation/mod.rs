//! The left-hand side U, on the standardized scale.
//!
//! Coordinate k(p + 1) + j belongs to column j and response k; column p is the intercept.

mod black_box;
mod linear;
mod quadratic;

pub use black_box::BlackBox;
pub use linear::Linear;
pub use quadratic::Quadratic;

use crate::error::Result;
use faer::Mat;

/// What a solver may assume about U.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Shape {
    /// U is the gradient of a function.
    pub gradient: bool,
    /// U has a constant Jacobian.
    pub affine: bool,
}

impl Shape {
    pub const QUADRATIC: Self = Self { gradient: true, affine: true };
    pub const GRADIENT: Self = Self { gradient: true, affine: false };
    pub const GENERAL: Self = Self { gradient: false, affine: false };
}

/// An equation remembers the point that it last evaluated; the other methods speak of that point.
pub trait Equation {
    fn dim(&self) -> usize;

    /// `None` for a black box, whose Jacobian is dear and need not be symmetric.
    fn shape(&self) -> Option<Shape>;

    /// Moves to the point that is `b` at `coords` and zero elsewhere, and writes U at `coords`.
    /// Outside U's domain some entry is not finite.
    fn evaluate(&mut self, coords: &[usize], b: &[f64], u: &mut [f64]) -> Result<()>;

    /// Writes U at other coordinates.
    fn read(&self, coords: &[usize], u: &mut [f64]);

    /// Writes an upper bound on |U| at every coordinate that is not `skipped`.
    fn bound(&self, skipped: &[bool], out: &mut [f64]) {
        self.read(&(0..skipped.len()).collect::<Vec<_>>(), out);
        out.iter_mut().for_each(|u| *u = u.abs());
    }

    /// Fixes the Jacobian, or a positive semidefinite stand-in, until the next call.
    fn linearize(&mut self) -> Result<()>;

    fn jacobian(&mut self, rows: &[usize], cols: &[usize]) -> Result<Mat<f64>>;

    /// The Jacobian's block at `coords`, times `v`.
    fn jacobian_times(&mut self, coords: &[usize], v: &[f64], out: &mut [f64]) -> Result<()> {
        let block = self.jacobian(coords, coords)?;
        out.fill(0.0);
        (0..v.len()).for_each(|j| crate::linalg::axpy(v[j], block.col_as_slice(j), out));
        Ok(())
    }

    /// The same to about four digits, for many products in a row at the same `coords`.
    fn jacobian_times_roughly(
        &mut self,
        coords: &[usize],
        v: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        self.jacobian_times(coords, v, out)
    }

    /// A cheap positive guess at the Jacobian's diagonal.
    fn scale(&self, _coord: usize) -> f64 {
        1.0
    }

    /// The multiplications per coordinate in a product with the Jacobian, and per entry of it.
    fn costs(&self, coords: usize) -> Costs {
        Costs { product: coords as f64, rough_product: coords as f64, entry: 0.0 }
    }

    /// The size of U's rounding error.
    fn rounding(&self) -> f64 {
        0.0
    }

    fn deviance(&self) -> Result<Option<f64>> {
        Ok(None)
    }

    /// Estimates that the model makes beside the coefficients.
    fn nuisance(&self) -> Result<Vec<f64>> {
        Ok(Vec::new())
    }
}

/// Rough costs, in multiplications at the speed of memory, by which a solver picks its method.
#[derive(Clone, Copy)]
pub struct Costs {
    pub product: f64,
    pub rough_product: f64,
    pub entry: f64,
}
