//! The partial score of the proportional hazards model, in O(n) for r and for its curvature.
//!
//! Efron's rule gives each of d tied events its own term, in which the tied rows count for
//! 1 − l/d of their risk (l = 0, …, d − 1). Breslow's is the single term l = 0.

use super::{x_log_x, Built, Curvature, Model, Operator};
use crate::design::Design;
use crate::equation::Shape;
use crate::error::Result;
use crate::exchange::Params;
use crate::linalg::times;
use std::ops::Range;

struct Row {
    index: usize,
    /// The event times at which the row is at risk. Its own event, if any, is the last.
    at_risk: Range<usize>,
    event: bool,
}

struct Term {
    time: usize,
    /// The share of the tied events' risk that is left out.
    discount: f64,
    weight: f64,
}

struct Stratum {
    rows: Vec<Row>,
    terms: Vec<Term>,
    times: usize,
}

struct Cox<'a> {
    strata: Vec<Stratum>,
    w: &'a [f64],
    /// w · status.
    events: Vec<f64>,
}

pub fn build<'a>(params: &Params<'a>, design: &'a Design<'a>) -> Built<'a> {
    let (n, w) = (design.rows(), &design.weights.values);
    let (stop, status) = (params.vector("stop", n)?, params.vector("status", n)?);
    let start = params.optional("start", |params, name| params.vector(name, n))?;
    let (labels, events) = (params.labels("strata", n)?, times(w, status));
    let mut present: Vec<usize> = (0..n).filter(|&i| w[i] > 0.0).collect();
    present.sort_by(|&i, &j| labels[i].cmp(&labels[j]).then(stop[i].total_cmp(&stop[j])));
    let stratum = |rows| Stratum::new(rows, start, stop, &events, params.flag("efron"));
    let strata = present.chunk_by(|&i, &j| labels[i] == labels[j]).map(stratum).collect();
    Ok(Box::new(Cox { strata, w, events }))
}

impl Stratum {
    /// `rows` are in order of `stop`.
    fn new(
        rows: &[usize],
        start: Option<&[f64]>,
        stop: &[f64],
        events: &[f64],
        efron: bool,
    ) -> Self {
        let failures: Vec<usize> = rows.iter().copied().filter(|&i| events[i] > 0.0).collect();
        let (mut times, mut terms) = (Vec::new(), Vec::new());
        for (time, tied) in failures.chunk_by(|&i, &j| stop[i] == stop[j]).enumerate() {
            times.push(stop[tied[0]]);
            let count = if efron { tied.len() } else { 1 };
            let weight = tied.iter().map(|&i| events[i]).sum::<f64>() / count as f64;
            terms.extend((0..count).map(|l| Term {
                time,
                discount: l as f64 / count as f64,
                weight,
            }));
        }
        let passed = |moment: f64| times.partition_point(|&time| time <= moment);
        let row = |&index: &usize| Row {
            index,
            at_risk: start.map_or(0, |start| passed(start[index]))..passed(stop[index]),
            event: events[index] > 0.0,
        };
        let rows = rows.iter().map(row).filter(|row| !row.at_risk.is_empty()).collect();
        Self { rows, terms, times: times.len() }
    }

    /// For each term, the sum of `value(row)` over its risk set.
    fn risk_sums(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let (mut sums, mut tied) = (vec![0.0; self.times + 1], vec![0.0; self.times + 1]);
        for row in &self.rows {
            let value = value(row.index);
            sums[row.at_risk.end] += value;
            sums[row.at_risk.start] -= value;
            tied[row.at_risk.end] += if row.event { value } else { 0.0 };
        }
        (1..self.times).rev().for_each(|time| sums[time] += sums[time + 1]);
        self.terms.iter().map(|t| sums[t.time + 1] - t.discount * tied[t.time + 1]).collect()
    }

    /// The transpose: visits each row with the sum of `value(term)` over the terms that it is in.
    fn exposures(&self, value: impl Fn(usize) -> f64, mut visit: impl FnMut(usize, f64)) {
        let (mut sums, mut tied) = (vec![0.0; self.times + 1], vec![0.0; self.times + 1]);
        for (k, term) in self.terms.iter().enumerate() {
            let value = value(k);
            sums[term.time + 1] += value;
            tied[term.time + 1] += term.discount * value;
        }
        (0..self.times).for_each(|time| sums[time + 1] += sums[time]);
        for row in &self.rows {
            let own = if row.event { tied[row.at_risk.end] } else { 0.0 };
            visit(row.index, sums[row.at_risk.end] - sums[row.at_risk.start] - own);
        }
    }

