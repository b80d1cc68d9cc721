//! The library's tests, in one program so that they link once.

mod accuracy;
mod cases;
mod damage;
mod faults;
mod laws;
#[path = "../../benches/support/measure.rs"]
mod measure;
mod model;
mod periodic;
mod streams;
mod windows;
#[allow(dead_code, reason = "the benchmarks use the rest")]
#[path = "../../benches/support/workload.rs"]
mod workload;
