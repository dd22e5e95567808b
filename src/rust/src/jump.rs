//! R leaves a function by a jump: on an error, an interrupt, or a condition that a caller catches.
//! A jump over Rust frames would skip their destructors, so it is held here until they have run.

use extendr_api::prelude::*;
use extendr_ffi::{R_MakeUnwindCont, SEXP};
use std::ffi::c_void;

// SEXP points to an opaque struct, whose layout does not matter.
#[allow(improper_ctypes)]
extern "C" {
    fn eenet_catch_jump(
        body: unsafe extern "C" fn(*mut c_void) -> SEXP,
        data: *mut c_void,
        token: SEXP,
    ) -> SEXP;
    fn R_ContinueUnwind(token: SEXP) -> !;
}

/// Room for one jump. Only R's thread may use it.
pub struct Jump(Robj);

impl Jump {
    pub fn new() -> Self {
        // SAFETY: this is R's thread, and the new token is protected at once.
        Self(unsafe { Robj::from_sexp(R_MakeUnwindCont()) })
    }

    /// What `body` returns, which stays protected until the next call; `None` if R jumped out of
    /// it. After that, another call would lose the jump.
    ///
    /// # Safety
    /// `body` must not panic, and may own nothing with a destructor while it calls R.
    pub unsafe fn catch<F: Fn() -> SEXP>(&self, body: &F) -> Option<SEXP> {
        unsafe extern "C" fn call<F: Fn() -> SEXP>(body: *mut c_void) -> SEXP {
            (*body.cast::<F>())()
        }
        let value = eenet_catch_jump(call::<F>, (&raw const *body).cast_mut().cast(), self.0.get());
        (!value.is_null()).then_some(value)
    }

    /// The held jump, for [`resume`].
    pub fn token(&self) -> Robj {
        self.0.clone()
    }
}

/// Lets the jump go on. R's caller must keep `token` alive.
pub fn resume(token: Robj) -> ! {
    // SAFETY: the token comes from `Jump::token`, and its target is a frame below the R function
    // that passes it. No value with a destructor is left when R jumps.
    unsafe {
        let raw = token.get();
        drop(token);
        R_ContinueUnwind(raw)
    }
}
