//! A U that the host computes.
//!
//! With a design the host sees the original scale: β = Tb and Ũ(b) = TᵀU(Tb), intercept last.

use super::{Equation, Shape};
use crate::design::Design;
use crate::error::Result;
use crate::exchange::{Callback, Params};
use crate::linalg::{all_finite, axpy, max_abs, plus, try_matrix};
use faer::Mat;

pub struct BlackBox<'a> {
    function: &'a dyn Callback,
    /// Returns the Jacobian by columns. Without it, differences stand in.
    derivative: Option<&'a dyn Callback>,
    design: Option<&'a Design<'a>>,
    b: Vec<f64>,
    u: Vec<f64>,
    anchor: Anchor,
}

/// The point of the last linearization.
#[derive(Default)]
struct Anchor {
    b: Vec<f64>,
    u: Vec<f64>,
    given_jacobian: Vec<f64>,
}

impl<'a> BlackBox<'a> {
    pub fn new(params: &'a Params<'a>, dim: usize, design: Option<&'a Design<'a>>) -> Result<Self> {
        Ok(Self {
            function: params.function("fn")?,
            derivative: params.optional("jacobian", Params::function)?,
            design,
            b: vec![0.0; dim],
            u: vec![0.0; dim],
            anchor: Anchor::default(),
        })
    }

    /// Tb.
    fn to_original(&self, b: &[f64]) -> Vec<f64> {
        let mut beta = b.to_vec();
        if let Some(design) = self.design {
            for j in 0..design.cols() {
                beta[j] *= design.factor(j);
                beta[design.cols()] -= design.centre(j) * beta[j];
            }
        }
        beta
    }

    /// Tᵀu.
    fn to_standardized(&self, mut u: Vec<f64>) -> Vec<f64> {
        if let Some(design) = self.design {
            for j in 0..design.cols() {
                u[j] = (u[j] - design.centre(j) * u[design.cols()]) * design.factor(j);
            }
        }
        u
    }

    fn value(&self, b: &[f64]) -> Result<Vec<f64>> {
        Ok(self.to_standardized(self.function.call_sized(&self.to_original(b), b.len())?))
    }

    fn jacobian_column(&self, coord: usize) -> Result<Vec<f64>> {
        let dim = self.dim();
        let mut direction = vec![0.0; dim];
        direction[coord] = 1.0;
        if self.derivative.is_some() {
            let mut column = vec![0.0; dim];
            let given = self.anchor.given_jacobian.chunks(dim).zip(self.to_original(&direction));
            given.filter(|&(_, t)| t != 0.0).for_each(|(given, t)| axpy(t, given, &mut column));
            return Ok(self.to_standardized(column));
        }
        let size = self.anchor.b[coord].abs().max(1e-2 * max_abs(&self.anchor.b));
        let step = 1e-7 * if size > 0.0 { size.max(1e-2) } else { 1.0 };
        let mut column = vec![f64::NAN; dim];
        // The other side serves at the edge of U's domain.
        for step in [step, -step] {
            let moved = self.value(&plus(&self.anchor.b, step, &direction))?;
            column =
                moved.iter().zip(&self.anchor.u).map(|(new, old)| (new - old) / step).collect();
            if all_finite(&column) {
                break;
            }
        }
        Ok(column)
    }
}

impl Equation for BlackBox<'_> {
    fn dim(&self) -> usize {
        self.b.len()
    }

    fn shape(&self) -> Option<Shape> {
        None
    }

    fn evaluate(&mut self, coords: &[usize], b: &[f64], u: &mut [f64]) -> Result<()> {
        self.b.fill(0.0);
        coords.iter().zip(b).for_each(|(&j, &b)| self.b[j] = b);
        self.u = self.value(&self.b)?;
        if !all_finite(&self.u) {
            // The point is outside the domain even if only an idle coordinate shows it.
            self.u.fill(f64::NAN);
        }
        self.read(coords, u);
        Ok(())
    }

    fn read(&self, coords: &[usize], u: &mut [f64]) {
        u.iter_mut().zip(coords).for_each(|(u, &j)| *u = self.u[j]);
    }

    fn rounding(&self) -> f64 {
        f64::EPSILON * max_abs(&self.u)
    }

    fn linearize(&mut self) -> Result<()> {
        let given = |f: &dyn Callback| f.call_sized(&self.to_original(&self.b), self.dim().pow(2));
        let given_jacobian = self.derivative.map(given).transpose()?.unwrap_or_default();
        self.anchor = Anchor { b: self.b.clone(), u: self.u.clone(), given_jacobian };
        Ok(())
    }

    fn jacobian(&mut self, rows: &[usize], cols: &[usize]) -> Result<Mat<f64>> {
        let mut block = try_matrix(rows.len(), cols.len())?;
        for (k, &coord) in cols.iter().enumerate() {
            let column = crate::linalg::gather(&self.jacobian_column(coord)?, rows);
            block.col_as_slice_mut(k).copy_from_slice(&column);
        }
        Ok(block)
    }
}
