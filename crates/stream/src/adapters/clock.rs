//! Time as the adapters see it: tokio's, so that a paused clock governs them in tests.

use std::{
    pin::{Pin, pin},
    task::{Context, Poll},
    time::{Duration, Instant},
};

use tokio::time::Sleep;

use crate::Timestamp;

/// The system clock is read once, and then only the steady one, so time never steps back.
pub(super) struct Clock {
    origin: (Instant, Timestamp),
    timer: Option<Pin<Box<Sleep>>>,
}

pub(super) fn instant() -> Instant {
    tokio::time::Instant::now().into_std()
}

/// Has the task polled again after the runtime has run its other tasks and looked for their input.
/// Waking it at once would put off the second for dozens of polls.
pub(super) fn give_way<T>(cx: &mut Context<'_>) -> Poll<T> {
    // Its first poll registers the waker, and is always pending.
    let _ = pin!(tokio::task::yield_now()).poll(cx);
    Poll::Pending
}

impl Clock {
    pub(super) fn start() -> Self {
        Self { origin: (instant(), Timestamp::now()), timer: None }
    }

    pub(super) fn now(&self) -> Timestamp {
        let elapsed = instant().saturating_duration_since(self.origin.0).as_millis();
        Timestamp::from_millis(
            self.origin.1.as_millis().saturating_add(elapsed.try_into().unwrap_or(i64::MAX)),
        )
    }

    pub(super) fn instant_of(&self, time: Timestamp) -> Option<Instant> {
        let ahead = (time.as_millis() - self.origin.1.as_millis()).max(0);
        self.origin.0.checked_add(Duration::from_millis(ahead as u64))
    }

    /// Has the task woken at `deadline`.
    pub(super) fn wake_at(&mut self, deadline: Option<Instant>, cx: &mut Context<'_>) {
        let Some(deadline) = deadline.map(tokio::time::Instant::from_std) else { return };
        let timer = self.timer.get_or_insert_with(|| Box::pin(tokio::time::sleep_until(deadline)));
        if timer.deadline() != deadline {
            timer.as_mut().reset(deadline);
        }
        if timer.as_mut().poll(cx).is_ready() {
            let _ = give_way::<()>(cx);
        }
    }
}
