//! What a solver may assume about U.

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Shape {
    /// U is the gradient of a function.
    pub gradient: bool,
    /// U has a constant Jacobian.
    pub affine: bool,
}

impl Shape {
    pub const QUADRATIC: Self = Self { gradient: true, affine: true };
    pub const GRADIENT: Self = Self { gradient: true, affine: false };
    pub const GENERAL: Self = Self { gradient: false, affine: false };
}
