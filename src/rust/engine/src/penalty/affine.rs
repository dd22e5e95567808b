//! Projection on {β : Aβ = c}, through an orthonormal basis of A's rows.

use super::joint::{Built, Prox};
use super::{Block, Edge, EdgeKind, Face, Faceted};
use crate::error::{ensure, Result};
use crate::exchange::{Params, Watch};
use crate::linalg::{axpy, dot, max_abs, norm, times};

/// The constraints qᵀb = target, for orthonormal q. Each vector is q followed by its target.
struct Affine(Vec<Vec<f64>>);

/// An entry that is less than this share of the terms that made it is zero.
const CANCELLED: f64 = 1e-11;
/// The same for the right-hand side of a redundant row, and for a constraint that holds.
const SATISFIED: f64 = 1e-9;

/// `rows` holds A row by row, on the original scale.
pub fn build<'a>(params: &Params<'_>, factors: &[f64], watch: &dyn Watch) -> Built<'a> {
    params.only(&["rows", "targets"])?;
    let (targets, p) = (params.numbers("targets")?, factors.len());
    let rows = params.vector("rows", targets.len() * p)?.chunks(p.max(1)).zip(targets);
    let rows = rows.map(|(row, &target)| [times(row, factors), vec![target]].concat());
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for mut row in independent_rows(rows, p, watch)? {
        watch.check()?;
        // Gram–Schmidt, twice over, keeps the basis orthogonal to rounding.
        basis.iter().chain(&basis).for_each(|q| axpy(-dot(&q[..p], &row[..p]), q, &mut row));
        let length = norm(&row[..p]);
        basis.push(row.iter().map(|entry| entry / length).collect());
    }
    Ok(Box::new(Affine(basis)))
}

/// Gaussian elimination of the first `p` entries. It judges each entry against its own terms, so
/// that rows which differ only in columns of small units are not taken for the same.
fn independent_rows(
    rows: impl Iterator<Item = Vec<f64>>,
    p: usize,
    watch: &dyn Watch,
) -> Result<Vec<Vec<f64>>> {
    let mut kept: Vec<(usize, Vec<f64>, Vec<f64>)> = Vec::new();
    for mut row in rows {
        watch.check()?;
        let mut terms: Vec<f64> = row.iter().map(|entry| entry.abs()).collect();
        for (pivot, earlier, earlier_terms) in &kept {
            let multiple = row[*pivot] / earlier[*pivot];
            axpy(-multiple, earlier, &mut row);
            terms
                .iter_mut()
                .zip(earlier_terms)
                .for_each(|(own, t)| *own = own.max(multiple.abs() * t));
            (0..p).for_each(|j| row[j] *= f64::from(row[j].abs() > CANCELLED * terms[j]));
        }
        let largest = max_abs(&row[..p]);
        match row[..p].iter().position(|entry| entry.abs() == largest && largest > 0.0) {
            Some(pivot) => kept.push((pivot, row, terms)),
            None => ensure(
                row[p].abs() <= SATISFIED * terms[p],
                "The constraints `A` and `b` contradict each other.",
            )?,
        }
    }
    Ok(kept.into_iter().map(|(_, row, _)| row).collect())
}

impl Affine {
    fn constraints(&self) -> impl Iterator<Item = (&[f64], f64)> {
        self.0.iter().map(|row| (&row[..row.len() - 1], row[row.len() - 1]))
    }
}

impl Prox for Affine {
    fn apply(&self, _block: &Block<'_>, z: &mut [f64], _step: f64) -> Result<()> {
        self.constraints().for_each(|(q, target)| axpy(target - dot(q, z), q, z));
        Ok(())
    }

    /// The cone is the span of the rows.
    fn gap(&self, _block: &Block<'_>, b: &[f64], u: &[f64]) -> Option<Vec<f64>> {
        let mut gap = u.to_vec();
        for (q, target) in self.constraints() {
            if (dot(q, b) - target).abs() > SATISFIED * norm(b) {
                return None;
            }
            axpy(-dot(q, &gap), q, &mut gap);
        }
        Some(gap)
    }

    fn as_faceted(&self) -> Option<&dyn Faceted> {
        Some(self)
    }
}

impl Affine {
    /// What is left of u once the constraints have cancelled all that they can in the coordinates
    /// that are `inside` their limits.
    fn pushes(&self, u: &[f64], inside: &[usize]) -> Vec<f64> {
        let (mut pushes, mut basis) = (u.to_vec(), Vec::<Vec<f64>>::new());
        let among = |a: &[f64], b: &[f64]| inside.iter().map(|&j| a[j] * b[j]).sum::<f64>();
        for (q, _) in self.constraints() {
            let mut q = q.to_vec();
            basis.iter().for_each(|known| axpy(-among(known, &q), known, &mut q));
            let length = among(&q, &q).sqrt();
            if length > SATISFIED {
                q.iter_mut().for_each(|entry| *entry /= length);
                axpy(-among(&q, &pushes), &q, &mut pushes);
                basis.push(q);
            }
        }
        pushes
    }
}

impl Faceted for Affine {
    fn face(&self, block: &Block<'_>, b: &[f64], u: &[f64], _scale: f64, face: &mut Face) {
        let inside: Vec<usize> =
            (0..b.len()).filter(|&j| block.lower[j] < b[j] && b[j] < block.upper[j]).collect();
        let (first, mut moving) = (face.len(), Vec::new());
        for (j, push) in self.pushes(u, &inside).into_iter().enumerate() {
            let (gradient, interval) = ((push, block.rates[j]), (block.lower[j], block.upper[j]));
            if face.frees(b[j], gradient, interval) {
                face.push(j, gradient, 0.0, interval, 0.0);
                moving.push(j);
            }
        }
        for (q, _) in self.constraints() {
            let terms = (first..).zip(moving.iter().map(|&j| q[j])).collect();
            face.edges.push(Edge { terms, slack: 0.0, kind: EdgeKind::Plane });
        }
    }
}
