//! Σⱼ qⱼ K(zⱼ − zᵢ) for every i in O(n), where K is the normal density or distribution function.
//!
//! The line is cut into boxes. Between near boxes K is replaced by its Chebyshev interpolant in
//! both arguments, which is exact to rounding at this width and order. Beyond them K is 0 or 1.

use super::{normal_cdf, normal_density};
use crate::linalg::kernels::vectorized;
use std::array::from_fn;
use std::sync::LazyLock;

const ORDER: usize = 16;
const WIDTH: f64 = 1.25;
/// Boxes further apart than this are at least 8.75 apart, where the normal tail is below 1e-17.
const REACH: i64 = 7;

type Nodes = [f64; ORDER];

pub struct Kernel {
    /// For each offset −REACH…REACH of the source box, K from each source node to the targets.
    tables: Vec<[Nodes; ORDER]>,
    /// K(+∞).
    limit: f64,
}

pub static DISTRIBUTION: LazyLock<Kernel> = LazyLock::new(|| Kernel::new(normal_cdf));
pub static DENSITY: LazyLock<Kernel> = LazyLock::new(|| Kernel::new(normal_density));

fn angle(node: usize) -> f64 {
    std::f64::consts::PI * (node as f64 + 0.5) / ORDER as f64
}

/// The nodes in [0, 1], and their barycentric weights.
static NODES: LazyLock<(Nodes, Nodes)> = LazyLock::new(|| {
    let weight = |k: usize| if k % 2 == 0 { angle(k).sin() } else { -angle(k).sin() };
    (from_fn(|k| (1.0 + angle(k).cos()) / 2.0), from_fn(weight))
});

impl Kernel {
    fn new(kernel: fn(f64) -> f64) -> Self {
        let nodes = &NODES.0;
        let table = |offset: i64| {
            from_fn(|from| from_fn(|to| kernel(WIDTH * (offset as f64 + nodes[from] - nodes[to]))))
        };
        Self { tables: (-REACH..=REACH).map(table).collect(), limit: kernel(f64::INFINITY) }
    }
}

/// The Lagrange polynomials of the nodes at `t`.
fn basis(t: f64) -> Nodes {
    let (nodes, weights) = &*NODES;
    let raw: Nodes = from_fn(|k| weights[k] / if t == nodes[k] { 1e-100 } else { t - nodes[k] });
    let total: f64 = raw.iter().sum();
    raw.map(|value| value / total)
}

#[inline(always)]
fn add_multiple(out: &mut Nodes, factor: f64, values: &Nodes) {
    out.iter_mut().zip(values).for_each(|(out, value)| *out += factor * value);
}

pub struct PairSums {
    /// The occupied boxes, in increasing order.
    boxes: Vec<i64>,
    /// Each point's index in `boxes`, and its interpolation weights.
    points: Vec<(usize, Nodes)>,
}

impl PairSums {
    pub fn new(z: &[f64]) -> Self {
        let key = |z: f64| (z / WIDTH).floor().clamp(-1e18, 1e18) as i64;
        let mut boxes: Vec<i64> = z.iter().map(|&z| key(z)).collect();
        boxes.sort_unstable();
        boxes.dedup();
        let point = |&z: &f64| {
            (boxes.partition_point(|&other| other < key(z)), basis(z / WIDTH - (z / WIDTH).floor()))
        };
        let points = z.iter().map(point).collect();
        Self { boxes, points }
    }

    pub fn sums(&self, kernel: &Kernel, q: &[f64]) -> Vec<f64> {
        let mut sources = vec![[0.0; ORDER]; self.boxes.len()];
        let mut targets = sources.clone();
        // beyond[b] is the sum of q over the boxes from b on.
        let mut beyond = vec![0.0; self.boxes.len() + 1];
        for ((slot, basis), &q) in self.points.iter().zip(q) {
            add_multiple(&mut sources[*slot], q, basis);
            beyond[*slot] += q;
        }
        (0..self.boxes.len()).rev().for_each(|slot| beyond[slot] += beyond[slot + 1]);
        for (target, &key) in targets.iter_mut().zip(&self.boxes) {
            let near = self.boxes.partition_point(|&other| other < key - REACH)
                ..self.boxes.partition_point(|&other| other <= key + REACH);
            *target = vectorized(
                #[inline(always)]
                || {
                    let mut sum = [kernel.limit * beyond[near.end]; ORDER];
                    for slot in near.clone() {
                        let table = &kernel.tables[(self.boxes[slot] - key + REACH) as usize];
                        for (row, &source) in table.iter().zip(&sources[slot]) {
                            add_multiple(&mut sum, source, row);
                        }
                    }
                    sum
                },
            );
        }
        let at = |(slot, basis): &(usize, Nodes)| {
            basis.iter().zip(&targets[*slot]).map(|(b, t)| b * t).sum()
        };
        self.points.iter().map(at).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, Random};

    #[test]
    fn equals_the_sum_over_all_pairs() {
        let mut random = Random::new(6);
        for spread in [0.1, 5.0, 300.0] {
            let z: Vec<f64> = random.normals(200).iter().map(|z| z * spread).collect();
            let q: Vec<f64> = random.normals(200).iter().map(|q| q / 200.0).collect();
            let functions: [fn(f64) -> f64; 2] = [normal_cdf, normal_density];
            for (kernel, k) in [&DISTRIBUTION, &DENSITY].into_iter().zip(functions) {
                let direct = |zi: &f64| z.iter().zip(&q).map(|(zj, q)| q * k(zj - zi)).sum();
                let expected: Vec<f64> = z.iter().map(direct).collect();
                assert_close(&PairSums::new(&z).sums(kernel, &q), &expected, 1e-14);
            }
        }
    }
}
