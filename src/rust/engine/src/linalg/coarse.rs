//! SIMD loops over columns that are coded as 8-bit integers.

use super::kernels::{fold_lanes, prefetch, vectorized, ROUNDER};

/// Writes round((x − centre) · gain), which must fit a byte, and returns Σ rounding error².
pub fn quantize(x: &[f64], centre: f64, gain: f64, out: &mut [i8]) -> f64 {
    vectorized(
        #[inline(always)]
        || {
            for (out, x) in out.iter_mut().zip(x) {
                *out = ((x - centre) * gain + ROUNDER).to_bits() as i8;
            }
            let squared_error = |x: f64, _| {
                let scaled = (x - centre) * gain;
                let error = scaled - ((scaled + ROUNDER) - ROUNDER);
                error * error
            };
            fold_lanes(x, x, squared_error, |a, b| a + b)
        },
    )
}

/// Writes round(x · gain), which must fit 16 bits.
pub fn shorten(x: &[f64], gain: f64, out: &mut [i16]) {
    vectorized(
        #[inline(always)]
        || out.iter_mut().zip(x).for_each(|(out, x)| *out = (x * gain + ROUNDER).to_bits() as i16),
    );
}

/// [`byte_dots`] takes this many columns at a time, with their rows interleaved in pairs.
pub const BYTE_COLUMNS: usize = 32;
/// 256 pairs of products of a byte and a 16-bit integer cannot overflow 32 bits.
const SAFE_PAIRS: usize = 256;

/// One pair of rows of [`BYTE_COLUMNS`] columns.
pub type BytePairs = [[i8; 2]; BYTE_COLUMNS];

/// The exact product of each column with `v`.
pub fn byte_dots(rows: &[BytePairs], v: &[[i16; 2]]) -> [f64; BYTE_COLUMNS] {
    let mut totals = [0.0; BYTE_COLUMNS];
    for (rows, v) in rows.chunks(SAFE_PAIRS).zip(v.chunks(SAFE_PAIRS)) {
        let sums = native_byte_sums(rows, v).unwrap_or_else(|| portable_byte_sums(rows, v));
        totals.iter_mut().zip(sums).for_each(|(total, sum)| *total += f64::from(sum));
    }
    totals
}

fn portable_byte_sums(rows: &[BytePairs], v: &[[i16; 2]]) -> [i32; BYTE_COLUMNS] {
    let mut sums = [0; BYTE_COLUMNS];
    for (row, v) in rows.iter().zip(v) {
        for (sum, x) in sums.iter_mut().zip(row) {
            *sum += i32::from(x[0]) * i32::from(v[0]) + i32::from(x[1]) * i32::from(v[1]);
        }
    }
    sums
}

/// AVX2 multiplies and adds a pair in one instruction, which the compiler does not find.
#[cfg(target_arch = "x86_64")]
fn native_byte_sums(rows: &[BytePairs], v: &[[i16; 2]]) -> Option<[i32; BYTE_COLUMNS]> {
    use pulp::{cast, i8x16};
    let simd = pulp::x86::V3::try_new()?;
    Some(simd.vectorize(
        #[inline(always)]
        || {
            let mut sums = [simd.splat_i32x8(0); BYTE_COLUMNS / 8];
            for (row, &v) in rows.iter().zip(v) {
                prefetch(std::ptr::from_ref(row).wrapping_add(64));
                let (row, v): ([i8x16; BYTE_COLUMNS / 8], _) =
                    (cast(*row), cast(simd.splat_i32x8(cast(v))));
                for (sum, x) in sums.iter_mut().zip(row) {
                    let products = simd
                        .multiply_wrapping_add_adjacent_i16x16(simd.convert_i8x16_to_i16x16(x), v);
                    *sum = simd.wrapping_add_i32x8(*sum, products);
                }
            }
            cast(sums)
        },
    ))
}

#[cfg(not(target_arch = "x86_64"))]
fn native_byte_sums(_rows: &[BytePairs], _v: &[[i16; 2]]) -> Option<[i32; BYTE_COLUMNS]> {
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, Random};
    use std::array::from_fn;

    #[test]
    fn coding_equals_its_scalar_form() {
        let mut random = Random::new(9);
        for n in (1..70).chain([1500]) {
            let (x, mut bytes, mut shorts) = (random.normals(n), vec![0; n], vec![0; n]);
            let error = quantize(&x, 0.5, 20.0, &mut bytes);
            let scaled: Vec<f64> = x.iter().map(|x| (x - 0.5) * 20.0).collect();
            assert_eq!(bytes, scaled.iter().map(|s| s.round() as i8).collect::<Vec<_>>());
            assert_close(&[error], &[scaled.iter().map(|s| (s - s.round()).powi(2)).sum()], 1e-11);
            shorten(&x, 5000.0, &mut shorts);
            assert_eq!(shorts, x.iter().map(|x| (x * 5000.0).round() as i16).collect::<Vec<_>>());
        }
    }

    #[test]
    fn byte_products_equal_their_scalar_form_and_do_not_overflow() {
        let mut random = Random::new(10);
        for pairs in [1, 7, 256, 257, 900] {
            let rows: Vec<BytePairs> = (0..pairs)
                .map(|_| from_fn(|_| from_fn(|_| (40.0 * random.normal()) as i8)))
                .collect();
            let v: Vec<[i16; 2]> =
                (0..pairs).map(|_| from_fn(|_| (8000.0 * random.normal()) as i16)).collect();
            let scalar = |j: usize| {
                (0..2 * pairs)
                    .map(|i| f64::from(rows[i / 2][j][i % 2]) * f64::from(v[i / 2][i % 2]))
                    .sum()
            };
            assert_eq!(byte_dots(&rows, &v), from_fn(scalar));
            if pairs <= SAFE_PAIRS {
                assert_eq!(portable_byte_sums(&rows, &v).map(f64::from), from_fn(scalar));
            }
        }
        let extreme = byte_dots(&[[[-127; 2]; BYTE_COLUMNS]; 2500], &[[i16::MAX; 2]; 2500]);
        assert_eq!(extreme, [-127.0 * 32767.0 * 5000.0; BYTE_COLUMNS]);
    }
}
