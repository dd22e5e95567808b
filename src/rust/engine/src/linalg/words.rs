//! SIMD loops in single precision over columns that are coded as 16-bit integers.
//!
//! A word holds two entries. Read as a number it is the high one, and shifted it is the low one, so
//! no shuffle is needed. Both are in units of 2⁻¹⁶.

use super::kernels::{prefetch, vectorized, ROUNDER};
use std::array::from_fn;

const LANES: usize = 8;
/// The rows in one [`Words`] or [`Singles`].
pub const BLOCK: usize = 2 * LANES;
/// The largest magnitude that [`pack`] takes, and the units of a word in 1.
pub const WORD_RANGE: f64 = 32766.0;
pub const WORD_UNIT: f64 = 65536.0;

/// The first half of a block's rows are the high entries.
pub type Words = [i32; LANES];
pub type Singles = [[f32; LANES]; 2];

/// Codes x · gain, each entry to within a half.
pub fn pack(x: &[[f64; BLOCK]], gain: f64, out: &mut [Words]) {
    vectorized(
        #[inline(always)]
        || {
            for (out, x) in out.iter_mut().zip(x) {
                for lane in 0..LANES {
                    let low = (x[LANES + lane] * gain + ROUNDER).to_bits() as i32 & 0xffff;
                    let high = x[lane] * gain - f64::from(low) / WORD_UNIT;
                    out[lane] = ((high + ROUNDER).to_bits() as i32) << 16 | low;
                }
            }
        },
    );
}

/// Writes the entries of the `words` times `gain`.
pub fn unpack(words: &[Words], gain: f64, out: &mut [[f64; BLOCK]]) {
    vectorized(
        #[inline(always)]
        || {
            for (out, words) in out.iter_mut().zip(words) {
                for (lane, &word) in words.iter().enumerate() {
                    out[lane] = gain * f64::from(word);
                    out[LANES + lane] = gain * f64::from(word << 16);
                }
            }
        },
    );
}

/// The few operations that the loops need. The compiler does not reliably find them in plain code.
trait Lanes: Copy {
    type Floats: Copy;
    fn load(self, values: [f32; LANES]) -> Self::Floats;
    fn store(self, floats: Self::Floats) -> [f32; LANES];
    fn unpack(self, words: Words) -> [Self::Floats; 2];
    fn mul_add(self, a: Self::Floats, b: Self::Floats, sum: Self::Floats) -> Self::Floats;
    fn total(self, floats: Self::Floats) -> f32;
}

#[derive(Clone, Copy)]
struct Portable;

impl Lanes for Portable {
    type Floats = [f32; LANES];

    fn load(self, values: [f32; LANES]) -> Self::Floats {
        values
    }

    fn store(self, floats: Self::Floats) -> [f32; LANES] {
        floats
    }

    fn unpack(self, words: Words) -> [Self::Floats; 2] {
        [from_fn(|k| words[k] as f32), from_fn(|k| (words[k] << 16) as f32)]
    }

    fn mul_add(self, a: Self::Floats, b: Self::Floats, sum: Self::Floats) -> Self::Floats {
        from_fn(|k| a[k] * b[k] + sum[k])
    }

    fn total(self, floats: Self::Floats) -> f32 {
        floats.iter().sum()
    }
}

#[cfg(target_arch = "x86_64")]
impl Lanes for pulp::x86::V3 {
    type Floats = pulp::f32x8;

    #[inline(always)]
    fn load(self, values: [f32; LANES]) -> Self::Floats {
        pulp::cast(values)
    }

    #[inline(always)]
    fn store(self, floats: Self::Floats) -> [f32; LANES] {
        pulp::cast(floats)
    }

    #[inline(always)]
    fn unpack(self, words: Words) -> [Self::Floats; 2] {
        let (high, low) = (pulp::cast(words), self.shl_const_i32x8::<16>(pulp::cast(words)));
        [self.convert_i32x8_to_f32x8(high), self.convert_i32x8_to_f32x8(low)]
    }

    #[inline(always)]
    fn mul_add(self, a: Self::Floats, b: Self::Floats, sum: Self::Floats) -> Self::Floats {
        self.mul_add_f32x8(a, b, sum)
    }

