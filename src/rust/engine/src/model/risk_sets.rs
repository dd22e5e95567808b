//! Sums over the risk sets of a survival model, by additions alone.
//!
//! Taking a row's risk out again when it leaves would lose the others in its rounding, once η
//! drifts with time. So the event times are nodes of a forest, each row is a member of a few nodes,
//! and the risk set of a time is the members of its node and of that node's ancestors. Without late
//! entry a stratum is a chain, in which the parent of a time is the next one. With it, the stratum
//! is a segment tree over its times.

use crate::linalg::exponentiate;
use crate::linalg::kernels::range;
use crate::parallel;
use std::ops::Range;

/// The parent of every tree. It has no members.
const ROOT: usize = 0;
/// While η has no wider range than this, one unit serves the risks of all nodes.
const NARROW: f64 = 100.0;
/// The members or rows of one task, and the cost of each in multiplications.
const CHUNK: usize = 4096;
const MEMBER_COST: usize = 8;

pub struct RiskSets {
    /// A parent comes before its children.
    parents: Vec<u32>,
    /// Rows and their nodes, in the order of the rows once the sets are sealed.
    members: Vec<(u32, u32)>,
}

impl Default for RiskSets {
    fn default() -> Self {
        Self { parents: vec![ROOT as u32], members: Vec::new() }
    }
}

impl RiskSets {
    /// Adds a stratum of `times` event times, whose `rows` are each at risk at a range of them.
    /// Returns the node of each time.
    pub fn add_stratum(&mut self, times: usize, rows: &[(usize, Range<usize>)]) -> Vec<usize> {
        let first = self.parents.len();
        let node = |k: usize| if k == 0 { ROOT } else { first + k - 1 };
        let member = |row: usize, k: usize| (row as u32, node(k) as u32);
        if rows.iter().all(|(_, at_risk)| at_risk.start == 0) {
            self.parents.extend((0..times).map(|k| node(k) as u32));
            self.members.extend(rows.iter().map(|(row, at)| member(*row, times + 1 - at.end)));
            return (0..times).map(|time| node(times - time)).collect();
        }
        // The tree counts from 1: k has the children 2k and 2k + 1, and time t is the leaf times + t.
        self.parents.extend((1..2 * times).map(|k| node(k / 2) as u32));
        for (row, at_risk) in rows {
            let (mut low, mut high) = (times + at_risk.start, times + at_risk.end);
            while low < high {
                self.members.extend((low % 2 == 1).then(|| member(*row, low)));
                self.members.extend((high % 2 == 1).then(|| member(*row, high - 1)));
                (low, high) = (low.div_ceil(2), high / 2);
            }
        }
        (times..2 * times).map(node).collect()
    }

    /// After the last stratum. A pass over the members then reads all but the nodes in order.
    pub fn seal(&mut self) {
        self.members.sort_unstable_by_key(|&(row, node)| u64::from(row) << 32 | u64::from(node));
    }

    pub fn node_count(&self) -> usize {
        self.parents.len()
    }

    fn drift(&self, eta: &[f64]) -> Units {
        let mut levels = vec![f64::MIN; self.parents.len()];
        for &(row, node) in &self.members {
            levels[node as usize] = levels[node as usize].max(eta[row as usize]);
        }
        let mut inherited = vec![1.0; levels.len()];
        for (node, &parent) in self.parents.iter().enumerate() {
            let above = levels[parent as usize];
            if levels[node] > above {
                inherited[node] = (above - levels[node]).exp();
            } else {
                levels[node] = above;
            }
        }
        Units::Drifting { levels, inherited }
    }

    /// The risks w · exp(η).
    pub fn risks(&self, w: &[f64], eta: &[f64]) -> Risks<'_> {
        let (low, high) = range(eta);
        let units = if high - low <= NARROW { Units::Common(high) } else { self.drift(eta) };
        let (mut shares, work) = (vec![0.0; self.members.len()], MEMBER_COST * self.members.len());
        parallel::for_chunks(&mut shares, CHUNK, work, |first, shares| {
            let members = &self.members[first..];
            for (share, &(row, node)) in shares.iter_mut().zip(members) {
                *share = eta[row as usize] - units.level(node as usize);
            }
            exponentiate(shares);
            shares.iter_mut().zip(members).for_each(|(share, one)| *share *= w[one.0 as usize]);
        });
        Risks { sets: self, units, shares }
    }
}

