//! The equation of one majorize–minimize step:
//! U(b) + tilt + weight · ∇D(b, centre) + pull · (b − centre).

use crate::equation::{Costs, Equation, Shape};
use crate::error::Result;
use crate::linalg::axpy;
use faer::Mat;
use std::collections::HashMap;

/// The Bregman distance D, over the positions of the working set.
pub enum Distance {
    /// (b − c)ᵀM(b − c), by M's diagonal.
    Diagonal(Vec<f64>),
    Matrix(Mat<f64>),
    /// Σ b log(b/c) − b + c over the positions that are marked.
    Entropy(Vec<bool>),
}

pub struct Tethered<'a> {
    pub inner: &'a mut dyn Equation,
    pub positions: &'a HashMap<usize, usize>,
    pub distance: &'a Distance,
    pub centre: &'a [f64],
    pub tilt: &'a [f64],
    pub weight: f64,
    pub pull: f64,
    /// The last point, and the one of the last linearization.
    pub b: Vec<f64>,
    pub anchor: Vec<f64>,
}

impl Tethered<'_> {
    /// The tether's own Jacobian between two positions.
    fn stiffness(&self, i: usize, j: usize) -> f64 {
        let same = f64::from(i == j);
        let of_distance = match self.distance {
            Distance::Diagonal(diagonal) => 2.0 * diagonal[i] * same,
            Distance::Matrix(matrix) => 2.0 * matrix[(i, j)],
            Distance::Entropy(marked) if marked[i] && self.anchor[i] > 0.0 => same / self.anchor[i],
            Distance::Entropy(_) => 0.0,
        };
        self.weight * of_distance + self.pull * same
    }
}

impl Equation for Tethered<'_> {
    fn dim(&self) -> usize {
        self.inner.dim()
    }

    fn shape(&self) -> Option<Shape> {
        let quadratic = !matches!(self.distance, Distance::Entropy(_));
        self.inner.shape().map(|shape| Shape { affine: shape.affine && quadratic, ..shape })
    }

    /// `coords` is always the whole working set.
    fn evaluate(&mut self, coords: &[usize], b: &[f64], u: &mut [f64]) -> Result<()> {
        self.inner.evaluate(coords, b, u)?;
        b.clone_into(&mut self.b);
        axpy(1.0, self.tilt, u);
        for (i, (&b, &centre)) in b.iter().zip(self.centre).enumerate() {
            u[i] += self.pull * (b - centre);
            match self.distance {
                Distance::Diagonal(diagonal) => {
                    u[i] += 2.0 * self.weight * diagonal[i] * (b - centre)
                }
                Distance::Matrix(matrix) => {
                    axpy(2.0 * self.weight * (b - centre), matrix.col_as_slice(i), u)
                }
                // No finite force moves a coefficient off zero.
                Distance::Entropy(marked) if marked[i] && centre == 0.0 => u[i] = b,
                Distance::Entropy(marked) if marked[i] => u[i] += self.weight * (b / centre).ln(),
                Distance::Entropy(_) => (),
            }
        }
        Ok(())
    }

    fn read(&self, coords: &[usize], u: &mut [f64]) {
        self.inner.read(coords, u);
    }

    fn linearize(&mut self) -> Result<()> {
        self.anchor.clone_from(&self.b);
        self.inner.linearize()
    }

    fn jacobian(&mut self, rows: &[usize], cols: &[usize]) -> Result<Mat<f64>> {
        let mut jacobian = self.inner.jacobian(rows, cols)?;
        let rows: Vec<usize> = rows.iter().map(|coord| self.positions[coord]).collect();
        for (k, j) in cols.iter().map(|coord| self.positions[coord]).enumerate() {
            let column = jacobian.col_as_slice_mut(k).iter_mut().zip(&rows);
            column.for_each(|(entry, &i)| *entry += self.stiffness(i, j));
        }
        Ok(jacobian)
    }

    fn scale(&self, coord: usize) -> f64 {
        self.inner.scale(coord) + self.stiffness(self.positions[&coord], self.positions[&coord])
    }

    /// A product forms the whole block.
    fn costs(&self, coords: usize) -> Costs {
        let entry = self.inner.costs(coords).entry + 1.0;
        Costs { product: entry * coords as f64, rough_product: entry * coords as f64, entry }
    }
}
