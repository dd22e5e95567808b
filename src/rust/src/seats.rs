//! Starts the workers of a run on different processors.
//!
//! Linux may wake them all on one and part them only after some milliseconds, which is the whole of a
//! small fit. A worker is moved once and not pinned, so the system stays free to move it again.

use std::sync::{Mutex, PoisonError};

/// The processors on which workers have arrived.
#[derive(Default)]
pub struct Seats(Mutex<Vec<usize>>);

impl Seats {
    /// Moves this thread if its processor is taken, and another that it may use is not.
    pub fn take(&self) {
        let mut taken = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if system::processor().is_some_and(|own| taken.contains(&own)) {
            system::leave(&taken);
        }
        taken.extend(system::processor());
    }
}

#[cfg(target_os = "linux")]
mod system {
    use libc::{cpu_set_t, sched_getaffinity, sched_getcpu, sched_setaffinity};

    pub fn processor() -> Option<usize> {
        // SAFETY: the call has no arguments, and reads only this thread's state.
        usize::try_from(unsafe { sched_getcpu() }).ok()
    }

    /// The system refuses an empty set, and then the thread stays.
    pub fn leave(processors: &[usize]) {
        const SIZE: usize = size_of::<cpu_set_t>();
        // SAFETY: zeros are a valid set, each call gets a whole one, and every index lies within it.
        unsafe {
            let mut allowed: cpu_set_t = std::mem::zeroed();
            if sched_getaffinity(0, SIZE, &mut allowed) == 0 {
                let (mut others, named) = (allowed, processors.iter().filter(|&&k| k < 8 * SIZE));
                named.for_each(|&k| libc::CPU_CLR(k, &mut others));
                if sched_setaffinity(0, SIZE, &others) == 0 {
                    sched_setaffinity(0, SIZE, &allowed);
                }
            }
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    pub fn processor() -> Option<usize> {
        None
    }

    pub fn leave(_: &[usize]) {}
}
