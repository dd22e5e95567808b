//! An equation whose rows lie in parts, on other processes.
//!
//! Each part is a small problem of its own, with weights that sum to one, and U is the mean of the
//! parts' at their shares of the weight. The host carries a [`Request`] to every part and brings
//! back the replies, which it need not understand. A part remembers nothing between two requests,
//! so any process that has its rows can stand in for another.

mod jacobian;
mod message;
mod part;
mod pooled;

pub use part::Part;
pub use pooled::{Census, Pooled};
