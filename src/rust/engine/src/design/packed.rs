//! A few columns laid out for many products in a row, as conjugate gradients make.

use super::{Columns, Term};
use crate::error::Result;
use crate::linalg::coarse::{pack, word_axpys, word_dots, WORD_LANES, WORD_RANGE, WORD_UNIT};
use crate::linalg::kernels::largest_deviation;
use crate::linalg::{max_abs, try_with_capacity};
use crate::parallel;
use std::borrow::Cow;
use std::collections::HashMap;

/// Products with the selected terms, good to about four digits.
pub trait Packed: Sync {
    fn select(&mut self, terms: &[Term]) -> Result<()>;
    /// out += Σ coefficient · term.
    fn combine(&self, coefficients: &[f64], out: &mut [f64]);
    fn dots(&self, v: &[f64], out: &mut [f64]);

    /// Each term's sum of squares at the `weights`, if there are any. `None` for dense columns, which
    /// meet all weights alike.
    fn squares<'w>(&self, _weights: &dyn Fn() -> Option<Cow<'w, [f64]>>) -> Option<Vec<f64>> {
        None
    }
}

/// A term as `step` times 16-bit integers, which is a quarter of the memory to read.
struct Short {
    column: usize,
    step: f64,
    values: Vec<i32>,
}

/// Dense columns. One that stays selected is coded only once.
pub struct Shorts<'a> {
    source: &'a dyn Columns,
    /// The number of rows, padded with zeros to whole registers.
    stride: usize,
    columns: Vec<Short>,
}

impl<'a> Shorts<'a> {
    pub fn new(source: &'a dyn Columns) -> Self {
        Self { source, stride: source.rows().next_multiple_of(2 * WORD_LANES), columns: Vec::new() }
    }

    fn code(&self, term: Term) -> Result<Short> {
        let (mut exact, mut values) = (vec![0.0; self.stride], try_with_capacity(self.stride / 2)?);
        self.source.copy(term, 0, &mut exact[..self.source.rows()]);
        let step = (largest_deviation(&exact, 0.0) / WORD_RANGE).max(f64::MIN_POSITIVE);
        values.resize(self.stride / 2, 0);
        pack(&exact, 1.0 / step, &mut values);
        Ok(Short {
            column: if term.factor == 0.0 { usize::MAX } else { term.column },
            step: step / WORD_UNIT,
            values,
        })
    }

    /// The columns of one task: at most eight tasks, in fours.
    fn run_length(&self) -> usize {
        self.columns.len().div_ceil(8).next_multiple_of(4).max(16)
    }

    /// Four columns from `first` on; past the end the last one repeats.
    fn four(&self, first: usize) -> [&[i32]; 4] {
        std::array::from_fn(|k| &self.columns[(first + k).min(self.columns.len() - 1)].values[..])
    }
}

/// `values` as single precision in [−1, 1], padded to `length`, and the scale that was taken out.
fn normalized(values: &[f64], length: usize) -> (Vec<f32>, f64) {
    let scale = max_abs(values).max(f64::MIN_POSITIVE);
    let (mut singles, gain) = (Vec::with_capacity(length), scale.recip());
    singles.extend(values.iter().map(|value| (value * gain) as f32));
    singles.resize(length, 0.0);
    (singles, scale)
}

impl Packed for Shorts<'_> {
    fn select(&mut self, terms: &[Term]) -> Result<()> {
        let mut known: HashMap<usize, Short> =
            self.columns.drain(..).map(|short| (short.column, short)).collect();
        for &term in terms {
            let kept = if term.factor == 0.0 { None } else { known.remove(&term.column) };
            self.columns.push(kept.map_or_else(|| self.code(term), Ok)?);
        }
        Ok(())
    }

    fn combine(&self, coefficients: &[f64], out: &mut [f64]) {
        let (count, run) = (self.columns.len(), self.run_length());
        let scaled: Vec<f64> =
            self.columns.iter().zip(coefficients).map(|(short, c)| short.step * c).collect();
        let (factors, scale) = normalized(&scaled, count.next_multiple_of(4));
        let partial = |task: usize| {
            let mut sum = vec![0.0; self.stride];
            for first in (task * run..count.min((task + 1) * run)).step_by(4) {
                word_axpys(self.four(first), std::array::from_fn(|k| factors[first + k]), &mut sum);
            }
            sum
        };
        for sum in parallel::map(count.div_ceil(run), count * self.stride / 4, partial) {
            out.iter_mut().zip(sum).for_each(|(out, sum)| *out += scale * f64::from(sum));
        }
    }

    fn dots(&self, v: &[f64], out: &mut [f64]) {
        let (v, scale) = normalized(v, self.stride);
        parallel::for_chunks(
            out,
            self.run_length(),
            self.columns.len() * self.stride / 4,
            |first, out| {
                for (first, out) in (first..).step_by(4).zip(out.chunks_mut(4)) {
                    let dots =
                        word_dots(self.four(first), &v).into_iter().zip(&self.columns[first..]);
                    out.iter_mut()
                        .zip(dots)
                        .for_each(|(out, (dot, short))| *out = f64::from(dot) * short.step * scale);
                }
            },
        );
    }
}
