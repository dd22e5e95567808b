//! The partition of the coordinates into blocks, with their weights and limits.

use super::{Block, Penalty, FREE};
use std::ops::Range;

/// How hard the penalty acts at one point of the path.
#[derive(Clone, Copy, PartialEq)]
pub struct Strength {
    /// λα.
    pub level: f64,
    pub ridge: f64,
    /// That of a ball.
    pub radius: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// With the weight of the block's norm.
    Penalized(f64),
    /// The penalty does not see the block at all.
    Free,
    Intercept,
}

/// Per-coordinate vectors list the coordinates block by block.
pub struct Layout {
    starts: Vec<usize>,
    coords: Vec<usize>,
    factors: Vec<f64>,
    /// Without any limit these are only as long as the longest block, and serve for all.
    lower: Vec<f64>,
    upper: Vec<f64>,
    has_limits: bool,
    roles: Vec<Role>,
}

impl Layout {
    pub fn with_capacity(coords: usize) -> Self {
        let mut starts = Vec::with_capacity(coords + 1);
        starts.push(0);
        let (factors, lower, upper) = (Vec::with_capacity(coords), Vec::new(), Vec::new());
        let (coords, roles) = (Vec::with_capacity(coords), Vec::with_capacity(coords));
        Self { starts, coords, factors, lower, upper, has_limits: false, roles }
    }

    /// Adds a coordinate to the open block.
    pub fn push(&mut self, coord: usize, factor: f64, (lower, upper): (f64, f64)) {
        self.coords.push(coord);
        self.factors.push(factor);
        self.has_limits |= (lower, upper) != (f64::NEG_INFINITY, f64::INFINITY);
        let open = self.starts[self.roles.len()]..self.coords.len();
        let length = self.limit_positions(open).end;
        if length > self.lower.len() {
            self.lower.resize(length, f64::NEG_INFINITY);
            self.upper.resize(length, f64::INFINITY);
        }
        (self.lower[length - 1], self.upper[length - 1]) = (lower, upper);
    }

    #[inline(always)]
    fn limit_positions(&self, positions: Range<usize>) -> Range<usize> {
        let first = if self.has_limits { positions.start } else { 0 };
        first..first + (positions.end - positions.start)
    }

    /// Closes the open block, which must have a coordinate.
    pub fn close(&mut self, role: Role) {
        self.starts.push(self.coords.len());
        self.roles.push(role);
    }

    /// The layout of these increasing `positions` alone.
    pub fn restricted(&self, positions: &[usize]) -> Self {
        let mut part = Self::with_capacity(positions.len());
        let owner = |k: usize| self.starts.partition_point(|&start| start <= k) - 1;
        for block in positions.chunk_by(|&k, &l| owner(k) == owner(l)) {
            block.iter().for_each(|&k| {
                let limit = self.limit_positions(k..k + 1).start;
                part.push(self.coords[k], self.factors[k], (self.lower[limit], self.upper[limit]));
            });
            part.close(self.roles[owner(block[0])]);
        }
        part
    }

    pub fn blocks(&self) -> Range<usize> {
        0..self.roles.len()
    }

    #[inline]
    pub fn coords(&self, block: usize) -> &[usize] {
        &self.coords[self.positions(block)]
    }

    /// Those of several blocks, one after another.
    pub fn coords_of(&self, blocks: &[usize]) -> Vec<usize> {
        if self.is_singles() {
            return crate::linalg::gather(&self.coords, blocks);
        }
        let mut coords = Vec::with_capacity(blocks.len());
        blocks.iter().for_each(|&block| coords.extend(self.coords(block)));
        coords
    }

    /// Each of several blocks, with its place among [`Self::coords_of`] them.
    pub fn spans<'a>(
        &'a self,
        blocks: &'a [usize],
    ) -> impl Iterator<Item = (usize, Range<usize>)> + 'a {
        let (is_singles, mut end) = (self.is_singles(), 0);
        blocks.iter().map(move |&block| {
            let start = end;
            end += if is_singles { 1 } else { self.positions(block).len() };
            (block, start..end)
        })
    }

    /// Where a block's coordinates stand among those of all blocks.
    #[inline]
    pub fn positions(&self, block: usize) -> Range<usize> {
        self.starts[block]..self.starts[block + 1]
    }

    /// Whether every block is one coordinate, as most layouts' are.
    pub fn is_singles(&self) -> bool {
        self.coords.len() == self.roles.len()
    }

    /// For a layout of singles, a block's factor, and its weight unless it is free.
    #[inline(always)]
    pub fn single(&self, block: usize) -> (f64, Option<f64>) {
        match self.roles[block] {
            Role::Penalized(weight) => (self.factors[block], Some(weight)),
            Role::Free | Role::Intercept => (self.factors[block], None),
        }
    }

    pub fn all_coords(&self) -> &[usize] {
        &self.coords
    }

    pub fn is_free(&self, block: usize) -> bool {
        !matches!(self.roles[block], Role::Penalized(_))
    }

    pub fn is_weightless(&self, block: usize) -> bool {
        !matches!(self.roles[block], Role::Penalized(weight) if weight > 0.0)
    }

    pub fn is_intercept(&self, block: usize) -> bool {
        self.roles[block] == Role::Intercept
    }

    pub fn has_limits(&self) -> bool {
        self.has_limits
    }

    /// The block's data, and the penalty that acts on it. `rates` are in the layout's order.
    #[inline(always)]
    pub fn block<'a>(
        &'a self,
        index: usize,
        penalty: &'a dyn Penalty,
        strength: Strength,
        rates: &'a [f64],
    ) -> (Block<'a>, &'a dyn Penalty) {
        self.block_at((index, self.positions(index)), penalty, strength, rates)
    }

    /// The same for a caller that knows the block's positions.
    #[inline(always)]
    pub fn block_at<'a>(
        &'a self,
        (index, range): (usize, Range<usize>),
        penalty: &'a dyn Penalty,
        strength: Strength,
        rates: &'a [f64],
    ) -> (Block<'a>, &'a dyn Penalty) {
        let (weight, penalty): (f64, &dyn Penalty) = match self.roles[index] {
            Role::Penalized(weight) => (weight, penalty),
            Role::Free | Role::Intercept => (0.0, &FREE),
        };
        let block = Block {
            factors: &self.factors[range.clone()],
            weight,
            lower: &self.lower[self.limit_positions(range.clone())],
            upper: &self.upper[self.limit_positions(range.clone())],
            rates: &rates[range],
            level: strength.level,
            ridge: strength.ridge,
            radius: strength.radius,
        };
        (block, penalty)
    }
}
