//! The partial score of the proportional hazards model. r and its curvature take O(n) operations,
//! or O(n log n) with late entry.
//!
//! Efron's rule gives each of d tied events its own term, in which the tied rows count for
//! 1 − l/d of their risk (l = 0, …, d − 1). Breslow's is the single term l = 0.

use super::risk_sets::{RiskSets, Risks};
use super::{x_log_x, Built, Curvature, Model, Operator};
use crate::design::Design;
use crate::error::{ensure, Result};
use crate::exchange::Params;
use crate::linalg::kernels::sum;
use crate::linalg::{dot, take_logarithms, times};
use crate::shape::Shape;

#[derive(Default)]
struct Terms {
    /// The node of each term's time in the [`RiskSets`].
    nodes: Vec<u32>,
    /// The share of the tied events' risk that is left out.
    discounts: Vec<f64>,
    weights: Vec<f64>,
}

struct Cox<'a> {
    sets: RiskSets,
    terms: Terms,
    /// The rows with an event, and the nodes of their times.
    failures: Vec<(usize, usize)>,
    /// Those of them whose risk some term discounts.
    discounted: Vec<(usize, usize)>,
    w: &'a [f64],
    /// w · status.
    events: Vec<f64>,
    /// Minus the log likelihood of the saturated model, in which the tied events hold all the risk.
    saturated: f64,
}

pub fn build<'a>(params: &Params<'a>, design: &'a Design<'a>) -> Built<'a> {
    params.only(&["start", "stop", "status", "strata", "efron"])?;
    let (n, w) = (design.rows(), &design.weights.values);
    let (stop, status) = (params.vector("stop", n)?, params.vector("status", n)?);
    let start = params.optional("start", |params, name| params.vector(name, n))?;
    let (labels, efron) = (params.labels("strata", n)?, params.flag("efron")?);
    ensure(n < 1 << 30, "A Cox model takes at most a billion rows.")?;
    let row = |i: usize| (labels[i], stop[i], i);
    let mut present: Vec<_> = (0..n).filter(|&i| w[i] > 0.0).map(row).collect();
    present.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let mut cox = Cox {
        sets: RiskSets::default(),
        terms: Terms::default(),
        failures: Vec::new(),
        discounted: Vec::new(),
        w,
        events: times(w, status),
        saturated: 0.0,
    };
    for stratum in present.chunk_by(|a, b| a.0 == b.0) {
        let rows: Vec<(usize, f64)> = stratum.iter().map(|&(_, stop, i)| (i, stop)).collect();
        cox.add_stratum(&rows, start, efron);
    }
    cox.sets.seal();
    cox.failures.sort_unstable();
    cox.discounted.sort_unstable();
    Ok(Box::new(cox))
}

/// The model at one η.
struct Hazards<'a> {
    cox: &'a Cox<'a>,
    risks: Risks<'a>,
    /// The risk of each row in `cox.discounted`, in the unit of its node.
    tied_risks: Vec<f64>,
    /// The total risk of each term.
    totals: Vec<f64>,
}

impl Cox<'_> {
    /// `rows` come with their stop times, in the order of those.
    fn add_stratum(&mut self, rows: &[(usize, f64)], start: Option<&[f64]>, efron: bool) {
        let failures: Vec<_> =
            rows.iter().copied().filter(|row| self.events[row.0] > 0.0).collect();
        let ties: Vec<_> = failures.chunk_by(|a, b| a.1 == b.1).collect();
        let (moments, mut end): (Vec<f64>, _) = (ties.iter().map(|tied| tied[0].1).collect(), 0);
        let at_risk = |&(i, stop): &(usize, f64)| {
            end += moments[end..].iter().take_while(|&&moment| moment <= stop).count();
            (i, start.map_or(0, |start| moments.partition_point(|&at| at <= start[i]))..end)
        };
        let rows: Vec<_> = rows.iter().map(at_risk).filter(|(_, at)| !at.is_empty()).collect();
        for (node, tied) in self.sets.add_stratum(ties.len(), &rows).into_iter().zip(ties) {
            let count = if efron { tied.len() } else { 1 };
            let total: f64 = tied.iter().map(|row| self.events[row.0]).sum();
            let weight = total / count as f64;
            self.saturated += x_log_x(total);
            for discount in (0..count).map(|l| l as f64 / count as f64) {
                self.terms.nodes.push(node as u32);
                self.terms.discounts.push(discount);
                self.terms.weights.push(weight);
                self.saturated += weight * (1.0 - discount).ln();
            }
            self.failures.extend(tied.iter().map(|row| (row.0, node)));
            self.discounted.extend(tied.iter().filter(|_| count > 1).map(|row| (row.0, node)));
        }
    }

    fn hazards(&self, eta: &[f64]) -> Hazards<'_> {
        let risks = self.sets.risks(self.w, eta);
        let risk =
            |&(i, node): &(usize, usize)| self.w[i] * (eta[i] - risks.units.level(node)).exp();
        let tied_risks = self.discounted.iter().map(risk).collect();
        let mut at = Hazards { cox: self, risks, tied_risks, totals: Vec::new() };
        at.totals = at.risk_sums(|_| 1.0);
        at
    }
}

