//! U = U(0) + Gβ with G formed once, so that a tall x is never read again.

use super::gram::{DenseGram, Gram, SparseGram};
use super::{Costs, Equation, Linearization, Sizes, State};
use crate::coordinates::Coordinates;
use crate::design::SparseBlock;
use crate::error::Result;
use crate::linalg::{dot, plus, scatter, towards};
use crate::shape::Shape;
use faer::Mat;

/// One column in this many shows whether a sparse Jacobian will be far too large.
const SAMPLE_STRIDE: usize = 17;

pub struct Quadratic {
    gram: Box<dyn Gram>,
    coordinates: Coordinates,
    sizes: Sizes,
    u_at_zero: Vec<f64>,
    deviance_at_zero: Option<f64>,
    term_size: Option<f64>,
}

impl Quadratic {
    /// `source` must be the gradient of a quadratic: half its deviance, if it has one. `gram` gives
    /// its whole Jacobian, or `None` for an equation that is better left as it is.
    fn with_gram(
        source: &dyn Equation,
        gram: impl FnOnce(&dyn Linearization, &[usize]) -> Result<Option<Box<dyn Gram>>>,
    ) -> Result<Option<Self>> {
        let (coordinates, zero) = (source.coordinates(), source.evaluate(&[], &[], &mut [])?);
        let Some(gram) = gram(source.linearize(&zero)?.as_ref(), &coordinates.all())? else {
            return Ok(None);
        };
        Ok(Some(Self {
            gram,
            coordinates,
            sizes: source.sizes(),
            u_at_zero: source.read_all(&zero)?,
            deviance_at_zero: source.deviance(&zero)?,
            term_size: source.term_size(&zero)?,
        }))
    }

    /// With the Jacobian that is `known`, or else the source's own.
    pub fn dense(source: &dyn Equation, known: Option<Mat<f64>>) -> Result<Option<Self>> {
        Self::with_gram(source, |jacobian, all| {
            let matrix = known.map_or_else(|| jacobian.block(all, all), Ok)?;
            Ok(Some(Box::new(DenseGram { matrix, symmetric: true })))
        })
    }

    /// `None` unless the Jacobian is sparse, with at most `most_entries`.
    pub fn sparse(source: &dyn Equation, most_entries: usize) -> Result<Option<Self>> {
        Self::with_gram(source, |jacobian, all| {
            let (Some(costs), true) = (source.costs(all.len()), jacobian.is_sparse(all)) else {
                return Ok(None);
            };
            let sample: Vec<usize> = all.iter().copied().step_by(SAMPLE_STRIDE).collect();
            let sampled = jacobian.sparse_block(all, &sample)?.uncentred.entry_count();
            if sampled * SAMPLE_STRIDE > 2 * most_entries {
                return Ok(None);
            }
            let whole = jacobian.sparse_block(all, all)?;
            if whole.uncentred.entry_count() > most_entries {
                return Ok(None);
            }
            Ok(Some(Box::new(SparseGram::new(whole, costs.largest_factor)?)))
        })
    }

    /// A bare equation, whose `matrix` need not be `symmetric`.
    pub fn from_matrix(matrix: Mat<f64>, u_at_zero: Vec<f64>, symmetric: bool) -> Self {
        let coordinates = Coordinates::bare(u_at_zero.len());
        Self {
            gram: Box::new(DenseGram { matrix, symmetric }),
            coordinates,
            sizes: Sizes::bare(coordinates),
            u_at_zero,
            deviance_at_zero: None,
            term_size: None,
        }
    }
}

impl Equation for Quadratic {
    fn coordinates(&self) -> Coordinates {
        self.coordinates
    }

    fn shape(&self) -> Option<Shape> {
        Some(Shape { gradient: self.gram.is_symmetric(), affine: true })
    }

    fn costs(&self, _coords: usize) -> Option<Costs> {
        Some(self.gram.costs())
    }

    fn sizes(&self) -> Sizes {
        self.sizes.clone()
    }

    fn evaluate(&self, coords: &[usize], b: &[f64], u: &mut [f64]) -> Result<State> {
        let mut value = self.u_at_zero.clone();
        self.gram.multiply(coords, b, &mut value);
        let at = State { b: b.to_vec(), argument: scatter(b, coords, value.len()), value };
        self.read(&at, coords, u)?;
        Ok(at)
    }

    fn extrapolate(
        &self,
        (from, share, to): (&State, f64, &State),
        coords: &[usize],
        b: &[f64],
    ) -> Option<State> {
        let (argument, mut value) =
            (scatter(b, coords, from.value.len()), towards(&from.value, share, &to.value));
        let departures = plus(&argument, -1.0, &towards(&from.argument, share, &to.argument));
        self.gram.multiply(&self.coordinates.all(), &departures, &mut value);
        Some(State { b: b.to_vec(), argument, value })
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
        self.gram.block(rows, cols)
    }

    fn times(&self, rows: &[usize], cols: &[usize], v: &[f64]) -> Result<Vec<f64>> {
        self.gram.times(rows, cols, v)
    }

    fn times_roughly(&self, coords: &[usize], v: &[f64]) -> Result<Vec<f64>> {
        self.gram.times_roughly(coords, v)
    }

    fn is_sparse(&self, coords: &[usize]) -> bool {
        self.gram.is_sparse(coords)
    }

    fn sparse_block(&self, rows: &[usize], cols: &[usize]) -> Result<SparseBlock> {
        self.gram.sparse_block(rows, cols)
    }

    fn is_symmetric(&self) -> bool {
        self.gram.is_symmetric()
    }

    fn diagonal(&self, coord: usize) -> f64 {
        self.gram.diagonal(coord)
    }
}
