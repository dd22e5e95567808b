//! Smoothed Gehan ranks: U = Σᵢⱼ wᵢwⱼδᵢ(xᵢ − xⱼ)Φ((eⱼ − eᵢ)/h), with e = log t − η.

use super::pair_sums::{PairSums, DENSITY, DISTRIBUTION};
use super::{Built, Curvature, Model, Operator};
use crate::design::{Design, Weights};
use crate::error::Result;
use crate::exchange::Params;
use crate::linalg::kernels::{sum, weighted_squares};
use crate::linalg::{plus, times};
use crate::shape::Shape;

struct Aft<'a> {
    log_time: &'a [f64],
    weights: &'a Weights,
    /// w · status.
    events: Vec<f64>,
    bandwidth: f64,
}

pub fn build<'a>(params: &Params<'a>, design: &'a Design<'a>) -> Built<'a> {
    params.only(&["log_time", "status", "bandwidth"])?;
    let (n, weights) = (design.rows(), design.weights);
    Ok(Box::new(Aft {
        log_time: params.vector("log_time", n)?,
        weights,
        events: times(&weights.values, params.vector("status", n)?),
        bandwidth: params.number("bandwidth")?,
    }))
}

impl Aft<'_> {
    fn pairs(&self, eta: &[f64]) -> PairSums {
        let e = plus(self.log_time, -1.0, eta);
        let centre = self.weights.mean(&e);
        PairSums::new(&e.iter().map(|e| (e - centre) / self.bandwidth).collect::<Vec<_>>())
    }

    /// wᵢ Σⱼ wⱼvⱼ [δᵢΦ((eⱼ − eᵢ)/h) − δⱼΦ((eᵢ − eⱼ)/h)], which is r for v = 1.
    fn ranks(&self, pairs: &PairSums, v: &[f64]) -> Vec<f64> {
        let (w, event_values) = (&self.weights.values, times(&self.events, v));
        let later = pairs.sums(&DISTRIBUTION, &times(w, v));
        let (later_events, total) = (pairs.sums(&DISTRIBUTION, &event_values), sum(&event_values));
        (0..v.len()).map(|i| self.events[i] * later[i] - w[i] * (total - later_events[i])).collect()
    }

    /// wᵢ Σⱼ wⱼvⱼ (δᵢ + δⱼ) φ((eⱼ − eᵢ)/h)/h.
    fn neighbours(&self, pairs: &PairSums, v: &[f64]) -> Vec<f64> {
        let w = &self.weights.values;
        let near = pairs.sums(&DENSITY, &times(w, v));
        let near_events = pairs.sums(&DENSITY, &times(&self.events, v));
        (0..v.len())
            .map(|i| (self.events[i] * near[i] + w[i] * near_events[i]) / self.bandwidth)
            .collect()
    }
}

impl Model for Aft<'_> {
    fn shape(&self) -> Shape {
        Shape::GRADIENT
    }

    fn score(&self, eta: &[f64], r: &mut [f64]) -> Result<()> {
        r.copy_from_slice(&self.ranks(&self.pairs(eta), &vec![1.0; eta.len()]));
        Ok(())
    }

    fn curvature(&self, eta: &[f64]) -> Result<Box<dyn Curvature + '_>> {
        let pairs = self.pairs(eta);
        let degrees = self.neighbours(&pairs, &vec![1.0; eta.len()]);
        let (e, w) = (plus(self.log_time, -1.0, eta), &self.weights.values);
        let spread = weighted_squares(&e, self.weights.mean(&e), w).sqrt() + self.bandwidth;
        let apply = move |v: &[f64], out: &mut [f64]| {
            out.copy_from_slice(&plus(&times(&degrees, v), -1.0, &self.neighbours(&pairs, v)));
        };
        Ok(Box::new(Operator { apply, typical: 0.5 * sum(&self.events) / spread }))
    }

    /// The Hájek projection of the U-statistic.
    fn influence(&self, eta: &[f64], r: &[f64], column: &[f64]) -> Vec<f64> {
        plus(&times(r, column), -1.0, &self.ranks(&self.pairs(eta), column))
    }
}
