//! Levenberg's rule: damp more after a step that was cut short, and less after a whole one.

/// Along a direction without curvature, such as that of duplicate columns, the step is then so long
/// that it ends at the edge of the face.
const LEAST: f64 = 1e-12;
/// Less than the first changes no step that can be seen, and at the second the step is a gradient's.
const EFFECTIVE: (f64, f64) = (1e-6, 1e6);
/// A step that is cut below this share has overshot.
const OVERSHOT: f64 = 0.05;
/// Damping rises faster than it falls, so that it does not cycle.
const RISE: f64 = 30.0;
const FALL: f64 = 10.0;

pub struct Damping(f64);

impl Default for Damping {
    fn default() -> Self {
        Self(LEAST)
    }
}

impl Damping {
    /// What is added to the diagonal, as a share of it.
    pub fn share(&self) -> f64 {
        self.0
    }

    /// Whether a step is now no better than the gradient's.
    pub fn is_exhausted(&self) -> bool {
        self.0 >= EFFECTIVE.1
    }

    /// After a step of which the share `length` was taken. Says whether the damping changed.
    pub fn adapt(&mut self, length: f64) -> bool {
        let before = self.0;
        if length < OVERSHOT {
            self.0 = (self.0 * RISE).clamp(EFFECTIVE.0, EFFECTIVE.1);
        } else if length == 1.0 {
            self.0 = (self.0 / FALL).max(LEAST);
        }
        self.0 != before
    }
}
