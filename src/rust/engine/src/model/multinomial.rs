//! Symmetric multinomial regression: rₖ = w(pₖ − yₖ), with p the softmax of η.

use super::{weigh, x_log_x, Built, Curvature, Model};
use crate::design::{Design, Weights};
use crate::error::Result;
use crate::exchange::Params;
use crate::linalg::kernels::{fold_lanes, sum, vectorized};
use crate::linalg::{exponentiate, take_logarithms, times};
use crate::parallel;
use crate::shape::Shape;
use std::borrow::Cow;
use std::ops::Range;

struct Multinomial<'a> {
    /// Class shares, which sum to one in each row.
    y: &'a [f64],
    weights: &'a Weights,
}

pub fn build<'a>(params: &Params<'a>, design: &'a Design<'a>, classes: usize) -> Built<'a> {
    params.only(&["y"])?;
    let y = params.vector("y", design.rows() * classes)?;
    Ok(Box::new(Multinomial { y, weights: design.weights }))
}

/// The rows of one task, whose values for all classes stay in the cache.
const CHUNK: usize = 512;
/// The cost of an exponential, in multiplications.
const ENTRY_COST: usize = 10;

/// Calls `visit(rows, parts)` for each chunk of rows, with the parts of `out` that are theirs, one for
/// each class.
fn for_rows(out: &mut [f64], n: usize, visit: impl Fn(Range<usize>, &mut [&mut [f64]]) + Sync) {
    let (work, mut tasks) = (ENTRY_COST * out.len(), Vec::new());
    tasks.resize_with(n.div_ceil(CHUNK), Vec::new);
    for class in out.chunks_mut(n) {
        tasks.iter_mut().zip(class.chunks_mut(CHUNK)).for_each(|(task, part)| task.push(part));
    }
    parallel::for_chunks(&mut tasks, 1, work, |index, task| {
        let rows = index * CHUNK..n.min((index + 1) * CHUNK);
        vectorized(
            #[inline(always)]
            || visit(rows, &mut task[0]),
        );
    });
}

/// Writes the softmax of η on these rows, and returns for each its largest η and Σ exp(η − that).
#[inline(always)]
fn softmax(eta: &[f64], rows: Range<usize>, parts: &mut [&mut [f64]]) -> (Vec<f64>, Vec<f64>) {
    let classes = || eta.chunks(eta.len() / parts.len()).map(|class| &class[rows.clone()]);
    let (mut tops, mut totals) = (vec![f64::MIN; rows.len()], vec![0.0; rows.len()]);
    for class in classes() {
        tops.iter_mut()
            .zip(class)
            .for_each(|(top, &eta)| *top = if eta > *top { eta } else { *top });
    }
    for (class, part) in classes().zip(parts.iter_mut()) {
        part.iter_mut().zip(class).zip(&tops).for_each(|((out, eta), top)| *out = eta - top);
        exponentiate(part);
        totals.iter_mut().zip(part.iter()).for_each(|(total, odds)| *total += odds);
    }
    let shares: Vec<f64> = totals.iter().map(|total| total.recip()).collect();
    for part in parts {
        part.iter_mut().zip(&shares).for_each(|(odds, share)| *odds *= share);
    }
    (tops, totals)
}

impl Model for Multinomial<'_> {
    fn shape(&self) -> Shape {
        Shape::GRADIENT
    }

    fn is_defined_everywhere(&self) -> bool {
        true
    }

    fn score(&self, eta: &[f64], r: &mut [f64]) -> Result<()> {
        let w = &self.weights.values;
        for_rows(
            r,
            w.len(),
            #[inline(always)]
            |rows, parts| {
                softmax(eta, rows.clone(), parts);
                for (part, y) in parts.iter_mut().zip(self.y.chunks(w.len())) {
                    let entries = part.iter_mut().zip(&y[rows.clone()]).zip(&w[rows.clone()]);
                    entries.for_each(|((r, y), &w)| *r = weigh(w, *r - y));
                }
            },
        );
        Ok(())
    }

    fn curvature(&self, eta: &[f64]) -> Result<Box<dyn Curvature + '_>> {
        let (w, mut p) = (&self.weights.values, vec![0.0; eta.len()]);
        for_rows(
            &mut p,
            w.len(),
            #[inline(always)]
            |rows, parts| drop(softmax(eta, rows, parts)),
        );
        Ok(Box::new(Softmax { p, w }))
    }

    fn null_intercept(&self, class: usize, offset: &[f64]) -> Result<f64> {
        let share = self.weights.mean(&self.y[class * offset.len()..][..offset.len()]);
        Ok(share.max(1e-10).ln() - self.weights.mean(offset))
    }

    fn deviance(&self, eta: &[f64]) -> Result<Option<f64>> {
        let (w, mut terms) = (&self.weights.values, vec![0.0; eta.len()]);
        for_rows(&mut terms, w.len(), |rows, parts| {
            let (tops, mut logs) = softmax(eta, rows.clone(), parts);
            take_logarithms(&mut logs);
            for (part, first) in parts.iter_mut().zip((rows.start..).step_by(w.len())) {
                for (k, term) in part.iter_mut().enumerate() {
                    let (y, log_p) = (self.y[first + k], eta[first + k] - tops[k] - logs[k]);
                    *term = if y > 0.0 {
                        weigh(w[rows.start + k], if y < 1.0 { x_log_x(y) } else { 0.0 } - y * log_p)
                    } else {
                        0.0
                    };
                }
            }
        });
        Ok(Some(2.0 * sum(&terms)))
    }
}

/// w(diag(p) − ppᵀ) in each row.
struct Softmax<'a> {
    p: Vec<f64>,
    w: &'a [f64],
}

impl Curvature for Softmax<'_> {
    fn apply(&self, v: &[f64], out: &mut [f64]) {
        let n = self.w.len();
        for_rows(
            out,
            n,
            #[inline(always)]
            |rows, parts| {
                let classes = || {
                    self.p
                        .chunks(n)
                        .zip(v.chunks(n))
                        .map(|(p, v)| (&p[rows.clone()], &v[rows.clone()]))
                };
                let mut means = vec![0.0; rows.len()];
                for (p, v) in classes() {
                    means.iter_mut().zip(p).zip(v).for_each(|((mean, p), v)| *mean += p * v);
                }
                for (part, (p, v)) in parts.iter_mut().zip(classes()) {
                    let entries =
                        part.iter_mut().zip(p).zip(v).zip(&self.w[rows.clone()]).zip(&means);
                    entries.for_each(|((((out, p), v), w), mean)| *out = w * p * (v - mean));
                }
            },
        );
    }

    fn diagonal(&self, k: usize, l: usize) -> Option<Cow<'_, [f64]>> {
        let (n, same) = (self.w.len(), f64::from(k == l));
        let rows = self.w.iter().zip(&self.p[k * n..]).zip(&self.p[l * n..]);
        Some(rows.map(|((w, own), other)| w * own * (same - other)).collect())
    }

    fn couplings(&self) -> Option<Vec<Vec<f64>>> {
        let roots: Vec<f64> = self.w.iter().map(|w| w.sqrt()).collect();
        Some(self.p.chunks(roots.len()).map(|p| times(p, &roots)).collect())
    }

    fn typical(&self) -> f64 {
        let spread = |p: &[f64]| fold_lanes(p, self.w, |p, w| w * p * (1.0 - p), |a, b| a + b);
        let classes = self.p.chunks(self.w.len());
        classes.clone().map(spread).sum::<f64>() / classes.len() as f64
    }
}
