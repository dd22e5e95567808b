//! U = Xᵀr(Xβ + offset): a [`Model`] on a [`Design`].

use super::{Costs, Equation, Shape};
use crate::design::{Design, Packed};
use crate::error::{Error, Result};
use crate::linalg::kernels::sum;
use crate::linalg::{gather, max_abs, try_matrix};
use crate::model::{Curvature, Model};
use faer::Mat;

pub struct Linear<'a> {
    design: &'a Design<'a>,
    model: &'a dyn Model,
    offset: Vec<f64>,
    eta: Vec<f64>,
    r: Vec<f64>,
    curvature: Option<Box<dyn Curvature + 'a>>,
    typical_curvature: f64,
    /// The coordinates of the last rough product, and each response's share of them, packed.
    packed_coords: Vec<usize>,
    packs: Vec<(Share, Box<dyn Packed + 'a>)>,
}

/// Those of a list of coordinates that belong to one response.
#[derive(Default, Clone)]
struct Share {
    positions: Vec<usize>,
    columns: Vec<usize>,
}

impl<'a> Linear<'a> {
    /// `offset` has one value per row and response.
    pub fn new(design: &'a Design<'a>, model: &'a dyn Model, offset: Vec<f64>) -> Self {
        let (eta, r) = (offset.clone(), vec![0.0; offset.len()]);
        let packs = offset
            .chunks(design.rows())
            .map(|_| (Share::default(), design.columns.packed()))
            .collect();
        Self {
            design,
            model,
            offset,
            eta,
            r,
            curvature: None,
            typical_curvature: 1.0,
            packed_coords: Vec::new(),
            packs,
        }
    }

    pub fn eta(&self) -> &[f64] {
        &self.eta
    }

    pub fn r(&self) -> &[f64] {
        &self.r
    }

    fn responses(&self) -> usize {
        self.offset.len() / self.design.rows()
    }

    fn shares(&self, coords: &[usize]) -> Vec<Share> {
        if self.responses() == 1 {
            return vec![Share {
                positions: (0..coords.len()).collect(),
                columns: coords.to_vec(),
            }];
        }
        let width = self.design.cols() + 1;
        let mut shares = vec![Share::default(); self.responses()];
        for (position, &coord) in coords.iter().enumerate() {
            let (response, column) = (coord / width, coord % width);
            shares[response].positions.push(position);
            shares[response].columns.push(column);
        }
        shares
    }

    /// out += Xb.
    fn multiply(&self, shares: &[Share], b: &[f64], out: &mut [f64]) {
        for (share, out) in shares.iter().zip(out.chunks_mut(self.design.rows())) {
            let entries = share.columns.iter().zip(&share.positions).map(|(&j, &i)| (j, b[i]));
            self.design.multiply(entries, out);
        }
    }

    /// out = Xᵀv.
    fn dots(&self, shares: &[Share], v: &[f64], out: &mut [f64]) {
        for (share, v) in shares.iter().zip(v.chunks(self.design.rows())) {
            let mut dots = vec![0.0; share.columns.len()];
            self.design.dots(&share.columns, v, &mut dots);
            share.positions.iter().zip(dots).for_each(|(&i, dot)| out[i] = dot);
        }
    }

    fn curvature(&self) -> Result<&dyn Curvature> {
        let missing = || Error::Invalid("The equation has not been linearized.".into());
        self.curvature.as_deref().ok_or_else(missing)
    }
}