    /// The middle of η's range, which is taken out so that exp(η) stays within doubles.
    fn level(&self, eta: &[f64]) -> f64 {
        let widen = |(low, high): (f64, f64), row: &Row| {
            (low.min(eta[row.index]), high.max(eta[row.index]))
        };
        let (low, high) = self.rows.iter().fold((f64::MAX, f64::MIN), widen);
        (low + high) / 2.0
    }
}

/// The model at one η.
struct Hazards {
    /// w · exp(η).
    risk: Vec<f64>,
    /// Each row's expected number of events.
    expected: Vec<f64>,
    /// The total risk of each term, by stratum.
    totals: Vec<Vec<f64>>,
}

impl Cox<'_> {
    fn hazards(&self, eta: &[f64]) -> Hazards {
        let (mut risk, mut expected) = (vec![0.0; eta.len()], vec![0.0; eta.len()]);
        let total = |stratum: &Stratum| {
            let level = stratum.level(eta);
            for &Row { index, .. } in &stratum.rows {
                risk[index] = self.w[index] * (eta[index] - level).exp();
            }
            let mut totals = stratum.risk_sums(|i| risk[i]);
            totals.iter_mut().filter(|total| **total <= 0.0).for_each(|total| *total = f64::NAN);
            let hazard = |k: usize| stratum.terms[k].weight / totals[k];
            stratum.exposures(hazard, |i, exposure| expected[i] = risk[i] * exposure);
            totals
        };
        let totals = self.strata.iter().map(total).collect();
        Hazards { risk, expected, totals }
    }

    /// Writes Σ over a row's terms of its expected events there times (v − the risk set's mean v).
    /// `visit_means` sees those means.
    fn deviations(
        &self,
        at: &Hazards,
        v: &[f64],
        out: &mut [f64],
        mut visit_means: impl FnMut(&Stratum, &[f64]),
    ) {
        out.fill(0.0);
        for (stratum, totals) in self.strata.iter().zip(&at.totals) {
            let mut means = stratum.risk_sums(|i| at.risk[i] * v[i]);
            means.iter_mut().zip(totals).for_each(|(mean, total)| *mean /= total);
            stratum.exposures(
                |k| stratum.terms[k].weight * means[k] / totals[k],
                |i, exposure| out[i] = at.expected[i] * v[i] - at.risk[i] * exposure,
            );
            visit_means(stratum, &means);
        }
    }
}

impl Model for Cox<'_> {
    fn shape(&self) -> Shape {
        Shape::GRADIENT
    }

    fn score(&self, eta: &[f64], r: &mut [f64]) -> Result<()> {
        let rows = self.hazards(eta).expected.into_iter().zip(&self.events);
        r.iter_mut().zip(rows).for_each(|(r, (expected, observed))| *r = expected - observed);
        Ok(())
    }

    fn curvature(&self, eta: &[f64]) -> Result<Box<dyn Curvature + '_>> {
        let at = self.hazards(eta);
        let apply = move |v: &[f64], out: &mut [f64]| self.deviations(&at, v, out, |_, _| ());
        Ok(Box::new(Operator { apply, typical: self.events.iter().sum() }))
    }

    fn deviance(&self, eta: &[f64]) -> Result<Option<f64>> {
        let mut half = 0.0;
        for (stratum, totals) in self.strata.iter().zip(self.hazards(eta).totals) {
            let level = stratum.level(eta);
            half -= stratum
                .rows
                .iter()
                .map(|r| self.events[r.index] * (eta[r.index] - level))
                .sum::<f64>();
            half += stratum
                .terms
                .iter()
                .zip(totals)
                .map(|(t, total)| t.weight * total.ln())
                .sum::<f64>();
            // In the saturated model the tied events hold all the risk.
            for tied in stratum.terms.chunk_by(|a, b| a.time == b.time) {
                let discounts: f64 = tied.iter().map(|t| t.weight * (1.0 - t.discount).ln()).sum();
                half -= x_log_x(tied[0].weight * tied.len() as f64) + discounts;
            }
        }
        Ok(Some(2.0 * half))
    }

    /// Minus the weighted score residuals.
    fn influence(&self, eta: &[f64], _r: &[f64], column: &[f64]) -> Vec<f64> {
        let (mut expected, mut observed) = (vec![0.0; eta.len()], vec![0.0; eta.len()]);
        self.deviations(&self.hazards(eta), column, &mut expected, |stratum, means| {
            let mut by_time = vec![(0.0, 0.0); stratum.times];
            for (term, mean) in stratum.terms.iter().zip(means) {
                by_time[term.time].0 += mean;
                by_time[term.time].1 += 1.0;
            }
            for row in stratum.rows.iter().filter(|row| row.event) {
                let (sum, count) = by_time[row.at_risk.end - 1];
                observed[row.index] = self.events[row.index] * (column[row.index] - sum / count);
            }
        });
        crate::linalg::plus(&expected, -1.0, &observed)
    }
}
