//! Symmetric multinomial regression: rₖ = w(pₖ − yₖ), with p the softmax of η.

use super::{weigh, x_log_x, Built, Curvature, Model};
use crate::design::{Design, Weights};
use crate::error::Result;
use crate::exchange::Params;
use crate::linalg::{dot, times};
use crate::shape::Shape;
use std::borrow::Cow;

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

/// The entries of row i, one per class.
fn row(values: &[f64], i: usize, n: usize) -> impl Iterator<Item = f64> + '_ {
    values[i..].iter().step_by(n).copied()
}

fn log_probabilities(eta: &[f64], n: usize) -> Vec<f64> {
    let normalizer = |i| {
        let top = row(eta, i, n).fold(f64::MIN, f64::max);
        top + row(eta, i, n).map(|eta| (eta - top).exp()).sum::<f64>().ln()
    };
    let normalizers: Vec<f64> = (0..n).map(normalizer).collect();
    eta.iter().zip(normalizers.iter().cycle()).map(|(eta, total)| eta - total).collect()
}

fn probabilities(eta: &[f64], n: usize) -> Vec<f64> {
    log_probabilities(eta, n).into_iter().map(f64::exp).collect()
}

impl Model for Multinomial<'_> {
    fn shape(&self) -> Shape {
        Shape::GRADIENT
    }

    fn score(&self, eta: &[f64], r: &mut [f64]) -> Result<()> {
        let w = &self.weights.values;
        let rows = probabilities(eta, w.len()).into_iter().zip(self.y).zip(w.iter().cycle());
        r.iter_mut().zip(rows).for_each(|(r, ((p, y), &w))| *r = weigh(w, p - y));
        Ok(())
    }

    fn curvature(&self, eta: &[f64]) -> Result<Box<dyn Curvature + '_>> {
        let w = &self.weights.values;
        Ok(Box::new(Softmax { p: probabilities(eta, w.len()), w }))
    }

    fn null_intercept(&self, class: usize, offset: &[f64]) -> Result<f64> {
        let share = self.weights.mean(&self.y[class * offset.len()..][..offset.len()]);
        Ok(share.max(1e-10).ln() - self.weights.mean(offset))
    }

    fn deviance(&self, eta: &[f64]) -> Result<Option<f64>> {
        let w = &self.weights.values;
        let rows = log_probabilities(eta, w.len()).into_iter().zip(self.y).zip(w.iter().cycle());
        Ok(Some(2.0 * rows.map(|((log_p, &y), &w)| weigh(w, x_log_x(y) - y * log_p)).sum::<f64>()))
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
        let weighted = times(&self.p, v);
        let means: Vec<f64> = (0..n).map(|i| row(&weighted, i, n).sum()).collect();
        let rows = self.w.iter().zip(&means).cycle();
        for (((out, p), v), (w, mean)) in out.iter_mut().zip(&self.p).zip(v).zip(rows) {
            *out = w * p * (v - mean);
        }
    }

    fn diagonal(&self, k: usize, l: usize) -> Option<Cow<'_, [f64]>> {
        let (n, same) = (self.w.len(), f64::from(k == l));
        Some((0..n).map(|i| self.w[i] * self.p[k * n + i] * (same - self.p[l * n + i])).collect())
    }

    fn typical(&self) -> f64 {
        let spread: Vec<f64> = self.p.iter().map(|p| p * (1.0 - p)).collect();
        let classes = spread.chunks(self.w.len());
        let count = classes.len() as f64;
        classes.map(|spread| dot(spread, self.w)).sum::<f64>() / count
    }
}