impl Hazards<'_> {
    /// For each term, the sum of risk · `value(row)` over its risk set.
    fn risk_sums(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let (terms, by_node) = (&self.cox.terms, self.risks.sums(&value));
        let mut sums: Vec<f64> = terms.nodes.iter().map(|&node| by_node[node as usize]).collect();
        if !self.tied_risks.is_empty() {
            let mut tied = vec![0.0; by_node.len()];
            for (&(row, node), risk) in self.cox.discounted.iter().zip(&self.tied_risks) {
                tied[node] += risk * value(row);
            }
            for ((sum, &node), discount) in sums.iter_mut().zip(&terms.nodes).zip(&terms.discounts)
            {
                *sum -= discount * tied[node as usize];
            }
        }
        sums
    }

    /// Adds for each row the sum, over the terms that it is in, of its expected events times
    /// `value(term)`.
    fn add_expectations(&self, value: impl Fn(usize) -> f64, out: &mut [f64]) {
        self.risks.spread(self.by_node(&value), out);
        if !self.tied_risks.is_empty() {
            let tied = self.by_node(|k| self.cox.terms.discounts[k] * value(k));
            for (&(row, node), risk) in self.cox.discounted.iter().zip(&self.tied_risks) {
                out[row] -= risk * tied[node];
            }
        }
    }

    /// For each node, the sum over its terms of the hazard times `value(term)`.
    fn by_node(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let (terms, mut sums) = (&self.cox.terms, vec![0.0; self.cox.sets.node_count()]);
        let entries = terms.nodes.iter().zip(&terms.weights).zip(&self.totals);
        for (k, ((&node, weight), total)) in entries.enumerate() {
            sums[node as usize] += weight * value(k) / total;
        }
        sums
    }

    /// The mean of v over each term's risk set.
    fn means(&self, v: &[f64]) -> Vec<f64> {
        let mut means = self.risk_sums(|i| v[i]);
        means.iter_mut().zip(&self.totals).for_each(|(mean, total)| *mean /= total);
        means
    }
}

impl Model for Cox<'_> {
    fn shape(&self) -> Shape {
        Shape::GRADIENT
    }

    fn is_defined_everywhere(&self) -> bool {
        true
    }

    fn score(&self, eta: &[f64], r: &mut [f64]) -> Result<()> {
        r.iter_mut().zip(&self.events).for_each(|(r, event)| *r = -event);
        self.hazards(eta).add_expectations(|_| 1.0, r);
        Ok(())
    }

    fn curvature(&self, eta: &[f64]) -> Result<Box<dyn Curvature + '_>> {
        let (at, mut expected) = (self.hazards(eta), vec![0.0; eta.len()]);
        at.add_expectations(|_| 1.0, &mut expected);
        let apply = move |v: &[f64], out: &mut [f64]| {
            let means = at.means(v);
            out.iter_mut().zip(&expected).zip(v).for_each(|((out, own), v)| *out = own * v);
            at.add_expectations(|k| -means[k], out);
        };
        Ok(Box::new(Operator { apply, typical: sum(&self.events) }))
    }

    fn deviance(&self, eta: &[f64]) -> Result<Option<f64>> {
        let Hazards { risks, mut totals, .. } = self.hazards(eta);
        let own = |&(i, node): &(usize, usize)| self.events[i] * (risks.units.level(node) - eta[i]);
        take_logarithms(&mut totals);
        let half = self.failures.iter().map(own).sum::<f64>() + dot(&self.terms.weights, &totals);
        Ok(Some(2.0 * (half - self.saturated)))
    }

    /// Minus the weighted score residuals.
    fn influence(&self, eta: &[f64], r: &[f64], column: &[f64]) -> Vec<f64> {
        let at = self.hazards(eta);
        let means = at.means(column);
        let mut influence = times(r, column);
        at.add_expectations(|k| -means[k], &mut influence);
        let mut by_time = vec![(0.0, 0.0); self.sets.node_count()];
        for (&node, mean) in self.terms.nodes.iter().zip(means) {
            let (total, count) = &mut by_time[node as usize];
            (*total, *count) = (*total + mean, *count + 1.0);
        }
        for &(row, node) in &self.failures {
            influence[row] += self.events[row] * by_time[node].0 / by_time[node].1;
        }
        influence
    }
}
