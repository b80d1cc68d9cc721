//! What a filter's fill says about the keys in it.

use sketchpipe_core::{
    Estimate,
    internal::{Z_95, collision_rate},
};

use crate::kernel::{Block, with_kernel};

/// The share of a table's cells that are set, and how many of them each key sets.
#[derive(Clone, Copy)]
pub(crate) struct Fill {
    pub(crate) set: u64,
    pub(crate) cells: u64,
    pub(crate) probes: u32,
}

impl Fill {
    pub(crate) fn ratio(self) -> f64 {
        self.set as f64 / self.cells as f64
    }

    /// The rate of a filter whose probes are independent.
    pub(crate) fn rate(self) -> f64 {
        self.with_collisions(self.ratio().powi(self.probes as i32))
    }

    fn with_collisions(self, rate: f64) -> f64 {
        (rate + collision_rate(self.len(1.0).value)).min(1.0)
    }

    /// About how many probes were made for each cell.
    fn load(self) -> f64 {
        let cells = self.cells as f64;
        -(-(self.set as f64).min(cells - 0.5) / cells).ln_1p()
    }

    /// Linear counting. With t = -ln(1 - ratio), the probes made are about m·t, with variance
    /// m(e^t - t - 1). `clumping` scales that for probes that are not independent.
    pub(crate) fn len(self, clumping: f64) -> Estimate {
        if self.set == 0 {
            return Estimate::exact(0.0);
        }
        let (cells, probes) = (self.cells as f64, f64::from(self.probes));
        let load = self.load();
        let fewest = (self.set as f64 / probes).ceil();
        let value = (cells * load / probes).round().max(fewest);
        let margin = (Z_95 * (clumping * cells * (load.exp_m1() - load)).sqrt() / probes).round();
        let upper = if self.set == self.cells { f64::INFINITY } else { value + margin };
        Estimate::new(value, (value - margin).max(fewest), upper, 0.95)
    }
}

/// What the union of two filters would hold, judged by the bits alone.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct UnionForecast {
    /// The most keys that it has beyond those of the first filter, and of the second.
    pub added: [u64; 2],
    /// Whether its rate is at most the sum of the two filters' rates.
    pub is_no_worse: bool,
}

impl UnionForecast {
    pub(crate) fn of([first, second, union]: [Fill; 3]) -> Self {
        let added = [first, second].map(|part| {
            let keys = (union.load() - part.load()) * union.cells as f64 / f64::from(union.probes);
            // With eight probes or more and half of the bits free, this is five standard errors.
            (keys + 2.0 * keys.sqrt()).ceil() as u64
        });
        Self { added, is_no_worse: union.rate() <= first.rate() + second.rate() }
    }
}

/// The present rate and size of a blocked filter.
pub(crate) fn survey(blocks: impl Iterator<Item = Block>, rounds: u32) -> (f64, Estimate) {
    /// A key's eight probes share a block, which adds up to a quarter to the variance.
    const CLUMPING: f64 = 1.25;
    let (count, set, passes) = with_kernel!(|_| {
        let mut sums = (0u64, 0u64, 0u128);
        for block in blocks {
            let ones = block.map(|word| u64::from(word.count_ones()));
            sums.0 += 1;
            sums.1 += ones.iter().sum::<u64>();
            sums.2 += u128::from(ones.iter().product::<u64>());
        }
        sums
    });
    let fill = Fill { set, cells: 256 * count, probes: 8 * rounds };
    let one_block = passes as f64 / 32f64.powi(8) / count as f64;
    (fill.with_collisions(one_block.powi(rounds as i32)), fill.len(CLUMPING))
}
