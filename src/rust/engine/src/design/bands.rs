//! A few sparse columns laid out for many products in a row, in bands that threads can share.
//!
//! Word counts and dummies have a few long columns and thousands of short ones. A long column is read
//! in place. The short ones go in one list, since a loop over each would mostly mispredict its end.

use super::sparse::{gathered_dot, Sparse};
use super::{Columns, Packed, Term};
use crate::error::Result;
use crate::linalg::kernels::sum;
use crate::linalg::{axpy, dot, try_reserve};
use crate::parallel;
use std::borrow::Cow;

/// A column with at least this many entries is long.
const LONG: usize = 24;
/// There are two bands from this many entries on, provided that they outnumber the rows.
const SHARED_FROM: usize = 16_000;
/// This many short columns take turns, so that neighbouring entries add to different sums.
const TURNS: usize = 8;

/// The terms from `first` on.
#[derive(Default)]
struct Band {
    first: usize,
    count: usize,
    /// Row, term and value.
    short: Vec<(u32, u32, f64)>,
    /// With the part of the centre that is taken from the stored entries.
    long: Vec<(usize, Term)>,
}

pub struct Bands<'a> {
    source: &'a Sparse<'a>,
    bands: Vec<Band>,
    entries: usize,
    /// What each term takes from every row.
    shifts: Vec<f64>,
}

impl Band {
    fn fill(&mut self, source: &Sparse<'_>, first: usize, terms: &[Term]) -> Result<()> {
        (self.first, self.count) = (first, terms.len());
        self.short.clear();
        self.long.clear();
        let mut short = Vec::with_capacity(terms.len());
        for (k, term) in terms.iter().enumerate().filter(|(_, term)| term.factor != 0.0) {
            let term = Term { centre: source.split_centre(term).0, ..*term };
            let is_long = source.column(term.column).0.len() >= LONG;
            if is_long { &mut self.long } else { &mut short }.push((k, term));
        }
        for group in short.chunks(TURNS) {
            let columns: [_; TURNS] = std::array::from_fn(|k| {
                group.get(k).map_or((&[][..], &[][..]), |(_, term)| source.column(term.column))
            });
            let longest = columns.iter().map(|column| column.0.len()).max().unwrap_or(0);
            try_reserve(&mut self.short, TURNS * longest)?;
            for turn in 0..longest {
                for (&(k, term), (indices, values)) in group.iter().zip(&columns) {
                    if let (Some(&i), Some(x)) = (indices.get(turn), values.get(turn)) {
                        self.short.push((i as u32, k as u32, (x - term.centre) * term.factor));
                    }
                }
            }
        }
        Ok(())
    }

    /// Visits every stored entry's row, term and value.
    #[inline(always)]
    fn for_each(&self, source: &Sparse<'_>, mut visit: impl FnMut(usize, usize, f64)) {
        self.short.iter().for_each(|&(i, k, x)| visit(i as usize, k as usize, x));
        for &(k, term) in &self.long {
            let (indices, values) = source.column(term.column);
            let entries = indices.iter().zip(values);
            entries.for_each(|(&i, x)| visit(i as usize, k, (x - term.centre) * term.factor));
        }
    }
}

impl<'a> Bands<'a> {
    pub fn new(source: &'a Sparse<'a>) -> Self {
        Self { source, bands: Vec::new(), entries: 0, shifts: Vec::new() }
    }

    /// `visit(band, its part of out)` for each band.
    fn for_bands(&self, out: &mut [f64], visit: impl Fn(&Band, &mut [f64]) + Sync) {
        let (front, back) = out.split_at_mut(self.bands[0].count);
        let mut tasks: Vec<_> = self.bands.iter().zip([front, back]).collect();
        parallel::for_chunks(&mut tasks, 1, 4 * self.entries, |_, task| {
            visit(task[0].0, task[0].1)
        });
    }
}

impl Packed for Bands<'_> {
    fn select(&mut self, terms: &[Term]) -> Result<()> {
        let source = self.source;
        self.shifts = terms.iter().map(|term| source.split_centre(term).1 * term.factor).collect();
        let mut so_far = 0;
        let count = |term: &Term| {
            so_far += source.column(term.column).0.len();
            so_far
        };
        let ends: Vec<usize> = terms.iter().map(count).collect();
        self.entries = so_far;
        let is_shared = self.entries >= SHARED_FROM.max(source.rows());
        let middle =
            if is_shared { ends.partition_point(|&end| 2 * end < so_far) } else { terms.len() };
        self.bands.resize_with(1 + usize::from(is_shared), Band::default);
        let parts = [(0, &terms[..middle]), (middle, &terms[middle..])];
        let mut tasks: Vec<_> =
            self.bands.iter_mut().zip(parts).map(|task| (task, Ok(()))).collect();
        parallel::for_chunks(&mut tasks, 1, 4 * so_far, |_, task| {
            let ((band, (first, terms)), outcome) = &mut task[0];
            *outcome = band.fill(source, *first, terms);
        });
        tasks.into_iter().try_for_each(|task| task.1)
    }

    fn combine(&self, coefficients: &[f64], out: &mut [f64]) {
        let shift = dot(&self.shifts, coefficients);
        out.iter_mut().for_each(|out| *out -= shift);
        let mut other = vec![0.0; if self.bands.len() > 1 { out.len() } else { 0 }];
        let mut tasks: Vec<_> = self.bands.iter().zip([&mut *out, &mut other[..]]).collect();
        parallel::for_chunks(&mut tasks, 1, 4 * self.entries, |_, task| {
            let (band, out) = &mut task[0];
            let coefficients = &coefficients[band.first..];
            band.for_each(self.source, |i, k, x| out[i] += x * coefficients[k]);
        });
        axpy(1.0, &other, &mut out[..other.len()]);
    }

    fn dots(&self, v: &[f64], out: &mut [f64]) {
        let total = sum(v);
        out.iter_mut().zip(&self.shifts).for_each(|(out, shift)| *out = -shift * total);
        self.for_bands(out, |band, out| {
            band.short.iter().for_each(|&(i, k, x)| out[k as usize] += x * v[i as usize]);
            for &(k, term) in &band.long {
                out[k] +=
                    term.factor * gathered_dot(self.source.column(term.column), term.centre, v);
            }
        });
    }

    fn squares<'w>(&self, weights: &dyn Fn() -> Option<Cow<'w, [f64]>>) -> Option<Vec<f64>> {
        let w = weights()?;
        let total = sum(&w);
        let mut squares: Vec<f64> = self.shifts.iter().map(|shift| shift * shift * total).collect();
        self.for_bands(&mut squares, |band, out| {
            let shifts = &self.shifts[band.first..];
            band.for_each(self.source, |i, k, x| out[k] += w[i] * x * (x - 2.0 * shifts[k]));
        });
        Some(squares)
    }
}
