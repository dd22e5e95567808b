//! A piecewise quadratic function φ of a size t ≥ 0, with φ(0) = 0 and φ′(0) = level.

/// φ′(t) = intercept + curvature · t for start ≤ t < end.
#[derive(Clone, Copy)]
pub struct Piece {
    pub start: f64,
    pub end: f64,
    pub intercept: f64,
    pub curvature: f64,
}

impl Piece {
    /// Where φ is constant from `start` on.
    pub fn flat(start: f64) -> Self {
        Self { start, end: f64::INFINITY, intercept: 0.0, curvature: 0.0 }
    }

    pub fn slope(&self, size: f64) -> f64 {
        self.intercept + self.curvature * size
    }
}

pub trait Profile: Copy + 'static {
    /// The piece that holds `size`. The last one ends at infinity.
    fn piece(&self, size: f64, level: f64) -> Piece;

    /// Minus the least curvature.
    fn concavity(&self) -> f64;

    fn pieces(&self, level: f64) -> impl Iterator<Item = Piece> {
        let next = move |piece: &Piece| piece.end.is_finite().then(|| self.piece(piece.end, level));
        std::iter::successors(Some(self.piece(0.0, level)), next)
    }

    fn value(&self, size: f64, level: f64) -> f64 {
        let area = |piece: Piece| {
            let end = piece.end.min(size);
            (end - piece.start) * piece.slope((piece.start + end) / 2.0)
        };
        self.pieces(level).take_while(|piece| piece.start < size).map(area).sum()
    }

    /// The global minimizer over 0 ≤ t ≤ cap of (t − size)²/2 + step · φ(t).
    fn shrink(&self, size: f64, cap: f64, step: f64, level: f64) -> f64 {
        let stationary = |p: &Piece| (size - step * p.intercept) / (1.0 + step * p.curvature);
        if step * self.concavity() < 1.0 {
            let piece = self.pieces(level).find(|piece| stationary(piece) <= piece.end);
            return piece.map_or(size, |piece| stationary(&piece).max(piece.start)).min(cap);
        }
        // Too long a step makes the objective concave on some piece, whose ends then compete.
        let objective = |t: f64| (t - size) * (t - size) / 2.0 + step * self.value(t, level);
        let candidates = |p: Piece| [p.start, stationary(&p).max(p.start).min(p.end), p.end];
        let best =
            self.pieces(level).flat_map(candidates).map(|t| t.min(cap)).filter(|t| t.is_finite());
        best.min_by(|&a, &b| objective(a).total_cmp(&objective(b))).unwrap_or(size)
    }
}

/// φ(t) = level · t: the lasso's profile, and the convex part of every other.
#[derive(Clone, Copy)]
pub struct Proportional;

impl Profile for Proportional {
    #[inline]
    fn piece(&self, _size: f64, level: f64) -> Piece {
        Piece { intercept: level, ..Piece::flat(0.0) }
    }

    fn concavity(&self) -> f64 {
        0.0
    }

    #[inline]
    fn value(&self, size: f64, level: f64) -> f64 {
        size * level
    }
}
