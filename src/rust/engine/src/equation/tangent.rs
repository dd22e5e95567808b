//! XᵀWX: the Jacobian of a [`Linear`] equation, for the model's curvature W at one point.

use super::linear::{Linear, Share};
use super::{Equation, Linearization};
use crate::design::{Design, Packed};
use crate::error::Result;
use crate::linalg::kernels::sum;
use crate::linalg::{dot, gather, try_matrix};
use crate::model::Curvature;
use faer::Mat;

pub struct Tangent<'t, 'a> {
    equation: &'t Linear<'a>,
    curvature: Box<dyn Curvature + 't>,
    typical: f64,
}

/// The coordinates of the last rough product, and each response's share of them, packed.
pub struct Packs<'a> {
    coords: Vec<usize>,
    shares: Vec<(Share, Box<dyn Packed + 'a>)>,
}

impl<'a> Packs<'a> {
    pub fn new(design: &'a Design<'a>, responses: usize) -> Self {
        let shares = (0..responses).map(|_| (Share::default(), design.columns.packed())).collect();
        Self { coords: Vec::new(), shares }
    }

    fn select(&mut self, equation: &Linear<'_>, coords: &[usize]) -> Result<()> {
        if self.coords != coords {
            for ((own, packed), share) in self.shares.iter_mut().zip(equation.shares(coords)) {
                let terms: Vec<_> =
                    share.columns.iter().map(|&j| equation.design.term(j)).collect();
                packed.select(&terms)?;
                *own = share;
            }
            coords.clone_into(&mut self.coords);
        }
        Ok(())
    }
}

impl<'t, 'a> Tangent<'t, 'a> {
    pub fn new(equation: &'t Linear<'a>, curvature: Box<dyn Curvature + 't>) -> Self {
        Self { equation, typical: curvature.typical().max(1e-100), curvature }
    }

    /// W times the change of η that `fill` writes over zeros.
    fn bend(&self, fill: impl FnOnce(&mut [f64])) -> Vec<f64> {
        let [mut change, mut mapped] = [(); 2].map(|()| vec![0.0; self.equation.offset.len()]);
        fill(&mut change);
        self.curvature.apply(&change, &mut mapped);
        mapped
    }
}

impl Linearization for Tangent<'_, '_> {
    fn block(&self, rows: &[usize], cols: &[usize]) -> Result<Mat<f64>> {
        let (curvature, design) = (self.curvature.as_ref(), self.equation.design);
        let block = |k, l, left: &Share, right: &Share| match curvature.diagonal(k, l) {
            Some(w) => design.weighted_cross(&left.columns, &right.columns, &w),
            None => design.mapped_cross(
                &left.columns,
                &right.columns,
                &|v, out| curvature.apply(v, out),
                curvature.is_symmetric(),
            ),
        };
        let (lefts, rights) = (self.equation.shares(rows), self.equation.shares(cols));
        if let ([left], [right]) = (&lefts[..], &rights[..]) {
            return block(0, 0, left, right);
        }
        let mut jacobian = try_matrix(rows.len(), cols.len())?;
        for (k, left) in lefts.iter().enumerate() {
            for (l, right) in rights.iter().enumerate() {
                let block = block(k, l, left, right)?;
                for (j, &col) in right.positions.iter().enumerate() {
                    let entries = left.positions.iter().zip(block.col_as_slice(j));
                    entries.for_each(|(&row, &entry)| jacobian[(row, col)] = entry);
                }
            }
        }
        Ok(jacobian)
    }

    fn times(&self, rows: &[usize], cols: &[usize], v: &[f64]) -> Result<Vec<f64>> {
        let (equation, mut out) = (self.equation, vec![0.0; rows.len()]);
        let mapped = self.bend(|change| equation.multiply(&equation.shares(cols), v, change));
        equation.dots(&equation.shares(rows), &mapped, &mut out);
        Ok(out)
    }

    fn transposed_times(&self, rows: &[usize], cols: &[usize], v: &[f64]) -> Result<Vec<f64>> {
        if self.is_symmetric() {
            return self.times(cols, rows, v);
        }
        let block = self.block(rows, cols)?;
        Ok((0..cols.len()).map(|j| dot(block.col_as_slice(j), v)).collect())
    }

    fn is_symmetric(&self) -> bool {
        self.curvature.is_symmetric()
    }

    fn times_roughly(&self, coords: &[usize], v: &[f64]) -> Result<Vec<f64>> {
        let (design, mut packs) = (self.equation.design, self.equation.packs.borrow_mut());
        packs.select(self.equation, coords)?;
        let intercept = |share: &Share| {
            share.columns.iter().rposition(|&j| j == design.cols()).map(|k| share.positions[k])
        };
        let mapped = self.bend(|change| {
            for ((share, packed), change) in
                packs.shares.iter().zip(change.chunks_mut(design.rows()))
            {
                change.fill(intercept(share).map_or(0.0, |i| v[i]));
                packed.combine(&gather(v, &share.positions), change);
            }
        });
        let mut out = vec![0.0; coords.len()];
        for ((share, packed), mapped) in packs.shares.iter().zip(mapped.chunks(design.rows())) {
            let mut dots = vec![0.0; share.columns.len()];
            packed.dots(mapped, &mut dots);
            share.positions.iter().zip(dots).for_each(|(&i, dot)| out[i] = dot);
            intercept(share).into_iter().for_each(|i| out[i] = sum(mapped));
        }
        Ok(out)
    }

    fn diagonal(&self, coord: usize) -> f64 {
        let square = self.equation.design.mean_squares[self.equation.coordinates().locate(coord).1];
        self.typical * if square > 0.0 { square } else { 1.0 }
    }
}
