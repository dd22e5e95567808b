//! The partial score of the proportional hazards model. r and its curvature take O(n) operations,
//! or O(n log n) with late entry.
//!
//! Efron's rule gives each of d tied events its own term, in which the tied rows count for
//! 1 − l/d of their risk (l = 0, …, d − 1). Breslow's is the single term l = 0.

use super::risk_sets::{RiskSets, Risks};
use super::{x_log_x, Built, Curvature, Model, Operator};
use crate::design::Design;
use crate::error::Result;
use crate::exchange::Params;
use crate::linalg::{plus, times};
use crate::shape::Shape;

struct Term {
    /// The node of its time in the [`RiskSets`].
    node: usize,
    /// The share of the tied events' risk that is left out.
    discount: f64,
    weight: f64,
}

struct Cox<'a> {
    sets: RiskSets,
    terms: Vec<Term>,
    /// The rows with an event, and the nodes of their times.
    failures: Vec<(usize, usize)>,
    /// Those of them whose risk some term discounts.
    discounted: Vec<(usize, usize)>,
    w: &'a [f64],
    /// w · status.
    events: Vec<f64>,
}

pub fn build<'a>(params: &Params<'a>, design: &'a Design<'a>) -> Built<'a> {
    params.only(&["start", "stop", "status", "strata", "efron"])?;
    let (n, w) = (design.rows(), &design.weights.values);
    let (stop, status) = (params.vector("stop", n)?, params.vector("status", n)?);
    let start = params.optional("start", |params, name| params.vector(name, n))?;
    let (labels, efron) = (params.labels("strata", n)?, params.flag("efron")?);
    let mut present: Vec<usize> = (0..n).filter(|&i| w[i] > 0.0).collect();
    present.sort_by(|&i, &j| labels[i].cmp(&labels[j]).then(stop[i].total_cmp(&stop[j])));
    let mut cox = Cox {
        sets: RiskSets::default(),
        terms: Vec::new(),
        failures: Vec::new(),
        discounted: Vec::new(),
        w,
        events: times(w, status),
    };
    for rows in present.chunk_by(|&i, &j| labels[i] == labels[j]) {
        cox.add_stratum(rows, start, stop, efron);
    }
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
    /// `rows` are in order of `stop`.
    fn add_stratum(&mut self, rows: &[usize], start: Option<&[f64]>, stop: &[f64], efron: bool) {
        let failures: Vec<usize> = rows.iter().copied().filter(|&i| self.events[i] > 0.0).collect();
        let ties: Vec<&[usize]> = failures.chunk_by(|&i, &j| stop[i] == stop[j]).collect();
        let passed = |moment: f64| ties.partition_point(|tied| stop[tied[0]] <= moment);
        let at_risk = |&i: &usize| (i, start.map_or(0, |start| passed(start[i]))..passed(stop[i]));
        let rows: Vec<_> = rows.iter().map(at_risk).filter(|(_, at)| !at.is_empty()).collect();
        for (node, tied) in self.sets.add_stratum(ties.len(), &rows).into_iter().zip(ties) {
            let count = if efron { tied.len() } else { 1 };
            let weight = tied.iter().map(|&i| self.events[i]).sum::<f64>() / count as f64;
            let term = |l: usize| Term { node, discount: l as f64 / count as f64, weight };
            self.terms.extend((0..count).map(term));
            self.failures.extend(tied.iter().map(|&i| (i, node)));
            self.discounted.extend(tied.iter().filter(|_| count > 1).map(|&i| (i, node)));
        }
    }

    fn hazards(&self, eta: &[f64]) -> Hazards<'_> {
        let risks = self.sets.risks(self.w, eta);
        let risk = |&(i, node): &(usize, usize)| self.w[i] * (eta[i] - risks.levels[node]).exp();
        let tied_risks = self.discounted.iter().map(risk).collect();
        let mut at = Hazards { cox: self, risks, tied_risks, totals: Vec::new() };
        at.totals = at.risk_sums(|_| 1.0);
        at
    }
}

impl Hazards<'_> {
    /// For each term, the sum of risk · `value(row)` over its risk set.
    fn risk_sums(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let sums = self.risks.sums(&value);
        let mut tied = vec![0.0; sums.len()];
        for (&(row, node), risk) in self.cox.discounted.iter().zip(&self.tied_risks) {
            tied[node] += risk * value(row);
        }
        self.cox
            .terms
            .iter()
            .map(|term| sums[term.node] - term.discount * tied[term.node])
            .collect()
    }

    /// For each row, the sum over the terms that it is in of its expected events times `value(term)`.
    fn expectations(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let [mut hazards, mut tied] = [(); 2].map(|()| vec![0.0; self.cox.sets.node_count()]);
        for (k, term) in self.cox.terms.iter().enumerate() {
            let hazard = term.weight * value(k) / self.totals[k];
            hazards[term.node] += hazard;
            tied[term.node] += term.discount * hazard;
        }
        let mut out = vec![0.0; self.cox.w.len()];
        self.risks.spread(hazards, &mut out);
        for (&(row, node), risk) in self.cox.discounted.iter().zip(&self.tied_risks) {
            out[row] -= risk * tied[node];
        }
        out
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
        r.copy_from_slice(&plus(&self.hazards(eta).expectations(|_| 1.0), -1.0, &self.events));
        Ok(())
    }

    fn curvature(&self, eta: &[f64]) -> Result<Box<dyn Curvature + '_>> {
        let at = self.hazards(eta);
        let expected = at.expectations(|_| 1.0);
        let apply = move |v: &[f64], out: &mut [f64]| {
            let means = at.means(v);
            let rows = expected.iter().zip(v).zip(at.expectations(|k| means[k]));
            out.iter_mut().zip(rows).for_each(|(out, ((own, v), mean))| *out = own * v - mean);
        };
        Ok(Box::new(Operator { apply, typical: self.events.iter().sum() }))
    }

    fn deviance(&self, eta: &[f64]) -> Result<Option<f64>> {
        let at = self.hazards(eta);
        let own = |&(i, node): &(usize, usize)| self.events[i] * (at.risks.levels[node] - eta[i]);
        let mut half: f64 = self.failures.iter().map(own).sum();
        half +=
            self.terms.iter().zip(&at.totals).map(|(t, total)| t.weight * total.ln()).sum::<f64>();
        // In the saturated model the tied events hold all the risk.
        for tied in self.terms.chunk_by(|a, b| a.node == b.node) {
            let discounts: f64 = tied.iter().map(|t| t.weight * (1.0 - t.discount).ln()).sum();
            half -= x_log_x(tied[0].weight * tied.len() as f64) + discounts;
        }
        Ok(Some(2.0 * half))
    }

    /// Minus the weighted score residuals.
    fn influence(&self, eta: &[f64], r: &[f64], column: &[f64]) -> Vec<f64> {
        let at = self.hazards(eta);
        let means = at.means(column);
        let mut influence = plus(&times(r, column), -1.0, &at.expectations(|k| means[k]));
        let mut by_time = vec![(0.0, 0.0); self.sets.node_count()];
        for (term, mean) in self.terms.iter().zip(means) {
            by_time[term.node] = (by_time[term.node].0 + mean, by_time[term.node].1 + 1.0);
        }
        for &(row, node) in &self.failures {
            influence[row] += self.events[row] * by_time[node].0 / by_time[node].1;
        }
        influence
    }
}
