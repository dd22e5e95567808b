//! Any correlation matrix over the waves, given or estimated entry by entry.

use super::{Clusters, Estimate, Inverse, Pairs, Structure, MARGIN};
use crate::error::{ensure, Result};
use crate::linalg::Cholesky;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{self_adjoint_evd, self_adjoint_evd_scratch, ComputeEigenvectors};
use faer::{diag::Diag, Mat, Par};
use std::collections::BTreeMap;
use std::ops::Range;

/// The least eigenvalue of an estimate that was far from positive definite.
const WELL_INSIDE: f64 = 0.1;
const MOST_WAVES: usize = 200;

pub struct General {
    clusters: Clusters,
    /// Each row's row of the matrix.
    waves: Vec<usize>,
    size: usize,
    given: Option<Vec<f64>>,
    /// The clusters that have each set of waves, and so share a factorization.
    patterns: BTreeMap<Vec<usize>, Vec<Range<usize>>>,
}

impl General {
    pub fn new(clusters: Clusters, size: usize, given: Option<&[f64]>) -> Result<Self> {
        ensure(
            given.is_some() || size <= MOST_WAVES,
            "An unstructured correlation takes at most 200 distinct `waves`. \
             Use `corstr = \"ar1\"` or `\"exchangeable\"`.",
        )?;
        let waves: Vec<usize> = clusters.waves.iter().map(|&wave| wave as usize).collect();
        ensure(waves.iter().all(|&wave| wave < size), "`R` is too small for `waves`.")?;
        let mut patterns: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for range in &clusters.ranges {
            patterns.entry(waves[range.clone()].to_vec()).or_default().push(range.clone());
        }
        Ok(Self { clusters, waves, size, given: given.map(<[f64]>::to_vec), patterns })
    }

    /// The matrix by columns, and whether it was pulled back.
    fn moment_estimate(&self, tally: &[Pairs]) -> (Vec<f64>, bool) {
        let (m, mut off_diagonal) = (self.size, Mat::zeros(self.size, self.size));
        for pairs in tally {
            let (i, j) = (pairs.kind as usize / m, pairs.kind as usize % m);
            let mean = pairs.products / pairs.weight;
            (off_diagonal[(i, j)], off_diagonal[(j, i)]) = (mean, mean);
        }
        // Shrinking towards the identity lifts the least eigenvalue. One that is far outside is put
        // well inside, since at the very edge U is too steep to solve.
        let least = 1.0 + least_eigenvalue(&off_diagonal);
        let lifted = (MARGIN + 3.0 * (MARGIN - least)).min(WELL_INSIDE);
        let kept = if least < MARGIN { (1.0 - lifted) / (1.0 - least) } else { 1.0 };
        let entry =
            |k: usize| if k % (m + 1) == 0 { 1.0 } else { kept * off_diagonal[(k % m, k / m)] };
        ((0..m * m).map(entry).collect(), kept < 1.0)
    }

    fn invert(&self, values: &[f64]) -> Result<Inverse<'_>> {
        let factor = |waves: &Vec<usize>| {
            let m = waves.len();
            let block = Mat::from_fn(m, m, |i, j| values[waves[i] * self.size + waves[j]]);
            Cholesky::new(block, &vec![f64::EPSILON; m])
        };
        let factors: Vec<Cholesky> = self.patterns.keys().map(factor).collect::<Result<_>>()?;
        Ok(Box::new(move |v| {
            for (factor, ranges) in factors.iter().zip(self.patterns.values()) {
                ranges.iter().for_each(|range| factor.solve(&mut v[range.clone()]));
            }
        }))
    }
}

impl Structure for General {
    fn is_estimated(&self) -> bool {
        self.given.is_none()
    }

    /// The kind is the cell of the matrix.
    fn tally(&self, e: &[f64]) -> Vec<Pairs> {
        if self.given.is_some() {
            return Vec::new();
        }
        let (m, waves, weights) = (self.size, &self.waves, &self.clusters.weights);
        let mut cells: Vec<Pairs> =
            (0..m * m).map(|cell| Pairs { kind: cell as f64, ..Pairs::default() }).collect();
        self.clusters.for_pairs(|j, k| {
            let cell = &mut cells[waves[j] * m + waves[k]];
            cell.products += e[j] * e[k];
            cell.weight += weights[j] * weights[k];
        });
        cells.retain(|cell| cell.weight > 0.0);
        cells
    }

    fn fit(&self, tally: &[Pairs]) -> Result<Estimate<'_>> {
        let (values, pulled_back) =
            self.given.clone().map_or_else(|| self.moment_estimate(tally), |given| (given, false));
        Ok(Estimate { inverse: self.invert(&values)?, values, pulled_back })
    }
}

fn least_eigenvalue(matrix: &Mat<f64>) -> f64 {
    let n = matrix.nrows();
    let mut values = Diag::<f64>::zeros(n);
    let scratch =
        self_adjoint_evd_scratch::<f64>(n, ComputeEigenvectors::No, Par::Seq, Default::default());
    let mut buffer = MemBuffer::new(scratch);
    let stack = MemStack::new(&mut buffer);
    self_adjoint_evd(matrix.as_ref(), values.as_mut(), None, Par::Seq, stack, Default::default())
        .map_or(f64::NAN, |()| values[0])
}
