//! Sums over the risk sets of a survival model, by additions alone.
//!
//! Taking a row's risk out again when it leaves would lose the others in its rounding, once η
//! drifts with time. So the event times are nodes of a forest, each row is a member of a few nodes,
//! and the risk set of a time is the members of its node and of that node's ancestors. Without late
//! entry a stratum is a chain, in which the parent of a time is the next one. With it, the stratum
//! is a segment tree over its times.

use crate::linalg::kernels::exponentiate;
use std::ops::Range;

/// The parent of every tree. It has no members.
const ROOT: usize = 0;

pub struct RiskSets {
    /// A parent comes before its children.
    parents: Vec<usize>,
    /// Rows and their nodes.
    members: Vec<(usize, usize)>,
}

impl Default for RiskSets {
    fn default() -> Self {
        Self { parents: vec![ROOT], members: Vec::new() }
    }
}

impl RiskSets {
    /// Adds a stratum of `times` event times, whose `rows` are each at risk at a range of them.
    /// Returns the node of each time.
    pub fn add_stratum(&mut self, times: usize, rows: &[(usize, Range<usize>)]) -> Vec<usize> {
        let first = self.parents.len();
        if rows.iter().all(|(_, at_risk)| at_risk.start == 0) {
            let node = |time: usize| first + times - 1 - time;
            self.parents.extend((0..times).map(|k| if k == 0 { ROOT } else { first + k - 1 }));
            self.members.extend(rows.iter().map(|(row, at_risk)| (*row, node(at_risk.end - 1))));
            return (0..times).map(node).collect();
        }
        // The tree counts from 1: k has the children 2k and 2k + 1, and time t is the leaf times + t.
        let node = |k: usize| if k == 0 { ROOT } else { first + k - 1 };
        self.parents.extend((1..2 * times).map(|k| node(k / 2)));
        for (row, at_risk) in rows {
            let (mut low, mut high) = (times + at_risk.start, times + at_risk.end);
            while low < high {
                self.members.extend((low % 2 == 1).then(|| (*row, node(low))));
                self.members.extend((high % 2 == 1).then(|| (*row, node(high - 1))));
                (low, high) = (low.div_ceil(2), high / 2);
            }
        }
        (times..2 * times).map(node).collect()
    }

    pub fn node_count(&self) -> usize {
        self.parents.len()
    }

    /// The risks w · exp(η).
    pub fn risks(&self, w: &[f64], eta: &[f64]) -> Risks<'_> {
        let mut levels = vec![f64::MIN; self.parents.len()];
        self.members.iter().for_each(|&(row, node)| levels[node] = levels[node].max(eta[row]));
        let mut inherited = vec![1.0; levels.len()];
        for (node, &parent) in self.parents.iter().enumerate() {
            if levels[node] > levels[parent] {
                inherited[node] = (levels[parent] - levels[node]).exp();
            } else {
                levels[node] = levels[parent];
            }
        }
        let mut shares: Vec<f64> =
            self.members.iter().map(|&(row, node)| eta[row] - levels[node]).collect();
        exponentiate(&mut shares);
        shares.iter_mut().zip(&self.members).for_each(|(share, &(row, _))| *share *= w[row]);
        Risks { sets: self, levels, inherited, shares }
    }
}

/// Each node counts risk in units of exp(level), so that no η can overflow.
pub struct Risks<'a> {
    sets: &'a RiskSets,
    /// The largest η in each node's risk set.
    pub levels: Vec<f64>,
    /// The unit of each node's parent in its own.
    inherited: Vec<f64>,
    /// Each member's risk.
    shares: Vec<f64>,
}

impl Risks<'_> {
    /// For each node, the sum of risk · `value(row)` over its risk set.
    pub fn sums(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.levels.len()];
        for (&(row, node), share) in self.sets.members.iter().zip(&self.shares) {
            sums[node] += share * value(row);
        }
        for (node, &parent) in self.sets.parents.iter().enumerate().skip(1) {
            sums[node] += self.inherited[node] * sums[parent];
        }
        sums
    }

    /// The transpose: adds to each row its risk times the `values` of the nodes that it is at risk
    /// in.
    pub fn spread(&self, mut values: Vec<f64>, out: &mut [f64]) {
        for (node, &parent) in self.sets.parents.iter().enumerate().skip(1).rev() {
            values[parent] += self.inherited[node] * values[node];
        }
        for (&(row, node), share) in self.sets.members.iter().zip(&self.shares) {
            out[row] += share * values[node];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, Random};

    #[test]
    fn sums_keep_their_digits_however_far_eta_drifts() {
        let mut random = Random::new(9);
        for (times, late) in [(1, true), (7, false), (7, true), (16, true), (37, true)] {
            let mut span = |row: usize| {
                let end = row % times + 1;
                (
                    row,
                    if late { end.saturating_sub(1 + (random.uniform() * 9.0) as usize) } else { 0 }
                        ..end,
                )
            };
            let rows: Vec<_> = (0..90).map(&mut span).collect();
            let eta: Vec<f64> =
                rows.iter().map(|(_, at)| 300.0 * at.start as f64 + random.normal()).collect();
            let mut sets = RiskSets::default();
            let nodes = sets.add_stratum(times, &rows);
            let risks = sets.risks(&[1.0; 90], &eta);
            let sums = risks.sums(|_| 1.0);
            for (time, &node) in nodes.iter().enumerate() {
                let risk = |(row, at): &(usize, Range<usize>)| {
                    if at.contains(&time) {
                        (eta[*row] - risks.levels[node]).exp()
                    } else {
                        0.0
                    }
                };
                let expected: Vec<f64> = rows.iter().map(risk).collect();
                assert!(sums[node] >= 1.0);
                assert_close(&[sums[node]], &[expected.iter().sum()], 1e-12);
                let (mut values, mut spread) = (vec![0.0; sums.len()], vec![0.0; 90]);
                values[node] = 1.0;
                risks.spread(values, &mut spread);
                assert_close(&spread, &expected, 1e-12);
            }
        }
    }
}
