//! One sketch for many threads and tasks.

use std::{
    fmt, hint,
    path::Path,
    sync::{Arc, Mutex, MutexGuard, PoisonError, TryLockError},
};

use sketchpipe_core::{Accepts, Answers, BatchError, Result, Sketch, Summarize};

/// A handle to a sketch, which any thread or task can update and read without awaiting. A clone is
/// cheap, and is a handle to the same sketch.
///
/// A read sees every update that has returned. There is one sketch behind one lock, so every kind keeps
/// its guarantees, and a long read holds updates up. For the last few minutes, share a
/// [`Rolling`](crate::Rolling) sketch.
///
/// ```
/// use sketchpipe_hll::UltraLogLog;
/// use sketchpipe_stream::Shared;
///
/// let visitors = Shared::new(UltraLogLog::new(14)?);
/// let handle = visitors.clone();
/// std::thread::spawn(move || handle.update("ann")).join().expect("no panic")?;
/// visitors.update("bob")?;
/// assert_eq!(visitors.summary().value, 2.0);
/// # Ok::<(), sketchpipe_core::Error>(())
/// ```
pub struct Shared<S> {
    inner: Arc<Inner<S>>,
    /// Subscribers hold the sketch, but not this.
    handles: Arc<()>,
}

struct Inner<S> {
    state: Mutex<State<S>>,
    /// Held from a save's copy to its end, so that an older copy cannot replace a newer one.
    saving: Mutex<()>,
}

struct State<S> {
    sketch: S,
    items: u64,
}

impl<S> Inner<S> {
    /// A panic in a caller's closure does not close the sketch to everyone else.
    #[inline]
    fn lock(&self) -> MutexGuard<'_, State<S>> {
        self.try_lock().unwrap_or_else(|| self.wait())
    }

    #[inline]
    fn try_lock(&self) -> Option<MutexGuard<'_, State<S>>> {
        match self.state.try_lock() {
            Ok(state) => Some(state),
            Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
            Err(TryLockError::WouldBlock) => None,
        }
    }

    /// An update takes far less time than moving the lock and the sketch to another core. So a thread
    /// that finds the lock taken keeps away for about a microsecond, and then for longer, while the
    /// holder does many updates from its own cache.
    #[cold]
    fn wait(&self) -> MutexGuard<'_, State<S>> {
        for spins in [64, 128, 256, 512] {
            (0..spins).for_each(|_| hint::spin_loop());
            if let Some(state) = self.try_lock() {
                return state;
            }
        }
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<S> Shared<S> {
    /// The first handle to `sketch`.
    pub fn new(sketch: S) -> Self {
        let inner = Inner { state: Mutex::new(State { sketch, items: 0 }), saving: Mutex::new(()) };
        Self { inner: Arc::new(inner), handles: Arc::new(()) }
    }

    /// Adds one item, as [`Sketch::update`] does.
    #[inline]
    pub fn update<T>(&self, item: T) -> Result<()>
    where
        S: Accepts<T>,
    {
        let mut state = self.inner.lock();
        state.sketch.accept(&item).map(|()| state.items += 1)
    }

    /// Adds the items under one lock, as [`Sketch::update_batch`] does.
    pub fn update_batch<T>(&self, items: &[T]) -> Result<(), BatchError>
    where
        S: Accepts<T>,
    {
        let mut state = self.inner.lock();
        let outcome = state.sketch.accept_batch(items);
        state.items +=
            outcome.as_ref().map_or_else(|stopped| stopped.applied, |()| items.len()) as u64;
        outcome
    }

    /// Asks the sketch, as [`Sketch::query`] does.
    pub fn query<Q>(&self, question: Q) -> S::Answer
    where
        S: Answers<Q>,
    {
        self.read(|sketch| sketch.answer(&question))
    }

    /// The present answer.
    pub fn summary(&self) -> S::Summary
    where
        S: Summarize,
    {
        self.read(S::summary)
    }

    /// Lets `look` see the sketch while nobody else has it. It must not use a handle to this sketch.
    pub fn read<R>(&self, look: impl FnOnce(&S) -> R) -> R {
        look(&self.inner.lock().sketch)
    }

    /// [`read`](Self::read) for a change, such as a merge, `insert_if_absent` or `pop_closed`.
    pub fn write<R>(&self, change: impl FnOnce(&mut S) -> R) -> R {
        change(&mut self.inner.lock().sketch)
    }

    /// Saves to a file atomically, as [`Sketch::save`] does. Updates wait only while the sketch is
    /// copied. The caller waits for the disk, so a task that saves often should do it on a blocking
    /// thread.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()>
    where
        S: Sketch,
    {
        let _turn = self.inner.saving.lock().unwrap_or_else(PoisonError::into_inner);
        self.read(S::clone).save(path)
    }

    #[cfg(feature = "async")]
    pub(crate) fn observer(&self) -> Observer<S> {
        Observer { inner: self.inner.clone(), handles: Arc::downgrade(&self.handles) }
    }
}

impl<S> Clone for Shared<S> {
    fn clone(&self) -> Self {
        Self { inner: self.inner.clone(), handles: self.handles.clone() }
    }
}

impl<S> fmt::Debug for Shared<S> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Shared").finish_non_exhaustive()
    }
}

/// Sees a shared sketch without counting as a handle.
#[cfg(feature = "async")]
pub(crate) struct Observer<S> {
    inner: Arc<Inner<S>>,
    handles: std::sync::Weak<()>,
}

#[cfg(feature = "async")]
impl<S> Observer<S> {
    /// What `look` gives, and how many items the sketch has had through its handles.
    pub(crate) fn look<R>(&self, look: impl FnOnce(&S) -> R) -> (R, u64) {
        let state = self.inner.lock();
        (look(&state.sketch), state.items)
    }

    /// Whether no handle is left.
    pub(crate) fn is_alone(&self) -> bool {
        self.handles.strong_count() == 0
    }
}