/// Each node counts risk in units of exp(level), so that no η can overflow.
pub enum Units {
    Common(f64),
    /// The largest η in each node's risk set, and the unit of its parent in its own.
    Drifting {
        levels: Vec<f64>,
        inherited: Vec<f64>,
    },
}

impl Units {
    #[inline(always)]
    pub fn level(&self, node: usize) -> f64 {
        match self {
            Self::Common(level) => *level,
            Self::Drifting { levels, .. } => levels[node],
        }
    }

    /// `value` times the unit of the node's parent in its own.
    #[inline(always)]
    fn inherit(&self, node: usize, value: f64) -> f64 {
        match self {
            Self::Common(_) => value,
            Self::Drifting { inherited, .. } => inherited[node] * value,
        }
    }
}

pub struct Risks<'a> {
    sets: &'a RiskSets,
    pub units: Units,
    /// Each member's risk.
    shares: Vec<f64>,
}

impl Risks<'_> {
    /// For each node, the sum of risk · `value(row)` over its risk set.
    pub fn sums(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.sets.node_count()];
        for (&(row, node), share) in self.sets.members.iter().zip(&self.shares) {
            sums[node as usize] += share * value(row as usize);
        }
        // Along a chain the running sum stays in a register.
        let mut running = 0.0;
        for (node, &parent) in self.sets.parents.iter().enumerate().skip(1) {
            if parent as usize + 1 != node {
                running = sums[parent as usize];
            }
            running = sums[node] + self.units.inherit(node, running);
            sums[node] = running;
        }
        sums
    }

    /// The transpose: adds to each row its risk times the `values` of the nodes that it is at risk
    /// in.
    pub fn spread(&self, mut values: Vec<f64>, out: &mut [f64]) {
        let mut running = 0.0;
        for (node, &parent) in self.sets.parents.iter().enumerate().skip(1).rev() {
            running += values[node];
            values[node] = running;
            running = self.units.inherit(node, running);
            if parent as usize + 1 != node {
                values[parent as usize] += std::mem::take(&mut running);
            }
        }
        let members = &self.sets.members;
        parallel::for_chunks(out, CHUNK, MEMBER_COST * members.len(), |first, out| {
            let before = |row: usize| members.partition_point(|one| (one.0 as usize) < row);
            let own = before(first)..before(first + out.len());
            for (&(row, node), share) in members[own.clone()].iter().zip(&self.shares[own]) {
                out[row as usize - first] += share * values[node as usize];
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, Random};

    #[test]
    fn sums_keep_their_digits_however_far_eta_drifts() {
        let mut random = Random::new(9);
        let shapes = [(1, true), (7, false), (7, true), (16, true), (37, true)];
        for ((times, late), drift) in shapes.into_iter().flat_map(|one| [(one, 0.0), (one, 300.0)])
        {
            let mut span = |row: usize| {
                let end = row % times + 1;
                (
                    row,
                    if late { end.saturating_sub(1 + (random.uniform() * 9.0) as usize) } else { 0 }
                        ..end,
                )
            };
            let rows: Vec<_> = (0..90).map(&mut span).collect();
            let eta: Vec<f64> = rows
                .iter()
                .map(|(_, at)| {
                    drift * (if late { at.start } else { times - at.end }) as f64 + random.normal()
                })
                .collect();
            let mut sets = RiskSets::default();
            let nodes = sets.add_stratum(times, &rows);
            sets.seal();
            let risks = sets.risks(&[1.0; 90], &eta);
            let sums = risks.sums(|_| 1.0);
            for (time, &node) in nodes.iter().enumerate() {
                let risk = |(row, at): &(usize, Range<usize>)| {
                    if at.contains(&time) {
                        (eta[*row] - risks.units.level(node)).exp()
                    } else {
                        0.0
                    }
                };
                let expected: Vec<f64> = rows.iter().map(risk).collect();
                assert!(sums[node] >= (-NARROW).exp());
                assert_close(&[sums[node]], &[expected.iter().sum()], 1e-12);
                let (mut values, mut spread) = (vec![0.0; sums.len()], vec![0.0; 90]);
                values[node] = 1.0;
                risks.spread(values, &mut spread);
                assert_close(&spread, &expected, 1e-12);
            }
        }
    }
}
