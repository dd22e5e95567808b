//! SIMD loops, with the instruction set picked at run time.
//!
//! Columns are centred inside the loop: the subtraction is free beside the load, and it keeps a
//! column with a mean of 1e9 and a spread of 1 accurate.

use super::larger;
use pulp::{Arch, Simd, WithSimd};

/// Runs a plain loop compiled for the best instruction set. `body` must be inlined into it, and should
/// own its constants: the compiler reads a borrowed one anew after each store, and so uses no SIMD.
#[inline(always)]
pub fn vectorized<T>(body: impl FnOnce() -> T) -> T {
    Arch::new().dispatch(body)
}

/// Asks for the cache line at `address`, which need not be valid. The hardware's own guesses lose
/// half the bandwidth on several short columns at once.
#[inline(always)]
#[allow(unsafe_code)]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is only a hint. It reads nothing and cannot fault, and SSE is part of x86-64.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// A column less its centre, and the memory that will be read after it.
#[derive(Clone, Copy)]
pub struct Stream<'a> {
    pub values: &'a [f64],
    pub centre: f64,
    pub ahead: *const f64,
}

impl<'a> Stream<'a> {
    /// A column that is followed by whatever follows it in memory.
    pub fn new(values: &'a [f64], centre: f64) -> Self {
        Self { values, centre, ahead: values.as_ptr().wrapping_add(Self::LEAD) }
    }

    /// How many entries ahead a long column is fetched.
    pub const LEAD: usize = 512;
}

struct CentredDots<'a, const N: usize> {
    columns: [Stream<'a>; N],
    v: &'a [f64],
}

impl<const N: usize> WithSimd for CentredDots<'_, N> {
    type Output = [f64; N];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f64; N] {
        let (v, _) = S::as_simd_f64s(self.v);
        let (v, _) = pulp::as_arrays::<2, _>(v);
        let done = 2 * v.len() * S::F64_LANES;
        let mut heads = [&v[..0]; N];
        let mut centres = [simd.splat_f64s(0.0); N];
        for k in 0..N {
            heads[k] =
                &pulp::as_arrays::<2, _>(S::as_simd_f64s(self.columns[k].values).0).0[..v.len()];
            centres[k] = simd.splat_f64s(self.columns[k].centre);
        }
        let mut sums = [[simd.splat_f64s(0.0); 2]; N];
        for (i, v) in v.iter().enumerate() {
            for k in 0..N {
                prefetch(self.columns[k].ahead.wrapping_add(2 * i * S::F64_LANES));
                for half in 0..2 {
                    let x = simd.sub_f64s(heads[k][i][half], centres[k]);
                    sums[k][half] = simd.mul_add_e_f64s(x, v[half], sums[k][half]);
                }
            }
        }
        let mut totals = [0.0; N];
        for k in 0..N {
            totals[k] = simd.reduce_sum_f64s(simd.add_f64s(sums[k][0], sums[k][1]));
            for (x, v) in self.columns[k].values[done..].iter().zip(&self.v[done..]) {
                totals[k] += (x - self.columns[k].centre) * v;
            }
        }
        totals
    }
}

/// (columnₖ − centreₖ)ᵀv for each k. A column's result does not depend on its companions.
#[inline(always)]
pub fn centred_dots<const N: usize>(columns: [Stream<'_>; N], v: &[f64]) -> [f64; N] {
    Arch::new().dispatch(CentredDots { columns, v })
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    centred_dots([Stream::new(a, 0.0)], b)[0]
}

struct CentredAxpys<'a, const N: usize> {
    columns: [Stream<'a>; N],
    factors: [f64; N],
    out: &'a mut [f64],
}

impl<const N: usize> WithSimd for CentredAxpys<'_, N> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let done = self.out.len() - self.out.len() % (2 * S::F64_LANES);
        let (out, tail) = self.out.split_at_mut(done);
        let (out, _) = pulp::as_arrays_mut::<2, _>(S::as_mut_simd_f64s(out).0);
        let mut heads: [&[[S::f64s; 2]]; N] = [&[]; N];
        let mut terms = [(simd.splat_f64s(0.0), simd.splat_f64s(0.0)); N];
        for k in 0..N {
            heads[k] =
                &pulp::as_arrays::<2, _>(S::as_simd_f64s(self.columns[k].values).0).0[..out.len()];
            terms[k] = (simd.splat_f64s(self.columns[k].centre), simd.splat_f64s(self.factors[k]));
        }
        for (i, out) in out.iter_mut().enumerate() {
            let mut sums = *out;
            for k in 0..N {
                prefetch(self.columns[k].ahead.wrapping_add(2 * i * S::F64_LANES));
                for (sum, &x) in sums.iter_mut().zip(&heads[k][i]) {
                    *sum = simd.mul_add_e_f64s(simd.sub_f64s(x, terms[k].0), terms[k].1, *sum);
                }
            }
            *out = sums;
        }
        for k in 0..N {
            for (out, x) in tail.iter_mut().zip(&self.columns[k].values[done..]) {
                *out += (x - self.columns[k].centre) * self.factors[k];
            }
        }
    }
}

