//! A Cholesky factor with a sparse head and a dense tail, which gains and loses rows and columns.
//!
//! Of a sparse matrix in a good order, most columns stay short and the last fill in. Later columns
//! join the tail. Without a head this is [`Cholesky`].

use super::{try_matrix, try_reserve, Cholesky, Compressed};
use crate::error::Result;
use crate::exchange::Watch;

/// The columns that join the tail between two looks for an interrupt.
const BATCH: usize = 512;

/// A column of the head. The first of its rows is its parent, whose rows include all its others.
struct Column {
    /// One over the diagonal entry, or zero once the slot is removed.
    inverse: f64,
    below: Vec<(u32, f64)>,
}

#[derive(Default)]
pub struct SplitCholesky {
    head: Vec<Column>,
    pub tail: Cholesky,
    /// The tail's removed slots, in which the head still has entries.
    vacant: Vec<usize>,
}

impl SplitCholesky {
    pub fn head_size(&self) -> usize {
        self.head.len()
    }

    fn size(&self) -> usize {
        self.head.len() + self.tail.size()
    }

    pub fn clear(&mut self) {
        self.head.clear();
        self.vacant.clear();
        self.tail.truncate(0);
    }

    /// Extends M by the `columns`, whose rows are slots, with `extra` on their diagonal. Of a factor
    /// that is empty, the first `head` of them become the head. See [`Cholesky::append`] for `floors`.
    pub fn append(
        &mut self,
        columns: &Compressed,
        head: usize,
        (extra, floors): (&[f64], &[f64]),
        watch: &dyn Watch,
    ) -> Result<()> {
        let mut x = vec![0.0; self.size() + columns.cols()];
        for k in 0..head {
            self.eliminate(columns.entries(k), k, &mut x)?;
            let pivot = (std::mem::take(&mut x[k]) + extra[k]).abs().max(floors[k]);
            self.head.push(Column { inverse: pivot.sqrt().recip(), below: Vec::new() });
        }
        for first in (head..columns.cols()).step_by(BATCH) {
            watch.check()?;
            let (old, count) = (self.size(), BATCH.min(columns.cols() - first));
            let (mut side, mut corner) =
                (try_matrix(self.tail.size(), count)?, try_matrix(count, count)?);
            for k in 0..count {
                self.eliminate(columns.entries(first + k), old + k, &mut x)?;
                self.vacant.iter().for_each(|&slot| x[slot] = 0.0);
                x[old + k] += extra[first + k];
                side.col_as_slice_mut(k).copy_from_slice(&x[self.head.len()..old]);
                (0..=k).for_each(|j| corner[(k, j)] = x[old + j]);
                x[self.head.len()..=old + k].fill(0.0);
            }
            self.tail.append(side, corner, &floors[first..first + count])?;
        }
        Ok(())
    }

    /// Gives the head its row `slot`, from that column of M. What the head leaves of the column is
    /// added to `x`, which is zero before.
    fn eliminate(
        &mut self,
        entries: impl Iterator<Item = (usize, f64)>,
        slot: usize,
        x: &mut [f64],
    ) -> Result<()> {
        let size = self.head.len();
        let mut reached = vec![0_u64; size.div_ceil(64)];
        let reach = |reached: &mut [u64], j: usize| {
            if j < size {
                reached[j / 64] |= 1 << (j % 64);
            }
        };
        for (i, value) in entries.filter(|&(i, _)| i <= slot) {
            x[i] += value;
            reach(&mut reached, i);
        }
        for word in 0..reached.len() {
            while reached[word] != 0 {
                let j = 64 * word + reached[word].trailing_zeros() as usize;
                reached[word] &= reached[word] - 1;
                let column = &mut self.head[j];
                let y = std::mem::take(&mut x[j]) * column.inverse;
                try_reserve(&mut column.below, 1)?;
                column.below.push((slot as u32, y));
                column.below.iter().for_each(|&(i, entry)| x[i as usize] -= entry * y);
                reach(&mut reached, column.below[0].0 as usize);
            }
        }
        Ok(())
    }

