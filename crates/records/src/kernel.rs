//! Running a scan of 64-byte blocks with AVX2, where the CPU has it.

use crate::scan::block_hits;

/// Work whose inner loop looks for bytes in blocks.
pub(crate) trait BlockScan {
    type Output;

    /// `hits` gives a bit for each byte of a block that is one of two. To gain, this must be inlined.
    fn run(self, hits: impl Fn(&[u8; 64], [u8; 2]) -> u64) -> Self::Output;
}

pub(crate) fn run<S: BlockScan>(scan: S) -> S::Output {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2")
        && is_x86_feature_detected!("bmi1")
        && is_x86_feature_detected!("popcnt")
    {
        // SAFETY: the CPU has the features, which is all that the function asks.
        return unsafe { with_avx2(scan) };
    }
    scan.run(block_hits)
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,bmi1,popcnt")]
fn with_avx2<S: BlockScan>(scan: S) -> S::Output {
    use std::arch::x86_64::{
        __m256i, _mm256_cmpeq_epi8, _mm256_movemask_epi8, _mm256_or_si256, _mm256_set1_epi8,
    };

    scan.run(|block, [first, second]| {
        let [low, high]: [__m256i; 2] = wide::bytemuck::cast(*block);
        let (first, second) = (_mm256_set1_epi8(first as i8), _mm256_set1_epi8(second as i8));
        let bits = |half| {
            _mm256_movemask_epi8(_mm256_or_si256(
                _mm256_cmpeq_epi8(half, first),
                _mm256_cmpeq_epi8(half, second),
            )) as u32
        };
        u64::from(bits(low)) | (u64::from(bits(high)) << 32)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Once([u8; 64], [u8; 2]);

    impl BlockScan for Once {
        type Output = u64;

        fn run(self, hits: impl Fn(&[u8; 64], [u8; 2]) -> u64) -> u64 {
            hits(&self.0, self.1)
        }
    }

    #[test]
    fn the_kernel_agrees_with_its_safe_twin() {
        for needle in 0..=255u8 {
            let (block, needles) = (
                std::array::from_fn(|at| needle.wrapping_add((at * at % 7) as u8)),
                [needle, needle ^ 1],
            );
            assert_eq!(run(Once(block, needles)), block_hits(&block, needles));
        }
    }
}
