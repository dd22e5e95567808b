//! Rough products with X and Xᵀ at a list of coordinates, through coarse copies of their columns.

use super::linear::{Linear, Share};
use crate::design::Packed;
use crate::error::Result;
use crate::linalg::gather;
use crate::parallel;

#[derive(Default)]
pub struct Packs {
    coords: Vec<usize>,
    /// Each response's share of the coordinates, and the response whose copies serve it. Responses
    /// with the same columns as the first have none of their own.
    shares: Vec<(Share, usize)>,
    copies: Vec<Box<dyn Packed>>,
    /// The multiplications in one pass.
    work: usize,
}

impl Packs {
    pub fn select(&mut self, equation: &Linear<'_>, coords: &[usize]) -> Result<()> {
        if self.coords == coords && !self.shares.is_empty() {
            return Ok(());
        }
        self.shares.clear();
        for (k, share) in equation.shares(coords).into_iter().enumerate() {
            self.copies.resize_with(self.copies.len().max(k + 1), || equation.design.packed());
            let is_repeated = k > 0 && share.columns == self.shares[0].0.columns;
            if !is_repeated {
                self.copies[k].select(equation.design, &share.columns)?;
            }
            self.shares.push((share, if is_repeated { 0 } else { k }));
        }
        coords.clone_into(&mut self.coords);
        self.work = equation.work(coords.len()) / 2;
        Ok(())
    }

    /// Each response's positions among the coordinates, and its copies.
    pub fn responses(&self) -> impl Iterator<Item = (&[usize], &dyn Packed)> {
        self.shares.iter().map(|(share, k)| (&share.positions[..], self.copies[*k].as_ref()))
    }

    /// out += Xb.
    pub fn multiply(&self, b: &[f64], out: &mut [f64]) {
        if self.shares.len() == 1 {
            return self.copies[0].combine(b, out);
        }
        let n = out.len() / self.shares.len();
        parallel::for_chunks(out, n, self.work, |first, out| {
            let (share, k) = &self.shares[first / n];
            self.copies[*k].combine(&gather(b, &share.positions), out);
        });
    }

    /// out = Xᵀv.
    pub fn dots(&self, v: &[f64], out: &mut [f64]) {
        if self.shares.len() == 1 {
            return self.copies[0].dots(v, out);
        }
        let n = v.len() / self.shares.len();
        let of_response = |response: usize| {
            let (share, k) = &self.shares[response];
            let mut dots = vec![0.0; share.columns.len()];
            self.copies[*k].dots(&v[response * n..][..n], &mut dots);
            dots
        };
        let dots = parallel::map(self.shares.len(), self.work, of_response);
        for ((positions, _), dots) in self.responses().zip(dots) {
            positions.iter().zip(dots).for_each(|(&i, dot)| out[i] = dot);
        }
    }
}