    /// Takes row and column `slot` out of M.
    pub fn remove(&mut self, slot: usize) {
        let size = self.head.len();
        if slot >= size {
            self.vacant.extend((size > 0).then_some(slot));
            return self.tail.remove(slot - size);
        }
        // The column's outer product goes back to the later ones, by rotations along its ancestors.
        let (mut spike, mut j) = (vec![0.0; self.size()], slot);
        self.head[slot].inverse = 0.0;
        for (i, entry) in &mut self.head[slot].below {
            spike[*i as usize] = std::mem::take(entry);
        }
        while let Some(&(parent, _)) = self.head[j].below.first().filter(|e| (e.0 as usize) < size)
        {
            j = parent as usize;
            let (column, ratio) = (&mut self.head[j], spike[j]);
            let ratio = ratio * column.inverse;
            let cos = (1.0 + ratio * ratio).sqrt().recip();
            let sin = ratio * cos;
            column.inverse *= cos;
            for (i, entry) in &mut column.below {
                let other = &mut spike[*i as usize];
                (*entry, *other) = (cos * *entry + sin * *other, cos * *other - sin * *entry);
            }
        }
        self.vacant.iter().for_each(|&slot| spike[slot] = 0.0);
        self.tail.add_square(0, &mut spike[size..]);
    }

    /// v ← M⁻¹v, for a v that is zero at the removed slots.
    pub fn solve(&self, v: &mut [f64]) {
        for (j, column) in self.head.iter().enumerate() {
            v[j] *= column.inverse;
            let y = v[j];
            column.below.iter().for_each(|&(i, entry)| v[i as usize] -= entry * y);
        }
        self.vacant.iter().for_each(|&slot| v[slot] = 0.0);
        self.tail.solve(&mut v[self.head.len()..]);
        for (j, column) in self.head.iter().enumerate().rev() {
            let term = |&(i, entry): &(u32, f64)| entry * v[i as usize];
            let (fours, rest) = pulp::as_arrays::<4, _>(&column.below);
            let later: f64 = fours
                .iter()
                .map(|[a, b, c, d]| (term(a) + term(b)) + (term(c) + term(d)))
                .chain(rest.iter().map(term))
                .sum();
            v[j] = (v[j] - later) * column.inverse;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exchange::Unwatched;
    use crate::linalg::fill_reducing;
    use crate::testing::{assert_close, Random};

    #[test]
    fn any_course_of_additions_and_removals_solves_the_remaining_system() {
        let (n, p, first, mut random) = (400, 260, 200, Random::new(22));
        let mut x = Compressed::new(n);
        for j in 0..p {
            let rows: Vec<i32> = (0..n as i32).filter(|_| random.uniform() < 0.01).collect();
            x.push(&rows, rows.iter().map(|&i| f64::from(i + j as i32).sin())).unwrap();
        }
        let gram = x.weighted_cross(&x, &vec![1.0; n], &Unwatched).unwrap();
        let early: Vec<usize> = (0..first).collect();
        let block = gram.rearranged(&early, first, |i| (i < first).then_some(i)).unwrap();
        let (mut order, fill) = fill_reducing(&block).unwrap();
        assert!(fill.head > 50 && fill.tail > 20);
        order.extend(first..p);
        let slot = |j: usize| order.iter().position(|&k| k == j);
        let m = gram.rearranged(&order, p, slot).unwrap();

        let (mut factor, mut is_live) = (SplitCholesky::default(), vec![true; p]);
        for (slots, head) in [(0..first, fill.head), (first..230, 0), (230..p, 0)] {
            let (end, columns) = (slots.end, slots.collect::<Vec<_>>());
            let columns = m.rearranged(&columns, p, |i| is_live[i].then_some(i)).unwrap();
            factor.append(&columns, head, (&[0.1; 200], &[0.0; 200]), &Unwatched).unwrap();
            for slot in (0..end).filter(|_| random.uniform() < 0.15) {
                if std::mem::take(&mut is_live[slot]) {
                    factor.remove(slot);
                }
            }
            let truth: Vec<f64> =
                (0..p).map(|k| f64::from(k < end && is_live[k]) * random.normal()).collect();
            let row = |k: usize| m.entries(k).map(|(i, x)| x * truth[i]).sum::<f64>();
            let mut v: Vec<f64> =
                (0..end).map(|k| f64::from(is_live[k]) * (row(k) + 0.1 * truth[k])).collect();
            factor.solve(&mut v);
            assert_close(&v, &truth[..end], 1e-11);
        }
    }
}
