//! SIMD loops over columns that are coded as 8-bit or 16-bit integers.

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

/// A word holds two 16-bit entries, one from each half of a column. Read as a number it is the high
/// entry, and shifted it is the low one, so no shuffle is needed. Both are in units of 2⁻¹⁶.
#[inline(always)]
fn unpack(word: i32) -> (f32, f32) {
    (word as f32, (word << 16) as f32)
}

/// The largest magnitude that [`pack`] takes, and the units of a word in 1.
pub const WORD_RANGE: f64 = 32766.0;
pub const WORD_UNIT: f64 = 65536.0;
/// The length of a column of words is a multiple of this.
pub const WORD_LANES: usize = 16;

/// Codes x · gain as words, each entry to within a half.
pub fn pack(x: &[f64], gain: f64, out: &mut [i32]) {
    let (high, low) = x.split_at(out.len());
    vectorized(
        #[inline(always)]
        || {
            for ((out, high), low) in out.iter_mut().zip(high).zip(low) {
                let low = (low * gain + ROUNDER).to_bits() as i32 & 0xffff;
                *out = ((high * gain - f64::from(low) / WORD_UNIT + ROUNDER).to_bits() as i32)
                    << 16
                    | low;
            }
        },
    );
}

/// The product of each of four columns with `v`.
pub fn word_dots(columns: [&[i32]; 4], v: &[f32]) -> [f32; 4] {
    const LANES: usize = WORD_LANES / 2;
    let (high, low) = v.split_at(v.len() / 2);
    let (high, low) = (pulp::as_arrays::<LANES, _>(high).0, pulp::as_arrays::<LANES, _>(low).0);
    let [a, b, c, d] = columns.map(|column| pulp::as_arrays::<LANES, _>(column).0);
    let sums = vectorized(
        #[inline(always)]
        move || {
            let mut sums = [[[0.0_f32; LANES]; 2]; 4];
            for (((((high, low), a), b), c), d) in high.iter().zip(low).zip(a).zip(b).zip(c).zip(d)
            {
                for (sum, words) in sums.iter_mut().zip([a, b, c, d]) {
                    for lane in 0..LANES {
                        sum[0][lane] = unpack(words[lane]).0.mul_add(high[lane], sum[0][lane]);
                    }
                    for lane in 0..LANES {
                        sum[1][lane] = unpack(words[lane]).1.mul_add(low[lane], sum[1][lane]);
                    }
                }
            }
            sums
        },
    );
    sums.map(|[high, low]| {
        let four: [f32; 4] =
            std::array::from_fn(|i| (high[i] + low[i]) + (high[i + 4] + low[i + 4]));
        (four[0] + four[2]) + (four[1] + four[3])
    })
}

/// out += Σₖ factorₖ · columnₖ.
pub fn word_axpys(columns: [&[i32]; 4], factors: [f32; 4], out: &mut [f32]) {
    let (high, low) = out.split_at_mut(out.len() / 2);
    vectorized(
        #[inline(always)]
        move || {
            let [a, b, c, d] = columns;
            for (((((high, low), &a), &b), &c), &d) in
                high.iter_mut().zip(low).zip(a).zip(b).zip(c).zip(d)
            {
                let add = |sums: (f32, f32), (word, factor): (i32, f32)| {
                    (unpack(word).0.mul_add(factor, sums.0), unpack(word).1.mul_add(factor, sums.1))
                };
                (*high, *low) = [a, b, c, d].into_iter().zip(factors).fold((*high, *low), add);
            }
        },
    );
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

    #[test]
    fn word_products_equal_their_scalar_forms() {
        let mut random = Random::new(11);
        for n in [32, 96, 1600] {
            let exact: [Vec<f64>; 4] =
                from_fn(|_| (0..n).map(|_| (2.0 * random.normal()).clamp(-3.0, 3.0)).collect());
            let (gain, mut words) = (WORD_RANGE / 3.0, [(); 4].map(|()| vec![0; n / 2]));
            (0..4).for_each(|k| pack(&exact[k], gain, &mut words[k]));
            let (columns, unit) = (from_fn(|k| &words[k][..]), 1.0 / (gain * WORD_UNIT));

            let (v, factors) = (random.normals(n), [0.5, -1.0, 0.25, 2.0]);
            let dots = word_dots(columns, &v.iter().map(|&v| v as f32).collect::<Vec<_>>());
            let scalar = |k: usize| (0..n).map(|i| exact[k][i] * v[i]).sum();
            assert_close(
                &dots.map(|dot| f64::from(dot) * unit),
                &from_fn::<_, 4, _>(scalar),
                1e-4 * (n as f64).sqrt(),
            );

            let mut sums = vec![0.0; n];
            word_axpys(columns, factors, &mut sums);
            for (i, sum) in sums.into_iter().enumerate() {
                let scalar: f64 = (0..4).map(|k| exact[k][i] * f64::from(factors[k])).sum();
                assert_close(&[f64::from(sum) * unit], &[scalar], 2.0 / gain);
            }
        }
    }
}
