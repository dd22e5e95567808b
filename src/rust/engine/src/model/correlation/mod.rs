//! Working correlations: their moment estimates, and products with their inverses.
//!
//! Vectors here list the rows cluster by cluster, in order of wave. An estimate is the
//! least-squares fit of the structure to the products rⱼrₖ/φ of Pearson residuals within clusters,
//! each with the weight wⱼwₖ, where φ is the weighted mean of r².

use crate::error::{ensure, Result};
use crate::exchange::{unknown, Params};
use crate::linalg::Cholesky;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{self_adjoint_evd, self_adjoint_evd_scratch, ComputeEigenvectors};
use faer::{diag::Diag, Mat, Par};
use std::collections::BTreeMap;
use std::ops::Range;

/// An estimate is pulled back until it is this far inside the positive definite matrices.
const MARGIN: f64 = 1e-3;
const WELL_INSIDE: f64 = 0.1;
const MOST_PAIRS: usize = 200_000_000;
const MOST_WAVES: usize = 200;

pub struct Clusters {
    pub ranges: Vec<Range<usize>>,
    pub waves: Vec<usize>,
    pub weights: Vec<f64>,
}

impl Clusters {
    /// Calls `visit(j, k)` for each j < k in one cluster.
    fn for_pairs(&self, mut visit: impl FnMut(usize, usize)) {
        for range in &self.ranges {
            range.clone().for_each(|k| (range.start..k).for_each(|j| visit(j, k)));
        }
    }
}

pub struct Estimate {
    /// One correlation, or a matrix over the waves.
    pub values: Vec<f64>,
    pub pulled_back: bool,
}

impl Estimate {
    fn within(value: f64, low: f64, high: f64) -> Self {
        Self { values: vec![value.clamp(low, high)], pulled_back: value < low || value > high }
    }
}

/// Overwrites v with R⁻¹v.
pub type Inverse<'a> = Box<dyn Fn(&mut [f64]) + Sync + 'a>;

pub trait Structure: Sync {
    fn is_estimated(&self) -> bool {
        true
    }
    fn is_identity(&self) -> bool {
        false
    }
    /// `e` holds w · r/√φ.
    fn estimate(&self, e: &[f64]) -> Estimate;
    fn invert(&self, values: &[f64]) -> Result<Inverse<'_>>;
}

pub fn build(params: &Params<'_>, clusters: Clusters) -> Result<Box<dyn Structure>> {
    Ok(match params.text("corstr")? {
        "independence" => Box::new(Independence),
        "exchangeable" => Box::new(Exchangeable(clusters)),
        "ar1" => Box::new(Autoregressive::new(clusters)?),
        "unstructured" => Box::new(General::new(clusters, params.count("wave_count")?, None)?),
        "fixed" => {
            let waves = params.count("wave_count")?;
            Box::new(General::new(clusters, waves, Some(params.vector("R", waves * waves)?))?)
        }
        name => return Err(unknown("correlation structure", name)),
    })
}

struct Independence;

impl Structure for Independence {
    fn is_identity(&self) -> bool {
        true
    }

    fn is_estimated(&self) -> bool {
        false
    }

    fn estimate(&self, _e: &[f64]) -> Estimate {
        Estimate { values: vec![0.0], pulled_back: false }
    }

    fn invert(&self, _values: &[f64]) -> Result<Inverse<'_>> {
        Ok(Box::new(|_| ()))
    }
}

struct Exchangeable(Clusters);

impl Structure for Exchangeable {
    fn estimate(&self, e: &[f64]) -> Estimate {
        let (mut products, mut pairs, mut largest) = (0.0, 0.0, 2);
        for range in &self.0.ranges {
            let (mut sum, mut weight) = (0.0, 0.0);
            for k in range.clone() {
                (products, pairs) = (products + sum * e[k], pairs + weight * self.0.weights[k]);
                (sum, weight) = (sum + e[k], weight + self.0.weights[k]);
            }
            largest = largest.max(range.len());
        }
        let mean = if pairs > 0.0 { products / pairs } else { 0.0 };
        Estimate::within(mean, (MARGIN - 1.0) / (largest - 1) as f64, 1.0 - MARGIN)
    }

    /// R⁻¹ = (I − α11ᵀ/(1 + (m − 1)α))/(1 − α).
    fn invert(&self, values: &[f64]) -> Result<Inverse<'_>> {
        let alpha = values[0];
        Ok(Box::new(move |v| {
            for range in &self.0.ranges {
                let v = &mut v[range.clone()];
                let common = alpha * v.iter().sum::<f64>() / (1.0 + (v.len() - 1) as f64 * alpha);
                v.iter_mut().for_each(|v| *v = (*v - common) / (1.0 - alpha));
            }
        }))
    }
}

/// The correlation of two rows is α to the power of the gap between their waves.
struct Autoregressive {
    clusters: Clusters,
    /// The weight of the pairs at each lag that occurs.
    counts: BTreeMap<usize, f64>,
}

impl Autoregressive {
    fn new(clusters: Clusters) -> Result<Self> {
        ensure(
            clusters.ranges.iter().map(|range| range.len() * range.len() / 2).sum::<usize>() <= MOST_PAIRS,
            "An AR(1) correlation is estimated from all pairs of rows within clusters, and takes at most \
             200 million. Use smaller clusters, or `corstr = \"exchangeable\"`.",
        )?;
        let mut by_lag = vec![0.0; clusters.waves.iter().max().map_or(0, |last| last + 1)];
        let Clusters { waves, weights, .. } = &clusters;
        clusters.for_pairs(|j, k| by_lag[waves[k] - waves[j]] += weights[j] * weights[k]);
        let counts = by_lag.into_iter().enumerate().filter(|&(_, weight)| weight > 0.0).collect();
        Ok(Self { clusters, counts })
    }
}

