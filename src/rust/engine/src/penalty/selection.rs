//! Some blocks of a layout, whose entries follow each other in a point.
//!
//! The traits of a penalty loop over a selection in methods of their own. So each penalty gets its
//! own copy of each loop, which is what makes them quick.

use super::{Block, Layout, Strength, FREE};
use crate::linalg::kernels::vectorized;
use std::ops::Range;

/// The blocks whose data are gathered at a time.
const BATCH: usize = 64;

#[derive(Clone, Copy)]
pub struct Selection<'a> {
    pub layout: &'a Layout,
    pub blocks: &'a [usize],
    pub strength: Strength,
    /// In the layout's order.
    pub rates: &'a [f64],
}

impl Selection<'_> {
    /// `value(block, b, u)` for blocks of one coordinate without limits, in a loop that SIMD can take.
    /// The free ones get `of_free` instead.
    #[inline(always)]
    pub(super) fn map_singles(
        &self,
        (b, u): (&[f64], &[f64]),
        value: impl Fn(&Block<'_>, f64, f64) -> f64 + Copy,
        of_free: impl Fn(&Block<'_>, f64, f64) -> f64,
    ) -> Vec<f64> {
        let (Self { layout, blocks, strength, rates }, mut free) = (*self, Vec::new());
        let (Strength { level, ridge, radius }, mut values) = (strength, vec![0.0; b.len()]);
        let [mut factors, mut weights, mut own_rates] = [[0.0; BATCH]; 3];
        for (first, values) in (0..).step_by(BATCH).zip(values.chunks_mut(BATCH)) {
            for (k, &index) in blocks[first..].iter().take(BATCH).enumerate() {
                let (factor, weight) = layout.single(index);
                (factors[k], weights[k], own_rates[k]) =
                    (factor, weight.unwrap_or(0.0), rates[index]);
                if weight.is_none() {
                    free.push(first + k);
                }
            }
            let own = factors.iter().zip(&weights).zip(&own_rates);
            let entries = values.iter_mut().zip(b[first..].iter().zip(&u[first..])).zip(own);
            vectorized(
                #[inline(always)]
                move || {
                    for ((out, (&b, &u)), ((&factor, &weight), &rate)) in entries {
                        let (factors, rates) = (&[factor], &[rate]);
                        let (lower, upper) = (&[f64::NEG_INFINITY], &[f64::INFINITY]);
                        let block =
                            Block { factors, weight, lower, upper, rates, level, ridge, radius };
                        *out = value(&block, b, u);
                    }
                },
            );
        }
        for k in free {
            values[k] = of_free(&layout.block(blocks[k], &FREE, strength, rates).0, b[k], u[k]);
        }
        values
    }

    /// Calls `visit(block, whether it is free, its positions in the point)` for each block.
    #[inline(always)]
    pub(super) fn for_each(&self, mut visit: impl FnMut(&Block<'_>, bool, Range<usize>)) {
        let Self { layout, blocks, strength, rates } = *self;
        if layout.is_singles() {
            for (position, &index) in blocks.iter().enumerate() {
                let block = layout.block_at((index, index..index + 1), &FREE, strength, rates).0;
                visit(&block, layout.is_free(index), position..position + 1);
            }
            return;
        }
        let mut start = 0;
        for &index in blocks {
            let block = layout.block(index, &FREE, strength, rates).0;
            visit(&block, layout.is_free(index), start..start + block.factors.len());
            start += block.factors.len();
        }
    }
}
