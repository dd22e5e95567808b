//! Some blocks of a layout, whose entries follow each other in a point.
//!
//! The traits of a penalty loop over a selection in methods of their own. So each penalty gets its
//! own copy of each loop, which is what makes them quick.

use super::{Block, Layout, Strength, FREE};
use std::ops::Range;

#[derive(Clone, Copy)]
pub struct Selection<'a> {
    pub layout: &'a Layout,
    pub blocks: &'a [usize],
    pub strength: Strength,
    /// In the layout's order.
    pub rates: &'a [f64],
}

impl Selection<'_> {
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
