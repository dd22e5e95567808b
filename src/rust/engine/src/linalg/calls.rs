//! Loops over columns of two bits an entry, the first entry in the lowest bits of a byte.

use super::kernels::vectorized;
use pulp::{Arch, Simd, WithSimd};

/// A column's codes, and the number that each of the four stands for.
#[derive(Clone, Copy)]
pub struct Coded<'a> {
    pub codes: &'a [u8],
    pub values: [f64; 4],
}

/// The four entries of every byte.
#[repr(align(64))]
struct Table([[f64; 4]; 256]);

impl Coded<'_> {
    #[inline(always)]
    pub fn entry(&self, row: usize) -> f64 {
        self.values[usize::from(self.codes[row / 4] >> (2 * (row % 4)) & 3)]
    }

    /// The two entries of every half of a byte.
    #[inline(always)]
    fn pairs(&self) -> [[f64; 2]; 16] {
        std::array::from_fn(|half| [self.values[half & 3], self.values[half >> 2]])
    }

    #[inline(always)]
    fn tabulate(&self, table: &mut Table) {
        let pairs = self.pairs();
        for (run, high) in table.0.chunks_exact_mut(16).zip(pairs) {
            for (out, low) in run.iter_mut().zip(pairs) {
                *out = [low[0], low[1], high[0], high[1]];
            }
        }
    }

    /// Writes the entries from `first_row` on.
    pub fn decode(&self, first_row: usize, out: &mut [f64]) {
        let (head, rest) = out.split_at_mut((first_row.wrapping_neg() % 4).min(out.len()));
        (first_row..).zip(head).for_each(|(row, out)| *out = self.entry(row));
        let (pairs, first_byte) = (self.pairs(), first_row.div_ceil(4));
        let (fours, tail) = pulp::as_arrays_mut::<4, _>(rest);
        for (out, &byte) in fours.iter_mut().zip(&self.codes[first_byte..]) {
            out[..2].copy_from_slice(&pairs[usize::from(byte & 15)]);
            out[2..].copy_from_slice(&pairs[usize::from(byte >> 4)]);
        }
        (4 * (first_byte + fours.len())..).zip(tail).for_each(|(row, out)| *out = self.entry(row));
    }
}

/// The bytes that one turn of a loop takes from each column.
const RUN: usize = 4;

struct Dots<'a, const N: usize>([Coded<'a>; N], &'a [f64]);

impl<const N: usize> WithSimd for Dots<'_, N> {
    type Output = [f64; N];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f64; N] {
        let Self(columns, v) = self;
        let mut tables = [const { Table([[0.0; 4]; 256]) }; N];
        let runs = pulp::as_arrays::<RUN, _>(pulp::as_arrays::<4, _>(v).0).0;
        let mut codes: [&[[u8; RUN]]; N] = [&[]; N];
        for k in 0..N {
            columns[k].tabulate(&mut tables[k]);
            codes[k] = &pulp::as_arrays(columns[k].codes).0[..runs.len()];
        }
        let mut sums = [[[0.0; 4]; RUN]; N];
        for (i, run) in runs.iter().enumerate() {
            for k in 0..N {
                for (turn, v) in run.iter().enumerate() {
                    let x = S::as_simd_f64s(&tables[k].0[usize::from(codes[k][i][turn])]).0;
                    let sums = S::as_mut_simd_f64s(&mut sums[k][turn]).0;
                    for ((sum, &x), &v) in sums.iter_mut().zip(x).zip(S::as_simd_f64s(v).0) {
                        *sum = simd.mul_add_e_f64s(x, v, *sum);
                    }
                }
            }
        }
        let rest = 4 * RUN * runs.len()..v.len();
        std::array::from_fn(|k| {
            let tail = rest.clone().map(|row| columns[k].entry(row) * v[row]);
            sums[k].into_iter().flatten().chain(tail).sum()
        })
    }
}

/// Each column's product with `v`, which does not depend on its companions.
pub fn coded_dots<const N: usize>(columns: [Coded<'_>; N], v: &[f64]) -> [f64; N] {
    Arch::new().dispatch(Dots(columns, v))
}

/// Adds the columns to `out`.
pub fn add_coded<const N: usize>(columns: [Coded<'_>; N], out: &mut [f64]) {
    let (fours, tail) = pulp::as_arrays_mut::<4, _>(out);
    vectorized(
        #[inline(always)]
        || {
            let mut tables = [const { Table([[0.0; 4]; 256]) }; N];
            let mut codes: [&[u8]; N] = [&[]; N];
            for k in 0..N {
                columns[k].tabulate(&mut tables[k]);
                codes[k] = &columns[k].codes[..fours.len()];
            }
            for (i, out) in fours.iter_mut().enumerate() {
                let mut sum = *out;
                for k in 0..N {
                    let x = tables[k].0[usize::from(codes[k][i])];
                    sum = [sum[0] + x[0], sum[1] + x[1], sum[2] + x[2], sum[3] + x[3]];
                }
                *out = sum;
            }
        },
    );
    for (row, out) in (4 * fours.len()..).zip(tail) {
        *out += columns.iter().map(|column| column.entry(row)).sum::<f64>();
    }
}

/// The codes at these `rows`, packed again.
pub fn take_codes(codes: &[u8], rows: &[u32]) -> Vec<u8> {
    let spread = |&byte: &u8| {
        let halves = (u32::from(byte) | u32::from(byte) << 12) & 0x000f_000f;
        ((halves | halves << 6) & 0x0303_0303).to_le_bytes()
    };
    let spread: Vec<[u8; 4]> = codes.iter().map(spread).collect();
    let (each, (fours, tail)) = (spread.as_flattened(), pulp::as_arrays::<4, _>(rows));
    let pack = |rows: &[u32]| rows.iter().rev().fold(0, |byte, &i| byte << 2 | each[i as usize]);
    fours.iter().map(|four| pack(four)).chain((!tail.is_empty()).then(|| pack(tail))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, Random};

    #[test]
    fn coded_columns_equal_their_numbers() {
        let mut random = Random::new(12);
        for n in (1..40_usize).chain([1001]) {
            let codes: Vec<u8> =
                (0..n.div_ceil(4)).map(|_| (256.0 * random.uniform()) as u8).collect();
            let (values, v) = ([2.0, 0.3, 1.0, -0.5], random.normals(n));
            let bit = |k: usize| usize::from(codes[k / 8] >> (k % 8) & 1);
            let x: Vec<f64> = (0..n).map(|i| values[bit(2 * i) + 2 * bit(2 * i + 1)]).collect();
            let column = Coded { codes: &codes, values };

            let expected = x.iter().zip(&v).map(|(x, v)| x * v).sum();
            assert_close(&coded_dots([column; 2], &v), &[expected; 2], 1e-11);
            let mut sums = v.clone();
            add_coded([column; 2], &mut sums);
            assert_close(&sums, &crate::linalg::plus(&v, 2.0, &x), 1e-14);
            for first in 0..n.min(6) {
                for end in [n, n.min(first + 2)] {
                    let mut out = vec![0.0; end - first];
                    column.decode(first, &mut out);
                    assert_eq!(out, x[first..end]);
                }
            }
            let rows: Vec<u32> = (0..n as u32).rev().step_by(3).chain([0]).collect();
            let taken = Coded { codes: &take_codes(&codes, &rows), values };
            assert!(rows.iter().enumerate().all(|(k, &i)| taken.entry(k) == x[i as usize]));
        }
    }
}
