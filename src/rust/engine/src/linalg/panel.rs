//! A few rows of a lower triangle, column after column as far as the diagonal.

use super::try_matrix;
use crate::error::Result;
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, Mat, MatMut, Par};
use pulp::{Arch, Simd, WithSimd};

/// A column of this many rows fits in the registers.
pub const HEIGHT: usize = 32;

type Column = [f64; HEIGHT];

pub struct Panel {
    /// The first row, and so the first column of the triangular part.
    first: usize,
    entries: Mat<f64>,
}

/// Turns a column of the triangle and a spike into each other. The spike is held without the factor
/// `scale`, which saves a multiplication.
pub struct Rotation {
    column: usize,
    cos: f64,
    /// The sine times the scale before, and the tangent over it.
    gain: f64,
    loss: f64,
    /// The scale after.
    scale: f64,
}

impl Rotation {
    /// That which takes the spike's entry `other` into the `pivot` of a `column`.
    #[inline(always)]
    fn new(column: usize, pivot: f64, other: f64, scale: f64) -> Self {
        let inverse = (pivot * pivot + (scale * other).powi(2)).sqrt().recip();
        let (cos, sin) = (pivot * inverse, scale * other * inverse);
        Self { column, cos, gain: sin * scale, loss: other / pivot, scale: scale * cos }
    }

    #[inline(always)]
    fn apply<S: Simd>(&self, simd: S, column: &mut Column, spike: &mut Column) {
        let [cos, gain, loss] = [self.cos, self.gain, -self.loss];
        let (cos, gain, loss) =
            (simd.splat_f64s(cos), simd.splat_f64s(gain), simd.splat_f64s(loss));
        for (a, b) in S::as_mut_simd_f64s(column).0.iter_mut().zip(S::as_mut_simd_f64s(spike).0) {
            let turned = simd.mul_add_e_f64s(gain, *b, simd.mul_f64s(cos, *a));
            (*a, *b) = (turned, simd.mul_add_e_f64s(loss, *a, *b));
        }
    }
}

fn padded(values: &[f64]) -> Column {
    let mut column = [0.0; HEIGHT];
    column[..values.len()].copy_from_slice(values);
    column
}

impl Panel {
    /// Of zeros.
    pub fn new(first: usize) -> Result<Self> {
        Ok(Self { first, entries: try_matrix(HEIGHT, first + HEIGHT)? })
    }

    #[inline(always)]
    pub fn column(&self, j: usize) -> &Column {
        &pulp::as_arrays(self.entries.col_as_slice(j)).0[0]
    }

    #[inline(always)]
    pub fn column_mut(&mut self, j: usize) -> &mut Column {
        &mut pulp::as_arrays_mut(self.entries.col_as_slice_mut(j)).0[0]
    }

    /// The entries of `v` before this panel's rows, and those in them.
    fn split<'v>(&self, v: &'v mut [f64]) -> (&'v mut [f64], &'v mut [f64]) {
        let end = v.len().min(self.first + HEIGHT);
        v[..end].split_at_mut(self.first)
    }

    /// These rows of v ← L⁻¹v, once the earlier ones are done.
    pub fn forward(&self, v: &mut [f64]) {
        let (known, own) = self.split(v);
        Arch::new().dispatch(Forward { panel: self, known, own });
    }

    /// The same for each column of `v`.
    pub fn forward_all(&self, v: MatMut<'_, f64>) {
        let (first, rows) = (self.first, HEIGHT.min(v.nrows() - self.first));
        let (known, rest) = v.split_at_row_mut(first);
        let (mut own, lower) = (rest.subrows_mut(0, rows), self.entries.subrows(0, rows));
        matmul(own.as_mut(), Accum::Add, lower.subcols(0, first), known.as_ref(), -1.0, Par::Seq);
        solve_lower_triangular_in_place(lower.subcols(first, rows), own, Par::Seq);
    }

    /// These rows' part in v ← L⁻ᵀv, once the later ones have done theirs.
    pub fn backward(&self, v: &mut [f64]) {
        let (earlier, own) = self.split(v);
        for k in (0..own.len()).rev() {
            let solved = own[k] * self.column(self.first + k)[k].recip();
            own[k] = solved;
            (0..k).for_each(|j| own[j] -= self.column(self.first + j)[k] * solved);
        }
        Arch::new().dispatch(Backward { panel: self, earlier, own: padded(own) });
    }

    /// Takes in these rows of a `spike`: by the `rotations` of the earlier rows, and then by its own,
    /// which join those.
    pub fn absorb(&mut self, spike: &[f64], rotations: &mut Vec<Rotation>) {
        Arch::new().dispatch(Absorb { panel: self, spike, rotations });
    }
}

struct Absorb<'a> {
    panel: &'a mut Panel,
    spike: &'a [f64],
    rotations: &'a mut Vec<Rotation>,
}

impl WithSimd for Absorb<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (panel, rotations, mut far) = (self.panel, self.rotations, padded(self.spike));
        for rotation in rotations.iter() {
            rotation.apply(simd, panel.column_mut(rotation.column), &mut far);
        }
        // A copy, since a spike whose entries are read one by one does not stay in the registers.
        let mut spike = padded(&far);
        for (k, j) in (panel.first..panel.first + self.spike.len()).enumerate() {
            if spike[k] != 0.0 {
                let scale = rotations.last().map_or(1.0, |last| last.scale);
                let rotation = Rotation::new(j, panel.column(j)[k], spike[k], scale);
                rotation.apply(simd, panel.column_mut(j), &mut spike);
                spike[k] = 0.0;
                rotations.push(rotation);
            }
        }
    }
}

struct Forward<'a> {
    panel: &'a Panel,
    known: &'a [f64],
    own: &'a mut [f64],
}

/// sums −= factor · column.
#[inline(always)]
fn subtract<S: Simd>(simd: S, column: &Column, factor: f64, sums: &mut Column) {
    let factor = simd.splat_f64s(-factor);
    for (sum, &x) in S::as_mut_simd_f64s(sums).0.iter_mut().zip(S::as_simd_f64s(column).0) {
        *sum = simd.mul_add_e_f64s(x, factor, *sum);
    }
}

impl WithSimd for Forward<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (panel, mut sums) = (self.panel, [0.0; HEIGHT]);
        for (j, &known) in self.known.iter().enumerate() {
            subtract(simd, panel.column(j), known, &mut sums);
        }
        let mut rest = padded(self.own);
        subtract(simd, &sums, -1.0, &mut rest);
        for (k, own) in self.own.iter_mut().enumerate() {
            let column = panel.column(panel.first + k);
            *own = rest[k] * column[k].recip();
            subtract(simd, column, *own, &mut rest);
        }
    }
}

struct Backward<'a> {
    panel: &'a Panel,
    earlier: &'a mut [f64],
    own: Column,
}

impl WithSimd for Backward<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let own = S::as_simd_f64s(&self.own).0;
        for (j, earlier) in self.earlier.iter_mut().enumerate() {
            let mut sums = [simd.splat_f64s(0.0); 2];
            for (k, &x) in S::as_simd_f64s(self.panel.column(j)).0.iter().enumerate() {
                sums[k % 2] = simd.mul_add_e_f64s(x, own[k], sums[k % 2]);
            }
            *earlier -= simd.reduce_sum_f64s(simd.add_f64s(sums[0], sums[1]));
        }
    }
}