impl Structure for Autoregressive {
    fn estimate(&self, e: &[f64]) -> Estimate {
        let Some((&longest, _)) = self.counts.last_key_value() else {
            return Estimate::within(0.0, 0.0, 0.0);
        };
        let (waves, mut sums) = (&self.clusters.waves, vec![0.0; longest + 1]);
        self.clusters.for_pairs(|j, k| sums[waves[k] - waves[j]] += e[j] * e[k]);
        let total = |term: &dyn Fn(i32, f64, f64) -> f64| -> f64 {
            self.counts.iter().map(|(&lag, &count)| term(lag as i32, count, sums[lag])).sum()
        };
        let loss =
            |a: f64| total(&|lag, count, sum| a.powi(lag) * (count * a.powi(lag) - 2.0 * sum));
        let slope = |a: f64| {
            total(&|lag, count, sum| f64::from(lag) * a.powi(lag - 1) * (count * a.powi(lag) - sum))
        };
        // The loss is a polynomial that may have several minima: a scan finds the basin of the
        // least, the positive one in a tie, and bisection its bottom.
        let (edge, cell) = (1.0 - MARGIN, (1.0 - MARGIN) / 20.0);
        let grid = (-20..=20).rev().map(|k| f64::from(k) * cell).map(|a| (a, loss(a)));
        let (best, _) =
            grid.fold((0.0, f64::MAX), |best, at| if at.1 < best.1 { at } else { best });
        let (mut low, mut high) = (best - cell, best + cell);
        for _ in 0..52 {
            let middle = (low + high) / 2.0;
            *(if slope(middle) > 0.0 { &mut high } else { &mut low }) = middle;
        }
        Estimate::within(low, -edge, edge)
    }

    /// R⁻¹ = BᵀDB, where B takes from each row its prediction from the row before.
    fn invert(&self, values: &[f64]) -> Result<Inverse<'_>> {
        let waves = &self.clusters.waves;
        let mut links = vec![0.0; waves.len()];
        for k in self.clusters.ranges.iter().flat_map(|range| range.clone().skip(1)) {
            links[k] = values[0].powi((waves[k] - waves[k - 1]) as i32);
        }
        Ok(Box::new(move |v| {
            for k in (1..v.len()).rev() {
                v[k] = (v[k] - links[k] * v[k - 1]) / (1.0 - links[k] * links[k]);
            }
            (1..v.len()).for_each(|k| v[k - 1] -= links[k] * v[k]);
        }))
    }
}

/// Any matrix over the waves, given or estimated entry by entry.
struct General {
    clusters: Clusters,
    size: usize,
    given: Option<Vec<f64>>,
    /// The clusters that have each set of waves, and so share a factorization.
    patterns: BTreeMap<Vec<usize>, Vec<Range<usize>>>,
}

impl General {
    fn new(clusters: Clusters, size: usize, given: Option<&[f64]>) -> Result<Self> {
        ensure(
            given.is_some() || size <= MOST_WAVES,
            "An unstructured correlation takes at most 200 distinct `waves`. \
             Use `corstr = \"ar1\"` or `\"exchangeable\"`.",
        )?;
        ensure(clusters.waves.iter().all(|&wave| wave < size), "`R` is too small for `waves`.")?;
        let mut patterns: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for range in &clusters.ranges {
            patterns.entry(clusters.waves[range.clone()].to_vec()).or_default().push(range.clone());
        }
        Ok(Self { clusters, size, given: given.map(<[f64]>::to_vec), patterns })
    }
}

impl Structure for General {
    fn is_estimated(&self) -> bool {
        self.given.is_none()
    }

    fn estimate(&self, e: &[f64]) -> Estimate {
        if let Some(values) = self.given.clone() {
            return Estimate { values, pulled_back: false };
        }
        let (m, waves) = (self.size, &self.clusters.waves);
        let mut cells = vec![(0.0, 0.0_f64); m * m];
        self.clusters.for_pairs(|j, k| {
            let cell = &mut cells[waves[j] * m + waves[k]];
            *cell = (
                cell.0 + e[j] * e[k],
                cell.1 + self.clusters.weights[j] * self.clusters.weights[k],
            );
        });
        let off_diagonal = Mat::from_fn(m, m, |i, j| {
            let (sum, count) = cells[i.min(j) * m + i.max(j)];
            sum / count.max(f64::MIN_POSITIVE)
        });
        // Shrinking towards the identity lifts the least eigenvalue. One that is far outside is put
        // well inside, since at the very edge U is too steep to solve.
        let least = 1.0 + least_eigenvalue(&off_diagonal);
        let lifted = (MARGIN + 3.0 * (MARGIN - least)).min(WELL_INSIDE);
        let kept = if least < MARGIN { (1.0 - lifted) / (1.0 - least) } else { 1.0 };
        let entry =
            |k: usize| if k % (m + 1) == 0 { 1.0 } else { kept * off_diagonal[(k % m, k / m)] };
        Estimate { values: (0..m * m).map(entry).collect(), pulled_back: kept < 1.0 }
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