impl Equation for Linear<'_> {
    fn dim(&self) -> usize {
        (self.design.cols() + 1) * self.responses()
    }

    fn shape(&self) -> Option<Shape> {
        Some(self.model.shape())
    }

    fn evaluate(&mut self, coords: &[usize], b: &[f64], u: &mut [f64]) -> Result<()> {
        let shares = self.shares(coords);
        let mut eta = std::mem::take(&mut self.eta);
        eta.copy_from_slice(&self.offset);
        self.multiply(&shares, b, &mut eta);
        self.eta = eta;
        self.model.score(&self.eta, &mut self.r)?;
        self.dots(&shares, &self.r, u);
        Ok(())
    }

    fn read(&self, coords: &[usize], u: &mut [f64]) {
        self.dots(&self.shares(coords), &self.r, u);
    }

    fn bound(&self, skipped: &[bool], out: &mut [f64]) {
        let (n, width) = (self.design.rows(), self.design.cols() + 1);
        for ((r, skipped), out) in
            self.r.chunks(n).zip(skipped.chunks(width)).zip(out.chunks_mut(width))
        {
            self.design.bound_dots(r, skipped, out);
        }
    }

    fn linearize(&mut self) -> Result<()> {
        if self.curvature.is_none() || !self.model.shape().affine {
            let curvature = self.model.curvature(&self.eta)?;
            self.typical_curvature = curvature.typical().max(1e-100);
            self.curvature = Some(curvature);
        }
        Ok(())
    }

    fn jacobian(&mut self, rows: &[usize], cols: &[usize]) -> Result<Mat<f64>> {
        let (curvature, design) = (self.curvature()?, self.design);
        let block = |k, l, left: &Share, right: &Share| match curvature.diagonal(k, l) {
            Some(w) => design.weighted_cross(&left.columns, &right.columns, &w),
            None => design
                .mapped_cross(&left.columns, &right.columns, &|v, out| curvature.apply(v, out)),
        };
        let (lefts, rights) = (self.shares(rows), self.shares(cols));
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

    fn jacobian_times(&mut self, coords: &[usize], v: &[f64], out: &mut [f64]) -> Result<()> {
        let shares = self.shares(coords);
        let (mut change, mut mapped) = (vec![0.0; self.eta.len()], vec![0.0; self.eta.len()]);
        self.multiply(&shares, v, &mut change);
        self.curvature()?.apply(&change, &mut mapped);
        self.dots(&shares, &mapped, out);
        Ok(())
    }

    fn jacobian_times_roughly(
        &mut self,
        coords: &[usize],
        v: &[f64],
        out: &mut [f64],
    ) -> Result<()> {
        let (design, n) = (self.design, self.design.rows());
        if self.packed_coords != coords {
            let shares = self.shares(coords);
            for ((own, packed), share) in self.packs.iter_mut().zip(shares) {
                packed
                    .select(&share.columns.iter().map(|&j| design.term(j)).collect::<Vec<_>>())?;
                *own = share;
            }
            coords.clone_into(&mut self.packed_coords);
        }
        let intercept = |share: &Share| {
            share.columns.iter().rposition(|&j| j == design.cols()).map(|k| share.positions[k])
        };
        let (mut change, mut mapped) = (vec![0.0; self.eta.len()], vec![0.0; self.eta.len()]);
        for ((share, packed), change) in self.packs.iter().zip(change.chunks_mut(n)) {
            change.fill(intercept(share).map_or(0.0, |i| v[i]));
            packed.combine(&gather(v, &share.positions), change);
        }
        self.curvature()?.apply(&change, &mut mapped);
        for ((share, packed), mapped) in self.packs.iter().zip(mapped.chunks(n)) {
            let mut dots = vec![0.0; share.columns.len()];
            packed.dots(mapped, &mut dots);
            share.positions.iter().zip(dots).for_each(|(&i, dot)| out[i] = dot);
            intercept(share).into_iter().for_each(|i| out[i] = sum(mapped));
        }
        Ok(())
    }

    fn scale(&self, coord: usize) -> f64 {
        let squares = &self.design.mean_squares;
        let square = squares.get(coord).copied().unwrap_or_else(|| squares[coord % squares.len()]);
        self.typical_curvature * if square > 0.0 { square } else { 1.0 }
    }

    fn costs(&self, _coords: usize) -> Costs {
        let (stored, n) = (self.design.columns.column_cost() as f64, self.design.rows() as f64);
        // A matrix product runs about eight times as fast as memory; an indexed read, a quarter.
        if 8.0 * stored < n {
            Costs {
                product: 8.0 * stored + 60.0,
                rough_product: 4.0 * stored + 30.0,
                entry: 4.0 * stored + 30.0,
            }
        } else {
            Costs { product: 2.0 * n + 60.0, rough_product: 0.6 * n + 30.0, entry: n / 8.0 }
        }
    }

    fn rounding(&self) -> f64 {
        let terms: f64 = self.r.iter().map(|r| r.abs()).sum();
        let present: Vec<usize> =
            (0..self.design.rows()).filter(|&i| self.design.weights.values[i] > 0.0).collect();
        let shift = self.typical_curvature * max_abs(&gather(&self.eta, &present));
        let largest_column = max_abs(&self.design.mean_squares[..self.design.cols()]).sqrt();
        f64::EPSILON * largest_column * (terms + shift)
    }

    fn deviance(&self) -> Result<Option<f64>> {
        self.model.deviance(&self.eta)
    }

    fn nuisance(&self) -> Result<Vec<f64>> {
        self.model.nuisance(&self.eta)
    }
}
