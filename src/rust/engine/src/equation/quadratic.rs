//! U = U(0) + Gβ with G formed once, so that a tall x is never read again.

use super::{Costs, Equation, Linearization, Sizes, State};
use crate::coordinates::Coordinates;
use crate::error::Result;
use crate::linalg::kernels::{centred_axpys, Stream};
use crate::linalg::{axpy, dot, gather, scatter, try_matrix};
use crate::shape::Shape;
use faer::Mat;

pub struct Quadratic {
    gram: Mat<f64>,
    symmetric: bool,
    coordinates: Coordinates,
    sizes: Sizes,
    u_at_zero: Vec<f64>,
    deviance_at_zero: Option<f64>,
    term_size: Option<f64>,
}

impl Quadratic {
    /// `source` must be the gradient of a quadratic: half its deviance, if it has one.
    pub fn new(source: &dyn Equation) -> Result<Self> {
        let coordinates = source.coordinates();
        let (all, mut u_at_zero) = (coordinates.all(), vec![0.0; coordinates.count()]);
        let zero = source.evaluate(&all, &vec![0.0; all.len()], &mut u_at_zero)?;
        Ok(Self {
            gram: source.linearize(&zero)?.block(&all, &all)?,
            symmetric: true,
            coordinates,
            sizes: source.sizes(),
            u_at_zero,
            deviance_at_zero: source.deviance(&zero)?,
            term_size: source.term_size(&zero)?,
        })
    }

    /// A bare equation, whose `matrix` need not be `symmetric`.
    pub fn from_matrix(matrix: Mat<f64>, u_at_zero: Vec<f64>, symmetric: bool) -> Self {
        let coordinates = Coordinates::bare(u_at_zero.len());
        let (sizes, term_size) = (Sizes::bare(coordinates), None);
        Self {
            gram: matrix,
            symmetric,
            coordinates,
            sizes,
            u_at_zero,
            deviance_at_zero: None,
            term_size,
        }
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
    fn coordinates(&self) -> Coordinates {
        self.coordinates
    }

    fn shape(&self) -> Option<Shape> {
        Some(Shape { gradient: self.symmetric, affine: true })
    }

    fn costs(&self, _coords: usize) -> Option<Costs> {
        let product = self.coordinates.count() as f64 + 20.0;
        Some(Costs { product, rough_product: product, entry: 4.0 })
    }

    fn sizes(&self) -> Sizes {
        self.sizes.clone()
    }

    fn evaluate(&self, coords: &[usize], b: &[f64], u: &mut [f64]) -> Result<State> {
        let mut value = self.u_at_zero.clone();
        self.multiply(coords, b, &mut value);
        let at = State { b: b.to_vec(), argument: scatter(b, coords, value.len()), value };
        self.read(&at, coords, u)?;
        Ok(at)
    }

    fn read(&self, at: &State, coords: &[usize], u: &mut [f64]) -> Result<()> {
        u.iter_mut().zip(coords).for_each(|(u, &j)| *u = at.value[j]);
        Ok(())
    }

    fn linearize(&self, _at: &State) -> Result<Box<dyn Linearization + '_>> {
        Ok(Box::new(self))
    }

    fn term_size(&self, _at: &State) -> Result<Option<f64>> {
        Ok(self.term_size)
    }

    fn deviance(&self, at: &State) -> Result<Option<f64>> {
        let change = dot(&at.argument, &self.u_at_zero) + dot(&at.argument, &at.value);
        Ok(self.deviance_at_zero.map(|deviance| (deviance + change).max(0.0)))
    }
}

impl Linearization for &Quadratic {
    fn block(&self, rows: &[usize], cols: &[usize]) -> Result<Mat<f64>> {
        let mut block = try_matrix(rows.len(), cols.len())?;
        for (k, &j) in cols.iter().enumerate() {
            let column = self.gram.col_as_slice(j);
            block.col_as_slice_mut(k).iter_mut().zip(rows).for_each(|(out, &i)| *out = column[i]);
        }
        Ok(block)
    }

    fn times(&self, rows: &[usize], cols: &[usize], v: &[f64]) -> Result<Vec<f64>> {
        let mut everywhere = vec![0.0; self.coordinates.count()];
        self.multiply(cols, v, &mut everywhere);
        Ok(gather(&everywhere, rows))
    }

    fn is_symmetric(&self) -> bool {
        self.symmetric
    }

    fn diagonal(&self, coord: usize) -> f64 {
        Some(self.gram[(coord, coord)]).filter(|&entry| entry > 0.0).unwrap_or(1.0)
    }
}
