//! XᵀWX: the Jacobian of a [`Linear`] equation, for the model's curvature W at one point.

use super::linear::{Linear, Share};
use super::{Equation, Linearization};
use crate::design::{Design, Packed};
use crate::error::Result;
use crate::linalg::kernels::sum;
use crate::linalg::{dot, gather, try_matrix};
use crate::model::Curvature;
use crate::parallel;
use faer::Mat;

/// The least share of the typical curvature that a column is taken to have.
const LEAST_SHARE: f64 = 1e-4;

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
        let (mut jacobian, mirrored) = (try_matrix(rows.len(), cols.len())?, rows == cols);
        for (k, left) in lefts.iter().enumerate().filter(|(_, left)| !left.columns.is_empty()) {
            let is_wanted = |&l: &usize| (l <= k || !mirrored) && !rights[l].columns.is_empty();
            let wanted: Vec<usize> = (0..rights.len()).filter(is_wanted).collect();
            let work = self.equation.work(left.columns.len() * cols.len());
            let blocks = parallel::map(wanted.len(), work, |i| {
                block(k, wanted[i], left, &rights[wanted[i]])
            });
            for (&l, block) in wanted.iter().zip(blocks) {
                let block = block?;
                for (j, &col) in rights[l].positions.iter().enumerate() {
                    for (&row, &entry) in left.positions.iter().zip(block.col_as_slice(j)) {
                        jacobian[(row, col)] = entry;
                        if mirrored {
                            jacobian[(col, row)] = entry;
                        }
                    }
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
        let (shares, n, work) =
            (&packs.shares, design.rows(), self.equation.work(coords.len()) / 2);
        let mapped = self.bend(|change| {
            parallel::for_chunks(change, n, work, |first, change| {
                let (share, packed) = &shares[first / n];
                change.fill(intercept(share).map_or(0.0, |i| v[i]));
                packed.combine(&gather(v, &share.positions), change);
            });
        });
        let of_response = |k: usize| {
            let mut dots = vec![0.0; shares[k].0.columns.len()];
            shares[k].1.dots(&mapped[k * n..][..n], &mut dots);
            dots
        };
        let (mut out, dots) =
            (vec![0.0; coords.len()], parallel::map(shares.len(), work, of_response));
        for (((share, _), dots), mapped) in shares.iter().zip(dots).zip(mapped.chunks(n)) {
            share.positions.iter().zip(dots).for_each(|(&i, dot)| out[i] = dot);
            intercept(share).into_iter().for_each(|i| out[i] = sum(mapped));
        }
        Ok(out)
    }

    fn rough_diagonal(&self, coords: &[usize]) -> Result<Option<Vec<f64>>> {
        let (mut packs, mut out) = (self.equation.packs.borrow_mut(), vec![0.0; coords.len()]);
        packs.select(self.equation, coords)?;
        for (k, (share, packed)) in packs.shares.iter().enumerate() {
            let Some(squares) = packed.squares(&|| self.curvature.diagonal(k, k)) else {
                return Ok(None);
            };
            share.positions.iter().zip(squares).for_each(|(&i, square)| out[i] = square);
        }
        // The column of ones is not packed, and a column may have next to no curvature.
        let guarded =
            |(square, &coord): (f64, &usize)| match self.equation.coordinates().column(coord) {
                Some(_) => square.max(LEAST_SHARE * self.diagonal(coord)),
                None => self.diagonal(coord),
            };
        Ok(Some(out.into_iter().zip(coords).map(guarded).collect()))
    }

    fn diagonal(&self, coord: usize) -> f64 {
        let square = self.equation.design.mean_squares[self.equation.coordinates().locate(coord).1];
        self.typical * if square > 0.0 { square } else { 1.0 }
    }
}
