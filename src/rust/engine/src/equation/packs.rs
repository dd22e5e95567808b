//! Rough products with X and Xᵀ at a list of coordinates, through copies of their columns.

use super::linear::{Linear, Share};
use crate::design::{Gathered, Packed};
use crate::error::Result;
use crate::linalg::gather;
use crate::parallel;

/// For this many responses on the same columns, one product of matrices beats one for each.
const MANY_RESPONSES: usize = 3;

#[derive(Default)]
pub struct Packs {
    coords: Vec<usize>,
    shares: Vec<Share>,
    /// The columns of all responses, if they are many and alike. Then no `copies` are in use.
    gathered: Option<Gathered>,
    /// For each of those in turn, its positions among the coordinates.
    by_columns: Vec<usize>,
    /// For each response, the one whose `copies` serve it: the first, if their columns are the same.
    sources: Vec<usize>,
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
        let (shares, design) = (equation.shares(coords), equation.design);
        let source = |k: usize| if shares[k].columns == shares[0].columns { 0 } else { k };
        (self.sources, self.gathered) = ((0..shares.len()).map(source).collect(), None);
        if shares.len() >= MANY_RESPONSES && self.sources.iter().all(|&source| source == 0) {
            self.gathered = Gathered::new(design, &shares[0].columns)?;
            let of_column = |j: usize| shares.iter().map(move |share| share.positions[j]);
            self.by_columns = (0..shares[0].columns.len()).flat_map(of_column).collect();
        }
        self.sources.retain(|_| self.gathered.is_none());
        self.copies.resize_with(shares.len(), || design.packed());
        for (k, _) in self.sources.iter().enumerate().filter(|&(k, &source)| k == source) {
            self.copies[k].select(design, &shares[k].columns)?;
        }
        coords.clone_into(&mut self.coords);
        (self.shares, self.work) = (shares, equation.work(coords.len()) / 2);
        Ok(())
    }

    /// Each response's positions among the coordinates, and its coarse copies. `None` without those.
    pub fn responses(&self) -> Option<impl Iterator<Item = (&[usize], &dyn Packed)>> {
        let pairs = self.shares.iter().zip(&self.sources);
        let own = pairs.map(|(share, &k)| (&share.positions[..], self.copies[k].as_ref()));
        self.gathered.is_none().then_some(own)
    }

    /// The coarse copies, if there is one response.
    pub fn only(&self) -> Option<&dyn Packed> {
        (self.shares.len() == 1).then(|| self.copies[0].as_ref())
    }

    /// out += Xb, with b itself rounded if that is to be done `roughly`.
    pub fn multiply(&self, b: &[f64], roughly: bool, out: &mut [f64]) {
        let combine = |copies: &dyn Packed, b: &[f64], out: &mut [f64]| match roughly {
            true => copies.combine_roughly(b, out),
            false => copies.combine(b, out),
        };
        let (count, n) = (self.shares.len(), out.len() / self.shares.len());
        if let Some(gathered) = &self.gathered {
            gathered.combine(gather(b, &self.by_columns), out);
        } else if count == 1 {
            combine(self.copies[0].as_ref(), b, out);
        } else {
            parallel::for_chunks(out, n, self.work, |first, out| {
                let own = gather(b, &self.shares[first / n].positions);
                combine(self.copies[self.sources[first / n]].as_ref(), &own, out);
            });
        }
    }

    /// out = Xᵀv.
    pub fn dots(&self, v: &[f64], out: &mut [f64]) {
        let (count, n) = (self.shares.len(), v.len() / self.shares.len());
        if let Some(gathered) = &self.gathered {
            self.by_columns.iter().zip(gathered.dots(v)).for_each(|(&i, dot)| out[i] = dot);
        } else if count == 1 {
            self.copies[0].dots(v, out);
        } else {
            let of_response = |k: usize| {
                let mut dots = vec![0.0; self.shares[k].columns.len()];
                self.copies[self.sources[k]].dots(&v[k * n..][..n], &mut dots);
                dots
            };
            for (share, dots) in
                self.shares.iter().zip(parallel::map(count, self.work, of_response))
            {
                share.positions.iter().zip(dots).for_each(|(&i, dot)| out[i] = dot);
            }
        }
    }
}
