//! Newton's system by a Cholesky factor that follows the face from step to step and from λ to λ.

use super::descent::{LinearSolver, Move};
use super::System;
use crate::error::Result;
use crate::linalg::{gather, try_copy, try_matrix, Cholesky};
use crate::solver::Problem;
use faer::Mat;

const ABSENT: usize = usize::MAX;
/// A coordinate is factored anew once the penalty's curvature in it has changed by this share.
const DRIFT: f64 = 0.25;
/// The columns that are added between two looks for an interrupt. A small face takes all at once.
const BATCH: usize = 256;
/// Under a concave penalty a pivot may be negative, and is then at least this share of its diagonal.
const CONCAVE_FLOOR: f64 = 1e-3;

#[derive(Clone, Copy)]
struct Slot {
    coord: usize,
    curvature: f64,
    /// The coordinate's entry in the present face.
    entry: usize,
}

#[derive(Default)]
pub struct Direct {
    factor: Cholesky,
    /// `None` where a coordinate has been removed.
    slots: Vec<Option<Slot>>,
    /// Scratch: each coordinate's entry in the face.
    entries: Vec<usize>,
    has_radials: bool,
    /// The penalty's curvature has changed since some coordinate was factored.
    drifted: bool,
}

impl Direct {
    pub fn clear(&mut self) {
        self.slots.clear();
        self.factor.truncate(0);
    }

    pub fn is_reusable(&self) -> bool {
        !self.slots.is_empty() && !self.has_radials
    }

    /// Whether the factor holds the penalty's curvature as it now is.
    pub fn is_current(&self) -> bool {
        !self.drifted
    }

    /// Brings the factor to the system's face, at no more than about the work of `refactoring`.
    pub fn update(
        &mut self,
        problem: &Problem<'_, '_>,
        system: &System<'_>,
        b: &[f64],
        refactoring: f64,
    ) -> Result<()> {
        self.entries.resize(problem.equation.coordinates().count(), ABSENT);
        system.coords.iter().enumerate().for_each(|(entry, &coord)| self.entries[coord] = entry);
        let mut leaving = Vec::new();
        for (index, slot) in self.slots.iter_mut().enumerate() {
            let Some(slot) = slot else { continue };
            slot.entry = self.entries[slot.coord];
            let now = system.face.curvature.get(slot.entry);
            if now.is_none_or(|now| {
                (now - slot.curvature).abs() > DRIFT * now.abs().max(slot.curvature.abs())
            }) {
                leaving.push(index);
            }
        }
        system.coords.iter().for_each(|&coord| self.entries[coord] = ABSENT);

        let removal: f64 =
            leaving.iter().map(|index| ((self.slots.len() - index) as f64).powi(2)).sum();
        if removal > refactoring {
            self.clear();
        } else {
            leaving.into_iter().rev().for_each(|index| self.remove(index));
            self.compact();
        }
        let mut known = vec![false; system.coords.len()];
        self.slots.iter().flatten().for_each(|slot| known[slot.entry] = true);
        self.drifted = self
            .slots
            .iter()
            .flatten()
            .any(|slot| slot.curvature != system.face.curvature[slot.entry]);
        self.has_radials = !system.face.radials.is_empty();

        // Small coefficients are the likeliest to leave, and the last slots the cheapest to remove.
        let mut added: Vec<usize> = (0..known.len()).filter(|&entry| !known[entry]).collect();
        if !self.has_radials {
            added.sort_by(|&i, &j| b[j].abs().total_cmp(&b[i].abs()));
        }
        let mut rest = &added[..];
        while !rest.is_empty() {
            problem.setting.watch.check()?;
            // Large additions go in batches, between which an interrupt is seen. No batch splits a block.
            let mut count = rest.len().min(if known.len() > 4 * BATCH { BATCH } else { 4 * BATCH });
            let split =
                system.face.radials.iter().find(|radial| radial.entries.contains(&rest[count - 1]));
            count += split.map_or(0, |radial| radial.entries.end - 1 - rest[count - 1]);
            self.append(problem, system, &rest[..count])?;
            rest = &rest[count..];
        }
        Ok(())
    }

    fn remove(&mut self, index: usize) {
        self.slots[index] = None;
        if index + 1 < self.slots.len() {
            return self.factor.remove(index);
        }
        while let Some(None) = self.slots.last() {
            self.slots.pop();
        }
        self.factor.truncate(self.slots.len());
    }

    fn live(&self) -> Vec<usize> {
        (0..self.slots.len()).filter(|&index| self.slots[index].is_some()).collect()
    }

    fn compact(&mut self) {
        let live = self.live();
        if 10 * live.len() < 9 * self.slots.len() {
            self.factor.compact(&live);
            self.slots.retain(Option::is_some);
        }
    }

    fn append(
        &mut self,
        problem: &Problem<'_, '_>,
        system: &System<'_>,
        added: &[usize],
    ) -> Result<()> {
        let (face, live, new) = (system.face, self.live(), gather(&system.coords, added));
        let rows: Vec<usize> =
            self.slots.iter().flatten().map(|slot| slot.coord).chain(new.iter().copied()).collect();
        let block = system.jacobian.block(&rows, &new)?;
        let mut side = try_matrix(self.slots.len(), new.len())?;
        for j in 0..new.len() {
            let column = side.col_as_slice_mut(j);
            live.iter()
                .zip(block.col_as_slice(j))
                .for_each(|(&index, &value)| column[index] = value);
        }
        let mut corner: Mat<f64> =
            if live.is_empty() { block } else { try_copy(block.subrows(live.len(), new.len()))? };

        let mut floors = Vec::with_capacity(added.len());
        for (k, &entry) in added.iter().enumerate() {
            let size = corner[(k, k)].max(system.scales[entry]);
            corner[(k, k)] += face.curvature[entry] + system.damping * size;
            floors.push(
                size * if problem.concavity() > 0.0 { CONCAVE_FLOOR } else { system.damping },
            );
            self.slots.push(Some(Slot { coord: new[k], curvature: face.curvature[entry], entry }));
        }
        // With radial blocks the entries are added in order.
        let first = added[0];
        for radial in face
            .radials
            .iter()
            .filter(|radial| (first..first + added.len()).contains(&radial.entries.start))
        {
            for j in radial.entries.clone() {
                for i in j..radial.entries.end {
                    corner[(i - first, j - first)] +=
                        radial.rank_one * face.direction[i] * face.direction[j];
                }
            }
        }
        self.factor.append(side, corner, &floors)
    }
}

impl LinearSolver for Direct {
    fn solve(
        &mut self,
        gradient: &[f64],
        held: &[bool],
        _overshoots: &dyn Fn(&[f64]) -> bool,
    ) -> Result<Move> {
        for index in (0..self.slots.len()).rev() {
            if self.slots.get(index).is_some_and(|slot| slot.is_some_and(|slot| held[slot.entry])) {
                self.remove(index);
            }
        }
        let mut solved: Vec<f64> =
            self.slots.iter().map(|slot| slot.map_or(0.0, |slot| -gradient[slot.entry])).collect();
        self.factor.solve(&mut solved);
        let mut change = vec![0.0; gradient.len()];
        for (slot, value) in self.slots.iter().zip(solved) {
            if let Some(slot) = slot {
                change[slot.entry] = value;
            }
        }
        // The product at a held entry is never read again.
        Ok(Move { change, product: gradient.iter().map(|g| -g).collect() })
    }
}
