//! Windows, groups and expiry beside naive, exact versions of them, under random mixes of all that can
//! happen to a stream. `MODEL_RUNS=30000 cargo test --test suite model` runs it long.

mod expiry;
mod traffic;
mod windows;

/// Runs `check` for each seed, and names the one that fails.
fn for_each_seed(check: fn(u64)) {
    let runs = std::env::var("MODEL_RUNS").map_or(600, |runs| runs.parse().unwrap());
    for seed in 0..runs {
        assert!(std::panic::catch_unwind(|| check(seed)).is_ok(), "with the seed {seed}");
    }
}
