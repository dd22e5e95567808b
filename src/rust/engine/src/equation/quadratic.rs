//! U = U(0) + Gβ with G formed once, so that a tall x is never read again.

use super::{Equation, Shape};
use crate::error::Result;
use crate::linalg::kernels::{centred_axpys, Stream};
use crate::linalg::{axpy, dot, try_matrix};
use faer::Mat;

pub struct Quadratic {
    gram: Mat<f64>,
    u_at_zero: Vec<f64>,
    deviance_at_zero: Option<f64>,
    rounding: f64,
    b: Vec<f64>,
    u: Vec<f64>,
}

impl Quadratic {
    /// `source` must be the gradient of a quadratic: half its deviance, if it has one.
    pub fn new(source: &mut dyn Equation) -> Result<Self> {
        let all: Vec<usize> = (0..source.dim()).collect();
        let (b, mut u) = (vec![0.0; all.len()], vec![0.0; all.len()]);
        source.evaluate(&all, &b, &mut u)?;
        source.linearize()?;
        let (gram, deviance_at_zero) = (source.jacobian(&all, &all)?, source.deviance()?);
        Ok(Self { gram, u_at_zero: u.clone(), deviance_at_zero, rounding: source.rounding(), b, u })
    }

    /// out += G[, coords] v.
    fn multiply(&self, coords: &[usize], v: &[f64], out: &mut [f64]) {
        let terms = coords.iter().zip(v).filter(|(_, &v)| v != 0.0);
        let terms: Vec<(&[f64], f64)> =
            terms.map(|(&j, &v)| (self.gram.col_as_slice(j), v)).collect();
        let (fours, rest) = pulp::as_arrays::<4, _>(&terms);
        for four in fours {
            centred_axpys(four.map(|term| Stream::new(term.0, 0.0)), four.map(|term| term.1), out);
        }
        rest.iter().for_each(|&(column, factor)| axpy(factor, column, out));
    }
}

impl Equation for Quadratic {
    fn dim(&self) -> usize {
        self.u.len()
    }

    fn shape(&self) -> Option<Shape> {
        Some(Shape::QUADRATIC)
    }

    fn evaluate(&mut self, coords: &[usize], b: &[f64], u: &mut [f64]) -> Result<()> {
        self.b.fill(0.0);
        coords.iter().zip(b).for_each(|(&j, &b)| self.b[j] = b);
        let mut everywhere = self.u_at_zero.clone();
        self.multiply(coords, b, &mut everywhere);
        self.u = everywhere;
        self.read(coords, u);
        Ok(())
    }

    fn read(&self, coords: &[usize], u: &mut [f64]) {
        u.iter_mut().zip(coords).for_each(|(u, &j)| *u = self.u[j]);
    }

    fn linearize(&mut self) -> Result<()> {
        Ok(())
    }

    fn jacobian(&mut self, rows: &[usize], cols: &[usize]) -> Result<Mat<f64>> {
        let mut block = try_matrix(rows.len(), cols.len())?;
        for (k, &j) in cols.iter().enumerate() {
            let column = self.gram.col_as_slice(j);
            block.col_as_slice_mut(k).iter_mut().zip(rows).for_each(|(out, &i)| *out = column[i]);
        }
        Ok(block)
    }

    fn jacobian_times(&mut self, coords: &[usize], v: &[f64], out: &mut [f64]) -> Result<()> {
        let mut everywhere = vec![0.0; self.dim()];
        self.multiply(coords, v, &mut everywhere);
        out.iter_mut().zip(coords).for_each(|(out, &j)| *out = everywhere[j]);
        Ok(())
    }

    fn scale(&self, coord: usize) -> f64 {
        Some(self.gram[(coord, coord)]).filter(|&entry| entry > 0.0).unwrap_or(1.0)
    }

    fn costs(&self, _coords: usize) -> super::Costs {
        let product = self.dim() as f64 + 20.0;
        super::Costs { product, rough_product: product, entry: 4.0 }
    }

    fn rounding(&self) -> f64 {
        self.rounding
    }

    fn deviance(&self) -> Result<Option<f64>> {
        let change = dot(&self.b, &self.u_at_zero) + dot(&self.b, &self.u);
        Ok(self.deviance_at_zero.map(|deviance| (deviance + change).max(0.0)))
    }
}
