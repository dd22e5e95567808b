//! The faces of the fused penalty: each run of equal coefficients is one entry.
//!
//! Every direction is a sum of moves that raise or lower one stretch of a run. So a point is optimal
//! if no such move gains, and those that gain most say where a run should split or leave zero.

use super::{Block, Edge, EdgeKind, Face};
use crate::linalg::sign;
use std::ops::Range;

pub struct Runs<'a> {
    pub block: &'a Block<'a>,
    pub b: &'a [f64],
    pub u: &'a [f64],
    /// The levels of Σ|bⱼ| and of Σ|bⱼ − bⱼ₋₁|.
    pub size_level: f64,
    pub jump_level: f64,
}

struct Move {
    stretch: Range<usize>,
    /// Up is 1, and down −1.
    side: f64,
    /// The objective's slope along the move.
    slope: f64,
}

impl Runs<'_> {
    fn ridge(&self) -> f64 {
        self.block.ridge * self.block.factors[0]
    }

    /// The longest stretches that begin no new run, and within which nothing is `parted`.
    fn pieces(&self, parted: impl Fn(usize) -> bool) -> Vec<Range<usize>> {
        let (b, mut start) = (self.b, 0);
        let ends = (1..=b.len())
            .filter(|&j| j == b.len() || b[j] != b[j - 1] || self.jump_level == 0.0 || parted(j));
        ends.map(|end| std::mem::replace(&mut start, end)..end).collect()
    }

    fn is_blocked(&self, j: usize, side: f64) -> bool {
        side * self.b[j] >= if side > 0.0 { self.block.upper[j] } else { -self.block.lower[j] }
    }

    /// Whether the piece can move both ways without meeting a kink or a limit.
    fn is_loose(&self, piece: &Range<usize>) -> bool {
        (self.b[piece.start] != 0.0 || self.size_level == 0.0)
            && !piece.clone().any(|j| self.is_blocked(j, 1.0) || self.is_blocked(j, -1.0))
    }

    /// The slope of |gap| as the gap moves to `side`.
    fn opening(gap: f64, side: f64) -> f64 {
        if gap == 0.0 {
            1.0
        } else {
            side * sign(gap)
        }
    }

    /// The steepest move of a stretch `within` one run, by Kadane's scan.
    fn best_move(&self, within: &Range<usize>, side: f64) -> Move {
        let jump = |j: usize, neighbour: Option<&f64>| {
            neighbour.map_or(0.0, |other| self.jump_level * Self::opening(self.b[j] - other, side))
        };
        let mut best = Move { stretch: within.clone(), side, slope: 0.0 };
        let (mut start, mut so_far) = (within.start, f64::INFINITY);
        for j in within.clone() {
            let anew = jump(j, self.b.get(j.wrapping_sub(1)));
            if self.is_blocked(j, side) {
                so_far = f64::INFINITY;
                continue;
            } else if anew < so_far {
                (start, so_far) = (j, anew);
            }
            so_far += side * (self.u[j] + self.ridge() * self.b[j])
                + self.size_level * Self::opening(self.b[j], side);
            let slope = so_far + jump(j, self.b.get(j + 1));
            if slope < best.slope {
                best = Move { stretch: start..j + 1, side, slope };
            }
        }
        best
    }

    /// For each coordinate, the side to which a move takes it, or zero.
    fn sides(&self, threshold: f64) -> Vec<f64> {
        let (mut open, mut moves) = (self.pieces(|_| false), Vec::new());
        let loose = open.iter().filter(|run| self.is_loose(run)).count();
        while let Some(within) = open.pop() {
            let (up, down) = (self.best_move(&within, 1.0), self.best_move(&within, -1.0));
            let best = if up.slope < down.slope { up } else { down };
            let rate = self.block.rates[best.stretch.clone()].iter().copied().fold(0.0, f64::max);
            if -best.slope * rate <= threshold {
                continue;
            } else if !self.is_loose(&within) {
                // The moves of a run that stands still leave a coordinate between them.
                let rest = [
                    within.start..best.stretch.start.saturating_sub(1),
                    best.stretch.end + 1..within.end,
                ];
                open.extend(rest.into_iter().filter(|rest| !rest.is_empty()));
            } else if best.stretch == within {
                continue;
            }
            moves.push(best);
        }
        moves.sort_by(|a, b| a.slope.total_cmp(&b.slope));
        let mut sides = vec![0.0; self.b.len()];
        let chosen = moves.into_iter().take(Face::most_entrants(loose));
        chosen.for_each(|chosen| sides[chosen.stretch].fill(chosen.side));
        sides
    }

    pub fn add_to(&self, face: &mut Face) {
        let (b, sides) = (self.b, self.sides(face.threshold));
        let pieces = self.pieces(|j| sides[j] != sides[j - 1]);
        let moving: Vec<bool> =
            pieces.iter().map(|piece| sides[piece.start] != 0.0 || self.is_loose(piece)).collect();
        let or_move = |gap: f64, by_move: f64| sign(if gap == 0.0 { by_move } else { gap });
        for (k, piece) in pieces.iter().enumerate().filter(|&(k, _)| moving[k]) {
            let (first, count) = (piece.start, piece.len() as f64);
            let mut low = self.block.lower[piece.clone()].iter().copied().fold(f64::MIN, f64::max);
            let mut high = self.block.upper[piece.clone()].iter().copied().fold(f64::MAX, f64::min);
            let mut stay_beyond = |value: f64, side: f64| match side > 0.0 {
                true => low = low.max(value),
                false => high = high.min(value),
            };
            let mut gradient =
                self.u[piece.clone()].iter().sum::<f64>() + count * self.ridge() * b[first];
            if self.size_level > 0.0 {
                let side = or_move(b[first], sides[first]);
                gradient += count * self.size_level * side;
                stay_beyond(0.0, side);
            }
            for other in [k.wrapping_sub(1), k + 1].into_iter().filter(|_| self.jump_level > 0.0) {
                let Some(j) = pieces.get(other).map(|neighbour| neighbour.start) else { continue };
                let side = or_move(b[first] - b[j], sides[first] - sides[j]);
                gradient += self.jump_level * side;
                if !moving[other] {
                    stay_beyond(b[j], side);
                } else if other < k {
                    let terms = vec![(face.len() - 1, side), (face.len(), -side)];
                    let slack = (b[first] - b[j]).abs();
                    face.edges.push(Edge { terms, slack, kind: EdgeKind::Order });
                }
            }
            let rate = self.block.rates[first] / count;
            face.push(first, (gradient, rate), count * self.ridge(), (low, high), 0.0);
            if self.jump_level > 0.0 {
                face.widen_last(piece.len());
            }
        }
    }
}