    #[inline(always)]
    fn total(self, floats: Self::Floats) -> f32 {
        pulp::Simd::reduce_sum_f32s(self, floats)
    }
}

/// Calls `kernel(lanes, arguments…)` with the best [`Lanes`] that the processor has.
macro_rules! with_lanes {
    ($kernel:expr, $($argument:expr),*) => {{
        #[cfg(target_arch = "x86_64")]
        if let Some(simd) = pulp::x86::V3::try_new() {
            return simd.vectorize(#[inline(always)] || $kernel(simd, $($argument),*));
        }
        $kernel(Portable, $($argument),*)
    }};
}

/// N of the `items` from `first` on, each cut to `length`. Past the end the last one repeats.
#[inline(always)]
fn group<'a, T, const N: usize>(items: &[&'a [T]], first: usize, length: usize) -> [&'a [T]; N] {
    let mut group = [&[][..]; N];
    for (k, item) in group.iter_mut().enumerate() {
        *item = &items[(first + k).min(items.len() - 1)][..length];
    }
    group
}

/// Asks for the start of the N columns from `first` on. The hardware finds the rest.
#[inline(always)]
fn announce<const N: usize>(columns: &[&[Words]], first: usize) {
    for column in columns.iter().skip(first).take(N) {
        (0..4).for_each(|line| prefetch(column.as_ptr().wrapping_add(2 * line)));
    }
}

/// Takes L columns and R vectors at a time, whose sums stay in registers.
#[inline(always)]
fn add_products<S: Lanes, const L: usize, const R: usize>(
    lanes: S,
    columns: &[&[Words]],
    vectors: &[&[Singles]],
    (out, stride): (&mut [f64], usize),
) {
    let length = vectors[0].len();
    for i in (0..columns.len()).step_by(L) {
        announce::<L>(columns, i + L);
        let left = group::<_, L>(columns, i, length);
        for j in (0..vectors.len()).step_by(R) {
            let right = group::<_, R>(vectors, j, length);
            let mut sums = [[lanes.load([0.0; LANES]); R]; L];
            for block in 0..length {
                for (sums, column) in sums.iter_mut().zip(&left) {
                    let [high, low] = lanes.unpack(column[block]);
                    for (sum, vector) in sums.iter_mut().zip(&right) {
                        *sum = lanes.mul_add(high, lanes.load(vector[block][0]), *sum);
                        *sum = lanes.mul_add(low, lanes.load(vector[block][1]), *sum);
                    }
                }
            }
            for (k, sums) in sums.into_iter().enumerate() {
                for (l, sum) in sums.into_iter().enumerate() {
                    if i + k < columns.len() && j + l < vectors.len() {
                        out[(i + k) * stride + j + l] += f64::from(lanes.total(sum));
                    }
                }
            }
        }
    }
}

/// Adds the product of column i with vector j to `out[i · stride + j]`.
pub fn word_products(columns: &[&[Words]], vectors: &[&[Singles]], out: &mut [f64], stride: usize) {
    if vectors.len() == 1 {
        with_lanes!(add_products::<_, 8, 1>, columns, vectors, (out, stride))
    } else {
        with_lanes!(add_products::<_, 4, 2>, columns, vectors, (out, stride))
    }
}

#[inline(always)]
fn add_columns<S: Lanes>(lanes: S, columns: &[&[Words]], factors: &[f32], out: &mut [Singles]) {
    const COUNT: usize = 8;
    for first in (0..columns.len()).step_by(COUNT) {
        announce::<COUNT>(columns, first + COUNT);
        let group = group::<_, COUNT>(columns, first, out.len());
        let mut gains = [lanes.load([0.0; LANES]); COUNT];
        for (gain, &factor) in gains.iter_mut().zip(&factors[first..]) {
            *gain = lanes.load([factor; LANES]);
        }
        for (block, out) in out.iter_mut().enumerate() {
            let mut sums = [lanes.load(out[0]), lanes.load(out[1])];
            for (column, &gain) in group.iter().zip(&gains) {
                let [high, low] = lanes.unpack(column[block]);
                sums = [lanes.mul_add(high, gain, sums[0]), lanes.mul_add(low, gain, sums[1])];
            }
            *out = [lanes.store(sums[0]), lanes.store(sums[1])];
        }
    }
}

