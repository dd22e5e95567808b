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

/// Every node of the [`RiskSets`] is a term, with the weight zero unless it is an event time. Efron's
/// terms with l > 0 follow those.
#[derive(Default)]
struct Terms {
    weights: Vec<f64>,
    /// The nodes without weight.
    idle: Vec<usize>,
    later: Vec<Later>,
}

struct Later {
    node: usize,
    /// The share of the tied events' risk that is left out.
    discount: f64,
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
    let Terms { weights, idle, later } = &mut cox.terms;
    *idle = (0..weights.len()).filter(|&node| weights[node] == 0.0).collect();
    later.iter().for_each(|term| weights.push(weights[term.node]));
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
    /// The total risk of each term, or 1 for one without weight.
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
        let nodes = self.sets.add_stratum(ties.len(), &rows);
        self.terms.weights.resize(self.sets.node_count(), 0.0);
        for (node, tied) in nodes.into_iter().zip(ties) {
            let count = if efron { tied.len() } else { 1 };
            let total: f64 = tied.iter().map(|row| self.events[row.0]).sum();
            let weight = total / count as f64;
            self.saturated += x_log_x(total);
            self.terms.weights[node] = weight;
            for discount in (1..count).map(|l| l as f64 / count as f64) {
                self.terms.later.push(Later { node, discount });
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
        self.terms.idle.iter().for_each(|&node| at.totals[node] = 1.0);
        at
    }
}

fn divide(values: &mut [f64], divisors: &[f64]) {
    values.iter_mut().zip(divisors).for_each(|(value, divisor)| *value /= divisor);
}

impl Hazards<'_> {
    /// For each term, the sum of risk · `value(row)` over its risk set.
    fn risk_sums(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut sums = self.risks.sums(&value);
        if !self.tied_risks.is_empty() {
            let mut tied = vec![0.0; sums.len()];
            for (&(row, node), risk) in self.cox.discounted.iter().zip(&self.tied_risks) {
                tied[node] += risk * value(row);
            }
            for term in &self.cox.terms.later {
                sums.push(sums[term.node] - term.discount * tied[term.node]);
            }
        }
        sums
    }

    /// Adds for each row the sum, over the terms that it is in, of its expected events times the
    /// term's value. `weights` are the terms' own, times those values.
    fn add_expectations(&self, mut weights: Vec<f64>, out: &mut [f64]) {
        divide(&mut weights, &self.totals);
        let later = weights.split_off(self.cox.sets.node_count());
        if !later.is_empty() {
            let mut tied = vec![0.0; weights.len()];
            for (term, hazard) in self.cox.terms.later.iter().zip(later) {
                weights[term.node] += hazard;
                tied[term.node] += term.discount * hazard;
            }
            for (&(row, node), risk) in self.cox.discounted.iter().zip(&self.tied_risks) {
                out[row] -= risk * tied[node];
            }
        }
        self.risks.spread(weights, out);
    }

    /// Takes off each row the sum over its terms of its expected events times their `means`.
    fn centre(&self, mut means: Vec<f64>, out: &mut [f64]) {
        means.iter_mut().zip(&self.cox.terms.weights).for_each(|(mean, weight)| *mean *= -weight);
        self.add_expectations(means, out);
    }

    /// The mean of v over each term's risk set.
    fn means(&self, v: &[f64]) -> Vec<f64> {
        let mut means = self.risk_sums(|i| v[i]);
        divide(&mut means, &self.totals);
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
        self.hazards(eta).add_expectations(self.terms.weights.clone(), r);
        Ok(())
    }

    fn curvature(&self, eta: &[f64]) -> Result<Box<dyn Curvature + '_>> {
        let (at, mut expected) = (self.hazards(eta), vec![0.0; eta.len()]);
        at.add_expectations(self.terms.weights.clone(), &mut expected);
        let apply = move |v: &[f64], out: &mut [f64]| {
            let means = at.means(v);
            out.iter_mut().zip(&expected).zip(v).for_each(|((out, own), v)| *out = own * v);
            at.centre(means, out);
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
        at.centre(means.clone(), &mut influence);
        let mut by_time = vec![(0.0, 0.0); self.sets.node_count()];
        let nodes = (0..by_time.len()).chain(self.terms.later.iter().map(|term| term.node));
        for (node, mean) in nodes.zip(means) {
            let (total, count) = &mut by_time[node];
            (*total, *count) = (*total + mean, *count + 1.0);
        }
        for &(row, node) in &self.failures {
            influence[row] += self.events[row] * by_time[node].0 / by_time[node].1;
        }
        influence
    }
}
