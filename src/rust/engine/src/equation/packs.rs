//! Rough products with X and Xᵀ at a list of coordinates, through copies of their columns.

use super::linear::{Linear, Share};
use crate::design::{Gathered, Packed};
use crate::error::Result;
use crate::linalg::{axpy, gather};
use crate::parallel;
use faer::{Mat, MatRef};

/// For this many responses on the same columns, a product of matrices beats coarse copies.
const MANY_RESPONSES: usize = 3;

#[derive(Default)]
pub struct Packs {
    coords: Vec<usize>,
    shares: Vec<Share>,
    /// The columns of all responses, if they are many and alike. Then no coarse copies are in use.
    gathered: Option<Gathered>,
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

    /// out += Xb.
    pub fn multiply(&self, b: &[f64], out: &mut [f64]) -> Result<()> {
        let (count, n) = (self.shares.len(), out.len() / self.shares.len());
        if let Some(gathered) = &self.gathered {
            let mut matrix = Mat::zeros(b.len() / count, count);
            for (k, share) in self.shares.iter().enumerate() {
                let entries = matrix.col_as_slice_mut(k).iter_mut().zip(&share.positions);
                entries.for_each(|(entry, &i)| *entry = b[i]);
            }
            for part in gathered.combine(matrix.as_ref())? {
                (0..)
                    .zip(out.chunks_mut(n))
                    .for_each(|(k, out)| axpy(1.0, part.col_as_slice(k), out));
            }
        } else if count == 1 {
            self.copies[0].combine(b, out);
        } else {
            parallel::for_chunks(out, n, self.work, |first, out| {
                let own = gather(b, &self.shares[first / n].positions);
                self.copies[self.sources[first / n]].combine(&own, out);
            });
        }
        Ok(())
    }

    /// out = Xᵀv.
    pub fn dots(&self, v: &[f64], out: &mut [f64]) -> Result<()> {
        let (count, n) = (self.shares.len(), v.len() / self.shares.len());
        if let Some(gathered) = &self.gathered {
            let mut first = 0;
            for run in gathered.dots(MatRef::from_column_major_slice(v, n, count))? {
                for (share, dots) in self.shares.iter().zip(run.row_iter()) {
                    let entries = share.positions[first..].iter().zip(dots.iter());
                    entries.for_each(|(&i, &dot)| out[i] = dot);
                }
                first += run.ncols();
            }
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
        Ok(())
    }
}