/// out += Σₖ factorₖ · columnₖ.
pub fn word_axpys(columns: &[&[Words]], factors: &[f32], out: &mut [Singles]) {
    with_lanes!(add_columns, columns, factors, out)
}

/// Writes `values` as single precision in [−1, 1], and returns the scale that was taken out.
pub fn normalize(values: &[f64], singles: &mut [f32]) -> f64 {
    let scale = super::max_abs(values).max(f64::MIN_POSITIVE);
    let gain = scale.recip();
    vectorized(
        #[inline(always)]
        || singles.iter_mut().zip(values).for_each(|(single, x)| *single = (x * gain) as f32),
    );
    scale
}

/// The same in a new vector, padded with zeros to `length`.
pub fn normalized(values: &[f64], length: usize) -> (Vec<f32>, f64) {
    let mut singles = vec![0.0; length];
    let scale = normalize(values, &mut singles);
    (singles, scale)
}

/// out += scale · singles.
pub fn add_singles(scale: f64, singles: &[f32], out: &mut [f64]) {
    vectorized(
        #[inline(always)]
        || out.iter_mut().zip(singles).for_each(|(out, &x)| *out += scale * f64::from(x)),
    );
}

/// `singles`, whose length is a multiple of [`BLOCK`], in blocks.
pub fn in_blocks(singles: &[f32]) -> &[Singles] {
    pulp::as_arrays::<2, _>(pulp::as_arrays::<LANES, _>(singles).0).0
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::dot;
    use crate::testing::{assert_close, Random};

    #[test]
    fn products_equal_their_scalar_forms_on_every_processor() {
        let mut random = Random::new(11);
        for (n, count, width) in [(16, 1, 1), (96, 11, 1), (1600, 9, 3)] {
            let exact: Vec<Vec<f64>> = (0..count)
                .map(|_| (0..n).map(|_| (2.0 * random.normal()).clamp(-3.0, 3.0)).collect())
                .collect();
            let (gain, mut words) = (WORD_RANGE / 3.0, vec![vec![[0; LANES]; n / BLOCK]; count]);
            (0..count).for_each(|k| pack(pulp::as_arrays(&exact[k]).0, gain, &mut words[k]));
            let columns: Vec<&[Words]> = words.iter().map(Vec::as_slice).collect();
            let (unit, mut restored) = (1.0 / (gain * WORD_UNIT), vec![[0.0; BLOCK]; n / BLOCK]);
            unpack(&words[0], unit, &mut restored);
            assert_close(restored.as_flattened(), &exact[0], 0.5 / gain);

            let v: Vec<Vec<f64>> = (0..width).map(|_| random.normals(n)).collect();
            let singles: Vec<_> = v.iter().map(|v| normalized(v, n)).collect();
            let vectors: Vec<&[Singles]> = singles.iter().map(|v| in_blocks(&v.0)).collect();
            let [mut native, mut portable] = [(); 2].map(|()| vec![0.0; count * width]);
            word_products(&columns, &vectors, &mut native, width);
            add_products::<_, 4, 2>(Portable, &columns, &vectors, (&mut portable, width));
            for k in 0..count * width {
                let found = [native[k], portable[k]].map(|sum| sum * unit * singles[k % width].1);
                let scalar = dot(&exact[k / width], &v[k % width]);
                assert_close(&found, &[scalar; 2], 1e-4 * (n as f64).sqrt());
            }

            let factors: Vec<f32> = (0..count).map(|_| random.uniform() as f32).collect();
            let [mut native, mut portable] = [(); 2].map(|()| vec![[[0.0; LANES]; 2]; n / BLOCK]);
            word_axpys(&columns, &factors, &mut native);
            add_columns(Portable, &columns, &factors, &mut portable);
            for sums in [native, portable] {
                for (i, &sum) in sums.as_flattened().as_flattened().iter().enumerate() {
                    let scalar: f64 = (0..count).map(|k| exact[k][i] * f64::from(factors[k])).sum();
                    assert_close(&[f64::from(sum) * unit], &[scalar], count as f64 / gain);
                }
            }
        }
    }
}