/// out += Σₖ factorₖ (columnₖ − centreₖ).
#[inline(always)]
pub fn centred_axpys<const N: usize>(columns: [Stream<'_>; N], factors: [f64; N], out: &mut [f64]) {
    Arch::new().dispatch(CentredAxpys { columns, factors, out });
}

/// out += factor · x.
pub fn axpy(factor: f64, x: &[f64], out: &mut [f64]) {
    centred_axpys([Stream::new(x, 0.0)], [factor], out);
}

/// out += Σ factor · column, over the rows of the `columns` from `first` on.
pub fn add_columns(columns: &[(&[f64], f64)], first: usize, out: &mut [f64]) {
    let (fours, rest) = pulp::as_arrays::<4, _>(columns);
    for (k, four) in fours.iter().enumerate() {
        let next = fours.get(k + 1).unwrap_or(four);
        let stream = |i: usize| Stream {
            ahead: next[i].0[first..].as_ptr(),
            ..Stream::new(&four[i].0[first..], 0.0)
        };
        centred_axpys(std::array::from_fn(stream), four.map(|term| term.1), out);
    }
    rest.iter().for_each(|&(column, factor)| axpy(factor, &column[first..], out));
}

const LANES: usize = 16;

/// Folds `term(x, y)` with `join` over independent lanes, which lets the compiler use SIMD.
#[inline(always)]
pub fn fold_lanes(
    x: &[f64],
    y: &[f64],
    term: impl Fn(f64, f64) -> f64,
    join: impl Fn(f64, f64) -> f64,
) -> f64 {
    let (x, x_tail) = pulp::as_arrays::<LANES, _>(x);
    let (y, y_tail) = pulp::as_arrays::<LANES, _>(y);
    let mut lanes = [0.0; LANES];
    for (x, y) in x.iter().zip(y) {
        [0, LANES / 2]
            .into_iter()
            .for_each(|line| prefetch(x.as_ptr().wrapping_add(Stream::LEAD + line)));
        for i in 0..LANES {
            lanes[i] = join(lanes[i], term(x[i], y[i]));
        }
    }
    let tail = x_tail.iter().zip(y_tail).map(|(&x, &y)| term(x, y));
    tail.fold(join_lanes(lanes, &join), &join)
}

/// By halves, which is shorter than one after another.
#[inline(always)]
fn join_lanes(lanes: [f64; LANES], join: impl Fn(f64, f64) -> f64) -> f64 {
    // If it sees through, the compiler makes the caller's loop as narrow as the last of these joins.
    let mut lanes = std::hint::black_box(lanes);
    for width in [8, 4, 2, 1] {
        (0..width).for_each(|i| lanes[i] = join(lanes[i], lanes[i + width]));
    }
    lanes[0]
}

pub fn sum(x: &[f64]) -> f64 {
    vectorized(
        #[inline(always)]
        || fold_lanes(x, x, |x, _| x, |a, b| a + b),
    )
}

/// Σ w (x − centre)².
pub fn weighted_squares(x: &[f64], centre: f64, w: &[f64]) -> f64 {
    vectorized(
        #[inline(always)]
        move || fold_lanes(x, w, |x, w| w * (x - centre) * (x - centre), |a, b| a + b),
    )
}

/// max |x − centre|, passing over NaN.
pub fn largest_deviation(x: &[f64], centre: f64) -> f64 {
    vectorized(
        #[inline(always)]
        move || fold_lanes(x, x, |x, _| (x - centre).abs(), larger),
    )
}

/// The least and the largest of `x`, which is not empty.
pub fn range(x: &[f64]) -> (f64, f64) {
    vectorized(
        #[inline(always)]
        || {
            let (runs, rest) = pulp::as_arrays::<LANES, _>(x);
            let (mut lows, mut highs) = ([-x[0]; LANES], [x[0]; LANES]);
            for run in runs {
                for half in [0, LANES / 2] {
                    prefetch(run.as_ptr().wrapping_add(Stream::LEAD + half));
                }
                for i in 0..LANES {
                    (lows[i], highs[i]) = (larger(lows[i], -run[i]), larger(highs[i], run[i]));
                }
            }
            let low = rest.iter().map(|x| -x).fold(join_lanes(lows, larger), larger);
            (-low, rest.iter().copied().fold(join_lanes(highs, larger), larger))
        },
    )
}

/// The i with valuesᵢ ≥ level · floorsᵢ, in increasing order.
pub fn passing(values: &[f64], level: f64, floors: &[f64]) -> Vec<usize> {
    let (mut found, rest) = native_passing(values, level, floors).unwrap_or_default();
    found.extend((rest..values.len()).filter(|&i| values[i] >= level * floors[i]));
    found
}

/// Those before some index, and that index. The compiler does not find the instruction for a mask.
#[cfg(target_arch = "x86_64")]
fn native_passing(values: &[f64], level: f64, floors: &[f64]) -> Option<(Vec<usize>, usize)> {
    use pulp::{as_arrays, cast, f64x4};
    let (simd, mut found) = (pulp::x86::V3::try_new()?, Vec::new());
    let runs = as_arrays::<64, _>(values).0.iter().zip(as_arrays::<64, _>(floors).0);
    simd.vectorize(
        #[inline(always)]
        || {
            for (first, (values, floors)) in (0..).step_by(64).zip(runs) {
                let fours = as_arrays::<4, _>(values).0.iter().zip(as_arrays::<4, _>(floors).0);
                let mut mask = 0_u64;
                for (k, (&values, &floors)) in fours.enumerate() {
                    let floors = simd.mul_f64x4(simd.splat_f64x4(level), cast(floors));
                    let passes = simd.cmp_ge_f64x4(cast::<_, f64x4>(values), floors);
                    mask |= (simd.avx._mm256_movemask_pd(cast(passes)) as u64) << (4 * k);
                }
                while mask != 0 {
                    found.push(first + mask.trailing_zeros() as usize);
                    mask &= mask - 1;
                }
            }
        },
    );
    Some((found, values.len() / 64 * 64))
}

#[cfg(not(target_arch = "x86_64"))]
fn native_passing(_: &[f64], _: f64, _: &[f64]) -> Option<(Vec<usize>, usize)> {
    None
}

/// Adding this to a small double leaves the nearest integer in the low bits.
pub const ROUNDER: f64 = 6_755_399_441_055_744.0;

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, Random};

    /// Lengths on both sides of every lane width and run length.
    fn cases() -> impl Iterator<Item = (Vec<f64>, Vec<f64>, Vec<f64>)> {
        let mut random = Random::new(1);
        (1..70)
            .chain([511, 512, 513, 1500])
            .map(move |n| (random.normals(n), random.normals(n), random.normals(n)))
    }

    #[test]
    fn reductions_equal_their_scalar_forms() {
        for (x, y, v) in cases() {
            let scalar = |x: &[f64], c: f64| x.iter().zip(&v).map(|(x, v)| (x - c) * v).sum();
            let dots = centred_dots([Stream::new(&x, 0.5), Stream::new(&y, -2.0)], &v);
            assert_close(&dots, &[scalar(&x, 0.5), scalar(&y, -2.0)], 1e-11);
            assert_eq!(dots[1], centred_dots([Stream::new(&y, -2.0)], &v)[0]);
            assert_close(&[sum(&x)], &[x.iter().sum()], 1e-11);
            let squares = x.iter().zip(&v).map(|(x, w)| w * (x - 0.5).powi(2)).sum();
            assert_close(&[weighted_squares(&x, 0.5, &v)], &[squares], 1e-11);
            let largest = x.iter().map(|x| (x - 0.5).abs()).fold(0.0, f64::max);
            assert_eq!(largest_deviation(&x, 0.5), largest);
            let ends = x.iter().fold((x[0], x[0]), |(low, high), &x| (x.min(low), x.max(high)));
            assert_eq!(range(&x), ends);
            assert!(passing(&x, 0.5, &y)
                .into_iter()
                .eq((0..x.len()).filter(|&i| x[i] >= 0.5 * y[i])));
        }
    }

    #[test]
    fn updates_equal_their_scalar_forms() {
        for (x, y, v) in cases() {
            let mut out = v.clone();
            centred_axpys([Stream::new(&x, 0.5), Stream::new(&y, -2.0)], [3.0, -1.0], &mut out);
            let scalar = |i: usize| v[i] + 3.0 * (x[i] - 0.5) - (y[i] + 2.0);
            assert_close(&out, &(0..v.len()).map(scalar).collect::<Vec<_>>(), 1e-13);
        }
    }
}
